import os
import stat
from urllib.parse import urlsplit

import psutil
import psycopg
import pytest
import redis

from config.runtime import broker, postgres

QUERY = "from django.db import connection as c; k = c.cursor(); k.execute({!r}); print(k.fetchone()[0], flush=True)"
HOLD = "print('connected', flush=True); input(); "


def hold(stored, then=""):
    """A command that stays connected until it is given a line."""
    process = stored.start("shell", "--no-imports", "-c", HOLD + then)
    assert process.stdout.readline() == "connected\n", process.stderr.read()
    return process


def postmaster(stored):
    return psutil.Process(int((stored.home / "live/postgres/postmaster.pid").read_text().split()[0]))


def test_two_first_commands_share_one_database_and_the_last_one_out_stops_it(stored, alive):
    first, second = (stored.start("shell", "--no-imports", "-c", HOLD + QUERY.format("SHOW fsync")) for _ in "12")
    assert [first.stdout.readline(), second.stdout.readline()] == ["connected\n"] * 2
    server = postmaster(stored)
    assert first.communicate("\n") == ("on\n", "")
    assert alive(server)
    assert second.communicate("\n") == ("on\n", "")
    assert not alive(server)


def test_the_data_is_private_and_the_server_is_not_root(stored):
    command = hold(stored)
    assert postmaster(stored).uids().real != 0
    for folder in [stored.home.parent.parent, stored.home, stored.home / "live", stored.home / "live/postgres"]:
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert {connection.laddr.ip for connection in listening(postmaster(stored))} == {"127.0.0.1"}
    command.communicate("\n")


def listening(process):
    if process.uids().real != os.getuid():  # root without CAP_SYS_PTRACE cannot see another user's sockets
        port = int(next(part for part in process.cmdline() if part.startswith("--port=")).partition("=")[2])
        return [each for each in psutil.net_connections() if each.laddr.port == port and each.status == "LISTEN"]
    return [each for each in process.net_connections() if each.status == "LISTEN"]


def test_the_database_stops_when_its_last_user_is_killed(stored, eventually, alive):
    command = hold(stored)
    server = postmaster(stored)
    command.kill()
    command.communicate()
    eventually(lambda: not alive(server))


def test_data_survives_a_crash_that_leaves_a_living_process_in_the_pid_file(stored):
    stored.python("from django.contrib.auth.models import Group; Group.objects.create(name='survivors')")
    command = hold(stored)
    postmaster(stored).kill()
    command.communicate("\n")
    pid_file = stored.home / "live/postgres/postmaster.pid"
    pid_file.write_text(f"{os.getpid()}\n" + pid_file.read_text().partition("\n")[2])
    assert stored.python(QUERY.format("SELECT count(*) FROM auth_group WHERE name = 'survivors'")) == "1"


def test_a_temporary_cluster_wants_its_password_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with postgres.temporary() as url:
        with psycopg.connect(url) as connection:
            assert connection.execute("SHOW fsync").fetchone() == ("off",)
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(url, password="guess")
    assert not postgres.answers(url)
    assert list(tmp_path.iterdir()) == []


def test_the_broker_wants_its_password():
    with broker.temporary() as url:
        assert broker.answers(url)
        with pytest.raises(redis.AuthenticationError):
            redis.Redis("127.0.0.1", urlsplit(url).port, retry=None).ping()
    assert not broker.answers(url)
