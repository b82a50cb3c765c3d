import json
import re
import signal

import psutil
import requests

SETTINGS = "from django.conf import settings as s; print(s.GASBILL_TODAY, s.SECRET_KEY, s.REDIS_URL)"


def serve(command, **env):
    process = command.start("serve", "--port", "0", **env)
    banner = ""
    while "Ctrl-C" not in banner:
        line = process.stdout.readline()
        assert line, process.stderr.read()
        banner += line
    return process, re.search(r"http://[\d.:]+", banner)[0], banner


def log_in(address, password):
    with requests.Session() as browser:
        page = browser.get(f"{address}/admin/")
        form = {"username": "admin", "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
        return browser.post(page.url, form)


def test_a_first_start_from_login_to_ctrl_c(stored, eventually, alive):
    process, address, banner = serve(stored, GASBILL_TODAY="2011-02-03")
    assert log_in(address, re.search(r"admin / (\S+)", banner)[1]).url == f"{address}/admin/"
    assert requests.get(f"{address}/healthz").json() == {"database": "up", "broker": "up"}

    today, key, broker_url = stored.python(SETTINGS).split()
    assert (today, key) == ("2011-02-03", (stored.home / "live/secret_key").read_text())
    assert broker_url == json.loads((stored.home / "running.json").read_text())["redis_url"]
    assert f"already running from {stored.home}, at {address}" in stored.refusal("serve", "--port", "0")

    eventually((stored.home / "live/beat.alive").exists)
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert process.communicate() == ("Stopped.\n", "")
    assert process.returncode == 0
    eventually(lambda: not any(map(alive, children)))
    assert stored.python(SETTINGS).split() == ["None", key]


def test_a_dead_database_is_reported_and_restarted_and_nothing_outlives_a_killed_serve(stored, eventually, alive):
    stored.python("from config.runtime import serving; serving.create_first_login()")
    process, address, banner = serve(stored)
    assert "admin / " not in banner

    psutil.Process(int((stored.home / "live/postgres/postmaster.pid").read_text().split()[0])).kill()
    assert process.stderr.readline().startswith("The database stopped; starting it again.")
    eventually(lambda: requests.get(f"{address}/healthz").ok)

    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    eventually(lambda: not any(map(alive, children)))
    assert stored.python(SETTINGS).startswith("None ")
