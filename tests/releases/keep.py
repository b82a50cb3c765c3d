"""Keeps a small database from this release. Never make a released one again.

python manage.py shell --command "from tests.releases import keep; keep.main()"
"""

import gzip
import subprocess
from datetime import date
from pathlib import Path

from billing import scenarios
from billing.made_up import event
from config import __version__
from config.demo import customers, loading
from config.runtime import scratch, wheels

HERE = Path(__file__).parent
THROUGH = date(2012, 2, 5)
# Of the demo's homes: estimated, mistyped, held, on a plan, with an opening balance, in French.
HOMES = (12, 16, 17, 22, 24, 30, 32)


def events():
    weather = customers.weather(loading.START, THROUGH)
    for number in HOMES:
        yield from customers.Customer(number, loading.START, THROUGH, weather).events()
    for source in loading.SOURCES:
        if source is not customers.events:
            yield from source(loading.START, THROUGH)
    yield event("payment_received", date(2011, 2, 10), account="10013", amount=100, key="cheque")
    yield event("payment_returned", date(2011, 2, 14), payment="cheque")


def main():
    with scratch.server() as server, server.database() as url:
        result = scenarios.simulate(scenarios.Scenario(THROUGH, list(events())))
        assert result["rejected"] == []
        options = ["--no-owner", "--no-privileges", "--rows-per-insert=500"]
        dump = subprocess.run(
            [wheels.postgres() / "bin/pg_dump", *options, url], capture_output=True, check=True
        ).stdout
    # Lines for psql alone are left out, so that any client can run the file.
    statements = b"".join(line for line in dump.splitlines(keepends=True) if not line.startswith(b"\\"))
    (HERE / f"{__version__}.sql.gz").write_bytes(gzip.compress(statements, mtime=0))
    print(f"Kept {len(result['bills'])} bills.")
