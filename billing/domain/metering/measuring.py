"""What each contract took in each billing month."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import partial

from msgspec import Struct

from billing.domain.account.setup import Contract, Month, Period, Placement, Setup
from billing.domain.account.state import AccountState, BilledMonth
from billing.domain.account.stream import EventStream
from billing.domain.days import DAY, Span, count, each_day
from billing.domain.errors import Held, HoldCause, NeedsStream
from billing.domain.events import MeterInstalled
from billing.domain.events.outcomes import BillIssued, Mark, Measure, MonthRestated, Point, Register, Source
from billing.domain.metering import estimates, volumes
from billing.domain.metering.registers import Overestimated, Reader, Run, whole
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import NO_MONEY, ONE, ZERO
from tariffs.domain.versions import CannotPrice

CUBIC_METRES = {"m3": ONE, "ccf": Decimal("2.832784"), "mcf": Decimal("28.32784")}
FULL_MONTH = 25  # fewer days than this, a year earlier, are scaled up before use is compared with them


class Measured(Struct, gc=False):
    month: Month
    measures: tuple[Measure, ...] = ()
    held: Held | CannotPrice | None = None  # with measures, they are in doubt; without, they are unknown


class TooHigh(Held):
    def __init__(self, message: str, contract: str, volume: Decimal) -> None:
        super().__init__(HoldCause.HIGH_USE, message, contract)
        self.volume = volume


def measure_new_months(
    state: AccountState, setup: Setup, months: Sequence[Month], reference: ReferenceData, night: date
) -> list[Measured]:
    """Months that follow the book's latest."""
    try:
        return _Measurer(setup, reference, night, list(state.months), state.measures, None, set()).run(months)
    except Overestimated:
        raise NeedsStream from None


def measure_all_months(
    stream: EventStream, setup: Setup, months: Sequence[Month], reference: ReferenceData, night: date
) -> list[Measured]:
    """Months from the account's first. An estimate that was billed stands until a read gives cause to change it."""
    issued, spread = _Issued(), set[Run]()
    for record in stream.records:
        if isinstance(event := record.event, BillIssued | MonthRestated):
            for measure in event.measures:
                issued.volumes.add((event.slot, measure.contract, measure.volume))
                for each in measure.registers:
                    if each.closing.base:
                        issued.estimates[each.meter, each.closing.base, each.closing.day] = each.closing
    while True:
        try:
            return _Measurer(setup, reference, night, [], (), issued, spread).run(months)
        except Overestimated as error:
            if error.run in spread:
                raise
            spread.add(error.run)


def scale_of(installed: MeterInstalled) -> Decimal:
    """The m³ in one unit of the meter's register, before its pressure is allowed for."""
    return installed.multiplier * CUBIC_METRES[installed.unit]


def pressure(rate: str, day: date, zone: int, reference: ReferenceData) -> Decimal:
    """Raises CannotPrice."""
    key = "pressure", rate, day, zone
    factor: Decimal | None = reference.memo.get(key)
    if factor is None:
        factor = reference.memo[key] = reference.catalogue.linked("pressure", rate, day).number(f"zone_{zone}")
    return factor


class _Issued(Struct):
    volumes: set[tuple[date, str, Decimal]] = set()
    estimates: dict[tuple[str, Point, date], Mark] = {}


