"""Streams, as they come out of the database. Each function is one query, however many it is asked for."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from itertools import groupby
from typing import Any

import msgspec

from billing.domain.event import HANDLE, Record
from billing.domain.folio import Folio
from billing.domain.history import History
from billing.domain.world import World
from billing.log import codec, sql
from billing.models.log import MONTHLY

RECORD = "id, stream, position, type, schema, body, supersedes"
HEAD = "name, position, hash, wake_on, stage, billing_stream.ctid::text, passing, ready, unfolded"
IS_SHARED = "name >= '/' and name < '0'"
# Of an array of distinct names. The offset makes it look each up: without statistics, as after a large move-in, the
# planner would sooner scan the whole table.
TENURES = """
    select found.* from unnest(%s::text[]) wanted, lateral (
        select kind, name, starts, ends, account_id from billing_tenure where name = wanted offset 0
    ) found
"""

_shared: dict[str, tuple[bytes, list[Record]]] = {}
_worlds: dict[tuple[object, ...], World] = {}


def as_record(row: tuple[Any, ...]) -> Record:
    return Record(row[0], row[1], row[2], codec.decode(row[3], row[4], row[5]), row[6])


def records(streams: Collection[str], *, types: Collection[str] = (), through: int | None = None) -> list[Record]:
    """By stream and position; of some `types` only, or up to an id, if asked."""
    if not streams:
        return []
    wanted = "type = any(%(types)s::text[])" if types else "true"
    if types and set(types).isdisjoint(MONTHLY):
        wanted += f" and type not in {MONTHLY}"  # in the words of its index
    found = sql.rows(
        f"select {RECORD} from billing_event where stream = any(%(streams)b) and id <= coalesce(%(through)s, id)"
        f" and {wanted} order by stream, position",
        {"streams": list(streams), "through": through, "types": list(types)},
    )
    return [as_record(row) for row in found]


def histories(streams: Collection[str], *, through: int | None = None) -> dict[str, History]:
    """A stream with no events has an empty history."""
    grouped = groupby(records(streams, through=through), key=lambda record: record.stream)
    found = {name: History(name, group) for name, group in grouped}
    return {name: found.get(name) or History(name) for name in streams}


def by_key(keys: Collection[str]) -> dict[str, Record]:
    """A key may also be `event:` and an id."""
    if not keys:
        return {}
    digits = [key.removeprefix(HANDLE) for key in keys if key.startswith(HANDLE)]
    ids = [int(text) for text in digits if text.isascii() and text.isdecimal() and len(text) < 19]
    found = sql.rows(
        f"select {RECORD} from billing_event where key = any(%b::text[]) or id = any(%b::bigint[])", [list(keys), ids]
    )
    return {
        key: record for record in map(as_record, found) for key in (record.event.key, f"{HANDLE}{record.id}") if key
    }


def lock(streams: Collection[str]) -> list[tuple[Any, ...]]:
    """The rows of HEAD for those that exist, locked in the order of their names."""
    statement = f"select {HEAD} from billing_stream where name = any(%s::text[]) order by name for update"
    return sql.rows(statement, [sql.array(list(streams))]) if streams else []


def open_books(locked: Sequence[tuple[Any, ...]], *, mend: bool = True) -> list[Folio]:
    """For rows of HEAD. The books are read after the locks are won, so they are those of these very heads."""
    statement = "select name, book from billing_storedbook where name = any(%s::text[])"
    books = dict(sql.rows(statement, [sql.array([row[0] for row in locked])])) if locked else {}
    return as_folios([(*row, books.get(row[0], b"")) for row in locked], mend=mend)


def as_folios(found: Iterable[tuple[Any, ...]], *, mend: bool = True) -> list[Folio]:
    """From rows of HEAD, each with its book last. A book that cannot be read is made again from the log.

    Without `mend`, such a folio has an empty history, and must be given to `load` before it is used.
    """
    folios = []
    for row in found:
        try:
            book = codec.decode_book(*row[-4:])
        except msgspec.DecodeError:
            book = None
        folios.append(Folio(row[0], book, *row[1:5]))
    if mend:
        load([folio for folio in folios if folio.history])
    return folios


def load(folios: Collection[Folio]) -> None:
    """Their histories."""
    whole = histories([folio.name for folio in folios])
    for folio in folios:
        folio.load(whole[folio.name])


def make_whole(folios: Iterable[Folio]) -> None:
    load({folio for folio in folios if folio.history is None})


def last_id() -> int:
    return int(sql.value("select coalesce(max(id), 0) from billing_event"))


def world(*, as_of: date | None = None, known_through: int | None = None) -> World:
    """The shared streams, up to an id if one is given. They are kept in memory for as long as their heads stand."""
    heads = dict(sql.rows(f"select name, hash from billing_stream where {IS_SHARED} order by name"))
    if changed := [name for name, head in heads.items() if name not in _shared or _shared[name][0] != head]:
        for name, group in groupby(records(changed), key=lambda record: record.stream):
            _shared[name] = heads[name], list(group)
    key: tuple[object, ...] = (as_of, *heads.values())
    known = None
    if known_through is not None:
        known = [record for name in heads for record in _shared[name][1] if record.id <= known_through]
        key += (len(known),)
    if key not in _worlds:
        if len(_worlds) >= 8:
            del _worlds[next(iter(_worlds))]
        known = [record for name in heads for record in _shared[name][1]] if known is None else known
        _worlds[key] = World(sorted(known, key=lambda record: record.id), as_of=as_of)
    return _worlds[key]
