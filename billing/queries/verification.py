"""Checks everything that is stored against the log, in bounded memory and on one snapshot of the database."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date
from itertools import groupby
from typing import Any

import msgspec
from msgspec import Struct

from billing import plugins
from billing.domain.account.aggregate import Aggregate
from billing.domain.account.setup import setup_of
from billing.domain.account.stream import EventStream
from billing.domain.analysis.verification import rederive
from billing.domain.billrun.backlog import Notice
from billing.domain.billrun.closing import BillRun
from billing.domain.events.base import Record
from billing.domain.events.outcomes import BillIssued
from billing.domain.reference import ReferenceData
from billing.eventstore import codec, projections, reading, snapshots, sql
from billing.eventstore.projections import Projection, Row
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
        with bills as ({projections.TALLY.replace("%s", "0")}),
        stored as (select date, month, kind, bills, total, volume from billing_tally)
        select distinct 'the ' || kind || ' bills of ' || date || ' for ' || month || ' do not add up to their tally'
        from ((table bills except table stored) union all (table stored except table bills)) differing
    """,
}


class Discrepancy(Struct, frozen=True):
    check: str
    stream: str
    difference: str


def discrepancies(
    *, tariffs_as_of: date | None = None, progress: Callable[[int], None] = lambda events: None
) -> Generator[Discrepancy]:
    """Nothing, if all is well. `progress` is told how many more events have been checked."""
    with sql.snapshot():
        nights, last = _Nights(tariffs_as_of), ""
        for after, last in reading.pages():
            rows = sql.rows(_PAGE, [after, last])
            aggregates = []
            for name, group in groupby(rows, key=lambda row: row[1]):
                aggregates.append(Aggregate(name))
                yield from _stream(aggregates[-1], list(group), nights)
            yield from _tables(aggregates, "{0} > %s and {0} <= %s", [after, last])
            progress(len(rows))
        yield from _tables([], "{0} > %s", [last])
        for check, statement in _WHOLE_DATABASE.items():
            yield from (Discrepancy(check, "", difference) for (difference,) in sql.rows(f"{statement} limit 1000"))


class _Nights:
    """What a bill was closed under."""

    def __init__(self, as_of: date | None) -> None:
        self.as_of = as_of
        self.references: dict[int, ReferenceData] = {}

    def __call__(self, stream: EventStream, bill: BillIssued) -> BillRun:
        known = bill.known_through
        if (reference := self.references.get(known)) is None:
            if len(self.references) >= 256:
                self.references.clear()
            reference = self.references[known] = reading.reference_data(as_of=self.as_of, known_through=known)
        setup = setup_of(stream.state)
        governed = [stream] if setup and plugins.stage_of(stream.state, setup, reference) else []
        return BillRun(bill.date, reference, known, extensions=plugins.rules_for(governed, reference, known))


def _stream(aggregate: Aggregate, rows: list[Row], nights: _Nights) -> Iterator[Discrepancy]:
    """Also loads the folio."""
    appends, name = list[list[Record]](), aggregate.name
    for (received, recorded_at, actor, note), group in groupby(rows, key=lambda row: row[8:12]):
        stamp = codec.stamp(received, recorded_at.astimezone(UTC).isoformat(), actor, note)
        appends.append(records := [])
        for row in group:
            event_id, _, position, _, _, body, supersedes, stored, *_, day, key = row
            if position != aggregate.position + 1:
                yield Discrepancy(
                    "chain", name, f"event {event_id} is at position {position}, after {aggregate.position}"
                )
            elif stored != codec.chain(aggregate.hash, stamp, event_id, name, position, supersedes, body.encode()):
                yield Discrepancy("chain", name, f"event {event_id}, at position {position}, does not match its hash")
            aggregate.position, aggregate.hash = position, stored
            try:
                record = reading.as_record(row)
                aggregate.whole.add(record)
            except (msgspec.DecodeError, KeyError) as error:
                yield Discrepancy("chain", name, f"event {event_id} cannot be read: {error}")
                continue
            records.append(record)
            if (day, key) != (record.event.date, record.event.key):
                yield Discrepancy("chain", name, f"event {event_id} is filed under another date or key than its own")
    try:
        yield from (Discrepancy("bills", name, difference) for difference in rederive(name, appends, nights))
    except Exception as error:  # a damaged stream must not hide what is wrong with the others
        yield Discrepancy("bills", name, f"the bills cannot be worked out again: {error!r}")


def _tables(aggregates: list[Aggregate], where: str, parameters: list[str]) -> Iterator[Discrepancy]:
    for table in (*projections.PROJECTIONS, _HEADS):
        derived: list[Row] = []
        for aggregate in aggregates:
            try:
                derived += [(aggregate.name, *row) for row in table.rows(aggregate, aggregate.whole.records)]
            except Exception as error:
                yield Discrepancy(table.name, aggregate.name, f"its rows cannot be derived: {error!r}")
        columns = ", ".join(f'"{column}"' for column in table.columns)
        stream = f'({table.stream}) collate "C"'
        source, normal = (_WITH_BOOKS, _caught_up) if table is _HEADS else (table.name, tuple)
        stored = sql.rows(f"select {stream}, {columns} from {source} where {where.format(stream)}", parameters)
        yield from _compared(table, _counted(derived), _counted(map(normal, stored)))


_HEADS = Projection(Stream, snapshots.DERIVED, current=lambda aggregate: [snapshots.derived(aggregate)], stream="name")
_WITH_BOOKS = "(select *, (select book from billing_storedbook where name = s.name) from billing_stream s) heads"


def _caught_up(head: Row) -> Row:
    """With all folded in that was issued while its book was shut."""
    with suppress(msgspec.DecodeError):
        if head[-2] and head[-1]:
            passing, ready, *rest = snapshots.packed(codec.decode_state(*head[-4:]))
            up_to_date = isinstance(codec.decode_backlog(head[-2])[-1], Notice)
            return *head[:-4], passing, head[-3] if up_to_date else ready, *rest
    return head


def _counted(rows: Iterable[Row]) -> Counter[Row]:
    return Counter(tuple([tuple(value) if isinstance(value, list) else value for value in row]) for row in rows)


def _compared(table: Projection, derived: Counter[Row], stored: Counter[Row]) -> Iterator[Discrepancy]:
    lacking, extra = list((derived - stored).elements()), list((stored - derived).elements())
    for row in lacking:
        # A row that was changed is shown once, by what changed in it.
        alike = [other for other in extra if other[:2] == row[:2]]
        name = f"the row with {table.columns[0]} {row[1]}"
        if not alike:
            yield Discrepancy(table.name, row[0], f"{name} is missing: {_shown(row[1:])}")
            continue
        other = max(alike, key=lambda other: sum(a == b for a, b in zip(row, other, strict=True)))
        extra.remove(other)
        changed = zip(table.columns, row[1:], other[1:], strict=True)
        words = [
            f"{column} {_shown(has)} where the log gives {_shown(due)}" for column, due, has in changed if due != has
        ]
        yield Discrepancy(table.name, row[0], f"{name} has {'; '.join(words)}")
    yield from (Discrepancy(table.name, row[0], f"a row is not in the log: {_shown(row[1:])}") for row in extra)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))})"
    text = value.hex() if isinstance(value, bytes) else str(value)
    return text if len(text) <= 60 else f"{text[:60]}…"
