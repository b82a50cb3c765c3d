"""A short way through the close for an ordinary month: one contract, one meter, good reads, nothing in dispute.

It has no rule of its own. It gives what `closing.close_on` would, or declines and changes nothing, and it prices
nothing: its lines are those that the full rules gave another account for the same volume. `verify` never comes this
way, so it checks every bill that does.
"""

from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct

from billing.domain import events as ev
from billing.domain import pricing, receivables
from billing.domain.assessing import months_due
from billing.domain.book import Book
from billing.domain.closing import Closed, Night
from billing.domain.days import DAY, add_months
from billing.domain.event import Event
from billing.domain.folding import fold
from billing.domain.measuring import factor_of
from billing.domain.months import Month
from billing.domain.outcomes import BillIssued, Mark, Measure, Register
from billing.domain.registers import whole
from billing.domain.setup import Setup, setup_of
from billing.domain.terms import payment_terms
from billing.domain.world import Practice
from tariffs.domain.versions import CannotPrice

Home = tuple[ev.AccountOpened, ev.ContractStarted, ev.MeterInstalled]


class _Round(Struct, frozen=True, gc=False):
    """What is the same tonight for every such account of one rate, service, tax region and cycle."""

    month: Month
    earliest_read: date
    window: timedelta
    year_ago: date
    high_use_factor: Decimal
    alike: pricing.Alike
    due: date
    late_on: date | None
    late_percent: Decimal | None
    next_bill: date
    practice: Practice


class Routine:
    """For one night. `extended` says whether an extension has rules for an account."""

    def __init__(self, night: Night, extended: Callable[[Book, Setup], object]) -> None:
        self.night, self.extended = night, extended
        self.rounds: dict[object, _Round | None] = {}

    def close(self, book: Book) -> Closed | None:
        """The book is brought up to date, unless this declines."""
        if book.holds or book.causes or book.extended or book.instalment or (home := _home(book)) is None:
            return None
        opened, started = home[0], home[1]
        key = started.rate, started.service, opened.tax_region, opened.cycle_day, book.months[-1].slot
        if key not in self.rounds:
            if any(type(fact.event) is not ev.MeterRead for fact in book.passing):
                return None  # its month is its own, and must not stand for the others'
            self.rounds[key] = self._round(book)
        if (tonight := self.rounds[key]) is None or (measure := self._measure(book, home, tonight)) is None:
            return None
        day, month, priced = self.night.day, tonight.month, tonight.alike.find(measure)
        if priced is None or (standing := _standing(book, day, tonight.next_bill)) is None:
            return None
        (lines, amount), (balance, next_check) = priced, standing
        bill = BillIssued(
            date=day,
            number=0,
            kind="regular",
            slot=month.slot,
            first_day=month.first_day,
            last_day=month.last_day,
            due=tonight.due,
            total=amount,
            balance=balance + amount,
            known_through=self.night.known_through,
            lines=lines,
            measures=(measure,),
            volume=measure.volume,
            late_on=tonight.late_on,
            late_percent=tonight.late_percent,
        )
        events: list[Event] = [bill]
        fold(book, 0, bill)
        if bill.balance <= 0:
            return Closed(events, tonight.next_bill)
        notice, next_notice = receivables.reminder(book, day, tonight.practice)
        if notice:
            events.append(notice)
            fold(book, 0, notice)
        wake_on = min(next_check, tonight.late_on or next_check)
        return Closed(events, next_notice if day < next_notice < wake_on else wake_on)

    def _round(self, book: Book) -> _Round | None:
        day, world, setup = self.night.day, self.night.world, setup_of(book)
        if setup is None or self.extended(book, setup):
            return None
        try:
            months, _, next_bill = months_due(setup, world, day, after=book.months[-1].slot)
            if len(months) != 1 or (alike := pricing.alike(setup, world, months[0])) is None:
                return None
            terms = payment_terms(setup, world, months[0].span)
        except CannotPrice:
            return None
        month, due, practice = months[0], day + terms.due_after, world.practice(months[0].last_day)
        late_on = due + terms.late_after if terms.late_percent else None
        if late_on and late_on <= day:
            return None
        return _Round(
            month,
            month.last_day - practice.window,
            practice.window,
            add_months(month.slot, -12),
            practice.high_use_factor,
            alike,
            due,
            late_on,
            terms.late_percent or None,
            next_bill,
            world.practice(day),
        )

    def _measure(self, book: Book, home: Home, tonight: _Round) -> Measure | None:
        _, started, installed = home
        opening = book.measures[0].registers[0].closing
        if (
            opening.day >= tonight.earliest_read
            or (closing := self._closing(book, installed, opening, tonight)) is None
        ):
            return None
        try:
            factor = factor_of(installed, started.rate, tonight.month.last_day, self.night.world)
        except CannotPrice:
            return None
        volume = whole((closing.total - opening.total) * factor)
        if book.months[0].slot <= tonight.year_ago and _may_be_too_high(book, volume, tonight):
            return None
        register = Register(installed.meter, installed.date, opening, closing, factor, volume, installed.dials)
        days, pools = (opening.day + DAY, closing.day), (started.pool,) if started.pool else ()
        return Measure(started.contract, started.rate, started.service, *days, volume, (register,), (), pools)

    def _closing(self, book: Book, installed: ev.MeterInstalled, opening: Mark, tonight: _Round) -> Mark | None:
        """The read nearest the month's end, if all since the opening are actual, came in order and never fall."""
        closing, distance, size = None, tonight.window, 10**installed.dials if installed.dials else None
        day, total, before = opening.day, opening.total, (opening.anchor or opening).total
        for fact in book.passing:
            read = fact.event
            if type(read) is not ev.MeterRead or read.meter != installed.meter:
                return None
            if read.date <= opening.day:
                continue  # it closed the last bill, and was taken after that month's end
            if not day < read.date <= self.night.day or read.quality == "estimated" or (size and read.reading >= size):
                return None
            if (now := read.reading + (before - before % size) if size else read.reading) < total:
                return None
            day, total, before = read.date, now, now
            if (away := abs(day - tonight.month.last_day)) <= distance:
                closing, distance = Mark(day, total, read.quality), away
        return closing


