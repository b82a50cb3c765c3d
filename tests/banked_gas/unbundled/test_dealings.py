from datetime import date
from decimal import Decimal

import pytest

from tests.banked_gas.unbundled.makers import CARRY_125, CARRY_300, MOVE_315, MOVE_316, TIER_1, TIER_2, Story, amounts

C_TO_D = {"from_contract": "C", "to_contract": "D"}


@pytest.mark.parametrize("received", [None, 40])
def test_a_trade_moves_the_imbalance_between_accounts_whenever_it_arrives(committed_db, received):
    story = Story()
    story.site("C", off={20: 2_000})
    story.site("D", off={20: -1_500}, account="B")
    story.add("imbalance_traded", 22, volume=1_500, received=received, **C_TO_D)
    result = story.run(after=12, verified=True)
    assert result.extras("A") == amounts(cumulative_imbalance=(2 * 2_000 + 9 * 500) * CARRY_300)
    assert result.extras("B") == amounts(cumulative_imbalance=2 * 1_500 * CARRY_300)


def test_an_ended_contract_may_trade_for_five_days(db):
    story = Story()
    story.site("C", off={30: 2_000})
    story.site("D", account="B")
    story.add("contract_ended", 30, contract="C")
    story.add("imbalance_traded", 35, volume=2_000, **C_TO_D)
    late = story.add("imbalance_traded", 36, volume=1, **C_TO_D)
    result = story.run(after=8)
    assert (list(result.rejected), result.flags) == ([late], [])


def test_a_transfer_at_dawn(db):
    story = Story()
    story.site(off={29: 2_000})
    story.add("imbalance_moved_at_dawn", 30, contract="C", direction="out", volume=2_000)
    assert story.run().extras() == amounts(cumulative_imbalance=2_000 * CARRY_300, title_transfer="51.274")


def test_an_imbalance_goes_into_storage(db):
    story = Story()
    story.site(rate=125, off={20: 10_000})
    story.store("D")
    story.add("imbalance_stored", 21, volume=10_000, **C_TO_D)
    story.move(21, "withdrawal", 9_900, contract="D")
    assert story.run().extras() == amounts(cumulative_imbalance=10_000 * CARRY_125, storage_movement=19_900 * MOVE_315)


def test_in_2009_an_imbalance_goes_only_to_dawn_and_needs_only_space(db):
    story = Story(date(2009, 3, 1))
    story.site(rate=125, off={20: 12_000, 21: 12_000})
    story.store("S")
    story.store("D", rate=316)
    refused = story.add("imbalance_stored", 21, volume=1, from_contract="C", to_contract="S")
    story.add("imbalance_stored", 21, volume=24_000, **C_TO_D)
    result = story.run()
    assert (list(result.rejected), result.lines()["storage_movement"]) == ([refused], Decimal("40.13"))


@pytest.mark.parametrize(
    ("terms", "alike", "charged"),
    [
        ({"storage_space": 500_000, "deliverability": 6_000}, None, 0),
        ({"deliverability": 6_000}, None, 4_000),
        ({"deliverability": 6_000}, True, 0),
        ({"interruptible": True}, None, 4_000),
    ],
)
def test_title_to_gas_in_storage(db, terms, alike, charged):
    story = Story()
    story.store("C")
    story.store("D", rate=316, account="B", **terms)
    story.move(1, "injection", 10_000, contract="C")
    story.add("storage_transferred", 5, volume=4_000, alike=alike, **C_TO_D)
    story.move(5, "withdrawal", 3_000, contract="D")
    result = story.run()
    assert result.extras("A") == amounts(title_transfer=25, storage_movement=(10_000 + charged) * MOVE_315)
    assert result.extras("B") == amounts(title_transfer=25, storage_movement=(3_000 + charged) * MOVE_316)


def test_a_late_amendment_corrects_the_other_party_to_a_transfer(committed_db):
    story = Story()
    story.store("C")
    story.store("D", account="B")
    story.move(1, "injection", 10_000, contract="C")
    story.add("storage_transferred", 5, volume=4_000, **C_TO_D)
    story.add("contract_amended", 2, contract="D", deliverability=6_000, received=40)
    assert story.run(after=12, verified=True).extras("A") == amounts(
        title_transfer=25, storage_movement=14_000 * MOVE_315
    )


