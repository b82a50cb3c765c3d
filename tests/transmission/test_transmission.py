"""What the scenarios' money cannot show: fuel, holds' words, quotes and the demo. Figures are from the tariffs."""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal as D
from pathlib import Path
from random import Random

import pytest
from msgspec import structs

from billing import scenarios
from billing.eventstore import reading
from billing.queries.verification import discrepancies
from tariffs import files
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.quotes import CannotQuote, quote
from transmission import demo
from transmission.domain.events import FuelAssessed, FuelTruedUp

SCENARIOS = Path(__file__).parents[1] / "scenarios" / "transmission"


def run(name, change=lambda events: events, **fields):
    scenario = scenarios.read(SCENARIOS / f"{name}.json")
    result = scenarios.simulate(structs.replace(scenario, events=change(scenario.events), **fields))
    assert list(discrepancies()) == []
    return result


def parts(result, account, month, code):
    bills = [bill for bill in result["bills"] if (bill["account"], bill["month"]) == (account, month)]
    return [part for bill in bills for line in bill["lines"] if line["code"] == code for part in line["parts"]]


def quantities(*which):
    return [part["quantity"] for part in parts(*which)]


def outcomes(account, kind):
    return reading.streams([account])[account].events(kind)


def event(kind, day, **fields):
    return {"type": kind, "date": day, "contract": "CA", **fields}


# April: 30,020 GJ from Dawn in the formula's winter. June: 30,000 GJ in its summer. March: 31,000 GJ from Kirkwall.
REQUIRED = 30_020 * D("0.00511") + 150 + 30_000 * D("0.00211") + 80 + 31_000 * D("0.00211")
# April's 20 GJ of overrun counts at 0.991%, and June's 150 GJ is as recorded.
SUPPLIED = D("297.3") + D("0.198") + 150 + D("65.41")


def test_m12_fuel_follows_schedule_b_and_is_trued_up_in_may(committed_db):
    result = run("m12-fuel-year")
    assert quantities(result, "A", "2025-04", "fuel_in_kind") == [D("297.3"), D("0.318")]  # 0.991% and 1.591%
    assert quantities(result, "A", "2025-06", "fuel_in_kind") == [D("108.72"), D("43.68")]  # 0.604% and 0.364%
    assert [each.volume for each in outcomes("A", FuelAssessed)] == [D("297.618"), D("152.4"), D("65.41")]
    (made,) = outcomes("A", FuelTruedUp)
    assert (made.date, made.required, made.supplied) == (date(2026, 5, 1), round(REQUIRED, 3), SUPPLIED)
    (part,) = parts(result, "A", "2026-05", "fuel_true_up")
    assert part["quantity"] == D("-0.796") and part["label"].startswith("Fuel due to the shipper")
    assert result["flags"] == []


def ended_without_march(events):
    kept = [each for each in events if each["date"] < "2026-04-01"]
    return [*kept, event("contract_ended", "2026-03-31")]


def test_a_true_up_that_lacks_compressor_fuel_is_flagged_and_holds_no_bill(committed_db):
    result = run("m12-fuel-year", ended_without_march)
    assert result["holds"] == [] and outcomes("A", FuelTruedUp) == []
    ((month, reason),) = [(flag["month"], flag["reason"]) for flag in result["flags"]]
    assert month == "2026-05" and "lacks the compressor fuel of March 2026." in reason


def test_an_ended_contract_gets_a_bill_for_a_true_up_made_late(committed_db):
    late = event("compressor_fuel_allocated", "2026-06-10", month="2026-03-01", volume="10")
    result = run("m12-fuel-year", lambda events: [*ended_without_march(events), late], through=date(2026, 7, 3))
    assert quantities(result, "A", "2026-06", "fuel_true_up") == [D("9.204")]
    assert (result["bills"][-1]["total"], result["flags"]) == (0, [])


