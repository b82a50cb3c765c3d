"""Which kind a table is, and which of its columns holds which field."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from billing.domain.events.parsing import shown, suggest
from billing.imports.kinds import CUSTOMERS, PRICES, TableKind, kinds
from billing.imports.options import CannotImport, ImportOptions
from billing.imports.units import MEGAJOULES
from billing.imports.vocabulary import END_NAMES, HINTS, read_heading, spellings_of, squeezed, words

# Of kinds that have the same columns, these are meant unless a heading says otherwise.
USUAL = ("meter_read", "payment_received", "usage_metered", "usage_recorded", "contract_started", "account_opened")
VOLUMES = ("volume", "total")
_IDS = ("meter", "contract", "pool", "account")
_NAMING = frozenset({"date", "account", "contract", "pool", "meter"})
_MISSING = 1.5  # what a missing column counts against a kind, in columns that fit


@dataclass(frozen=True)
class FileColumn:
    index: int
    heading: str
    spelling: str
    fields: tuple[str, ...]  # that it may hold, the likeliest first
    unit: str | None
    stated: bool = False  # by the sender


@dataclass(frozen=True)
class Layout:
    kind: TableKind
    candidates: dict[str, list[FileColumn]]  # by field
    given: dict[str, str]
    unused: list[FileColumn]

    @property
    def columns(self) -> dict[str, FileColumn]:
        return {field: found[0] for field, found in self.candidates.items()}

    @property
    def missing(self) -> list[str]:
        present = {*self.candidates, *self.given, *(["from"] if "days" in self.candidates else [])}
        return [name for name in self.kind.required if name not in present]


def columns_of(header: Sequence[str], options: ImportOptions) -> list[FileColumn]:
    stated = {squeezed(heading): field for heading, field in options.columns.items()}
    columns = []
    for index, heading in enumerate(cell.strip() for cell in header):
        spelling, fields, unit = read_heading(heading)
        field = stated.get(squeezed(heading))
        if field is not None:
            fields = (field,) if field else ()
        if heading:
            columns.append(FileColumn(index, heading, spelling, fields, unit, field is not None))
    for heading in options.columns:
        if not any(squeezed(heading) == squeezed(column.heading) for column in columns):
            raise CannotImport(f"has no column {shown(heading)}{suggest(heading, header)}, which --column names")
    return columns


def lay_out(kind: TableKind, columns: Sequence[FileColumn], given: dict[str, str]) -> Layout:
    wanted = set(kind.fields)
    if wanted.intersection(VOLUMES):
        wanted.add("unit")
    if "total" in wanted:
        wanted.add("days")
    candidates: dict[str, list[FileColumn]] = {}
    unused = []
    for column in columns:
        fields = [field for field in column.fields if field in wanted]
        # "Start date" is the date, unless the kind has a field for just that.
        if fields[:1] == ["date"] and len(fields) > 1 and column.spelling != "date":
            del fields[0]
        if fields:
            candidates.setdefault(fields[0], []).append(column)
        else:
            unused.append(column)
    for field, found in candidates.items():
        best = min(_rank(field, column) for column in found)
        unused += [column for column in found if _rank(field, column) != best]
        found[:] = [column for column in found if _rank(field, column) == best]
    # Beside an account number, "Customer" is the name.
    for column in unused:
        if "name" in column.fields and "name" in wanted and "name" not in candidates:
            candidates["name"] = [column]
            unused = [each for each in unused if each is not column]
    return Layout(kind, candidates, {name: value for name, value in given.items() if name in wanted}, unused)


def _rank(field: str, column: FileColumn) -> tuple[bool, ...]:
    part_of_date = column.spelling in ("day", "jour")
    return not column.stated, column.spelling != squeezed(field), part_of_date, column.unit in MEGAJOULES


def recognise(columns: Sequence[FileColumn], given: dict[str, str], title: str) -> Layout:
    """`title` is the file's or the sheet's name."""
    layouts = [lay_out(kind, columns, given) for kind in kinds().values()]
    layouts = [layout for layout in layouts if _plausible(layout)]
    best = max(map(_fit, layouts), default=0)
    tied = [layout for layout in layouts if _fit(layout) == best]
    if best <= 0:
        headings = ", ".join(shown(column.heading) for column in columns[:12])
        raise CannotImport(
            f"has columns that fit no kind of table: {headings}. Name the kind, as in --set type=meter_read,"
            ' and a column\'s field, as in --column "Meter ref=meter"'
        )
    if len(tied) > 1:
        headed = _hinted(tied, " ".join(column.heading for column in tied[0].columns.values()))
        usual = [layout for layout in tied if layout.kind.name in USUAL][:1]
        doubts = [layout for layout in _hinted(tied, title) if layout not in usual]
        tied = headed if len(headed) == 1 else usual + doubts if usual else tied
    if len(tied) > 1 and not any(name in layout.candidates or name in given for layout in tied for name in _IDS):
        ways = " or ".join(f"--set {name}=…" for name in _IDS)
        raise CannotImport(
            f"has too few columns to tell its kind of event. Say what it is about, with {ways},"
            " or name the kind, as in --set type=meter_read"
        )
    if len(tied) > 1:
        ways = " or ".join(f"--set type={layout.kind.name}" for layout in tied)
        raise CannotImport(f"has columns that fit more than one kind of event. Say which, with {ways}")
    return tied[0]


def _fit(layout: Layout) -> float:
    spare = layout.kind.name == CUSTOMERS  # it has the columns of three other kinds, which it must beat
    return len({*layout.candidates, *layout.given}) - _MISSING * len(layout.missing) - spare / 4


def _plausible(layout: Layout) -> bool:
    """A kind that needs only a name and a date fits almost any table, so it must account for all of this one."""
    present = {*layout.candidates, *layout.given}
    if layout.kind.name == PRICES:
        return len(present) > 1
    if _NAMING.issuperset(layout.kind.required):
        return not layout.unused and not layout.missing and bool(present - _NAMING - {"key", "replaces"})
    return True


def _hinted(layouts: list[Layout], text: str) -> list[Layout]:
    said = words(text)
    return [
        layout
        for layout in layouts
        if any(word.startswith(tuple(HINTS.get(layout.kind.name, "").split())) for word in said)
    ]


def check(layout: Layout, *, strictly: bool) -> None:
    """Raises CannotImport if a column is missing, or reading on would mean guessing at one.

    A table of several kinds is not checked `strictly`: its other columns may be another kind's.
    """
    kind = layout.kind
    for field, found in layout.candidates.items():
        if len(found) > 1:
            headings = " and ".join(shown(column.heading) for column in found)
            raise CannotImport(
                f"has more than one column for {field}: {headings}."
                f' Choose one, as in --column "{found[0].heading}={field}", or rename the others'
            )
    absent = spellings_of(kind.fields.keys() - layout.candidates.keys())
    for column in layout.unused:
        if strictly and column.stated and column.fields and column.fields[0] not in layout.candidates:
            raise CannotImport(f"{shown(column.fields[0])}, from --column, is not a field of {kind.name}")
        near = [] if column.stated or column.fields else get_close_matches(column.spelling, absent, 1, 0.85)
        if near:
            raise _doubt(column, absent[near[0]], "may be a misspelling")
    for column in (*layout.unused, *layout.columns.values()):
        ends = column.spelling in END_NAMES and not column.stated and (strictly or column not in layout.unused)
        if ends and "through" in kind.fields:
            raise _doubt(column, "through", f"ends a period, and {kind.name} takes a value for each day")
    if strictly and layout.missing:
        raise CannotImport(
            f"looks like {kind.name}, but has no column for {' or '.join(layout.missing)}. Give one value for all rows,"
            f' as in --set {layout.missing[0]}=VALUE, or name the column, as in --column "HEADING={layout.missing[0]}"'
        )


def _doubt(column: FileColumn, field: str, why: str) -> CannotImport:
    return CannotImport(
        f'has a column {shown(column.heading)}, which {why}. Use it with --column "{column.heading}={field}",'
        f' or leave it out with --column "{column.heading}="'
    )
