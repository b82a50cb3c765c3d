"""Each published figure, from the inputs that its filing prints.

`gap` is how far a figure may lie from the printed one because the filing rounds its inputs. With no gap it is exact.
"""

from decimal import Decimal as D

import pytest

from tariffs.ratemaking.domain.working import SALES, T_SERVICE
from tariffs.ratemaking.worksheets import WORKSHEETS


def decimals(text):
    return [D(word) for word in text.split()]


@pytest.mark.parametrize(
    ("section", "label", "printed", "gap"),
    [
        ("Base year", "Approved distribution revenue", "938.0", "0"),
        ("Base year", "Distribution revenue without Y-factors", "779.5", "0"),
        ("Base year", "Revenue subject to escalation", "777.7", "0"),
        ("Base year", "Revenue per customer", "417.21", "0"),
        ("New year", "Revenue per customer", "420.75", "0.01"),
        ("New year", "Revenue from the escalation formula", "802.14", "0.02"),
        ("New year", "Y-factors", "172.00", "0"),
        ("New year", "Distribution revenue", "974.14", "0.02"),
        ("New year", "Total revenue", "3363.84", "0.02"),
    ],
)
def test_revenue_cap(run, section, label, printed, gap):
    assert abs(run("revenue-cap")[section, label] - D(printed)) == D(gap)


# Rate: printed $000 and its gap at current prices, then the same at proposed prices.
PROOF = {
    "egd/1": (1_932_068, 1, 1_834_409, 2),
    "egd/6": (1_180_911, 1, 1_119_411, 2),
    "egd/9": (1_206, 0, 1_132, 0),
    "egd/100": (0, 0, 0, 0),
    "egd/110": (73_219, 0, 70_616, 1),
    "egd/115": (34_743, 0, 34_459, 0),
    "egd/125": (6_583, 0, 6_583, 0),
    "egd/135": (4_417, 0, 4_290, 0),
    "egd/145": (24_218, 0, 23_337, 0),
    "egd/170": (47_801, 0, 45_656, 1),
    "egd/200": (51_654, 0, 47_580, 0),
    "egd/300": (510, 0, 510, 0),
}


@pytest.mark.parametrize("rate", PROOF)
def test_revenue_proof(run, rate):
    current, current_gap, proposed, proposed_gap = PROOF[rate]
    proof = run("revenue-proof")
    assert {row.rate for row in proof.inputs.determinants} == set(PROOF)
    assert abs(proof[rate, "Revenue at current prices"] - current) == current_gap
    assert abs(proof[rate, "Revenue at proposed prices"] - proposed) == proposed_gap


def test_the_adjustment_factor_gives_the_adjusted_revenue_only_with_more_places_than_are_printed(run):
    factor = D(1_931_954) / 1_932_068
    assert round(factor, 4) == D("0.9999")
    proof = run("revenue-proof", adjustments=[{"rate": "egd/1", "factor": round(factor, 8)}])
    assert abs(proof["egd/1", "Adjusted, at proposed prices"] - 1_834_301) <= 2
    assert abs(proof["egd/1", "Change in revenue"] - -97_653) <= 2


RIDER_E = {
    "egd/1": "-0.9484 -0.9441",
    "egd/6": "0.3391 0.3677",
    "egd/9": "0.0517 0.0967",
    "egd/100": "0 0",
    "egd/110": "0.0423 0.0890",
    "egd/115": "-0.0135 0.0325",
    "egd/135": "0.0836 0.0836",
    "egd/145": "0.4008 0.1955",
    "egd/170": "0.0320 0.0812",
    "egd/200": "0.3693 0.4425",
}


def test_rider_e_is_exact_but_for_three_prices(run):
    prices = run("revenue-adjustment").prices
    gaps = {
        (rate, service): abs(prices[rate, "revenue_adjustment", service] - printed)
        for rate, both in RIDER_E.items()
        for service, printed in zip((SALES, T_SERVICE), decimals(both), strict=True)
    }
    assert {key: gap for key, gap in gaps.items() if gap} == {
        ("egd/1", T_SERVICE): D("0.0001"),
        ("egd/9", SALES): D("0.0001"),
        ("egd/200", T_SERVICE): D("0.0001"),
    }


