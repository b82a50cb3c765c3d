"""Works out again the bills and late charges of each night that has a bill, from the facts before them."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from msgspec import structs

from billing.domain.account.setup import setup_of
from billing.domain.account.stream import EventStream
from billing.domain.billrun.closing import BillRun, close_from_snapshot, close_from_stream
from billing.domain.errors import NeedsStream
from billing.domain.events.base import Event, Record
from billing.domain.events.outcomes import BillIssued, LateChargePosted, MonthRestated

# A bill's number, its causes and the last id it saw are given to the rules, not worked out by them.
_GIVEN = frozenset({"number", "causes", "known_through"})
_HOLD_EVERY_CORRECTION = Decimal(-1)


def rederive(
    name: str, appends: Sequence[Sequence[Record]], night_of: Callable[[EventStream, BillIssued], BillRun]
) -> Iterator[str]:
    """What differs. `appends` are the stream's records, grouped as they were stored."""
    stream = EventStream(name)
    for records in appends:
        issued = [record.event for record in records if isinstance(record.event, BillIssued | LateChargePosted)]
        bills = [event for event in issued if isinstance(event, BillIssued)]
        if bills:
            night = night_of(stream, bills[0])
            # The limit on corrections is a setting that may have changed, so what it did is taken as given.
            changed = any(bill.kind == "correction" for bill in bills)
            changed |= any(isinstance(record.event, MonthRestated) for record in records)
            limit = None if changed else _HOLD_EVERY_CORRECTION
            derived = _closed(stream, structs.replace(night, correction_limit=limit), review=changed)
            yield from _differences(
                issued, [each for each in derived if isinstance(each, BillIssued | LateChargePosted)]
            )
        for record in records:
            stream.add(record)


def _closed(stream: EventStream, night: BillRun, *, review: bool) -> list[Event]:
    state = stream.state.copy()
    if (setup := setup_of(state)) is None:
        return []
    if not (review or night.extensions or state.causes or state.blocked):
        try:
            return close_from_snapshot(state, setup, night).events
        except NeedsStream:
            pass
    return close_from_stream(state, stream, setup, night).events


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
