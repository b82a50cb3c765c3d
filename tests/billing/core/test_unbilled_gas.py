"""Gas that a meter missed, that no bill takes in, or that is too old to bill: flagged, assessed and reconciled."""

from datetime import date

import pytest
from django.db import transaction

from billing.documents import envelopes
from billing.domain.days import add_months, month_end
from billing.domain.events import CorrectionReleased
from billing.domain.metering import measuring
from billing.models import Hold
from billing.operations import recording
from billing.queries import reconciliation
from billing.queries.verification import discrepancies
from tests.billing.core.office import (
    D,
    bills,
    day,
    event,
    holds,
    month,
    night,
    opening,
    payment,
    rate_1,
    read,
    record,
    refusal,
    total_1,
)

pytestmark = pytest.mark.usefixtures("verified")


def monthly(*readings):
    """From January 2011. None is a month with no read."""
    ends = [month_end(add_months(date(2011, 1, 1), number)) for number in range(len(readings))]
    return [read(str(end), each) for end, each in zip(ends, readings, strict=True) if each is not None]


def assessed(first, last, total, **more):
    return event("usage_assessed", last, contract="CA", from_=first, total=total, reason="Stopped", **more)


def gas():
    (found,) = (each for each in reconciliation.of_accounts(["A"]) if each.subject == "CA")
    return found.total, dict(found.rows())


def last_year(*volumes):
    firsts = [date(2010, number, 1) for number in range(2, len(volumes) + 2)]
    return [
        event("usage_recorded", str(month_end(first)), contract="CA", from_=str(first), total=volume)
        for first, volume in zip(firsts, volumes, strict=True)
    ]


@pytest.mark.parametrize(
    ("readings", "history", "flagged"),
    [
        ((101, 101, 101), (), True),
        ((100, 100, 100), (), False),
        ((600, 600, 601), (), False),
        ((600, None, 600), (), True),
        ((600, 600, 600), (0, 0), False),
        ((50, 50, 50), (60, 60), True),
    ],
)
def test_two_months_with_no_use_are_flagged_where_gas_was_taken_before(readings, history, flagged):
    record(*opening(), *last_year(*history))
    for each in monthly(*readings):
        night(each["date"])
        record(each)
    night("2011-04-30")
    assert holds() == [("2011-03", "no_use")] * flagged


def test_the_flag_outlasts_a_new_meter_and_goes_when_the_use_is_assessed():
    record(*opening(), *monthly(600, 600, 600), event("meter_removed", "2011-04-10", meter="MA", reading=600))
    record(event("meter_installed", "2011-04-11", meter="M2", contract="CA", reading=0), read("2011-04-30", 150, "M2"))
    night("2011-05-03")
    assert holds() == [("2011-03", "no_use")]
    record(assessed("2011-02-01", "2011-04-10", 690))
    night("2011-05-04")
    assert [month(f"2011-0{n}") for n in (2, 3, 4)] == [rate_1(280), rate_1(310), rate_1(250)]
    assert (holds(), gas()) == ([], (1440, {"Billed": 1440}))
    assert "Assessed use" in str(envelopes.contents(bills()[-1].event)[0].tables)


def test_an_assessment_replaces_what_a_slow_meter_measured_on_its_days_only():
    record(*opening(), read("2011-01-15", 200), *monthly(216, 244), assessed("2011-01-16", "2011-02-14", 300, key="k"))
    night("2011-03-03")
    assert (month("2011-01"), month("2011-02")) == (rate_1(200 + 160), rate_1(140 + 14))
    assert gas() == (544, {"Billed": 514, "Replaced by an assessment": 30})
    record(event("event_voided", "2011-03-03", voids="k", reason="The meter tested true"))
    night("2011-03-04")
    assert (month("2011-01"), month("2011-02")) == (rate_1(216), rate_1(28))


def test_an_assessment_lies_within_the_service_and_overlaps_no_other():
    record(*opening(), event("contract_ended", "2011-03-31", contract="CA"), assessed("2011-02-01", "2011-02-28", 9))
    assert "before the contract's start" in refusal(assessed("2010-12-31", "2011-01-31", 9))
    assert "after the contract's end" in refusal(assessed("2011-03-01", "2011-04-01", 9))
    assert "differs from what is on record" in refusal(assessed("2011-02-20", "2011-03-10", 9))


def test_a_dismissed_flag_stays_away_for_as_long_as_the_clerk_said():
    record(*opening(), *last_year(300, 300, 300, 300, 300), *monthly(600, 600, 600, 600, 600, 600))
    dismissal = event("flag_dismissed", "2011-04-04", account="A", cause="no_use", through="2011-05-20", reason="Away")
    assert "is not that of a flag" in refusal(dismissal)
    night("2011-04-03")
    record(dismissal)
    night("2011-06-30")
    assert holds() == []
    night("2011-07-03")
    assert holds() == [("2011-06", "no_use")]


@pytest.mark.parametrize("when", ["before the bill", "after the bill"])
@pytest.mark.parametrize("kind", ["usage_recorded", "usage_metered"])
def test_use_that_is_recorded_on_metered_days_is_flagged_until_it_is_voided(when, kind):
    span = {"date": "2011-01-31", "from": "2011-01-22", "total": 500}
    span = span if kind == "usage_recorded" else {"date": "2011-01-22", "through": "2011-01-31", "volume": 50}
    record(*opening(), *monthly(300, 400))
    if when == "after the bill":
        night("2011-02-03")
    record({"type": kind, "contract": "CA", "key": "k", **span})
    night("2011-03-30")
    assert (month("2011-01"), holds()) == (rate_1(300), [("2011-01", "unbilled_use")])
    assert gas() == (900, {"Billed": 400, "Recorded on metered days": 500})
    record(event("event_voided", "2011-03-30", voids="k", reason="A copy of the meter's"))
    night("2011-03-31")
    assert holds() == []


