"""Billing determinants from real bills. Prices are those of EB-2010-0347."""

import json
import random
from datetime import date
from decimal import Decimal as D
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from billing.queries.determinants import billed
from billing.scenarios import Scenario, simulate
from tariffs.queries import catalogue
from tariffs.ratemaking.domain.inputs import Dated
from tariffs.ratemaking.domain.proposals import propose
from tariffs.ratemaking.domain.units import dollars
from tariffs.ratemaking.domain.working import NewPrice

JANUARY, FEBRUARY = date(2011, 1, 1), date(2011, 2, 1)


def customer(name, *readings, starts="2011-01-01", rate="egd/1", cycle=None, **terms):
    account = {"account": name, "name": name, "tax_region": "ON"} | ({"cycle_day": cycle} if cycle else {})
    return [
        {"type": "account_opened", "date": starts, **account},
        {"type": "contract_started", "date": starts, "contract": f"C{name}", "account": name, "rate": rate, **terms},
        {"type": "meter_installed", "date": starts, "meter": f"M{name}", "contract": f"C{name}", "reading": "0"},
        *(read(name, day, reading, key=f"{name}{day}") for day, reading in readings),
    ]


def read(name, day, reading, **more):
    return {"type": "meter_read", "date": day, "meter": f"M{name}", "reading": str(reading), **more}


def pool(service):
    """Named for its service. With no deliveries on record, its holder is not billed."""
    opened = {"date": "2011-01-01", "account": service}
    return [
        {"type": "account_opened", **opened, "name": service, "tax_region": "ON"},
        {"type": "pool_opened", **opened, "pool": service, "service": service, "mdv": 0},
    ]


def run(*events, through=date(2011, 2, 20)):
    outcome = simulate(Scenario(through, list(events)))
    assert (outcome["rejected"], [hold for hold in outcome["holds"] if hold["cause"] != "no_delivery"]) == ([], [])
    return outcome["bills"]


def quantities(first=JANUARY, last=JANUARY, charge=None):
    rows = billed(first=first, last=last)
    return {(row.rate, row.charge, row.part): row.quantity for row in rows if charge in (None, row.charge)}


def test_blocks_and_part_months_add_up_and_tax_and_service_charges_stay_out(db):
    run(
        *customer("A", ("2011-01-31", 200)),
        *customer("B", ("2011-01-31", 40), starts="2011-01-16"),
        {"type": "service_charged", "date": "2011-01-20", "account": "B", "item": "new_account"},
    )
    assert {key[1:]: quantity for key, quantity in quantities().items()} == {
        ("customer_charge", ""): D("1.516129"),  # 1 + 16/31
        ("delivery", "first 30"): 60,
        ("delivery", "next 55"): 65,
        ("delivery", "next 85"): 85,
        ("delivery", "over 170"): 30,
        ("transportation", ""): 240,
        ("gas_supply", ""): 240,
        **{
            ("gas_cost_adjustment", f"Cost adjustment, {x}"): 240
            for x in ("gas supply", "transportation", "load balancing")
        },
    }


def test_a_corrected_month_counts_once_as_it_now_stands(db):
    bills = run(
        *customer("A", ("2011-01-31", 200)),
        *pool("ontario_t"),
        read("A", "2011-01-31", 100, replaces="A2011-01-31", key="second", received="2011-02-10"),
        read("A", "2011-01-31", 50, replaces="second", received="2011-02-12"),
        {
            "type": "contract_amended",
            "date": "2011-01-01",
            "contract": "CA",
            "service": "ontario_t",
            "pool": "ontario_t",
            "received": "2011-02-14",
        },
    )
    assert [bill["kind"] for bill in bills] == ["regular"] + ["correction"] * 3
    assert {key[1:]: quantity for key, quantity in quantities().items()} == {
        ("customer_charge", ""): 1,
        ("delivery", "first 30"): 30,
        ("delivery", "next 55"): 20,
        ("gas_cost_adjustment", "Cost adjustment, load balancing"): 50,
    }


