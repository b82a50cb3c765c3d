"""Works out again the bills and late charges of each night that has a bill, from the facts before them."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from msgspec import structs

from billing.domain.closing import Night, close_all, close_on
from billing.domain.errors import NeedsHistory
from billing.domain.event import Event, Record
from billing.domain.history import History
from billing.domain.outcomes import BillIssued, LateChargePosted, MonthRestated
from billing.domain.setup import setup_of

# A bill's number, its causes and the last id it saw are given to the rules, not worked out by them.
_GIVEN = frozenset({"number", "causes", "known_through"})
_HOLD_EVERY_CORRECTION = Decimal(-1)


def rederive(
    stream: str, appends: Sequence[Sequence[Record]], night_of: Callable[[History, BillIssued], Night]
) -> Iterator[str]:
    """What differs. `appends` are the stream's records, grouped as they were stored."""
    history = History(stream)
    for records in appends:
        issued = [record.event for record in records if isinstance(record.event, BillIssued | LateChargePosted)]
        bills = [event for event in issued if isinstance(event, BillIssued)]
        if bills:
            night = night_of(history, bills[0])
            # The limit on corrections is a setting that may have changed, so what it did is taken as given.
            changed = any(bill.kind == "correction" for bill in bills)
            changed |= any(isinstance(record.event, MonthRestated) for record in records)
            limit = None if changed else _HOLD_EVERY_CORRECTION
            derived = _closed(history, structs.replace(night, correction_limit=limit), review=changed)
            yield from _differences(
                issued, [each for each in derived if isinstance(each, BillIssued | LateChargePosted)]
            )
        for record in records:
            history.add(record)


def _closed(history: History, night: Night, *, review: bool) -> list[Event]:
    book = history.book.copy()
    if (setup := setup_of(book)) is None:
        return []
    if not (review or night.extensions or book.causes or book.blocked):
        try:
            return close_on(book, setup, night).events
        except NeedsHistory:
            pass
    return close_all(book, history, setup, night).events


def _identity(event: BillIssued | LateChargePosted) -> object:
    return (event.slot, event.topic, event.sequence) if isinstance(event, BillIssued) else event.charged_for


def _differences(
    issued: Sequence[BillIssued | LateChargePosted], derived: Sequence[BillIssued | LateChargePosted]
) -> Iterator[str]:
    again = {_identity(event): event for event in derived}
    for event in issued:
        name = f"bill {event.number}" if isinstance(event, BillIssued) else f"the late charge for {event.charged_for}"
        other = again.pop(_identity(event), None)
        if other is None:
            yield f"{name} does not follow from the facts known on {event.date}"
        elif fields := [
            field
            for field in event.__struct_fields__
            if field not in _GIVEN and getattr(event, field) != getattr(other, field)
        ]:
            amounts = (f"{getattr(each, 'total', None) or getattr(each, 'amount', 0)}" for each in (event, other))
            yield f"{name} re-derives with other {', '.join(fields)}: {' as issued, '.join(amounts)} again"
    for event in again.values():
        yield f"the facts known on {event.date} also give this, which was not issued: {event.describe()}"
