"""Typed inputs from what a file or a form holds. Both are checked here, and every fault is reported at once."""

import dataclasses
import re
import tomllib
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from tariffs import files, toml
from tariffs.ratemaking.domain.figures import places_of
from tariffs.ratemaking.domain.inputs import Ask, InputFault, UnusableInputs

MAX_BYTES = 2_000_000
MAX_ROWS = 1000
MAX_TEXT = 200
_MAX_SIZE = 10**12
_MAX_PLACES = 10
_YEARS = range(1900, 2200)
# A comma only between thousands: "4,16" is more likely 4.16 than 416.
_NUMBER = re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)", re.ASCII)
_IN_BRACKETS = re.compile(r"\((.*)\)")

Raw = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class InputField:
    name: str
    ask: Ask
    kind: Any  # of the value, or of a table's rows
    required: bool
    is_table: bool

    @property
    def choices(self) -> list[str]:
        return [member.value for member in self.kind] if issubclass(self.kind, StrEnum) else []


@cache
def fields_of(record: type) -> tuple[InputField, ...]:
    hints = get_type_hints(record, include_extras=True)
    found = []
    for field in dataclasses.fields(record):
        kind, ask = get_args(hints[field.name])
        origin = get_origin(kind)
        kind = get_args(kind)[0] if origin in (tuple, UnionType) else kind
        found.append(InputField(field.name, ask, kind, field.default is dataclasses.MISSING, origin is tuple))
    return tuple(found)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise UnusableInputs(InputFault(f"The file is not valid TOML: {error}")) from error


def parse_file(content: bytes) -> dict[str, Any]:
    if len(content) > MAX_BYTES:
        raise UnusableInputs(InputFault(f"The file is larger than the limit of {MAX_BYTES:,} bytes."))
    try:
        return parse_toml(files.decode(content))
    except files.CannotRead as error:
        raise UnusableInputs(*map(InputFault, error.faults)) from error


def write_toml(raw: Raw) -> str:
    return "".join(f"{line}\n" for line in toml.pairs(dict(raw)))


def one_line(text: str) -> str:
    if len(text) > MAX_TEXT or not text.isprintable():
        raise ValueError(f"must be one line of at most {MAX_TEXT} printable characters")
    return text


def read_inputs(record: type, raw: Raw) -> Any:
    problems: list[InputFault] = []
    inputs = _record(record, raw, problems, "", None)
    if problems:
        raise UnusableInputs(*problems)
    return inputs


def _record(record: type, raw: Raw, problems: list[InputFault], table: str, row: int | None) -> Any:
    fields = fields_of(record)
    names = [field.name for field in fields]
    problems += [
        InputFault(f"is not an input; the inputs are {', '.join(names)}", name, table, row)
        for name in raw
        if name not in names
    ]
    values: dict[str, object] = {}
    for field in fields:
        value = raw.get(field.name, "")
        value = value.strip() if isinstance(value, str) else value
        if field.is_table:
            values[field.name] = _table(field, [] if value == "" else value, problems)
        elif value != "":
            try:
                values[field.name] = _value(field, value)
            except ValueError as error:
                problems.append(InputFault(str(error), field.name, table, row))
        elif field.required:
            problems.append(InputFault("is missing", field.name, table, row))
    return None if problems else record(**values)


def _table(field: InputField, rows: object, problems: list[InputFault]) -> tuple[Any, ...]:
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        cause = "must be a list of rows"
    elif len(rows) > MAX_ROWS:
        cause = f"has more than {MAX_ROWS:,} rows"
    elif field.required and not rows:
        cause = "needs at least one row"
    else:
        return tuple(_record(field.kind, row, problems, field.name, n) for n, row in enumerate(rows, start=1))
    problems.append(InputFault(cause, table=field.name))
    return ()


def _value(field: InputField, value: object) -> object:
    if field.kind is Decimal:
        return _number(field.ask, value)
    if field.kind is date:
        return _day(value)
    if not isinstance(value, str):
        raise ValueError("must be text, in quotes")
    if field.choices and value not in field.choices:
        raise ValueError(f"must be one of {', '.join(field.choices)}")
    return field.kind(one_line(value))


def _number(ask: Ask, value: object) -> Decimal:
    if isinstance(value, str):
        # Filings print a negative in brackets.
        text = f"-{match[1]}" if (match := _IN_BRACKETS.fullmatch(value)) else value
        if _NUMBER.fullmatch(text):
            value = Decimal(text.replace(",", ""))
    if isinstance(value, bool) or not isinstance(value, Decimal | int) or not Decimal(value).is_finite():
        raise ValueError(f"must be a number such as 1234.5, not {str(value)[:40]!r}")
    number, limit = Decimal(value), ask.at_most or _MAX_SIZE
    if number.copy_abs() > limit:
        raise ValueError(f"is too large: the limit is {limit:,}")
    if places_of(number) > _MAX_PLACES:
        raise ValueError(f"has more than {_MAX_PLACES} decimal places")
    if ask.positive and number <= 0:
        raise ValueError("must be above zero")
    if number < 0 and not ask.signed:
        raise ValueError("cannot be negative")
    return number


def _day(value: object) -> date:
    try:
        day = date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"must be a date such as 2009-07-01, not {str(value)[:40]!r}") from None
    if day.year not in _YEARS:
        raise ValueError(f"must be between {_YEARS[0]} and {_YEARS[-1]}")
    return day
