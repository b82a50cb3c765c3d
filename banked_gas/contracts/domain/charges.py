"""What a contract's month costs beyond its printed prices: overruns, the annual minimum, and its own gas."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

from msgspec import structs

from banked_gas.contracts.domain.demand import demand_overrun
from banked_gas.contracts.domain.overrun import Days, Excess, Service
from banked_gas.domain import events as ev
from banked_gas.domain import market
from banked_gas.domain.parts import Coded, as_lines, backstop_part, curtailment_parts
from banked_gas.pools.domain.agreements import T_SERVICES
from banked_gas.pools.domain.supply import LARGE_VOLUME, NO_DELIVERY, Pool
from billing.domain.account.setup import Contract, Month
from billing.domain.billrun.plugin_rules import AccountFacts, Waiting
from billing.domain.days import DAY, Span, each_day, year_of
from billing.domain.errors import Held, HoldCause
from billing.domain.metering import volumes
from tariffs.domain.lines import ZERO, Line
from tariffs.domain.rating import Usage, price_list, price_part, rate_month, seasonal_overrun
from tariffs.domain.versions import Version

GENERAL, DELIVERED, DEFICIENCY = "general", "delivered", "annual_deficiency"
BUNDLED = (GENERAL, LARGE_VOLUME)


def governed(version: Version, service: str) -> bool:
    return version.family == LARGE_VOLUME or (version.family == GENERAL and bills_deliveries(version, service))


def bills_deliveries(version: Version, service: str) -> bool:
    """Whether a printed charge depends on what the contract itself delivers."""
    return any(
        DELIVERED in (charge.on, *charge.less) and (not charge.services or service in charge.services)
        for charge in version.charges
    )


def _total(days: Days) -> Decimal:
    return volumes.rounded(sum(days.values(), ZERO))


class ContractCharges:
    def __init__(self, contract: Contract, case: AccountFacts, pools: Mapping[str, Pool]) -> None:
        self.contract, self.night, self.reference, self.catalogue = (
            contract,
            case.night,
            case.reference,
            case.reference.catalogue,
        )
        self.service = Service(contract, case, pools)
        self.forfeits = [
            each.days() for each in case.stream.events(ev.CreditForfeited) if each.contract == contract.name
        ]
        self._excesses: dict[date, Excess] = {}

    def excess(self, month: Month) -> Excess:
        if month.slot not in self._excesses:
            self._excesses[month.slot] = self.service.excess(*self.service.months[month.slot])
        return self._excesses[month.slot]

    def usages(self, month: Month, usage: Usage, span: Span) -> list[Usage]:
        version = self.catalogue.in_force(usage.rate, month.last_day)
        if not governed(version, usage.service):
            return [usage]
        excess = self.excess(month)
        quantities = {
            "supply_overrun": _total(excess.unauthorized),
            "backstopped": _total(excess.backstopped),
            "seasonal_overrun": seasonal_overrun(version, month.last_day.month, usage.volume, usage.terms),
            DELIVERED: self._delivered(month, usage, span),
        }
        terms = dict(usage.terms)
        if any(first <= month.last_day <= last for first, last in self.forfeits):
            terms.pop("mdv", None)  # on which the credits are paid
        usage = structs.replace(usage, terms=terms, quantities={**usage.quantities, **quantities})
        return self.service.demands.usages(usage, span)

    def lines(self, month: Month) -> list[Line]:
        return as_lines(self.contract.name, self._parts(month)) if month.slot in self.service.months else []

    def sales(self, month: Month) -> Iterator[ev.Sale]:
        """Gas taken on days in a pool that was not the pool's. The running total is rounded, as the bill's is."""
        if month.slot not in self.service.months:
            return
        excess, exact, shown = self.excess(month), ZERO, ZERO
        kinds = excess.unauthorized, excess.backstopped, excess.sold, excess.supplied
        for day in sorted({day for days in kinds for day in days}):
            if pool := self.contract.on(day).pool:
                exact += sum(days.get(day, ZERO) for days in kinds)
                if volume := volumes.rounded(exact) - shown:
                    shown += volume
                    yield ev.Sale(pool, day, volume)

    def flags(self) -> Iterator[Waiting]:
        """A curtailment that was not obeyed this contract year or last month, until a clerk forfeits a credit."""
        service, name = self.service, self.contract.name
        if not service.months or self.night > self.contract.ends:
            return
        latest = service.months[max(service.months)][0]
        failed = [
            day
            for day in sorted(service.curtailed)
            if day >= year_of(self.contract.starts, max(latest.first_day, self.contract.starts))[0]
            and not service.obeyed(day)
            and not any(first <= day <= last for first, last in self.forfeits)
        ]
        version = self.catalogue.nearest(self.contract.on(failed[-1]).rate, failed[-1]) if failed else None
        if version is None:
            return
        occasions = sum(day - DAY not in failed for day in failed)
        limit = version.optional("failures_before_forfeit")
        if version.text("credit_forfeitable") == "yes" or (limit is not None and occasions >= limit):
            at_stake = "the winter's credits, or its rate" if limit is None else "its rate"
            reason = f"Contract {name} did not curtail as ordered on {failed[-1]}. It may forfeit {at_stake}."
            yield Waiting(f"curtailment:{name}", failed[-1], "curtailment", reason, name, blocking=False)

    def _own_gas(self, month: Month) -> Days:
        return {day: self.service.delivered[day] for day in each_day(*month.span) if day in self.service.delivered}

    def _delivered(self, month: Month, usage: Usage, span: Span) -> Decimal:
        """A contract's own deliveries may come as a month's total, so a day without one is not missing."""
        days = self._own_gas(month)
        paid_on = DELIVERED in price_list(self.catalogue, usage.rate, usage.service, month.last_day).quantities
        if not days and paid_on and usage.service in T_SERVICES and not self.contract.on(span[1]).pool:
            message = f"Contract {usage.subject} has no delivery in {month.last_day:%B %Y}. Record it, even if zero."
            raise Held(NO_DELIVERY, message, usage.subject)
        return _total({day: volume for day, volume in days.items() if day not in self.service.curtailed})

    def _parts(self, month: Month) -> Iterator[Coded]:
        excess, reference = self.excess(month), self.reference
        for label, days in (
            ("Beyond the Authorized Volume", excess.unauthorized),
            ("Delivered below the MDV", excess.undelivered),
        ):
            if days:
                version = self._version(max(days), month)
                parts = market.overrun_parts(
                    reference, version, label, days, lambda day: self.contract.on(day).terms["area"]
                )
                yield from (("supply_overrun", part) for part in parts)
        if volume := _total(excess.backstopped):
            yield backstop_part(reference, month.last_day, volume, "authorized overrun")
        if excess.sold:
            yield from self._sold(month, excess.sold)
        curtailed = {day: volume for day, volume in self._own_gas(month).items() if day in self.service.curtailed}
        if curtailed and self._version(max(curtailed), month).family == LARGE_VOLUME:
            yield from curtailment_parts(reference, month, curtailed)
        months = [
            (each, measure.last_day) for slot, (each, measure) in self.service.months.items() if slot <= month.slot
        ]
        yield from demand_overrun(self.service.demands, months, self.catalogue, LARGE_VOLUME)
        yield from self._annual_minimum(month)

    def _version(self, day: date, month: Month) -> Version:
        """Of the rate that the contract was on that day, with the prices of that billing month."""
        return self.catalogue.in_force(self.contract.on(day).rate, month.last_day)

    def _sold(self, month: Month, days: Days) -> Iterator[Coded]:
        """Part III M: the charges of the contract's rate that sales service pays and its own service does not."""
        version, service = self._version(max(days), month), self.contract.on(max(days)).service
        charges = [each for each in version.charges if month.last_day.month in (each.months or range(1, 13))]
        paid = {each.code for each in charges if service in each.services}
        for charge in charges:
            if "sales" in charge.services and charge.code not in paid and not charge.share:
                label = f"{charge.label}, authorized overrun"
                yield charge.code, price_part(version, charge, _total(days), label=label)

    def _annual_minimum(self, month: Month) -> Iterator[Coded]:
        """Part III E. A contract that ends within a year has no last month of that year, and owes none."""
        contract, service = self.contract, self.service
        first, last = year_of(contract.starts, max(month.first_day, contract.starts))
        period = contract.on(last)
        nearest = self.catalogue.nearest(period.rate, last)
        if last > min(month.last_day, contract.ends) or nearest is None or nearest.family != LARGE_VOLUME:
            return
        version = self.catalogue.in_force(period.rate, last)
        minimum = self.minimum(version, (first, last))
        taken = volumes.rounded(sum((service.taken.get(day, ZERO) for day in each_day(first, last)), ZERO))
        if taken >= minimum:
            return
        if (read := max(service.taken)) < last < contract.ends:
            message = (
                f"Contract {contract.name} may have missed its minimum for the year to {last}, but was read only to "
                f"{read}. Enter a read for {last}, or wait for next month's."
            )
            raise Held(HoldCause.NO_READ, message, contract.name)
        quantities = {DEFICIENCY: minimum - taken}
        usage = Usage(contract.name, period.rate, period.service, last, ZERO, period.terms, (last, last))
        codes = {charge.code for charge in version.charges if charge.on == DEFICIENCY}
        for line in rate_month(self.catalogue, structs.replace(usage, quantities=quantities)):
            for part in line.parts if line.code in codes else ():
                yield line.code, structs.replace(part, label=f"{part.label}: {minimum:,f} less {taken:,f} taken")

    def minimum(self, version: Version, year: Span) -> Decimal:
        service = self.service
        stated: Decimal = self.contract.on(year[1]).terms.get("minimum_multiplier", ZERO)
        multiplier = max(stated, version.optional("minimum_multiplier") or ZERO)
        closing = service.demands.days.get(year[1])
        demand = closing.in_force if closing else ZERO
        minimum = max(demand * multiplier, version.optional("minimum_annual_volume") or ZERO)
        for day in service.curtailed:
            if year[0] <= day <= year[1] and day in service.demands.days and service.obeyed(day):
                minimum -= max(service.demands.days[day].in_force - service.taken.get(day, ZERO), ZERO)
        return volumes.rounded(minimum)
