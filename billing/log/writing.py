"""Appends to the log and writes all that follows from it, in a fixed number of statements."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain

from billing.domain.event import Record
from billing.domain.folio import Folio
from billing.log import chaining, heads, sql
from billing.log.heads import Inlet, Shut
from billing.log.tables import TABLES


def append(streams: Sequence[Folio | Shut], *, received: date, actor: str, note: str = "") -> list[Record]:
    """Store what was added to the streams, which must be locked, and when they wake. Their books end up trimmed."""
    folios = [each for each in streams if type(each) is Folio]
    changed, records = [folio for folio in folios if folio.added], [each for it in streams for each in it.added]
    if records:
        new = {folio.name for folio in changed if not folio.position}
        chaining.write(((stream, record) for stream in streams for record in stream.added), received, actor, note)
        _derive(changed, records, new)
        heads.insert([folio for folio in changed if folio.name in new])
        heads.update([folio for folio in changed if folio.name not in new])
        heads.update_shut([each for each in streams if type(each) is Shut])
    heads.reschedule([folio for folio in folios if not folio.added])
    return records


def append_reads(reads: Iterator[tuple[Inlet, Record]], *, received: date, actor: str, note: str) -> None:
    """No table follows from such a read, and it is no news to any other stream."""
    if first := next(reads, None):
        heads.update_inlets(chaining.write(chain([first], reads), received, actor, note))


def _derive(folios: Sequence[Folio], records: list[Record], new: set[str]) -> None:
    # Whether a table changes depends on an event's type alone, so one event of each type is asked.
    samples = {type(event): event for record in records for event in (record.event, record.undone) if event}
    for table in TABLES:
        if table.added:
            kinds = {kind for kind in samples if issubclass(kind, table.added_by)}
            sources = [each for each in records if type(each.event) in kinds or each.undone] if kinds else []
            rows = chain.from_iterable(map(table.added, sources))
        else:
            kinds = {kind for kind, event in samples.items() if table.changed_by(event)}
            touched = [
                folio
                for folio in (folios if kinds else ())
                if any(type(record.event) in kinds or type(record.undone) in kinds for record in folio.added)
            ]
            if old := [folio.name for folio in touched if folio.name not in new]:
                sql.rows(f"delete from {table.name} where {table.stream} = any(%b)", [old])
            rows = chain.from_iterable(table.rows(folio, ()) for folio in touched)
        if first := next(rows, None):
            sql.copy(table.name, table.columns, chain([first], rows))
