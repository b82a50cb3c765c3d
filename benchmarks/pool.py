"""Bills one made-up pool for a year, in this process, and times its last month and its year end. Prints JSON."""

import argparse
import json
import resource
import sys
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import product

from django.db import connection
from django.test.utils import CaptureQueriesContext

from banked_gas.domain.events import GasDelivered, PoolOpened
from banked_gas.queries.accounts import banked_gas_accounts
from benchmarks import utility
from billing.domain import events as ev
from billing.domain.days import count
from billing.domain.events.base import Event
from billing.eventstore import sql
from billing.models import Bill, Hold
from billing.operations import nightly
from config.runtime import scratch

POOL, MONTHS, MDV_A_CONTRACT = "P", 12, 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("contracts", type=int, nargs="?", default=20_000)
    contracts = parser.parse_args().contracts
    with scratch.server(durable=True) as server, server.database():
        print(f"Opening {contracts:,} contracts and billing {MONTHS - 1} months.", file=sys.stderr, flush=True)
        utility.record(_openings(contracts))
        utility.record(_months(contracts, range(MONTHS - 1)))
        _night(utility.billing_night(MONTHS - 2))
        utility.record(_months(contracts, range(MONTHS - 1, MONTHS)))
        sql.rows("analyze")  # as autovacuum would have, over a real year
        month = _measured(lambda: _night(utility.billing_night(MONTHS - 1)))
        last = utility.month(MONTHS - 1)[1]
        _night(last + timedelta(29))
        figures = {
            "contracts": contracts,
            "month_with_members": month,
            "year_end": _measured(lambda: _night(last + timedelta(30))),
            "holder_alone": _measured(lambda: nightly.bill_now(accounts=[POOL], actor="benchmark")),
            "statement": _measured(lambda: banked_gas_accounts([POOL])[POOL].statement(last)),
            "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        }
        _check(contracts)
    print(json.dumps(figures))


def _openings(contracts: int) -> Iterator[Event]:
    start = utility.START
    yield ev.AccountOpened(date=start, account=POOL, name="Made-up marketer", tax_region="ON")
    yield PoolOpened(date=start, pool=POOL, account=POOL, service="ontario_t", mdv=Decimal(MDV_A_CONTRACT * contracts))
    for name in map(utility.account, range(contracts)):
        yield ev.AccountOpened(date=start, account=name, name=f"Made-up home {name}", tax_region="ON")
        # With no late charges, the nights between two bills have little to do.
        terms = {"rate": "egd/1", "service": "ontario_t", "pool": POOL, "late_percent": Decimal(0)}
        yield ev.ContractStarted(date=start, account=name, contract=name, **terms)
        yield ev.MeterInstalled(date=start, contract=name, meter=name, reading=Decimal(0))


def _reading(number: int, index: int) -> int:
    return sum(utility.USE[utility.month(each)[0].month - 1] + number % 50 for each in range(index + 1))


def _months(contracts: int, indexes: range) -> Iterator[Event]:
    for first, last in map(utility.month, indexes):
        yield ev.PricePublished(date=first, series="aeco_empress", value=Decimal(4))
        yield GasDelivered(date=first, through=last, pool=POOL, volume=Decimal(MDV_A_CONTRACT * contracts))
    for number, index in product(range(contracts), indexes):
        reading = Decimal(_reading(number, index))
        yield ev.MeterRead(date=utility.month(index)[1], meter=utility.account(number), reading=reading)


def _night(through: date) -> None:
    nightly.run(through=through, actor="benchmark", not_before=through)


def _measured(work: Callable[[], object]) -> dict[str, float]:
    started, used = time.perf_counter(), time.process_time()
    with CaptureQueriesContext(connection) as queries:
        work()
    seconds, python = round(time.perf_counter() - started, 1), round(time.process_time() - used, 1)
    return {"seconds": seconds, "python_seconds": python, "queries": len(queries)}


def _check(contracts: int) -> None:
    delivered = MDV_A_CONTRACT * contracts * count(utility.START, utility.month(MONTHS - 1)[1])
    taken = sum(_reading(number, MONTHS - 1) for number in range(contracts))
    cashed = [bill.issued.lines[0].parts[0].quantity for bill in Bill.objects.filter(kind="banked_gas")]
    if cashed != [abs(delivered - taken)] or Hold.objects.filter(blocking=True).exists():
        sys.exit(f"The year end cashed out {cashed} m³ where {abs(delivered - taken):,} were due.")


if __name__ == "__main__":
    main()
