"""An account's billing months."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache

from msgspec import UNSET, Struct, structs

from billing.domain.account.setup import Month, Setup
from billing.domain.account.state import AccountState
from billing.domain.days import DAY, NEVER, add_months, count, month_end
from billing.domain.events import PaymentReturned, ServiceCharged
from billing.domain.reference import ReferenceData


class Cycle(Struct, frozen=True, gc=False):
    day: int | None
    calendar_from: date = NEVER  # when the account took a pool or a daily-metered contract
    changes: tuple[tuple[date, int | None], ...] = ()  # from a slot on, another day

    def end(self, slot: date, *, as_in: date | None = None) -> date:
        """By the cycle day of that slot, or of the one `as_in`."""
        day = self.day
        for since, changed in self.changes:
            day = changed if since <= (as_in or slot) else day
        if day is None or (end := slot.replace(day=day)) >= self.calendar_from:
            return month_end(slot)
        return end

    def start(self, slot: date) -> date:
        return self.end(add_months(slot, -1)) + DAY

    def changed(self, on: date, day: int | None) -> "Cycle":
        """The month in progress ends on the new day. If that has passed, the change waits a month."""
        slot = self.slot(on)
        since = add_months(slot, 1) if day and slot.replace(day=day) < on else slot
        return Cycle(self.day, self.calendar_from, (*self.changes, (since, day)))

    def slot(self, day: date) -> date:
        slot = day.replace(day=1)
        return slot if day <= self.end(slot) else add_months(slot, 1)


def cycle_of(setup: Setup) -> Cycle:
    amendments = [each for each in setup.amendments if each.cycle_day is not UNSET]
    if setup.opened.cycle_day is None and not amendments:
        return Cycle(None)
    calendar = [holding.starts for holding in setup.holdings]
    for contract in setup.contracts.values():
        calendar += [period.starts for period in contract.periods if period.terms.get("daily_metered")]
    if calendar and min(calendar) <= min(setup.spans)[0]:
        return Cycle(None)
    cycle = Cycle(setup.opened.cycle_day, min(calendar, default=NEVER))
    for each in amendments:
        cycle = cycle.changed(each.date, each.changes()["cycle_day"])
    return cycle


def month_of(setup: Setup, day: date) -> Month:
    """The whole billing month that holds the day, whatever service it has."""
    cycle = cycle_of(setup)
    return _whole(cycle, cycle.slot(day))


@lru_cache(maxsize=8192)
def _whole(cycle: Cycle, slot: date) -> Month:
    first, end, usual = cycle.start(slot), cycle.end(slot), cycle.end(slot, as_in=add_months(slot, -1))
    return Month(slot, first, end, end, (), 0 if usual == end else count(first, usual))


def months_of(setup: Setup, *, after: date | None = None) -> Iterator[Month]:
    """Each month with service or a service charge, from the slot after that one. Endless while service lasts."""
    cycle, spans = cycle_of(setup), setup.spans
    charges: dict[date, list[ServiceCharged | PaymentReturned]] = {}
    for charge in setup.charges:
        # A charge from before service began, such as the new account charge, waits for the first bill.
        charges.setdefault(cycle.slot(max(charge.date, min(spans)[0]) if spans else charge.date), []).append(charge)
    slot = None if after is None else add_months(after, 1)
    while slot and not charges and len(spans) == 1:  # nearly every account, every month
        month = _whole(cycle, slot)
        if spans[0][0] > month.first_day or spans[0][1] < month.last_day:
            break
        yield month
        slot = add_months(slot, 1)
    while True:
        first = date.min if slot is None else cycle.start(slot)
        coming = [cycle.slot(max(starts, first)) for starts, ends in spans if ends >= first]
        coming += [charged for charged in charges if slot is None or charged >= slot]
        if not coming:
            return
        slot = min(coming)
        first, end = cycle.start(slot), cycle.end(slot)
        last = max([min(ends, end) for starts, ends in spans if starts <= end and ends >= first], default=end)
        yield structs.replace(_whole(cycle, slot), last_day=last, charges=tuple(charges.get(slot, ())))
        slot = add_months(slot, 1)


def next_due(state: AccountState, setup: Setup, reference: ReferenceData) -> date | None:
    """The night of the account's next monthly bill."""
    month = next(months_of(setup, after=state.months[-1].slot if state.months else None), None)
    return bill_date(month, reference) if month else None


def bill_date(month: Month, reference: ReferenceData) -> date:
    return month.last_day + reference.policy(month.last_day).bill_lag


def months_due(
    setup: Setup, reference: ReferenceData, night: date, *, after: date | None
) -> tuple[list[Month], Month | None, date]:
    """Those after that slot that are due by the night, the first that is not, and when that one is."""
    due: list[Month] = []
    for month in months_of(setup, after=after):
        due_on = bill_date(month, reference)
        if due_on > night:
            return due, month, due_on
        due.append(month)
    return due, None, NEVER
