"""Each expected amount is worked from the printed prices, in the comment beside it."""

from decimal import Decimal

import pytest

from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import to_cent
from tariffs.domain.rating import seasonal_overrun
from tariffs.domain.taxes import tax_lines
from tariffs.domain.versions import CannotPrice, MissingTerm
from tests.tariffs.makers import blocks, charge, day, lines, numbers, priced, version


def test_rate_1_in_2011(shipped):
    assert priced(shipped, "egd/1", "2011-02-28", 300) == {
        "customer_charge": "19.00",
        "delivery": "21.91",  # 30 x 8.1083 + 55 x 7.6388 + 85 x 7.2709 + 130 x 6.9970 = 2191.0195 cents
        "transportation": "13.72",  # 300 x 4.5736
        "gas_supply": "43.27",  # 300 x 14.4229
        "gas_cost_adjustment": "-6.05",  # 300 x -2.0181
    }


def test_rate_1_in_2009_has_transportation_inside_delivery(shipped):
    assert priced(shipped, "egd/1", "2009-03-31", 100) == {
        "customer_charge": "16.00",
        "delivery": "14.03",  # 30 x 14.4869 + 55 x 13.9273 + 15 x 13.4887 = 1402.939
        "gas_supply": "33.78",
    }


@pytest.mark.parametrize(
    ("service", "expected"),
    [
        ("buy_sell", {"transportation": "45.74", "gas_supply": "144.23", "gas_cost_adjustment": "-20.18"}),
        ("western_t", {"transportation": "45.74", "gas_cost_adjustment": "1.55"}),
        ("ontario_t", {"gas_cost_adjustment": "0.68"}),
    ],
)
def test_the_service_decides_who_pays_supply_and_transportation(shipped, service, expected):
    common = {"customer_charge": "19.00", "delivery": "70.89"}  # 1281.4095 + 830 x 6.9970 = 7088.9195
    assert priced(shipped, "egd/1", "2011-02-28", 1000, service=service) == common | expected


def test_each_part_explains_itself(shipped):
    delivery = lines(shipped, "egd/1", "2011-02-28", "30.5")[1]
    assert [(part.label, part.quantity, str(part.price), part.amount) for part in delivery.parts] == [
        ("Delivery, first 30 m³", 30, "8.1083", Decimal("2.43249")),
        ("Delivery, next 55 m³", Decimal("0.5"), "7.6388", Decimal("0.038194")),
    ]
    assert {(part.version, part.clause) for part in delivery.parts} == {
        ("egd/1@2011-01-01", "EB-2010-0347, Rate 1, Handbook p. 10")
    }


def test_the_minimum_bill_is_owed_at_zero_volume(shipped):
    amounts = priced(shipped, "egd/110", "2011-02-28", 0, terms=numbers(contract_demand=10_000))
    assert amounts == {"customer_charge": "587.37", "demand": "2291.00"}


def test_a_part_month_prorates_monthly_charges_but_not_blocks(shipped):
    amounts = priced(shipped, "egd/100", "2011-03-31", 20_000, terms=numbers(contract_demand=3000), served=(10, 31))
    assert amounts["customer_charge"] == "39.36"  # 122.01 x 10/31
    assert amounts["demand"] == "79.26"  # 245.70 x 10/31
    assert amounts["delivery"] == "941.42"  # 14,000 x 5.1148 + 6,000 x 3.7558


def test_the_one_time_adjustment_is_on_january_2011_alone(shipped):
    history = {"quantities": numbers(volume_2009=3064)}
    assert priced(shipped, "egd/1", "2011-01-31", 1, **history)["rate_adjustment"] == "-27.89"  # the notice's ($28)
    assert "rate_adjustment" not in priced(shipped, "egd/1", "2011-02-28", 1, **history)


def test_a_rider_adds_nothing_outside_its_window(shipped):
    assert "gas_cost_adjustment" in priced(shipped, "egd/1", "2011-12-31", 100)
    assert "gas_cost_adjustment" not in priced(shipped, "egd/1", "2012-01-31", 100)


