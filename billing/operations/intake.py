"""One batch of events on its way into the log: finds each its stream, and checks it against what is there."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from functools import cached_property
from itertools import chain

from msgspec import structs

from billing.domain import admission, repeats
from billing.domain import events as ev
from billing.domain.assessing import next_due
from billing.domain.days import NEVER
from billing.domain.errors import Conflict, Refused
from billing.domain.event import ACCOUNT, METER, PAYMENT, SHARED, Event, Record, Subject
from billing.domain.folio import Folio, handle
from billing.domain.parsing import shown
from billing.domain.trimming import reaches_behind
from billing.domain.world import World
from billing.extensions import EXTENSIONS
from billing.log import chaining, locks, reading, sql
from billing.models import Stream

# These change nothing before the account's next bill, unless they are late or it has a hold.
_QUIET = (ev.MeterRead, ev.UsageMetered, ev.UsageRecorded, ev.PaymentReceived)
# Whether the sender may see, in that stream, what concerns that subject. It is asked during a COPY, so must not query.
Visible = Callable[[str, Subject | None], bool]


class Intake:
    """Loads and locks all that the events need, in a fixed number of queries. Use it inside a transaction."""

    def __init__(self, events: Sequence[Event], *, today: date, visible: Visible, as_of: date | None = None) -> None:
        self.today, self.visible, self.as_of = today, visible, as_of
        self.replacing: Record | None = None
        if any(event.shared for event in events):
            locks.exclusive()
        named, referred = list(map(subjects, events)), list(map(references, events))
        self.keys = reading.by_key({*(event.key for event in events if event.key), *chain.from_iterable(referred)})
        self.directory = _directory(set(chain.from_iterable(named)))
        homes = list(map(self._streams, named, referred))
        self.streams = {each.name: each for each in reading.open_books(reading.lock(set(chain.from_iterable(homes))))}
        reading.make_whole(self._to_make_whole(events, homes))
        self.ids = iter(chaining.reserve_ids(len(events) + sum(1 for event in events if event.replaces)))

    @cached_property
    def world(self) -> World:
        return reading.world(as_of=self.as_of)

    def folios(self, subject: Subject) -> list[Folio]:
        return [self.streams[name] for name in dict.fromkeys(self._homes(subject)) if name in self.streams]

    def take(self, event: Event) -> tuple[Record | int, str]:
        """Add it to its folio, unless it is a repeat: then give the first one's id. Also names the stream."""
        if isinstance(event, ev.PaymentReturned):
            event = self._completed(event)
        if event.key and (first := self.keys.get(event.key)):
            voided = self.keys.get(event.voids) if isinstance(event, ev.EventVoided) else None
            about = (voided.event if voided else event).seen_with()
            if first.event != event or not self.visible(first.stream, about):
                raise Conflict(("key", f"{shown(event.key)} was already used for an event with other content"))
            return first.id, first.stream
        target, source = self._target(event)
        if target and source and (again := repeats.superseded_already(event, target, source)):
            return again, source.name
        folio = source if source and isinstance(event, ev.EventVoided) else self._route(event, target)
        if folio.history is None and reaches_behind(folio.book, event):
            reading.make_whole([folio])  # its meter or contract came in this very batch
        stays = target is not None and folio is source
        if target and source:
            field = "voids" if isinstance(event, ev.EventVoided) else "replaces"
            repeats.check_unneeded(field, target, source, event if stays else None)
        if again := repeats.repeated(event, folio, target.id if target else None):
            return again, folio.name
        self._check(event, folio, target)
        if target and source and not stays:
            self._move_out(target, source)
        record = self._add(folio, event, target if stays else None)
        if isinstance(event, ev.MeterInstalled):
            self._gather_reads(event, folio)
        return record, folio.name

    def _move_out(self, target: Record, source: Folio) -> None:
        voids = handle(target.id, target.event)
        self._add(source, ev.EventVoided(date=self.today, voids=voids, reason="Replaced in another stream."), target)

    def _gather_reads(self, installed: ev.MeterInstalled, folio: Folio) -> None:
        """A change of tenant that is recorded late takes the reads since then with it."""
        others = [other for other in self.folios((METER, installed.meter)) if other is not folio]
        reading.make_whole(others)
        for other in others:
            if strays := repeats.strayed(installed, other):
                reading.make_whole([folio])
                self.ids = iter([*self.ids, *chaining.reserve_ids(2 * len(strays))])
            for stray in strays:
                read = repeats.carried(stray)
                with suppress(Refused):  # it contradicts the new account's own, and stays where it is
                    if not repeats.repeated(read, folio, None):
                        self._check(read, folio, None)
                        self._move_out(stray, other)
                        self._add(folio, read, None)

    def _check(self, event: Event, folio: Folio, target: Record | None) -> None:
        self.replacing = target
        faults = []
        for field, subject in event.mentions():
            if not self._known(subject):
                faults.append((field, _unknown(subject)))
        faults = faults or list(admission.faults(event, folio, self))
        for extension in () if faults else EXTENSIONS:
            faults += extension.faults(event, folio, self)
        if faults:
            raise Refused(*faults)

    def _add(self, folio: Folio, event: Event, target: Record | None) -> Record:
        record = folio.add(next(self.ids), event, target.id if target else None)
        self.streams[folio.name] = folio
        if event.key:
            self.keys[event.key] = record
        removed = event.subject() if type(event) is ev.MeterRemoved else None
        for subject in (target and target.event.opens(), event.opens(), removed):
            if subject and subject[0] != ACCOUNT:
                others = [entry for entry in self.directory.get(subject, ()) if entry[2] != folio.name]
                tenures = folio.setup.tenures() if folio.setup else ()
                own = [(each.starts, each.ends, folio.name) for each in tenures if (each.kind, each.name) == subject]
                self.directory[subject] = sorted([*others, *own])
        book = folio.book
        quiet = event.quiet or isinstance(event, _QUIET)
        if not folio.name.startswith("/") and (book.holds or book.causes or not quiet):
            day = min([event.date, *(cause.day for cause in book.causes[-1:])])
            folio.wake_on = min(folio.wake_on or day, day)
            folio.stage = Stream.Stage.HOLDER.value if book.opened else folio.stage
        elif isinstance(event, ev.PaymentReceived) and _paid_up(folio) and folio.setup:
            # No late charge or reminder can come of it now, which spares the nightly job a visit.
            folio.wake_on = next_due(book, folio.setup, self.world)
        return record

    def _homes(self, subject: Subject) -> list[str]:
        return (
            [subject[1]] if subject[0] in (ACCOUNT, SHARED) else [name for *_, name in self.directory.get(subject, ())]
        )

    def _known(self, subject: Subject) -> bool:
        return any(folio.setup and self.visible(folio.name, subject) for folio in self.folios(subject))

    def _streams(self, named: list[Subject], referred: list[str]) -> list[str]:
        names = [self.keys[key].stream for key in referred if key in self.keys] if referred else []
        for subject in named:
            names += self._homes(subject)
        return names

    def _to_make_whole(self, events: Sequence[Event], homes: list[list[str]]) -> Iterable[Folio]:
        for event, names in zip(events, homes, strict=True):
            for name in names:
                folio = self.streams.get(name)
                if folio and folio.history is None and reaches_behind(folio.book, event):
                    yield folio
            if isinstance(event, ev.MeterInstalled):
                yield from self.folios((METER, event.meter))
            for _, subject in event.mentions():
                yield from self.folios(subject)

    def _referred(self, field: str, key: str) -> tuple[Record, Folio]:
        record = self.keys.get(key)
        if record is None or not self.visible(record.stream, record.event.seen_with()):
            raise unknown_key(field, key)
        folio = self.streams[record.stream]
        reading.make_whole([folio])
        return record, folio

    def _target(self, event: Event) -> tuple[Record, Folio] | tuple[None, None]:
        if isinstance(event, ev.EventVoided):
            if event.replaces:
                raise Refused(("replaces", "cannot be given on a void, which stands for good"))
            return self._referred("voids", event.voids)
        if not event.replaces:
            return None, None
        target, source = self._referred("replaces", event.replaces)
        if target.id in source.whole.superseded and isinstance(target.event, ev.MeterRead | ev.MeterRemoved):
            # Its sender knows it by its old key, though it may have followed the meter to another account.
            moved = repeats.carried(target)
            for folio in self.folios(moved.subject()):
                for record in folio.history.records if folio.history else ():
                    if record.event == moved and self.visible(folio.name, moved.seen_with()):
                        return record, folio
        return target, source

    def _completed(self, event: ev.PaymentReturned) -> ev.PaymentReturned:
        record, folio = self._referred("payment", event.payment)
        paid = record.event
        if not isinstance(paid, ev.PaymentReceived):
            raise Refused(("payment", f"{shown(event.payment)} is a {paid.type}, not a payment"))
        if record.id in folio.whole.superseded and event.key not in self.keys:
            raise Refused(("payment", f"{shown(event.payment)} was voided or replaced"))
        known = {"account": paid.account, "amount": paid.amount, "paid_on": paid.date}
        if wrong := [name for name, value in known.items() if getattr(event, name) not in (None, value)]:
            raise Refused(*((name, f"must be the payment's own, {known[name]}") for name in wrong))
        return structs.replace(event, payment=handle(record.id, paid), **known)

    def _route(self, event: Event, target: Record | None) -> Folio:
        subject = event.subject()
        if isinstance(event, ev.PaymentReturned):
            subject = ACCOUNT, event.account or ""
        opened = event.opens()
        if subject[0] == SHARED or opened == subject:
            if not self.visible(subject[1], subject):
                raise Refused((_field(event, subject), "is outside what this sender may record"))
            return self.streams.get(subject[1]) or Folio(subject[1])
        folio = self._removed_from(event) or self._home(subject, event.date)
        if folio is None or not self.visible(folio.name, event.seen_with()):
            raise Refused((_field(event, subject), _unknown(subject)))
        if opened and opened[0] != METER:
            freed = target.stream if target and target.event.opens() == opened else None
            if any(name not in (folio.name, freed) for name in self._homes(opened)):
                raise Conflict((opened[0], f"{shown(opened[1])} is already in use on another account"))
        elif opened and not all(self.visible(name, opened) for name in self._homes(opened)):
            raise Conflict((METER, f"{shown(opened[1])} is already in use on another account"))
        return folio

    def _removed_from(self, event: Event) -> Folio | None:
        """A removal that is sent again is still the old account's, though the meter went to another that same day."""
        if not isinstance(event, ev.MeterRemoved):
            return None
        folios = self.folios(event.subject())
        return next((each for each in folios if each.claims.get((event.claim()[0], event.date))), None)

    def _home(self, subject: Subject, day: date) -> Folio | None:
        """A meter belongs to the account that it was last installed on by that day."""
        if subject[0] == ACCOUNT:
            folio = self.streams.get(subject[1])
            return folio if folio and folio.book.standing else None
        entries = self.directory.get(subject)
        if not entries:
            return None
        for starts, _, name in reversed(entries):
            if starts <= day:
                return self.streams.get(name)
        return self.streams.get(entries[0][2])


