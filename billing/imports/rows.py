"""One row of a known kind as its events."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any

from billing.domain.errors import Fault, Refused
from billing.domain.events.base import Event
from billing.domain.events.fields import MAX_SPAN_DAYS, Number
from billing.domain.events.parsing import assemble, shown
from billing.imports.cells import CLEARED, Cells
from billing.imports.kinds import TableKind, kinds
from billing.imports.layouts import VOLUMES, Layout
from billing.imports.options import CannotImport
from billing.imports.source import parsed
from billing.imports.vocabulary import unit_named

_BLANKS = frozenset({"n/a", "na", "null", "-", "–", "—", "s.o.", "bank holiday"})
_NO_VALUE = _BLANKS | CLEARED | {""}


class RowReader:
    def __init__(self, layout: Layout, cells: Cells, *, mixed: bool) -> None:
        self.layout, kind, columns = layout, layout.kind, layout.columns
        self.columns = columns
        self.steps = [
            (name, column.index, cells.reader(field, instants=kind.instants), field.clearable, field.kind != "text")
            for name, column in columns.items()
            if (field := kind.fields.get(name))
        ]
        self.given = {}
        for name, text in layout.given.items():
            try:
                if text and name in kind.fields:
                    self.given[name] = cells.reader(kind.fields[name], instants=kind.instants)(text)
            except ValueError as error:
                raise CannotImport(f"{name}, from --set, {error}") from None
        if "unit" in kind.fields and "reading" in columns and (unit := columns["reading"].unit):
            self.given.setdefault("unit", unit)
        # A register's reading stays in its meter's unit.
        self.units = {
            name: column.unit
            for name, column in columns.items()
            if name in VOLUMES or (column.unit and name != "reading" and _is_volume(kind, name))
        }
        self.unit_column = columns["unit"].index if "unit" in columns else None
        self.days_column = columns["days"].index if "days" in columns else None
        # Among several kinds, a value in another kind's column is a mistake, not something to drop.
        own = {name for each in kinds().values() for name in each.fields} - {"account", "name"}
        self.foreign = [column for column in layout.unused if mixed and own.intersection(column.fields[:1])]
        self.plain = self._plain_reader()

    def read(self, cells: Sequence[str]) -> list[Event] | Refused:
        return (self.plain and self.plain(cells)) or self._carefully(cells)

    def _plain_reader(self) -> Callable[[Sequence[str]], list[Event] | None] | None:
        """For rows that have a good value in every column, as most do. It gives None for any other."""
        fields, event = self.layout.kind.fields, self.layout.kind.event
        whole = {*self.columns, *self.given}.issuperset(self.layout.kind.required)
        if not (event and whole) or self.units or self.foreign or self.days_column is not None:
            return None
        steps = [(fields[name].attribute, index, read, fields[name].read) for name, index, read, *_ in self.steps]
        try:
            given = {fields[name].attribute: fields[name].read(value) for name, value in self.given.items()}
        except ValueError:
            return None

        def plain(cells: Sequence[str]) -> list[Event] | None:
            values = given.copy()
            try:
                for attribute, index, read, check in steps:
                    if (text := cells[index]).lower() in _NO_VALUE:
                        return None
                    values[attribute] = check(read(text))
                return [assemble(event, values)]
            except (ValueError, Refused):
                return None

        return plain

    def _carefully(self, cells: Sequence[str]) -> list[Event] | Refused:
        values: dict[str, Any] = self.given.copy()
        faults: list[Fault] = []
        for name, index, read, clearable, measured in self.steps:
            text = cells[index]
            if not text or (measured and text.lower() in _BLANKS):
                continue
            try:
                if clearable and text.lower() in CLEARED:
                    values[name] = None
                elif name in self.units:
                    values[name] = read(text, self._unit(name, cells))  # type: ignore[call-arg]
                else:
                    values[name] = read(text)
            except ValueError as error:
                faults.append((name, str(error)))
        if self.days_column is not None and "from" not in values and isinstance(values.get("date"), date):
            days = cells[self.days_column]
            if len(days) < 5 and days.isdecimal() and 0 < int(days) <= MAX_SPAN_DAYS:
                values["from"] = max(values["date"], date(1900, 1, 1)) - timedelta(int(days) - 1)
        for column in self.foreign:
            if cells[column.index]:
                faults.append((column.heading, f"is not a field of {self.layout.kind.name}"))
        return parsed(self.layout.kind.items(values), faults)

    def _unit(self, name: str, cells: Sequence[str]) -> str:
        headed = self.units[name]
        text = (cells[self.unit_column] if self.unit_column is not None else "") or self.layout.given.get("unit")
        if not text or name not in VOLUMES:
            return headed or "m3"
        unit = unit_named(text)
        if unit is None:
            raise ValueError(f"is in {shown(text)}, which is not a known unit such as m3, ccf, mcf, therms or GJ")
        if headed not in (None, unit):
            raise ValueError(f"is in {headed} by its heading, and in {unit} by its row")
        return unit


def _is_volume(kind: TableKind, name: str) -> bool:
    field = kind.fields.get(name)
    return bool(field and isinstance(field.limit, Number) and not field.limit.money and field.limit.places <= 6)
