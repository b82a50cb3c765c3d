"""A table's rows as events."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TextIO

from billing.domain.errors import Refused
from billing.domain.events.base import Event
from billing.domain.events.parsing import shown, suggest
from billing.imports import layouts
from billing.imports.cells import Cells
from billing.imports.grids import HEADER_WITHIN, Broken, Grid, Numeral
from billing.imports.kinds import kind_named, kinds, require_kind
from billing.imports.layouts import FileColumn
from billing.imports.options import MAX_COLUMNS, CannotImport, ImportOptions
from billing.imports.rows import RowReader
from billing.imports.source import Description, Mentions, Row, Source
from billing.imports.vocabulary import DEGREE_DAYS, known_names, words
from tariffs.output import csv_cell

PROBLEM = "problem"  # the column that is added to refused rows
STATIONS = {"toronto": "hdd_cda", "ottawa": "hdd_eda"}
_TOTAL = re.compile(r"((grand|sub|sous)[- ]?)?(totals?|totaux)\b[^0-9]*(\(.*\))?|sum|somme", re.IGNORECASE)
_PROSE = re.compile(r"#.*|[-=_*]{3,}|[^;|\t]*[^\W\d]{2}[^;|\t]* [^;|\t]*", re.DOTALL)
_ESTIMATE = re.compile(r"\bestim", re.IGNORECASE)
_SPACE = " \t\r\n\xa0\u202f\u2009\u200b\ufeff"


class NoHeader(CannotImport):
    pass


class FileTable(Source):
    suffix = ".csv"

    def __init__(self, grid: Grid, name: str, title: str, options: ImportOptions) -> None:
        self.grid, self.options = grid, options
        head = [(number, _tidy(row)) for number, row in islice(grid.rows(), 3 * HEADER_WITHIN)]
        at = _header_at(head[:HEADER_WITHIN], options)
        (self.header_row, self.header), self.above = head[at], [row for _, row in head[:at] if any(row)]
        below = [row for _, row in head[at + 1 :] if any(row)]
        self.width = max([len(self.header), *(width for width, _ in Counter(map(len, below)).most_common(1))])
        self.given = dict(options.given)
        stated = self.given.pop("type", None) or _stated_above(self.above)
        self.columns = self._with_weather(layouts.columns_of(self.header, options), below)
        self.remarks = [column.index for column in self.columns if "remark" in column.fields]
        self.typed = next((column for column in self.columns if _holds_types(column, below)), None)
        self.columns = [column for column in self.columns if column is not self.typed]
        self.cells = Cells(
            options,
            dated=partial(self._cells_of, "date"),
            numbered=partial(self._cells_of, "decimal"),
            periods=_periods(self.columns, below),
            padded=grid.padded,
        )
        self.readers: dict[str, RowReader] = {}
        self.only: RowReader | None = None
        self.stated = stated or ""
        self.description = Description(name=name, form=f"{grid.form}, with its header in row {self.header_row}")
        if not self.typed:
            kind = require_kind(stated) if stated else layouts.recognise(self.columns, self.given, title).kind
            self.only = self._reader(kind.name)
            for field in self.given.keys() - self.only.layout.given.keys():
                raise CannotImport(
                    f"{shown(field)}, from --set, is not a field of {kind.name}{suggest(field, kind.fields)}"
                )

    def rows(self) -> Iterator[Row]:
        remarked: defaultdict[str, Mentions] = defaultdict(Mentions)
        for number, cells in self._body(tracked=True):
            first = cells[0] or next(filter(None, cells))
            if cells == self.header or (first[0] in "tTgGsS" and self._is_total(first, cells)):
                remarked["Total rows and repeated headers, left out"].add(number)
                continue
            read = self._read(cells)
            if isinstance(read, Refused):
                if type(cells) is not Broken and sum(map(bool, cells)) == 1 and _PROSE.fullmatch(first):
                    remarked["Rows of text alone, left out"].add(number)
                    continue
            elif not read:
                remarked["Rows with a blank value, left out and not read as zero"].add(number)
            if self.remarks and any(
                _ESTIMATE.search(cell) for index in self.remarks for cell in cells[index : index + 1]
            ):
                remarked["Rows whose notes mark them as estimates"].add(number)
            yield number, read
        self._describe([f"{what}: {rows}." for what, rows in remarked.items()])

    def progress(self) -> float:
        return self.grid.progress()

    def column(self, field: str) -> str:
        headings = {name: column.heading for each in self.readers.values() for name, column in each.columns.items()}
        return headings.get(field) or headings.get({"amount": "balance"}.get(field, ""), field)

    def write_refused(self, out: TextIO, problems: Iterable[tuple[int, str]]) -> None:
        writer, rows = csv.writer(out, delimiter=self.grid.separator), self._body()
        kept = [index for index, heading in enumerate(self.header) if heading != PROBLEM]
        out.write("\ufeff")  # or Excel takes it for a legacy code page
        if self.only:
            writer.writerow(["type", self.only.layout.kind.name])
        writer.writerow([PROBLEM, *(csv_cell(self.header[index]) for index in kept)])
        for number, problem in problems:
            cells = next(cells for each, cells in rows if each == number)
            cells = [cell for index, cell in enumerate(cells) if index in kept or index >= len(self.header)]
            writer.writerow(map(csv_cell, [problem, *map(_unmistakable, cells)]))

    def _body(self, *, tracked: bool = False) -> Iterator[tuple[int, list[str]]]:
        for number, row in self.grid.rows(tracked=tracked):
            if number > self.header_row and any(cells := _tidy(row)):
                yield number, cells

    def _read(self, cells: list[str]) -> list[Event] | Refused:
        if type(cells) is Broken:
            return Refused(("", "has a quotation mark that is misplaced or never closed"))
        if len(cells) != len(self.header):
            if len(cells) > self.width or any(cells[len(self.header) :]):
                cause = f"has {len(cells)} cells under {len(self.header)} headings"
                return Refused(("", f"{cause}. Put quotes round a value that holds {shown(self.grid.separator)}"))
            cells = cells + [""] * (len(self.header) - len(cells))
        if self.only:
            return self.only.read(cells)
        name = (self.typed and cells[self.typed.index]) or self.stated
        if name not in self.readers and not kind_named(name):
            return Refused(
                ("type", f"{shown(name)} is not a kind of event{suggest(name, kinds())}" if name else "is required")
            )
        return self._reader(name).read(cells)

    def _reader(self, name: str) -> RowReader:
        if name not in self.readers:
            layout = layouts.lay_out(require_kind(name), self.columns, self.given)
            layouts.check(layout, strictly=not self.typed)
            self.readers[name] = RowReader(layout, self.cells, mixed=bool(self.typed))
        return self.readers[name]

    def _is_total(self, first: str, cells: list[str]) -> bool:
        """A customer may be called Total too, but that row has a date."""
        dates = [column.index for column in self.columns if "date" in column.fields and column.index < len(cells)]
        return bool(_TOTAL.fullmatch(first)) and not any(re.search("[0-9]", cells[index]) for index in dates)

    def _cells_of(self, kind_of_field: str) -> Iterator[str]:
        every = [self.only.layout.kind] if self.only else kinds().values()
        names = {name for kind in every for name, field in kind.fields.items() if field.kind == kind_of_field}
        indexes = [column.index for column in self.columns if names.intersection(column.fields)]
        for _, cells in self._body():
            yield from (cells[index] for index in indexes if index < len(cells) and cells[index])

    def _with_weather(self, columns: list[FileColumn], below: list[list[str]]) -> list[FileColumn]:
        """Environment Canada's degree days belong to the delivery area that the station is in."""
        if not any(DEGREE_DAYS in column.fields for column in columns):
            return columns
        stations = [column.index for column in columns if "station" in column.fields]
        names = [row[index] for row in below[:1] for index in stations if index < len(row)]
        said = words(" ".join([*names, *(cell for row in self.above[:1] for cell in row)]))
        series = self.given.pop("series", None) or next((STATIONS[word] for word in said if word in STATIONS), None)
        if not series or series not in STATIONS.values():
            ways = " or ".join(f"--set series={name}" for name in STATIONS.values())
            raise CannotImport(f"holds degree days. Say which delivery area they are for, with {ways}")
        return [replace(column, fields=(series,)) if DEGREE_DAYS in column.fields else column for column in columns]

    def _describe(self, notes: list[str]) -> None:
        read = [reader.layout for reader in self.readers.values()]
        used = {column.index: field for layout in read for field, column in layout.columns.items()}
        used |= {self.typed.index: "type"} if self.typed else {}
        about = self.description
        about.kind = ", ".join(sorted({layout.kind.name for layout in read}))
        about.columns = [(self.header[index], used[index]) for index in sorted(used)]
        about.ignored = [column.heading for column in self.columns if column.index not in used]
        about.notes += [*self.cells.notes, *notes]


