"""What a pipeline contract carried each day, and the fuel that the printed ratios ask for it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from msgspec import Struct

from billing.domain.account.setup import Period
from billing.domain.errors import Held, HoldCause
from billing.domain.metering.volumes import rounded
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import ZERO, Part
from tariffs.domain.versions import Version
from transmission.domain.contracts import in_kind


class Flow(Struct, frozen=True):
    day: date
    period: Period
    priced_on: date  # the billing month's last day
    volume: Decimal
    authorized: Decimal  # the two kinds of overrun, which are both within `volume`
    unauthorized: Decimal
    routed: Mapping[str, Decimal]


class Haul(Struct, frozen=True):
    """One calendar month's gas on one route."""

    version: Version
    month: date
    route: str
    overrun: bool
    volume: Decimal

    def ratio_name(self, overrun: bool) -> str:
        return f"{'overrun_' if overrun else ''}fuel_{self.route}_{self.month.month}"

    def fuel(self, overrun: bool) -> Decimal:
        return rounded(self.volume * self.version.number(self.ratio_name(overrun)) / 100)

    def part(self) -> Part:
        name = self.ratio_name(self.overrun)
        label = (
            f"Fuel owed in kind, {self.route.title().replace('_', ' to ')}, {self.version.number(name):f}% of "
            f"{self.volume:,f} {self.version.volume_unit}{' of overrun' if self.overrun else ''} in {self.month:%B}"
        )
        return in_kind(self.version, name, label, self.fuel(self.overrun))


def routes_of(period: Period, version: Version) -> list[str]:
    """The first is the route of gas that has none on record."""
    path: str = period.terms["path"]
    return version.listed(f"routes_{path}") or [path]


def hauls(contract: str, flows: Iterable[Flow], catalogue: Catalogue) -> list[Haul]:
    """A day's overrun is shared among its routes in proportion. Raises Held or CannotPrice."""
    versions: dict[str, Version] = {}
    sums = defaultdict[tuple[str, date, str, bool], Decimal](Decimal)
    for flow in flows:
        version = catalogue.in_force(flow.period.rate, flow.priced_on)
        versions[version.id] = version
        routed, over = dict(flow.routed), flow.authorized + flow.unauthorized
        rest = flow.volume - sum(routed.values())
        if rest < 0:
            message = (
                f"Contract {contract} has {flow.volume - rest:,f} GJ routed on {flow.day}, and only "
                f"{flow.volume:,f} GJ metered. Replace the figure that is wrong."
            )
            raise Held(HoldCause.NO_USAGE, message, contract)
        usual = routes_of(flow.period, version)[0]
        routed[usual] = routed.get(usual, ZERO) + rest
        for route, volume in routed.items():
            overrun = volume * over / flow.volume if over else ZERO
            sums[version.id, flow.day.replace(day=1), route, False] += volume - overrun
            sums[version.id, flow.day.replace(day=1), route, True] += overrun
    return [Haul(versions[key[0]], *key[1:], rounded(volume)) for key, volume in sorted(sums.items()) if volume]
