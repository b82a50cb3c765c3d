from datetime import date
from decimal import Decimal

import pytest

from tests.banked_gas.unbundled.makers import CARRY_300, MOVE_315, MOVE_316, TIER_1, UNDER, Story, amounts
from tests.billing.core.office import cents

pytestmark = pytest.mark.django_db
DELIVERABILITY = Decimal("0.152792")


@pytest.mark.parametrize(
    ("rate", "deliverability", "movement"), [(315, "0.136672", "0.005136"), (316, "0.043168", "0.001672")]
)
def test_2009_prices(rate, deliverability, movement):
    story = Story(date(2009, 3, 1))
    story.store(rate=rate)
    story.move(1, "injection", 10_000, 3)
    story.move(9, "withdrawal", 5_000)
    result = story.run()
    assert result.lines(without=()) == amounts(
        customer_charge=150,
        storage_space=466,
        storage_deliverability=12_000 * Decimal(deliverability),
        storage_movement=35_000 * Decimal(movement),
    )
    assert result.causes() == ["storage_alone"]


def test_a_movement_counts_among_deliveries_only_if_it_names_the_contract():
    story = Story()
    story.site(days={1: (110_000, 99_700), 30: (95_000, 99_700)})
    story.store(rate=316)
    story.move(1, "injection", 10_000, for_contract="C")
    story.move(2, "withdrawal", 1_000)
    story.move(30, "withdrawal", 5_000, for_contract="C")
    assert story.run().extras() == amounts(storage_movement=16_000 * MOVE_316)


def test_no_notice_service_absorbs_the_imbalance_first():
    story = Story()
    story.store(no_notice_for="C")
    story.site(off={28: 8_000, 29: -4_985, 30: 15_000})
    # 4,985 arrives from 5,000 withdrawn. On day 30 deliverability takes 12,000 and leaves 3,000.
    assert story.run().extras() == amounts(
        storage_movement=(8_000 + 5_000 + 12_000) * MOVE_315,
        daily_balancing=600 * TIER_1,
        cumulative_imbalance=3_000 * CARRY_300,
    )


def test_no_notice_service_stops_at_an_empty_balance_and_after_nominations():
    story = Story()
    story.site(off={29: -2_000, 30: 3_000})
    story.store(no_notice_for="C")
    story.move(1, "injection", "1003.5")
    story.move(30, "injection", 11_000)
    # 1,003.5 leaves 999.988 after fuel, of which 996.500 can come out, and 993.511 arrives.
    short = 2_000 - Decimal("993.511")
    assert story.run().extras() == amounts(
        storage_movement=(Decimal("1003.5") + Decimal("996.5") + 12_000) * MOVE_315,
        cumulative_imbalance=(short + 2_000 - short) * CARRY_300,
    )


def test_one_storage_contract_serves_locations_in_order():
    story = Story()
    story.site("D", off={30: 8_000}, no_notice_after="C")
    story.site("C", off={30: 9_000})
    story.store(no_notice_for="C")
    result = story.run()
    assert result.extras() == amounts(
        storage_movement=12_000 * MOVE_315, daily_balancing=2_600 * TIER_1, cumulative_imbalance=5_000 * CARRY_300
    )
    (line,) = (line for line in result.bills[0]["lines"] if line["code"] == "daily_balancing")
    assert line["subject"] == "D"


def test_injection_beyond_the_right_or_contract_demand_is_cashed_out():
    story = Story()
    story.site(contract_demand=104_685)  # 105,000 with unaccounted-for gas
    story.store()
    story.move(1, "injection", 8_000)
    story.add("make_up_authorized", 2, contract="C", volume=20_000)
    story.move(2, "injection", 13_000)
    assert story.run().extras() == amounts(
        injection_overrun=-(3_000 + 1_000) * UNDER, storage_movement=(5_000 + 12_000) * MOVE_315
    )


def test_ratchets_cut_the_rights():
    story = Story()
    story.site()
    story.store()
    story.add("storage_ratchet_posted", 1, direction="injection", balance_percent=2, percent=50)
    story.add("storage_ratchet_posted", 1, direction="withdrawal", balance_percent=20, percent=25)
    story.move(1, "injection", 12_000, 3)  # the third day starts above 20,000
    refused = story.move(4, "withdrawal", 3_001)
    story.move(5, "withdrawal", 3_000)
    result = story.run()
    assert list(result.rejected) == [refused]
    assert result.lines()["injection_overrun"] == cents(-6_000 * UNDER)
    assert result.lines()["storage_movement"] == cents(33_000 * MOVE_315)


