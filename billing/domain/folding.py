"""How each event changes an account's book."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import structs

from billing.domain import events as ev
from billing.domain import outcomes as out
from billing.domain.book import Book, Fact, Holding, Item, Summary
from billing.domain.errors import Reason
from billing.domain.event import Event
from billing.domain.outcomes import Cause
from tariffs.domain.catalogue import WIDEST_WINDOW
from tariffs.domain.lines import NO_MONEY


def fold(book: Book, event_id: int, event: Event) -> None:
    _FOLDS.get(type(event), _extension)(book, event_id, event)


def about(event: Event) -> str:
    """What to call the event's subject in a cause."""
    return next((str(name) for field in _NAMING if (name := getattr(event, field, None))), "")


_NAMING = ("meter", "contract", "pool", "series", "item")


def _late(book: Book, event_id: int, event: Event) -> None:
    book.causes.append(Cause(event_id, event.type, event.date, "late", about(event)))


def _behind(book: Book, day: date) -> bool:
    """Whether a billed month reaches that day."""
    return book.closed_through is not None and (
        day <= book.closed_through or any(day <= measure.last_day for measure in book.measures)
    )


def _standing(book: Book, event_id: int, event: Any) -> None:
    book.standing.append(Fact(event_id, event))
    if _behind(book, event.date):
        _late(book, event_id, event)


def _started(book: Book, event_id: int, event: ev.ContractStarted) -> None:
    first = bool(book.months) and not any(isinstance(fact.event, ev.ContractStarted) for fact in book.standing)
    _standing(book, event_id, event)
    if first and not _behind(book, event.date):
        _late(book, event_id, event)  # the charges that were billed before any service belong to its first month


def _installed(book: Book, event_id: int, event: ev.MeterInstalled) -> None:
    _standing(book, event_id, event)
    if not _behind(book, event.date):
        _weigh_read(book, event_id, event.as_read())


def _details(book: Book, event_id: int, event: Any) -> None:
    if getattr(event, "tax_region", None):
        _standing(book, event_id, event)
    else:
        book.standing.append(Fact(event_id, event))


def _read(book: Book, event_id: int, event: ev.MeterRead | ev.MeterRemoved) -> None:
    (book.passing if isinstance(event, ev.MeterRead) else book.standing).append(Fact(event_id, event))
    _weigh_read(book, event_id, event)


def _weigh_read(book: Book, event_id: int, event: ev.MeterRead | ev.MeterRemoved) -> None:
    end = book.billed_through
    if end is None:
        return
    if event.date <= end:
        return _late(book, event_id, event)
    for measure in book.measures:
        for register in measure.registers:
            if register.meter != event.meter:
                continue
            mark = register.closing
            if event.date - end <= (WIDEST_WINDOW if mark.estimated else abs(mark.day - end)):
                return _late(book, event_id, event)
            if mark.anchor and _may_be_below(event.reading, register, mark.anchor):
                return book.causes.append(Cause(event_id, event.type, event.date, "true_up", event.meter))


def _may_be_below(reading: Decimal, register: out.Register, anchor: out.Point) -> bool:
    """Than an estimate. Where that has turned the dials over, any reading may be."""
    shown = register.shown(register.closing)
    return reading < shown or register.closing.total - shown > anchor.total


def _usage(book: Book, event_id: int, event: ev.UsageMetered | ev.UsageRecorded | ev.UsageConfirmed) -> None:
    book.passing.append(Fact(event_id, event))
    if book.billed_through and event.days()[0] <= book.billed_through:
        _late(book, event_id, event)


def _service(book: Book, event_id: int, event: ev.ServiceCharged) -> None:
    book.passing.append(Fact(event_id, event))
    if book.closed_through and event.date <= book.closed_through:
        _late(book, event_id, event)


def _money(book: Book, event_id: int, event: Event, item: Item) -> None:
    book.items.append(item)
    # A credit can only undo a late charge. A debit may bring one about.
    reach = book.charged_through if item.amount < 0 else book.billed_on
    if reach and (item.date <= reach or item.for_day):
        _late(book, event_id, event)


def _payment(book: Book, event_id: int, event: ev.PaymentReceived) -> None:
    _money(book, event_id, event, Item("payment", event.date, -event.amount))


def _returned(book: Book, event_id: int, event: ev.PaymentReturned) -> None:
    book.passing.append(Fact(event_id, event))
    _money(book, event_id, event, Item("returned", event.date, event.amount or NO_MONEY, event.paid_on))


def _owed(book: Book, event_id: int, event: ev.BalanceOpened | ev.BalanceAdjusted | ev.RefundIssued) -> None:
    _money(book, event_id, event, Item("other", event.date, event.amount))


def _written_off(book: Book, event_id: int, event: ev.BalanceWrittenOff) -> None:
    _money(book, event_id, event, Item("other", event.date, -event.amount))


def _waived(book: Book, event_id: int, event: ev.LateChargeWaived) -> None:
    book.items.append(Item("waiver", event.date, NO_MONEY, event.charged_for))
    book.causes.append(Cause(event_id, event.type, event.charged_for, "changed"))


def _released(book: Book, event_id: int, event: ev.CorrectionReleased) -> None:
    book.released = [(hold.slot, hold.topic, hold.amount) for hold in book.holds if hold.cause == Reason.CORRECTION]


