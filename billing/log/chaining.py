"""Writes events to the log, each hashed onto the one before it in its stream."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date
from typing import TypeVar

from django.utils import timezone
from msgspec import structs

from billing.domain.event import Record
from billing.domain.folio import Folio
from billing.domain.outcomes import BillIssued
from billing.log import codec, sql
from billing.log.heads import Inlet, Shut

S = TypeVar("S", bound=Folio | Inlet | Shut)
_COLUMNS = (
    *("id", "stream", "position", "type", "schema", "date", "key", "supersedes", "body", "hash"),
    *("received", "recorded_at", "actor", "note"),
)
_LINE = b"%d\t%b\t%d\t%b\t%b\t%b\t%b\t\\\\x%b\t%b\n"


def reserve_ids(count: int) -> list[int]:
    """Ask with the streams locked, so that a stream's ids rise with its positions. Unused ids are simply skipped."""
    statement = "select array_agg(nextval('billing_event_id_seq')) from generate_series(1, %s)"
    return sorted(sql.value(statement, [count])) if count else []


def write(added: Iterable[tuple[S, Record]], received: date, actor: str, note: str) -> Iterable[S]:
    """Moves each stream's position and hash on as it goes, and gives the streams."""
    now, ids, streams = timezone.now().astimezone(UTC).isoformat(), list[int](), dict[str, S]()
    stamp = codec.stamp(received, now, actor, note)
    common = b"\t".join(map(sql.escaped, (received.isoformat(), now, actor, note)))
    headings: dict[tuple[type, date], bytes] = {}

    def lines() -> Iterator[bytes]:
        for stream, record in added:
            event_id, name, position, event, supersedes, _ = structs.astuple(record)
            if type(event) is BillIssued and isinstance(stream, Shut) and stream.standard:
                event = structs.replace(event, lines=codec.encode_lines(stream.standard, event.measures[0].contract))
            body, streams[name], stream.position = codec.encode_bytes(event), stream, position
            stream.hash = codec.chain(stream.hash, stamp, event_id, name, position, supersedes, body)
            ids.append(event_id)
            if (heading := headings.get(alike := (type(event), event.date))) is None:
                heading = headings[alike] = f"{event.type}\t{event.schema}\t{event.date}".encode()
            yield _LINE % (
                event_id,
                sql.escaped(name),
                position,
                heading,
                sql.NULL if event.key is None else sql.escaped(event.key),
                sql.NULL if supersedes is None else b"%d" % supersedes,
                body.replace(b"\\", b"\\\\"),  # JSON has no other character that COPY minds
                stream.hash.hex().encode(),
                common,
            )

    # As text, since PostgreSQL then stores rows as they come. In binary it waits for a thousand.
    sql.copy_text("billing_event", _COLUMNS, lines())
    sql.rows(
        "insert into billing_feedrange (first_event, last_event) select * from unnest(%s::bigint[], %s::bigint[])",
        sql.arrays(list(_ranges(sorted(ids)))),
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
