"""The Yearly Commodity Required: the fuel that a shipper really owed for a year, against what it supplied."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from msgspec import Struct

from billing.domain.days import add_months
from billing.domain.errors import Held
from billing.domain.metering.volumes import rounded
from tariffs.domain.lines import ZERO, Part
from tariffs.domain.versions import Version
from transmission.domain.contracts import in_kind
from transmission.domain.events import CompressorFuelAllocated
from transmission.domain.flows import Haul

NO_FUEL = "no_compressor_fuel"


class FuelTrueUp(Struct, frozen=True):
    version: Version
    year_ends: date
    day: date  # on which it is made: the first of the tariff's month, or that of the last allocation
    required: Decimal
    supplied: Decimal

    def part(self) -> Part:
        owed = self.required - self.supplied
        label = (
            f"Fuel due {'to' if owed < 0 else 'from'} the shipper in kind for the year to {self.year_ends} (YCR): "
            f"{self.required:,f} GJ required less {self.supplied:,f} GJ supplied"
        )
        return in_kind(self.version, "true_up_month", label, owed)


def first_day_for(year_ends: date, version: Version) -> date:
    months = (int(version.number("true_up_month")) - year_ends.month - 1) % 12 + 1
    return add_months(year_ends.replace(day=1), months)


def true_up(
    contract: str,
    version: Version,
    year_ends: date,
    hauls: list[Haul],
    allocated: Mapping[date, CompressorFuelAllocated],
) -> FuelTrueUp:
    """`hauls` and `allocated` are the year's. Raises Held while a month that carried gas has no allocation."""
    if missing := sorted({haul.month for haul in hauls} - allocated.keys()):
        message = (
            f"The fuel true-up of contract {contract} for the year to {year_ends} lacks the compressor fuel of "
            f"{', '.join(f'{month:%B %Y}' for month in missing)}. Record a compressor_fuel_allocated for each."
        )
        raise Held(NO_FUEL, message, contract)
    required = sum((haul.volume * _factor(haul) for haul in hauls), ZERO)
    required += sum(each.volume for each in allocated.values())
    supplied = sum(
        (_supplied(each, [haul for haul in hauls if haul.month == month]) for month, each in allocated.items()), ZERO
    )
    day = max([first_day_for(year_ends, version), *(each.date for each in allocated.values())])
    return FuelTrueUp(version, year_ends, day, rounded(required), rounded(supplied))


def _factor(haul: Haul) -> Decimal:
    version = haul.version
    season = "ycr_summer" if haul.month.month in version.months("ycr_summer_months") else "ycr_winter"
    names = [name for name in ("ycr_unaccounted", season) if haul.route in version.listed(f"{name}_routes")]
    return sum(map(version.number, names), ZERO)


def _supplied(allocation: CompressorFuelAllocated, hauls: Iterable[Haul]) -> Decimal:
    """Overrun counts at its route's ordinary ratio (Rate M12, p. 85), so its higher ratio is never given back."""
    asked = ordinary = ZERO
    for haul in hauls:
        asked, ordinary = asked + haul.fuel(haul.overrun), ordinary + haul.fuel(False)
    return ordinary if allocation.supplied is None else allocation.supplied - (asked - ordinary)