def unknown_key(field: str, key: str) -> Refused:
    return Refused((field, f"{shown(key)} is not the key of any event on record"))


def _paid_up(folio: Folio) -> bool:
    wake_on, book = folio.wake_on, folio.book
    return bool(wake_on and not folio.stage and book.balance <= 0 and all(item.date <= wake_on for item in book.items))


def references(event: Event) -> list[str]:
    keys = [event.replaces] if event.replaces else []
    if type(event) is ev.EventVoided:
        keys.append(event.voids)
    elif type(event) is ev.PaymentReturned:
        keys.append(event.payment)
    return keys


def subjects(event: Event) -> list[Subject]:
    if type(event) is ev.MeterRead:
        return [(METER, event.meter)]
    if isinstance(event, ev.EventVoided):
        return []
    subject = event.subject()
    named = [] if subject[0] == PAYMENT else [subject]
    if opened := event.opens():
        named.append(opened)
    for _, mentioned in event.mentions():
        named.append(mentioned)
    return named


def _directory(subjects: set[Subject]) -> dict[Subject, list[tuple[date, date, str]]]:
    """For each name, its accounts by when they had it. Of two on one day, the one that kept it is last."""
    names = sorted({name for kind, name in subjects if kind not in (ACCOUNT, SHARED)})
    found: dict[Subject, list[tuple[date, date, str]]] = {}
    for kind, name, starts, ends, account in sql.rows(reading.TENURES, [sql.array(names)]) if names else ():
        found.setdefault((kind, name), []).append((starts, ends or NEVER, account))
    return {subject: sorted(stays) for subject, stays in found.items()}


def _field(event: Event, subject: Subject) -> str:
    if hasattr(event, subject[0]):
        return subject[0]
    return next((name for name in event.__struct_fields__ if getattr(event, name) == subject[1]), "type")


def _unknown(subject: Subject) -> str:
    return f"{shown(subject[1])} is not a known {subject[0]}"
