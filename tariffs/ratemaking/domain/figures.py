"""Numbers that remember how they were reached, so a formula cannot disagree with its value."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from enum import IntEnum

# Wide enough that no product or quotient of acceptable inputs loses a digit that is shown.
_EXACT = Context(prec=200, rounding=ROUND_HALF_UP)


class _Binding(IntEnum):
    SUM = 1
    PRODUCT = 2
    NUMBER = 3


@dataclass(frozen=True, slots=True)
class Figure:
    value: Decimal
    formula: str
    binding: _Binding = _Binding.NUMBER

    def __add__(self, other: Operand) -> Figure:
        other = figure(other)
        formula = f"{self.formula} + {other._inside(_Binding.PRODUCT)}"
        return Figure(_EXACT.add(self.value, other.value), formula, _Binding.SUM)

    def __sub__(self, other: Operand) -> Figure:
        other = figure(other)
        formula = f"{self.formula} - {other._inside(_Binding.PRODUCT)}"
        return Figure(_EXACT.subtract(self.value, other.value), formula, _Binding.SUM)

    def __mul__(self, other: Operand) -> Figure:
        other = figure(other)
        formula = f"{self._inside(_Binding.PRODUCT)} × {other._inside(_Binding.PRODUCT)}"
        return Figure(_EXACT.multiply(self.value, other.value), formula, _Binding.PRODUCT)

    def __truediv__(self, other: Operand) -> Figure:
        other = figure(other)
        formula = f"{self._inside(_Binding.PRODUCT)} ÷ {other._inside(_Binding.NUMBER)}"
        return Figure(_EXACT.divide(self.value, other.value), formula, _Binding.PRODUCT)

    def __abs__(self) -> Figure:
        return Figure(self.value.copy_abs(), f"|{self.formula}|")

    def _inside(self, binding: _Binding) -> str:
        if self.binding < binding or self.formula.startswith("-"):
            return f"({self.formula})"
        return self.formula


Operand = Figure | Decimal | int


def figure(number: Operand) -> Figure:
    if isinstance(number, Figure):
        return number
    return Figure(Decimal(number), f"{Decimal(number):,f}")


def percent(number: Decimal) -> Figure:
    return Figure(_EXACT.divide(number, 100), f"{number:,f}%")


def total(numbers: Iterable[Operand]) -> Figure:
    result = None
    for number in numbers:
        result = figure(number) if result is None else result + number
    return figure(0) if result is None else result


def round_to(value: Decimal, places: int) -> Decimal:
    """Round half away from zero, and never to a negative zero."""
    rounded = _EXACT.quantize(value, Decimal(1).scaleb(-places))
    return rounded if rounded else rounded.copy_abs()


def places_of(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))
