"""A short way through the close for an ordinary account in arrears: a late charge or a reminder.

Like `routine`, it gives what `closing.close_on` would, or declines, and the book stays shut.
"""

import datetime as dt
from collections.abc import Sequence

from msgspec import Struct, structs

from billing.domain.account.state import Fact
from billing.domain.billrun.closing import BillRun
from billing.domain.billrun.periods import months_due
from billing.domain.billrun.summary import Arrears, Extended, Kind, Ready, stand_in
from billing.domain.days import NEVER
from billing.domain.events import MeterRead
from billing.domain.events.outcomes import LateChargePosted, ReminderIssued
from billing.domain.receivables.dunning import reminder_stage
from billing.domain.receivables.late_charges import late_charge


class Chased(Struct, frozen=True, gc=False):
    event: LateChargePosted | ReminderIssued
    ready: Ready  # after it
    wake_on: dt.date


class Chaser:
    """For one night."""

    def __init__(self, night: BillRun, extended: Extended) -> None:
        self.day, self.reference, self.extended = night.day, night.reference, extended
        self.next_bills: dict[Kind, dt.date | None] = {}

    def close(self, ready: Ready, passing: Sequence[Fact]) -> Chased | None:
        """One notice, where no more is called for."""
        arrears, day = ready.arrears, self.day
        if arrears is None or ready.checks or ready.not_before > day or ready.opening.estimated:
            return None
        policy = self.reference.policy(day)
        stage, notice = reminder_stage(arrears.since, day, policy.reminders)
        if arrears.since > day:
            return None  # a late charge would become the oldest debt
        if stage <= arrears.reminded:
            percent = arrears.percent if arrears.next_check == day else None
            if percent is None or not (amount := late_charge(ready.balance, percent)):
                return None
            posted = LateChargePosted(date=day, charged_for=day, amount=amount, base=ready.balance, percent=percent)
            arrears = Arrears(arrears.since, arrears.reminded, NEVER, None)
            after = structs.replace(ready, balance=ready.balance + amount, not_before=day, arrears=arrears)
            return self._chased(posted, after, passing, notice)
        all_overdue = max(ready.not_before, ready.last_due) < day < arrears.next_check
        if not all_overdue or ready.balance < policy.reminder_minimum:
            return None
        issued = ReminderIssued(date=day, stage=stage, overdue=ready.balance, since=arrears.since)
        after = structs.replace(ready, arrears=structs.replace(arrears, reminded=stage))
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
        months, _, due_on = months_due(setup, self.reference, self.day, after=kind.last_slot)
        return None if months else due_on
