"""How the close grows with the number of accounts and with their age, in this process. Prints JSON."""

import argparse
import json
import statistics

from benchmarks import utility
from benchmarks.rig import timed
from billing.operations import nightly
from config import scratch


def months(server: scratch.Server, accounts: int, count: int) -> list[float]:
    """The seconds that each month's nights take."""
    seconds = []
    with server.database():
        utility.record(utility.openings(accounts))
        nightly.run(through=utility.START, actor="benchmark")
        for index in range(count):
            utility.record(utility.deliveries(accounts, index))
            utility.record(utility.reads(accounts, index))
            seconds.append(timed(lambda: nightly.run(through=utility.billing_night(index), actor="benchmark")))  # noqa: B023
            utility.record(utility.payments(index))
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("accounts", type=int, nargs="?", default=10_000)
    accounts = parser.parse_args().accounts
    with scratch.server(durable=True) as server:
        aged, tenfold = months(server, accounts, 36), months(server, accounts * 10, 2)
    figures = {
        "accounts": accounts,
        "seconds_by_month": [round(each, 2) for each in aged],
        "month_36_to_month_2": round(aged[35] / aged[1], 2),
        "months_32_to_36_to_months_2_to_6": round(statistics.median(aged[-5:]) / statistics.median(aged[1:6]), 2),
        "tenfold_accounts_to_time": round(tenfold[1] / aged[1], 1),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
