"""Closes a chunk of accounts in one transaction and a fixed number of queries."""

import logging
from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import accumulate

from django.conf import settings
from django.db import DataError, IntegrityError, transaction
from msgspec import Struct, field, structs

from billing import extensions
from billing.domain.book import Book
from billing.domain.closing import Closed, Night, close_all, close_on, failure
from billing.domain.errors import NeedsHistory
from billing.domain.event import Record
from billing.domain.folio import Folio
from billing.domain.outcomes import BillIssued, Cause
from billing.domain.setup import setup_of
from billing.log import chaining, locks, reading, sql, tables, writing
from billing.log.heads import Shut
from billing.log.tables import Row
from billing.operations import rechecks
from billing.operations.short_ways import ShortWays

logger = logging.getLogger(__name__)
NIGHTLY = "nightly"
UNSTORABLE = (DataError, IntegrityError)  # the database objects to a row, and is itself well


class Options(Struct, frozen=True):
    """What a scenario may set otherwise."""

    correction_limit: Decimal | None = field(default_factory=lambda: settings.GASBILL_CORRECTION_LIMIT)
    tariffs_as_of: date | None = None


class Done(Struct, frozen=True):
    records: list[Record]
    accounts: int
    held: int  # those that have a new blocking hold


def close(
    streams: Sequence[Row],
    night: date,
    options: Options,
    *,
    most_events: int | None = None,
    actor: str = NIGHTLY,
    note: str = "",
) -> Done:
    """Of rows of `reading.HEAD`, locked under the books lock. An account that fails is held, and the rest go on.

    Accounts whose histories are needed, beyond `most_events` in all, are left as they are.
    """
    world = reading.world(as_of=options.tariffs_as_of)
    tonight = Night(night, world, reading.last_id(), options.correction_limit)
    news = rechecks.waiting([row[0] for row in streams])
    short = ShortWays(tonight)
    done: dict[str, tuple[Folio | Shut, Closed] | None] = {
        row[0]: None if row[0] in news else short.close(row) for row in streams
    }
    folios, rest = reading.open_books([row for row in streams if done[row[0]] is None], mend=False), list[Folio]()
    for folio in folios:
        if folio.history or folio.name in news or (closed := _from_book(folio, tonight)) is None:
            rest.append(folio)
        else:
            done[folio.name] = folio, closed
    if rest := _within(rest, most_events):
        rechecks.forget([news_id for folio in rest for news_id in news.get(folio.name, ())])
        reading.load(rest)
        for folio in rest:
            folio.stage = extensions.stage_of(folio.book, folio.setup, world) if folio.setup else 0
        rules = extensions.rules_for([folio.whole for folio in rest if folio.stage], world, tonight.known_through)
        extended = structs.replace(tonight, extensions=rules)
        for folio in rest:
            causes = list(news.get(folio.name, {}).values())
            book, closed = _from_history(folio, extended if folio.stage else tonight, causes)
            folio.closed(book)
            done[folio.name] = folio, closed
    records = _store(finished := list(filter(None, done.values())), night, actor, note)
    held = [folio.book.holds for folio in folios if folio.added]
    new = sum(any(hold.blocking and hold.date == night for hold in holds) for holds in held if holds)
    return Done(records, len(finished), new)


def close_apart(streams: Sequence[Row], night: date, options: Options, *, most_events: int) -> Done:
    """By halves, until an account whose events the database refuses is found and held."""
    try:
        with transaction.atomic():
            return close(streams, night, options, most_events=most_events)
    except UNSTORABLE as error:
        if half := len(streams) // 2:
            halves = streams[:half], streams[half:]
            first, second = (close_apart(part, night, options, most_events=most_events) for part in halves)
            return Done(first.records + second.records, first.accounts + second.accounts, first.held + second.held)
        (folio,) = reading.open_books(streams)
        logger.exception("An account could not be stored, and is held", extra={"account": folio.name})
        # Its news would wake it again tonight. Once held, it is reviewed anyway.
        rechecks.forget(list(rechecks.waiting([folio.name]).get(folio.name, ())))
        folio.closed(book := folio.book.copy())
        records = _store([(folio, failure(book, night, error))], night, NIGHTLY, "")
        return Done(records, 1, len(records))


def _within(folios: list[Folio], most_events: int | None) -> list[Folio]:
    """The first, and as many more as fit."""
    if most_events is None:
        return folios
    return folios[: bisect_right(list(accumulate(folio.position for folio in folios)), most_events) or 1]


def _from_book(folio: Folio, night: Night) -> Closed | None:
    book = folio.book
    if book.causes or (book.holds and book.blocked):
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


def _store(done: Sequence[tuple[Folio | Shut, Closed]], night: date, actor: str, note: str) -> list[Record]:
    events = [event for _, closed in done for event in closed.events]
    ids = iter(chaining.reserve_ids(len(events)))
    first = number = 0
    if any(isinstance(event, BillIssued) for event in events):
        # Held to the commit, so that a transaction which fails leaves no gap.
        locks.bill_numbers()
        first = number = sql.value("select coalesce(max(number), 0) + 1 from billing_bill")
    for folio, closed in done:
        for position, event in enumerate(closed.events, folio.position + 1):
            if type(event) is BillIssued:
                event, number = structs.replace(event, number=number), number + 1
            folio.added.append(Record(next(ids), folio.name, position, event))
        folio.wake_on = closed.wake_on
    records = writing.append([folio for folio, _ in done], received=night, actor=actor, note=note)
    if first:
        sql.rows(tables.ADD_TO_TALLY, [first])
    rechecks.follow(records)
    return records
