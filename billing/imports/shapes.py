"""Tables whose rows must be reshaped before they have a column for each field."""

import re
from collections.abc import Iterator
from dataclasses import replace

from billing.domain.events.parsing import shown
from billing.imports import dates
from billing.imports.grids import SPOILED
from billing.imports.header import Header
from billing.imports.headings import read_heading
from billing.imports.kinds import require_kind
from billing.imports.layouts import FileColumn
from billing.imports.options import CannotImport
from billing.imports.vocabulary import DEGREE_DAYS, NO_VALUE, VOLUMES, words

STATIONS = {"toronto": "hdd_cda", "ottawa": "hdd_eda"}
_DATELIKE = re.compile(r"[0-9]+[-/.][0-9]+([-/.][0-9]+)?")


class Shape:
    """The usual one. Others add cells at the end of a row, and columns for them."""

    def __init__(self, columns: list[FileColumn]) -> None:
        self.columns = columns
        self.used: dict[int, str] = {}  # the file's columns that the added ones come from, with their fields

    def records(self, row: list[str]) -> Iterator[tuple[str, list[str]]]:
        """Each with the heading to blame for a bad value. Raises ValueError with the cause."""
        yield "", row


class ColumnForEachDate(Shape):
    def __init__(self, columns: list[FileColumn], dated: list[FileColumn], header: Header, kind: str | None) -> None:
        fields = require_kind(kind).fields if kind else {}
        field = next((name for name in ("reading", *VOLUMES, "value", "amount") if name in fields), None)
        if not field:
            raise CannotImport(
                "has a column for each date, and does not say what their numbers are. Name the kind, as in"
                " --set type=meter_read for readings, usage_metered for days' volumes or usage_recorded for months'"
            )
        self.dated, width = dated, len(header.headings)
        if len(stated := {column.unit for column in dated if column.index in header.units}) > 1:
            raise CannotImport("has a column for each date, in more than one unit. Make a file for each unit")
        monthly = all(dates.month(column.heading, short=True) for column in dated)
        added = [
            FileColumn(width, "date", "date", ("whole_month", "date") if monthly else ("date",), None),
            FileColumn(width + 1, field, field, (field,), next(iter(stated), None)),
        ]
        super().__init__([*(column for column in columns if column not in dated), *added])
        self.used = dict.fromkeys((column.index for column in dated), field)

    def records(self, row: list[str]) -> Iterator[tuple[str, list[str]]]:
        for column in self.dated:
            if row[column.index].lower() not in NO_VALUE:
                yield column.heading, [*row, column.heading, row[column.index]]


class Weather(Shape):
    """Environment Canada's degree days belong to the delivery area that the station is in."""

    def __init__(self, columns: list[FileColumn], degrees: FileColumn, header: Header, series: str | None) -> None:
        self.degrees, self.series = degrees, series
        self.station = next((column for column in columns if "station" in column.fields), None)
        self.named = " ".join(header.preamble[0]) if header.preamble else ""
        self.stations: dict[str, str] = {}  # by series
        first = header.cells(self.station.index)[:1] if self.station else []
        if (series or _series_of(" ".join([*first, self.named]))) not in STATIONS.values():
            ways = " or ".join(f"--set series={name}" for name in STATIONS.values())
            raise CannotImport(f"holds degree days. Say which delivery area they are for, with {ways}")
        added = [
            replace(degrees, index=at, fields=(name,))
            for at, name in enumerate(STATIONS.values(), len(header.headings))
        ]
        super().__init__([*(column for column in columns if column not in (degrees, self.station)), *added])
        self.used = {degrees.index: "degree days", **({self.station.index: "series"} if self.station else {})}

    def records(self, row: list[str]) -> Iterator[tuple[str, list[str]]]:
        if not self.station and row[0][:1].isalpha() and "station" in read_heading(row[0]).fields:
            raise CannotImport("has a second station's table under the first. Import each as its own file")
        station = row[self.station.index] if self.station else self.named
        series = self.series or _series_of(station) or (not station and _series_of(self.named))
        if not series:
            raise ValueError(f"is from {shown(station)}, in no known delivery area. Import it apart, with --set series")
        if (first := self.stations.setdefault(series, station)) != station and words(first) != words(station):
            raise ValueError(f"is from {shown(station)}, but {series} is from {shown(first)}. Keep one station an area")
        self.used[self.degrees.index] = " and ".join(self.stations)
        yield "", [*row, *(row[self.degrees.index] if name == series else "" for name in STATIONS.values())]


def _series_of(station: str) -> str | None:
    return next((STATIONS[word] for word in words(station) if word in STATIONS), None)


def shape_of(columns: list[FileColumn], header: Header, kind: str | None, given: dict[str, str]) -> Shape:
    """Takes from `given` what it uses."""
    degrees = [column for column in columns if DEGREE_DAYS in column.fields]
    usage = any(set(column.fields) & {*VOLUMES, "reading"} for column in columns)
    if len(degrees) > 1 and not usage:
        raise CannotImport(
            f'has several columns of degree days. Leave some out, as in --column "{degrees[1].heading}="'
        )
    if degrees and not usage:
        return Weather(columns, degrees[0], header, given.pop("series", None))
    free = [column for column in columns if not (column.stated or column.fields)]
    # A heading that was meant for a date is one, so that it is refused and not left out.
    dated = [
        c for c in free if dates.is_dated(c.heading) or _DATELIKE.fullmatch(c.heading) or c.heading.lower() in SPOILED
    ]
    if dated and not any("date" in column.fields for column in columns) and "date" not in given:
        return ColumnForEachDate(columns, dated, header, kind)
    return Shape(columns)
