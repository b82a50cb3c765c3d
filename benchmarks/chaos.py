"""Harms real servers in the middle of an import and of a close, and checks that the month is billed all the same.

A killed process is started again, as any supervisor would. An import that was not acknowledged is sent again, as its
sender would. Nothing else is done by hand.
"""

import argparse
import json
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from datetime import date
from decimal import Decimal
from typing import Any

import psutil
import psycopg
from django.db import connection
from django.db.models import Sum
from msgspec import structs

from benchmarks import rig as rigs
from benchmarks import traffic, utility
from benchmarks.rig import Rig, family, run_command
from billing.domain import events as ev
from billing.domain.days import DAY
from billing.domain.events import MeterRead
from billing.domain.events.base import Event as AnyEvent
from billing.eventstore import reading, sql
from billing.models import Bill, Entry, Event, Hold
from billing.operations import nightly, tariffs
from config.runtime.processes import Process

MONTH = 1
NIGHT = utility.billing_night(MONTH)
PATIENCE = 300
_WAITS = "select pg_blocking_pids(pid) from pg_stat_activity"
_TAKE_AN_ACCOUNTS_NEXT_PLACE = """
    insert into billing_event
    select (jsonb_populate_record(event, jsonb_build_object('id', 0, 'position', position + 1, 'key', null))).*
    from billing_event event where stream = %s order by position desc limit 1
"""
_TAKE_A_BILL_NUMBER = """
    insert into billing_bill
    select (jsonb_populate_record(bill, jsonb_build_object('number', number + %s, 'topic', 'obstacle'))).*
    from billing_bill bill order by number desc limit 1
"""