def test_a_late_route_restates_the_fuel_and_too_much_holds_the_month(committed_db):
    more = [
        event("gas_routed", "2025-04-02", route="kirkwall_dawn", volume="1000", received="2025-05-10"),
        event("gas_routed", "2025-05-02", route="kirkwall_dawn", volume="1"),
    ]
    result = run("m12-fuel-year", lambda events: events + more, through=date(2025, 6, 3))
    assert [each.volume for each in outcomes("A", FuelAssessed)] == [D("297.618"), D("297.618") - D("9.91") + D("2.11")]
    assert [bill["kind"] for bill in result["bills"]] == ["regular"]
    assert "has 1 GJ routed on 2025-05-02, and only 0 GJ metered" in result["holds"][0]["reason"]


def test_days_that_two_movements_both_give_are_counted_once(committed_db):
    limits = {"storage_space": 20_000_000, "deliverability": 200_000, "injection_limit": 120_000, "pool_storage": True}
    moved = {"direction": "injection", "volume": 10_000, "received": "2011-04-30"}
    events = [
        {"type": "account_opened", "date": "2011-04-01", "account": "A", "name": "Made Up", "tax_region": "exempt"},
        event("contract_started", "2011-04-01", account="A", rate="egd/325", **limits),
        event("storage_moved", "2011-04-01", through="2011-04-10", **moved),
        event("storage_moved", "2011-04-06", through="2011-04-15", **moved),
    ]
    result = scenarios.simulate(scenarios.Scenario(date(2011, 5, 4), events))
    assert result["rejected"] == []
    assert quantities(result, "A", "2011-04", "storage_balance") == [15 * 10_000]


def test_overrun_billed_after_the_end_stands_while_its_own_month_is_held(committed_db):
    void = {"type": "event_voided", "date": "2025-06-22", "voids": "last-A", "reason": "Wrong meter"}
    result = run("m12-paths-and-endings", lambda events: [*events, void])
    assert [(hold["account"], hold["month"]) for hold in result["holds"]] == [("A", "2025-04")]
    assert max(bill["date"] for bill in result["bills"] if bill["account"] == "A") == date(2025, 6, 20)


def test_a_gap_in_one_spot_series_holds_the_overrun(committed_db):
    def gap(events):
        return [each for each in events if (each.get("series"), each["date"]) != ("iroquois_spot", "2025-05-01")]

    result = run("m12-paths-and-endings", gap, through=date(2025, 6, 3))
    assert {hold["account"] for hold in result["holds"]} == {"A", "B", "D"}
    assert all(hold["reason"].startswith("No iroquois_spot price for 2025-05-05") for hold in result["holds"])


def test_storage_bills_state_fuel_and_balance_and_holds_say_why(committed_db):
    result = run("tecumseh-2009")
    assert quantities(result, "A", "2009-01", "fuel_in_kind") == [D("1130.504")]  # 0.35% of 323,001
    assert quantities(result, "A", "2009-01", "storage_balance") == [3_000_000 - 272_000 + 51_001]
    assert quantities(result, "D", "2009-01", "fuel_in_kind") == []
    assert "5 m³ of negative balance (highest on 2009-01-09)" in result["holds"][0]["reason"]
    assert "5 m³ of unauthorized excess" in result["holds"][1]["reason"]


def test_a_toll_shows_its_components_and_a_stranded_batch_is_flagged(committed_db):
    end = event("contract_ended", "2009-12-03", received="2009-12-05")
    result = run("line-9-bounds", lambda events: [*events[:5], end], through=date(2009, 12, 10))
    prices = [str(part["price"]) for part in parts(result, "A", "2009-12", "toll")]
    assert prices == ["8.175", "0.455", "0.560", "11.497", "0.560"]
    assert "batch_shipped of 2009-12-04 falls outside the service" in result["flags"][0]["reason"]


