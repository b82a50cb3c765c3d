"""Writes each stream's head and book, which stand for its events until more are added."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct, structs

from billing.domain.account.aggregate import Aggregate
from billing.domain.account.compaction import compact
from billing.domain.account.next_read import next_read
from billing.domain.account.state import AccountState
from billing.domain.billrun.pricing import PricedVolume
from billing.domain.billrun.summary import ready
from billing.domain.events.base import Record
from billing.eventstore import codec, sql

SCHEDULE = ("wake_on", "stage")
DERIVED = ("name", "position", "hash", "balance", "expects", "passing", "ready", "unfolded", "book")


class Inlet(Struct, gc=False):
    """As much of a locked stream as it takes to add the reads that it expects."""

    name: str
    row: str  # its ctid, which stands for as long as the lock does
    position: int
    hash: bytes
    expects: bytes
    passing: bytes = b""  # to be added


class Shut(Struct, gc=False):
    """A locked stream that gets an ordinary bill or notice, and whose book is not opened."""

    name: str
    row: str
    position: int
    hash: bytes
    balance: Decimal
    unfolded: bytes
    wake_on: date | None
    expects: bytes = b""  # these two stay as they are if empty
    ready: bytes = b""
    standard: PricedVolume | None = None  # of a bill
    added: list[Record] = []


def derived(aggregate: Aggregate) -> tuple[Any, ...]:
    """The folio's DERIVED columns. Its book ends up trimmed, unless it is a history's."""
    compact(state := aggregate.state.copy() if aggregate.stream else aggregate.state)
    return (
        aggregate.name,
        aggregate.position,
        aggregate.hash,
        state.balance,
        codec.pack(next_read(state)),
        *packed(state),
    )


def packed(state: AccountState) -> tuple[bytes, bytes, bytes, bytes]:
    """A trimmed book as `codec.decode_book` takes it."""
    rest, passing = codec.encode_state(state)
    return passing, codec.pack(next_bill) if (next_bill := ready(state)) else b"", b"", rest


def insert(aggregates: Sequence[Aggregate]) -> None:
    if rows := [(aggregate.wake_on, aggregate.stage, *derived(aggregate)) for aggregate in aggregates]:
        sql.copy("billing_stream", SCHEDULE + DERIVED[:-1], [row[:-1] for row in rows])
        sql.copy("billing_storedbook", ("name", "book"), [(row[2], row[-1]) for row in rows])


def update(aggregates: Sequence[Aggregate]) -> None:
    _update(
        f"""
        with n ({", ".join(SCHEDULE + DERIVED)}) as (
            select * from unnest(
                %s::date[], %s::smallint[], %s::text[], %s::int[], %b, %s::numeric[], %b, %b, %b, %b, %b
            )
        ), books as (update billing_storedbook b set book = n.book from n where b.name = n.name)
        update billing_stream s set {", ".join(f"{name} = n.{name}" for name in SCHEDULE + DERIVED[1:-1])}
        from n where s.name = n.name
        """,
        [(aggregate.wake_on, aggregate.stage, *derived(aggregate)) for aggregate in aggregates],
    )


def reschedule(aggregates: Sequence[Aggregate]) -> None:
    _update(
        "update billing_stream s set wake_on = n.wake_on, stage = n.stage"
        " from unnest(%s::text[], %s::date[], %s::smallint[]) n (name, wake_on, stage) where s.name = n.name",
        [(aggregate.name, aggregate.wake_on, aggregate.stage) for aggregate in aggregates],
    )


def update_inlets(streams: Iterable[Inlet]) -> None:
    _update(
        "update billing_stream s set position = n.position, hash = n.hash, expects = n.expects,"
        " passing = s.passing || n.passing from unnest(%s::tid[], %s::int[], %b, %b, %b)"
        " n (place, position, hash, expects, passing) where s.ctid = n.place",
        [structs.astuple(each)[1:] for each in streams],
    )


def update_shut(streams: Iterable[Shut]) -> None:
    _update(
        "update billing_stream s set position = n.position, hash = n.hash, balance = n.balance,"
        " unfolded = n.unfolded, wake_on = n.wake_on,"
        " expects = coalesce(nullif(n.expects, ''), s.expects), ready = coalesce(nullif(n.ready, ''), s.ready)"
        " from unnest(%s::tid[], %s::int[], %b, %s::numeric[], %b, %s::date[], %b, %b)"
        " n (place, position, hash, balance, unfolded, wake_on, expects, ready) where s.ctid = n.place",
        [structs.astuple(each)[1:-2] for each in streams],
    )


def _update(statement: str, rows: Sequence[tuple[Any, ...]]) -> None:
    if rows:
        sql.rows(statement, sql.arrays(rows))
