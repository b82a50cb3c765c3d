"""What the short ways issued while a book was shut. Whoever opens the book next folds it in."""

import datetime as dt
from decimal import Decimal

from msgspec import Struct, structs

from billing.domain.account.apply import apply
from billing.domain.account.compaction import compact
from billing.domain.account.state import AccountState
from billing.domain.billrun.summary import Arrears, Ready
from billing.domain.days import DAY, NEVER
from billing.domain.events.outcomes import BillIssued, LateChargePosted, Mark, Measure, Register, ReminderIssued
from tariffs.domain.lines import Line


class Dates(Struct, frozen=True, array_like=True, gc=False):
    night: dt.date
    slot: dt.date
    first_day: dt.date
    last_day: dt.date
    due: dt.date
    late_on: dt.date | None
    late_percent: Decimal | None


class ShortBill(Struct, frozen=True, array_like=True, gc=False, tag=0):
    """With the `Ready` that it came from, all that the book needs of a bill."""

    dates: Dates
    closing: Mark
    factor: Decimal
    volume: Decimal
    total: Decimal

    def issued(self, ready: Ready, lines: tuple[Line, ...], known_through: int) -> BillIssued:
        kind, dates, closing, volume = ready.kind, self.dates, self.closing, self.volume
        register = Register(ready.meter, ready.installed, ready.opening, closing, self.factor, volume, ready.dials)
        first, pools = ready.opening.day + DAY, (ready.pool,) if ready.pool else ()
        return BillIssued(
            date=dates.night,
            number=0,
            kind="regular",
            slot=dates.slot,
            first_day=dates.first_day,
            last_day=dates.last_day,
            due=dates.due,
            total=self.total,
            balance=ready.balance + self.total,
            known_through=known_through,
            lines=lines,
            measures=(
                Measure(ready.contract, kind.rate, kind.service, first, closing.day, volume, (register,), (), pools),
            ),
            volume=volume,
            late_on=dates.late_on,
            late_percent=dates.late_percent,
        )

    def unpaid(self, ready: Ready) -> Ready | None:
        """The account after this bill, if the bill is all that it owes."""
        dates, balance = self.dates, ready.balance + self.total
        if ready.arrears or balance <= 0 or ready.last_due > dates.due:
            return None
        if any(check > dates.night for check in ready.checks):
            return None
        return structs.replace(
            ready,
            kind=structs.replace(ready.kind, last_slot=dates.slot),
            opening=self.closing,
            year_ago=ready.year_ago_next,
            year_ago_next=None,
            balance=balance,
            not_before=dates.night,
            last_due=dates.due,
            checks=(),
            arrears=Arrears(dates.due, 0, dates.late_on or NEVER, dates.late_percent),
        )


class Notice(Struct, frozen=True, array_like=True, gc=False, tag=1):
    event: LateChargePosted | ReminderIssued


# In order. The stream's `Ready` is from before a bill that comes last, and from after anything else.
Backlog = tuple[ShortBill | Notice, ...]


def catch_up(state: AccountState, ready: Ready, backlog: Backlog) -> None:
    for each in backlog:
        if isinstance(each, Notice):
            apply(state, 0, each.event)
        else:
            apply(state, 0, each.issued(structs.replace(ready, opening=state.measures[0].registers[0].closing), (), 0))
    compact(state)
