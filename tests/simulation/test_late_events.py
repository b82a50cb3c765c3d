"""`make soak` runs these over thousands of seeds, and CI over a few."""

import random
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

import pytest

from billing.domain.days import add_months
from billing.eventstore import reading
from billing.operations import recording
from tests.billing.core.office import cents, day
from tests.simulation import harness
from tests.simulation.homes import home, mistake

THROUGH = date(2013, 6, 30)


@pytest.mark.parametrize("seeds", harness.batches(30), ids=str)
def test_the_order_of_arrival_never_changes_what_a_month_costs(committed_db, seeds):
    result = harness.check_order_does_not_matter(seeds, home, through=THROUGH, mistake=mistake)
    assert len(seeds) == 1 or any(bill["kind"] == "correction" for bill in result["bills"])


@pytest.mark.parametrize("seeds", harness.batches(20), ids=str)
def test_estimates_never_change_how_much_gas_is_billed_in_all(committed_db, seeds):
    tidy = {seed: home(random.Random(seed), f"s{seed}-", unread=0.45) for seed in seeds}
    events = [raw for seed in seeds for raw in harness.disordered(random.Random(-seed - 1), tidy[seed], mistake)]
    result = harness.run(events, through=THROUGH)

    for seed in seeds:
        assert harness.troubles(result, f"s{seed}-") == [], f"Replay it with SEED={seed}"
        assert _billed(f"s{seed}-A") == _registered(tidy[seed]), f"Replay it with SEED={seed}"
    assert len(seeds) == 1 or any(bill["estimated"] for bill in result["bills"])


@pytest.mark.parametrize("seeds", harness.batches(15), ids=str)
def test_a_history_loaded_at_once_is_billed_as_it_was_day_by_day_and_late_charges_follow_the_rule(committed_db, seeds):
    loaded = [raw for seed in seeds for raw in home(random.Random(seed), f"loaded{seed}-")]
    recording.record(recording.parse(map(harness.without_received, loaded)), actor="test", today=THROUGH)
    tidy = {seed: home(random.Random(seed), f"tidy{seed}-") for seed in seeds}
    result = harness.run([raw for events in tidy.values() for raw in events], through=THROUGH)

    for seed in seeds:
        replay, account = f"Replay it with SEED={seed}", f"tidy{seed}-A"
        assert harness.troubles(result, f"loaded{seed}-") == [], replay
        assert harness.by_code(result, f"loaded{seed}-") == harness.by_code(result, f"tidy{seed}-"), replay
        bills = [bill for bill in result["bills"] if bill["account"] == account]
        if all(bill["kind"] == "regular" and not bill["instalment"] for bill in bills):
            charged = sum(Decimal(each["amount"]) for each in result["late_charges"] if each["account"] == account)
            assert charged == _late_charges(bills, tidy[seed]), replay


def _late_charges(bills, events):
    """1.5% on the 17th day after each bill is due, and monthly while no bill follows; on each cent once in 25 days."""
    returned = {raw["payment"] for raw in events if raw["type"] == "payment_returned"}
    signs = {"payment_received": -1, "balance_opened": 1, "balance_adjusted": 1}
    money = [
        (day(raw["date"]), signs[raw["type"]] * Decimal(raw["amount"]))
        for raw in events
        if raw["type"] in signs and raw.get("key") not in returned
    ]
    checks, charged = {}, 0
    for bill, following in zip(bills, [*bills[1:], {"date": str(THROUGH)}], strict=True):
        falls = day(bill["due"]) + timedelta(17)
        checks[falls], months = day(bill["date"]), 1
        while add_months(falls, months) <= day(following["date"]):
            checks[add_months(falls, months)], months = add_months(falls, months - 1), months + 1
    cents_owed, counted = [], set()  # oldest first, each with the day on which it last bore a charge
    debts = [(day(bill["date"]), Decimal(bill["total"])) for bill in bills] + money
    for falls, billed_by in sorted(checks.items()):
        for index, (on, amount) in enumerate(debts):
            if amount > 0 and on <= billed_by and index not in counted:
                counted.add(index)
                cents_owed += [date.min] * int(amount * 100)
        paid = -sum(amount for on, amount in debts if amount < 0 and on <= falls)
        overdue = [at for at in range(int(paid * 100), len(cents_owed)) if (falls - cents_owed[at]).days >= 25]
        for at in overdue:
            cents_owed[at] = falls
        charge = cents(Decimal(len(overdue)) / 100 * Decimal("0.015"))
        cents_owed += [falls] * int(charge * 100)
        charged += charge
    return charged


def _registered(events):
    """How far each meter's register went, from its first reading to its last."""
    readings = defaultdict(list)
    for raw in events:
        if "reading" in raw:
            readings[raw["meter"]].append(int(raw["reading"]))
    return {meter: (seen[-1] - seen[0]) % 10**5 for meter, seen in readings.items()}


def _billed(account):
    advances = defaultdict(Decimal)
    for month in reading.streams([account])[account].billed().values():
        for register in (register for measure in month.latest.measures for register in measure.registers):
            assert register.closing.total >= register.opening.total
            advances[register.meter] += register.closing.total - register.opening.total
    return advances
