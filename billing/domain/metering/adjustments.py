"""What changes a month's volume from what its registers show: an assessment, and the limit on back-billing."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

from msgspec import structs

from billing.domain.account.setup import Contract
from billing.domain.days import DAY, count, each_day
from billing.domain.events.outcomes import Adjustment, Measure, Point, Register
from billing.domain.metering import volumes
from billing.domain.metering.registers import whole
from tariffs.domain.lines import ZERO


def with_assessments(
    measure: Measure, contract: Contract, last_served: date, reads: Callable[[Register], Sequence[Point]]
) -> Measure:
    """Assessed volumes in place of what the registers measured on those days. `reads` gives their actual reads."""
    last = contract.ends if last_served == contract.ends else measure.last_day
    assessed = volumes.recorded(contract.assessed, (measure.first_day, last))
    if not (days := {day: volume for day, volume in assessed.items() if volumes.is_metered(contract, day)}):
        return measure
    faulty = sum([_measured_on(days, each, reads(each)) for each in measure.registers], ZERO)
    # What the meter showed for the estimated months before is no longer in this one.
    registers = tuple(structs.replace(each, catch_up=()) for each in measure.registers)
    measure = structs.replace(measure, registers=registers, last_day=max(measure.last_day, *days))
    return _adjusted(
        measure, Adjustment("faulty", -faulty), Adjustment("assessed", volumes.rounded(sum(days.values(), ZERO)))
    )


def within_limit(measure: Measure, may_bill: Callable[[date], bool]) -> Measure:
    """Without the catch-up for months that ended too long ago, unless that is in the customer's favour."""
    barred = sum([min(volume, each.volume) for each, volume in _barred(measure, may_bill)], ZERO)
    return _adjusted(measure, Adjustment("time_barred", -barred)) if barred > 0 else measure


def time_barred(measures: Sequence[Measure]) -> Decimal:
    """The volume that `within_limit` took off."""
    return -sum(
        [each.volume for measure in measures for each in measure.adjustments if each.kind == "time_barred"], ZERO
    )


def without_limit(measure: Measure) -> Measure:
    return structs.replace(measure, volume=measure.volume + time_barred([measure]))


def _barred(measure: Measure, may_bill: Callable[[date], bool]) -> Iterator[tuple[Register, Decimal]]:
    for each in measure.registers:
        yield (
            each,
            whole(sum([share.advance for share in each.catch_up if not may_bill(share.day)], ZERO) * each.factor),
        )


def _measured_on(days: dict[date, Decimal], register: Register, reads: Sequence[Point]) -> Decimal:
    """The period between two reads is split by days."""
    opening, closing = register.opening, register.closing
    points = [Point(opening.day, opening.total), *reads, Point(closing.day, closing.total)]
    advance = ZERO
    for earlier, later in pairwise(points):
        if period := count(earlier.day + DAY, later.day):
            inside = sum(day in days for day in each_day(earlier.day + DAY, later.day))
            advance += (later.total - earlier.total) * inside / period
    return whole(advance * register.factor)


def _adjusted(measure: Measure, *adjustments: Adjustment) -> Measure:
    volume = sum([each.volume for each in adjustments], measure.volume)
    return structs.replace(measure, volume=volume, adjustments=(*measure.adjustments, *adjustments))
