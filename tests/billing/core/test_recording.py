from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from django.db import DatabaseError, connection, transaction
from django.test.utils import CaptureQueriesContext

from billing.domain.errors import Conflict
from billing.domain.events import CorrectionReleased
from billing.models import Account, Contract, Event
from billing.operations import recording
from tests.billing.core.office import (
    balance,
    bills,
    day,
    event,
    month,
    night,
    opening,
    payment,
    rate_1,
    read,
    record,
    refusal,
)


def statuses(results):
    return [result.status for result in results]


def void(key, on="2011-03-01"):
    return event("event_voided", on, voids=key, reason="A slip.")


@pytest.mark.parametrize("table", ["billing_event", "billing_bill", "billing_entry", "tariffs_tariffversion"])
@pytest.mark.parametrize("statement", ["update {} set {} = {}", "delete from {}", "truncate {} cascade"])
def test_postgresql_refuses_to_change_what_is_stored(db, table, statement):
    record(*opening(), read("2011-01-31", 100))
    night("2011-02-03")
    column = "id" if table == "billing_event" else "event_id"
    with pytest.raises(DatabaseError, match="(?i)cannot"), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(statement.format(table, column, column))


def test_postgresql_refuses_an_entry_that_does_not_balance(db):
    with pytest.raises(DatabaseError, match="does not balance"), connection.cursor() as cursor:
        cursor.execute(
            "insert into billing_entry (account_id, event_id, reversal, kind, date, amount, codes, credits)"
            " values ('A', 1, false, 'regular', '2011-01-01', 10, '{delivery,hst}', '{9,0.99}')"
        )


def test_a_list_with_one_bad_event_stores_nothing_and_names_each(verified):
    before = Event.objects.count()
    with pytest.raises(recording.CannotRecord) as error:
        record(*opening(), read("2011-01-31", 5, meter="nobody"), read("2011-01-31", "five"))
    assert {index: refused.faults[0][0] for index, refused in error.value.refusals.items()} == {
        3: "meter",
        4: "reading",
    }
    assert Event.objects.count() == before
    assert not Account.objects.exists()


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (read("2011-01-31", "-1"), "reading must not be negative"),
        (read("2011-01-31", "NaN"), "reading must be a decimal number"),
        (read("2011-01-31", 1.5), "reading must be a decimal number"),
        (read("2011-01-31", True), "reading must be a decimal number"),
        (read("2011-01-31", "1e30"), "reading is too large"),
        (read("2011-01-31", "1e-900"), "more than 6 decimal places"),
        (read("2011-01-31", 10_000), "does not fit the 4 dials"),
        (read("2011-02-30", 1), "date is not a day in the calendar"),
        (read("2031-01-01", 1), "date is in the future"),
        (read("2010-12-31", 1), "before meter MA was installed"),
        (read("2011-01-31T09:00", 1), "no offset"),
        (read("2011-01-31", 1, qualty="actual"), "did you mean quality?"),
        (read("2011-01-31", 1, meter="M\x00"), "control characters"),
        (read("2011-01-31", 1, key="event:1"), "cannot start with 'event:'"),
        (read("2011-01-31", 1, replaces="nothing"), "is not the key of any event"),
        (payment("2011-01-31", "1.005"), "more than 2 decimal places"),
        (payment("2011-01-31", 0), "more than zero"),
        (event("bill_issued", "2011-01-31"), "is not a kind of event that can be recorded"),
        (event("contract_ended", "2010-01-31", contract="CA"), "before the contract's start"),
        (event("contract_started", "2011-01-01", contract="X", account="A", rate="egd/11"), "not a published rate"),
        (
            event("contract_started", "2011-01-01", contract="X", account="A", rate="egd/1", pool="P"),
            "not a known pool",
        ),
        (event("contract_amended", "2011-02-01", contract="CA", rate="egd/110"), "contract_demand is required"),
        (event("meter_installed", "2011-02-01", meter="MA", contract="CA", reading=0), "is in place from 2011-01-01"),
        (event("meter_installed", "2011-02-01", meter="X", contract="CA", reading=0, pressure_zone=39), "not a zone"),
        (event("usage_metered", "2011-02-01", contract="CA", volume=1, through="2011-01-01"), "cannot be before"),
        (event("usage_metered", "2011-02-01", contract="CA", volume=1, through="2021-01-01"), "the limit is 1,830"),
        (event("service_charged", "2011-02-01", account="A", item="red_lok"), "did you mean red_lock?"),
        (event("service_charged", "2011-02-01", account="A", item="appliance_activation"), "amount is required"),
        (event("service_charged", "2011-02-01", account="A", item="red_lock", amount=5), "fixes red_lock at $70.00"),
        (event("price_published", "2011-02-02", series="aeco_empress", value=4), "must be the 1st"),
        (event("price_published", "2011-02-02", series="usd_cda", value=1), "did you mean usd_cad?"),
        (
            event("refund_issued", "2011-02-02", account="A", amount=5, reason="Asked."),
            "more than the account's credit",
        ),
    ],
)
def test_a_bad_event_is_refused_with_its_field_and_cause(db, raw, words):
    assert words in refusal(*opening(meter={"dials": 4}), raw)


def test_a_clerks_release_needs_a_correction_to_release(db):
    record(*opening())
    with pytest.raises(recording.CannotRecord, match="no correction waiting"):
        recording.record([CorrectionReleased(date=day("2011-02-01"), account="A", reason="Fine.")], actor="test")