def _home(book: Book) -> Home | None:
    """The account's facts, if its last bill was for one meter and nothing about it has changed since."""
    end = book.billed_through
    if end is None or not book.passing or len(book.measures) != 1 or len(book.measures[0].registers) != 1:
        return None
    opened = started = installed = None
    register = book.measures[0].registers[0]
    for fact in book.standing:
        event = fact.event
        if event.date > end and type(event) is not ev.AccountAmended:
            return None
        if type(event) is ev.AccountOpened:
            opened = event
        elif type(event) is ev.ContractStarted and started is None:
            started = event
        elif type(event) is ev.MeterInstalled or type(event) is ev.MeterRemoved:
            if event.meter == register.meter:
                if installed or type(event) is not ev.MeterInstalled or event.date != register.installed:
                    return None
                installed = event
        elif type(event) is not ev.AccountAmended or event.tax_region:
            return None
    if opened is None or started is None or installed is None or register.closing.day < started.date - DAY:
        return None
    own_terms = started.daily_metered or started.payment_days is not None or started.late_percent is not None
    return None if own_terms else (opened, started, installed)


def _may_be_too_high(book: Book, volume: Decimal, tonight: _Round) -> bool:
    for summary in book.months[-12:]:
        if summary.slot >= tonight.year_ago:
            same = summary.taken if summary.slot == tonight.year_ago else ()
            return any(volume > taken.used * tonight.high_use_factor for taken in same if taken.used)
    return False


def _standing(book: Book, day: date, next_check: date) -> tuple[Decimal, date] | None:
    """The balance, and that day or an earlier one on which a late charge may fall. None if one may be owed tonight.

    Late charges up to the book's last night were posted then, and whatever could change them since is a cause.
    """
    balance, assessed = book.brought_forward, book.last_night
    if assessed is None or assessed > day:
        return None
    for item in book.items:
        if item.date > day or item.kind == "returned":
            return None
        balance += item.amount
        if item.kind == "bill" and (late_on := item.late_on) and late_on > assessed:
            if late_on > day:
                next_check = min(next_check, late_on)
            elif book.balance_on(late_on) > 0:
                return None
    return balance, next_check
