"""The rules for which no filing prints inputs, on made-up numbers worked by hand."""

import random
from decimal import Decimal as D
from fractions import Fraction

import pytest

from tariffs.ratemaking.domain.figures import figure


def difference(name, paid_by, quantity, unit, interim, final):
    return {
        "rate": "x/1",
        "name": name,
        "paid_by": paid_by,
        "quantity": quantity,
        "unit": unit,
        "interim": interim,
        "final": final,
    }


def test_a_rider_clears_final_less_interim_revenue_and_spares_t_service_the_commodity(run):
    rider = run(
        "revenue-adjustment",
        differences=[
            difference("Customer charge", "everyone", 3000, "$/month", "12", "14"),  # +$6,000
            difference("Delivery", "everyone", 1_000_000, "¢/m³", "9.5", "8.6"),  # -$9,000
            difference("Gas supply", "sales service", 600_000, "¢/m³", "30", "30.2"),  # +$1,200
        ],
        forecasts=[{"rate": "x/1", "deliveries": 200_000, "sales": 150_000}],
        parts=[{"rate": "x/1", "name": "Earlier", "sales": "0.01", "transportation": "0.02"}],
        customers=[],
    )
    # -$3,000 over 200,000 m³ is -1.5 ¢, and $1,200 over 150,000 m³ is 0.8 ¢.
    assert rider.prices == {
        ("x/1", "revenue_adjustment", "sales, buy_sell"): D("-0.69"),
        ("x/1", "revenue_adjustment", "western_t, ontario_t"): D("-1.48"),
    }


QUARTER = {
    "price_in_effect": 300,
    "tolls_in_effect": 40,
    "recalculated_price": 300,
    "recalculated_tolls": 40,
    "opening_balance": 0,
    "gas_in_storage": 10_000,
    "toll_adjustment": 0,
    "remaining_sales": 100_000,
    "months": [],
    "classes": [{"rate": "x/1", "sales": 60_000}, {"rate": "x/2", "sales": 40_000}],
}


@pytest.mark.parametrize(
    ("price", "tolls", "outcome"),
    [
        ("305", "40", "300"),  # exactly 0.5 ¢ is not more than 0.5 ¢
        ("305.001", "40", "305.001"),
        ("295", "40", "300"),
        ("294.999", "40", "294.999"),
        ("320", "58", "300"),  # nearly all of the rise is tolls
        ("300", "46", "300"),
        ("301", "35", "301"),  # lower tolls hide a rise of 0.6 ¢
    ],
)
def test_the_price_changes_only_beyond_the_threshold_net_of_tolls(run, price, tolls, outcome):
    sheet = run("quarterly-price", **QUARTER | {"recalculated_price": price, "recalculated_tolls": tolls})
    assert sheet["Price test", "Utility price"] == D(outcome)
    assert sheet["Variance account", "Gas in storage revalued"] == round((300 - D(outcome)) * 10, 1)


def test_an_unchanged_price_has_no_consequential_costs(run):
    assert "Revenue requirement" not in {step.section for step in run("quarterly-price", **QUARTER).working.steps}


@pytest.mark.parametrize(("balance", "rider"), [("500", None), ("-500", None), ("501", "0.501"), ("-501", "-0.501")])
def test_the_balance_is_cleared_only_beyond_the_threshold(run, balance, rider):
    sheet = run("quarterly-price", **QUARTER | {"opening_balance": balance})
    assert list(sheet.prices.values()) == ([D(rider)] * 2 if rider else [])


def test_the_variance_account_its_rider_and_the_true_up(run):
    changes = {
        "recalculated_price": 280,
        "opening_balance": 100,
        "toll_adjustment": -50,
        "months": [
            {"month": "March", "volume": 20_000, "cost": 340, "utility_price": 300},  # +800
            {"month": "April", "volume": 10_000, "cost": 275},  # -50, against the new price
        ],
        "classes": [{"rate": "x/1", "sales": 60_000, "share": 75}, {"rate": "x/2", "sales": 40_000, "share": 25}],
        "true_ups": [{"rate": "x/1", "final": 700, "recovered": 742}],
    }
    sheet = run("quarterly-price", **QUARTER | changes)
    assert sheet["Variance account", "Forecast year-end balance"] == 100 + 800 - 50 + 200 - 50
    assert list(sheet.prices.values()) == [D("1.25"), D("0.625")]
    assert sheet["Year-end true-up", "x/1: one-time adjustment"] == -42


def test_a_proof_reads_each_unit_and_compares_with_the_requirement(run):
    rows = [("$/GJ", 1000, "4", "5"), ("$/10³m³", 2_000_000, "3", "4"), ("$/m³", 5000, "-1", ""), ("$", 1, "7000", "")]
    determinants = [
        {"rate": "x/1", "charge": f"c{n}", "unit": unit, "quantity": quantity, "current": old, "proposed": new}
        for n, (unit, quantity, old, new) in enumerate(rows)
    ]
    proof = run("revenue-proof", determinants=determinants, adjustments=[], revenue_requirement=14)
    assert proof["All rates", "Revenue at current prices"] == 4 + 6 - 5 + 7
    assert proof["All rates", "Recovered over the revenue requirement"] == 5 + 8 - 5 + 7 - 14
    assert list(proof.prices.values()) == [5, 4]


@pytest.mark.parametrize("seed", range(20))
def test_tolls_recover_the_revenue_requirement_to_their_last_place(run, seed):
    rng = random.Random(seed)
    common = {"base_toll": "6.1", "oil_loss": "0.2", "onward": 0, "terminalling": 0}
    routes = [
        {"destination": f"d{n}", "distance": rng.randint(1, 3000), "throughput": rng.randint(1, 20_000), **common}
        for n in range(rng.randint(1, 6))
    ]
    tolls = run("distance-tolls", routes=routes)
    volumes = {f"To {route['destination']}": route["throughput"] * 245 for route in routes}
    recovered = sum(tolls[section, "Toll by distance"] * volume for section, volume in volumes.items())
    assert abs(recovered - tolls["Revenue requirement", "Total"]) <= sum(volumes.values()) * D("0.0005") + 1


@pytest.mark.parametrize("seed", range(50))
def test_a_formula_reads_as_the_value_it_stands_for(seed):
    rng = random.Random(seed)

    def build(depth):
        if not depth:
            return figure(rng.choice([-1, 1]) * rng.randint(1, 99))
        left, right = build(rng.randrange(depth)), build(rng.randrange(depth))
        return rng.choice([left + right, left - right, left * right, left / right if right.value else left])

    number = build(5)
    read = eval(number.formula.replace("×", "*").replace("÷", "/"))
    assert read == pytest.approx(Fraction(number.value), abs=1e-6)


def test_a_notice_prices_a_block_on_its_share_and_totals_before_rounding(run):
    notice = run(
        "customer-notice",
        customers=[{"rate": "x/1", "name": "Home", "volume": 2000}],
        changes=[
            {"rate": "x/1", "name": "Block", "unit": "¢/m³", "before": 8, "after": "9.08", "share": 25},  # $5.40
            {"rate": "x/1", "name": "Fixed", "unit": "$/month", "before": 10, "after": "10.2"},  # $2.40
        ],
        one_time=[],
    )
    assert [step.value for step in notice.working.results] == [5, 2, 8]
