"""The API as its clients meet it: over HTTP, on a running server."""

import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import requests

from billing import tasks
from billing.models import Event
from config import celery
from config.runtime.processes import free_port

ROOT = Path(__file__).parents[3]
SCHEMATHESIS = """
[parameters]
"path.account" = "A"
"path.bill" = "1"
"path.pool" = "P"

[checks.negative_data_rejection]
expected-statuses = ["207", "4xx"]  # with `partial`, a bad item is refused inside a 207
"""


def session(api):
    client = requests.Session()
    client.trust_env = False
    client.headers["Authorization"] = f"Bearer {api.secret}"
    return client


def test_reads_over_http_are_billed_by_a_celery_worker(stack, api_with, utility, redis_url, broker_prefix):
    url, client = stack(GASBILL_TODAY="2011-02-04").url + "/api/v1", session(api_with())
    assert client.post(f"{url}/events/", json=utility.home("A") + utility.home("B")).status_code == 201
    assert client.post(f"{url}/meter-reads/", json=[utility.read("A", "261")]).status_code == 201
    # What the scheduler sends each minute.
    transport = {"global_keyprefix": broker_prefix}
    with celery.app.connection_for_write(redis_url, transport_options=transport) as broker:
        celery.app.send_task(tasks.tick.name, connection=broker, ignore_result=True)
    for _ in range(1200):
        if bills := client.get(f"{url}/bills/").json()["results"]:
            break
        time.sleep(0.1)
    (bill,) = bills
    assert {line["code"]: line["amount"] for line in bill["lines"]} == {
        "customer_charge": "19.00",
        "delivery": "19.18",  # 30 × 8.1083 + 55 × 7.6388 + 85 × 7.2709 + 91 × 6.9970 ¢
        "transportation": "11.94",  # 261 × 4.5736 ¢
        "gas_supply": "37.64",  # 261 × 14.4229 ¢
        "gas_cost_adjustment": "-5.27",  # 261 × (−2.1734 + 0.0871 + 0.0682) ¢
        "hst": "10.72",  # 13% of 82.49
    }
    assert [bill[name] for name in ("account", "date", "due", "total")] == ["A", "2011-02-03", "2011-02-06", "93.21"]
    assert [hold["account"] for hold in client.get(f"{url}/holds/").json()["results"]] == ["B"]


def test_with_the_broker_down_reads_are_taken_in_chunks_too_and_a_huge_body_is_not(stack, api_with, utility, faults):
    utility.open("A")
    running, client = stack(worker=False, REDIS_URL=f"redis://127.0.0.1:{free_port()}/0"), session(api_with())
    client.headers["Content-Type"] = "application/json"
    url, body = f"{running.url}/api/v1/meter-reads/", json.dumps(utility.read()).encode()
    assert client.post(url, data=iter([body[:9], body[9:]])).status_code == 201
    # On one connection, which a body that was left unread would break.
    for _ in range(5):
        faults(client.post(f"{url}?wrong=1", data=b" " * 2**20), 400)
    for huge in b" " * 11 * 2**20, iter([b" " * 2**20] * 11):
        assert faults(client.post(url, data=huge), 413) == ["body is over the limit of 10,485,760 bytes"]
        client.close()
    assert Event.objects.filter(type="meter_read").count() == 1
    assert "gasbill_broker_up 0.0" in client.get(f"{running.url}/metrics").text


def within(shown, answer):
    """`answer`, cut down to the fields that the guide shows."""
    if isinstance(shown, dict) and isinstance(answer, dict):
        return {name: within(value, answer[name]) for name, value in shown.items() if name in answer}
    if isinstance(shown, list) and isinstance(answer, list) and len(shown) == len(answer):
        return list(map(within, shown, answer))
    return answer


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on PATH.")
def test_the_guide(stack, tmp_path):
    running = stack(worker=False)
    blocks = re.findall(r"```(sh|json)\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    script = f'set -e\ngasbill() {{ "{sys.executable}" "{ROOT}/manage.py" "$@"; }}\n'
    script += "".join(text if language == "sh" else "echo\n" for language, text in blocks)
    env = running.env | {"API": f"{running.url}/api/v1", "REDIS_URL": "", "no_proxy": "127.0.0.1"}
    done = subprocess.run(["bash", "-c", script], env=env, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shown = [json.loads(text) for language, text in blocks if language == "json"]
    assert len(shown) > 5
    assert within(shown, list(map(json.loads, done.stdout.splitlines()))) == shown


def test_schemathesis_finds_no_failure_and_no_departure_from_the_schema(stack, api_with, utility, tmp_path):
    utility.open("AB")
    pool = {"date": "2011-01-01", "pool": "P"}
    opened = {"type": "pool_opened", **pool, "account": "B", "service": "ontario_t", "mdv": 10}
    delivered = {"type": "gas_delivered", **pool, "volume": 10, "through": "2011-01-31"}
    utility.record(utility.read(), utility.payment(), opened, delivered)
    utility.close()
    running = stack(worker=False, GASBILL_TODAY="2011-02-04", GASBILL_LOG_LEVEL="ERROR")
    (tmp_path / "schemathesis.toml").write_text(SCHEMATHESIS)
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    command += [f"{running.url}/api/v1/schema/", "--header", f"Authorization: Bearer {api_with().secret}"]
    # No schema can say which meters exist, so a well-formed event may rightly be refused.
    command += ["--checks=all", "--exclude-checks=positive_data_acceptance", "--suppress-health-check=all"]
    command += ["--seed=1", "--no-shrink", "--generation-database=none", "--no-color"]
    command += running.env.get("SCHEMATHESIS_OPTIONS", "--max-examples=8 --phases=examples,fuzzing").split()
    done = subprocess.run(
        command, env=running.env | {"no_proxy": "127.0.0.1"}, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    print(done.stdout)