def test_use_that_is_recorded_past_the_end_of_service_is_flagged():
    used = event("usage_recorded", "2011-01-31", contract="CA", from_="2011-01-01", total=310)
    record(*opening()[:2], used, event("contract_ended", "2011-01-21", contract="CA"))
    night("2011-02-03")
    assert (holds(), gas()) == ([("2011-01", "unbilled_use")], (310, {"Billed": 210, "After service ended": 100}))


def thirty_months(then, *, limit=None):
    """Of 100 m³, until the multiplier turns out to be another."""
    record(*opening(meter={"key": "m"}), payment("2011-01-01", 9000), *monthly(*range(100, 3001, 100)))
    night("2013-07-09")
    record(event("meter_installed", "2011-01-01", meter="MA", contract="CA", reading=0, multiplier=then, replaces="m"))
    night("2013-07-10", limit=limit)


def test_months_beyond_the_limit_are_forgone_and_reported_until_the_customer_is_found_at_fault():
    thirty_months(2)
    assert [bill.month for bill in bills(kind="correction")][::23] == ["2011-07", "2013-06"]
    night("2013-07-30")
    assert Hold.objects.values_list("cause", "blocking", "amount").get() == (
        "back_billing",
        False,
        6 * (total_1(200) - total_1(100)),
    )
    assert gas() == (6000, {"Billed": 5400, "Too old to bill": 600})
    record(event("customer_at_fault", "2013-07-30", account="A", since="2011-03-01", reason="Tampering"))
    night("2013-07-31")
    assert [month(f"2011-0{n}") for n in (2, 3, 6)] == [rate_1(100), rate_1(200), rate_1(200)]


def test_months_beyond_the_limit_are_corrected_in_the_customers_favour():
    thirty_months("0.5")
    assert (len(bills(kind="correction")), month("2011-01"), holds()) == (30, rate_1(50), [])


def test_small_corrections_wait_if_they_add_up_to_more_than_the_limit():
    thirty_months(2, limit=D(500))
    each, later = (total_1(200, rider_c=rider) - total_1(100, rider_c=rider) for rider in (True, False))
    assert (bills(kind="correction"), Hold.objects.get(blocking=True).amount) == ([], 6 * each + 18 * later)
    recording.record([CorrectionReleased(date=day("2013-07-10"), account="A", reason="Right")], actor="test")
    night("2013-07-11", limit=D(500))
    assert len(bills(kind="correction")) == 24


def test_a_catch_up_forgoes_the_shares_of_months_beyond_the_limit():
    """Ten a day were estimated from January 2011, and twenty taken. January to June are 181 days."""
    record(*opening(annual_volume=3650), payment("2011-01-01", 9000))
    night("2013-06-30")
    estimated = sum(bill.volume for bill in bills())
    record(read("2013-06-30", 2 * (estimated + 300)))
    night("2013-07-03")
    owed = estimated + 600
    assert month("2013-06") == rate_1(owed - 1810, rider_c=False)
    assert Hold.objects.get().amount == total_1(owed, rider_c=False) - total_1(owed - 1810, rider_c=False)
    assert gas()[1]["Too old to bill"] == 1810
    night("2013-09-30")
    record(event("account_amended", "2011-01-01", account="A", tax_region="ON"))
    night("2013-10-01")
    assert bills(kind="correction") == []


def test_the_shares_of_a_catch_up_are_what_next_years_estimates_see():
    record(*opening(annual_volume=3650), *monthly(None, None, 1800, *range(1900, 2701, 100)))
    night("2012-04-03")
    assert [bill.volume for bill in bills()][:3] == [310, 280, 1210]
    assert [bill.volume for bill in bills()][12:] == [620, 580, 620]  # twenty a day


def test_the_reconciliation_tells_estimates_and_reads_that_are_ahead_of_the_bills():
    record(*opening(meter={"multiplier": "1.004"}), *monthly(310), payment("2011-02-05", 500))
    night("2011-03-03")
    assert gas() == (D("311.24"), {"Billed": 592, "Rounding": D("0.36"), "Estimated, and not yet read": D("-281.12")})
    record(read("2011-03-15", 700))
    assert gas()[1]["Not yet billed"] == D("110.44")
    *_, cash = reconciliation.of_accounts(["A"])
    billed = total_1(311) + total_1(281)
    assert dict(cash.rows()) == {"Applied to charges": billed, "Held as a credit": 500 - billed}


def test_verify_finds_gas_that_faulty_rules_lose_though_they_derive_the_same_bills_again(monkeypatch):
    with transaction.atomic(), monkeypatch.context() as patch:
        patch.setattr(measuring, "whole", lambda number: number - 7)
        record(*opening(meter={"key": "m"}), *monthly(300))
        night("2011-02-03")
        found = [(each.check, each.difference) for each in discrepancies()]
        transaction.set_rollback(True)
    assert found == [("reconciliation", "7 m³ of the gas metered on CA is not explained")]
