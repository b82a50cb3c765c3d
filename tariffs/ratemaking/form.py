"""A worksheet's inputs as form fields, both ways. A table's fields are named TABLE.ROW.COLUMN."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from tariffs.ratemaking.domain.inputs import InputFault
from tariffs.ratemaking.reading import MAX_ROWS, InputField, Raw, fields_of

_CELL = re.compile(r"(\w+)\.([0-9]{1,9})\.(\w+)")
_NARROWEST, _UNKNOWN, _WIDEST = 7, 12, 28


@dataclass(frozen=True)
class Box:
    field: InputField
    name: str
    label: str
    value: str
    errors: list[str]

    @property
    def choices(self) -> list[str]:
        """With what was given, so that a wrong choice from a file is shown and not dropped."""
        return list(dict.fromkeys(["", *self.field.choices, self.value])) if self.field.choices else []

    @property
    def is_number(self) -> bool:
        return self.field.kind is Decimal

    @property
    def hint(self) -> str:
        return "YYYY-MM-DD" if self.field.kind is date else ""


@dataclass(frozen=True)
class InputTable:
    field: InputField
    columns: list[tuple[InputField, int]]  # with a width in characters
    rows: list[list[Box]]  # the last is empty
    errors: list[str]


@dataclass(frozen=True)
class Form:
    boxes: list[Box]
    tables: list[InputTable]
    problems: list[tuple[str, str]]  # in the page's words, with the name of the field to go to


def raw_from(record: type, posted: Mapping[str, Any]) -> dict[str, Any]:
    """What was typed, as a file would hold it. Empty rows are dropped."""
    cells: dict[str, dict[int, dict[str, str]]] = {}
    for name, value in posted.items():
        if (cell := _CELL.fullmatch(name)) and value.strip():
            cells.setdefault(cell[1], {}).setdefault(int(cell[2]), {})[cell[3]] = value.strip()
    return {
        field.name: [row for _, row in sorted(cells.get(field.name, {}).items())]
        if field.is_table
        else posted.get(field.name, "").strip()
        for field in fields_of(record)
    }


def form_for(record: type, raw: Raw, problems: Sequence[InputFault]) -> Form:
    causes: dict[str, list[str]] = {}
    for problem in problems:
        causes.setdefault(_name(problem), []).append(problem.cause)
    labels: dict[str, str] = {}

    def box(field: InputField, name: str, label: str, values: Raw) -> Box:
        labels[name] = label
        return Box(field, name, label, _shown(values.get(field.name, "")), causes.get(name, []))

    def table(field: InputField) -> InputTable:
        columns, title = fields_of(field.kind), field.ask.label
        labels[field.name] = title
        labels.update({f"{field.name}.{column.name}": f"{title}, {column.ask.label}" for column in columns})
        rows = [
            [box(c, f"{field.name}.{number}.{c.name}", f"{title}, row {number}, {c.ask.label}", row) for c in columns]
            for number, row in enumerate([*_rows(raw.get(field.name)), {}], start=1)
        ]
        longest = (max(len(cell.value) for cell in cells) for cells in zip(*rows, strict=True))
        widths = [min(max(length, _NARROWEST), _WIDEST) if length else _UNKNOWN for length in longest]
        return InputTable(field, list(zip(columns, widths, strict=True)), rows, causes.get(field.name, []))

    fields = fields_of(record)
    boxes = [box(field, field.name, field.ask.label, raw) for field in fields if not field.is_table]
    tables = [table(field) for field in fields if field.is_table]
    worded = []
    for problem in problems:
        name = _name(problem)
        target = name if problem.row or not problem.table else problem.table
        worded.append((f"{labels[name]}: {problem.cause}", target) if name in labels else (str(problem), ""))
    return Form(boxes, tables, worded)


def _shown(value: Any) -> str:
    # Spelt out, a file's 1e999999 would fill the page.
    if type(value) in (Decimal, int) and abs(Decimal(value).adjusted()) < _WIDEST:
        return f"{Decimal(value):,f}"
    return str(value)


def _rows(value: object) -> Sequence[Raw]:
    # One more than the limit, so that a table which is too long stays refused until it is shortened.
    return [row for row in value if isinstance(row, dict)][: MAX_ROWS + 1] if isinstance(value, list) else []


def _name(problem: InputFault) -> str:
    return ".".join(str(part) for part in (problem.table, problem.row, problem.field) if part)
