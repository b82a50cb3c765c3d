"""Records as a table, JSON or CSV: the `--format` of every command that prints them."""

import csv
import json
import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import Any, Protocol

import msgspec
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tariffs.text import printable

FORMATS = ("table", "json", "csv")
Record = Mapping[str, Any]

_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")
_PIPED_WIDTH = 10_000  # off a terminal nothing wraps, so that each record stays on one line for grep


class Output(Protocol):
    """A file, or a command's `self.stdout`."""

    def write(self, text: str, /) -> object: ...

    def isatty(self) -> bool: ...


def add_format_argument(parser: ArgumentParser, *, default: str = "table") -> None:
    parser.add_argument("--format", choices=FORMATS, default=default, help=f"how to print (default: {default})")


def day_argument(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date such as 2011-01-31") from None


def print_records(
    out: Output, records: Iterable[Record], *, format: str, columns: Sequence[str], title: str = ""
) -> None:
    """CSV has its header even with no record. JSON and CSV stream, a record to a line."""
    records = iter(records)
    records = chain(list(islice(records, 1)), records)  # a source that refuses does so before anything is printed
    rows = ([record.get(column) for column in columns] for record in records)
    if format == "json":
        _print_list(out, (dict(zip(columns, row, strict=True)) for row in rows))
    elif format == "csv":
        csv.writer(out, lineterminator="\r\n").writerows(map(csv_cell, row) for row in chain([columns], rows))
    else:
        _print_table(out, columns, list(rows), title)


def print_json(out: Output, document: object) -> None:
    """One nested document. Decimals are strings, so that no reader takes them for floats."""
    out.write(json.dumps(_plain(document), ensure_ascii=False, indent=2, default=as_text) + "\n")


def as_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case Decimal():
            return f"{value:f}"
        case date():
            return value.isoformat()
        case dict() | list() | tuple() | msgspec.Struct():
            return _json(value)
    return str(value)


def csv_cell(value: object) -> str:
    """The cell's text, behind an apostrophe if a spreadsheet would run it as a formula."""
    text = as_text(value)
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def _plain(value: object) -> Any:
    return msgspec.to_builtins(value, builtin_types=(Decimal,), str_keys=True, enc_hook=str)


def _json(value: object) -> str:
    return json.dumps(_plain(value), ensure_ascii=False, default=as_text)


def _print_list(out: Output, records: Iterable[Record]) -> None:
    # Each write ends its line, because a command's stdout would end it otherwise.
    out.write("[\n")
    waiting = None
    for record in records:
        if waiting is not None:
            out.write(f"{waiting},\n")
        waiting = _json(record)
    out.write("]\n" if waiting is None else f"{waiting}\n]\n")


def _literal(text: str) -> Text:
    """Text with neither markup nor a terminal's control codes in effect."""
    return Text(printable(text, keep="\n"))


def _print_table(out: Output, columns: Sequence[str], rows: list[list[Any]], title: str) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells = [[as_text(value) for value in row] for row in rows]
    for index, column in enumerate(columns):
        numeric = all(_NUMBER.fullmatch(row[index].replace(",", "")) for row in cells if row[index])
        heading = _literal(column[:1].upper() + column[1:].replace("_", " "))
        table.add_column(heading, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    for row in cells:
        table.add_row(*map(_literal, row))
    console = Console(force_terminal=out.isatty(), width=None if out.isatty() else _PIPED_WIDTH)
    with console.capture() as capture:
        if title:
            console.print(_literal(title), style="bold")
        console.print(table if rows else "Nothing to show.")
    out.write("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))
