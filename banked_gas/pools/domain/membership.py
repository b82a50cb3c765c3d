"""Whether a contract's gas has a pool to come from. Without one, T-service would get its gas free."""

from collections.abc import Callable, Mapping

from banked_gas.pools.domain.agreements import T_SERVICES, Agreement
from banked_gas.pools.domain.supply import LARGE_VOLUME
from billing.domain.account.setup import Period
from billing.domain.days import DAY, Span
from billing.domain.errors import Held
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.versions import Version

GENERAL, DELIVERED = "general", "delivered"
BUNDLED = (GENERAL, LARGE_VOLUME)
NO_POOL, UNLIKE_POOL = "no_pool", "pool_service"  # causes of holds


def delivers_directly(version: Version) -> bool:
    """Whether a contract on that rate may deliver its own gas with no pool, as a charge is priced on what it does."""
    return any(DELIVERED in (charge.on, *charge.less) for charge in version.charges)


def needs_pool(version: Version | None, service: str) -> bool:
    return (
        service in T_SERVICES and version is not None and version.family in BUNDLED and not delivers_directly(version)
    )


def check_membership(
    catalogue: Catalogue, agreements: Callable[[], Mapping[str, Agreement]], contract: str, period: Period, span: Span
) -> None:
    """Raises Held."""
    (first, last), service = span, period.service
    if not period.pool:
        if service in T_SERVICES and needs_pool(catalogue.nearest(period.rate, last), service):
            message = f"Contract {contract} is on {service} service with no pool on {max(first, period.starts)}."
            raise Held(NO_POOL, f"{message} Amend it to name its pool, or to sales service.", contract)
        return
    pool = agreements().get(period.pool)
    if service in T_SERVICES and (pool is None or first < pool.starts or last > pool.ends):
        day = first if pool is None or first < pool.starts else max(first, pool.ends + DAY)
        message = f"Contract {contract} is in pool {period.pool}, which does not run on {day}."
        raise Held(NO_POOL, f"{message} Amend it to another pool, or to sales service.", contract)
    for day in (first, *(each.starts for each in pool.terms if first < each.starts <= last)) if pool else ():
        if pool and (theirs := pool.on(day).service) != service:
            message = f"Contract {contract} is on {service} service on {day}, and its pool {pool.name} is {theirs}."
            raise Held(UNLIKE_POOL, f"{message} Amend the one that is wrong.", contract)