def _still_to_come(book: Book, night: date) -> None:
    """Facts that were on record when a month was billed, and dated after that night, are late news on their day."""
    known = len(book.causes)
    for fact in book.passing + book.standing:
        if (event := fact.event).date > night:
            if isinstance(event, ev.MeterRead | ev.MeterRemoved):
                _weigh_read(book, fact.id, event)
            elif isinstance(event, ev.MeterInstalled) and event.as_read().date > night:
                _weigh_read(book, fact.id, event.as_read())
            elif isinstance(event, ev.ServiceCharged | ev.PaymentReturned) and _behind(book, event.date):
                _late(book, fact.id, event)
    if len(book.causes) > known:
        book.causes = list(dict.fromkeys(book.causes))


def _without_days(measure: out.Measure) -> out.Measure:
    return structs.replace(measure, daily=()) if measure.daily else measure


def _month(book: Book, event: out.BillIssued | out.MonthRestated, total: Decimal) -> None:
    months, slot = book.months, event.slot
    if months and slot <= months[-1].slot:
        total += sum(month.total for month in months if month.slot == slot)
        others = [month for month in months if month.slot != slot]
        months[:] = sorted([*others, Summary.of(slot, total, event.measures)], key=lambda month: month.slot)
    else:
        months.append(Summary.of(slot, total, event.measures))
    if slot == months[-1].slot:
        book.measures = tuple(map(_without_days, event.measures))
        book.billed_through, book.closed_through = event.last_day, event.cycle_end or event.last_day
        _still_to_come(book, event.date)


def _bill(book: Book, event_id: int, bill: out.BillIssued) -> None:
    regular, plan = bill.kind == "regular", bill.instalment
    deferred = plan.deferred if plan else NO_MONEY
    if not (regular or bill.topic) and book.instalment and book.instalment.next is not None:
        deferred = bill.total  # the plan takes a correction in
    book.items.append(
        Item(
            "bill" if regular else "extra",
            bill.date,
            bill.total,
            bill.last_day,
            bill.due,
            bill.late_on,
            bill.late_percent,
            bill.slot,
            bill.topic,
            bill.sequence > 0,
            deferred,
        )
    )
    if not bill.topic:
        _month(book, bill, bill.total)
    if regular:
        book.billed_on, book.instalment, book.drift = bill.date, plan, NO_MONEY
    elif not bill.topic:
        book.drift += bill.total
    book.last_night = bill.date


def _restated(book: Book, event_id: int, event: out.MonthRestated) -> None:
    _month(book, event, NO_MONEY)


def _reviewed(book: Book, event_id: int, event: out.AccountReviewed) -> None:
    book.causes = [cause for cause in book.causes if cause.day > event.date]
    book.released = []


def _late_charge(book: Book, event_id: int, event: out.LateChargePosted) -> None:
    book.items.append(Item("late", event.date, event.amount, event.charged_for))
    book.charged_through = max(book.charged_through or event.charged_for, event.charged_for)
    book.last_night = event.date


def _reminder(book: Book, event_id: int, event: out.ReminderIssued) -> None:
    book.reminded = event.since, event.stage


def _hold(book: Book, event_id: int, event: out.HoldPlaced | out.HoldLifted) -> None:
    earlier = [hold for hold in book.holds if (hold.slot, hold.topic) == (event.slot, event.topic)]
    book.holds = [hold for hold in book.holds if hold not in earlier]
    if isinstance(event, out.HoldPlaced):
        book.holds.append(structs.replace(event, date=earlier[0].date) if earlier else event)
    book.last_night = event.date


def _nothing(book: Book, event_id: int, event: Event) -> None:
    """History applies voids, the world reads prices and tariffs from their streams, and pools read measures."""


def _extension(book: Book, event_id: int, event: Event) -> None:
    book.extended = True
    if subject := event.opens():
        book.opened.append(Holding(*subject, event.date))
    if subject := event.closes():
        book.closed.append(Holding(*subject, event.date))
    if not isinstance(event, out.Outcome) and _behind(book, event.days()[0]):
        _late(book, event_id, event)


_FOLDS: dict[type[Event], Callable[[Book, int, Any], None]] = {
    **dict.fromkeys((ev.AccountOpened, ev.ContractAmended, ev.ContractEnded), _standing),
    ev.ContractStarted: _started,
    **dict.fromkeys((ev.AccountAmended, ev.PlanStarted, ev.PlanEnded), _details),
    ev.MeterInstalled: _installed,
    **dict.fromkeys((ev.MeterRead, ev.MeterRemoved), _read),
    **dict.fromkeys((ev.UsageMetered, ev.UsageRecorded, ev.UsageConfirmed), _usage),
    ev.ServiceCharged: _service,
    ev.PaymentReceived: _payment,
    ev.PaymentReturned: _returned,
    **dict.fromkeys((ev.BalanceOpened, ev.BalanceAdjusted, ev.RefundIssued), _owed),
    ev.BalanceWrittenOff: _written_off,
    ev.LateChargeWaived: _waived,
    ev.CorrectionReleased: _released,
    **dict.fromkeys((ev.EventVoided, ev.PricePublished, ev.TariffPublished), _nothing),
    out.BillIssued: _bill,
    out.MonthRestated: _restated,
    out.MonthMeasured: _nothing,
    out.AccountReviewed: _reviewed,
    out.LateChargePosted: _late_charge,
    out.ReminderIssued: _reminder,
    **dict.fromkeys((out.HoldPlaced, out.HoldLifted), _hold),
}
