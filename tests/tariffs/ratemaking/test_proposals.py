"""A worksheet's prices as versions, against the versions that were really published."""

import random
from datetime import date
from decimal import Decimal as D

import pytest

from tariffs import files
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.differences import differences
from tariffs.domain.rating import Usage, rate_month
from tariffs.ratemaking.domain.inputs import Dated, UnusableInputs
from tariffs.ratemaking.domain.proposals import propose
from tariffs.ratemaking.domain.working import NewPrice

SHIPPED = Catalogue(files.shipped())
JULY_2009, APRIL_2011 = date(2009, 7, 1), date(2011, 4, 1)
SERVICES = ("sales", "buy_sell", "western_t", "ontario_t")
TERMS = {"contract_demand": D(5000), "mdv": D(1000), "notice_hours": D(4), "option": "a", "annual_volume": D(10**6)}
TERMS["negotiated"] = {"customer_charge": D(0)}


def from_sheet(sheet, catalogue=SHIPPED):
    return propose(catalogue, sheet.inputs, sheet.working.prices, page="worksheet")


def from_prices(*prices, order="EB-TEST", day=APRIL_2011):
    new = [NewPrice(*names, D(price), "¢/m³") for *names, price in prices]
    return propose(SHIPPED, Dated(effective=day, board_order=order), new, page="worksheet")


def published(proposal):
    return Catalogue([*SHIPPED.versions, *proposal.versions])


def bill(catalogue, rate, service, day, volume=1000, **quantities):
    usage = Usage("c", rate, service, day, D(volume), TERMS, (day, day), quantities=quantities)
    return {line.code: line.amount for line in rate_month(catalogue, usage)}


def test_the_pass_on_turns_aprils_rates_into_julys(run):
    april = Catalogue(v for v in SHIPPED.versions if v.starts < JULY_2009 or v.kind == "rider")
    proposal = from_sheet(run("pass-on"), april)
    rates = [version for version in proposal.versions if version.kind == "rate"]
    assert len(rates) == 9
    for version in rates:
        rows = differences(SHIPPED.in_force(version.schedule, JULY_2009), version)
        assert [row for row in rows if row.section == "charges"] == []
    drafted = published(proposal)
    assert bill(drafted, "gazifere/2", "sales", JULY_2009)["gas_cost_adjustment"] == D("-58.10")
    assert "gas_cost_adjustment" not in bill(drafted, "gazifere/2", "western_t", JULY_2009)
    assert "gas_cost_adjustment" not in bill(drafted, "gazifere/2", "sales", date(2010, 4, 1))


def test_an_unbundled_charge_is_added_for_sales_alone_and_the_reviewer_is_told(run):
    proposal = from_sheet(run("pass-on", "unbundled"))
    assert bill(published(proposal), "gazifere/2", "sales", JULY_2009)["transportation"] == D("41.70")
    assert "transportation" not in bill(published(proposal), "gazifere/2", "ontario_t", JULY_2009)
    assert "gazifere/8: Transportation (sales, buy_sell) is a new charge." in proposal.notes
    assert "gazifere/8: check that these still belong: T-service credit." in proposal.notes


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("rate", ["egd/1", "egd/6", "egd/115", "egd/145", "egd/200"])
def test_rider_e_bills_as_the_published_one_does(run, rate, service):
    (rider,) = from_sheet(run("revenue-adjustment")).versions
    assert (rider.schedule, rider.starts, rider.ends) == ("egd/rider-e", date(2009, 4, 1), date(2009, 4, 30))
    real = SHIPPED.in_force(rider.schedule, rider.starts)

    def shape(version):
        return sorted(
            (c.on, c.less, c.up_to, c.price) for c in version.charges if rate in c.rates and service in c.services
        )

    for drafted, printed in zip(shape(rider), shape(real), strict=True):
        assert drafted[:3] == printed[:3]
        assert abs(drafted[3] - printed[3]) <= D("0.0001")


def test_the_filed_inputs_give_line_9s_published_tolls_and_other_inputs_do_not(run):
    real = SHIPPED.in_force("line9/toll", JULY_2009)
    (same,) = from_sheet(run("distance-tolls")).versions
    assert ([charge.price for charge in same.charges], same.ends) == ([c.price for c in real.charges], real.ends)
    classes = [{"name": "light", "surcharge": 0}, {"name": "medium", "surcharge": 20}]
    (dearer,) = from_sheet(run("distance-tolls", commodities=classes)).versions
    assert {
        new.label: new.price for new, old in zip(dearer.charges, real.charges, strict=True) if new.price != old.price
    } == {
        "Line 9, medium to Nanticoke": D("9.810"),
        "Onward transmission, medium to Nanticoke": D("0.546"),
        "Line 9, medium to Sarnia": D("12.774"),
    }


