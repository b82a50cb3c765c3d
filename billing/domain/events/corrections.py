"""Undoing an event, and letting out the corrections that follow from a change."""

import datetime as dt

from billing.domain.events.accounts import AccountEvent
from billing.domain.events.base import Event
from billing.domain.events.fields import Key, Note


class CorrectionReleased(AccountEvent, frozen=True, kw_only=True, tag="correction_released"):
    """Lets out the corrections that are waiting on the account, at the amounts that their holds show."""

    public = False

    reason: Note

    def describe(self) -> str:
        return f"Waiting corrections released: {self.reason}"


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