def test_rider_e_on_a_typical_home(run):
    rider = run("revenue-adjustment")
    assert rider["egd/1", "Heating and water heating, transportation service"] == D("-2.46")
    assert abs(rider["egd/1", "Heating and water heating, sales service"] - D("-2.47")) == D("0.01")


@pytest.mark.parametrize(
    ("service", "printed"),
    [
        (
            "transportation",
            "-0.98 -1.63 -2.46 -3.76 -3.28 8.55 9.51 68.59 137.18 15.49 25.34 61.29 122.63 "
            "65.33 115.44 64.94 114.47 46.19 769.16 732.75 1846.38 2.27 701.51 668.30",
        ),
        (
            "sales",
            "-0.99 -1.64 -2.47 -3.78 -3.29 7.89 8.77 63.25 126.49 14.28 23.37 56.51 113.07 "
            "133.95 236.70 133.15 234.70 21.96 365.65 348.34 -766.04 2.27 276.52 263.43",
        ),
    ],
)
def test_schedule_4_is_within_the_last_place_of_the_rider(run, service, printed):
    rider = run("revenue-adjustment")
    for customer, amount in zip(rider.inputs.customers, decimals(printed), strict=True):
        gap = customer.volume * D("0.0000005") + D("0.01")
        assert abs(rider[customer.rate, f"{customer.name}, {service} service"] - amount) <= gap, customer


def test_quarterly_price_of_july_2009(run):
    july = run("quarterly-price", "july-2009")
    assert july["Price test", "Utility price"] == D("242.832")
    assert july["Price test", "Utility price by energy"] == D("6.443")


@pytest.mark.parametrize(
    ("label", "printed", "gap"),
    [
        ("Forecast sales", "-163785.7", "0"),
        ("Company use", "-174.4", "0"),
        ("Unbilled and unaccounted for", "-851.3", "0"),
        ("Lost and unaccounted for", "-779.2", "0"),
        ("Change in the cost of gas", "-165590.6", "0.1"),
        ("Change in all costs", "-169522.2", "0.1"),
    ],
)
def test_quarterly_price_of_january_2009(run, label, printed, gap):
    assert abs(run("quarterly-price", "january-2009")["Revenue requirement", label] - D(printed)) == D(gap)


# Column 3, by rate: the delivery prices in order.
ANNEXE_V = {
    1: "24.18 23.09 22.01 20.89 18.74 17.10",
    2: "25.12 24.54 23.95 23.37 22.78",
    3: "12.81",
    4: "10.94 9.91",
    5: "7.46",
    6: "7.60 4.62",
    7: "25.28 24.19 23.10 22.02 19.84 18.20",
    8: "13.32 5.83",
    9: "6.42 6.25",
}
ANNEXE_XIV = {
    1: "20.02 18.93 17.85 16.73 14.58 12.94",
    2: "20.96 20.38 19.79 19.21 18.62",
    3: "8.65",
    4: "6.78 5.75",
    5: "3.30",
    6: "3.44 0.46",
    7: "21.12 20.03 18.94 17.86 15.68 14.04",
    8: "9.16 1.67",
    9: "2.26 2.09",
}


def prices_of(sheet, rate, charge):
    return [price for key, price in sheet.prices.items() if key[:2] == (f"gazifere/{rate}", charge)]


def delivery_gaps(sheet, annexe):
    gaps = {
        rate: {abs(a - b) for a, b in zip(prices_of(sheet, rate, "delivery"), decimals(printed), strict=True)}
        for rate, printed in annexe.items()
    }
    return {rate: gap for rate, gap in gaps.items() if gap != {0}}


