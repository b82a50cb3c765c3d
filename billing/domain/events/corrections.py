"""Undoing an event, and letting out the corrections that follow from a change."""

import datetime as dt
from collections.abc import Iterator

from billing.domain.errors import Fault
from billing.domain.events.accounts import AccountEvent
from billing.domain.events.base import Event
from billing.domain.events.common import until
from billing.domain.events.fields import Key, Name, Note


class CorrectionReleased(AccountEvent, frozen=True, kw_only=True, tag="correction_released"):
    """Lets out the corrections that are waiting on the account, at the amounts that their holds show."""

    public = False

    reason: Note

    def describe(self) -> str:
        return f"Waiting corrections released: {self.reason}"


class CustomerAtFault(AccountEvent, frozen=True, kw_only=True, tag="customer_at_fault"):
    """Lifts the limit on back-billing for the months that end from `since` to `date`, as after tampering."""

    observed = True

    since: dt.date
    reason: Note

    def faults(self) -> Iterator[Fault]:
        if self.since > self.date:
            yield "since", f"cannot be after date, {self.date}"

    def describe(self) -> str:
        return f"The customer was at fault for under-billing since {self.since}: {self.reason}"


class FlagDismissed(AccountEvent, frozen=True, kw_only=True, tag="flag_dismissed"):
    """A clerk has looked into a flag. It covers the billing months that have begun by `through`, or by `date`."""

    cause: Name
    about: Name | None = None  # the meter or contract; none for all of the account's
    through: dt.date | None = None
    reason: Note

    def describe(self) -> str:
        what = self.cause.replace("_", " ") + (f" on {self.about}" if self.about else "")
        return f"Flag for {what} dismissed{until(self.through)}: {self.reason}"


class RebillOrdered(AccountEvent, frozen=True, kw_only=True, tag="rebill_ordered"):
    """An operator's choice to have a month that earlier rules billed, and its late charges, corrected to today's."""

    public = False

    month: dt.date  # its first day
    reason: Note

    def describe(self) -> str:
        return f"{self.month:%B %Y} to be billed again under today's rules: {self.reason}"


class EventVoided(Event, frozen=True, kw_only=True, tag="event_voided"):
    voids: Key
    reason: Note

    def seen_with(self) -> None:
        return None

    def describe(self) -> str:
        return f"{self.voids} voided: {self.reason}"
