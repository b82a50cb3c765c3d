"""A short way through the close for an ordinary month: one contract, one meter, good reads, nothing in dispute.

It has no rule of its own. It gives what `closing.close_on` would, or declines, and its lines come from the same
`Pricer`. `verify` never comes this way, so it checks every bill that does. The book stays shut.
"""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from billing.domain import events as ev
from billing.domain.account.next_read import NextRead
from billing.domain.account.setup import Month
from billing.domain.account.state import Fact
from billing.domain.billrun import pricing
from billing.domain.billrun.backlog import Dates, ShortBill
from billing.domain.billrun.closing import BillRun
from billing.domain.billrun.periods import months_due
from billing.domain.billrun.summary import ANY, Extended, Kind, Ready, stand_in
from billing.domain.days import NEVER
from billing.domain.events.outcomes import BillIssued, Mark, Measure
from billing.domain.metering.measuring import pressure
from billing.domain.metering.registers import whole
from billing.domain.receivables.dunning import reminder_stage
from billing.domain.receivables.terms import payment_terms
from billing.domain.reference import BillingPolicy
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import CannotPrice


class Billed(Struct, frozen=True, gc=False):
    bill: BillIssued  # with no number yet
    standard: pricing.PricedVolume
    short: ShortBill
    expects: NextRead
    wake_on: dt.date


class _Round(Struct, frozen=True, gc=False):
    """What is the same tonight for every account of a kind."""

    dates: Dates
    earliest_read: dt.date
    policy: BillingPolicy  # of the month
    reminders: tuple[dt.timedelta, ...]
    month: Month
    pricer: pricing.Pricer  # of an account that has nothing but its kind
    alike: pricing.PriceCache
    next_bill: dt.date
    pressures: dict[int, Decimal] = {}


class Routine:
    """For one night."""

    def __init__(self, night: BillRun, extended: Extended) -> None:
        self.night, self.extended = night, extended
        self.rounds: dict[Kind, _Round | None] = {}

    def close(self, ready: Ready, passing: Sequence[Fact]) -> Billed | None:
        try:
            tonight = self.rounds[ready.kind]
        except KeyError:
            tonight = self.rounds[ready.kind] = self._round(ready.kind)
        if tonight is None or ready.not_before > self.night.day or not (closing := _closing(ready, passing, tonight)):
            return None
        factor, dates = ready.scale, tonight.dates
        if ready.zone:
            if (correction := tonight.pressures.get(ready.zone) or self._pressure(ready, ready.zone, tonight)) is None:
                return None
            factor *= correction
        volume = whole((closing.total - ready.opening.total) * factor)
        if ready.year_ago is not None and volume > ready.year_ago * tonight.policy.high_use_factor:
            return None
        if (standard := tonight.alike.find(volume) or _priced(volume, ready.kind, tonight)) is None:
            return None
        if (wake_on := _wake_on(ready, standard.total, tonight)) is None:
            return None
        short = ShortBill(dates, closing, factor, volume, standard.total)
        after = max(dates.last_day + abs(closing.day - dates.last_day), passing[-1].event.date)
        bill = short.issued(ready, standard.lines_of(ready.contract), self.night.known_through)
        return Billed(bill, standard, short, NextRead(ready.meter, after, ZERO, ready.dials), wake_on)

    def _round(self, kind: Kind) -> _Round | None:
        day, reference = self.night.day, self.night.reference
        if (setup := stand_in(kind, self.extended)) is None:
            return None
        try:
            months, _, next_bill = months_due(setup, reference, day, after=kind.last_slot)
            if len(months) != 1 or (alike := pricing.price_cache(setup, reference, months[0])) is None:
                return None
            terms = payment_terms(setup, reference, months[0].span)
        except CannotPrice:
            return None
        month, due, policy = months[0], day + terms.due_after, reference.policy(months[0].last_day)
        late_on = due + terms.late_after if terms.late_percent else None
        if late_on and late_on <= day:
            return None
        dates = Dates(day, month.slot, month.first_day, month.last_day, due, late_on, terms.late_percent or None)
        reminders, pricer = reference.policy(day).reminders, pricing.Pricer(setup, reference, day, (), None)
        return _Round(dates, month.last_day - policy.window, policy, reminders, month, pricer, alike, next_bill)

    def _pressure(self, ready: Ready, zone: int, tonight: _Round) -> Decimal | None:
        try:
            tonight.pressures[zone] = pressure(ready.kind.rate, tonight.dates.last_day, zone, self.night.reference)
        except CannotPrice:
            return None
        return tonight.pressures[zone]


def _closing(ready: Ready, passing: Sequence[Fact], tonight: _Round) -> Mark | None:
    """The read nearest the month's end, if all since the opening are actual, came in order and never fall."""
    opening, dates = ready.opening, tonight.dates
    if opening.day >= tonight.earliest_read:
        return None
    closing, distance, size = None, tonight.policy.window, 10**ready.dials if ready.dials else None
    day, total, before = opening.day, opening.total, (opening.anchor or opening).total
    for fact in passing:
        read = fact.event
        if type(read) is not ev.MeterRead or read.meter != ready.meter:
            return None
        if read.date <= opening.day and closing is None:
            continue  # it closed the last bill, and was taken after that month's end
        if not day < read.date <= dates.night or read.quality == "estimated" or (size and read.reading >= size):
            return None
        if (now := read.reading + (before - before % size) if size else read.reading) < total:
            return None
        day, total, before = read.date, now, now
        if (away := abs(day - dates.last_day)) <= distance:
            closing, distance = Mark(day, total, read.quality), away
    return closing


def _priced(volume: Decimal, kind: Kind, tonight: _Round) -> pricing.PricedVolume | None:
    try:
        tonight.pricer.lines(tonight.month, (Measure(ANY, kind.rate, kind.service, *tonight.month.span, volume),))
    except CannotPrice:
        return None
    return tonight.alike.find(volume)


def _wake_on(ready: Ready, total: Decimal, tonight: _Round) -> dt.date | None:
    """None if a late charge or a reminder may be owed tonight."""
    dates, arrears, reminders = tonight.dates, ready.arrears, tonight.reminders
    if arrears is None:
        if ready.balance + total <= 0:
            return tonight.next_bill
        wake_on, notice = tonight.next_bill, dates.due + reminders[0] if reminders else NEVER
    else:
        since, wake_on = arrears.since, min(arrears.next_check, tonight.next_bill)
        stage, notice = reminder_stage(since, dates.night, reminders)
        if total <= 0 or since > dates.due or stage > arrears.reminded or wake_on <= dates.night:
            return None
    for check in ready.checks:
        if dates.night < check < wake_on:
            wake_on = check
    return min(wake_on, dates.late_on or NEVER, notice if notice > dates.night else NEVER)
