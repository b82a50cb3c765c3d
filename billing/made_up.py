"""Writes the demo's events, as a sender would."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from billing.domain.days import DAY, Span, each_day

Raw = dict[str, Any]


def event(kind: str, day: date, **fields: Any) -> Raw:
    """A field that is None is left out."""
    given = {name: value for name, value in fields.items() if value is not None}
    values = {name: value if isinstance(value, bool | dict) else str(value) for name, value in given.items()}
    return {"type": kind, "date": str(day), **values}


def daily_events(kind: str, span: Span, usual: int, unusual: dict[date, int], **subject: str) -> Iterator[Raw]:
    """One event for each run of days with one volume, sent the day after."""
    first = span[0]
    for day in each_day(*span):
        volume = unusual.get(day, usual)
        if day == span[1] or unusual.get(day + DAY, usual) != volume:
            yield event(kind, first, through=day, volume=volume, received=day + DAY, **subject)
            first = day + DAY


def account_opened(account: str, name: str, day: date, **fields: Any) -> Raw:
    return event("account_opened", day, account=account, name=f"{name} (made up)", tax_region="ON", **fields)


def plant_started(account: str, day: date, rate: str, **terms: Any) -> Raw:
    return event(
        "contract_started", day, contract=f"C{account}", account=account, rate=rate, daily_metered=True, **terms
    )
