import os
import sys
import tempfile
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any, get_args

import msgspec
from django.core.management.base import BaseCommand, CommandError
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from billing.domain.events.base import type_name
from billing.domain.events.parsing import fields_of
from billing.eventstore import codec
from billing.imports import kinds, options, ordering, reading, reports, storing
from billing.imports.options import CannotImport, ImportOptions
from billing.imports.ordering import EVENT, ROW
from billing.imports.reading import FileReader
from billing.management import ACTOR
from tariffs import output
from tariffs.text import printable

SHOWN = 20  # events, in a dry run's table
_PIPED = "input"


class Command(BaseCommand):
    help = (
        "Record events from CSV, xlsx, JSON Lines or Green Button, or draft tariffs from their files."
        " The files are stored together or not at all, and importing them again changes nothing."
    )

    requires_system_checks = ()  # they load the whole site

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("files", nargs="*", metavar="FILE", help="- is standard input")
        add("--dry-run", action="store_true", help="show the events as read, and store nothing; needs no database")
        add("--partial", action="store_true", help="keep the good rows, and write the rest to FILE.refused.csv")
        add("--set", action="append", default=[], metavar="FIELD=VALUE", help="for a column that the file lacks")
        add("--column", action="append", default=[], metavar="HEADING=FIELD", help="no FIELD leaves the column out")
        add("--date-order", choices=get_args(options.DateOrder), help="of dates such as 03/04/2011")
        add("--decimal", choices=get_args(options.Mark), help="the decimal mark in numbers such as 10.375")
        add("--encoding", type=_checked(options.encoding), help="where the file does not show it")
        add(
            "--heating-value",
            type=_checked(options.heating_value),
            metavar="MJ_PER_M3",
            help=f"converts therms and GJ to m³; {options.KEEP} leaves GJ as they are",
        )
        add("--time-zone", metavar="ZONE", help="of times with no offset, such as UTC, EST or America/Winnipeg")
        add("--sheet", help="only this sheet of a workbook, or this usage point of a Green Button file")
        add(
            "--lookalikes",
            choices=get_args(options.Lookalikes),
            help="what to do with a keyless payment or charge that another file also held",
        )
        add("--template", metavar="KIND", help="print the header for a kind of table, such as customers or meter_read")
        output.add_format_argument(parser)

    def needs_database(self, given: dict[str, Any]) -> bool:
        return bool(given["files"]) and not (given["dry_run"] or given["template"])

    def handle(self, *args: Any, **given: Any) -> None:
        try:
            if given["template"]:
                self.stdout.write(kinds.template(kinds.require_kind(given["template"])), ending="")
            elif not given["files"]:
                raise CommandError("Name a file to import, or ask for a header with --template customers.")
            else:
                with ExitStack() as cleanup:
                    self._import(given, cleanup)
        except CannotImport as error:
            raise CommandError(_printable(str(error))) from None

    def _import(self, given: dict[str, Any], cleanup: ExitStack) -> None:
        files, dry = [_file(name, cleanup) for name in given["files"]], given["dry_run"]
        with _bar() as progress:
            order = ordering.as_read if dry else ordering.entry
            read = FileReader(files, _options(given), cleanup, progress=progress, order=order)
            note = reports.note_for(name for _, name in files)
            stored = None if dry else storing.store(read, actor=ACTOR, note=note, progress=progress)
        report = reports.report(read, stored)
        say = self._say if given["format"] == "table" else self._warn
        for line in reports.describe(report):
            say(line)
        if dry:
            self._events(read, given["format"])
        elif given["format"] != "table":
            summary = {name: getattr(report, name) for name in ("rows", "recorded", "repeats", "refused")}
            summary["recorded"] = report.recorded if report.kept else 0
            output.print_records(self.stdout, [summary], format=given["format"], columns=list(summary))
        for source, row, faults in read.refused_rows():
            for column, cause in faults:
                where = f"{read.sources[source].description.name}, row {row}"
                self._warn(f"{where}, column {column}: {cause}" if column else f"{where}: {cause}")
        if report.refused and not read.options.partial:
            raise CommandError(reports.outcome(report) + " Fix them, or keep the good rows with --partial.")
        say(reports.outcome(report))
        for source in read.refusing() if stored else ():
            self._warn(f"Fix and import the refused rows in {_write_refused(read, source)}.")

    def _events(self, read: FileReader, format: str) -> None:
        for file in read.tariffs:
            for version in file.versions if format == "json" else ():
                self.stdout.write(msgspec.json.encode({"type": "tariff_drafted", "version": version}).decode())
        if format == "json":
            for entry in read.entries:
                self.stdout.write(codec.encode(entry[EVENT]))
        elif format == "csv":
            columns = dict.fromkeys(name for kind in sorted(read.counts, key=type_name) for name in fields_of(kind))
            events = (msgspec.to_builtins(entry[EVENT]) for entry in read.entries)
            output.print_records(self.stdout, events, format=format, columns=["type", *columns])
        elif len(read.entries):
            first = [
                {"row": entry[ROW], "date": entry[EVENT].date, "event": reports.in_words(entry[EVENT])}
                for entry in islice(read.entries, SHOWN)
            ]
            output.print_records(self.stdout, first, format=format, columns=list(first[0]))
            if len(read.entries) > SHOWN:
                self._say(f"… and {len(read.entries) - SHOWN:,} more. --format json prints them all.")

    def _say(self, line: str) -> None:
        self.stdout.write(_printable(line))

    def _warn(self, line: str) -> None:
        self.stderr.write(_printable(line), str)


