"""A stream while events are being added to it."""

from collections.abc import Hashable, Iterable
from datetime import date
from typing import Any

from billing.domain.book import Book
from billing.domain.days import each_day
from billing.domain.event import HANDLE, Event, Record
from billing.domain.events import PaymentReturned, ServiceCharged
from billing.domain.folding import fold
from billing.domain.history import History
from billing.domain.setup import Setup, setup_of

Claims = dict[tuple[Hashable, date], tuple[Any, int, Event]]


class Folio:
    """Holds the trimmed book, or the whole history where that has been loaded. A new stream is whole."""

    def __init__(
        self,
        name: str,
        book: Book | None = None,
        position: int = 0,
        hash: bytes = b"",
        wake_on: date | None = None,
        stage: int = 0,
    ) -> None:
        self.name, self.position, self.hash, self.wake_on, self.stage = name, position, hash, wake_on, stage
        self.history = None if book else History(name)
        self.added: list[Record] = []  # not yet stored; `position` and `hash` are from before these
        self._book = book
        self._setup: Setup | None = None
        self._claims: Claims | None = None

    @property
    def book(self) -> Book:
        return self._book or self.whole.book

    @property
    def whole(self) -> History:
        if self.history is None:
            raise LookupError(f"The history of {self.name} was not loaded")
        return self.history

    @property
    def setup(self) -> Setup | None:
        """For its contracts and meters. Its reads and usage may lack those that were just added."""
        if self._setup is None:
            self._setup = setup_of(self.book)
        return self._setup

    def load(self, history: History) -> None:
        for record in self.added:
            history.add(record)
        self.history, self._book, self._setup, self._claims = history, None, None, None

    def closed(self, book: Book) -> None:
        """Take the book into which a close has folded its events. They are then put in `added` as they are."""
        self._book = book

    def add(self, event_id: int, event: Event, supersedes: int | None = None) -> Record:
        record = Record(event_id, self.name, self.position + len(self.added) + 1, event, supersedes)
        self.added.append(record)
        known = self._setup and self._extent()
        if self.history:
            self.history.add(record)
        else:
            fold(self.book, event_id, event)
        if supersedes is not None:
            self._setup = self._claims = None
        else:
            if self._setup and (isinstance(event, ServiceCharged | PaymentReturned) or known != self._extent()):
                self._setup = None
            if self._claims is not None:
                _claim(self._claims, event_id, event)
        return record

    def _extent(self) -> int:
        return len(self.book.standing) + len(self.book.opened) + len(self.book.closed)

    def facts(self) -> Iterable[tuple[int, Event]]:
        """The events that stand, with their ids, as far as they are loaded."""
        if self.history:
            return [(record.id, record.event) for record in self.history.standing()]
        return [(fact.id, fact.event) for fact in (*self.book.standing, *self.book.passing)]

    @property
    def claims(self) -> Claims:
        if self._claims is None:
            self._claims = {}
            for event_id, event in self.facts():
                _claim(self._claims, event_id, event)
        return self._claims


def _claim(claims: Claims, event_id: int, event: Event) -> None:
    if claim := event.claim():
        first, last = event.days()
        for day in (first,) if first == last else each_day(first, last):
            claims[claim[0], day] = claim[1], event_id, event


def handle(event_id: int, event: Event) -> str:
    """What `replaces` or `voids` can call the event."""
    return event.key or f"{HANDLE}{event_id}"
