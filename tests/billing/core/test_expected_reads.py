"""A batch of reads leaves the same record whether it comes by the fast path or through the full checks."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from random import Random
from time import sleep
from unittest.mock import patch

import pytest
from django.db import connection, transaction
from msgspec import structs

from billing.domain.account import duplicates, validation
from billing.domain.account.aggregate import Aggregate
from billing.domain.account.next_read import next_read
from billing.domain.days import DAY, each_day
from billing.domain.events import MeterInstalled, MeterRead
from billing.eventstore import reading, snapshots, sql
from billing.operations import closing, reads, recording
from billing.queries.verification import discrepancies
from tests.billing.core.lives import FIRST, LAST, Account, Life, played, reference_with
from tests.billing.core.office import D, day, event, month, night, opening, rate_1, read, record


def probes(state, rng):
    """Reads on both sides of every edge that the state has."""
    facts = [fact.event for fact in (*state.setup_events, *state.activity)]
    registers = [register for measure in state.measures for register in measure.registers]
    days = [state.billed_through or FIRST, *(each.date for each in facts[-3:])]
    readings = [D(0), D(999), D(1000), *(each.shown(each.closing) + by for each in registers for by in (-1, 0))]
    meters = [each.meter for each in facts if type(each) is MeterInstalled]
    for _ in range(12):
        on, quality = rng.choice(days) + rng.randint(-2, 12) * DAY, rng.choice(["actual", "estimated"])
        yield MeterRead(date=on, meter=rng.choice(meters), reading=max(rng.choice(readings), D(0)), quality=quality)


def test_an_expected_read_passes_the_full_checks_and_changes_no_bill():
    rng, context, seen = Random(1), Account("desk", None), Counter()
    context.today = day("2013-01-01")
    for accounts in played("wide window").values():
        for state, _ in accounts:
            for probe in probes(state, rng):
                taken = bool((expects := next_read(state)) and expects.take(probe))
                seen[taken] += 1
                if taken:
                    aggregate = Aggregate("A", state.copy())
                    assert not list(validation.faults(probe, aggregate, context))
                    assert duplicates.repeated(probe, aggregate, None) is None
                    aggregate.add(0, probe)
                    assert not (aggregate.state.causes or aggregate.state.holds)
                    assert snapshots.pack(next_read(aggregate.state)) == snapshots.pack(expects)
    assert seen[True] > 0.1 * seen.total()


def test_a_read_of_a_billed_day_is_not_expected_where_the_bill_came_from_daily_volumes():
    account = Account("A", reference_with())
    usage = event("usage_recorded", "2011-01-31", from_="2011-01-01", contract="CA", total=310)
    account.record(*opening(daily_metered=True), usage)
    account.close(day("2011-02-03"))
    sent = [MeterRead(date=day(on), meter="MA", reading=D(310)) for on in ("2011-01-31", "2011-02-01")]
    assert [next_read(account.state()).take(each) for each in sent] == [False, True]


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def outcome(batch, then, options):
    """All that the batch leaves behind. The ways number events differently, so ids become places in streams."""
    before = reading.last_id()
    try:
        results = record(*batch, **options)
    except recording.CannotRecord as error:
        results = [recording.RecordingResult("refused", index, refusal=each) for index, each in error.refusals.items()]
    then()
    columns = "stream, position, type, date, key, body, supersedes, received, actor, note"
    new = sql.rows(f"select id, {columns} from billing_event where id > %s order by stream, position", [before])
    places = {row[0]: f"{row[1]}#{row[2]}" for row in new}

    def placed(text):
        text = re.sub(r'"known_through":\d+', "", text)
        return re.sub(r"event:(\d+)", lambda found: places.get(int(found[1]), found[0]), text)

    def row(name, state, activity, pending_bill, *rest):
        state = snapshots.decode(activity, pending_bill, state)
        for facts in state.setup_events, state.activity:
            facts[:] = [structs.replace(fact, id=places.get(fact.id, fact.id)) for fact in facts]
        state.causes = [structs.replace(each, event=places.get(each.event, each.event)) for each in state.causes]
        return name, snapshots.pack(state), *rest

    streams = (
        "select name, book, passing, unfolded, expects, position, balance, wake_on, stage"
        " from billing_stream join billing_storedbook using (name)"
    )
    return {
        "results": [
            (each.status, places.get(each.id, each.id), each.stream, type(each.refusal), placed(str(each.refusal)))
            for each in results
        ],
        "events": [placed(str(each[1:])) for each in new],
        "streams": [row(*each) for each in sql.rows(f"{streams} where name not like '/%' order by name")],
        "rebill requests": sql.rows("select account from billing_recheck order by account"),
    }


def both_ways(*batch, then=lambda: None, **options):
    """Records it. Gives each read's status, or "fast" where it came by the fast path."""
    with undone(), patch.object(reads, "record_expected", lambda plain, **_: [None] * len(plain)):
        full = outcome(batch, then, options)
    real, stored = reads.record_expected, []
    with patch.object(reads, "record_expected", lambda *given, **named: stored.extend(real(*given, **named)) or stored):
        assert outcome(batch, then, options) == full
    statuses = [each[0] for each in full["results"]]
    if len(stored) != len(statuses):
        return statuses
    return ["fast" if each else status for each, status in zip(stored, statuses, strict=True)]


