"""What a stored book may forget.

Trimming now and then gives the same book as trimming once at the end, provided that an event which `reaches_behind`
is folded into the whole history. That is what lets `verify` compare a stored book with the log.
"""

from datetime import date, timedelta

from billing.domain import events as ev
from billing.domain.book import Book, Fact, Item
from billing.domain.event import Event

MONTHS_KEPT = 13
HISTORY_KEPT = timedelta(400)  # of use from an earlier system, which estimates draw on

_PASSING = frozenset({ev.MeterRead, ev.UsageMetered, ev.UsageRecorded, ev.UsageConfirmed})
_MONEY = frozenset({ev.PaymentReceived, ev.BalanceAdjusted})
_STANDING = frozenset(
    {
        *(ev.AccountOpened, ev.AccountAmended, ev.ContractStarted, ev.ContractAmended, ev.ContractEnded),
        *(ev.MeterInstalled, ev.PlanStarted, ev.PlanEnded, ev.CorrectionReleased),
    }
)


def reaches_behind(book: Book, event: Event) -> bool:
    """Whether checking or folding the event needs more than the trimmed book."""
    kind = type(event)
    if event.replaces:
        return True
    if kind in _PASSING or kind is ev.MeterRemoved:
        return book.billed_through is not None and event.days()[0] <= book.billed_through
    if kind in _MONEY:
        return book.trimmed_on is not None and event.date <= book.trimmed_on
    if kind is ev.ServiceCharged:
        return book.closed_through is not None and event.date <= book.closed_through
    return kind not in _STANDING


def trim(book: Book) -> None:
    if book.billed_through is None or book.closed_through is None:
        return
    del book.months[:-MONTHS_KEPT]
    if book.passing:
        book.passing = [fact for fact in book.passing if _needed(book, fact, book.billed_through, book.closed_through)]
    bills = [index for index, item in enumerate(book.items) if item.kind == "bill"]
    # The last two bills stay, so that a payment which arrives some days late needs no more than the book.
    for index in bills[-2::-1]:
        if (index > bills[0] or book.trimmed_on is None) and _cut(book, index):
            break


def _needed(book: Book, fact: Fact, billed_through: date, closed_through: date) -> bool:
    event = fact.event
    if type(event) is ev.MeterRead:
        return event.date > billed_through
    if isinstance(event, ev.ServiceCharged | ev.PaymentReturned):
        # Until service has begun, a charge may yet move to its first month.
        return event.date > closed_through or not any(
            isinstance(each.event, ev.ContractStarted) and each.event.date <= closed_through for each in book.standing
        )
    last = event.days()[1]
    if last > billed_through:
        return True
    return (
        isinstance(event, ev.UsageMetered | ev.UsageRecorded)
        and last > billed_through - HISTORY_KEPT
        and any(
            isinstance(start := each.event, ev.ContractStarted)
            and start.contract == event.contract
            and start.date > event.days()[0]
            for each in book.standing
        )
    )


def _cut(book: Book, at: int) -> bool:
    """Fold what came before that bill into one figure, if it is all assessed and paid."""
    day = book.items[at].date
    forward, owed = book.brought_forward, book.brought_forward
    kept: list[Item] = []
    checks = {item.late_on for item in book.items[at:]}
    for index, item in enumerate(book.items):
        if item.slot is not None:
            before = index < at
            if before and (item.late_on or item.due or day) > day:
                return False
        elif item.kind in ("late", "waiver") and item.for_day in checks:
            before = False  # it stays with its bill, even if it fell on that bill's own night
        else:
            before = (item.date if item.kind == "returned" else item.for_day or item.date) <= day
        if before:
            forward += item.amount
        else:
            kept.append(item)
        # A late charge's reversal only lessens that charge, and pays no older debt.
        if before or (item.amount < 0 and item.kind != "late") or item.kind == "returned":
            owed += item.amount
    if owed > 0:
        return False
    book.items, book.brought_forward, book.trimmed_on = kept, forward, day
    return True