def _tidy(row: list[str]) -> list[str]:
    if type(row) is Broken:
        return row
    return [cell.strip(_SPACE) if type(cell) is str else cell for cell in row]


def _unmistakable(cell: str) -> str:
    """A workbook's 10.375 would be ambiguous as text."""
    return f"{cell}0" if type(cell) is Numeral and cell[-4:-3] == "." else cell


def _header_at(head: list[tuple[int, list[str]]], options: ImportOptions) -> int:
    """The first of the rows that name the most fields."""
    stated = {heading.casefold() for heading in options.columns}
    scores = [
        known_names(row[:MAX_COLUMNS]) + sum(cell.casefold() in stated for cell in row) - bool(_stated_above([row]))
        for _, row in head
    ]
    if max(scores, default=0) < 1:
        raise NoHeader(
            f"has no header in its first {HEADER_WITHIN} rows. Name the columns in a row above the data, as in"
            " meter,date,reading; `gasbill import --template KIND` prints one"
            if any(any(row) for _, row in head)
            else "is empty"
        )
    at = scores.index(max(scores))
    if len(head[at][1]) > MAX_COLUMNS:
        raise CannotImport(f"has {len(head[at][1]):,} columns; the limit is {MAX_COLUMNS}")
    return at


def _stated_above(rows: list[list[str]]) -> str | None:
    """A template says its kind in a line above the header."""
    filled = ([cell for cell in row if cell] for row in rows)
    return next((row[1] for row in filled if len(row) == 2 and row[0].lower() == "type" and kind_named(row[1])), None)


def _holds_types(column: FileColumn, rows: list[list[str]]) -> bool:
    """Other systems have a column called Type for other things."""
    return "type" in column.fields and any(kind_named(row[column.index]) for row in rows if column.index < len(row))


def _periods(columns: list[FileColumn], rows: list[list[str]]) -> list[tuple[str, str]]:
    ends, days = ([column.index for column in columns if name in column.fields] for name in ("date", "days"))
    return [(row[end], row[at]) for row in rows for end in ends[:1] for at in days[:1] if max(end, at) < len(row)]
