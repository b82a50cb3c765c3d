"""A month that is held only for want of a price still tells its pool what was taken."""

from collections.abc import Iterable, Iterator
from datetime import date

from msgspec import structs

from billing.domain.assessing import Priced
from billing.domain.errors import Reason
from billing.domain.outcomes import MonthMeasured


def is_unpriced(priced: Priced) -> bool:
    return (
        priced.held is not None
        and priced.held.cause in (Reason.NO_TARIFF, Reason.NO_PRICE)
        and any(measure.pools for measure in priced.measures)
    )


def notes(unbilled: Iterable[Priced], earlier: Iterable[MonthMeasured], night: date) -> Iterator[MonthMeasured]:
    """Those that are new or changed, and one with no measures for each that no longer stands. They precede any bill."""
    standing = {note.slot: structs.replace(note, date=night) for note in earlier}
    wanted = {slot: structs.replace(note, measures=()) for slot, note in standing.items()}
    for priced in filter(is_unpriced, unbilled):
        slot, (first, last) = priced.month.slot, priced.month.span
        wanted[slot] = MonthMeasured(date=night, slot=slot, first_day=first, last_day=last, measures=priced.measures)
    return (note for slot, note in wanted.items() if note != standing.get(slot))
