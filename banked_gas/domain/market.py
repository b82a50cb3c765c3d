"""Prices per m³ that follow from market prices, and the bill parts that use them."""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal

from billing.domain.days import DAY
from billing.domain.metering import volumes
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import ZERO, Part, unit_price
from tariffs.domain.versions import CannotPrice, Version

GJ_PER_MMBTU = Decimal("1.055056")
HUBS = {"CDA": "niagara", "EDA": "iroquois"}  # Part III N
PER_CUBIC_METRE = "$/m³"


def gigajoules(reference: ReferenceData, day: date, rate: str | None = None) -> Decimal:
    """In a cubic metre, as prices assume."""
    return reference.catalogue.linked("terms", rate, day).number("energy_content") / 1000


def market_price(reference: ReferenceData, version: Version, area: str, day: date, kind: str = "overrun") -> Decimal:
    """$/m³ for one day, by the version's values `KIND_percent` and `KIND_price`. Raises Held or CannotPrice."""
    ending = version.text(f"{kind}_price")
    if not ending:
        raise CannotPrice(f"Tariff version {version.id} states no {kind}_price. Publish a version that does.")
    dollars = reference.daily_price(f"{HUBS[area]}_{ending}", day) * reference.daily_price("usd_cad", day)
    share = version.number(f"{kind}_percent") / 100
    return unit_price(share * dollars * gigajoules(reference, day, version.schedule) / GJ_PER_MMBTU)


def priced_part(label: str, volume: Decimal, price: Decimal, version: Version, page: str) -> Part:
    """At a price in $/m³, which is negative where the utility buys."""
    return Part(label, volume, price, PER_CUBIC_METRE, volume * price, version.id, version.clause(page))


def daily_parts(
    label: str, days: Mapping[date, Decimal], price_on: Callable[[date], Decimal], version: Version, page: str
) -> list[Part]:
    """One part for each run of days at one price. A day with no volume needs no price."""
    runs: list[tuple[Decimal, list[date]]] = []
    for day in sorted(day for day, volume in days.items() if volume):
        price = price_on(day)
        if runs and runs[-1][0] == price and runs[-1][1][-1] + DAY == day:
            runs[-1][1].append(day)
        else:
            runs.append((price, [day]))
    parts = []
    for price, run in runs:
        volume = volumes.rounded(sum((days[day] for day in run), ZERO))
        parts.append(priced_part(f"{label}, {dated(run[0], run[-1])}", volume, price, version, page))
    return parts


def dated(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def overrun_parts(
    reference: ReferenceData, version: Version, label: str, days: Mapping[date, Decimal], area_on: Callable[[date], str]
) -> list[Part]:
    """Unauthorized Supply Overrun Gas, at each day's price."""
    stated = version.values.get("overrun_percent")
    page = stated.page if stated else ""  # without the value, no day can be priced
    return daily_parts(label, days, lambda day: market_price(reference, version, area_on(day), day), version, page)
