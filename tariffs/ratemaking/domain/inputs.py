"""How a worksheet describes its inputs, and how it refuses them."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Annotated, TypeVar

Row = TypeVar("Row")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, slots=True)
class Ask:
    """The annotation on an input field. Files, forms and their checks all follow from it."""

    label: str
    unit: str = ""
    help: str = ""
    positive: bool = False
    signed: bool = False
    at_most: int | None = None


@dataclass(frozen=True, slots=True)
class InputFault:
    """What is wrong with one input. Rows count from 1; a whole table has no field."""

    cause: str
    field: str = ""
    table: str = ""
    row: int | None = None

    def __str__(self) -> str:
        place = [self.table, f"row {self.row}" if self.row else "", self.field]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class UnusableInputs(ValueError):
    def __init__(self, *problems: InputFault) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems


@dataclass(frozen=True, slots=True, kw_only=True)
class Dated:
    """The inputs of every worksheet whose result is a set of prices."""

    effective: Annotated[date, Ask("New prices take effect on")]
    board_order: Annotated[str, Ask("Board order", help="Cited by a draft of the new prices.")] = ""


def index_rows(rows: Iterable[Row], key: Callable[[Row], Key], *, table: str, field: str) -> dict[Key, Row]:
    """Rows by their key, which no two may share."""
    found: dict[Key, Row] = {}
    for number, row in enumerate(rows, start=1):
        if key(row) in found:
            earlier = list(found).index(key(row)) + 1
            raise UnusableInputs(InputFault(f"repeats row {earlier}", field, table, number))
        found[key(row)] = row
    return found


def group_rows(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def require_known(names: Iterable[str], known: Iterable[str], *, table: str, field: str, among: str) -> None:
    """Refuse each row that names something which another table lacks."""
    choices = set(known)
    problems = [
        InputFault(f"{name} is not in {among}", field, table, number)
        for number, name in enumerate(names, start=1)
        if name not in choices
    ]
    if problems:
        raise UnusableInputs(*problems)


def require_some(values: Sequence[Decimal], *, table: str, field: str) -> None:
    """Refuse a column whose total, a divisor, is zero."""
    if not any(values):
        raise UnusableInputs(InputFault("must be above zero in at least one row", field, table))


def require_in_order(effective: date, last_day: date | None, *, table: str = "", row: int | None = None) -> None:
    if last_day is not None and last_day < effective:
        raise UnusableInputs(InputFault(f"is before the prices take effect, {effective}", "last_day", table, row))
