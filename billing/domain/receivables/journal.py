"""Double entry: each event that moves a balance debits or credits receivables, against these accounts."""

from datetime import date
from decimal import Decimal
from operator import attrgetter

from msgspec import Struct

from billing.domain import events as ev
from billing.domain.events.base import Event
from billing.domain.events.outcomes import BillIssued, LateChargePosted

RECEIVABLES = "receivables"
_code, _amount = attrgetter("code"), attrgetter("amount")
# Type -> the other account, and the sign of the event's amount on the customer's balance.
_OTHER_SIDE: dict[type[Event], tuple[str, int]] = {
    ev.PaymentReceived: ("cash", -1),
    ev.PaymentReturned: ("cash", 1),
    ev.RefundIssued: ("cash", 1),
    ev.BalanceOpened: ("opening_balance", 1),
    ev.BalanceAdjusted: ("adjustment", 1),
    ev.BalanceWrittenOff: ("bad_debt", -1),
    LateChargePosted: ("late_charge", 1),
}


class Posting(Struct, frozen=True, gc=False):
    date: date
    kind: str
    debit: Decimal  # to receivables; negative for a credit
    codes: list[str]
    credits: list[Decimal]  # to each code; they add up to `debit`


def posting(event: Event) -> Posting | None:
    if isinstance(event, BillIssued):
        lines = event.lines
        return Posting(event.date, event.kind, event.total, list(map(_code, lines)), list(map(_amount, lines)))
    if side := _OTHER_SIDE.get(type(event)):
        amount = event.amount * side[1]  # type: ignore[attr-defined]
        return Posting(event.date, event.type, amount, [side[0]], [amount])
    return None


def reversal(entry: Posting) -> Posting:
    """On the same day, so that a balance as of any day is as if the event had never been."""
    return Posting(entry.date, entry.kind, -entry.debit, entry.codes, [-amount for amount in entry.credits])
