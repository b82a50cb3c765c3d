"""Made-up accounts for the demo: one on each storage and transmission rate."""

from collections.abc import Iterator
from datetime import date, timedelta
from random import Random
from typing import Any

from billing.domain.days import DAY, Span, add_months, month_end
from billing.made_up import Raw, account_opened, event

LINE_9_STARTS, LINE_9_ENDS = date(2009, 5, 1), date(2009, 12, 31)  # the only tolls on file
M12_STARTS = date(2025, 4, 1)  # with the only version on file, so that no price is made up
FILLING = range(4, 11)  # April to October


def events(start: date, end: date) -> Iterator[Raw]:
    """Those that arrive by `end`. What happened before `start` arrives on that day."""
    months = [
        (first, month_end(first)) for n in range(12 * (end.year - start.year + 1)) if (first := _month(start, n)) <= end
    ]
    for source in (
        _pool_storage(start, months),
        _open_storage(start, months),
        _tecumseh(start, months),
        _crude(),
        _m12(start),
    ):
        for raw in source:
            received = max(date.fromisoformat(raw.get("received") or raw["date"]), start)
            if received <= end:
                yield raw | {"received": str(received)}


def _month(start: date, number: int) -> date:
    return add_months(start.replace(day=1), number) if number else start


def _daily(kind: str, contract: str, span: Span, volume: int, **fields: Any) -> Raw:
    return event(kind, span[0], contract=contract, through=span[1], volume=volume, received=span[1] + DAY, **fields)


def _opened(account: str, name: str, day: date, rate: str, **terms: Any) -> Iterator[Raw]:
    yield account_opened(account, name, day)
    yield event("contract_started", day, contract=f"C{account}", account=account, rate=rate, **terms)


def _pool_storage(start: date, months: list[Span]) -> Iterator[Raw]:
    """An authorized overrun in February, a failed withdrawal in March, and a summer that leaves the pool short."""
    contract = "C90001"
    limits = {"storage_space": 20_000_000, "deliverability": 200_000, "injection_limit": 120_000}
    yield from _opened("90001", "Bluewater Gas Utility", start, "egd/325", pool_storage=True, **limits)
    yield event("storage_adjusted", start, contract=contract, volume=12_000_000, reason="Opening balance")
    for first, last in months:
        if first.month in FILLING:
            yield _daily("storage_moved", contract, (first, last), 85_000, direction="injection")
            continue
        if last > first:
            yield _daily("storage_moved", contract, (first, last - DAY), 120_000, direction="withdrawal")
        volume = {2: 230_000, 3: 40_000}.get(first.month, 120_000)
        yield _daily("storage_moved", contract, (last, last), volume, direction="withdrawal")
        if first.month == 2:
            yield event("overrun_authorized", last, contract=contract, volume=30_000)
        elif first.month == 3:
            yield event("withdrawal_failed", last, contract=contract, volume=160_000)
        elif first.month == 11:
            yield event("injection_failed", first, contract=contract)


def _open_storage(start: date, months: list[Span]) -> Iterator[Raw]:
    """It fills a little past its space in October."""
    contract = "C90002"
    prices = {"storage_space": "0.9", "storage_deliverability": "60", "storage_movement": "2.5"}
    terms = {"storage_space": 4_000_000, "deliverability": 50_000, "negotiated": prices}
    yield from _opened("90002", "Lambton Energy Marketing", start, "egd/330", **terms)
    yield event("storage_adjusted", start, contract=contract, volume=2_300_000, reason="Opening balance")
    for span in months:
        direction, volume = ("injection", 18_500) if span[0].month in FILLING else ("withdrawal", 25_000)
        yield _daily("storage_moved", contract, span, volume, direction=direction)


def _tecumseh(start: date, months: list[Span]) -> Iterator[Raw]:
    rng = Random("tecumseh")
    yield from _opened("90003", "Moore Township Power", start, "egd/331", contract_demand=900_000, daily_metered=True)
    for span in months:
        winter = abs(span[0].month - 7)  # from 0 in July to 6 in January
        yield _daily("usage_metered", "C90003", span, 130_000 * winter + rng.randrange(40_000, 100_000, 500))


def _crude() -> Iterator[Raw]:
    rng, contract = Random("crude"), "C90004"
    yield from _opened("90004", "Erie Shore Refining", LINE_9_STARTS, "line9/toll")
    for offset in range(3, (LINE_9_ENDS - LINE_9_STARTS).days, 9):
        yield event(
            "batch_shipped",
            LINE_9_STARTS + timedelta(offset),
            contract=contract,
            volume=rng.randint(6_000, 17_000),
            density=rng.randint(815, 895),
            viscosity=rng.randint(3, 24),
            destination=rng.choice(("nanticoke", "sarnia")),
        )
    yield event("contract_ended", LINE_9_ENDS, contract=contract)


def _m12(start: date) -> Iterator[Raw]:
    terms = {"path": "dawn_parkway", "contract_demand": 75_000, "all_day": True, "daily_metered": True}
    account, contract = _opened("90005", "Parkway Shipping", M12_STARTS, "enbridge/m12", **terms)
    yield account | {"date": str(start)}
    yield contract | {"received": str(start)}
