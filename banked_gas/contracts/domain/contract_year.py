"""A large-volume contract's year so far. It informs the clerk, and is never billed."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal

from msgspec import Struct

from banked_gas.contracts.domain import annual_minimum
from banked_gas.contracts.domain.charges import ContractCharges
from banked_gas.pools.domain.supply import LARGE_VOLUME
from billing.domain.days import DAY, Span, count, each_day, overlap, runs, year_of
from billing.domain.errors import Held
from billing.domain.metering import volumes
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import Version


class Occasion(Struct, frozen=True):
    """A run of days of unauthorized demand overrun."""

    days: Span
    highest: Decimal
    raised_to: Decimal | None  # the Contract Demand that it left, if it raised that


class Curtailment(Struct, frozen=True):
    days: Span
    obeyed: bool | None  # None while the days are not measured


class ContractYear(Struct, frozen=True):
    days: Span
    version: Version
    known_through: date | None
    taken: Decimal
    minimum: Decimal | None  # less what curtailments have relieved so far; None where none is owed
    expected: Decimal | None  # for the whole year at the same daily rate; None once it is over
    demand: Decimal | None  # in force
    occasions: list[Occasion]
    curtailments: list[Curtailment]
    forfeits: list[Span]

    @property
    def short(self) -> Decimal:
        return max((self.minimum or ZERO) - self.taken, ZERO)

    @property
    def expected_short(self) -> Decimal:
        return self.short if self.expected is None else max((self.minimum or ZERO) - self.expected, ZERO)


def latest_years(charges: ContractCharges) -> Iterator[ContractYear]:
    """The present year and the one before, as far as the contract was on a large-volume rate at their ends."""
    contract = charges.contract
    present = year_of(contract.starts, max(min(charges.night, contract.ends), contract.starts))
    earlier = [year_of(contract.starts, present[0] - DAY)] if present[0] > contract.starts else []
    for year in (present, *earlier):
        day = min(year[1], contract.ends, charges.night)
        version = charges.catalogue.nearest(contract.on(day).rate, day)
        if version and version.family == LARGE_VOLUME:
            yield _year(charges, year, version)


def _year(charges: ContractCharges, year: Span, version: Version) -> ContractYear:
    service, ends = charges.service, charges.contract.ends
    days = [day for day in each_day(*year) if day in service.taken]
    known = days[-1] if days else None
    taken = volumes.rounded(sum((service.taken[day] for day in days), ZERO))
    last = min(year[1], ends)
    demand = service.demands.days.get(known) if known else None
    ordered = (day for day in each_day(*year) if day in service.curtailed)
    return ContractYear(
        (year[0], last),
        version,
        known,
        taken,
        _minimum(charges, year, taken) if known else None,
        volumes.rounded(taken * count(year[0], last) / len(days)) if known and known < last else None,
        max(demand.in_force, demand.peak) if demand else None,
        list(_occasions(charges, days)),
        [
            Curtailment(run, all(map(service.obeyed, each_day(*run))) if known and run[0] <= known else None)
            for run in runs(ordered)
        ],
        [span for span in charges.forfeits if overlap(span, year)],
    )


def _minimum(charges: ContractCharges, year: Span, taken: Decimal) -> Decimal | None:
    """What the year must take in all. Gas that was taken before its latest rate is added, as it does not count."""
    service = charges.service
    for days, version in annual_minimum.stints(service, year)[-1:]:
        with suppress(Held):  # the bill that settles it will say which term is missing
            return annual_minimum.minimum(service, version, days) + taken - annual_minimum.taken(service, days)
    return None


def _occasions(charges: ContractCharges, days: list[date]) -> Iterator[Occasion]:
    demands, taken = charges.service.demands.days, charges.service.taken
    for first, last in runs(day for day in days if day in demands and demands[day].over):
        highest, peak = max(taken[day] for day in each_day(first, last)), demands[last].peak
        yield Occasion((first, last), volumes.rounded(highest), peak if peak > demands[first].in_force else None)
