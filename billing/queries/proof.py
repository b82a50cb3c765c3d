"""Checks everything that is stored against the log, in bounded memory and on one snapshot of the database."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date
from itertools import groupby
from typing import Any

import msgspec
from msgspec import Struct

from billing import extensions
from billing.domain.backlog import Notice
from billing.domain.closing import Night
from billing.domain.event import Record
from billing.domain.folio import Folio
from billing.domain.history import History
from billing.domain.outcomes import BillIssued
from billing.domain.proof import rederive
from billing.domain.setup import setup_of
from billing.domain.world import World
from billing.log import codec, heads, reading, sql, tables, walking
from billing.log.tables import Row, Table
from billing.models import Stream

_PAGE = f"""
    select {reading.RECORD}, hash, received, recorded_at, actor, note, date, key from billing_event
    where stream > %s and stream <= %s order by stream, position
"""
_WHOLE_DATABASE = {
    "numbers": """
        select 'bill numbers jump from ' || before || ' to ' || number
        from (select number, lag(number, 1, 0::bigint) over (order by number) before from billing_bill) numbers
        where number <> before + 1
    """,
    "books": """
        select 'the book of ' || name || ' has no stream' from billing_storedbook book
        where not exists (select from billing_stream where name = book.name)
    """,
    "ledger": """
        select 'the entry of event ' || event_id || ' on account ' || account_id || ' does not balance'
        from billing_entry where amount <> (select coalesce(sum(credit), 0) from unnest(credits) credit)
    """,
    "tally": f"""
        with bills as ({tables.TALLY.replace("%s", "0")}),
        stored as (select date, month, kind, bills, total, volume from billing_tally)
        select distinct 'the ' || kind || ' bills of ' || date || ' for ' || month || ' do not add up to their tally'
        from ((table bills except table stored) union all (table stored except table bills)) differing
    """,
}


class Finding(Struct, frozen=True):
    check: str
    stream: str
    difference: str


def findings(
    *, tariffs_as_of: date | None = None, progress: Callable[[int], None] = lambda events: None
) -> Generator[Finding]:
    """Nothing, if all is well. `progress` is told how many more events have been checked."""
    with sql.snapshot():
        nights, last = _Nights(tariffs_as_of), ""
        for after, last in walking.pages():
            rows = sql.rows(_PAGE, [after, last])
            folios = []
            for name, group in groupby(rows, key=lambda row: row[1]):
                folios.append(Folio(name))
                yield from _stream(folios[-1], list(group), nights)
            yield from _tables(folios, "{0} > %s and {0} <= %s", [after, last])
            progress(len(rows))
        yield from _tables([], "{0} > %s", [last])
        for check, statement in _WHOLE_DATABASE.items():
            yield from (Finding(check, "", difference) for (difference,) in sql.rows(f"{statement} limit 1000"))


class _Nights:
    """What a bill was closed under."""

    def __init__(self, as_of: date | None) -> None:
        self.as_of = as_of
        self.worlds: dict[int, World] = {}

    def __call__(self, history: History, bill: BillIssued) -> Night:
        known = bill.known_through
        if (world := self.worlds.get(known)) is None:
            if len(self.worlds) >= 256:
                self.worlds.clear()
            world = self.worlds[known] = reading.world(as_of=self.as_of, known_through=known)
        setup = setup_of(history.book)
        governed = [history] if setup and extensions.stage_of(history.book, setup, world) else []
        return Night(bill.date, world, known, extensions=extensions.rules_for(governed, world, known))


def _stream(folio: Folio, rows: list[Row], nights: _Nights) -> Iterator[Finding]:
    """Also loads the folio."""
    appends, name = list[list[Record]](), folio.name
    for (received, recorded_at, actor, note), group in groupby(rows, key=lambda row: row[8:12]):
        stamp = codec.stamp(received, recorded_at.astimezone(UTC).isoformat(), actor, note)
        appends.append(records := [])
        for row in group:
            event_id, _, position, _, _, body, supersedes, stored, *_, day, key = row
            if position != folio.position + 1:
                yield Finding("chain", name, f"event {event_id} is at position {position}, after {folio.position}")
            elif stored != codec.chain(folio.hash, stamp, event_id, name, position, supersedes, body.encode()):
                yield Finding("chain", name, f"event {event_id}, at position {position}, does not match its hash")
            folio.position, folio.hash = position, stored
            try:
                record = reading.as_record(row)
                folio.whole.add(record)
            except (msgspec.DecodeError, KeyError) as error:
                yield Finding("chain", name, f"event {event_id} cannot be read: {error}")
                continue
            records.append(record)
            if (day, key) != (record.event.date, record.event.key):
                yield Finding("chain", name, f"event {event_id} is filed under another date or key than its own")
    try:
        yield from (Finding("bills", name, difference) for difference in rederive(name, appends, nights))
    except Exception as error:  # a damaged stream must not hide what is wrong with the others
        yield Finding("bills", name, f"the bills cannot be worked out again: {error!r}")


def _tables(folios: list[Folio], where: str, parameters: list[str]) -> Iterator[Finding]:
    for table in (*tables.TABLES, _HEADS):
        derived: list[Row] = []
        for folio in folios:
            try:
                derived += [(folio.name, *row) for row in table.rows(folio, folio.whole.records)]
            except Exception as error:
                yield Finding(table.name, folio.name, f"its rows cannot be derived: {error!r}")
        columns = ", ".join(f'"{column}"' for column in table.columns)
        stream = f'({table.stream}) collate "C"'
        source, normal = (_WITH_BOOKS, _caught_up) if table is _HEADS else (table.name, tuple)
        stored = sql.rows(f"select {stream}, {columns} from {source} where {where.format(stream)}", parameters)
        yield from _compared(table, _counted(derived), _counted(map(normal, stored)))


_HEADS = Table(Stream, heads.DERIVED, current=lambda folio: [heads.derived(folio)], stream="name")
_WITH_BOOKS = "(select *, (select book from billing_storedbook where name = s.name) from billing_stream s) heads"


def _caught_up(head: Row) -> Row:
    """With all folded in that was issued while its book was shut."""
    with suppress(msgspec.DecodeError):
        if head[-2] and head[-1]:
            passing, ready, *rest = heads.packed(codec.decode_book(*head[-4:]))
            up_to_date = isinstance(codec.decode_backlog(head[-2])[-1], Notice)
            return *head[:-4], passing, head[-3] if up_to_date else ready, *rest
    return head


def _counted(rows: Iterable[Row]) -> Counter[Row]:
    return Counter(tuple([tuple(value) if isinstance(value, list) else value for value in row]) for row in rows)


def _compared(table: Table, derived: Counter[Row], stored: Counter[Row]) -> Iterator[Finding]:
    lacking, extra = list((derived - stored).elements()), list((stored - derived).elements())
    for row in lacking:
        # A row that was changed is shown once, by what changed in it.
        alike = [other for other in extra if other[:2] == row[:2]]
        name = f"the row with {table.columns[0]} {row[1]}"
        if not alike:
            yield Finding(table.name, row[0], f"{name} is missing: {_shown(row[1:])}")
            continue
        other = max(alike, key=lambda other: sum(a == b for a, b in zip(row, other, strict=True)))
        extra.remove(other)
        changed = zip(table.columns, row[1:], other[1:], strict=True)
        words = [
            f"{column} {_shown(has)} where the log gives {_shown(due)}" for column, due, has in changed if due != has
        ]
        yield Finding(table.name, row[0], f"{name} has {'; '.join(words)}")
    yield from (Finding(table.name, row[0], f"a row is not in the log: {_shown(row[1:])}") for row in extra)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))})"
    text = value.hex() if isinstance(value, bytes) else str(value)
    return text if len(text) <= 60 else f"{text[:60]}…"