@pytest.mark.parametrize(
    ("rate", "day", "terms", "subtotal"),
    [
        ("egd/325", "2011-06-30", "storage_space=1000000 deliverability=10000 pool_storage=true", "798.44"),
        ("egd/330", "2009-02-28", "short_cycle=true negotiated.storage_movement=2", "20.00"),
        ("egd/331", "2009-02-28", "contract_demand=100000", "516.20"),
        ("enbridge/m12", "2025-04-30", "path=dawn_parkway contract_demand=100 all_day=true", "418.00"),
        ("enbridge/m12", "2025-04-30", "path=m12x contract_demand=100 all_day=true", "514.40"),
        ("line9/toll", "2009-05-31", "commodity=medium destination=sarnia", "120570.00"),
    ],
)
def test_quotes(rate, day, terms, subtotal):
    terms = dict(term.split("=") for term in terms.split())
    found = quote(Catalogue(files.shipped()), rate=rate, day=date.fromisoformat(day), volume="10000", terms=terms)
    assert found.subtotal == D(subtotal)


@pytest.mark.parametrize(
    ("terms", "words"),
    [({}, "without commodity"), ({"commodity": "heavy", "destination": "sarnia"}, "light or medium")],
)
def test_a_toll_quote_needs_a_class(terms, words):
    with pytest.raises(CannotQuote, match=words):
        quote(Catalogue(files.shipped()), rate="line9/toll", day=date(2009, 5, 31), volume="1", terms=terms)


def test_the_demo_bills_without_a_refusal_or_a_hold(committed_db):
    end = date(2012, 2, 5)
    result = scenarios.simulate(scenarios.Scenario(end, list(demo.events(date(2011, 1, 1), end))))
    assert result["rejected"] == result["holds"] == result["flags"] == []
    billed = [bill["account"] for bill in result["bills"]]
    assert [billed.count(account) for account in result["balances"]] == [13, 13, 13, 8, 0]
    shown = {line["code"] for bill in result["bills"] for line in bill["lines"]}
    assert shown >= {"authorized_overrun", "unauthorized_excess", "injection_deficiency", "withdrawal_deficiency"}


@pytest.mark.parametrize("seed", [1, 2])
def test_the_order_of_arrival_never_changes_what_storage_costs(committed_db, seed):
    """Account A hears everything on the day, and account B up to forty days late."""
    rng, start = Random(seed), date(2011, 9, 1)
    facts = [event("storage_adjusted", str(start), volume="600000", reason="Opening balance")]
    facts += [event("excess_authorized", str(start), through="2011-12-31", volume="9000000")]
    facts += [event("injection_failed", "2011-11-01")]
    for offset in rng.sample(range(90), 20):
        day, direction = str(start + timedelta(offset)), rng.choice(["injection", "withdrawal"])
        facts.append(event("storage_moved", day, direction=direction, volume=str(rng.randint(1, 25_000))))
        kind = rng.choice(["overrun_authorized", "withdrawal_failed"])
        facts.append(event(kind, day, volume=str(rng.randint(1, 25_000))))
    limits = {"storage_space": "620000", "deliverability": "20000", "injection_limit": "15000", "pool_storage": True}
    events = []
    for account, delay in (("A", 0), ("B", 40)):
        own = {"date": str(start), "account": account}
        events.append({"type": "account_opened", **own, "name": "Made up", "tax_region": "ON"})
        events.append({"type": "contract_started", **own, "contract": f"C{account}", "rate": "egd/325", **limits})
        for fact in facts:
            received = date.fromisoformat(fact["date"]) + timedelta(rng.randint(0, delay))
            events.append(fact | {"contract": f"C{account}", "received": str(received)})
    result = scenarios.simulate(scenarios.Scenario(date(2012, 1, 10), events))
    sums = {"A": Counter(), "B": Counter()}
    for bill in result["bills"]:
        for line in bill["lines"]:
            sums[bill["account"]][bill["month"], line["code"]] += line["amount"]
    assert sums["A"] == sums["B"]
    assert any(bill["kind"] == "correction" for bill in result["bills"])
    assert result["holds"] == result["rejected"] == list(discrepancies()) == []
