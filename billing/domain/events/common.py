"""What events of every subject use: the shape of a claim, and phrases for their descriptions."""

import datetime as dt
from collections.abc import Hashable
from decimal import Decimal
from typing import Any

Claim = tuple[Hashable, Any]  # see Event.claim


def dollars(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def until(through: dt.date | None) -> str:
    return f" through {through}" if through else ""


def daily_through(through: dt.date | None) -> str:
    return f" a day through {through}" if through else ""


def listed(values: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return f"({listed(value)})"
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "none" if value is None else f"{value:,f}" if isinstance(value, Decimal) else str(value)

    return ", ".join(f"{name.replace('_', ' ')} {shown(value)}" for name, value in values.items())
