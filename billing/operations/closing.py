"""Closes a chunk of accounts in one transaction and a fixed number of queries."""

import logging
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.conf import settings
from msgspec import Struct, field, structs

from billing import extensions
from billing.domain.book import Book
from billing.domain.closing import Closed, Night, close_all, close_on, failure
from billing.domain.errors import NeedsHistory
from billing.domain.event import Record
from billing.domain.folio import Folio
from billing.domain.outcomes import BillIssued, Cause
from billing.domain.setup import setup_of
from billing.log import locks, reading, sql, tables, writing
from billing.operations import rechecks

logger = logging.getLogger(__name__)
NIGHTLY = "nightly"


class Options(Struct, frozen=True):
    """What a scenario may set otherwise."""

    correction_limit: Decimal | None = field(default_factory=lambda: settings.GASBILL_CORRECTION_LIMIT)
    tariffs_as_of: date | None = None


def close(
    folios: Sequence[Folio], night: date, options: Options, *, actor: str = NIGHTLY, note: str = ""
) -> list[Record]:
    """The folios must be locked, under the books lock. An account that cannot be closed is held, and the rest go on."""
    world = reading.world(as_of=options.tariffs_as_of)
    tonight = Night(night, world, reading.last_id(), options.correction_limit)
    news = rechecks.take([folio.name for folio in folios])
    done: dict[str, tuple[Book, Closed]] = {}
    for folio in folios:
        if folio.name not in news and (closed := _from_book(folio, tonight)):
            done[folio.name] = folio.book, closed
    if rest := [folio for folio in folios if folio.name not in done]:
        for folio, history in zip(rest, reading.histories([folio.name for folio in rest]).values(), strict=True):
            folio.load(history)
        for folio in rest:
            folio.stage = extensions.stage_of(folio.book, folio.setup, world) if folio.setup else 0
        rules = extensions.rules_for([folio.whole for folio in rest if folio.stage], world, tonight.known_through)
        extended = structs.replace(tonight, extensions=rules)
        for folio in rest:
            done[folio.name] = _from_history(folio, extended if folio.stage else tonight, news.get(folio.name, ()))
    return _store(folios, done, night, actor, note)


def _from_book(folio: Folio, night: Night) -> Closed | None:
    book = folio.book
    if folio.history or book.causes or (book.holds and book.blocked):
        return None
    try:
        setup = setup_of(book)
        if setup is None or extensions.stage_of(book, setup, night.world):
            return None
        folio.stage = 0
        return close_on(book, setup, night)
    except NeedsHistory:
        return None
    except Exception:
        logger.exception("An account could not be closed from its book", extra={"account": folio.name})
        return None


def _from_history(folio: Folio, night: Night, news: Sequence[Cause]) -> tuple[Book, Closed]:
    book = folio.book.copy()
    try:
        return book, close_all(book, folio.whole, folio.setup, night, news) if folio.setup else Closed([], None)
    except Exception as error:
        logger.exception("An account could not be closed, and is held", extra={"account": folio.name})
        book = folio.book.copy()
        return book, failure(book, night.day, error)


def _store(
    folios: Sequence[Folio], done: dict[str, tuple[Book, Closed]], night: date, actor: str, note: str
) -> list[Record]:
    events = [event for _, closed in done.values() for event in closed.events]
    ids = iter(writing.reserve_ids(len(events)))
    first = number = 0
    if any(isinstance(event, BillIssued) for event in events):
        # Held to the commit, so that a transaction which fails leaves no gap.
        locks.bill_numbers()
        first = number = sql.value("select coalesce(max(number), 0) + 1 from billing_bill")
    for folio in folios:
        book, closed = done[folio.name]
        records = []
        for position, event in enumerate(closed.events, folio.position + 1):
            if isinstance(event, BillIssued):
                event, number = structs.replace(event, number=number), number + 1
            records.append(Record(next(ids), folio.name, position, event))
        folio.closed(book, records)
        folio.wake_on = closed.wake_on
    records = writing.append(folios, received=night, actor=actor, note=note)
    if first:
        sql.rows(tables.ADD_TO_TALLY, [first])
    rechecks.follow(records)
    return records