def garbled(batch, earlier, rng):
    """With what senders do: send again, change a value, use a key twice, slip a day, write nonsense."""
    for each in rng.sample([*batch, *earlier[-20:]], min(len(batch), 4)):
        on = str(day(each["date"]) + timedelta(rng.choice([-40, -1, 1, 1, 9])))
        changes = [{}, {"key": None}, {"reading": 7}, {"reading": 7, "key": None}, {"date": on}, {"meter": "nobody's"}]
        changes += [{"date": on, "key": None}] * 3 + [{"reading": 10**5, "date": on, "key": None}, {"reading": -1}]
        batch.insert(rng.randint(0, len(batch)), each | rng.choice(changes))
    return batch


def test_varied_batches_over_seventeen_months(verified):
    rng, seen, earlier = Random(2), Counter(), []
    lives = [Life(f"A{number}", rng) for number in range(30)]
    holder = event("account_opened", "2011-01-01", account="H", name="Made Up", tax_region="ON")
    record(holder, event("pool_opened", "2011-01-01", pool="P", account="H", service="ontario_t", mdv=100))
    for today in list(each_day(FIRST, LAST))[7::8]:
        states = {
            each.name: each.state for each in snapshots.as_aggregates(snapshots.lock([life.name for life in lives]))
        }
        days = list(each_day(today - 7 * DAY, today))
        items = [
            each for on in days for life in lives for each in life.on(on, states.get(life.name) or Aggregate("").state)
        ]
        plain = [each for each in items if each["type"] == "meter_read" and "replaces" not in each]
        record(*(each for each in items if each not in plain), partial=True, today=str(today))
        batch, hidden = garbled(list(plain), earlier, rng), rng.choice(lives).name
        if rng.random() < 0.2:
            both_ways(*batch, today=str(today))
        if rng.random() < 0.2:
            both_ways(*batch, today=str(today), partial=True, visible=lambda stream, _, name=hidden: stream < name)
        seen.update(both_ways(*(each for each in batch if each["reading"] != -1), today=str(today), partial=True))
        earlier += plain
        due = [name for (name,) in sql.rows("select name from billing_stream where wake_on <= %s", [today])]
        closing.close(snapshots.lock(due), today, closing.RunOptions(correction_limit=None))
    assert seen["fast"] > 0.3 * seen.total()
    assert min(seen["recorded"], seen["repeat"], seen["refused"]) > 20


def test_reads_that_came_by_the_fast_path_are_billed_by_the_handbook(verified):
    record(*opening(meter={"reading": 950, "dials": 3}), *opening("B", annual_volume=3650))
    batch = read("2011-01-31", 20), read("2011-02-28", 270)
    assert both_ways(*batch, then=lambda: night("2011-02-03")) == ["fast", "fast"]
    assert both_ways(read("2011-02-28", 310, "MB"), then=lambda: night("2011-03-03")) == ["fast"]
    assert [month("2011-01"), month("2011-02")] == [rate_1(70), rate_1(250)]
    assert [month("2011-01", "B"), month("2011-02", "B")] == [rate_1(310), rate_1(0)]


def test_a_read_below_the_estimate_corrects_its_bill(verified):
    record(*opening(annual_volume=3650))
    night("2011-02-03")
    assert both_ways(read("2011-02-28", 118)) == ["recorded"]
    night("2011-03-03")
    assert [month("2011-01"), month("2011-02")] == [rate_1(62), rate_1(56)]  # 2 m³ a day


JANUARY, FEBRUARY = read("2011-01-31", 100), read("2011-02-28", 200)
BATCHES = {
    "twice": ([JANUARY, JANUARY, FEBRUARY], "fast repeat recorded"),
    "two values for a day": ([JANUARY, JANUARY | {"reading": 101}], "fast refused"),
    "out of order": ([FEBRUARY, JANUARY], "fast recorded"),
    "one key, twice": ([JANUARY | {"key": "k"}] * 2, "fast repeat"),
    "one key, two accounts": ([JANUARY | {"key": "k"}, read("2011-01-31", 5, "MB", key="k")], "fast refused"),
    "a key that waits": ([read("2011-01-31", 5, "MC", key="k"), JANUARY | {"key": "k"}], "recorded refused"),
    "a refused read's key": ([read("2011-01-31", 5, "none", key="k"), JANUARY | {"key": "k"}], "refused recorded"),
    "a key on record": ([JANUARY | {"key": "used"}], "refused"),
    "tomorrow": ([read("2026-01-01", 100), read("2026-01-02", 101)], "fast refused"),
    "a contract's name": ([read("2011-01-31", 5, "CA"), JANUARY], "refused fast"),
    "before the installation": ([read("2010-12-31", 0), read("2011-01-01", 0, "MB")], "refused fast"),
    "side by side": (
        [read("2011-01-30", 5, "MC2"), read("2011-01-31", 5, "MC"), read("2011-02-01", 6, "MC2")],
        "fast recorded recorded",
    ),
}


