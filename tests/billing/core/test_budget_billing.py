"""A plan is set from a year's use at today's prices, reviewed within a limit, and may roll a shortfall over."""

from datetime import date

import pytest

from billing.documents import envelopes
from billing.domain.days import add_months, month_end
from tests.billing.core.office import (
    D,
    bills,
    cents,
    event,
    late_charges,
    night,
    opening,
    payment,
    read,
    record,
    total_1,
)

pytestmark = pytest.mark.usefixtures("verified")
YEAR = [500, 450, 350, 200, 100, 50, 50, 50, 80, 200, 350, 480]
TYPICAL = [419, 404, 354, 252, 158, 69, 51, 54, 58, 91, 174, 316]


def history(volumes):
    firsts = [date(2010, number, 1) for number in range(1, 13)]
    return [
        event("usage_recorded", str(month_end(first)), contract="CA", from_=str(first), total=volume)
        for first, volume in zip(firsts, volumes, strict=True)
    ]


def keep_to_the_plan(volumes):
    for number in range(len(volumes)):
        end = month_end(add_months(date(2011, 1, 1), number))
        record(read(str(end), sum(volumes[: number + 1])))
        night(str(billed := add_months(end.replace(day=3), 1)))
        if (asked := bills()[-1].issued.instalment.amount) > 0:
            record(payment(str(billed), asked))
    return [bill.issued.instalment for bill in bills()]


def test_imported_history_sets_the_instalment():
    record(*opening(), *history(YEAR), event("plan_started", "2011-01-01", account="A"))
    assert keep_to_the_plan([500])[0].amount == cents(sum(map(total_1, YEAR)) / 12)


def test_one_summer_month_is_not_taken_for_the_year():
    record(*opening(on="2011-07-01"), event("plan_started", "2011-07-01", account="A"), read("2011-07-31", 51))
    night("2011-08-03")
    assert bills()[0].issued.instalment.amount == cents(sum(map(total_1, TYPICAL)) / 12)


def test_an_annual_volume_fills_the_months_with_no_record():
    record(*opening(annual_volume=4800), event("plan_started", "2011-01-01", account="A"))
    year = [700, *(2 * volume for volume in TYPICAL[1:])]
    assert keep_to_the_plan([700])[0].amount == cents(sum(map(total_1, year)) / 12)


def test_a_review_clears_the_year_if_that_is_within_its_limit():
    record(*opening(), *history(YEAR), event("plan_started", "2011-01-01", account="A", instalment=80))
    assert keep_to_the_plan(YEAR[:6])[5].next == cents((sum(map(total_1, YEAR)) - 480) / 6)


def test_a_review_goes_only_so_far_and_a_large_shortfall_rolls_into_the_next_year():
    record(*opening(), *history(YEAR), event("plan_started", "2011-01-01", account="A", instalment=40))
    plan = keep_to_the_plan(YEAR)
    short = sum(map(total_1, YEAR)) - 6 * 40 - 6 * 50
    assert [each.amount for each in plan] == [40] * 6 + [50] * 6
    # Rider C has ended by 3 January, and February 2012 has 29 days.
    next_year = sum(total_1(volume, rider_c=False) for volume in (500, 466, *YEAR[2:]))
    assert (plan[11].step, plan[11].deferred, plan[11].next) == ("rollover", short, cents((next_year + short) / 12))
    assert "spread that over the next year" in str(envelopes.contents(bills()[11].event)[0].notices)
    night("2012-01-30")
    assert late_charges() == []


def test_a_small_shortfall_is_asked_for_on_the_twelfth_bill():
    record(*opening(), *history(YEAR), event("plan_started", "2011-01-01", account="A"))
    plan = keep_to_the_plan([*YEAR[:11], 520])
    assert (plan[11].step, plan[11].deferred) == ("true_up", 0)
    assert sum(each.amount for each in plan) == sum(map(total_1, [*YEAR[:11], 520]))
    assert abs(plan[11].amount - plan[10].amount - (total_1(520) - total_1(480))) < D("0.10")
