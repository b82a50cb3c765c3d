"""Part IV E: what becomes of a pool's balance at the end of a contract year."""

import datetime as dt
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec import Struct

from banked_gas.domain import market
from banked_gas.domain.events import BalanceElected
from banked_gas.domain.parts import transportation
from banked_gas.pools.domain.agreements import Agreement, days_of, part_four
from banked_gas.pools.domain.supply import Pool
from billing.domain.billrun.assessment import as_held
from billing.domain.days import DAY, NEVER, Span, add_months, each_day
from billing.domain.errors import Held
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import ZERO, Line, make_line, unit_price
from tariffs.domain.versions import CannotPrice

SALE, PURCHASE = "banked_gas_sale", "banked_gas_purchase"
Prices = dict[date, Decimal]


class YearEndStep(Struct):
    """One of the two days on which a year end acts. Before that day it has neither lines nor a wait."""

    day: date
    done: bool = False
    lines: tuple[Line, ...] = ()
    waits_for: Held | None = None


class YearEnd(Struct):
    """Volumes other than `balance` are positive totals so far."""

    first_day: date
    date: date
    balance: Decimal  # positive is a credit
    cap: Decimal
    election: YearEndStep
    adjustment: YearEndStep
    lacking: Held | None = None  # why `balance` may yet change
    elected: Decimal = ZERO  # to return or carry forward, as far as it counts
    sold: Decimal = ZERO
    purchased: Decimal = ZERO
    returned: Decimal = ZERO
    carried_forward: Decimal = ZERO
    worked_off: Decimal = ZERO
    forfeited: Decimal = ZERO
    may_adjust: bool = False  # there is an election which, once the balance is known, may reach into the next year
    outlasts_pool: bool = (
        False  # its adjustment period does, so a carried credit is bought with the pool's last balance
    )

    @property
    def elect_by(self) -> dt.date:
        return self.election.day

    @property
    def adjust_by(self) -> dt.date:
        return self.adjustment.day

    @property
    def waiting(self) -> str | None:
        held = self.lacking or self.election.waits_for or self.adjustment.waits_for
        return None if held is None else str(held)

    @property
    def settled(self) -> bool:
        """Whether all that it does to the next year's balance is known."""
        carrying = self.balance > 0 and self.elected > 0 and not self.adjustment.done
        return not self.may_adjust or (self.lacking is None and not carrying)


def months_of(year: Span) -> list[date]:
    """A day in each month of the year: twelve, unless the pool ended sooner."""
    return [day for months in range(12) if (day := add_months(year[0], months)) <= year[1]]


def cap_of(agreement: Agreement, day: date, reference: ReferenceData) -> Decimal:
    return agreement.on(day).mdv * part_four(reference, day).number("balance_cap")


def cash_out(
    agreement: Agreement, year: Span, volume: Decimal, reference: ReferenceData, guesses: Prices | None = None
) -> Line:
    """The purchase of a credit, or the sale of a debit, which is negative. Raises Held or CannotPrice.

    `guesses` stand in for the prices of months that have none yet.
    """
    terms, months = reference.catalogue.linked("terms", None, year[1]), months_of(year)
    series, guesses = terms.text("balance_price"), guesses or {}
    index = sum(guesses[day] if day in guesses else reference.monthly_price(series, day) for day in months)
    kind, sign = ("purchase", -1) if volume > 0 else ("sale", 1)
    percent = terms.number(f"{kind}_percent")
    total = index * market.gigajoules(reference, year[1]) * percent / 100
    label = f"{percent:f}% of the mean {series} price"
    if agreement.on(year[1]).service in terms.listed(f"{kind}_transportation"):
        total += sign * sum(transportation(reference, day) for day in months)
        label += f", {'plus' if sign > 0 else 'less'} transportation"
    price = sign * unit_price(total / len(months))
    what = f"{'Credit bought' if volume > 0 else 'Debit sold'} for the year to {year[1]}"
    part = market.priced_part(f"{what}, at {label}", abs(volume), price, terms, terms.values[f"{kind}_percent"].page)
    return make_line(PURCHASE if volume > 0 else SALE, agreement.name, [part])