def test_a_proofs_draft_bills_the_proposed_prices(run):
    drafted, january = published(from_sheet(run("revenue-proof"))), date(2009, 1, 31)
    assert bill(drafted, "egd/1", "sales", january, 100) == {
        "customer_charge": D("14.00"),
        "delivery": D("8.93"),  # 30 x 9.4288 + 55 x 8.8214 + 15 x 8.3455
        "load_balancing": D("1.08"),
        "transportation": D("4.90"),
        "gas_supply": D("30.34"),
    }
    assert bill(drafted, "egd/1", "buy_sell", january, 100)["gas_supply"] == D("30.32")
    assert bill(drafted, "egd/135", "sales", january)["delivery"] == D("66.71")
    assert bill(drafted, "egd/200", "buy_sell", january)["gas_supply"] == D("301.58")


@pytest.mark.parametrize("seed", range(15))
def test_a_price_changes_the_bills_that_it_names_and_no_other(seed):
    rng = random.Random(seed)
    rate, code = rng.choice(["egd/1", "egd/6", "egd/135"]), rng.choice(["transportation", "gas_cost_adjustment"])
    services, first = rng.sample(SERVICES[:3], rng.randint(1, 2)), rng.randint(4, 9)
    months = range(first, first + rng.randint(1, 3))
    season = " to ".join(f"{date(2011, month, 1):%B}" for month in (months[0], months[-1]))
    label = "" if code == "transportation" else "transportation, "
    drafted = published(from_prices((rate, code, f"{label}{season}, {', '.join(services)}", "50")))
    changed = {
        (other, service, month)
        for other in ("egd/1", "egd/6", "egd/135")
        for service in SERVICES
        for month in range(1, 13)
        if bill(drafted, other, service, date(2011, month, 28)) != bill(SHIPPED, other, service, date(2011, month, 28))
    }
    assert changed == {(rate, service, month) for service in services for month in months}


def test_unchanged_prices_still_cite_the_order_that_set_them():
    (version,) = from_prices(("egd/1", "gas_supply", "", "15")).versions
    pages = {charge.code: version.clause(charge.page) for charge in version.charges}
    assert pages["gas_supply"] == "EB-TEST, worksheet"
    assert pages["delivery"].startswith("EB-TEST, as in EB-2010-0347, ")


def test_a_price_is_put_in_the_tariffs_unit_and_a_credit_stays_a_credit():
    proposal = from_prices(("egd/170", "curtailment_credit", "", "-120"))
    assert bill(published(proposal), "egd/170", "sales", date(2011, 12, 31))["curtailment_credit"] == -1200


def test_a_price_that_the_tariff_states_under_several_conditions_moves_under_all():
    (version,) = from_prices(("egd/125", "demand", "", "10")).versions
    assert [charge.price for charge in version.charges if charge.code == "demand"] == [10, 10, 10]


def test_a_lapsed_rate_is_carried_on_with_a_note():
    proposal = from_prices(("egd/1", "delivery", "block 2", "9"), day=date(2010, 1, 1))
    (version,) = proposal.versions
    assert (version.ends, version.charges[1].blocks[1].price) == (None, 9)
    assert "the rest is taken from egd/1@2009-01-01" in proposal.notes[0]


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (("egd/7", "delivery", ""), "egd/7 has no published version"),
        (("egd/1", "gas_suply", ""), "egd/1, gas_suply: is not a charge of any published schedule"),
        (("egd/1", "delivery", ""), "must name one block of Delivery: first 30, next 55, next 85, over 170"),
        (("egd/1", "delivery", "first 40"), "must name one block"),
        (("egd/1", "delivery", "first 30, next 55"), "names more than one block"),
        (("egd/1", "gas_supply", "first 30"), "has no blocks"),
        (("egd/1", "gas_supply", "minimum"), "has no minimum"),
        (("egd/1", "gas_supply", "peak"), "fits no charge. There are: Gas supply"),
        (("egd/1", "customer_charge", ""), "is in ¢/m³, and the charge is in $/month"),
        (("egd/135", "delivery", "first 14,000"), "fits several charges"),
        (("egd/200", "gas_supply", "buy_sell"), "fits several charges"),
        (("gazifere/8", "delivery", ""), "is negotiated"),
        (("gazifere/8", "delivery", "minimum"), "minimum: is above the maximum"),
        (("gazifere/1", "gas_cost_adjustment", ""), "is not in force on 2011-04-01"),
    ],
)
def test_a_price_with_no_one_place_is_refused(price, message):
    with pytest.raises(UnusableInputs) as caught:
        from_prices((*price, "20"))
    assert message in str(caught.value)


def test_two_prices_for_one_place_are_refused():
    with pytest.raises(UnusableInputs, match="is also given another price"):
        from_prices(("egd/1", "gas_supply", "", "15"), ("egd/1", "gas_supply", "sales", "16"))


def test_a_draft_needs_prices_and_an_order():
    with pytest.raises(UnusableInputs, match="nothing to draft"):
        from_prices()
    with pytest.raises(UnusableInputs, match="board_order: is needed"):
        from_prices(("egd/1", "gas_supply", "", "15"), order="")
