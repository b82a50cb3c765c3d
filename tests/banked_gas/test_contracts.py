"""Large-volume contracts. Prices are from the 2011 handbook unless a test is dated 2009."""

import pytest

from tests.banked_gas.makers import (
    account,
    contract,
    daily,
    delivers,
    overrun_price,
    plant,
    pool,
    prices,
    reasons,
    takes,
)
from tests.billing.core.office import D, bills, cents, event, holds, month, night, opening, read, record, refusal

pytestmark = pytest.mark.usefixtures("verified")
MARKET = prices("2011-01-01", "2012-12-31", niagara_high="6", usd_cad="1")
PRICE = overrun_price("6")
RAISED = D("0.0819") * D("1.2")  # Rate 100's demand price at 120%


def test_a_raised_demand_is_charged_for_its_whole_year_and_is_ordinary_in_the_next():
    peaks = {"2011-01-20": 10_100, "2011-03-31": 10_400, "2011-04-01": 11_000, "2011-04-20": 10_900}
    record(
        *MARKET,
        *plant(on="2011-01-16", contract_demand=10_000, minimum_multiplier=100),
        *takes("2011-01-16", "2012-02-29", 7000, {**peaks, "2011-06-10": 11_500}),
    )
    night("2012-03-03")

    january = D(16) / 31
    assert "demand_overrun" not in month("2011-02")
    assert month("2011-03")["demand_overrun"] == cents(400 * RAISED * (january + 2))
    # The occasion runs on into April, and 20 April is within the new demand.
    assert month("2011-04")["demand_overrun"] == cents(600 * RAISED * (january + 2) + 1000 * RAISED)
    assert month("2011-04")["supply_overrun"] == cents(1000 * PRICE)
    assert month("2011-06")["demand_overrun"] == cents(500 * RAISED * (january + 4) + 1500 * RAISED)
    assert month("2011-12")["demand"] == D("819.00")
    assert month("2012-01")["demand_overrun"] == cents(1500 * RAISED * 15 / 31)
    assert month("2012-01")["demand"] == cents(D("0.0819") * (10_000 * 15 + 11_500 * 16) / 31)
    assert month("2012-02")["demand"] == cents(D("0.0819") * 11_500)
    assert "demand_overrun" not in month("2012-02")
    assert bills(kind="correction") == []


def test_2009_takes_the_average_at_the_areas_hub_and_a_missing_price_holds_the_bill():
    record(
        *plant(on="2009-01-01", contract_demand=10_000, area="EDA"),
        *takes("2009-01-01", "2009-01-31", 7000, {"2009-01-18": 10_500}),
        *prices("2009-01-01", "2009-01-31", usd_cad="1.2", niagara_average="9", iroquois_high="9"),
        *prices("2009-01-13", "2009-01-13", iroquois_average="5"),
    )
    night("2009-02-03")
    assert holds() == [("2009-01", "no_price")]
    assert "iroquois_average price for 2009-01-18" in reasons("A")

    record(event("price_published", "2009-01-14", series="iroquois_average", value="7", key="slip"))
    night("2009-02-04")
    assert month("2009-01")["supply_overrun"] == cents(500 * overrun_price("7", "1.2"))

    record(event("price_published", "2009-01-14", series="iroquois_average", value="8", replaces="slip"))
    night("2009-02-05")
    assert month("2009-01")["supply_overrun"] == cents(500 * overrun_price("8", "1.2"))


def test_only_an_obeyed_day_of_curtailment_lowers_the_minimum_and_only_a_clerk_forfeits_the_credit():
    terms = {"contract_demand": 3000, "interruptible_demand": 2000, "minimum_multiplier": 200, "mdv": 1000}
    days = {"2011-01-05": 5000, "2011-01-10": 500, "2011-01-11": 1400}
    record(
        *MARKET,
        *plant(rate="egd/145", **terms),
        *takes("2011-01-01", "2011-12-31", 1500, days),
        event("curtailment_ordered", "2011-01-10", through="2011-01-11", contract="CA", volume=4000),
    )
    night("2011-03-03")
    assert month("2011-01")["supply_overrun"] == cents(400 * PRICE)
    assert month("2011-01")["curtailment_credit"] == -500
    assert holds() == [("2011-01", "curtailment")]

    record(event("credit_forfeited", "2011-01-01", through="2011-03-31", contract="CA", reason="Did not curtail."))
    night("2012-01-03")
    credits = [month(name).get("curtailment_credit") for name in ("2011-01", "2011-02", "2011-03", "2011-12")]
    assert credits == [None, None, None, -500]
    assert holds() == []
    deficiency = 600_000 - (3000 - 500) - (362 * 1500 + 5000 + 500 + 1400)
    assert month("2011-12")["annual_minimum"] == cents(deficiency * D("0.076808"))