def test_pass_on_cost_of_gas(run):
    bundled, unbundled = run("pass-on"), run("pass-on", "unbundled")
    assert bundled["Pass-on", "Change in the cost of gas"] == D("-4093.8")
    assert abs(bundled["Cost of gas before", "Total"] - D("39887.5")) <= D("0.1")
    assert abs(bundled["Cost of gas after", "Total"] - D("35793.7")) <= D("0.1")
    assert unbundled["Pass-on", "Change in the cost of gas"] == D("-4056.5")


def test_pass_on_gives_all_of_annexes_v_vi_and_x(run):
    sheet = run("pass-on")
    assert sheet["Change in prices", "gas_supply"] == D("-3.12")
    assert sheet["Change in prices", "delivery, gazifere/1"] == D("-0.34")
    assert delivery_gaps(sheet, ANNEXE_V) == {}
    for rate in ANNEXE_V:
        assert prices_of(sheet, rate, "gas_supply") == [D("20.50")]
        assert prices_of(sheet, rate, "t_service_credit") == [D("4.16")]
        assert prices_of(sheet, rate, "gas_cost_adjustment") == [D("-5.81")]
    minimums = [price for rate in ANNEXE_V for price in prices_of(sheet, rate, "annual_minimum")]
    assert minimums == decimals("7.12 4.94 3.91 1.84 1.19")


def test_the_printed_costs_alone_give_rates_3_and_4_only_within_a_hundredth(run):
    allocations = [row | {"filed_change": ""} for row in WORKSHEETS["pass-on"].example.raw["allocations"]]
    assert delivery_gaps(run("pass-on", allocations=allocations), ANNEXE_V) == {3: {D("0.01")}, 4: {D("0.01")}}


def test_annexe_xiv_is_exact_but_for_transportation_and_rate_4(run):
    sheet = run("pass-on", "unbundled")
    assert delivery_gaps(sheet, ANNEXE_XIV) == {4: {D("0.01")}}
    for rate in ANNEXE_XIV:
        assert prices_of(sheet, rate, "gas_supply") == [D("20.50")]
        assert [price - D("4.16") for price in prices_of(sheet, rate, "transportation")] == [D("0.01")]
    minimums = [price for rate in ANNEXE_XIV for price in prices_of(sheet, rate, "annual_minimum")]
    for price, printed in zip(minimums, decimals("7.12 4.94 3.91 1.84 1.19"), strict=True):
        assert abs(price - printed) <= D("0.01")


@pytest.mark.parametrize(
    ("section", "label", "printed"),
    [
        ("Volumes", "Days", "245"),
        ("Volumes", "To nanticoke", "1870857"),
        ("Volumes", "To sarnia", "1086086"),
        ("Revenue requirement", "Reference throughput", "15898.729"),
        ("Revenue requirement", "Revenue to nanticoke", "15060468"),
        ("Revenue requirement", "Revenue to sarnia", "11405569"),
        ("Revenue requirement", "Total", "26855335"),
        ("To nanticoke", "Toll by distance", "8.175"),
        ("To nanticoke", "medium, line", "8.829"),
        ("To nanticoke", "medium, onward transmission", "0.491"),
        ("To nanticoke", "light, whole toll", "9.190"),
        ("To nanticoke", "medium, whole toll", "9.880"),
        ("To sarnia", "Toll by distance", "10.645"),
        ("To sarnia", "medium, line", "11.497"),
        ("To sarnia", "light, whole toll", "11.205"),
        ("To sarnia", "medium, whole toll", "12.057"),
    ],
)
def test_line_9_tolls(run, section, label, printed):
    assert run("distance-tolls")[section, label] == D(printed)


@pytest.mark.parametrize(
    ("customer", "printed"),
    [("egd/1, Residential", "12 -31 -28"), ("egd/6, Commercial and industrial", "60 -231 -226")],
)
def test_customer_notices(run, customer, printed):
    notice = run("customer-notice")
    labels = ("Customer charge", "Gas supply", "Rate adjustment")
    assert [notice[customer, label] for label in labels] == decimals(printed)