def test_a_month_is_the_one_that_the_bill_is_named_for(db):
    run(
        *customer("A", ("2011-01-10", 10), ("2011-01-25", 30), cycle=10),
        {"type": "contract_ended", "date": "2011-01-25", "contract": "CA"},
        *customer("B", ("2011-01-10", 100), ("2011-02-10", 1100), cycle=10),
    )
    assert list(quantities(charge="gas_supply").values()) == [130]
    assert list(quantities(FEBRUARY, FEBRUARY, "gas_supply").values()) == [1000]
    assert list(quantities(JANUARY, FEBRUARY, "gas_supply").values()) == [1130]


def test_a_negotiated_price_is_a_lump_sum(db):
    run(*customer("A", ("2011-01-31", 1000), rate="gazifere/8", negotiated={"delivery": "7"}))
    (row,) = [row for row in billed(first=JANUARY, last=JANUARY) if row.charge == "delivery"]
    assert (row.quantity, row.unit, row.current) == (1, "$", 70)


@pytest.mark.parametrize("seed", range(3))
def test_determinants_give_back_the_revenue_billed_and_the_tariff_that_billed_it(db, seed):
    rng, events = random.Random(seed), [*pool("western_t"), *pool("ontario_t")]
    for name in "ABCDEFGH":
        rate, service = rng.choice(["egd/1", "egd/6", "egd/9"]), rng.choice(["sales", "western_t", "ontario_t"])
        terms = {} if service == "sales" else {"service": service, "pool": service}
        first = ("2011-01-31", rng.randint(0, 2500))
        events += customer(name, first, starts=f"2011-01-{rng.randint(1, 20):02}", rate=rate, **terms)
        history = {"from": "2009-01-01", "total": str(rng.randint(3000, 9000)), "received": "2011-01-25"}
        events.append({"type": "usage_recorded", "date": "2009-12-31", "contract": f"C{name}", **history})
        if rng.random() < 0.5:
            events.append(read(name, first[0], first[1] // 2, replaces=name + first[0], received="2011-02-10"))
    bills = run(*events)
    lines = [line for bill in bills for line in bill["lines"] if line["code"] != "hst"]
    rows = billed(first=JANUARY, last=JANUARY)
    proved = sum(dollars(row.quantity, row.current, row.unit).value for row in rows)
    assert abs(proved - sum(line["amount"] for line in lines)) <= D("0.005") * len(lines)

    prices = [NewPrice(row.rate, row.charge, row.part, row.current, row.unit) for row in rows]
    again = propose(catalogue(), Dated(effective=JANUARY, board_order="EB-2010-0347"), prices, page="proof")
    assert list(again.versions) == [catalogue().in_force(version.schedule, JANUARY) for version in again.versions]


def test_the_command_and_the_page_prove_revenue_from_bills(db, admin_user, client, tmp_path):
    def worksheet(*arguments):
        call_command("worksheet", "revenue-proof", *arguments, stdout=(out := StringIO()))
        return out.getvalue()

    run(*customer("A", ("2011-01-31", 100_000), rate="egd/6"))
    inputs = worksheet("--from-bills", "2011-01", "2011-01", "--inputs")
    (file := tmp_path / "proof.toml").write_text(inputs.replace('"14.4874"', '"14.4874", proposed = 19.4874'))
    assert json.loads(worksheet(str(file), "--format", "json"))[-1]["value"] == "5"  # 100,000 m³ at 5 ¢, in $000
    with pytest.raises(CommandError, match="Nothing was billed on any rate from 2012-01"):
        worksheet("--from-bills", "2012-01", "2012-12")

    client.force_login(admin_user, backend="django.contrib.auth.backends.ModelBackend")
    asked = {"action": "bills", "first_month": "2011-01", "last_month": "2011-01"}
    page = client.post(reverse("admin:tariffs_worksheet", args=["revenue-proof"]), asked)
    assert "100,000 × 14.4874 ÷ 100" in page.text
