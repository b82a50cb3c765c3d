"""Pools' whole lives, with their facts late, twice and out of order."""

import random
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from banked_gas.pools.domain.reconciliation import TAKEN
from billing.domain.days import count
from billing.queries import reconciliation
from tests.simulation import harness
from tests.simulation.pools import PRICES, pools

SPARSE = 10  # a seed here costs ten times what a home does, so one in ten is run
THROUGH = date(2013, 4, 30)
INTO_THE_POOL = {"supply_overrun": 1, "backstop": 1, "gas_supply": 1, "curtailment_purchase": -1}
CASHED_OUT = {"banked_gas_sale": 1, "banked_gas_purchase": -1}


@pytest.mark.parametrize("seeds", [batch[::SPARSE] for batch in harness.batches(SPARSE)], ids=str)
def test_the_order_of_arrival_changes_neither_the_bills_nor_the_gas_and_every_litre_is_counted_once(
    committed_db, seeds
):
    result = harness.check_order_does_not_matter(seeds, pools, through=THROUGH, shared=PRICES)
    t_service = [each for each in reconciliation.of_all() if "T-service" in each.what]
    assert {reason for each in t_service for reason, _ in each.rows()} - {"Rounding"} == {TAKEN}

    for seed in seeds:
        gas = [[result["banked_gas"][f"{run}{seed}-{name}"] for name in "PQ"] for run in ("tidy", "late")]
        assert _numbers(gas[0]) == _numbers(gas[1]), f"Replay it with SEED={seed}"
        # Both pools have ended, so what came in must have gone out: by the events, the bills and the forfeits alone.
        forfeited = sum(Decimal(end["forfeited"]) for pool in gas[0] for end in pool["year_ends"])
        left = _physical(pools(random.Random(seed), "")) + _traded(result, f"tidy{seed}-") - forfeited
        assert abs(left) <= Decimal("0.01"), f"Replay it with SEED={seed}"


def _numbers(accounts):
    ends = [end for account in accounts for end in account["year_ends"]]
    return [{name: value if name == "date" else Decimal(value) for name, value in end.items()} for end in ends]


def _physical(events):
    """Delivered, less taken."""
    totals = Counter()
    for raw in events:
        days = count(*(date.fromisoformat(raw.get(name, raw["date"])) for name in ("date", "through")))
        totals[raw["type"]] += raw.get("volume", 0) * days
    register = max(raw["reading"] for raw in events if "reading" in raw)
    return totals["gas_delivered"] - totals["usage_metered"] - register


def _traded(result, prefix):
    """What the bills say that the utility sold, less what it bought. A correction's line gives its parts afresh."""
    latest = {}
    for bill in result["bills"]:
        for line in bill["lines"] if bill["account"].startswith(prefix) else ():
            if sign := (INTO_THE_POOL | CASHED_OUT).get(line["code"]):
                volume = sum(Decimal(part["quantity"]) for part in line["parts"] if part["version"])
                latest[bill["corrects"] or bill["number"], line["subject"], line["code"]] = sign * volume
    return sum(latest.values())