def _options(given: dict[str, Any]) -> ImportOptions:
    try:
        values, columns = options.pairs(given["set"]), options.pairs(given["column"])
    except ValueError as error:
        raise CommandError(f"{error}.") from None
    names = "date_order", "decimal", "encoding", "heating_value", "time_zone", "sheet", "lookalikes", "partial"
    return ImportOptions(given=values, columns=columns, **{name: given[name] for name in names})


def _checked(check: Callable[[str], str]) -> Callable[[str], str]:
    def checked(text: str) -> str:
        try:
            return check(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return checked


def _file(name: str, cleanup: ExitStack) -> tuple[Path, str]:
    """A pipe is copied, since a file may be read more than once."""
    path = Path(name)
    if name != "-" and not (path.is_fifo() or path.is_char_device()):
        return path, path.name or name
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / _PIPED
    with copy.open("wb") as out, open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as pipe:
        while out.tell() <= options.MAX_BYTES and (chunk := pipe.read(1 << 20)):
            out.write(chunk)
    return copy, _PIPED


def _write_refused(read: FileReader, source: int) -> Path:
    """Beside the file if that can be written to, and never over another."""
    path, suffix = read.paths[source], read.sources[source].suffix
    folders = [Path.cwd(), Path(tempfile.gettempdir())]
    folder = next(each for each in ([] if path.name == _PIPED else [path.parent]) + folders if os.access(each, os.W_OK))
    names = (folder / f"{path.stem}.refused{f'-{number}' * (number > 1)}{suffix}" for number in count(1))
    target = next(name for name in names if not name.exists())
    with target.open("x", encoding="utf-8", newline="") as out:
        read.write_refused(source, out)
    return target


@contextmanager
def _bar() -> Iterator[reading.Progress]:
    console = Console(stderr=True)
    doing = TextColumn("{task.description}", markup=False)
    columns = doing, BarColumn(), TextColumn("{task.percentage:3.0f}%"), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal, transient=True) as progress:
        bar = progress.add_task("Reading", total=1)
        yield lambda what, share: progress.update(bar, description=_printable(what), completed=min(share, 0.999))


def _printable(text: str) -> str:
    """A file's headings must not work the terminal."""
    return printable(text, keep="\n")