class Drill:
    """One month, from a copy of the same database."""

    def __init__(self, rig: Rig, accounts: int, hard: bool) -> None:
        self.rig, self.accounts, self.hard = rig, accounts, hard
        self.worker: Process | None = None
        self.schedulers: list[Process] = []
        self.importer: psutil.Process | None = None
        self.last_read = max(number for number in range(accounts) if utility.has_read(number, MONTH))
        self.acknowledged: list[str] = []

    def kill_a_worker(self) -> None:
        """In an import, the process that is doing it."""
        if self.importer:
            self.importer.kill()
        elif self.worker and self.hard:
            _kill(family(self.worker))
            self.worker = self.rig.worker(2)
        elif self.worker:
            _kill(family(self.worker)[1:])

    def restart_postgresql(self) -> None:
        if self.hard:
            _kill(family(self.rig.database))
        self.rig.restart_database()
        connection.close()

    def empty_and_restart_the_broker(self) -> None:
        _kill(family(self.rig.broker))
        day = utility.month(MONTH)[1] + DAY * (2 if self.importer else 3)
        read = {"meter": "Mspare", "date": str(day), "reading": "0", "key": f"while-down-{day}"}
        _require(self.rig.client().send("/api/v1/meter-reads/", read)[0] == 201, "the API took a read with no broker")
        self.acknowledged.append(read["key"])
        self.rig.restart_broker()

    def run_two_schedulers(self) -> None:
        if not self.importer:  # a scheduler would bill the month before its reads are in
            self.schedulers.append(self.rig.scheduler())
        run_command(self.rig, "nightly", "--through", str(utility.month(MONTH)[0] if self.importer else NIGHT))

    def post_late_reads_and_publish_a_tariff(self) -> None:
        if self.importer:
            return publish(utility.month(MONTH)[0], "20.00")
        status, _ = self.rig.client().send("/api/v1/meter-reads/", list(traffic.rows(late_reads(self.accounts))))
        _require(status == 201, "the late reads were accepted")
        publish(utility.START, "19.50")

    def run(self, fault: Callable[["Drill"], None], expected: dict[Any, Decimal]) -> None:
        with self.paying():
            self.import_reads(fault)
            self.close(fault)
        stored = set(Event.objects.filter(key__in=self.acknowledged).values_list("key", flat=True))
        _require(stored == set(self.acknowledged) and bool(stored), "every acknowledged event is there")
        billed = Bill.objects.filter(kind="regular", last_day=utility.month(MONTH)[1]).count()
        everyone = sql.value("select count(*) from billing_account")
        _require(billed + Hold.objects.filter(blocking=True).count() == everyone, "each account has one bill or a hold")
        _require(Bill.objects.count() == Bill.objects.latest("number").number, "bill numbers have no gaps")
        _require(totals() == expected, "each account's months add up to an undisturbed run's")
        run_command(self.rig, "verify")

    def import_reads(self, fault: Callable[["Drill"], None]) -> None:
        path, before = self.rig.folder / "reads.csv", _month_reads()
        count = traffic.write_file(path, utility.reads(self.accounts, MONTH))
        with self.harmed_at(_TAKE_AN_ACCOUNTS_NEXT_PLACE, utility.account(self.last_read), fault):
            command = self.rig.command("import", str(path))
            self.importer = psutil.Process(command.pid)
        status = command.wait()
        self.importer = None
        _require(_month_reads() - before == (0 if status else count), "an import stores all or nothing")
        if status:
            run_command(self.rig, "import", str(path))

    def close(self, fault: Callable[["Drill"], None]) -> None:
        with self.harmed_at(_TAKE_A_BILL_NUMBER, self.accounts // 2, fault):
            self.start(NIGHT + DAY)
        _until(lambda: _finished(NIGHT), "the close went on by itself")
        # Whatever came in as the night ended is the next night's work.
        self.stop()
        self.start(NIGHT + DAY * 2)
        _until(lambda: _finished(NIGHT + DAY), "the next night ran")
        self.stop()

    @contextmanager
    def harmed_at(self, obstacle: str, where: object, fault: Callable[["Drill"], None]) -> Iterator[None]:
        """The work that the block starts runs into an uncommitted statement, and the fault finds it there.

        So the fault comes in the middle of a transaction, however quick the machine is.
        """
        with ThreadPoolExecutor(1) as pool, closing(psycopg.connect(self.rig.url)) as blocker:
            blocker.execute(obstacle, [where])
            yield
            _until(lambda: ([blocker.info.backend_pid],) in sql.rows(_WAITS), "the work got under way")
            # A fault that has to wait for the work's locks does so beside it.
            wait([harm := pool.submit(_in_thread, fault, self)], timeout=5)
        harm.result()
        connection.close()

    def start(self, today: date) -> None:
        self.rig.env["GASBILL_TODAY"] = str(today)
        self.schedulers, self.worker = [self.rig.scheduler()], self.rig.worker(2)

    def stop(self) -> None:
        for process in filter(None, (*self.schedulers, self.worker)):
            process.stop()

    @contextmanager
    def paying(self) -> Iterator[None]:
        """A client pays a cent after a cent, and remembers which payments were acknowledged."""
        stop, client = threading.Event(), self.rig.client()

        def pay() -> None:
            for number in range(sys.maxsize):
                account = utility.account(number * 7 % self.last_read)
                payment = {"account": account, "date": str(NIGHT + DAY), "amount": "0.01", "key": f"cent-{number}"}
                if client.send("/api/v1/payments/", payment)[0] == 201:
                    self.acknowledged.append(payment["key"])
                if stop.wait(0.05):
                    return

        (thread := threading.Thread(target=pay)).start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


FAULTS = (
    Drill.kill_a_worker,
    Drill.restart_postgresql,
    Drill.empty_and_restart_the_broker,
    Drill.run_two_schedulers,
    Drill.post_late_reads_and_publish_a_tariff,
)


def late_reads(accounts: int) -> Iterator[MeterRead]:
    """For the meters that the month's file lacks."""
    last = utility.month(MONTH)[1]
    for number in range(min(accounts, 100_000)):
        if not utility.has_read(number, MONTH):
            yield MeterRead(
                date=last, meter=f"M{utility.account(number)}", reading=Decimal(utility.reading(number, MONTH))
            )


def spare_meter() -> list[AnyEvent]:
    """An account that no import locks, whose meter stands still and so bills the same whenever it is read."""
    opening = {"date": utility.START, "account": "spare"}
    return [
        ev.AccountOpened(**opening, name="Made Up", tax_region="ON"),
        ev.ContractStarted(**opening, contract="Cspare", rate="egd/1", annual_volume=Decimal(0)),
        ev.MeterInstalled(date=utility.START, contract="Cspare", meter="Mspare", reading=Decimal(0)),
    ]


def publish(starts: date, customer_charge: str) -> None:
    version = reading.reference_data().catalogue.in_force("egd/1", starts)
    charges = (structs.replace(version.charges[0], price=Decimal(customer_charge)), *version.charges[1:])
    tariffs.publish(
        versions=[structs.replace(version, starts=starts, charges=charges)], actor="drill", reason="Made up."
    )


def totals() -> dict[Any, Decimal]:
    months = Bill.objects.values_list("account_id", "month").annotate(sum=Sum("total"))
    late = Entry.objects.filter(kind="late_charge_posted").values_list("account_id").annotate(sum=Sum("amount"))
    return {tuple(key): amount for *key, amount in (*months, *late)}


def undisturbed(rig: Rig, accounts: int, *, late_facts: bool) -> dict[Any, Decimal]:
    rig.restore_copy()
    utility.record(utility.reads(accounts, MONTH))
    if late_facts:
        publish(utility.month(MONTH)[0], "20.00")
        publish(utility.START, "19.50")
        utility.record(late_reads(accounts))
    nightly.run(through=NIGHT + DAY, actor="drill")
    return totals()


def dump_and_restore(rig: Rig) -> None:
    client = rig.client()

    def page(after: str) -> dict[str, Any]:
        status, body = client.send(f"/api/v1/events/?limit=1000{after and '&after='}{after}")
        _require(status == 200, "the feed answers")
        return dict(json.loads(body))

    first = page("")
    seen, cursor = [event["id"] for event in first["results"]], first["cursor"]
    rig.dump_and_restore()
    run_command(rig, "verify")
    payment = {"account": utility.account(0), "date": str(NIGHT), "amount": "1"}
    _require(client.send("/api/v1/payments/", payment)[0] == 201, "the restored database takes events")
    while (more := page(cursor))["results"] or more["next"]:
        seen, cursor = seen + [event["id"] for event in more["results"]], more["cursor"]
    _require(sorted(seen) == list(Event.objects.order_by("id").values_list("id", flat=True)), "the feed went on whole")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="each has every fault; odd ones kill, even ones stop")
    parser.add_argument("--accounts", type=int, default=6000)
    options = parser.parse_args()
    with rigs.started() as rig:
        rig.env |= {"GASBILL_TICK_SECONDS": "2", "GASBILL_CHUNK_SIZE": str(options.accounts // 100)}
        utility.record(utility.openings(options.accounts))
        utility.record(spare_meter())
        utility.record((*utility.deliveries(options.accounts, 0), *utility.reads(options.accounts, 0)))
        nightly.run(through=utility.billing_night(0), actor="drill")
        utility.record((*utility.payments(0), *utility.deliveries(options.accounts, MONTH)))
        rig.web()
        rig.save_copy()
        expected = {
            late_facts: undisturbed(rig, options.accounts, late_facts=late_facts) for late_facts in (False, True)
        }
        for number in range(1, options.rounds + 1):
            for fault in FAULTS:
                print(f"Round {number}: {fault.__name__.replace('_', ' ')}", file=sys.stderr, flush=True)
                rig.restore_copy()
                Drill(rig, options.accounts, hard=number % 2 == 1).run(fault, expected[fault is FAULTS[-1]])
        print("Dump and restore", file=sys.stderr, flush=True)
        dump_and_restore(rig)
    print(json.dumps({"rounds": options.rounds, "drills": options.rounds * len(FAULTS), "accounts": options.accounts}))


def _in_thread(fault: Callable[[Drill], None], drill: Drill) -> None:
    try:
        fault(drill)
    finally:
        connection.close()


def _month_reads() -> int:
    return Event.objects.filter(type="meter_read", date=utility.month(MONTH)[1]).count()


def _finished(night: date) -> bool:
    run = nightly.latest_run()
    return bool(run and run.finished_at and run.night >= night)


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(processes, timeout=5)


def _until(happened: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not happened():
        _require(time.monotonic() < deadline, what)
        time.sleep(0.05)


def _require(truth: bool, what: str) -> None:
    if not truth:
        sys.exit(f"It is not true that {what}.")


if __name__ == "__main__":
    main()
