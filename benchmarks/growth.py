"""How the close grows with the number of accounts and with their age, in this process. Prints JSON.

A copy of the database is kept from before each month that is compared. The months are then closed by turns, several
times over, so that a slow minute of the machine's falls on all of them.
"""

import argparse
import json
import statistics
import sys
from functools import partial

from benchmarks import rig as rigs
from benchmarks import utility
from benchmarks.rig import Rig, timed
from billing.eventstore import reading, sql
from billing.models import Hold
from billing.operations import nightly


def _close(index: int) -> None:
    nightly.run(through=utility.billing_night(index), actor="benchmark")


def _age(rig: Rig, accounts: int, copies: dict[str, int]) -> None:
    """Keeps each copy when its month's reads are in."""
    rig.restore_copy("empty")
    utility.record(utility.openings(accounts))
    nightly.run(through=utility.START, actor="benchmark")
    for index in range(max(copies.values()) + 1):
        if index:
            _close(index - 1)
            utility.record(utility.payments(index - 1))
        utility.record(utility.deliveries(accounts, index))
        utility.record(utility.reads(accounts, index))
        for name in (name for name, month in copies.items() if month == index):
            sql.rows("vacuum analyze")
            rig.save_copy(name)


def _seconds(rig: Rig, copy: str, index: int) -> float:
    rig.restore_copy(copy)
    sql.rows("checkpoint")  # as there will have been since the month before
    reading.reference_data().memo.clear()  # or the month would find itself priced
    seconds = timed(partial(_close, index))
    if hold := Hold.objects.filter(blocking=True).first():
        sys.exit(f"Account {hold.account_id} was held: {hold.reason}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("accounts", type=int, nargs="?", default=10_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    ages, larger = {"month_2": 1, "month_36": 35}, {"tenfold": 1}
    seconds: dict[str, list[float]] = {name: [] for name in ages | larger}
    with rigs.started() as rig:
        rig.save_copy("empty")
        _age(rig, options.accounts, ages)
        _age(rig, options.accounts * 10, larger)
        for _ in range(options.rounds):
            for name, index in (ages | larger).items():
                seconds[name].append(round(_seconds(rig, name, index), 2))
    young, old, tenfold = map(statistics.median, seconds.values())
    ratios = {"month_36_to_month_2": round(old / young, 2), "tenfold_accounts_to_time": round(tenfold / young, 1)}
    print(json.dumps({"accounts": options.accounts, "seconds": seconds, **ratios}))


if __name__ == "__main__":
    main()
