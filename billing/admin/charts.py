"""Bar charts for admin/billing/chart.html. Heights are percentages, so the page's own text stays its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from tariffs.domain.lines import ONE, ZERO

_STEPS = (1, 2, 5, 10)
_GRID_LINES = 4


@dataclass(frozen=True)
class Bar:
    month: date
    value: Decimal
    title: str
    url: str
    marked: bool = False


def bar_chart(bars: Sequence[Bar], *, prefix: str = "") -> dict[str, Any] | None:
    if not bars:
        return None
    least, most = min(ZERO, *(bar.value for bar in bars)), max(ONE, *(bar.value for bar in bars))
    rough = (most - least) / _GRID_LINES
    step = next(size for times in _STEPS if (size := times * ONE.scaleb(rough.adjusted())) >= rough)
    low, high = int((least / step).to_integral(ROUND_FLOOR)), int((most / step).to_integral(ROUND_CEILING))

    def height(amount: Decimal) -> str:
        return f"{amount / step / (high - low) * 100:.2f}"

    return {
        "lines": [(height((line - low) * step), _short(line * step, prefix)) for line in range(low, high + 1)],
        "bars": [
            (bar, height(min(bar.value, ZERO) - low * step), height(abs(bar.value)), not place or bar.month.month == 1)
            for place, bar in enumerate(bars)
        ],
    }


def _short(amount: Decimal, prefix: str) -> str:
    size, suffix = next(((size, name) for size, name in ((6, "M"), (3, "k")) if abs(amount) >= 10**size), (0, ""))
    return f"{'−' if amount < 0 else ''}{prefix}{abs(amount).scaleb(-size).normalize():,f}{suffix}"
