"""A pool's own lines on its holder's monthly bill. None of them waits for a member's read."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import groupby

from banked_gas.domain import events as ev
from banked_gas.domain import market
from banked_gas.domain.parts import (
    T_SERVICE_CREDIT,
    Coded,
    as_lines,
    backstop_part,
    credit_parts,
    curtailment_parts,
    item,
    prorated,
    purchase_parts,
    transportation,
)
from banked_gas.pools.domain.supply import Pool
from billing.domain.account.setup import Month
from billing.domain.days import count, each_day, year_of
from tariffs.domain.lines import ONE, ZERO, Line, unit_price
from tariffs.domain.rating import price_part
from tariffs.domain.versions import UNITS, Version


def pool_lines(pool: Pool, month: Month, on_members: Mapping[date, Decimal]) -> list[Line]:
    """`on_members` is what the pool's shortfalls put on its members' bills. Raises Held or CannotPrice."""
    return as_lines(pool.name, _PoolMonth(pool, month, on_members).parts())


class _PoolMonth:
    def __init__(self, pool: Pool, month: Month, on_members: Mapping[date, Decimal]) -> None:
        self.pool, self.month, self.reference, self.on_members = pool, month, pool.reference, on_members
        self.span = pool.agreement.within(month.span)
        self.days = list(each_day(*self.span))

    @cached_property
    def rider(self) -> Version:
        return self.linked("t_service" if self.pool.agreement.banks else "buy_sell")

    def linked(self, role: str) -> Version:
        return self.reference.catalogue.linked(role, None, self.month.last_day)

    def parts(self) -> Iterator[Coded]:
        if not self.days:
            return
        if lacking := self.pool.lacking(self.days):
            raise lacking
        yield from self.administration()
        bought = {day: self.pool.bought(day) for day in self.days}
        if self.pool.agreement.banks:
            yield from self.credit()
            yield from self.overrun()
            yield from curtailment_parts(self.reference, self.month, bought)
        else:
            yield from self.buy_sell(bought)
        yield from self.backstop()
        yield from self.transfers()

    def administration(self) -> Iterator[Coded]:
        rider, base = self.rider, item(self.rider, "base")
        served = self.pool.roster.during(self.span).values()
        parts = [prorated(price_part(rider, base, ONE), len(self.days), self.month.length)]
        new = 0
        if charge := rider.item("new_account"):
            new = sum(min(each.last_day, self.span[1]) <= year_of(each.joined, each.joined)[1] for each in served)
            parts.append(price_part(rider, charge, Decimal(new)))
        parts.append(price_part(rider, item(rider, "account"), Decimal(len(served) - new)))
        most = rider.optional("maximum_charge")
        if most is not None and sum(part.amount for part in parts) > most:
            parts = [
                price_part(rider, base, ONE, price=most, label=f"{base.label}, {len(served):,} accounts: the maximum")
            ]
        return ((base.code, part) for part in parts)

    def credit(self) -> Iterator[Coded]:
        for terms, run in groupby(self.days, self.pool.agreement.on):
            days = list(run)
            if volume := self.pool.total((days[0], days[-1])):
                yield from credit_parts(self.credit_payer, volume, terms.point, terms.arrangement)

    @cached_property
    def credit_payer(self) -> Version:
        """Rider A, unless every member's rate prints a credit of its own, as Gazifère's do."""
        rates = sorted({rate for day in self.span for rate, _ in self.pool.roster.census(day).kinds})
        own = [
            version
            for rate in rates
            if (version := self.reference.catalogue.find(rate, self.month.last_day))
            and any(charge.code == T_SERVICE_CREDIT for charge in version.charges)
        ]
        return own[0] if own and len(own) == len(rates) else self.rider

    def overrun(self) -> Iterator[Coded]:
        terms, pool = self.linked("terms"), self.pool
        for part in market.overrun_parts(
            self.reference,
            terms,
            "Delivered below the MDV",
            {day: pool.overrun(day, self.on_members) for day in self.days},
            lambda day: pool.agreement.on(day).area,
        ):
            yield "supply_overrun", part

    def buy_sell(self, bought: dict[date, Decimal]) -> Iterator[Coded]:
        for western, days in groupby(self.days, lambda day: self.pool.agreement.on(day).western):
            less = transportation(self.reference, self.month.last_day) if western else ZERO
            run = {day: bought[day] for day in days}
            for part in purchase_parts(
                self.reference, self.rider, "purchase_price", "Gas bought under buy/sell", run, less
            ):
                yield "buy_sell_purchase", part

    def backstop(self) -> Iterator[Coded]:
        for sale in sorted(self.pool.events(ev.BackstopSold), key=lambda sale: sale.date):
            first, last = max(sale.date, self.span[0]), min(sale.days()[1], self.span[1])
            if days := count(first, last):
                when = market.dated(first, last)
                yield backstop_part(self.reference, self.month.last_day, sale.volume * days, when, sale.price)

    def transfers(self) -> Iterator[Coded]:
        pool = self.pool
        events: list[ev.TitleTransferred | ev.DawnTransferred] = [
            *pool.events(ev.TitleTransferred),
            *pool.events(ev.DawnTransferred),
        ]
        for event in sorted(events, key=lambda event: event.date):
            if not self.span[0] <= event.date <= self.span[1]:
                continue
            rider, western = self.linked("balancing"), pool.agreement.on(event.date).western
            if isinstance(event, ev.DawnTransferred):
                yield from self.at_dawn(rider, event)
            else:
                sells = event.from_pool == pool.name
                other = pool.others.get(event.to_pool if sells else event.from_pool)
                if other is None or other.on(event.date).western == western:
                    continue
                if sells and (fee := rider.item("unlike_pools")):
                    yield fee.code, price_part(rider, fee, ONE, label=f"{fee.label}, {event.date}")
            if western and rider.text("western_transportation") == "yes":
                charge = item(self.rider, "transportation")
                label = f"{charge.label}, transfer of {event.date}"
                yield charge.code, price_part(self.rider, charge, -pool.signed(event), label=label)

    def at_dawn(self, rider: Version, event: ev.DawnTransferred) -> Iterator[Coded]:
        eastern, southwest = (
            self.reference.monthly_price(name, event.date) for name in ("tcpl_eastern", "tcpl_southwest")
        )
        toll = unit_price(abs(eastern - southwest) * market.gigajoules(self.reference, event.date))
        for name, quantity in ("dawn_base", ONE), ("dawn_commodity", event.volume), ("dawn_bundled", event.volume):
            charge = item(rider, name)
            price = toll / UNITS[charge.unit] if name == "dawn_bundled" else None
            yield charge.code, price_part(rider, charge, quantity, price=price, label=f"{charge.label}, {event.date}")
