"""A write-off is no gift: a payment or a lower bill undoes it before the account has a credit."""

from datetime import date
from decimal import Decimal
from itertools import groupby

from msgspec import structs

from billing.domain.account.state import Item, Receivables
from tariffs.domain.lines import NO_MONEY


def recovery_due(receivables: Receivables, night: date) -> Decimal:
    """How much more of the write-offs is undone by that night than has been posted. It may be negative."""
    if not has_write_offs(receivables):
        return NO_MONEY
    balance, written_off, ahead, recovered = receivables.brought_forward, NO_MONEY, NO_MONEY, NO_MONEY
    # A night's corrections offset one another, so the balance is looked at only after each day's items.
    for _, items in groupby(_standing(receivables, night), key=lambda item: item.date):
        for item in items:
            balance += item.amount
            written_off -= item.amount if item.kind == "write_off" else 0
            ahead = min(item.deferred, NO_MONEY) if item.kind == "bill" else ahead  # instalments paid in advance
        undone = max(min(ahead - balance, written_off - recovered), NO_MONEY)
        balance, recovered = balance + undone, recovered + undone
    return recovered - sum([item.amount for item in receivables.items if item.kind == "recovery"], NO_MONEY)


def has_write_offs(receivables: Receivables) -> bool:
    return any(item.kind in ("write_off", "recovery") for item in receivables.items)


def _standing(receivables: Receivables, night: date) -> list[Item]:
    """By date. A returned payment counts as never made, and a write-off comes after all that it could be of."""
    found: list[Item] = []
    for item in receivables.items:
        if item.kind == "recovery" or item.date > night:
            continue
        payments = (
            each
            for each in found
            if each.kind == "payment" and (each.date, -each.amount) == (item.for_day, item.amount)
        )
        if item.kind == "returned" and (payment := next(payments, None)):
            found.remove(payment)
        elif item.kind == "write_off":
            found.append(
                structs.replace(item, date=max([each.date for each in found if each.amount > 0] + [item.date]))
            )
        else:
            found.append(item)
    return sorted(found, key=lambda item: item.date)
