"""Appends to the log and writes all that follows from it, in a fixed number of statements."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date
from decimal import Decimal
from itertools import chain
from typing import Any, TypeVar

from django.utils import timezone
from msgspec import Struct, structs

from billing.domain.book import Book
from billing.domain.event import Record
from billing.domain.expecting import expected
from billing.domain.folio import Folio
from billing.domain.outcomes import BillIssued
from billing.domain.pricing import Standard
from billing.domain.readiness import ready
from billing.domain.trimming import trim
from billing.log import codec, sql
from billing.log.tables import TABLES

# The body is text, which in binary form is just its bytes.
EVENT_COLUMNS = {
    **{"id": "int8", "stream": "text", "position": "int4", "type": "text", "schema": "int2", "date": "date"},
    **{"key": "text", "supersedes": "int8", "body": "bytea", "hash": "bytea"},
    **{"received": "date", "recorded_at": "timestamptz", "actor": "text", "note": "text"},
}
STREAM_COLUMNS = (
    "name",
    "position",
    "hash",
    "balance",
    "expects",
    "book",
    "passing",
    "ready",
    "unfolded",
    "wake_on",
    "stage",
)


class Head(Struct, gc=False):
    """As much of a locked stream as it takes to add the reads that it expects."""

    name: str
    row: str  # its ctid, which stands for as long as the lock does
    position: int
    hash: bytes
    expects: bytes
    passing: bytes = b""  # to be added


class Shut(Struct, gc=False):
    """A locked stream that gets an ordinary bill, and whose book is not opened."""

    name: str
    row: str
    position: int
    hash: bytes
    balance: Decimal
    expects: bytes
    unfolded: bytes
    wake_on: date | None
    standard: Standard
    added: list[Record] = []


S = TypeVar("S", bound=Folio | Head | Shut)


def reserve_ids(count: int) -> list[int]:
    """Ask with the streams locked, so that a stream's ids rise with its positions. Unused ids are simply skipped."""
    statement = "select array_agg(nextval('billing_event_id_seq')) from generate_series(1, %s)"
    return sorted(sql.value(statement, [count])) if count else []


def append(streams: Sequence[Folio | Shut], *, received: date, actor: str, note: str = "") -> list[Record]:
    """Store what was added to the streams, which must be locked, and when they wake. Their books end up trimmed."""
    folios = [each for each in streams if type(each) is Folio]
    changed, records = [folio for folio in folios if folio.added], [each for it in streams for each in it.added]
    if records:
        new = {folio.name for folio in changed if not folio.position}
        _log([(stream, record) for stream in streams for record in stream.added], received, actor, note)
        _derive(changed, records, new)
        _store_heads(changed, new)
        _store_shut([each for each in streams if type(each) is Shut])
    if idle := [(folio.name, folio.wake_on, folio.stage) for folio in folios if not folio.added]:
        sql.rows(
            "update billing_stream s set wake_on = n.wake_on, stage = n.stage"
            " from unnest(%s::text[], %s::date[], %s::smallint[]) n (name, wake_on, stage) where s.name = n.name",
            _columns(idle),
        )
    return records


def append_reads(reads: Iterator[tuple[Head, Record]], *, received: date, actor: str, note: str) -> None:
    """No table follows from such a read, and it is no news to any other stream."""
    if first := next(reads, None):
        heads = _log(chain([first], reads), received, actor, note)
        sql.rows(
            "update billing_stream s set position = n.position, hash = n.hash, expects = n.expects,"
            " passing = s.passing || n.passing from unnest(%s::tid[], %s::int[], %b, %b, %b)"
            " n (place, position, hash, expects, passing) where s.ctid = n.place",
            _columns([structs.astuple(each)[1:] for each in heads]),
        )


def head(folio: Folio) -> tuple[Any, ...]:
    """The folio's row in STREAM_COLUMNS."""
    trim(book := folio.book.copy() if folio.history else folio.book)
    summary = book.balance, codec.pack(expected(book))
    return folio.name, folio.position, folio.hash, *summary, *packed(book), folio.wake_on, folio.stage


def packed(book: Book) -> tuple[bytes, bytes, bytes, bytes]:
    """A trimmed book as `codec.decode_book` takes it."""
    return *codec.encode_book(book), codec.pack(next_bill) if (next_bill := ready(book)) else b"", b""


def _log(added: Iterable[tuple[S, Record]], received: date, actor: str, note: str) -> Iterable[S]:
    """Moves each stream's position and hash on as it goes, and gives the streams."""
    now, ids, streams = timezone.now().astimezone(UTC), list[int](), dict[str, S]()
    stamp, encode, link = codec.stamp(received, now.isoformat(), actor, note), codec.encode_bytes, codec.chain

    def rows() -> Iterator[tuple[Any, ...]]:
        for stream, record in added:
            event_id, name, position, event, supersedes, _ = structs.astuple(record)
            if type(stream) is Shut and type(event) is BillIssued:
                lines = codec.encode_lines(stream.standard, event.measures[0].contract)
                event = structs.replace(event, lines=lines)
            body, streams[name] = encode(event), stream
            stream.position = position
            stream.hash = hash = link(stream.hash, stamp, event_id, name, position, supersedes, body)
            ids.append(event_id)
            place = event_id, name, position, event.type, event.schema, event.date
            yield place + (event.key, supersedes, body, hash, received, now, actor, note)

    sql.copy("billing_event", EVENT_COLUMNS, rows())
    sql.rows(
        "insert into billing_feedrange (first_event, last_event) select * from unnest(%s::bigint[], %s::bigint[])",
        _columns(list(_ranges(sorted(ids)))),
    )
    return streams.values()


def _ranges(ids: list[int]) -> Iterator[tuple[int, int]]:
    first = last = ids[0]
    for each in ids[1:]:
        if each != last + 1:
            yield first, last
            first = each
        last = each
    yield first, last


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


def _store_heads(folios: Sequence[Folio], new: set[str]) -> None:
    if new:
        sql.copy("billing_stream", STREAM_COLUMNS, [head(folio) for folio in folios if folio.name in new])
    if heads := [head(folio) for folio in folios if folio.name not in new]:
        sql.rows(
            "update billing_stream s set position = n.position, hash = n.hash, balance = n.balance, book = n.book,"
            " passing = n.passing, ready = n.ready, unfolded = n.unfolded, expects = n.expects, wake_on = n.wake_on,"
            " stage = n.stage"
            " from unnest(%s::text[], %s::int[], %b, %s::numeric[], %b, %b, %b, %b, %b, %s::date[], %s::smallint[])"
            f" n ({', '.join(STREAM_COLUMNS)}) where s.name = n.name",
            _columns(heads),
        )


def _store_shut(streams: Sequence[Shut]) -> None:
    if streams:
        sql.rows(
            "update billing_stream s set position = n.position, hash = n.hash, balance = n.balance,"
            " expects = n.expects, unfolded = n.unfolded, wake_on = n.wake_on"
            " from unnest(%s::tid[], %s::int[], %b, %s::numeric[], %b, %b, %s::date[])"
            " n (place, position, hash, balance, expects, unfolded, wake_on) where s.ctid = n.place",
            _columns([structs.astuple(each)[1:-2] for each in streams]),
        )


def _columns(rows: Sequence[tuple[Any, ...]]) -> list[sql.Blobs | str]:
    return [sql.Blobs(each) if isinstance(each[0], bytes) else sql.array(each) for each in zip(*rows, strict=True)]
