"""Equal monthly payment plans. Bills charge what they always do; a plan changes only what is asked for, and when."""

from datetime import date
from decimal import Decimal

from billing.domain.book import Book
from billing.domain.days import DAY, add_months
from billing.domain.events import PlanStarted
from billing.domain.months import Month
from billing.domain.outcomes import Instalment
from billing.domain.setup import Setup
from tariffs.domain.lines import NO_MONEY, to_cent

PLAN_YEAR = 12


def instalment(book: Book, setup: Setup, month: Month, total: Decimal, night: date, review: int) -> Instalment | None:
    """The plan's note on a new monthly bill of that total."""
    changes = [change for change in setup.plans if change.date <= night]
    plan = changes[-1] if changes and isinstance(changes[-1], PlanStarted) else None
    before = book.instalment if book.instalment and book.instalment.next is not None else None
    if plan is None and before is None:
        return None
    owed = total + (before.deferred + book.drift if before else NO_MONEY)
    number = before.number % PLAN_YEAR + 1 if before else 1
    year = [*(summary.total for summary in book.months[1 - PLAN_YEAR :]), total]
    usual = max(to_cent(sum(year, NO_MONEY) / len(year)), NO_MONEY)
    if plan is None or not setup.serves(month.last_day + DAY):
        return Instalment(number, owed, NO_MONEY, None, "true_up")
    if number == PLAN_YEAR:
        return Instalment(number, owed, NO_MONEY, usual, "true_up")
    fresh = before is None or (book.billed_on is not None and plan.date > book.billed_on)
    amount = plan.instalment if fresh and plan.instalment else before.next if before else None
    amount = usual if amount is None else amount
    if number != review:
        return Instalment(number, amount, owed - amount, amount)
    # The rest of the plan's year should cost what it did a year earlier, else what an average month has.
    totals = {summary.slot: summary.total for summary in book.months}
    left = range(1, PLAN_YEAR - number + 1)
    expected = sum((totals.get(add_months(month.slot, ahead - 12), usual) for ahead in left), NO_MONEY)
    revised = max(to_cent((owed - amount + expected) / len(left)), NO_MONEY)
    return Instalment(number, amount, owed - amount, revised, "review")
