"""What a pool's holder is told: the balance, a month's statement, and where the year is heading."""

from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from msgspec import Struct

from banked_gas.pools.domain.forecast import Forecast, forecast
from banked_gas.pools.domain.ledger import Day, Ledger, ledger, totals
from banked_gas.pools.domain.members import Takes
from banked_gas.pools.domain.supply import Pool
from banked_gas.pools.domain.year_end import YearEnd
from billing.domain.days import DAY, add_months, each_day, month_end
from tariffs.domain.lines import ZERO

OUTCOMES = ("sold", "purchased", "returned", "carried_forward", "forfeited")


class Statement(Struct, frozen=True):
    """One calendar month: opening + movements - closed_out = closing."""

    pool: str
    first_day: date
    last_day: date
    contracts: int
    opening: Decimal
    movements: dict[str, Decimal]  # by the ledger's columns
    closed_out: Decimal  # the balance of a contract year that ended before the month's last day
    closing: Decimal
    provisional: str  # what is not yet known; empty once the month is complete
    days: list[Day]
    fuel: Decimal | None  # owed by a Western pool on top of its deliveries, and no part of the balance


class BankedGasAccount:
    def __init__(self, pool: Pool, takes: Takes, night: date, billed_through: date | None) -> None:
        self.pool, self.agreement, self.takes = pool, pool.agreement, takes
        self.night, self.billed_through = night, billed_through

    @cached_property
    def ledger(self) -> Ledger:
        return ledger(self.pool, self.takes, self.night)

    @property
    def year_ends(self) -> list[YearEnd]:
        return self.ledger.year_ends

    @property
    def balance(self) -> Decimal:
        """The current contract year's, through its last billed month. An ended pool's has gone to its year end."""
        if self.night > self.agreement.ends:
            return ZERO
        first = self.agreement.year(self.night)[0]
        if days := self.ledger.within((first, self.billed_through or date.min)):
            return days[-1].balance
        return self.year_ends[-1].carried_forward if self.year_ends and self.year_ends[-1].date < first else ZERO

    @cached_property
    def forecast(self) -> Forecast | None:
        return forecast(self.pool, self.takes, self.ledger, self.night)

    def months(self) -> list[date]:
        """The first day of each calendar month that has a statement."""
        first, last = self.agreement.within((date.min, self.night))
        count = (last.year - first.year) * 12 + last.month - first.month + 1 if first <= last else 0
        return [add_months(first.replace(day=1), months) for months in range(count)]

    def statement(self, month: date) -> Statement | None:
        """Of the calendar month that holds that day, so far. None if the pool had no day in it."""
        pool, span = self.pool, self.agreement.within((month.replace(day=1), min(month_end(month), self.night)))
        days = self.ledger.within(span)
        if not days:
            return None
        lacking = pool.lacking(each_day(*span)) or self.takes.lacking(pool.roster, span)
        return Statement(
            pool.name,
            *span,
            len(pool.roster.during(span)),
            days[0].balance - days[0].change,
            totals(days),
            sum((day.balance for day in days[:-1] if self.agreement.year(day.date + DAY)[0] > day.date), ZERO),
            days[-1].balance,
            str(lacking or ""),
            days,
            pool.fuel(span),
        )

    def latest_statement(self) -> Statement | None:
        """Of the last month that was billed, else of the first."""
        first, last = self.agreement.starts, self.agreement.ends
        return self.statement(min(max(self.billed_through or first, first), last))

    def summary(self) -> dict[str, Any]:
        """As a scenario's result gives it."""
        ends = [{name: getattr(end, name) for name in ("date", "balance", *OUTCOMES)} for end in self.year_ends]
        return {"balance": self.balance, "year_ends": ends}