class _Measurer(Struct, gc=False):
    setup: Setup
    reference: ReferenceData
    night: date
    earlier: list[BilledMonth]
    previous: tuple[Measure, ...]
    issued: _Issued | None  # None where the months before are known only from the book
    spread: set[Run]
    doubtful: Month | None = None

    def run(self, months: Sequence[Month]) -> list[Measured]:
        found: list[Measured] = []
        for index, month in enumerate(months):
            try:
                measured = self._month(month)
            except (Held, CannotPrice) as held:
                waiting = _waits_for(month)
                return [
                    *found,
                    Measured(month, (), held),
                    *(Measured(each, (), waiting) for each in months[index + 1 :]),
                ]
            found.append(measured)
            if index + 1 < len(months):
                self.previous, self.doubtful = measured.measures, month if measured.held else None
                self.earlier.append(BilledMonth.of(month.slot, NO_MONEY, measured.measures))
        return found

    def _month(self, month: Month) -> Measured:
        measures, doubt = [], None
        for contract in self.setup.contracts.values():
            span = max(contract.starts, month.first_day), min(contract.ends, month.last_day)
            if span[0] <= span[1]:
                measures.append(measure := self._contract(contract, month, span))
                doubt = doubt or self._too_high(contract, month, measure)
        return Measured(month, tuple(measures), doubt)

    def _contract(self, contract: Contract, month: Month, span: Span) -> Measure:
        period, registers, daily = contract.on(span[1]), list[Register](), tuple[Decimal, ...]()
        meters = [
            each
            for each in contract.meters
            if each.installed.date <= span[1] and (each.removed is None or each.removed.date >= span[0])
        ]
        if meters and not period.terms.get("daily_metered"):
            registers = [self._register(contract, each, meters, month, span) for each in meters]
            first = max(min([each.opening.day for each in registers]) + DAY, contract.starts)
            last = min(max([each.closing.day for each in registers]), contract.ends)
            volume = sum([each.volume for each in registers], ZERO)
            if contract.usage and (unmetered := volumes.unmetered(contract, span)):
                first, last = min(first, *unmetered), max(last, *unmetered)
                volume += volumes.rounded(sum(unmetered.values(), ZERO))
        else:
            first, last = span
            days = self._recorded(contract, period, span)
            volume, daily = volumes.rounded(sum(days, ZERO)), tuple(map(volumes.rounded, days))
        pools: tuple[str, ...] = (period.pool,) if period.pool else ()
        if len(contract.periods) > 1:
            periods = contract.between(min(first, span[0]), max(last, span[1]))
            pools = tuple(dict.fromkeys(each.pool for _, each in periods if each.pool))
        return Measure(contract.name, period.rate, period.service, first, last, volume, tuple(registers), daily, pools)

    def _recorded(self, contract: Contract, period: Period, span: Span) -> list[Decimal]:
        days = volumes.recorded(contract.usage, span)
        if len(days) < count(*span):
            version = self.reference.catalogue.nearest(period.rate, span[1])
            if version is None or version.text("usage") != "optional":
                missing = [day for day in each_day(*span) if day not in days]
                which = f"{len(missing)} days from {missing[0]} to {missing[-1]}" if missing[1:] else missing[0]
                advice = "" if period.terms.get("daily_metered") else ", install its meter, or end the contract"
                message = f"Contract {contract.name} has no volume for {which}. Record its usage{advice}."
                raise Held(HoldCause.NO_USAGE, message, contract.name)
        return [days.get(day, ZERO) for day in each_day(*span)] if days else []

    def _register(
        self, contract: Contract, placement: Placement, meters: list[Placement], month: Month, span: Span
    ) -> Register:
        installed = placement.installed
        factor = scale_of(installed)
        if installed.pressure_zone:
            factor *= pressure(contract.on(span[1]).rate, month.last_day, installed.pressure_zone, self.reference)
        reader = Reader(placement, self.night, self.reference.policy(month.last_day), self.spread)
        opening = self._opening(contract, reader, span)
        closing = reader.closing(opening, span[1], partial(self._estimate, contract, placement, meters, month, factor))
        volume = whole((closing.total - opening.total) * factor)
        return Register(installed.meter, installed.date, opening, closing, factor, volume, installed.dials)

    def _before(self, contract: Contract, placement: Placement) -> Register | None:
        for measure in self.previous:
            if measure.contract == contract.name:
                for each in measure.registers:
                    if each.meter == placement.installed.meter and each.installed == placement.installed.date:
                        return each
        return None

    def _opening(self, contract: Contract, reader: Reader, span: Span) -> Mark:
        if before := self._before(contract, reader.placement):
            return before.closing
        installed = reader.placement.installed
        if installed.date >= span[0]:
            return reader.first_mark()
        if self.issued is None and self.earlier:
            raise NeedsStream
        if span[0] == contract.starts:
            return reader.mark_before(span[0] - DAY)
        if mark := reader.mark_near(span[0] - DAY):
            return mark
        message = f"Meter {installed.meter} has no read for {span[0] - DAY}, when daily metering stopped. Enter one."
        raise Held(HoldCause.NO_READ, message, installed.meter)

    def _estimate(
        self,
        contract: Contract,
        placement: Placement,
        meters: list[Placement],
        month: Month,
        factor: Decimal,
        base: Mark,
        span: Span,
    ) -> tuple[Decimal, Source]:
        meter = placement.installed.meter
        if self.issued and (billed := self.issued.estimates.get((meter, Point(base.day, base.total), span[1]))):
            return billed.total - base.total, billed.source
        if self.doubtful:
            raise _waits_for(self.doubtful)
        found = estimates.estimate(contract, month, span, self.earlier, self.reference)
        if found is None:
            raise Held(
                HoldCause.NO_READ,
                f"Meter {meter} has no read within {self.reference.policy(month.last_day).window.days} days of "
                f"{span[1]}, and nothing to estimate one from. Enter a read for that day, actual or estimated, or "
                "give the contract an annual volume.",
                meter,
            )
        return whole(found[0] * self._share(contract, placement, meters, span[1]) / factor), found[1]

    def _share(self, contract: Contract, placement: Placement, meters: list[Placement], end: date) -> Decimal:
        """A meter's share of its contract's use, among meters side by side: as last month, else equal."""
        beside = [each for each in meters if each.removed is None or each.removed.date > end]
        before = [register.volume for each in beside if (register := self._before(contract, each))]
        if len(before) < len(beside) or not any(before):
            return ONE / len(beside)
        return before[beside.index(placement)] / sum(before)

    def _too_high(self, contract: Contract, month: Month, measure: Measure) -> TooHigh | None:
        # Our own estimate is no read that could be wrong. Daily metering has the overrun rules to watch it.
        if all(each.closing.base for each in measure.registers) and not volumes.totalled(contract, month.span):
            return None
        earlier = estimates.year_earlier(contract, month, self.earlier)
        if not earlier or not earlier[0]:  # five times nothing is no measure
            return None
        (used, days), factor = earlier, self.reference.policy(month.last_day).high_use_factor
        if days < FULL_MONTH:
            used = max(used, used * count(measure.first_day, measure.last_day) / days)
        if (
            measure.volume <= used * factor
            or (self.issued and (month.slot, contract.name, measure.volume) in self.issued.volumes)
            or any(
                month.first_day <= word.date <= month.cycle_end and word.volume >= measure.volume
                for word in contract.confirmed
            )
        ):
            return None
        return TooHigh(
            f"Contract {contract.name} took {measure.volume:,f} m³, over {factor:f} times the {whole(used):,f} m³ of "
            "a year earlier. Replace the read or total if it is wrong, or confirm the use.",
            contract.name,
            measure.volume,
        )


def _waits_for(month: Month) -> Held:
    return Held(
        HoldCause.EARLIER_MONTH, f"This month starts where {month.last_day:%B %Y} stops. Mend that month first."
    )
