"""Text reaches the database unchanged, and a bill that was issued by the fast path survives whatever comes next."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import msgspec
import pytest
from django.db import connection, transaction
from msgspec.structs import replace

from billing.domain.billrun.summary import Summary
from billing.domain.days import DAY
from billing.eventstore import reading, snapshots, sql
from billing.models import Event, Stream
from billing.operations import closing, nightly, rebuilding, recording
from billing.queries.receivables import ageing_of_all
from billing.queries.verification import discrepancies
from tests.billing.core.office import (
    D,
    balance,
    bills,
    cents,
    day,
    event,
    late_charges,
    month,
    night,
    opening,
    payment,
    rate_1,
    read,
    record,
    total_1,
)

UNESCAPED = ["", " ", "null", "NULL", "[", "]", "{", "}", ",", "'", "%s", "%b", "N", ".", "é", "燃气", "🔥"]
PRINTABLE = [*UNESCAPED, "\\", '"', "\\N", "\\.", "\\x41", "\\u0000", "\\n"]
ANY = [*PRINTABLE, "\t", "\n", "\r", "\r\n", "\n\\.\n", "null\n", "]\n[", "\x01", "\b", "\x7f", "\u2028"]


def texts(pieces, count):
    chance = random.Random(count)
    return [*pieces, *("".join(chance.choices(pieces, k=chance.randint(2, 5))) for _ in range(count))]


@pytest.mark.parametrize("awkward_from", [0, 450, None])
def test_copy_keeps_text_wherever_the_first_escape_comes(db, awkward_from):
    words = [*texts(UNESCAPED, 500)[:awkward_from], *(() if awkward_from is None else texts(ANY, 300))]
    listed = [*texts(UNESCAPED, 500)[:awkward_from], *texts(PRINTABLE, 400)]
    rows = [
        (number, word, word if number % 3 else None, listed[number : number + 1] * (number % 3), [D(number) / 8])
        for number, word in enumerate(words)
    ]
    sql.rows("create temporary table kept (number int, word text, maybe text, words text[], amounts numeric[])")
    sql.copy("kept", ("number", "word", "maybe", "words", "amounts"), rows)
    assert sql.rows("select * from kept order by number") == rows


def test_arrays_keep_text_and_bytes(db):
    rows = [
        (word, word.encode() + bytes([number % 256]) * (number % 2))
        for number, word in enumerate(texts(PRINTABLE, 300))
    ]
    assert sql.rows("select * from unnest(%s::text[], %b)", sql.arrays(rows)) == rows


def test_the_log_keeps_keys_names_actors_and_notes(verified):
    words, remarks = [f"<{word}>" for word in dict.fromkeys(texts(PRINTABLE, 20))], texts(ANY, 10)
    record(*opening("null"))
    for number, remark in enumerate(remarks):
        word = words[number % len(words)]
        amended = event(
            "account_amended", "2011-01-02", account="null", name=word, address=word, key=f"{word}a{number}"
        )
        taken = read(str(day("2011-01-02") + number * DAY), number, "Mnull", key=f"{word}r{number}")
        sent = taken if number % 2 else amended
        (result,) = recording.record(recording.parse([sent]), actor=remark, note=remark, today=day("2012-01-01"))
        stored, back = Event.objects.get(id=result.id), reading.by_key([sent["key"]])[sent["key"]].event
        assert (stored.key, stored.actor, stored.note, back.key) == (sent["key"], remark, remark, sent["key"])
        assert number % 2 or (back.name, back.address) == (word, word)


def is_pending(account="A"):
    return bool(Stream.objects.get(name=account).pending_bill)


def ready_for_february(account="A"):
    paid = payment("2011-02-05", total_1(100), account, key=f"paid{account}")
    record(*opening(account), read("2011-01-31", 100, f"M{account}"))
    return paid, read("2011-02-27", 350, f"M{account}", key=f"read{account}")


@pytest.fixture
def pending(verified):
    """January's 100 m³ are paid. February's 250 were billed on 3 March, and are late on the 23rd."""
    february = ready_for_february()
    night("2011-02-03")
    record(*february)
    night("2011-03-03")
    assert is_pending()
    assert (month("2011-02"), balance()) == (rate_1(250), total_1(250))


def late(amount):
    return cents(amount * D("0.015"))


def test_reads_ageing_and_verify_leave_the_bill_pending(pending):
    record(read("2011-03-02", 355))
    record(read("2011-03-31", 470))
    assert list(discrepancies()) == []
    assert [(name, aged.days_30) for name, aged in ageing_of_all(day=day("2011-04-05"))] == [("A", total_1(250))]
    assert is_pending()
    night("2011-04-03")
    assert late_charges() == [("2011-03-23", late(total_1(250)))]
    assert (month("2011-03"), balance()) == (rate_1(120), total_1(250) + late(total_1(250)) + total_1(120))


def test_a_payment_applies_the_bill_and_the_next_month_is_fast_again(pending):
    record(read("2011-03-31", 470))
    record(payment("2011-03-05", total_1(250)))
    assert not is_pending()
    night("2011-04-03")
    assert is_pending()
    assert (month("2011-03"), balance(), late_charges()) == (rate_1(120), total_1(120), [])


def test_a_late_charge_a_reminder_and_the_next_bill_follow_from_a_pending_bill(pending):
    owed = total_1(250) + late(total_1(250))
    night("2011-03-27")
    assert list(discrepancies()) == []
    record(read("2011-03-31", 470))
    night("2011-04-03")
    assert is_pending()
    assert [each.event.overdue for each in Event.objects.filter(type="reminder_issued")] == [owed]
    assert (late_charges(), balance()) == ([("2011-03-23", late(total_1(250)))], owed + total_1(120))
    night("2011-04-23")
    assert late_charges()[1:] == [("2011-04-23", late(owed + total_1(120)))]


def test_verify_checks_the_summary(pending):
    night("2011-03-23")
    sound = Stream.objects.get(name="A").summary
    summary = msgspec.msgpack.decode(sound, type=Summary)
    Stream.objects.filter(name="A").update(summary=snapshots.pack(replace(summary, year_earlier=(D(1), 31))))
    assert [(found.check, found.stream) for found in discrepancies()] == [("billing_stream", "A")]
    Stream.objects.filter(name="A").update(summary=sound)


@pytest.mark.parametrize("then", ["a read", "a payment", "an idle visit", "the next bill"])
def test_a_snapshot_of_another_version_is_rebuilt_though_it_decodes(verified, then):
    february = ready_for_february("A") + ready_for_february("B")
    record(payment("2011-02-01", 5000, "B"))
    night("2011-02-03")
    record(*february)
    # A is given B's snapshot, with its credit.
    sql.rows("update billing_storedbook set book = (select book from billing_storedbook where name = 'B')")
    theirs = Stream.objects.filter(name="B").values("summary", "activity").get()
    Stream.objects.filter(name="A").update(snapshot_version=snapshots.version() + 1, **theirs)
    rebuilt = Stream.objects.filter(name="A", snapshot_version=snapshots.version())
    Stream.objects.filter(name__startswith="/").update(snapshot_version=0)
    assert list(discrepancies()) == []
    {
        "a read": partial(record, read("2011-02-28", 350)),
        "a payment": partial(record, payment("2011-02-20", 10)),
        "an idle visit": partial(nightly.bill_now, accounts=["A"], actor="test"),
        "the next bill": partial(night, "2011-03-03"),
    }[then]()
    assert rebuilt.exists()
    night("2011-03-03")
    assert balance() == total_1(250) - (10 if then == "a payment" else 0)


def test_an_idle_visit_bills_nothing_twice(pending):
    assert nightly.bill_now(accounts=["A"], actor="test") == []
    assert is_pending()
    assert (len(bills()), Stream.objects.get(name="A").wake_on) == (2, day("2011-03-23"))


def test_an_account_in_credit_is_billed_again_while_its_last_bill_is_pending(verified):
    _, february = ready_for_february()
    night("2011-02-03")
    record(payment("2011-02-05", 1000), february)
    night("2011-03-03")
    record(read("2011-03-31", 470))
    night("2011-04-02")
    assert is_pending()
    night("2011-04-03")
    assert (month("2011-03"), balance()) == (rate_1(120), total_1(100) + total_1(250) + total_1(120) - 1000)


@pytest.mark.parametrize("late_read", [read("2011-02-27", 360, replaces="readA"), read("2011-03-01", 360)])
def test_a_better_closing_read_corrects_the_bill(pending, late_read):
    record(late_read)
    night("2011-03-04")
    assert (month("2011-02"), balance()) == (rate_1(260), total_1(260))


def test_a_voided_payment_brings_its_late_charge(pending):
    record(event("event_voided", "2011-03-04", voids="paidA", reason="Not theirs"))
    night("2011-03-04")
    assert balance() == total_1(100) + late(total_1(100)) + total_1(250)


@pytest.mark.parametrize(
    "mishap",
    [
        rebuilding.rebuild,
        *(
            partial(sql.rows, statement)
            for statement in (
                "update billing_storedbook set book = 'x' where name = 'A'",
                "update billing_stream set ready = 'x' where name = 'A'",
                "update billing_stream set unfolded = 'x' where name = 'A'",
            )
        ),
    ],
)
def test_the_bill_is_found_again_in_the_log(pending, mishap):
    mishap()
    record(read("2011-03-31", 470))
    night("2011-04-03")
    assert [bill.total for bill in bills()] == [total_1(100), total_1(250), total_1(120)]
    owed = total_1(250) + late(total_1(250)) + total_1(120)
    night("2011-04-23")  # which loads the snapshot
    assert balance() == owed + late(owed)


def test_a_chunk_that_is_closed_in_parts_moves_the_heads_of_its_fast_bills(verified):
    february = [each for account in "ABC" for each in ready_for_february(account)]
    night("2011-02-03")
    record(*february)
    # Refuses B's bill after every head of the chunk has been written.
    sql.rows("alter table billing_stream add constraint refused check (name <> 'B' or unfolded = '')")
    night("2011-03-03")
    assert [(is_pending(account), balance(account)) for account in "ABC"] == [
        (True, total_1(250)),
        (False, 0),
        (True, total_1(250)),
    ]


def test_snapshots_that_cannot_be_read_keep_to_the_budget_for_streams(verified, monkeypatch):
    for account in "ABCD":
        ready_for_february(account)
    sql.rows("update billing_storedbook set book = 'x' where name in ('A', 'B', 'C', 'D')")
    loaded, streams = [], reading.streams
    with monkeypatch.context() as patch:
        patch.setattr(reading, "streams", lambda names: loaded.extend(names) or streams(names))
        done = closing.close(snapshots.lock("ABCD"), day("2011-02-03"), closing.RunOptions(), most_events=8)
    assert (loaded, done.accounts) == (["A", "B"], 2)
    night("2011-02-03")
    assert [balance(account) for account in "ABCD"] == [total_1(100)] * 4


def test_a_read_and_a_close_that_wait_for_the_lock_find_the_row_that_has_moved(committed_db):
    def behind(first, second):
        def apart():
            try:
                second()
            finally:
                connection.close()

        with ThreadPoolExecutor(1) as pool:
            with transaction.atomic():
                first()
                waiting = pool.submit(apart)
                while not waiting.done() and not sql.value(
                    "select exists (select from pg_locks where not granted"
                    " and pg_backend_pid() = any(pg_blocking_pids(pid)))"
                ):
                    time.sleep(0.01)
                assert not waiting.done()
            waiting.result()

    @transaction.atomic
    def close():
        closing.close(snapshots.lock(["A"]), day("2011-03-03"), closing.RunOptions())

    paid, february = ready_for_february()
    night("2011-02-03")
    behind(partial(record, paid), partial(record, read("2011-02-15", 200)))
    behind(partial(record, february), close)
    assert is_pending()
    assert (month("2011-02"), balance(), list(discrepancies())) == (rate_1(250), total_1(250), [])
