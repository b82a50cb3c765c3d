"""The check that holds a month whose use is too high to be believed."""

from decimal import Decimal

from billing.domain.days import count
from billing.domain.errors import Held, HoldCause
from billing.domain.events.outcomes import Measure
from billing.domain.metering.registers import whole
from billing.domain.reference import BillingPolicy

FULL_MONTH = 25  # fewer days than this, a year earlier, are scaled up before use is compared with them


class TooHigh(Held):
    def __init__(self, message: str, contract: str, volume: Decimal) -> None:
        super().__init__(HoldCause.HIGH_USE, message, contract)
        self.volume = volume


def too_high(measure: Measure, year_earlier: tuple[Decimal, int] | None, policy: BillingPolicy) -> TooHigh | None:
    """`year_earlier` is the same month's use, and its days."""
    if not year_earlier or not year_earlier[0]:  # five times nothing is no measure
        return None
    (used, days), factor = year_earlier, policy.high_use_factor
    if days < FULL_MONTH:
        used = max(used, used * count(measure.first_day, measure.last_day) / days)
    if measure.volume <= used * factor:
        return None
    return TooHigh(
        f"Contract {measure.contract} took {measure.volume:,f} m³, over {factor:f} times the {whole(used):,f} m³ of "
        "a year earlier. Replace the read or total if it is wrong, or confirm the use.",
        measure.contract,
        measure.volume,
    )
