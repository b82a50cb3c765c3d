"""What a contract's month costs beyond its printed prices: overruns, the annual minimum, and its own gas."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import groupby

from msgspec import structs

from banked_gas.contracts.domain import own_gas
from banked_gas.contracts.domain.annual_minimum import deficiency_parts
from banked_gas.contracts.domain.demand import demand_overrun, split_terms
from banked_gas.contracts.domain.overrun import Days, Excess, Service
from banked_gas.contracts.domain.own_gas import bills_deliveries
from banked_gas.contracts.domain.recorded import recorded_parts
from banked_gas.domain import events as ev
from banked_gas.domain import market
from banked_gas.domain.parts import Coded, as_lines, backstop_part
from banked_gas.pools.domain.agreements import T_SERVICES
from banked_gas.pools.domain.membership import DELIVERED, GENERAL
from banked_gas.pools.domain.supply import LARGE_VOLUME, Pool
from billing.domain.account.setup import Contract, Month
from billing.domain.billrun.plugin_rules import AccountFacts, Waiting
from billing.domain.days import DAY, NEVER, Span, each_day, year_of
from billing.domain.metering import volumes
from tariffs.domain.lines import ZERO, Line
from tariffs.domain.rating import Usage, seasonal_overrun
from tariffs.domain.versions import Version

SEASONAL = "seasonal_overrun"


def governed(version: Version, service: str) -> bool:
    return version.family == LARGE_VOLUME or (version.family == GENERAL and bills_deliveries(version, service))


def _total(days: Days, span: Span = (date.min, NEVER)) -> Decimal:
    return volumes.rounded(sum((volume for day, volume in days.items() if span[0] <= day <= span[1]), ZERO))


def _seasonal(version: Version, usage: Usage) -> Usage:
    """With its share, by volume, of the whole month's seasonal overrun."""
    month = usage.month_volume or usage.volume
    over = seasonal_overrun(version, usage.last_day.month, month, usage.terms)
    share = volumes.rounded(over * usage.volume / month) if over and month != usage.volume else over
    return structs.replace(usage, quantities={**usage.quantities, SEASONAL: share})


class ContractCharges:
    def __init__(self, contract: Contract, case: AccountFacts, pools: Mapping[str, Pool]) -> None:
        self.contract, self.night, self.reference, self.catalogue = (
            contract,
            case.night,
            case.reference,
            case.reference.catalogue,
        )
        self.service, self.stream = Service(contract, case, pools), case.stream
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
        overrun = {"supply_overrun": _total(excess.unauthorized, span), "backstopped": _total(excess.backstopped, span)}
        delivered = own_gas.delivered(self.service, month, usage, span)
        quantities = {**usage.quantities, **overrun, DELIVERED: delivered}
        sold, note, replaced = _total(excess.sold, span), "authorized overrun", {}
        if usage.service in T_SERVICES and not self.contract.on(span[1]).pool and own_gas.buys_the_rest(version):
            sold, note = max(usage.volume - delivered, ZERO), "beyond your own gas"
            replaced = overrun | {"supply_overrun": overrun["supply_overrun"] + _total(excess.undelivered, span)}
        own = structs.replace(usage, volume=usage.volume - (sold := min(sold, usage.volume)), quantities=quantities)
        usages = self._by_terms(month, _seasonal(version, own), month.within(span))
        if sold:  # Part III M: gas sold to a T-service contract is priced as sales service
            no_days = {"served": (0, usage.served[1]), "weight": (0, usage.weight[1])}
            sale = structs.replace(usage, service="sales", volume=sold, quantities=replaced, note=note, **no_days)
            usages.append(_seasonal(version, sale))
        return usages

    def _by_terms(self, month: Month, usage: Usage, span: Span) -> list[Usage]:
        """One for each run of days with its own Contract Demand, or its own MDV to pay the credits on."""
        found, runs = [], list(self.service.demands.runs(span))
        for (days, _), each in zip(runs, split_terms(usage, "contract_demand", runs), strict=False):
            groups = [(list(run), mdv) for mdv, run in groupby(each_day(*days), lambda day: self._mdv(month, day))]
            found += split_terms(each, "mdv", [((run[0], run[-1]), mdv) for run, mdv in groups])
        return found or [usage]

    def _mdv(self, month: Month, day: date) -> Decimal | None:
        """A pool's only member has the pool's, unless it states its own. Forfeited credits are paid on none."""
        if any(first <= month.last_day <= last for first, last in self.forfeits):
            return ZERO
        period = self.contract.on(day)
        pool = self.service.pools.get(period.pool or "")
        if pool and "mdv" not in period.terms and pool.roster.census(day).members == 1:
            return pool.agreement.mdv(day)
        return None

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
                    yield ev.Sale(pool, day, volume, volumes.rounded(excess.for_shortfall.get(day, ZERO)))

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
        yield from own_gas.parts(self.service, reference, month)
        months = [
            (each, measure.last_day) for slot, (each, measure) in self.service.months.items() if slot <= month.slot
        ]
        yield from demand_overrun(self.service.demands, months, self.catalogue, LARGE_VOLUME)
        yield from deficiency_parts(self.service, month)
        yield from recorded_parts(self.contract, self.stream, self.catalogue, month)

    def _version(self, day: date, month: Month) -> Version:
        """Of the rate that the contract was on that day, with the prices of that billing month."""
        return self.catalogue.in_force(self.contract.on(day).rate, month.last_day)
