import pytest

from tariffs.domain.eligibility import objections
from tests.tariffs.makers import day, numbers


def refused(shipped, rate, terms, on="2011-01-01"):
    return dict(objections(shipped.in_force(rate, day(on)), terms))


@pytest.mark.parametrize(
    ("rate", "least"),
    [
        ("egd/100", {"annual_volume": 340_000}),
        ("egd/110", {"contract_demand": 1865, "annual_volume": 1865 * 183}),
        ("egd/115", {"contract_demand": 1165, "annual_volume": 1165 * 292}),
        ("egd/135", {"annual_volume": 340_000}),
        ("egd/145", {"annual_volume": 340_000}),
        ("egd/170", {"contract_demand": 30_000, "annual_volume": 5_000_000}),
    ],
)
@pytest.mark.parametrize("on", ["2009-01-01", "2011-01-01"])
def test_each_printed_threshold_is_met_exactly_and_missed_by_one(shipped, rate, least, on):
    assert refused(shipped, rate, numbers(**least), on) == {}
    for term, value in least.items():
        assert list(refused(shipped, rate, numbers(**least | {term: value - 1}), on)) == [term]


def test_a_refusal_gives_the_figure_to_reach(shipped):
    assert refused(shipped, "egd/110", numbers(contract_demand=2000, annual_volume=365_000)) == {
        "annual_volume": "must be at least 183 times contract_demand (366,000) under egd/110@2011-01-01, not 365,000"
    }


def test_a_term_that_a_threshold_needs_is_required(shipped):
    assert set(refused(shipped, "egd/110", {})) == {"contract_demand", "annual_volume"}
    assert refused(shipped, "egd/1", {}) == {}


@pytest.mark.parametrize(("price", "allowed"), [("4.61", False), ("4.62", True), ("7.60", True), ("7.61", False)])
def test_a_negotiated_price_lies_within_the_printed_bounds(shipped, price, allowed):
    found = refused(shipped, "gazifere/6", {"negotiated": numbers(delivery=price)})
    cause = f"delivery must be at least 4.62 and at most 7.60 ¢/m³ under gazifere/6@2009-07-01, not {price}"
    assert found == ({} if allowed else {"negotiated": cause})


def test_a_printed_price_is_not_negotiable(shipped):
    assert (
        "gas_supply is not negotiable" in refused(shipped, "egd/1", {"negotiated": numbers(gas_supply=1)})["negotiated"]
    )


def test_a_share_is_at_most_one(shipped):
    assert list(refused(shipped, "egd/200", numbers(buy_sell_share=4))) == ["buy_sell_share"]
