from datetime import date
from decimal import Decimal

import pytest

from tests.banked_gas.unbundled.makers import CARRY_300, MOVE_315, OVER, Story, amounts
from tests.billing.core.office import cents

pytestmark = pytest.mark.django_db
DEMAND_125, DEMAND_300 = Decimal("0.090792"), Decimal("0.249253")
OVERRUN_125, OVERRUN_300 = Decimal("0.003"), DEMAND_300 * 12 / 365
PENALTY = Decimal("1.2")


def test_dedicated_service_bills_its_billing_demand_and_loses_no_gas():
    story = Story()
    days = {29: (900_000, 900_000), 30: (900_000, 905_000)}
    story.site(rate=125, days=days, dedicated=True, billing_contract_demand=800_000)
    assert story.run().lines(without=()) == amounts(
        customer_charge=500,
        direct_purchase_admin=75,
        demand=800_000 * DEMAND_125,
        authorized_overrun=205_000 * OVERRUN_125,
        supply_overrun=5_000 * OVER,
    )


def test_a_dedicated_limit_is_a_share_of_the_billing_demand():
    story = Story()
    story.site(rate=125, off={30: 500_000}, dedicated=True, billing_contract_demand=800_000)
    assert story.run().extras()["supply_underrun"] == cents(-20_000 * Decimal("0.071446"))


def test_a_day_of_authorized_overrun_has_no_tolerance_and_no_storage_on_rate_300():
    story = Story()
    story.site(days={30: (200_000, 215_000)})
    story.store(no_notice_for="C")
    story.move(1, "injection", 10_000)
    story.add("overrun_authorized", 30, contract="C", volume=20_000)
    assert story.run().extras() == amounts(
        authorized_overrun=15_000 * OVERRUN_300, supply_overrun=15_600 * OVER, storage_movement=10_000 * MOVE_315
    )


@pytest.mark.parametrize(("days", "reviewed", "causes"), [(5, False, []), (6, False, ["overrun_days"]), (6, True, [])])
def test_a_sixth_day_goes_to_a_clerk(days, reviewed, causes):
    story = Story()
    story.site()
    story.add("overrun_authorized", 1, days, contract="C", volume=1)
    if reviewed:
        story.add("flags_reviewed", 9, contract="C", reason="Demand stays")
    result = story.run()
    assert (result.causes(), result.extras()) == (causes, {})


def test_the_first_overrun_raises_rate_300s_demand_for_the_whole_year():
    story = Story(months=3)
    # 300,000 is delivered for 299,100 on 10 July. After it M is 179,460, so that 3,000 is within the 2%.
    story.site(days={40: (300_000, 299_100)}, off={92: 3_000})
    result, monthly = story.run(), 99_100 * DEMAND_300 * PENALTY
    assert result.extras() == {}
    assert result.extras(month="2011-07") == amounts(demand_overrun=2 * monthly)
    assert result.extras(month="2011-08") == amounts(demand_overrun=monthly, cumulative_imbalance=3_000 * CARRY_300)
    assert result.lines(month="2011-08", without=())["demand"] == cents(200_000 * DEMAND_300)


def test_the_next_year_bills_the_raised_demand_as_ordinary():
    story = Story(months=13)
    story.site(days={10: (300_000, 299_100)})
    lines = story.at_once().run().lines(month="2012-06", without=("customer_charge", "direct_purchase_admin"))
    assert lines == amounts(demand=299_100 * DEMAND_300)


def test_an_hour_above_the_limit_is_a_demand_overrun():
    story = Story()
    story.site()
    story.add("hourly_flow_exceeded", 10, contract="C", volume=10_000)
    assert story.run().extras() == amounts(demand_overrun=40_000 * DEMAND_300 * PENALTY)


@pytest.mark.parametrize("decided", [False, True])
def test_rate_125s_demand_rises_only_when_a_clerk_decides(decided):
    story = Story()
    story.site(rate=125, days={10: (1_200_000, 1_196_400), 11: (1_100_000, 1_096_700)})
    if decided:
        story.add("demand_raised", 11, contract="C", reason="Second time", received=36)
    result = story.run(after=8)
    assert result.extras() == (amounts(demand_overrun=196_400 * DEMAND_125 * PENALTY) if decided else {})
    assert result.causes() == ([] if decided else ["demand_overrun"])


def test_commissioning_pays_the_overrun_price_in_place_of_demand():
    story = Story()
    story.site(rate=125, commissioning=True)
    story.add("contract_amended", 11, contract="C", commissioning=False)
    result = story.run()
    assert result.lines(without=("customer_charge", "direct_purchase_admin")) == amounts(
        demand=1_000_000 * DEMAND_125 * 20 / 30, authorized_overrun=10 * 797_600 * OVERRUN_125
    )
    assert result.flags == []


def test_commissioning_lasts_a_year_at_most():
    story = Story(months=13)
    story.site(rate=125, commissioning=True)
    result = story.at_once().run()
    assert (len(result.bills), [hold["month"] for hold in result.holds]) == (12, ["2012-06"])


def test_curtailment_delivered_supply_pays_the_unitized_price_and_is_no_overrun():
    story = Story(date(2011, 6, 1))
    terms = {"contract_demand": 10_000, "annual_volume": 2_000_000, "notice_hours": 16, "daily_metered": True}
    story.add("account_opened", 1, account="M", name="Made-up marketer", tax_region="exempt")
    story.add("pool_opened", 1, pool="P", account="M", service="ontario_t", mdv=0)
    story.contract("C", 145, service="ontario_t", pool="P", **terms)
    story.add("usage_metered", 1, 30, contract="C", volume=6_000)
    story.add("curtailment_ordered", 10, 11, contract="C", volume=10_000)
    story.add("curtailment_supply_delivered", 10, 11, contract="C", volume=5_000, received=11)
    uncurtailed = story.add("curtailment_supply_delivered", 12, contract="C", volume=5_000)
    result = story.run()
    lines = result.lines()
    assert (lines["curtailment_supply"], lines["supply_overrun"]) == (cents(10_000 * OVERRUN_300), cents(2_000 * OVER))
    assert list(result.rejected) == [uncurtailed]


def test_curtailment_delivered_supply_is_not_drawn_from_the_pool():
    story = Story()
    story.add("account_opened", 1, account="M", name="Made-up marketer", tax_region="exempt")
    story.add("pool_opened", 1, pool="P", account="M", service="ontario_t", mdv=6_000)
    terms = {"contract_demand": 10_000, "annual_volume": 2_000_000, "notice_hours": 16, "mdv": 6_000}
    story.contract("C", 145, service="ontario_t", pool="P", daily_metered=True, **terms)
    story.add("price_published", 1, series="aeco_spot", value=4)
    story.add("gas_delivered", 1, 30, pool="P", volume=6_000)
    story.add("usage_metered", 1, 30, contract="C", volume=6_000)
    story.add("curtailment_ordered", 10, contract="C", volume=10_000)
    story.add("curtailment_supply_delivered", 10, contract="C", volume=6_000)
    result = story.run()
    # On day 10 the utility buys the pool's delivery, and the contract burns its own supply.
    assert (result.pools["P"]["balance"], "supply_overrun" in result.extras()) == (0, False)
