"""A workbook's sheets as rows of cells."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, repeat
from pathlib import Path
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring, iterparse
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from billing.domain.events.parsing import shown
from billing.imports import number_formats
from billing.imports.grids import SPOILED, UNCALCULATED, Numeral
from billing.imports.options import MAX_CELLS, MAX_UNZIPPED_BYTES, CannotImport

Spoiled = dict[int, dict[int, str]]  # by row and column, from 1
_STYLES = "xl/styles.xml"
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})([0-9]{1,10})["']""")
_PADDING = re.compile(rb'formatCode="0{2,}[^.]')
_COMPUTED = re.compile(rb"""\st\s*=\s*["']e["']|<(?:\w+:)?f[\s>/]""")
_STALE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_DAMAGE = CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ParseError, DefusedXmlException


class Sheet:
    separator = ","

    def __init__(self, book: CalamineWorkbook, name: str, spoiled: Spoiled, *, padded: bool) -> None:
        self.name, self.spoiled, self.padded, self.position = name, spoiled, padded, 0
        self.form = f"sheet {shown(name)} of a workbook"
        self.sheet = book.get_sheet_by_name(name)

    def rows(self, *, tracked: bool = False) -> Iterator[tuple[int, list[str]]]:
        """The library leaves out the blank columns on the left, and takes a spoiled cell for a blank."""
        start, end = self.sheet.start or (0, 0), self.sheet.end or (-1, -1)
        margin = [""] * (start[1] - min([start[1], *(min(cells) - 1 for cells in self.spoiled.values() if cells)]))
        below: Iterator[Sequence[object]] = repeat([""] * self.sheet.width, max(self.spoiled, default=0) - end[0] - 1)
        for number, row in enumerate(chain(self.sheet.iter_rows() if self.sheet.height else (), below), 1):
            self.position = number if tracked else self.position
            cells = margin + [value if type(value) is str else _cell(value) for value in row]
            for column, text in self.spoiled.get(number, {}).items():
                index = column - 1 - start[1] + len(margin)
                if index < len(cells):  # further right it has no heading
                    cells[index] = text
            yield number, cells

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
        with zipfile.ZipFile(path) as archive, path.open("rb") as file:
            padded, computed = _inspect(archive)
            book = CalamineWorkbook.from_filelike(file)
            every = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
            names = [e.name for e in every if (e.name == wanted if wanted else e.visible == SheetVisibleEnum.Visible)]
            if not names:
                listed = ", ".join(shown(each.name) for each in every)
                raise CannotImport(f"has no sheet {shown(wanted)}, only {listed}")
            formats = number_formats.labelled(archive.read(_STYLES)) if _STYLES in archive.namelist() else {}
            parts = _parts(archive) if computed or formats else {}
            spoiled = {
                name: _spoiled(archive, parts[name], formats)
                for name in names
                if formats or parts.get(name) in computed
            }
        return [Sheet(book, name, spoiled.get(name, {}), padded=padded) for name in names]
    except (*_DAMAGE, KeyError, ValueError) as error:
        raise CannotImport(f"is a damaged or locked workbook: {shown(str(error))}. Save it again") from None


def _inspect(archive: zipfile.ZipFile) -> tuple[bool, set[str]]:
    """Whether numbers are padded, and which parts have formulas or errors.

    Refuses what would not fit in memory. The library keeps every cell of the rectangle that a sheet spans.
    """
    parts = archive.infolist()
    if "xl/workbook.xml" not in archive.namelist():
        raise CannotImport("is an archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV")
    if (size := sum(part.file_size for part in parts)) > MAX_UNZIPPED_BYTES:
        raise CannotImport(f"unpacks to {size:,} bytes; the limit is {MAX_UNZIPPED_BYTES:,}. Save it as CSV")
    cells, padded, computed = 0, False, set()
    for part in parts:
        rows, columns, tail, is_sheet = 0, 0, b"", False
        with archive.open(part) as file:
            while chunk := file.read(1 << 20):
                chunk, tail = tail + chunk, chunk[-200:]
                padded, is_sheet = padded or bool(_PADDING.search(chunk)), is_sheet or b"sheetData" in chunk
                if is_sheet and _COMPUTED.search(chunk):
                    computed.add(part.filename)
                if is_sheet and (places := _PLACE.findall(chunk)):
                    rows = max(rows, *(int(row) for _, row in places))
                    columns = max(columns, *map(_column, {letters for letters, _ in places}))
        if (cells := cells + rows * columns) > MAX_CELLS:
            raise CannotImport(f"spans {cells:,} cells; the limit is {MAX_CELLS:,}. Save it as CSV")
    return padded, computed


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's part of the archive, by the sheet's name."""
    links = {link.get("Id"): link.get("Target", "") for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    return {
        sheet.get("name"): "xl/" + links[link].removeprefix("/").removeprefix("xl/")
        for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def _spoiled(archive: zipfile.ZipFile, part: str, formats: dict[str, str]) -> Spoiled:
    """The cells that the library would misread: errors, formulas with no value, and numbers in those `formats`.

    A program that does not calculate saves a formula with no value, or with 0 and a request to calculate it.
    """
    unsaved = ("", "0") if _STALE.search(archive.read("xl/workbook.xml")) else ("",)
    found: Spoiled = {}
    number = 0
    with archive.open(part) as file:
        for _, row in iterparse(file):
            if row.tag.rpartition("}")[2] != "row":
                continue
            number, column = int(row.get("r", number + 1)), 0
            for cell in row:
                column = _column(cell.get("r", "").rstrip("0123456789").encode()) or column + 1
                inside = {each.tag.rpartition("}")[2]: each.text or "" for each in cell}
                value, blank_text = inside.get("v", ""), cell.get("t") == "str" and inside.get("v") == ""
                if cell.get("t") == "e":
                    found.setdefault(number, {})[column] = value if value.lower() in SPOILED else "#VALUE!"
                elif (
                    "f" in inside and "is" not in inside and value in unsaved and not (blank_text and len(unsaved) == 1)
                ):
                    found.setdefault(number, {})[column] = UNCALCULATED
                elif value and cell.get("t", "n") == "n" and (code := formats.get(cell.get("s", "0"))):
                    text = number_formats.as_shown(Decimal(_cell(float(value))), code)
                    found.setdefault(number, {}).update({column: text} if text else {})
            row.clear()
    return found


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
