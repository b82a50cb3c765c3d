"""Budget billing. Bills charge what they always do; an equal payment plan changes only what is asked for, and when."""

from datetime import date
from decimal import Decimal

from billing.domain.account.setup import Month, Setup
from billing.domain.account.state import AccountState
from billing.domain.days import DAY, add_months
from billing.domain.events import PlanStarted
from billing.domain.events.outcomes import Instalment
from tariffs.domain.lines import NO_MONEY, to_cent

BUDGET_YEAR = 12


def instalment(
    state: AccountState, setup: Setup, month: Month, total: Decimal, night: date, review: int
) -> Instalment | None:
    """The plan's note on a new monthly bill of that total."""
    changes = [change for change in setup.plans if change.date <= night]
    plan = changes[-1] if changes and isinstance(changes[-1], PlanStarted) else None
    before = state.instalment if state.instalment and state.instalment.next is not None else None
    if plan is None and before is None:
        return None
    owed = total + (before.deferred + state.drift if before else NO_MONEY)
    number = before.number % BUDGET_YEAR + 1 if before else 1
    year = [*(summary.total for summary in state.months[1 - BUDGET_YEAR :]), total]
    usual = max(to_cent(sum(year, NO_MONEY) / len(year)), NO_MONEY)
    if plan is None or not setup.serves(month.last_day + DAY):
        return Instalment(number, owed, NO_MONEY, None, "true_up")
    if number == BUDGET_YEAR:
        return Instalment(number, owed, NO_MONEY, usual, "true_up")
    fresh = before is None or (state.billed_on is not None and plan.date > state.billed_on)
    amount = plan.instalment if fresh and plan.instalment else before.next if before else None
    amount = usual if amount is None else amount
    if number != review:
        return Instalment(number, amount, owed - amount, amount)
    # The rest of the plan's year should cost what it did a year earlier, else what an average month has.
    totals = {summary.slot: summary.total for summary in state.months}
    left = range(1, BUDGET_YEAR - number + 1)
    expected = sum((totals.get(add_months(month.slot, ahead - 12), usual) for ahead in left), NO_MONEY)
    revised = max(to_cent((owed - amount + expected) / len(left)), NO_MONEY)
    return Instalment(number, amount, owed - amount, revised, "review")
