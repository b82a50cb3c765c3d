"""The check that holds a month whose use is too high to be believed."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

from billing.domain.account.state import Taken
from billing.domain.days import count
from billing.domain.errors import Held, HoldCause
from billing.domain.events.outcomes import Measure
from billing.domain.metering.estimates import own_share
from billing.domain.metering.registers import whole
from billing.domain.reference import ReferenceData


class Doubt(Held):
    """A volume that is billed once a clerk confirms it."""

    def __init__(self, cause: HoldCause, message: str, contract: str, volume: Decimal) -> None:
        super().__init__(cause, message, contract)
        self.volume = volume


def too_high(
    measure: Measure,
    year_earlier: tuple[Decimal, int] | None,
    highest: Callable[[], Decimal],
    reference: ReferenceData,
    day: date,
) -> Doubt | None:
    """`year_earlier` is the same month's use and its days. `highest` gives the most that a day took on record."""
    policy = reference.policy(day)
    if measure.volume <= policy.high_use_floor and not any(each.catch_up for each in measure.registers):
        return None
    taken = Taken.of(measure)
    used = measure.volume - (taken.used - own_share(taken))
    days = max(count(measure.first_day, measure.last_day), 1)
    if year_earlier and year_earlier[0] > 0:
        factor, usual = policy.high_use_factor, year_earlier[0] * days / year_earlier[1]
        most, what = usual * factor, f"{factor:f} times the {whole(usual):,f} m³ of as many days a year earlier"
    elif (usual := highest() * days) > 0:
        factor = policy.high_use_record_factor
        most, what = usual * factor, f"{factor:f} times the {whole(usual):,f} m³ of its highest daily use on record"
    else:
        version = reference.catalogue.nearest(measure.rate, day)
        limit = version.optional("high_use_limit") if version else None
        if limit is None and not policy.is_residential(measure.rate):
            return None
        most = policy.residential_use_limit if limit is None else limit
        what = f"the {most:,f} m³ that {measure.rate} allows with no use on record"
    if used <= max(most, policy.high_use_floor):
        return None
    message = (
        f"Contract {measure.contract} took {whole(used):,f} m³, over {what}. "
        "Replace the read or total if it is wrong, or confirm the use."
    )
    return Doubt(HoldCause.HIGH_USE, message, measure.contract, measure.volume)
