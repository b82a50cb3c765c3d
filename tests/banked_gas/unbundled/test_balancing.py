from datetime import date
from decimal import Decimal

import pytest

from tests.banked_gas.unbundled.makers import CARRY_125, CARRY_300, OVER, TIER_1, TIER_2, UNDER, Story, amounts

pytestmark = pytest.mark.django_db
FULL_TIER_1 = 48_000 * TIER_1  # on Rate 125, from 12,000 to 60,000


def test_rate_300_has_no_winter_cash_out_and_cashes_out_beyond_the_limit():
    story = Story()
    story.add("season_declared", 1, season="winter")
    story.site(days={28: (100_000, 149_700), 29: (0, 130_000), 30: (100_000, 99_700)})
    # Day 28: 50,000 short. Day 29: 130,000 short, 10,000 beyond M; the rest takes the sum 50,000 beyond M.
    assert story.run().extras() == amounts(
        daily_balancing=2 * 9_600 * TIER_1 + (38_000 + 108_000) * TIER_2,
        cumulative_imbalance=(50_000 + 120_000 + 120_000) * CARRY_300,
        supply_overrun=60_000 * OVER,
    )


def test_a_season_stands_until_the_next_and_the_imbalance_runs_on_into_next_month():
    story = Story(months=2)
    story.add("season_declared", 29, season="winter")
    story.add("season_declared", 31, season="summer")
    story.site(rate=125, off={28: -70_000, 30: -70_000, 31: -70_000})
    result, fee = story.run(), FULL_TIER_1 + 10_000 * TIER_2
    assert result.extras() == amounts(
        daily_balancing=2 * fee, supply_overrun=10_000 * OVER, cumulative_imbalance=(2 * 70_000 + 130_000) * CARRY_125
    )
    assert result.extras(month="2011-07") == amounts(daily_balancing=fee, cumulative_imbalance=31 * 200_000 * CARRY_125)


def test_winter_flow_orders():
    story = Story()
    story.add("season_declared", 1, season="winter")
    story.add("flow_order_issued", 28, 30)
    story.site(rate=125, off={26: -50_000, 27: -50_000, 28: -5_000, 29: 20_000})
    # Day 28 cashes out its own 5,000, and 40,000 of the 100,000. Day 29 helps, and is free. Day 30 is neither.
    assert story.run().extras() == amounts(
        daily_balancing=2 * 38_000 * TIER_1,
        supply_overrun=45_000 * OVER,
        cumulative_imbalance=(50_000 + 100_000 + 60_000 + 40_000) * CARRY_125,
    )


def test_summer_flow_orders():
    story = Story()
    story.add("flow_order_issued", 28, 29)
    story.site(off={28: 30_000, 29: -20_000})
    assert story.run().extras() == amounts(supply_underrun=-30_000 * UNDER, cumulative_imbalance=20_000 * CARRY_300)


def test_a_helpful_imbalance_pays_no_fee_on_a_day_of_authorized_overrun():
    story = Story()
    story.site(off={29: 1_000, 30: -2_000})
    story.add("flow_order_issued", 30)
    story.add("overrun_authorized", 30, contract="C", volume=5_000)
    assert story.run().extras() == amounts(supply_overrun=2_000 * OVER, cumulative_imbalance=1_000 * CARRY_300)


def test_rate_300_keeps_its_cumulative_shortfall_under_a_flow_order():
    story = Story()
    story.add("season_declared", 1, season="winter")
    story.add("flow_order_issued", 30)
    story.site(off={29: -50_000})
    assert story.run().extras() == amounts(
        daily_balancing=9_600 * TIER_1 + 38_000 * TIER_2, cumulative_imbalance=100_000 * CARRY_300
    )


def test_discretionary_cash_outs():
    story = Story()
    story.site(rate=125, off={28: 100_000, 29: 100_000})
    story.add("cash_out_ordered", 28, contract="C", scope="daily", reason="Notice given")
    story.add("flow_order_issued", 30)
    story.add("cash_out_ordered", 30, contract="C", scope="cumulative", reason="Notice given")
    assert story.run().extras() == amounts(
        daily_balancing=2 * (FULL_TIER_1 + 40_000 * TIER_2),
        supply_underrun=-(40_000 + 100_000) * UNDER,
        cumulative_imbalance=(60_000 + 160_000 + 60_000) * CARRY_125,
    )