@pytest.mark.parametrize(
    "service, treatment, expected",
    [
        ("sales", "rate_320", {"backstop": 800 * D("0.193922"), "gas_supply": 220_000 * D("0.143370")}),
        ("ontario_t", "rate_320", {"backstop": 800 * D("0.193922")}),
        ("ontario_t", None, {"gas_supply": 800 * D("0.143370"), "transportation": 800 * D("0.045736")}),
        ("ontario_t", "banked", {}),
    ],
)
def test_authorized_overrun_is_billed_by_its_treatment_on_what_was_used(service, treatment, expected):
    record(
        *pool(),
        *delivers("2011-01-01", "2011-01-31"),
        *plant(contract_demand=10_000, service=service, pool=None if service == "sales" else "P"),
        *takes("2011-01-01", "2011-01-31", 7000, {"2011-01-05": 10_800}),
        event(
            "overrun_authorized", "2011-01-05", through="2011-01-06", contract="CA", volume=2000, treatment=treatment
        ),
    )
    night("2011-02-03")
    codes = {"backstop", "gas_supply", "supply_overrun"} | ({"transportation"} if service != "sales" else set())
    billed = {code: amount for code, amount in month("2011-01").items() if code in codes}
    assert billed == {code: cents(amount) for code, amount in expected.items()}


def test_option_b_may_take_nothing_from_january_to_march():
    record(
        *MARKET,
        *plant(on="2011-12-01", rate="egd/135", contract_demand=8000, option="b", mdv=2000),
        *takes("2011-12-01", "2011-12-31", 1000),
        *takes("2012-01-01", "2012-01-31", 0, {"2012-01-09": 300}),
    )
    night("2012-02-03")
    assert month("2011-12")["seasonal_credit"] == -1540
    assert month("2012-01")["supply_overrun"] == cents(300 * PRICE)
    assert not {"seasonal_credit", "gas_supply"} & month("2012-01").keys()


def test_a_contract_in_no_pool_answers_for_its_own_deliveries_during_a_curtailment():
    record(
        *MARKET,
        event("price_published", "2011-01-01", series="aeco_spot", value="4"),
        *plant(rate="egd/200", service="ontario_t", contract_demand=3000, mdv=1000, negotiated={"customer_charge": 0}),
        *takes("2011-01-01", "2011-01-31", 1000, {"2011-01-10": 0, "2011-01-20": 2900}),
        *daily(
            "gas_delivered", "2011-01-01", "2011-01-31", 1000, {"2011-01-10": 700, "2011-01-20": 600}, contract="CA"
        ),
        event("curtailment_ordered", "2011-01-10", contract="CA", volume=3000),
    )
    night("2011-02-03")
    assert month("2011-01")["supply_overrun"] == cents((300 + 2900 - (3000 - 400)) * PRICE)
    assert month("2011-01")["curtailment_purchase"] == cents(-700 * D("0.15076"))
    # Taken, less the deliveries that it kept and the overrun gas.
    assert month("2011-01")["gas_supply"] == cents((31_900 - 29_600 - 600) * D("0.143123"))


def test_the_minimum_waits_for_the_days_after_an_early_read_and_has_a_floor():
    record(
        *opening(rate="egd/100", contract_demand=10_000, annual_volume=400_000, minimum_multiplier=20),
        *(read(f"2011-{number:02}-28", 25_000 * number) for number in range(1, 13)),
    )
    night("2012-01-03")
    assert holds() == [("2011-12", "no_read")]

    record(read("2012-01-28", 300_000 + 31_000))
    night("2012-02-03")
    assert month("2011-12")["annual_minimum"] == cents((340_000 - 303_000) * D("0.101776"))


def test_gazifere_credits_delivered_gas_and_bills_its_own_minimum():
    terms = {"service": "ontario_t", "contract_demand": 1000, "minimum_multiplier": 200}
    record(
        account("A", "2009-07-01"),
        contract("A", "2009-07-01", "gazifere/3", **terms),
        *takes("2009-07-01", "2010-06-30", 500, {"2009-07-09": 1500}),
        *daily("gas_delivered", "2009-07-01", "2010-05-31", 480, contract="CA"),
    )
    night("2010-07-03")
    assert month("2009-07") == {
        "demand": D("204.50"),
        "delivery": cents(16_500 * D("0.1281")),
        "t_service_credit": cents(-31 * 480 * D("0.0416")),
    }
    assert holds() == [("2010-06", "no_delivery")]

    record(event("gas_delivered", "2010-06-30", contract="CA", volume=0))
    night("2010-07-04")
    assert month("2010-06")["annual_minimum"] == cents((200_000 - 183_500) * D("0.0712"))


def test_orders_that_a_contract_cannot_have_are_refused():
    record(*opening("H"), *plant(contract_demand=10_000))
    order = {"contract": "CH", "volume": 10}
    assert "no large-volume rate" in refusal(event("curtailment_ordered", "2011-01-05", **order))
    assert "no large-volume rate" in refusal(event("overrun_authorized", "2011-01-05", **order))
    assert "sales service" in refusal(event("gas_delivered", "2011-01-05", **order))
    order["contract"] = "CA"
    assert "cannot be banked" in refusal(event("overrun_authorized", "2011-01-05", treatment="banked", **order))
    assert "before the contract's start" in refusal(event("curtailment_ordered", "2010-12-31", **order))
    record(*plant("S", contract_demand=10_000, service="buy_sell"))
    assert "buy/sell pool" in refusal(event("gas_delivered", "2011-01-05", contract="CS", volume=10))
    assert "only prices backstop gas" in refusal(account("B"), contract("B", "2011-01-01", "egd/320"))
