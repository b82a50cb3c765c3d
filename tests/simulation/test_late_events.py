"""`make soak` runs these over thousands of seeds."""

import random
from collections import defaultdict
from datetime import date
from decimal import Decimal

import pytest

from billing.log import reading
from tests.simulation import harness
from tests.simulation.homes import home

THROUGH = date(2013, 1, 31)


@pytest.mark.parametrize("seeds", harness.batches(30), ids=str)
def test_the_order_of_arrival_never_changes_what_a_month_costs(committed_db, seeds):
    result = harness.check_order_does_not_matter(seeds, home, through=THROUGH)
    assert len(seeds) == 1 or any(bill["kind"] == "correction" for bill in result["bills"])


@pytest.mark.parametrize("seeds", harness.batches(20), ids=str)
def test_estimates_never_change_how_much_gas_is_billed_in_all(committed_db, seeds):
    tidy = {seed: home(random.Random(seed), f"s{seed}-", unread=0.45) for seed in seeds}
    events = [raw for seed in seeds for raw in harness.disordered(random.Random(-seed - 1), tidy[seed])]
    result = harness.run(events, through=THROUGH)

    for seed in seeds:
        assert harness.troubles(result, f"s{seed}-") == [], f"Replay it with SEED={seed}"
        assert _billed(f"s{seed}-A") == _registered(tidy[seed]), f"Replay it with SEED={seed}"
    assert len(seeds) == 1 or any(bill["estimated"] for bill in result["bills"])


def _registered(events):
    """How far each meter's register went, from its first reading to its last."""
    readings = defaultdict(list)
    for raw in events:
        if "reading" in raw:
            readings[raw["meter"]].append(int(raw["reading"]))
    return {meter: (seen[-1] - seen[0]) % 10**5 for meter, seen in readings.items()}


def _billed(account):
    advances = defaultdict(Decimal)
    for month in reading.histories([account])[account].billed().values():
        for register in (register for measure in month.latest.measures for register in measure.registers):
            assert register.closing.total >= register.opening.total
            advances[register.meter] += register.closing.total - register.opening.total
    return advances
