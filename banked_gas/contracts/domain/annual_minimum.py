"""Part III E: the Minimum Annual Volume. It accrues by the day, and is settled when the year or the rate ends."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby

from banked_gas.contracts.domain.overrun import Service
from banked_gas.domain.parts import Coded
from banked_gas.pools.domain.supply import LARGE_VOLUME
from billing.domain.account.setup import Month
from billing.domain.days import Span, count, each_day, year_of
from billing.domain.errors import Held, HoldCause
from billing.domain.metering import volumes
from tariffs.domain.lines import ZERO
from tariffs.domain.rating import Usage, rate_month
from tariffs.domain.versions import Version

DEFICIENCY = "annual_deficiency"


def stints(service: Service, year: Span) -> list[tuple[Span, Version]]:
    """The year's runs of days on one rate that has an annual minimum, each with the version nearest its end."""
    found = []
    for rate, run in groupby(service.contract.between(*year), lambda each: each[1].rate):
        spans = [span for span, _ in run]
        version = service.catalogue.nearest(rate, spans[-1][1])
        if version and version.family == LARGE_VOLUME and any(charge.on == DEFICIENCY for charge in version.charges):
            found.append(((spans[0][0], spans[-1][1]), version))
    return found


def minimum(service: Service, version: Version, days: Span) -> Decimal:
    """For days of one contract year. Those that are yet to be measured keep the latest Contract Demand. Raises Held."""
    floor, lowest = version.optional("minimum_annual_volume") or ZERO, version.optional("minimum_multiplier")
    accrued = relief = raised = ZERO
    for day in each_day(*days):
        terms, measured = service.contract.on(day).terms, service.demands.days.get(day)
        multiplier = terms.get("minimum_multiplier", lowest)
        if multiplier is None or (multiplier and "contract_demand" not in terms):
            term = "minimum_multiplier" if multiplier is None else "contract_demand"
            raise service.lacks(term, f"From {day}, the annual minimum under {version.id}")
        raised = measured.peak if measured else raised
        demand = measured.in_force if measured else max(terms.get("contract_demand", ZERO), raised)
        accrued += max(demand * max(multiplier, lowest or ZERO), floor)
        if measured and day in service.curtailed and service.obeyed(day):
            relief += max(demand - service.taken.get(day, ZERO), ZERO)
    return volumes.rounded(max(accrued / count(*year_of(service.contract.starts, days[0])) - relief, ZERO))


def taken(service: Service, days: Span) -> Decimal:
    return volumes.rounded(sum((service.taken.get(day, ZERO) for day in each_day(*days)), ZERO))


def deficiency_parts(service: Service, month: Month) -> Iterator[Coded]:
    """For each stint that ends in the month. Raises Held or CannotPrice."""
    contract = service.contract
    for year in sorted({year_of(contract.starts, max(day, contract.starts)) for day in month.span}):
        for days, version in stints(service, year):
            if month.first_day <= days[1] <= month.last_day:
                yield from _settled(service, service.catalogue.in_force(version.schedule, days[1]), days)


def _settled(service: Service, version: Version, days: Span) -> Iterator[Coded]:
    contract, last = service.contract, days[1]
    owed, used, period = minimum(service, version, days), taken(service, days), contract.on(last)
    if used >= owed:
        return
    if (read := max(service.taken)) < last < contract.ends:
        message = (
            f"Contract {contract.name} may have missed its minimum for the year to {last}, but was read only to "
            f"{read}. Enter a read for {last}, or wait for next month's."
        )
        raise Held(HoldCause.NO_READ, message, contract.name)
    quantities, note = {DEFICIENCY: owed - used}, f"{owed:,f} less {used:,f} taken"
    usage = Usage(
        contract.name,
        period.rate,
        period.service,
        last,
        ZERO,
        period.terms,
        (last, last),
        quantities=quantities,
        note=note,
    )
    codes = {charge.code for charge in version.charges if charge.on == DEFICIENCY}
    lines = rate_month(service.catalogue, usage)
    yield from ((line.code, part) for line in lines if line.code in codes for part in line.parts)