@pytest.mark.parametrize(
    ("instant", "gas_day"),
    [
        ("2011-03-13T13:59:59Z", "2011-03-12"),  # 09:59 on the morning that the clocks went forward
        ("2011-03-13T14:00:00Z", "2011-03-13"),
        ("2011-11-06T14:59:59Z", "2011-11-05"),
        ("2011-11-06T10:00:00-05:00", "2011-11-06"),
    ],
)
def test_a_timestamp_takes_its_gas_day(instant, gas_day):
    assert recording.parse([read(instant, 1)])[0].date == day(gas_day)


def test_repeats_change_nothing_even_when_the_snapshot_has_forgotten_the_first(verified):
    history = [*opening(), read("2011-01-31", 100), read("2011-02-28", 200), payment("2011-02-10", 50, key="p")]
    record(*history)
    night("2011-06-03")
    before = Event.objects.count()
    assert statuses(record(*history, read("2011-01-31", "100.0"))) == ["repeat"] * 7
    assert Event.objects.count() == before
    conflict = record(read("2011-01-31", 101), partial=True)[0].refusal
    assert isinstance(conflict, Conflict)
    assert "replaces set to event:" in str(conflict)


def test_two_keyless_payments_are_two_payments(verified):
    record(*opening(), payment("2011-01-10", 50), payment("2011-01-10", 50))
    assert balance() == -100


def test_an_actual_read_follows_an_estimate_but_not_the_other_way(verified):
    record(*opening(), read("2011-01-31", 90, quality="estimated"), read("2011-01-31", 100))
    assert "differs" in refusal(read("2011-01-31", 95, quality="estimated"))
    night("2011-02-03")
    assert month("2011-01") == rate_1(100)
    assert not bills()[0].estimated


def test_overlapping_daily_volumes_count_once_and_must_agree(verified):
    def usage(first, last, volume):
        return event("usage_metered", first, through=last, contract="CA", volume=volume)

    record(*opening(daily_metered=True), usage("2011-01-01", "2011-01-20", 10), usage("2011-01-15", "2011-01-31", 10))
    assert statuses(record(usage("2011-01-10", "2011-01-25", 10))) == ["repeat"]
    assert "2011-01-31" in refusal(usage("2011-01-31", "2011-02-02", 11))
    night("2011-02-03")
    assert month("2011-01") == rate_1(310)


def test_a_keyless_event_is_replaced_by_its_id_and_only_once(verified):
    first = record(*opening(), read("2011-01-31", 700))[-1]
    again = read("2011-01-31", 100, replaces=f"event:{first.id}")
    assert statuses(record(again, again)) == ["recorded", "repeat"]
    assert "already replaced" in refusal(read("2011-01-31", 101, replaces=f"event:{first.id}"))
    night("2011-02-03")
    assert month("2011-01") == rate_1(100)


def test_a_payment_on_the_wrong_account_moves_with_its_replacement(verified):
    record(*opening("A"), *opening("B"), payment("2011-01-10", 50, key="p"))
    record(payment("2011-01-10", 50, account="B", replaces="p", key="q"))
    assert (balance("A"), balance("B")) == (0, -50)


def test_nothing_is_voided_from_under_what_depends_on_it(verified):
    account, contract, meter = ({**raw, "key": raw["type"]} for raw in opening())
    record(account, contract, meter, read("2011-01-31", 5, key="read"))
    for key in ("account_opened", "contract_started", "meter_installed"):
        assert "depend on" in refusal(void(key))
    record(*map(void, ("read", "meter_installed", "contract_started", "account_opened")))
    assert not Account.objects.exists()
    assert "not a known account" in refusal(payment("2011-01-10", 5))
    record(*opening())
    assert Contract.objects.get().account_id == "A"


def test_a_bill_cannot_be_voided(verified):
    record(*opening(), read("2011-01-31", 5))
    night("2011-02-03")
    assert "stands for good" in refusal(void(f"event:{bills()[0].event_id}"))


def test_a_contract_id_belongs_to_one_account(verified):
    record(*opening("A"), *opening("B"))
    taken = event("contract_started", "2011-01-01", contract="CA", account="B", rate="egd/1")
    assert "already in use on another account" in refusal(taken)


def test_a_meters_reads_follow_it_to_the_next_tenant(verified):
    record(*opening("A"), event("contract_ended", "2011-01-31", contract="CA"), *opening("B", "2011-02-01")[:2])
    record(event("meter_installed", "2011-02-01", meter="MA", contract="CB", reading=120))
    assert [each.stream for each in record(read("2011-02-28", 200), read("2011-01-31", 120))] == ["B", "A"]
    night("2011-03-03")
    assert (month("2011-01", "A"), month("2011-02", "B")) == (rate_1(120), rate_1(80))


def test_a_sender_learns_nothing_of_accounts_that_it_cannot_see(verified):
    record(*opening("A"), *opening("B"), read("2011-01-31", 5, "MB", key="theirs"))
    mine = {"visible": lambda stream, subject: stream == "A"}
    assert refusal(read("2011-01-31", 6, "MB"), **mine) == "meter 'MB' is not a known meter"
    assert refusal(void("theirs"), **mine) == "voids 'theirs' is not the key of any event on record"


def test_a_batch_takes_the_same_queries_whatever_its_size(db):
    record(*(raw for number in range(42) for raw in opening(str(number))))
    counts = []
    for numbers in (range(2), range(2, 42)):
        with CaptureQueriesContext(connection) as queries:
            record(
                *(raw for n in numbers for raw in (read("2011-01-31", 9, f"M{n}"), payment("2011-01-31", 5, str(n))))
            )
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_the_same_keyed_payment_from_many_senders_is_stored_once(committed_db):
    record(*opening())

    def send(_):
        try:
            return record(payment("2011-01-10", 50, key="once"))[0].status
        finally:
            connection.close()

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(send, range(8))) == ["recorded"] + ["repeat"] * 7
    assert balance() == Decimal(-50)
