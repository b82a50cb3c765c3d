"""A large-volume contract's Contract Demand by the day, as repeated overruns raise it, and what a rise costs."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby

from msgspec import Struct, structs

from banked_gas.domain.parts import Coded, prorated
from billing.domain.account.setup import Contract, Month, Period
from billing.domain.days import Span, count, each_day, year_of
from billing.domain.metering import volumes
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import ZERO
from tariffs.domain.rating import Usage, price_part
from tariffs.domain.versions import Version


class Demand(Struct, frozen=True, gc=False):
    """On one day."""

    billed: Decimal  # as ordinary `demand`: as contracted, or as raised in an earlier year
    in_force: Decimal
    interruptible: Decimal  # allowed on top
    peak: Decimal  # to which this year's occasions raise it, counting the one under way; else zero
    over: bool  # the day is one of unauthorized demand overrun


class Demands:
    """A day on which the contract states no Contract Demand has none."""

    def __init__(
        self,
        contract: Contract,
        through: date,
        taken: Mapping[date, Decimal],
        authorized: Mapping[date, Decimal],
        restated: Collection[date],
        catalogue: Catalogue,
        decided: Collection[date] = (),
    ) -> None:
        """`restated` are the days from which an amendment states Contract Demand or the rate afresh.

        An occasion that takes in a day of `decided` raises it too, whichever of the year's it is.
        """
        self.contract = contract
        self.days: dict[date, Demand] = {}
        self.raised: dict[Span, None] = {}  # the years in which it was, in order
        year = year_of(contract.starts, contract.starts)
        carried = peak = established = highest = ZERO
        occasions, running, chosen = 0, False, False
        for day in each_day(contract.starts, through):
            if day > year[1]:
                year, carried = year_of(contract.starts, day), max(carried, peak)
                peak, established, occasions, running = ZERO, ZERO, 0, False
            if day in restated:
                carried = ZERO
            period = contract.on(day)
            version, stated = catalogue.nearest(period.rate, day), period.terms.get("contract_demand")
            if version is None or stated is None:
                continue
            billed, on_top = max(stated, carried), interruptible(version, period)
            volume = volumes.rounded(taken.get(day, ZERO))
            over = volume > max(billed, established) + on_top + authorized.get(day, ZERO)
            if over and not running:
                occasions, highest, chosen = occasions + 1, ZERO, False
            highest, chosen = max(highest, volume - on_top), chosen or day in decided
            running, limit = over, version.optional("demand_overrun_occasion")
            if not over:
                established = peak
            elif chosen or (limit is not None and occasions >= limit):
                peak, self.raised[year] = max(peak, highest), None
            self.days[day] = Demand(billed, max(billed, established), on_top, peak, over)

    def peak(self, year: Span, known: date) -> Decimal:
        """That year's, as far as the days up to `known` show."""
        demand = self.days.get(min(year[1], known)) if known >= year[0] else None
        return demand.peak if demand else ZERO

    def runs(self, span: Span) -> Iterator[tuple[Span, Decimal | None]]:
        """Those days, cut where the demand that is billed changes."""
        for billed, run in groupby(each_day(*span), lambda day: self.days[day].billed if day in self.days else None):
            days = list(run)
            yield (days[0], days[-1]), billed

    def usages(self, usage: Usage, span: Span) -> list[Usage]:
        """The usage of those days, as one for each demand that is billed."""
        return split_terms(usage, "contract_demand", list(self.runs(span)))


def split_terms(usage: Usage, term: str, runs: Sequence[tuple[Span, Decimal | None]]) -> list[Usage]:
    """One usage for each run of days with its own value of a term, or none to keep. The last has all the gas."""
    found = [
        structs.replace(
            usage,
            terms=usage.terms if value is None else {**usage.terms, term: value},
            served=(count(*run), usage.served[1]),
            weight=(count(*run), usage.weight[1]),
        )
        for run, value in runs
    ]
    return [*(structs.replace(each, volume=ZERO, quantities={}) for each in found[:-1]), *(found[-1:] or [usage])]


def interruptible(version: Version, period: Period) -> Decimal:
    allowed: Decimal = period.terms.get("interruptible_demand", ZERO)
    return allowed if version.text("interruptible_demand") == "allowed" else ZERO


def demand_overrun(
    demands: Demands, months: Sequence[tuple[Month, date]], catalogue: Catalogue, family: str
) -> Iterator[Coded]:
    """The increase for the last of `months`, and for the year's earlier ones as far as they have not yet paid it.

    Each month comes with the last day that its volumes cover. Only days on a rate of that family are charged.
    """

    def increase(month: Month, year: Span, paid: Decimal, peak: Decimal) -> Iterator[Coded]:
        for span, period in demands.contract.between(max(month.first_day, year[0]), min(month.last_day, year[1])):
            for run, billed in demands.runs(span):
                if billed is None or (volume := peak - max(paid, billed)) <= 0:
                    continue
                version = catalogue.in_force(period.rate, month.last_day)
                if version.family != family or not (percent := version.optional("demand_overrun_percent")):
                    continue
                for charge in version.charges:
                    if charge.kind == "demand" and all(condition.holds(period.terms) for condition in charge.when):
                        agreed = period.terms.get("negotiated", {}).get(charge.code)
                        price = price_part(version, charge, volume, price=agreed).price * percent / 100
                        label = f"Contract Demand raised to {peak:,f}, at {percent:f}%, for {month.last_day:%Y-%m}"
                        part = price_part(version, charge, volume, price=price, label=label)
                        yield "demand_overrun", prorated(part, count(*run), month.length)

    *earlier, (month, known) = months
    for year in demands.raised:
        peak = demands.peak(year, known)
        paid = demands.peak(year, earlier[-1][1]) if earlier else ZERO
        for each, _ in earlier if peak != paid else ():
            yield from increase(each, year, paid, peak)
        yield from increase(month, year, ZERO, peak)