@pytest.mark.parametrize(
    ("first", "fee", "carry"),
    [
        (date(2011, 3, 1), 20_000 * TIER_1, CARRY_125),
        (date(2009, 3, 1), 8_000 * Decimal("0.009004"), Decimal("0.010343")),
    ],
)
def test_another_delivery_area_has_no_free_band_from_2011(first, fee, carry):
    story = Story(first)
    story.site(rate=125, off={31: 20_000}, delivery_area="Dawn")
    assert story.run().extras() == amounts(daily_balancing=fee, cumulative_imbalance=20_000 * carry)


def test_2009_prices_and_the_eastern_hub():
    story = Story(date(2009, 3, 1))
    story.add("price_published", 29, series="iroquois_high", value="10")
    story.site(days={31: (0, 130_000)}, area="EDA")
    assert story.run().lines(without=()) == amounts(
        customer_charge=500,
        direct_purchase_admin=50,
        demand=200_000 * Decimal("0.247336"),
        daily_balancing=9_600 * Decimal("0.009004") + 108_000 * Decimal("0.010805"),
        cumulative_imbalance=120_000 * Decimal("0.005738"),
        supply_overrun=10_000 * Decimal("0.535848"),
    )


def test_interruptible_service_and_its_penalty():
    story = Story()
    story.site(days={29: (0, 0), 30: (0, 1_000)}, interruptible=True, negotiated={"delivery": "0.5"})
    story.add("curtailment_ordered", 29, 30, contract="C", volume=200_000)
    assert story.run().lines(without=()) == amounts(
        customer_charge=500,
        direct_purchase_admin=75,
        delivery=(28 * 99_700 + 1_000) * Decimal("0.005"),
        supply_overrun=1_000 * OVER,
        interruption_penalty=18_000,
    )


def test_a_pipeline_charge_is_billed_only_when_the_imbalance_ran_the_same_way():
    story = Story()
    story.site(off={29: -1_000, 30: 1_000})
    for day in 29, 30:
        story.add("pipeline_charged", day, contract="C", amount=f"{day}.50", direction="shortfall", reason="2% share")
    result = story.run()
    assert result.extras() == amounts(pipeline_balancing="29.50", cumulative_imbalance=1_000 * CARRY_300)
    assert result.causes() == ["pipeline_charge"]


def test_a_missing_delivery_holds_the_bill_until_it_comes():
    story = Story()
    story.site(days={10: (None, 99_700)})
    story.add("gas_delivered", 10, contract="C", volume=100_000, received=36)
    assert [(str(bill["date"]), bill["kind"]) for bill in story.run(after=8).bills] == [("2011-07-06", "regular")]


@pytest.mark.parametrize(
    ("days", "terms", "cause", "words"),
    [
        ({10: (None, 99_700)}, {}, "no_delivery", "no delivery on record for 2011-06-10"),
        ({10: (0, 130_000)}, {"area": "EDA"}, "no_price", "No iroquois_high price for 2011-06-10"),
        ({}, {"interruptible": True}, "no_term", "negotiated"),
    ],
)
def test_a_missing_fact_is_named(days, terms, cause, words):
    story = Story()
    story.site(days=days, **terms)
    result = story.run()
    assert (result.bills, [hold["cause"] for hold in result.holds]) == ([], [cause])
    assert words in result.holds[0]["reason"]


def test_a_late_flow_order_corrects_the_bill():
    story = Story()
    story.site(off={30: 2_000})
    story.add("flow_order_issued", 30, received=40)
    result = story.run(after=12)
    assert [bill["kind"] for bill in result.bills] == ["regular", "correction"]
    assert result.extras() == amounts(supply_underrun=-2_000 * UNDER)


def test_an_imbalance_left_at_the_end_is_flagged_until_it_is_cashed_out():
    story = Story()
    story.site(off={30: -2_000})
    story.add("contract_ended", 30, contract="C")
    story.add("cash_out_ordered", 30, contract="C", scope="whole", reason="Not settled", received=40)
    result = story.run(after=12)
    assert (result.extras(), result.flags) == (amounts(supply_overrun=2_000 * OVER), [])


@pytest.mark.parametrize(("after", "causes"), [(5, []), (6, ["left_over"])])
def test_rate_300_has_five_days_to_settle(after, causes):
    story = Story()
    story.site(off={30: -2_000})
    story.add("contract_ended", 30, contract="C")
    assert story.run(after).causes() == causes
