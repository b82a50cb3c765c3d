"""Part IV D: the Banked Gas Account, as a ledger of gas by the day."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec import Struct

from banked_gas.pools.domain.members import Takes
from banked_gas.pools.domain.supply import Pool
from banked_gas.pools.domain.year_end import YearEnd, dispose
from billing.domain.billrun.assessment import as_held
from billing.domain.days import DAY, Span, each_day
from billing.domain.errors import Held
from billing.domain.metering import volumes
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import CannotPrice

UNSETTLED = "earlier_year"  # a hold's cause
CREDITS = ("carried_forward", "delivered", "diverted", "overrun", "backstop", "sold_to_members", "transferred")
DEBITS = ("taken", "bought", "returned", "forfeited")
ALWAYS_SHOWN = ("delivered", "taken")  # pages and statements leave out the others where there were none


class Day(Struct, gc=False):
    """`diverted` and `transferred` are in less out. The other volumes are positive."""

    date: date
    mdv: Decimal
    nominated: Decimal | None
    delivered: Decimal | None  # none is on record
    carried_forward: Decimal = ZERO
    diverted: Decimal = ZERO
    overrun: Decimal = ZERO
    backstop: Decimal = ZERO
    sold_to_members: Decimal = ZERO  # on their own bills: overrun gas, and under buy/sell all that they take
    transferred: Decimal = ZERO
    taken: Decimal = ZERO
    bought: Decimal = ZERO
    returned: Decimal = ZERO
    forfeited: Decimal = ZERO
    balance: Decimal = ZERO  # at the day's end, for its contract year; positive is a credit

    @property
    def change(self) -> Decimal:
        credits = self.carried_forward + (self.delivered or ZERO) + self.diverted + self.transferred
        sold = self.overrun + self.backstop + self.sold_to_members
        return credits + sold - self.taken - self.bought - self.returned - self.forfeited


class Ledger(Struct):
    """`days` run from the pool's first. After its last come only those on which gas was still recorded."""

    days: list[Day]
    year_ends: list[YearEnd]

    def within(self, span: Span) -> list[Day]:
        return [day for day in self.days if span[0] <= day.date <= span[1]]


def totals(days: Iterable[Day]) -> dict[str, Decimal]:
    days = list(days)
    return {name: sum((getattr(day, name) or ZERO for day in days), ZERO) for name in (*CREDITS, *DEBITS)}


def ledger(pool: Pool, takes: Takes, night: date) -> Ledger:
    """Through that night, with what is known. A year end says what it lacks."""
    return _Keeper(pool, takes, night).run()


class _Keeper:
    def __init__(self, pool: Pool, takes: Takes, night: date) -> None:
        self.pool, self.takes, self.night = pool, takes, night
        self.taken = takes.by_day(pool.roster)
        self.on_members = takes.shortfalls_sold()
        self.returns: dict[date, Decimal] = {}
        self.exact = self.shown = ZERO  # all that was taken so far
        self.doubt: Held | None = None

    def run(self) -> Ledger:
        pool, gas = self.pool, Ledger([], [])
        for first, last in pool.agreement.years():
            if first > self.night:
                break
            before, self.doubt = gas.year_ends[-1] if gas.year_ends else None, None
            days = [self.day(day) for day in each_day(first, min(last, self.night))]
            if before:
                days[0].carried_forward = before.carried_forward
                for day in days:
                    if day.date == before.adjustment.day:
                        day.forfeited = before.forfeited
            balance = _add_up(days)
            gas.days += days
            if last <= self.night and pool.agreement.banks:
                lacking = self.lacking((first, last), before)
                gas.year_ends.append(dispose(pool, (first, last), balance, lacking, self.night, self.returns))
        recorded = {*pool.delivered, *pool.transferred, *pool.backstopped}
        after = [self.recorded(day) for day in sorted(recorded) if pool.agreement.ends < day <= self.night]
        _add_up(after)
        gas.days += after
        return gas

    def lacking(self, year: Span, before: YearEnd | None) -> Held | None:
        if before and not before.settled:
            return Held(
                UNSETTLED, f"The year starts from the year end of {year[0] - DAY}, which waits.", self.pool.name
            )
        return self.pool.lacking(each_day(*year)) or self.doubt or self.takes.lacking(self.pool.roster, year)

    def recorded(self, day: date) -> Day:
        pool = self.pool
        return Day(
            day,
            pool.agreement.mdv(day),
            pool.nominated(day),
            pool.delivered.get(day),
            diverted=pool.diverted(day),
            backstop=pool.backstopped.get(day, ZERO),
            transferred=pool.transferred.get(day, ZERO),
            returned=self.returns.get(day, ZERO),
        )

    def day(self, day: date) -> Day:
        row = self.recorded(day)
        # The running total is what is rounded, so that no litre is lost between the days of a read period.
        self.exact += self.taken.get(day, ZERO)
        row.taken = volumes.rounded(self.exact) - self.shown
        self.shown += row.taken
        row.sold_to_members = self.takes.sales.get(day, ZERO) if self.pool.agreement.banks else row.taken
        try:
            row.overrun, row.bought = self.pool.overrun(day, self.on_members), self.pool.bought(day)
        except (Held, CannotPrice) as error:
            self.doubt = self.doubt or as_held(error)
        return row


def _add_up(days: list[Day]) -> Decimal:
    balance = ZERO
    for day in days:
        day.balance = balance = balance + day.change
    return balance