def test_relief_while_service_is_limited():
    story = Story()
    story.site()
    story.store()
    story.add("storage_limited", 11, 15, contract="S", volume=4_000)
    story.move(11, "injection", 4_000, 12)
    denied = 2 * 8_000 + 3 * 12_000
    assert story.run().lines()["storage_deliverability"] == cents((12_000 - Decimal(denied) / 30) * DELIVERABILITY)


def test_movements_outside_the_bounds_are_refused():
    story = Story()
    story.site()
    story.store(rate=316, storage_space=50_000, deliverability=600)
    story.add("contract_amended", 10, contract="S", storage_space=1_000, deliverability=12)
    story.move(1, "injection", 500, 2)
    refused = {
        story.move(3, "injection", 601): "above its right of 600",
        story.move(3, "withdrawal", 601): "above its right of 600",
        story.move(3, "withdrawal", 500, 4): "7.000 m³ below an empty balance, with fuel, on 2011-06-04",
        story.move(10, "injection", 4): "above its space of 1,000, on 2011-06-10",
        story.move(1, "withdrawal", 500, received=11): "on 2011-06-01",
    }
    result = story.run()
    assert result.rejected.keys() == refused.keys()
    assert [words for index, words in refused.items() if words not in result.rejected[index]] == []
    assert result.lines()["storage_movement"] == cents(1_000 * MOVE_316)


def test_a_void_that_overdraws_storage_holds_the_bill():
    story = Story()
    story.site()
    story.store()
    story.move(1, "injection", 5_000, key="in")
    story.move(2, "withdrawal", 1_000)
    story.add("event_voided", 3, voids="in", reason="Another customer's")
    result = story.run()
    assert (result.bills, [hold["cause"] for hold in result.holds]) == ([], ["storage_bounds"])


def test_a_withdrawal_may_arrive_before_the_use_that_filled_storage():
    story = Story()
    story.store(no_notice_for="C")
    story.site(off=dict.fromkeys(range(1, 6), 2_000))  # these five days arrive on the 5th
    story.move(4, "withdrawal", 3_000)
    assert story.run().extras() == amounts(storage_movement=13_000 * MOVE_315)


@pytest.mark.parametrize(
    ("terms", "refused"),
    [
        ({"deliverability": 12_001}, "deliverability"),
        ({"average_winter_demand": 16_000, "average_annual_demand": 10_000}, "906,000"),
        ({"hourly_demand": 10_000}, "969,000"),
        ({"hourly_demand": 10_000, "average_winter_demand": 17_000, "average_annual_demand": 10_000}, None),
        ({"rate": 316, "no_notice_for": "C"}, "no_notice_for"),
    ],
)
def test_a_storage_contracts_terms(terms, refused):
    story = Story()
    index = story.store(**terms)
    rejected = story.run(after=-29).rejected
    assert refused in rejected[index] if refused else not rejected


def test_gas_left_in_storage_is_flagged():
    story = Story()
    story.site()
    story.store()
    story.move(1, "injection", 1_000)
    story.add("contract_ended", 15, contract="S")
    result = story.run()
    assert "996.500 m³" in result.flags[0]["reason"]
    assert result.lines()["storage_space"] == Decimal("292.50")


def test_opening_balances_come_in_at_no_charge():
    story = Story()
    story.site()
    story.store()
    story.add("unbundled_gas_adjusted", 1, contract="S", volume=5_000, reason="Opening balance")
    story.add("unbundled_gas_adjusted", 1, contract="C", volume=-700, reason="Opening imbalance")
    story.move(1, "withdrawal", 4_000)
    refused = story.add("unbundled_gas_adjusted", 2, contract="S", volume=-987, reason="986 is left")
    result = story.run()
    assert list(result.rejected) == [refused]
    assert result.lines()["cumulative_imbalance"] == cents(30 * 700 * CARRY_300)
    assert result.lines()["storage_movement"] == cents(4_000 * MOVE_315)