def test_rate_200_buys_only_what_was_not_delivered(shipped):
    terms = numbers(contract_demand=10_000, buy_sell_share="0.04") | {"negotiated": numbers(customer_charge=100)}
    assert priced(shipped, "egd/200", "2011-06-30", 1_000_000, terms=terms, quantities=numbers(delivered=200_000)) == {
        "customer_charge": "100.00",
        "demand": "1470.00",
        "delivery": "11202.00",
        "load_balancing": "5881.00",
        "transportation": "36588.80",  # 800,000 x 4.5736
        "gas_supply": "114491.26",  # 768,000 x 14.3123 + 32,000 x 14.29
        "gas_cost_adjustment": "-15928.20",  # 800,000 x -2.0042 + 200,000 x 0.0527
    }


def test_rate_135_charges_winter_overrun_in_place_of_delivery(shipped):
    terms = numbers(annual_volume=400_000, mdv=1000)
    rate = shipped.in_force("egd/135", day("2011-01-31"))
    assert [seasonal_overrun(rate, month, Decimal(25_000), terms) for month in (1, 4)] == [5000, 0]
    amounts = priced(shipped, "egd/135", "2011-01-31", 25_000, terms=terms, quantities=numbers(seasonal_overrun=5000))
    assert amounts["delivery"] == "1279.78"  # 14,000 x 6.7589 + 6,000 x 5.5589
    assert amounts["seasonal_overrun"] == "2833.15"  # 5,000 x 56.663
    assert amounts["seasonal_credit"] == "-770.00"


@pytest.mark.parametrize(("hours", "credit"), [(16, "-500.00"), (72, "-110.00")])
def test_the_curtailment_credit_follows_the_notice(shipped, hours, credit):
    terms = numbers(contract_demand=2000, mdv=1000, notice_hours=hours)
    assert priced(shipped, "egd/145", "2009-01-31", 1, terms=terms)["curtailment_credit"] == credit


@pytest.mark.parametrize(("annual", "delivery"), [(255_500, "1094.00"), (255_501, "991.00")])
def test_a_load_factor_of_exactly_70_percent_is_the_lower_class(shipped, annual, delivery):
    terms = numbers(contract_demand=1000, annual_volume=annual)
    assert priced(shipped, "gazifere/4", "2009-07-31", 10_000, terms=terms)["delivery"] == delivery


def test_gazifere_credits_t_service_on_delivered_gas(shipped):
    delivered = {"service": "ontario_t", "quantities": numbers(delivered=1000)}
    assert priced(shipped, "gazifere/2", "2009-07-31", 120, **delivered) == {
        "customer_charge": "9.73",
        "delivery": "29.62",  # 50 x 25.12 + 50 x 24.54 + 20 x 23.95
        "t_service_credit": "-41.60",
    }
    with pytest.raises(CannotPrice, match="has no price for"):
        priced(shipped, "gazifere/2", "2009-06-30", 120, **delivered)


def test_a_board_rate(shipped):
    assert priced(shipped, "oeb/enbridge-gas-all", "2026-07-31", 100) == {
        "customer_charge": "27.69",
        "delivery": "13.69",  # 30 x 0.143745 + 55 x 0.135362 + 15 x 0.128798
        "transportation": "5.43",
        "gas_supply": "10.30",
        "gas_cost_adjustment": "-0.17",  # 100 x (0.007456 + 0.003385 - 0.012527)
        "carbon": "0.01",
    }


@pytest.mark.parametrize("last", ["2008-12-31", "2009-04-01", "2010-12-31"])
def test_a_month_with_no_version_is_not_priced(shipped, last):
    with pytest.raises(CannotPrice, match=f"No version of egd/1 is in force on {last}"):
        priced(shipped, "egd/1", last, 100)


