"""A cell as the value that a sender would write. What can be read two ways is settled by the rest of the file."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from typing import Any

from billing.domain.days import GAS_DAY_STARTS
from billing.domain.events.fields import Number, Words
from billing.domain.events.parsing import Field, shown
from billing.imports import dates, numbers, units
from billing.imports.grids import Numeral
from billing.imports.options import ImportOptions
from billing.imports.vocabulary import choice_named, unit_named

Reader = Callable[[str], Any]  # raises ValueError with the cause
CLEARED = frozenset({"none", "null", "aucun"})
_SIMPLE = re.compile(r"-?[0-9]+(\.[0-9]{1,2})?")
_GUARDED = re.compile(r"""="(.*)"|'([-=+@0-9].*)""", re.DOTALL)  # how text is kept from a spreadsheet's guesses
_MANGLED = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")
_EXCEL_DIGITS = 15


class Cells:
    """`dated` and `numbered` give all the file's cells of those kinds, and are called only if one is ambiguous.

    `periods` are the first rows' dates, each with its days since the read before, where the file gives those.
    """

    def __init__(
        self,
        options: ImportOptions,
        *,
        dated: Callable[[], Iterable[str]],
        numbered: Callable[[], Iterable[str]],
        periods: list[tuple[str, str]],
        padded: bool,
    ) -> None:
        self.options, self.dated, self.numbered, self.padded = options, dated, numbered, padded
        self.periods = periods
        self.notes: dict[str, None] = {}

    def reader(self, field: Field, *, instants: bool) -> Reader:
        """With `instants`, a time of day decides the gas day. A decimal's reader also takes its unit."""
        match field.kind:
            case "date":
                return lru_cache(4096)(partial(self.day, instants))
            case "decimal" | "integer":
                return partial(self.number, _is_small(field))
            case "choice" | "boolean":
                return lru_cache(256)(lambda text: choice_named(text, field.choices or ("true", "false")) or text)
            case "prices":
                return self.prices
        is_id = field.name in ("key", "replaces") or (isinstance(field.limit, Words) and field.limit.name)
        return self.name if is_id else _text

    def name(self, text: str) -> str:
        if type(text) is Numeral:
            if self.padded or len(text) > _EXCEL_DIGITS:
                raise ValueError(f"is stored as the number {text}, which may have lost digits. Store ids as text")
        elif text.isascii() and text.isalnum():
            return text
        elif _MANGLED.fullmatch(text):
            raise ValueError(f"was rounded by a spreadsheet to {text}. Format the column as text, and export again")
        return _text(text)

    def day(self, instants: bool, text: str) -> date | str:
        try:
            written, hour, offset = dates.split_time(_text(text[:100]))
        except ValueError:
            raise ValueError(f"has an impossible time of day: {shown(text)}") from None
        found, order = dates.readings(written), self.options.date_order
        if order and found and None not in found:
            if order not in found:
                raise ValueError(f"is not a date with the {dates.ORDERS[order]}: {shown(text)}")
            found = {order: found[order]}
        if len(set(found.values())) > 1:
            possible = {order: day for order, day in found.items() if order in self._orders}
            if len(set(possible.values())) != 1:
                ways = " or ".join(f"{day} (--date-order {order})" for order, day in found.items())
                raise ValueError(f"is ambiguous: {shown(text)} may be {ways}, and the file does not settle which")
            found = possible
            self.notes[f"Dates have the {dates.ORDERS[next(filter(None, found))]}, as the file shows."] = None
        if not found:
            raise ValueError(f"must be a day in the calendar, such as 2011-01-31, not {shown(text)}")
        day = next(iter(found.values()))
        if instants and hour is not None and offset:
            return f"{day}T{hour}{offset}"
        if instants and hour is not None and time(0) < hour < time(GAS_DAY_STARTS):
            raise ValueError(
                f"has a time before the gas day starts, at {GAS_DAY_STARTS}:00, and no offset from UTC: {shown(text)}."
                " Give the gas day alone, or add the offset"
            )
        return day

    def number(self, small: bool, text: str, unit: str | None = None) -> str | Decimal:
        if (
            (text.isdecimal() and text.isascii())
            or type(text) is Numeral
            or (self.options.decimal != "comma" and _SIMPLE.fullmatch(text))
        ):
            plain = str(text)
        else:
            found, word = numbers.readings(_text(text))
            if not found or (word and not (unit and unit_named(word))):
                raise ValueError(f"must be a number such as 1234.5, not {shown(text)}")
            plain, unit = self._settled(found, text, small), unit_named(word) or unit
        if unit is None or unit == "m3":
            return plain
        self.notes[units.describe(unit, self.options.heating_value)] = None
        return units.in_cubic_metres(Decimal(plain), unit, self.options.heating_value)

    def prices(self, text: str) -> object:
        if text.startswith("{"):
            with suppress(ValueError, RecursionError, ArithmeticError):
                return json.loads(text, parse_float=Decimal)
        pairs = [part.partition("=") for part in text.split(";") if part.strip()]
        if not all(equals for _, equals, _ in pairs):
            raise ValueError(f"must be written as delivery=1.25; demand=20, not {shown(text)}")
        return {code.strip(): self.number(True, price.strip()) for code, _, price in pairs}

    def _settled(self, found: dict[Any, str], text: str, small: bool) -> str:
        if mark := self.options.decimal:
            if mark not in found:
                raise ValueError(f"is not a number with a decimal {mark}: {shown(text)}")
            return found[mark]
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if len(self._marks) == 1:
            (mark,) = self._marks
            self.notes[f"Numbers have a decimal {mark}, as others in the file show."] = None
            return found[mark]
        if small and "." in text:
            return found["point"]
        ways = " or ".join(f"{number} (--decimal {mark})" for mark, number in found.items())
        raise ValueError(f"is ambiguous: {shown(text)} may be {ways}, and the file does not settle which")

    @cached_property
    def _orders(self) -> set[Any]:
        """Those that fit every date in the file."""
        orders: set[Any] = set(dates.ORDERS)
        fitting = lru_cache(4096)(lambda text: dates.readings(dates.split_time(text)[0]))
        for text in self.dated():
            with suppress(ValueError):
                if (found := fitting(text[:100])) and None not in found:
                    orders &= found.keys()
        return {order for order in orders if dates.follow_on(self.periods, order)} or orders

    @cached_property
    def _marks(self) -> set[Any]:
        """Those that fit every number in the file."""
        marks: set[Any] = set(numbers.MARKS)
        for text in self.numbered():
            if type(text) is not Numeral and not text.isdecimal() and (found := numbers.readings(text)[0]):
                marks &= found.keys()
        return marks


def _is_small(field: Field) -> bool:
    """A unit price or a percentage, which is never in the thousands: its 3.955 is not 3,955."""
    limit = field.limit
    return isinstance(limit, Number) and (limit.digits <= 3 or (limit.signed and limit.places > 6))


def _text(text: str) -> str:
    if text[0] in "='" and (guarded := _GUARDED.fullmatch(text)):
        text = guarded[1] or guarded[2] or text
    return (
        str(text).replace("\r\n", "\n") if text.isascii() else unicodedata.normalize("NFC", text.replace("\r\n", "\n"))
    )
