"""What clients and clerks ask of a running site, timed."""

import csv
import json
import statistics
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.test import Client as Browser

from benchmarks import utility
from benchmarks.rig import Client, Rig, run_command, timed
from billing.domain.events import MeterRead
from billing.models import Bill, Event

CLIENTS = 50


def rows(reads: Iterator[MeterRead]) -> Iterator[dict[str, str]]:
    return ({"meter": read.meter, "date": str(read.date), "reading": str(read.reading)} for read in reads)


def write_file(path: Path, reads: Iterator[MeterRead]) -> int:
    count = 0
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ("meter", "date", "reading"))
        writer.writeheader()
        for row in rows(reads):
            writer.writerow(row)
            count += 1
    return count


def by_file(rig: Rig, reads: Iterator[MeterRead]) -> dict[str, int]:
    count = write_file(path := rig.folder / "reads.csv", reads)
    seconds, megabytes = run_command(rig, "import", str(path))
    return {"file_reads_per_second": round(count / seconds), "import_megabytes": megabytes}


def by_lists(rig: Rig, reads: Iterator[MeterRead]) -> dict[str, int]:
    """From one client, a thousand at a time. The bodies are written beforehand."""
    client, left, count, bodies = rig.client(), rows(reads), 0, []
    while batch := list(islice(left, 1000)):
        bodies.append(json.dumps(batch).encode())
        count += len(batch)
    start = time.perf_counter()
    for body in bodies:
        _expect(client.send("/api/v1/meter-reads/", body))
    return {"list_reads_per_second": round(count / (time.perf_counter() - start))}


@contextmanager
def single_reads(rig: Rig, accounts: int, index: int, figures: dict[str, Any]) -> Iterator[None]:
    """Fifty clients post mid-month reads, one at a time, for as long as the block lasts."""
    stop, day = threading.Event(), utility.month(index)[1] + timedelta(12)

    def post(first: int) -> list[float]:
        client, waits = rig.client(), []
        for number in range(first, accounts, CLIENTS):
            if stop.is_set():
                break
            if utility.has_read(number, index):
                read = {"meter": f"M{utility.account(number)}", "reading": utility.reading(number, index) + 1}
                start = time.perf_counter()
                _expect(client.send("/api/v1/meter-reads/", {**read, "date": str(day)}))
                waits.append(time.perf_counter() - start)
        return waits

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(post, first) for first in range(CLIENTS)]
        try:
            yield
        finally:
            stop.set()
    seconds, waits = time.perf_counter() - start, [wait for client in clients for wait in client.result()]
    figures["single_reads_per_second"] = round(len(waits) / seconds)
    figures["single_read_p99_ms"] = round(statistics.quantiles(waits, n=100)[-1] * 1000)
    figures["single_reads_lost"] = len(waits) - Event.objects.filter(type="meter_read", date=day).count()


def pages(rig: Rig, accounts: int) -> dict[str, int]:
    """Milliseconds: the slowest of five requests, each for another account, after one to warm the server."""
    browser = Browser()
    browser.force_login(User.objects.get_or_create(username="bench", is_staff=True, is_superuser=True)[0])
    session = browser.cookies[settings.SESSION_COOKIE_NAME]
    clerk, api, slowest = (
        Client(rig.web_port, {"Cookie": f"{session.key}={session.value}"}),
        rig.client(),
        dict[str, int](),
    )
    for _ in range(6):  # every web process loads its templates
        clerk.send("/admin/")
    for turn, number in enumerate(range(1, accounts, accounts // 6)[:6]):
        name, opening = utility.account(number), utility.opened(number)
        bill = Bill.objects.filter(account_id=name).latest("number")
        paths = {
            "home": "/admin/",
            "search by account": f"/admin/billing/search/?q={name}",
            "search by name": f"/admin/billing/search/?q={opening.name.replace(' ', '+')}",
            "search by a common word": "/admin/billing/search/?q=kettle",
            "search by meter": f"/admin/billing/search/?q=M{name}",
            "account page": f"/admin/billing/account/{name}/",
            "bill page": f"/admin/billing/bill/{bill.number}/",
            **{f"{each} list": f"/admin/billing/{each}/" for each in ("account", "bill", "hold", "event")},
            **{f"API {each}": f"/api/v1/{each}/" for each in ("accounts", "bills", "holds", "events")},
            "API bills of an account": f"/api/v1/bills/?account={name}",
            "API bills of a month": f"/api/v1/bills/?month={bill.month}",
            "metrics": "/metrics",
        }
        for label, path in paths.items():
            client = clerk if path.startswith("/admin") else api
            seconds = timed(lambda: _expect(client.send(path)))  # noqa: B023
            slowest[label] = max(slowest.get(label, 0), round(seconds * 1000) if turn else 0)
    return slowest


def _expect(answer: tuple[int, bytes]) -> None:
    if not 200 <= answer[0] < 400:
        sys.exit(f"The server answered {answer[0]}: {answer[1][:500]!r}")