@pytest.mark.parametrize(
    ("rate", "terms", "term"),
    [("egd/110", {}, "contract_demand"), ("gazifere/8", {}, "negotiated.delivery")],
)
def test_a_missing_term_is_named(shipped, rate, terms, term):
    with pytest.raises(MissingTerm) as refusal:
        priced(shipped, rate, "2011-02-28", 100, terms=terms)
    assert refusal.value.term == term


@pytest.mark.parametrize(("rule", "amount"), [("last_day", "60.00"), ("by_day", "50.00")])
def test_a_price_change_within_the_month(rule, amount):
    old = version(charge(price="10"), price_change=rule)
    new = version(charge(price="20"), starts="2020-04-01", price_change=rule)
    # 10 days at $30 and 20 at $60
    assert priced(Catalogue([old, new]), "acme/1", "2020-04-20", 300, first="2020-03-22") == {"delivery": amount}


def test_by_day_weights_a_rider_that_ends_within_the_month():
    rider = version(charge("refund", price="-3"), schedule="acme/r", kind="rider", ends="2020-04-10")
    catalogue = Catalogue([version(charge(), price_change="by_day", riders=("acme/r",)), rider])
    assert priced(catalogue, "acme/1", "2020-04-30", 300) == {"delivery": "30.00", "refund": "-3.00"}


def test_by_day_holds_a_month_that_is_partly_in_a_gap():
    catalogue = Catalogue([version(charge(), starts="2020-04-05", price_change="by_day")])
    with pytest.raises(CannotPrice, match="2020-04-01"):
        priced(catalogue, "acme/1", "2020-04-30", 300)


def test_a_line_is_rounded_once():
    catalogue = Catalogue([version(blocks(("1", "0.4"), ("1", "0.4"), (None, "0.4")))])
    assert priced(catalogue, "acme/1", "2020-01-31", 3) == {"delivery": "0.01"}


def test_thirds_of_a_half_cent_still_round_up():
    starts = ("2020-04-01", "2020-04-11", "2020-04-21")
    catalogue = Catalogue([version(charge(price="2.5"), starts=first, price_change="by_day") for first in starts])
    assert priced(catalogue, "acme/1", "2020-04-30", 1) == {"delivery": "0.03"}


@pytest.mark.parametrize(("exact", "rounded"), [("0.125", "0.13"), ("-0.125", "-0.13"), ("-0.004", "0.00")])
def test_halves_round_away_from_zero(exact, rounded):
    assert str(to_cent(Decimal(exact))) == rounded


def test_a_later_revision_supersedes_and_as_of_pins_the_prices():
    versions = [version(charge(price="10")), version(charge(price="30"), starts="2021-01-01")]
    versions.append(version(charge(price="20"), revision=2))
    assert priced(Catalogue(versions), "acme/1", "2020-06-30", 100) == {"delivery": "20.00"}
    assert priced(Catalogue(versions, as_of=day("2021-01-01")), "acme/1", "2020-06-30", 100) == {"delivery": "30.00"}


@pytest.mark.parametrize(
    ("region", "date", "subtotal", "expected"),
    [
        ("ON", "2010-06-30", "100.10", {"gst": "5.01"}),  # 5.005
        ("ON", "2010-07-01", "100.10", {"hst": "13.01"}),
        ("ON", "2011-01-31", "-0.50", {"hst": "-0.07"}),  # -0.065
        ("ON", "2011-01-31", "0.00", {}),
        ("QC", "2009-07-31", "100.00", {"gst": "5.00", "qst": "7.88"}),  # 7.5% of 105
        ("QC", "2013-01-01", "100.00", {"gst": "5.00", "qst": "9.98"}),  # 9.975% of 100
        ("exempt", "2011-01-31", "100.00", {}),
    ],
)
def test_taxes(shipped, region, date, subtotal, expected):
    taxes = tax_lines(shipped, region, day(date), Decimal(subtotal))
    assert {line.code: str(line.amount) for line in taxes} == expected
