"""Rows of cells, and those of delimited text."""

import csv
import re
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice
from typing import Protocol

from billing.imports import dates
from billing.imports.headings import known_names
from billing.imports.options import MAX_COLUMNS
from billing.imports.text import TextFile
from billing.imports.vocabulary import squeezed

HEADER_WITHIN = 100  # rows
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
UNCALCULATED = "#FORMULA!"  # stands for a formula that was saved with no value
_ERRORS = "#N/A #VALUE! #REF! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! #VALEUR! #NOM? #NOMBRE! #NUL!"
# What a spreadsheet leaves in place of a value, in lower case, with the cause.
SPOILED = {
    **{error.lower(): f"is a spreadsheet's error, {error}. Fix or clear it" for error in _ERRORS.split()},
    UNCALCULATED.lower(): "is a formula with no saved value. Open the workbook in a spreadsheet, and save it again",
}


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

    def __init__(self, text: TextFile, stated: Collection[str]) -> None:
        """`stated` are the headings that the sender has named."""
        self.text = text
        head = list(islice(text.lines(), HEADER_WITHIN))
        self.separator = max(SEPARATORS, key=partial(_best_header, head, set(map(squeezed, stated))))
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
                row = next(reader)
                yield number, Broken(["".join(taken).rstrip()]) if taken[1:] and self._holds_rows(taken, row) else row
            except StopIteration:
                return
            except csv.Error:
                yield number, self._corrected(taken)

    def _holds_rows(self, lines: list[str], row: list[str]) -> bool:
        """Two stray quotes make one cell of the rows between them. Such a row has a date where this one does."""
        days = [index for index, cell in enumerate(row) if dates.is_dated(cell)]
        others = [line.split(self.separator) for line in lines[1:]]
        return any(len(cells) >= len(row) and dates.is_dated(cells[at].strip()) for cells in others for at in days)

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


def _best_header(lines: list[str], stated: set[str], separator: str) -> tuple[float, int]:
    rows = ([cell.strip('" ') for cell in line.split(separator)[: MAX_COLUMNS + 1]] for line in lines)
    named = ((known_names(row) + len(stated and stated.intersection(map(squeezed, row))), len(row)) for row in rows)
    return max((each for each in named if each[0]), default=(0, 0))