@pytest.mark.parametrize("case", BATCHES)
def test_awkward_batches(db, case):
    second = event("meter_installed", "2011-01-01", meter="MC2", contract="CC", reading=0)
    record(*opening(), *opening("B", meter={"key": "used"}), *opening("C"), second)
    batch, statuses = BATCHES[case]
    assert both_ways(*batch, partial=True) == statuses.split()


def test_one_refusal_keeps_out_the_reads_that_were_expected(db):
    record(*opening(), *opening("B"))
    before = reading.last_id()
    assert both_ways(JANUARY, read("2010-01-01", 0, "MB")) == ["refused"]
    assert reading.last_id() == before


def test_a_limited_sender_reads_only_its_own_meters(db):
    record(*opening(), *opening("B"))
    batch = JANUARY, read("2011-01-31", 5, "MB")
    assert both_ways(*batch, partial=True, visible=lambda stream, _: stream == "B") == ["refused", "fast"]


def moving_in(account, on):
    installed = event("meter_installed", on, meter="MA", contract=f"C{account}", reading=0)
    return [*opening(account, on)[:2], installed]


@pytest.mark.parametrize("names", ["AB", "BA"])
def test_a_meter_that_changed_account(verified, names):
    old, new = names
    ended = event("contract_ended", "2011-02-10", contract=f"C{old}")
    record(*moving_in(old, "2011-01-01"), ended, *moving_in(new, "2011-02-11"))
    assert both_ways(FEBRUARY, JANUARY, read("2011-03-31", 300)) == ["fast", "recorded", "recorded"]


def test_a_meter_that_is_still_open_on_its_earlier_account(verified):
    record(*moving_in("B", "2011-02-11"), *opening())
    assert both_ways(FEBRUARY, JANUARY) == ["fast", "recorded"]


@pytest.mark.parametrize("names", ["BC", "CB"])
def test_a_meter_that_went_to_two_accounts_on_one_day(db, names):
    wrong, right = names
    removed = event("meter_removed", "2011-01-01", meter="MA", reading=0)
    record(*moving_in(wrong, "2011-01-01"), removed, *moving_in(right, "2011-01-01"))
    record(event("contract_ended", "2011-01-01", contract=f"C{wrong}"))
    assert both_ways(JANUARY, partial=True) == ["recorded"]


@pytest.mark.parametrize("wrong, right", ["BC", "CB"])
def test_a_read_in_the_batch_that_moved_its_meter_twice_goes_where_the_meter_stayed(db, wrong, right):
    removed = event("meter_removed", "2011-01-01", meter="MA", reading=0)
    results = record(*moving_in(wrong, "2011-01-01"), removed, *moving_in(right, "2011-01-01"), read("2011-01-31", 9))
    assert (results[-1].status, results[-1].stream) == ("recorded", right)


def while_held(first, second):
    """The second sender starts, and waits for a lock, before the first commits. Gives the second's results."""

    def send():
        try:
            return record(*second, partial=True)
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool:
        with transaction.atomic():
            record(*first)
            sent = pool.submit(send)
            while not (sent.done() or sql.value("select exists (select from pg_locks where not granted)")):
                sleep(0.01)
            assert not sent.done()
        return [f"{each.status} {each.stream}".strip() for each in sent.result()]


def test_two_senders_at_once(committed_db):
    record(*opening(), *opening("B"), *opening("C"))
    assert while_held([JANUARY], [JANUARY, FEBRUARY]) == ["repeat A", "recorded A"]
    assert while_held([read("2011-03-30", 290)], [read("2011-03-31", 300)]) == ["recorded A"]
    assert while_held([read("2011-04-29", 400)], [read("2011-04-29", 401)]) == ["refused"]
    assert while_held([read("2011-01-31", 1, "MB", key="k")], [read("2011-01-31", 1, "MC", key="k")]) == ["refused"]
    moved = event("contract_ended", "2011-04-30", contract="CA"), *moving_in("D", "2011-05-01")
    assert while_held(moved, [read("2011-05-31", 50)]) == ["recorded D"]
    night("2011-04-03")
    assert [month(f"2011-0{number}") for number in (1, 2, 3)] == [rate_1(100)] * 3
    assert list(discrepancies()) == []


def test_a_list_looks_its_meters_up_though_the_planner_has_no_statistics(db):
    record(*opening())
    sql.rows(
        "insert into billing_tenure (kind, name, account_id, starts)"
        " select 'meter', 'M' || n, 'A', '2011-01-01' from generate_series(1, 20000) n"
    )
    scanned = "select seq_tup_read from pg_stat_xact_user_tables where relname = 'billing_tenure'"
    before = sql.value(scanned)
    results = record(JANUARY, *(read("2011-01-31", 5, f"unknown {n}") for n in range(1000)), partial=True)
    assert Counter(each.status for each in results) == {"recorded": 1, "refused": 1000}
    assert sql.value(scanned) == before
