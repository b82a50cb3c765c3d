"""Rows of cells, from delimited text or from a workbook."""

import csv
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Protocol

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from billing.domain.events.parsing import shown
from billing.imports.options import MAX_CELLS, MAX_UNZIPPED_BYTES, CannotImport
from billing.imports.text import TextFile
from billing.imports.vocabulary import known_names

HEADER_WITHIN = 100  # rows
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})([0-9]{1,10})["']""")
_PADDING = re.compile(rb'formatCode="0{2,}[^.]')
_ERROR = re.compile(rb"""<(?:\w+:)?c\s[^>]*\bt=["']e["'][^>]*>""")


class Numeral(str):
    """A workbook's number. Its point is a decimal point, whatever the language."""


class Broken(list[str]):
    """A row that cannot be split into cells, as one cell."""


class Grid(Protocol):
    form: str
    separator: str
    padded: bool  # numbers may be shown with leading zeros that they do not have

    def rows(self, *, tracked: bool = False) -> Iterator[tuple[int, list[str]]]: ...

    def progress(self) -> float: ...


class Delimited:
    padded = False

    def __init__(self, text: TextFile) -> None:
        self.text = text
        head = list(islice(text.lines(), HEADER_WITHIN))
        self.separator = max(SEPARATORS, key=partial(_best_header, head))
        self.form = f"text in {text.encoding}, separated by {SEPARATORS[self.separator]}"

    def rows(self, *, tracked: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Numbered by the line on which each starts."""
        taken: list[str] = []

        def lines() -> Iterator[str]:
            for line in self.text.lines(tracked=tracked):
                taken.append(line)
                yield line

        reader = csv.reader(lines(), delimiter=self.separator, skipinitialspace=True, strict=True)
        while True:
            number = reader.line_num + 1
            taken.clear()
            try:
                yield number, next(reader)
            except StopIteration:
                return
            except csv.Error:
                yield number, self._corrected(taken)

    def _corrected(self, lines: list[str]) -> list[str]:
        """Spaces after a closing quote do no harm. A quote that is never closed would swallow the rows below."""
        text = "".join(lines)
        try:
            tidy = re.sub(f'" +(?=[{self.separator}\r\n]|$)', '"', text)
            return next(csv.reader([tidy], delimiter=self.separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return Broken([text.rstrip()])

    def progress(self) -> float:
        return self.text.position / self.text.size


def _best_header(lines: list[str], separator: str) -> int:
    return max((known_names(cell.strip('" ') for cell in line.split(separator)) for line in lines), default=0)


class Sheet:
    separator = ","

    def __init__(self, book: CalamineWorkbook, name: str, *, padded: bool) -> None:
        self.name, self.padded, self.position = name, padded, 0
        self.form = f"sheet {shown(name)} of a workbook"
        self.sheet = book.get_sheet_by_name(name)

    def rows(self, *, tracked: bool = False) -> Iterator[tuple[int, list[str]]]:
        for number, row in enumerate(self.sheet.iter_rows() if self.sheet.height else (), 1):
            self.position = number if tracked else self.position
            yield number, [value if type(value) is str else _cell(value) for value in row]

    def progress(self) -> float:
        return min(self.position / max(self.sheet.height, 1), 1)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # A workbook holds binary fractions, of which it shows fifteen digits.
        return Numeral(f"{Decimal(f'{value:.15g}'):f}")
    return value.isoformat() if isinstance(value, date | datetime) else str(value)


def sheets(path: Path, wanted: str | None) -> list[Sheet]:
    """The visible ones, or the one that is named."""
    try:
        padded = _inspect(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        every = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        names = [e.name for e in every if (e.name == wanted if wanted else e.visible == SheetVisibleEnum.Visible)]
        if not names:
            raise CannotImport(f"has no sheet {shown(wanted)}, only {', '.join(shown(each.name) for each in every)}")
        return [Sheet(book, name, padded=padded) for name in names]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise CannotImport(f"is a damaged or locked workbook: {shown(str(error))}. Save it again") from None


def _inspect(path: Path) -> bool:
    """Refuses what would not fit in memory. The library keeps every cell of the rectangle that a sheet spans."""
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            raise CannotImport("is an archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV")
        if (size := sum(part.file_size for part in parts)) > MAX_UNZIPPED_BYTES:
            raise CannotImport(f"unpacks to {size:,} bytes; the limit is {MAX_UNZIPPED_BYTES:,}. Save it as CSV")
        cells, padded = 0, False
        for part in parts:
            rows, columns, tail = 0, 0, b""
            with archive.open(part) as file:
                while chunk := file.read(1 << 20):
                    chunk, tail = tail + chunk, chunk[-200:]
                    padded = padded or bool(_PADDING.search(chunk))
                    if error := _ERROR.search(chunk):
                        raise _formula_error(error[0])
                    if places := _PLACE.findall(chunk):
                        rows = max(rows, *(int(row) for _, row in places))
                        columns = max(columns, *map(_column, {letters for letters, _ in places}))
            if (cells := cells + rows * columns) > MAX_CELLS:
                raise CannotImport(f"spans {cells:,} cells; the limit is {MAX_CELLS:,}. Save it as CSV")
    return padded


def _formula_error(tag: bytes) -> CannotImport:
    """The library would give such a cell as blank, and so an optional field its default."""
    place = _PLACE.search(tag)
    where = f"cell {b''.join(place.groups()).decode()}" if place else "a cell"
    return CannotImport(f"has an error such as #N/A in {where}. Fix or clear it")


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
