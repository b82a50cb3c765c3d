"""Reminders of overdue debt."""

from collections.abc import Sequence
from datetime import date, timedelta

from billing.domain.account.state import AccountState
from billing.domain.days import NEVER
from billing.domain.events.outcomes import ReminderIssued
from billing.domain.receivables.allocation import debts
from billing.domain.reference import BillingPolicy
from tariffs.domain.lines import NO_MONEY


def reminder_stage(since: date, night: date, waits: Sequence[timedelta]) -> tuple[int, date]:
    """The stage that a debt due on that day has reached, and the night of the next."""
    stage = sum([since + wait <= night for wait in waits])
    return stage, since + waits[stage] if stage < len(waits) else NEVER


def reminder(state: AccountState, night: date, policy: BillingPolicy) -> tuple[ReminderIssued | None, date]:
    """Tonight's reminder, if a new stage is reached, and the next night on which one may be."""
    latest = state.items[-1]
    if (
        latest.due and latest.due >= night == latest.date and state.balance_on(night) <= latest.amount
    ):  # only tonight's bill
        return None, latest.due + policy.reminders[0] if policy.reminders else NEVER
    unpaid = [debt for debt in debts(state, night) if debt.due != NEVER]
    if not unpaid:
        return None, NEVER
    since = unpaid[0].due
    stage, coming = reminder_stage(since, night, policy.reminders)
    overdue = sum([debt.unpaid for debt in unpaid if debt.due < night], NO_MONEY)
    sent = state.reminded is not None and state.reminded[0] == since and state.reminded[1] >= stage
    if not stage or sent or overdue < policy.reminder_minimum:
        return None, coming
    return ReminderIssued(date=night, stage=stage, overdue=overdue, since=since), coming
