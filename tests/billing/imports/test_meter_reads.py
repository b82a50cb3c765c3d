"""A file of reads leaves the same record whether it comes by the fast path or through the full checks."""

import json
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from random import Random
from time import sleep
from unittest.mock import patch

import pytest
from django.db import connection, transaction

from billing.eventstore import sql
from billing.imports import meter_reads, spool
from billing.models import Event
from billing.operations import reads
from billing.queries.verification import discrepancies
from tests.billing.core.office import day, event, month, night, opening, rate_1, read, record

# Their order by code point, in which a file is sorted, is no language's, nor that of their accounts.
NAMES = ["z", "Z", "é", "a b", "a-b", "ab", "10", "9", "燃", "🔥", "\ufb01", 'q"\\']


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(meter_reads, "BATCH", 3)
    monkeypatch.setattr(spool, "RUN", 4)
    monkeypatch.setattr(spool, "BLOCK", 3)


@pytest.fixture
def fast_path(monkeypatch):
    """The reads that were stored from what the file's one locking statement fetched."""
    real, stored = reads.record_expected, []

    def watched(*given, **named):
        records = real(*given, **named)
        stored.extend(each.event for each in records if each and "locked" in named)
        return records

    monkeypatch.setattr(reads, "record_expected", watched)
    return stored


def lines(*items):
    return "\n".join(map(json.dumps, items))


def metered(account, meter, on="2011-01-01", **more):
    installed = event("meter_installed", on, meter=meter, contract=f"C{account}", reading=0, **more)
    return [*opening(account, on)[:2], installed]


def utility():
    """One account for each name, one with three meters, and a meter that changed account."""
    for number, name in enumerate(NAMES):
        record(*metered(f"A{number}", name, dials=4))
    record(*metered("B", "b2"))
    record(*(event("meter_installed", "2011-01-01", meter=name, contract="CB", reading=0) for name in ("y", "b1")))
    record(*metered("D", "moved"), event("contract_ended", "2011-02-10", contract="CD"))
    record(*metered("C", "moved", "2011-02-11"))
    return [*NAMES, "b1", "b2", "y", "moved", "unknown", "CB"]


@pytest.mark.parametrize("seed", range(6))
def test_varied_files(db, run, fast_path, seed):
    rng, meters = Random(seed), utility()

    def imported(text):
        result = run(text, "--partial")
        kept = Counter((each.stream, each.event) for each in Event.objects.filter(type="meter_read"))
        # The ways number events differently, and each run names a new file of refused rows.
        return result.out, re.sub(r"event:\d+|refused(-\d+)?\.jsonl", "", result.err), kept

    for first in "2010-12-20", "2011-01-25", "2011-02-20":
        days = [str(day(first) + timedelta(each)) for each in range(0, 50, 7)]
        items = [
            read(rng.choice(days), rng.choice([5, 5, 700, 10**4]), meter, quality=rng.choice(["actual", "estimated"]))
            for meter in meters
            for _ in range(rng.choice([0, 1, 1, 1, 2, 7]))
        ]
        text = lines(*rng.sample(items, len(items)))
        with transaction.atomic(), patch.object(reads, "record_expected", lambda plain, **_: [None] * len(plain)):
            full = imported(text)
            transaction.set_rollback(True)
        assert imported(text) == full
    assert 5 < len(fast_path) < len(full[2])
    assert list(discrepancies()) == []


def test_every_ordinary_read_comes_by_the_fast_path_and_is_billed_by_the_handbook(db, run, fast_path):
    utility()
    text = lines(*(read("2011-01-31", 20 * number, name) for number, name in enumerate(NAMES)))
    assert f"{len(NAMES)} events recorded." in run(text).out
    assert f"0 events recorded. {len(NAMES)} already" in run(text).out
    assert sorted(each.meter for each in fast_path) == sorted(NAMES)
    night("2011-02-03")
    assert [month("2011-01", f"A{n}") for n in range(len(NAMES))] == [rate_1(20 * n) for n in range(len(NAMES))]


def test_one_bad_row_undoes_the_fast_path_too(db, run, fast_path):
    record(*opening())
    assert run(lines(read("2011-01-31", 5), read("2011-01-31", 5, "unknown"))).failed
    assert fast_path and not Event.objects.filter(type="meter_read").exists()


def test_a_read_may_replace_one_of_another_account(db, run):
    record(*opening(), *opening("B"), read("2011-01-31", 70, key="misfiled"))
    result = run(lines(read("2011-01-31", 70, "MB", replaces="misfiled"), read("2011-01-30", 30)))
    assert "2 events recorded." in result.out
    assert list(Event.objects.filter(type="event_voided").values_list("stream", flat=True)) == ["A"]


def test_a_key_serves_one_read_however_far_apart_its_rows_are(db, run):
    utility()
    result = run(lines(*(read("2011-01-31", 5, name, key="k") for name in NAMES)), "--partial")
    assert f"1 event recorded. {len(NAMES) - 1} rows of {len(NAMES)} refused." in result.out


def while_held(first, run, *items):
    """The import starts, and waits for a lock, before the other sender commits."""

    def send():
        try:
            return run(lines(*items), "--partial")
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool:
        with transaction.atomic():
            record(first)
            sent = pool.submit(send)
            while not (sent.done() or sql.value("select exists (select from pg_locks where not granted)")):
                sleep(0.01)
            assert not sent.done()
        return sent.result()


def test_an_import_beside_another_sender(committed_db, run):
    record(*opening(), *opening("B"), *opening("C"))
    assert "1 event recorded." in while_held(read("2011-01-30", 90), run, read("2011-01-31", 100)).out
    keyed = read("2011-01-31", 1, "MB", key="k")
    raced = while_held(keyed, run, keyed | {"meter": "MC"}, read("2011-02-28", 200))
    assert "1 event recorded. 1 row of 2 refused." in raced.out and "already used" in raced.err
    night("2011-03-03")
    assert [month("2011-01"), month("2011-02")] == [rate_1(100)] * 2
    assert list(discrepancies()) == []


def test_every_account_is_locked_before_the_first_read_is_stored(committed_db, run, monkeypatch):
    utility()
    real, free = reads.record_expected, []

    def unlocked():
        try:
            return sql.rows("select name from billing_stream where name like 'A%' for update skip locked")
        finally:
            connection.close()

    def watched(*given, **named):
        with ThreadPoolExecutor(1) as pool:
            free.append(pool.submit(unlocked).result())
        return real(*given, **named)

    monkeypatch.setattr(reads, "record_expected", watched)
    run(lines(*(read("2011-01-31", 5, name) for name in NAMES[1:])))
    assert free[0] == [("A0",)]
