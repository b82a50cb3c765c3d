"""Gas that a contract in no pool delivers for itself, as on Rate 200 and Gazifère's T-service."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from banked_gas.contracts.domain.overrun import Days, Service
from banked_gas.domain.parts import T_SERVICE_CREDIT, Coded, credit_parts, curtailment_parts
from banked_gas.pools.domain.agreements import T_SERVICES
from banked_gas.pools.domain.membership import DELIVERED
from banked_gas.pools.domain.supply import NO_DELIVERY
from billing.domain.account.setup import Month
from billing.domain.days import Span, each_day
from billing.domain.errors import Held
from billing.domain.metering import volumes
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import ZERO
from tariffs.domain.rating import Usage
from tariffs.domain.versions import Version


def bills_deliveries(version: Version, service: str) -> bool:
    """Whether a printed charge depends on what the contract itself delivers."""
    return any(
        DELIVERED in (charge.on, *charge.less) and (not charge.services or service in charge.services)
        for charge in version.charges
    )


def buys_the_rest(version: Version) -> bool:
    """Whether a contract on that rate buys what it takes beyond its own deliveries."""
    return any(DELIVERED in charge.less for charge in version.charges)


def delivered(service: Service, month: Month, usage: Usage, span: Span) -> Decimal:
    """For those days, less what the utility bought. Raises Held.

    Deliveries may come as a month's total, so a day without one is not missing. A total is shared by the gas taken.
    """
    direct = [day for day in _direct_days(service, month) if not service.interrupted(day)]
    own = [day for day in direct if span[0] <= day <= span[1]]
    if own and usage.service in T_SERVICES and not _recorded(service, month):
        message = f"Contract {usage.subject} has no delivery in {month.last_day:%B %Y}. Record it, even if zero."
        raise Held(NO_DELIVERY, message, usage.subject)
    days = {day: service.delivered[day] for day in direct if day in service.delivered}
    if len(days) == len(direct) or len(own) == len(direct):
        return volumes.rounded(sum((days.get(day, ZERO) for day in own), ZERO))
    share, whole = (sum((service.taken.get(day, ZERO) for day in each), ZERO) for each in (own, direct))
    return volumes.rounded(sum(days.values(), ZERO) * (share / whole if whole else Decimal(len(own)) / len(direct)))


def parts(service: Service, reference: ReferenceData, month: Month) -> Iterator[Coded]:
    """The purchase of what was delivered during a curtailment, and Rider A's credit.

    The credit is for a rate that has transportation inside its prices: it leaves that paid on sales alone.
    """
    days = _recorded(service, month)
    yield from curtailment_parts(reference, month, {day: days[day] for day in days if service.interrupted(day)})
    credited = ZERO
    for day, volume in days.items():
        period = service.contract.on(day)
        version = service.catalogue.in_force(period.rate, month.last_day)
        apart = any(charge.code in (T_SERVICE_CREDIT, "transportation") for charge in version.charges)
        if buys_the_rest(version) and not apart:
            credited += volume
    if credited:
        rider = service.catalogue.linked("t_service", None, month.last_day)
        yield from credit_parts(rider, volumes.rounded(credited), "ontario", "ft")


def _direct_days(service: Service, month: Month) -> list[date]:
    return [
        day
        for span, period in service.contract.between(*month.span)
        if not period.pool and (version := service.catalogue.nearest(period.rate, month.last_day))
        if buys_the_rest(version) or bills_deliveries(version, period.service)
        for day in each_day(*span)
    ]


def _recorded(service: Service, month: Month) -> Days:
    return {day: service.delivered[day] for day in _direct_days(service, month) if day in service.delivered}