def dispose(
    pool: Pool, year: Span, balance: Decimal, lacking: Held | None, night: date, returns: dict[date, Decimal]
) -> YearEnd:
    """As far as it has gone by that night. Gas returned in kind is added to `returns`, by its day."""
    last, terms = year[1], part_four(pool.reference, year[1])
    steps = YearEndStep(last + days_of(terms, "election_days")), YearEndStep(last + days_of(terms, "adjustment_days"))
    end = YearEnd(*year, balance, cap_of(pool.agreement, last, pool.reference), *steps, lacking)
    chosen = elections(pool.agreement, pool.events(BalanceElected), last, pool.reference, night)
    if pool.agreement.ends < end.election.day:
        chosen.pop("carry_forward", None)
    end.may_adjust = bool(chosen.get("return") or chosen.get("carry_forward"))
    if balance < 0:
        end.elected = min(chosen.get("return", ZERO), end.cap, -balance)
    else:
        # Clause (b)(i) is subject to (ii): what is elected for sale cannot be carried.
        end.elected = max(min(chosen.get("carry_forward", ZERO), end.cap, balance - chosen.get("sell", ZERO)), ZERO)
    if balance > 0:
        # A pool that has ended has no MDV to deliver below, so its adjustment period ends with it.
        end.outlasts_pool = pool.agreement.ends < end.adjustment.day
        end.adjustment.day = max(min(end.adjustment.day, pool.agreement.ends), end.election.day)
    if night >= end.election.day:
        _settle(pool, end, end.election, abs(balance) - end.elected, lacking)
    agreed = [day for day in each_day(last + DAY, min(end.adjustment.day, night)) if day in pool.agreed]
    if lacking is None and balance < 0:
        _take_back(pool, end, agreed, returns)
    elif end.election.done:
        end.carried_forward = end.elected
        end.worked_off = min(sum((_reduction(pool, day) for day in agreed if day in pool.delivered), ZERO), end.elected)
    if night >= end.adjustment.day:
        left = end.elected - end.returned - end.worked_off
        waits_for = end.election.waits_for or (pool.lacking(agreed) if left and not end.outlasts_pool else None)
        _settle(pool, end, end.adjustment, left if balance < 0 else ZERO, waits_for)
        if end.adjustment.done and balance > 0 and not end.outlasts_pool:
            end.forfeited = left
    return end


def elections(
    agreement: Agreement, made: Iterable[BalanceElected], last: date, reference: ReferenceData, night: date = NEVER
) -> dict[str, Decimal]:
    """The volume asked for under each choice, for the year to `last`."""
    return {
        event.choice: event.volume
        for event in sorted(made, key=lambda event: event.date)
        if event.date <= night and agreement.elected_for(event.date, reference) == last
    }


def _settle(pool: Pool, end: YearEnd, step: YearEndStep, volume: Decimal, waits_for: Held | None) -> None:
    step.waits_for = waits_for
    if waits_for is None and volume:
        try:
            signed = volume.copy_sign(end.balance)
            step.lines = (cash_out(pool.agreement, (end.first_day, end.date), signed, pool.reference),)
        except (Held, CannotPrice) as error:
            step.waits_for = as_held(error)
    step.done = step.waits_for is None
    if step.done and end.balance < 0:
        end.sold += volume
    elif step.done:
        end.purchased += volume


def _take_back(pool: Pool, end: YearEnd, agreed: list[date], returns: dict[date, Decimal]) -> None:
    for day in agreed:
        spare = pool.received(day) - pool.agreement.mdv(day) - returns.get(day, ZERO)
        if (volume := min(spare, end.elected - end.returned)) > 0:
            returns[day] = returns.get(day, ZERO) + volume
            end.returned += volume


def _reduction(pool: Pool, day: date) -> Decimal:
    """The Daily Reduction Volume."""
    return max(pool.agreement.mdv(day) - max(pool.received(day), pool.nominated(day) or ZERO), ZERO)
