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
class ChartBar:
    month: date
    value: Decimal
    title: str
    url: str
    marked: bool = False


class Axis:
    """Round levels that take in zero and all of the values."""

    def __init__(self, values: Sequence[Decimal]) -> None:
        least, most = min(ZERO, *values), max(ONE, *values)
        rough = (most - least) / _GRID_LINES
        self.step = next(size for times in _STEPS if (size := times * ONE.scaleb(rough.adjusted())) >= rough)
        self.low = int((least / self.step).to_integral(ROUND_FLOOR))
        self.high = int((most / self.step).to_integral(ROUND_CEILING))

    def length(self, amount: Decimal) -> str:
        return f"{amount / self.step / (self.high - self.low) * 100:.2f}"

    def height(self, value: Decimal) -> str:
        return self.length(value - self.low * self.step)

    def lines(self, prefix: str = "") -> list[tuple[str, str]]:
        levels = [line * self.step for line in range(self.low, self.high + 1)]
        return [(self.height(level), _short(level, prefix)) for level in levels]


def bar_chart(bars: Sequence[ChartBar], *, prefix: str = "") -> dict[str, Any] | None:
    if not any(bar.value for bar in bars):
        return None
    axis = Axis([bar.value for bar in bars])
    return {
        "lines": axis.lines(prefix),
        "bars": [
            (bar, axis.height(min(bar.value, ZERO)), axis.length(abs(bar.value)), not place or bar.month.month == 1)
            for place, bar in enumerate(bars)
        ],
    }


def _short(amount: Decimal, prefix: str) -> str:
    size, suffix = next(((size, name) for size, name in ((6, "M"), (3, "k")) if abs(amount) >= 10**size), (0, ""))
    return f"{'−' if amount < 0 else ''}{prefix}{abs(amount).scaleb(-size).normalize():,f}{suffix}"
