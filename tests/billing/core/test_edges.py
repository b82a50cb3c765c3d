"""Where two rules meet, or facts come in an awkward order."""

from decimal import Decimal as D

import pytest

from billing import scenarios
from billing.domain.account.compaction import compact
from billing.domain.account.state import AccountState, Item
from billing.domain.events import CorrectionReleased
from billing.domain.receivables.allocation import debts
from billing.models import Hold
from billing.operations import nightly, recording
from billing.operations.closing import RunOptions
from billing.queries.verification import discrepancies
from tests.billing.core.office import (
    balance,
    bills,
    cents,
    day,
    event,
    holds,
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

YEAR_2009 = event("usage_recorded", "2009-12-31", contract="CA", from_="2009-01-01", total=1000)


def ended(on, **fields):
    return event("contract_ended", on, contract="CA", **fields)


def test_the_one_time_adjustment_is_made_once_when_two_months_end_in_january(verified):
    record(*opening(cycle_day=15), YEAR_2009, read("2011-01-15", 100), read("2011-01-25", 150), ended("2011-01-25"))
    night("2011-01-28")
    assert (len(bills(month="2011-01")), month("2011-01")["rate_adjustment"]) == (2, D("-9.10"))


def test_the_one_time_adjustment_keeps_to_its_month_under_one_dates_tariffs(db):
    record(*opening(), YEAR_2009, read("2011-01-31", 100), read("2011-02-28", 200))
    record(*opening("B", "2009-01-01"), read("2009-01-31", 100, "MB"))
    record(event("contract_ended", "2009-01-31", contract="CB"))
    as_of = day("2011-01-01")
    nightly.run(through=day("2011-03-03"), actor="test", options=RunOptions(None, as_of))
    assert month("2011-01")["rate_adjustment"] == D("-9.10")
    assert month("2011-02") == month("2009-01", "B") == rate_1(100)
    assert list(discrepancies(tariffs_as_of=as_of)) == []


def test_a_late_move_out_that_renames_a_month_moves_its_charges_to_the_new_name(verified):
    record(*opening(on="2011-01-16", cycle_day=15), read("2011-01-25", 50), read("2011-02-15", 200))
    night("2011-02-20")
    record(ended("2011-01-25", key="out"))
    night("2011-02-21", limit=D(10))
    part = rate_1(50, share=D(10) / 31)
    assert Hold.objects.get().amount == sum(part.values()) - total_1(200)
    recording.record([CorrectionReleased(date=day("2011-02-21"), account="A", reason="Checked.")], actor="clerk")
    night("2011-02-22", limit=D(10))
    assert (month("2011-01"), month("2011-02"), holds()) == (part, {}, [])
    record(event("event_voided", "2011-02-23", voids="out", reason="The wrong account."))
    night("2011-02-23")
    assert (month("2011-01"), month("2011-02")) == ({}, rate_1(200))


def test_a_charge_dated_after_the_last_bill_in_its_cycle_is_billed_though_it_was_known_before(verified):
    charge = event("service_charged", "2011-01-25", account="A", item="new_account")
    record(*opening(), read("2011-01-15", 100), ended("2011-01-15"), charge)
    night("2011-01-25")
    assert month("2011-01") == rate_1(100, share=D(15) / 31, extra=25)


def test_a_last_estimate_is_trued_up_by_a_read_that_was_known_before(verified):
    record(*opening(annual_volume=3650), ended("2011-01-10"), read("2011-01-20", 40))
    night("2011-01-20")
    assert month("2011-01") == rate_1(20, share=D(10) / 31)


def test_an_estimate_that_rolled_over_is_trued_up_on_the_night_of_the_read(verified):
    record(*opening(annual_volume=3650, meter={"reading": 9800, "dials": 4}))
    night("2011-02-19")
    record(read("2011-02-20", 9902))
    night("2011-02-20")
    assert month("2011-01") == rate_1(62)


def test_a_charge_that_is_paid_with_its_recording_is_still_billed(verified):
    record(*opening(), read("2011-01-31", 100), ended("2011-01-31"), payment("2011-02-05", total_1(100)))
    night("2011-03-09")
    record(event("service_charged", "2011-03-10", account="A", item="new_account"), payment("2011-03-10", "28.25"))
    night("2011-04-03")
    assert (month("2011-03"), balance()) == ({"service_charge": D(25), "hst": D("3.25")}, 0)


def test_a_charge_from_before_any_contract_ends_up_on_the_first_month_alone(verified):
    account, *service = opening(on="2011-02-01")
    record({**account, "date": "2010-12-20"}, event("service_charged", "2010-12-20", account="A", item="new_account"))
    night("2011-01-31")
    record(*service, read("2011-02-28", 100))
    night("2011-03-03")
    assert (month("2010-12"), month("2011-02")) == ({}, rate_1(100, extra=25))


def test_late_charges_go_on_when_the_last_bill_issued_is_for_an_earlier_month(verified):
    history = event("usage_recorded", "2010-01-31", contract="CA", from_="2010-01-01", total=10)
    record(*opening(), history, read("2011-01-31", 600), read("2011-02-28", 700), ended("2011-02-28"))
    night("2011-03-09")
    record(event("usage_confirmed", "2011-01-31", contract="CA", volume=600, reason="Right."), today="2011-03-10")
    night("2011-05-30")
    assert [on for on, _ in late_charges()] == ["2011-03-23", "2011-03-30", "2011-04-30", "2011-05-30"]
    assert late_charges()[-1][1] == cents((balance() - late_charges()[-1][1]) * D("0.015"))


def test_recorded_use_counts_on_the_days_that_have_no_meter(verified):
    account, contract, meter = opening()
    before = event("usage_recorded", "2011-01-14", contract="CA", from_="2011-01-01", total=70)
    record(account, contract, before, {**meter, "date": "2011-01-15"}, read("2011-01-31", 85))
    night("2011-03-03")
    assert (month("2011-01"), month("2011-02")) == (rate_1(155), rate_1(140))  # estimated at 5 m³ a day


def test_recorded_use_over_five_times_last_years_is_held(verified):
    def used(year, total):
        return event("usage_recorded", f"{year}-01-31", contract="CA", from_=f"{year}-01-01", total=total)

    record(*opening()[:2], used(2010, 100), used(2011, 501))
    night("2011-02-03")
    assert holds() == [("2011-01", "high_use")]


@pytest.mark.parametrize(
    ("installed", "reads", "volume"),
    [("2010-06-01", {"2010-12-15": 900}, 100), ("2010-12-31", {"2011-01-03": 30}, 1000)],
)
def test_a_meter_older_than_its_contract_opens_on_the_best_read(verified, installed, reads, volume):
    account, contract, meter = opening()
    record(account, contract, {**meter, "date": installed}, *map(read, reads, reads.values()), read("2011-01-31", 1000))
    night("2011-02-03")
    assert month("2011-01") == rate_1(volume)


def test_reads_follow_the_meter_when_the_change_of_tenant_is_recorded_late(verified):
    record(*opening("A"), read("2011-01-31", 120), read("2011-02-28", 200, key="february"))
    night("2011-03-09")
    moved_in = event("meter_installed", "2011-02-01", meter="MA", contract="CB", reading=120)
    record(ended("2011-01-31"), *opening("B", "2011-02-01")[:2], moved_in, today="2011-03-10")
    night("2011-03-10")
    assert (month("2011-01"), month("2011-02"), month("2011-02", "B")) == (rate_1(120), {}, rate_1(80))
    again = record(read("2011-02-28", 200, key="february"), read("2011-02-28", 200), moved_in)
    assert {each.status for each in again} == {"repeat"}
    record(read("2011-02-28", 190, replaces="february"))
    night("2011-03-11")
    assert month("2011-02", "B") == rate_1(70)


@pytest.mark.parametrize("recorded", ["2011-01-31", "2011-02-10"])
def test_a_meter_that_passes_to_the_accounts_next_contract_closes_the_last_on_that_reading(verified, recorded):
    record(*opening(annual_volume=3650), ended("2011-01-31"))
    night(recorded)
    again = event("contract_started", "2011-02-01", account="A", contract="C2", rate="egd/1")
    record(
        again, event("meter_installed", "2011-02-01", meter="MA", contract="C2", reading=400), read("2011-02-28", 500)
    )
    night("2011-03-03")
    assert (month("2011-01"), month("2011-02")) == (rate_1(400), rate_1(100))


def test_a_scenarios_events_are_checked_against_the_tariffs_that_price_them(committed_db):
    charge = event("service_charged", "2007-01-05", account="A", item="new_account")
    events = [*opening(on="2007-01-01"), charge, read("2007-01-31", 100)]
    result = scenarios.simulate(scenarios.Scenario(day("2007-02-03"), events, tariffs_as_of=day("2011-01-01")))
    assert (result["rejected"], month("2007-01")) == ([], rate_1(100, extra=25))


def test_a_reversed_late_charge_does_not_let_the_snapshot_forget_an_older_debt():
    def bill(on):
        return Item("bill", day(on), D(100), day(on), day(on), day(on), D("1.5"), day(on))

    late = [Item("late", day("2011-03-23"), D(amount), day("2011-03-23")) for amount in (2, -2)]
    paid = Item("payment", day("2011-03-24"), D(-99))
    items = [bill("2011-02-03"), bill("2011-03-03"), *late, paid, bill("2011-04-03")]
    state = AccountState(items=items, billed_through=day("2011-03-31"), closed_through=day("2011-03-31"))
    compact(state)
    oldest = debts(state, day("2011-04-03"))[0]
    assert (oldest.due, oldest.unpaid) == (day("2011-02-03"), 1)
