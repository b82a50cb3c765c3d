"""Transportation between Dawn, Kirkwall and Parkway: both kinds of overrun, and fuel in kind."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property

from billing.domain.account.setup import Month
from billing.domain.billrun.plugin_rules import Waiting
from billing.domain.days import DAY, Span, add_months, each_day, month_end
from billing.domain.errors import Held, HoldCause
from billing.domain.events import OverrunAuthorized
from billing.domain.events.base import Event
from billing.domain.metering import volumes
from tariffs.domain.lines import ZERO, Line, Part, unit_price
from tariffs.domain.rating import price_part
from tariffs.domain.versions import CannotPrice, Version
from transmission.domain.contracts import FUEL, ContractRules, daily, tariff_year
from transmission.domain.events import CompressorFuelAllocated, FuelTruedUp, GasRouted
from transmission.domain.flows import Flow, hauls
from transmission.domain.true_up import NO_FUEL, FuelTrueUp, first_day_for, true_up

UNAUTHORIZED = "unauthorized_overrun"


def spot_window(day: date) -> Span:
    """The month of an overrun and the next."""
    return day.replace(day=1), month_end(add_months(day, 1))


class Pipeline(ContractRules):
    family = "pipeline"
    facts = (GasRouted,)

    @cached_property
    def flows(self) -> list[Flow]:
        """For each day that has been measured."""
        allowed, routed = daily(self.recorded(OverrunAuthorized)), self.recorded(GasRouted)
        routes = {
            name: daily(each for each in routed if each.route == name) for name in {each.route for each in routed}
        }
        flows = []
        for measured in self.case.months:
            own = [measure for measure in measured.measures if measure.contract == self.contract.name]
            for span, period in self.spans(*measured.month.span) if own else ():
                taken, demand = volumes.by_day(own[0]), period.terms["contract_demand"]
                version = self.catalogue.nearest(period.rate, measured.month.last_day)
                tolerance = demand * (version and version.optional("overrun_tolerance") or ZERO) / 100
                for day in each_day(*span):
                    volume = taken.get(day, ZERO)
                    over = max(volume - demand, ZERO)
                    within = volumes.rounded(min(over, max(tolerance, allowed[day])))
                    ways = {name: volumes.rounded(days[day]) for name, days in routes.items() if days[day]}
                    flows.append(Flow(day, period, measured.month.last_day, volume, within, over - within, ways))
        return flows

    @cached_property
    def unmeasured(self) -> list[Span]:
        """The days of service whose quantities are not known."""
        months = [each.month for each in self.case.months if each.held and not each.measures]
        return [span for month in months for span, _ in self.spans(*month.span)]

    def charges(self, month: Month) -> Iterator[Line]:
        for flow in self._flows(month.span):
            usage = self.usage(flow.period, (flow.day, flow.day), month.last_day)
            yield from self.charge(usage, "authorized_overrun", flow.authorized, str(flow.day))
        yield from self.line(UNAUTHORIZED, self._unauthorized(month))
        yield from self.line(FUEL, self.fuel(month))
        made = [each for each in self.true_ups.values() if isinstance(each, FuelTrueUp)]
        yield from self.line(
            "fuel_true_up", [each.part() for each in made if month.first_day <= each.day <= month.cycle_end]
        )

    def fuel(self, month: Month) -> list[Part]:
        self._require_measured(month.span)
        return [haul.part() for haul in hauls(self.contract.name, self._flows(month.span), self.catalogue)]

    def billed_days(self) -> Iterator[date]:
        yield from (spot_window(flow.day)[1] for flow in self.flows if flow.unauthorized)
        yield from (each.day for each in self.true_ups.values() if isinstance(each, FuelTrueUp))
        # An overrun that was billed is held, not given back, while its own month cannot be measured.
        ends = {spot_window(day)[1] for span in self.unmeasured for day in span}
        bills = [each.first for each in self.case.stream.billed().values()] if ends else []
        yield from (end for end in ends if any(bill.first_day <= end <= bill.last_day for bill in bills))

    def settlements(self) -> Iterator[Waiting]:
        yield from super().settlements()
        for year, each in self.true_ups.items():
            if isinstance(each, Waiting) and self._first_day(year) <= self.case.night:
                yield each

    def events(self) -> Iterator[Event]:
        yield from super().events()
        stated = {each.year_ends: (each.required, each.supplied) for each in self.recorded(FuelTruedUp)}
        for each in self.true_ups.values():
            if isinstance(each, Waiting) or each.day > self.case.night:
                continue
            if stated.get(each.year_ends) != (each.required, each.supplied):
                yield FuelTruedUp(
                    date=self.case.night,
                    contract=self.contract.name,
                    year_ends=each.year_ends,
                    required=each.required,
                    supplied=each.supplied,
                )

    def wake_on(self) -> date | None:
        return min((day for day in map(self._first_day, self.years) if day > self.case.night), default=None)

    @cached_property
    def years(self) -> dict[Span, Version]:
        """The fuel years in which gas was carried, each with the latest version that it was carried under."""
        months = {(flow.day.replace(day=1), flow.period.rate, flow.priced_on) for flow in self.flows if flow.volume}
        found = [(day, self.catalogue.find(rate, priced_on)) for day, rate, priced_on in sorted(months)]
        return {tariff_year(each, day): each for day, each in found if each and each.optional("true_up_month")}

    @cached_property
    def true_ups(self) -> dict[Span, FuelTrueUp | Waiting]:
        """Of the years that are over. Fuel is not money, so one that waits holds no bill."""
        name, found = self.contract.name, dict[Span, FuelTrueUp | Waiting]()
        for year, version in self.years.items():
            if self.case.months[-1].month.last_day < min(year[1], self.contract.ends):
                continue
            allocated = {
                each.month: each for each in self.recorded(CompressorFuelAllocated) if year[0] <= each.month <= year[1]
            }
            try:
                self._require_measured(year)
                found[year] = true_up(name, version, year[1], hauls(name, self._flows(year), self.catalogue), allocated)
            except (Held, CannotPrice) as error:
                found[year] = Waiting(f"fuel:{name}:{year[1]}", self._first_day(year), NO_FUEL, str(error), name, False)
        return found

    def _first_day(self, year: Span) -> date:
        return first_day_for(year[1], self.years[year])

    def _flows(self, span: Span) -> list[Flow]:
        return [flow for flow in self.flows if span[0] <= flow.day <= span[1]]

    def _require_measured(self, span: Span) -> None:
        for first, last in self.unmeasured:
            if first <= span[1] and last >= span[0]:
                message = (
                    f"This needs what contract {self.contract.name} carried in {last:%B %Y}. Resolve that month first."
                )
                raise Held(HoldCause.EARLIER_MONTH, message, self.contract.name)

    def _unauthorized(self, month: Month) -> Iterator[Part]:
        """For the calendar month before the one that ends within this billing month."""
        first, after = (add_months(day.replace(day=1), -1) for day in (month.first_day, month.cycle_end + DAY))
        self._require_measured((first, after - DAY))
        for flow in self._flows((first, after - DAY)):
            if flow.unauthorized:
                version = self.catalogue.in_force(flow.period.rate, flow.priced_on)
                charge = version.item(UNAUTHORIZED)
                if charge is None:
                    raise CannotPrice(f"Tariff version {version.id} has no item {UNAUTHORIZED}. Publish one that does.")
                spot, series, day = self._highest(version, spot_window(flow.day))
                percent = version.number("spot_percent")
                price = unit_price(spot * percent / 100)
                label = f"{charge.label}, {flow.day}, at {percent:f}% of {spot:f} ({series}, {day})"
                yield price_part(version, charge, flow.unauthorized, price=price, label=label)

    def _highest(self, version: Version, window: Span) -> tuple[Decimal, str, date]:
        reference, name = self.case.reference, self.contract.name
        if self.case.night < window[1]:
            message = f"The unauthorized overrun of contract {name} takes the highest spot price up to {window[1]}."
            raise Held(HoldCause.NO_PRICE, f"{message} The bill goes out once that day's prices are on record.", name)
        found = []
        for series in version.listed("spot_series"):
            for day in each_day(*window):
                price = reference.daily_price(series, day)  # a gap could hide the highest, so it holds the bill
                if day in reference.series(series):
                    found.append((price, series, day))
        return max(found, key=lambda each: each[0])
