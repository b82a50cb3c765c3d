"""A short way through the close for an ordinary bill that is not paid: its late charge, and reminders.

Like `routine`, it gives what `closing.close_on` would, or declines, and the book stays shut.
"""

import datetime as dt
from collections.abc import Sequence

from msgspec import Struct, structs

from billing.domain.assessing import months_due
from billing.domain.backlog import ShortBill
from billing.domain.book import Fact
from billing.domain.closing import Night
from billing.domain.days import NEVER
from billing.domain.events import MeterRead
from billing.domain.outcomes import LateChargePosted, ReminderIssued
from billing.domain.readiness import Arrears, Extended, Kind, Ready, stand_in
from billing.domain.receivables import late_charge, reminder_stage


class Chased(Struct, frozen=True, gc=False):
    event: LateChargePosted | ReminderIssued
    ready: Ready  # after it
    wake_on: dt.date


class Chaser:
    """For one night."""

    def __init__(self, night: Night, extended: Extended) -> None:
        self.day, self.world, self.extended = night.day, night.world, extended
        self.practice = night.world.practice(night.day)
        self.next_bills: dict[Kind, dt.date | None] = {}

    def charge(self, ready: Ready, bill: ShortBill, passing: Sequence[Fact]) -> Chased | None:
        """On a bill that is all the account owes, with nothing but reads recorded since. `ready` is from before it."""
        dates, base = bill.dates, ready.balance + bill.total
        if dates.late_on != self.day or dates.late_percent is None or ready.arrears or base <= 0:
            return None
        if ready.last_due > dates.due or any(check > dates.night for check in ready.checks):
            return None
        stage, notice = reminder_stage(dates.due, self.day, self.practice.reminders)
        if stage or not (amount := late_charge(base, dates.late_percent)):
            return None
        after = structs.replace(
            ready,
            kind=structs.replace(ready.kind, last_slot=dates.slot),
            opening=bill.closing,
            year_ago=ready.year_ago_next,
            year_ago_next=None,
            balance=base + amount,
            not_before=self.day,
            last_due=dates.due,
            checks=(),
            arrears=Arrears(dates.due, 0, NEVER),
        )
        posted = LateChargePosted(
            date=self.day, charged_for=self.day, amount=amount, base=base, percent=dates.late_percent
        )
        return self._chased(posted, after, passing, notice)

    def remind(self, ready: Ready, passing: Sequence[Fact]) -> Chased | None:
        """An account whose whole balance is overdue."""
        arrears = ready.arrears
        if arrears is None or not max(ready.not_before, ready.last_due) < self.day < arrears.next_check:
            return None
        stage, notice = reminder_stage(arrears.since, self.day, self.practice.reminders)
        if stage <= arrears.reminded or ready.balance < self.practice.reminder_minimum:
            return None
        if ready.checks or ready.opening.estimated:
            return None
        after = structs.replace(ready, arrears=structs.replace(arrears, reminded=stage))
        issued = ReminderIssued(date=self.day, stage=stage, overdue=ready.balance, since=arrears.since)
        return self._chased(issued, after, passing, min(notice, arrears.next_check))

    def _chased(
        self, event: LateChargePosted | ReminderIssued, after: Ready, passing: Sequence[Fact], wake_on: dt.date
    ) -> Chased | None:
        if after.kind not in self.next_bills:
            self.next_bills[after.kind] = self._next_bill(after.kind)
        if (next_bill := self.next_bills[after.kind]) is None:
            return None
        if any(type(fact.event) is not MeterRead for fact in passing):
            return None
        return Chased(event, after, min(wake_on, next_bill))

    def _next_bill(self, kind: Kind) -> dt.date | None:
        """None if one is due tonight."""
        if (setup := stand_in(kind, self.extended)) is None:
            return None
        months, _, due_on = months_due(setup, self.world, self.day, after=kind.last_slot)
        return None if months else due_on