def test_combined_nominations_serve_in_order(db):
    story = Story()
    story.site("C", off={29: -30_000}, days={30: (0, 110_000)})
    story.site("D", off={29: 30_000}, days={30: (100_000, 1_000)})
    story.add("nominations_combined", 1, 30, **C_TO_D)
    # Day 29 nets out. On day 30 the first takes all 99,700 and is 10,300 short, and the second gets none.
    assert story.run().extras() == amounts(
        daily_balancing=7_900 * TIER_1,
        cumulative_imbalance=sum(amounts(first=10_300 * CARRY_300, second=1_000 * CARRY_300).values()),
    )


def test_affiliates_combine_across_accounts_and_follow_a_correction(committed_db):
    story = Story()
    story.site("C", rate=125, days={30: (800_000, None)}, account="B")
    story.site("D", rate=125, off={30: 50_000})
    story.add("nominations_combined", 1, 30, **C_TO_D)
    story.add("usage_metered", 30, contract="C", volume=847_600, key="use")
    story.add("usage_metered", 30, contract="C", volume=777_600, replaces="use", received=40)
    result = story.run(after=12, verified=True)
    assert [(bill["account"], bill["kind"], str(bill["date"])) for bill in result.bills] == [
        ("B", "regular", "2011-07-03"),
        ("A", "regular", "2011-07-03"),
        ("A", "correction", "2011-07-10"),
    ]
    assert result.extras("B") == {}
    assert result.extras("A") == amounts(
        daily_balancing=48_000 * TIER_1 + 10_000 * TIER_2, cumulative_imbalance=70_000 * CARRY_125
    )


def test_what_is_refused(db):
    story = Story()
    story.site("C")
    story.site("D")
    story.site("East", area="EDA")
    story.site("Far", account="B")
    story.site("Big", rate=125)
    story.store("S")
    story.contract("Home", 1, account="H", annual_volume=3_000)
    story.add("nominations_combined", 1, 30, **C_TO_D)
    story.add("gas_nominated", 2, contract="C", volume=200_601)  # 200,000 and its unaccounted-for gas

    def deal(kind, first, second, **fields):
        return story.add(kind, 2, from_contract=first, to_contract=second, **fields)

    refused = {
        deal("imbalance_traded", "C", "East", volume=1): "delivery area EDA",
        deal("imbalance_traded", "C", "S", volume=1): "S has no unbundled distribution",
        deal("imbalance_traded", "Home", "C", volume=1): "Home has no unbundled distribution",
        deal("imbalance_traded", "C", "C", volume=1): "must not be the same",
        deal("imbalance_traded", "C", "Nobody", volume=1): "not a known contract",
        deal("imbalance_stored", "C", "S", volume=1): "cannot be put into storage",
        deal("imbalance_stored", "Big", "S", volume=12_001): "above its right",
        deal("storage_transferred", "S", "C", volume=1): "C has no storage",
        deal("nominations_combined", "D", "C"): "already served before",
        deal("nominations_combined", "D", "Far"): "another account",
        deal("nominations_combined", "D", "Big"): "same rate",
        story.move(2, "injection", 1, for_contract="Far"): "for_contract must be a contract of account A",
        story.add("gas_nominated", 2, contract="C", volume=200_602): "Contract Demand allows",
        story.add("gas_delivered", 2, contract="S", volume=1): "takes no gas_delivered",
        story.add("usage_metered", 2, contract="S", volume=1): "takes no usage_metered",
        story.add("storage_limited", 2, contract="C", volume=1): "takes no storage_limited",
        story.add("hourly_flow_exceeded", 2, contract="Home", volume=1): "takes no hourly_flow_exceeded",
        story.add("hourly_flow_exceeded", 2, contract="C", volume=8_333): "within the hourly limit",
        story.add("curtailment_ordered", 2, contract="C", volume=1): "firm service",
        story.add("overrun_authorized", 2, contract="C", volume=1, treatment="banked"): "treatment",
        story.add("demand_raised", 2, contract="C", reason="Why not"): "by itself",
        story.add("cash_out_ordered", 2, contract="C", scope="daily", reason="Why not"): "no such right",
        story.add("storage_ratchet_posted", 2, direction="injection", balance_percent=101, percent=1): "0 to 100",
        story.contract("Small", 125, contract_demand=599_999): "600,000",
        story.contract("Over", 125, contract_demand=700_000, billing_contract_demand=700_001): "at most",
        story.contract("Dear", 300, contract_demand=1, interruptible=True, negotiated={"delivery": "1"}): "0.9834",
        story.contract("New", 300, contract_demand=1, commissioning=True): "commissioning",
    }
    rejected = story.run(after=-27).rejected
    assert rejected.keys() == refused.keys()
    assert [(words, rejected[index]) for index, words in refused.items() if words not in rejected[index]] == []
