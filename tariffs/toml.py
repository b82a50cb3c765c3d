"""Versions as TOML, both ways."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec

from tariffs.domain.versions import CannotRead, Charge, Version
from tariffs.text import printable

SHARED = "every_charge"  # fields that each of a version's charges has unless it says otherwise
_WIDTH = 120
_WIDEST_ROW = 170
_DECIMAL_CAUSE = 'is not a number; write it like "8.1083", with no separators or units'

Table = dict[str, Any]


def parse(text: str) -> list[Version]:
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise CannotRead([f"is not TOML: {error}"]) from error
    tables = document.pop("version", None)
    if not tables or not _is_tables(tables):
        raise CannotRead(["holds no [[version]] table"])
    faults = [f"unknown field `{key}` outside any [[version]]" for key in document]
    versions = []
    for number, table in enumerate(tables, 1):
        try:
            versions.append(_version(table))
        except CannotRead as error:
            place = f"version {number} ({table.get('schedule', '?')}@{table.get('starts', '?')})"
            faults += [f"{place}, {fault}" for fault in error.faults]
    if faults:
        raise CannotRead(faults)
    return versions


def _is_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _version(table: Table) -> Version:
    shared, rows = table.pop(SHARED, {}), table.pop("charges", [])
    if not isinstance(shared, dict) or not _is_tables(rows):
        raise CannotRead([f"charges must be a list of tables, and {SHARED} one table"])
    charges, faults = [], []
    for number, row in enumerate((shared | row for row in rows), 1):
        try:
            charges.append(msgspec.convert(row, Charge))
        except msgspec.ValidationError as error:
            faults.append(f"charge {number} ({row.get('code', '?')}), {_cause(error)}")
    try:
        version = msgspec.convert(table, Version)
    except msgspec.ValidationError as error:
        raise CannotRead([_cause(error), *faults]) from error
    if faults:
        raise CannotRead(faults)
    return msgspec.structs.replace(version, charges=tuple(charges))


def _cause(error: msgspec.ValidationError) -> str:
    """Turn "Invalid decimal string - at `$.blocks[0].price`" into "blocks 1 price: is not a number"."""
    cause, _, path = str(error).partition(" - at `$.")
    cause = cause.replace("Invalid decimal string", _DECIMAL_CAUSE).replace("Invalid enum value", "cannot be")
    cause = cause.replace("Object contains unknown", "unknown").replace("Object missing required", "missing")
    field = re.sub(r"\[(\d+)]", lambda index: f" {int(index[1]) + 1}", path.rstrip("`"))
    return f"{field.replace('[...]', '').replace('.', ' ')}: {cause}" if field else cause


def write(versions: Iterable[Version], *, heading: str = "") -> str:
    sections = ["\n".join(f"# {printable(line)}".rstrip() for line in heading.splitlines())] if heading else []
    for version in versions:
        table = msgspec.to_builtins(version, builtin_types=(date, Decimal))
        table.pop("revision", None)  # publication gives it
        sections.append("\n".join(_lines(table)))
    return "\n\n".join(sections) + "\n"


def _lines(table: Table) -> Iterator[str]:
    charges, values = table.pop("charges", ()), table.pop("values", {})
    yield "[[version]]"
    yield from pairs(table)
    first = charges[0] if len(charges) > 2 else {}
    shared = {key: value for key, value in first.items() if all(other.get(key) == value for other in charges)}
    rows = [{key: value for key, value in charge.items() if key not in shared} for charge in charges]
    # A rider is one charge at many prices, which reads best as a table with a row for each.
    if "code" in shared and all(len(_inline(row)) <= _WIDEST_ROW for row in rows):
        yield from pairs({SHARED: shared, "charges": rows})
        charges = ()
    if values:
        yield "\n[version.values]"
        yield from pairs(values)
    for charge in charges:
        yield "\n[[version.charges]]"
        yield from pairs(charge)


def pairs(table: Table) -> Iterator[str]:
    for key, value in table.items():
        line = f"{_key(key)} = {_inline(value)}"
        if isinstance(value, list | tuple) and value:
            several_tables = len(value) > 1 and isinstance(value[0], dict)
            if several_tables or len(line) > _WIDTH:
                line = "\n".join([f"{_key(key)} = [", *(f"  {_inline(item)}," for item in value), "]"])
        yield line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: object) -> str:
    match value:
        case dict():
            return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
        case list() | tuple():
            return "[" + ", ".join(map(_inline, value)) + "]"
        case Decimal():
            return f'"{value:f}"'
        case date():
            return value.isoformat()
    # JSON spells strings, whole numbers and booleans as TOML does, but leaves DEL bare.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
