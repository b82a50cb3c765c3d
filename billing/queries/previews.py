"""What an account is about to be billed. It is the close itself, with nothing stored."""

from datetime import date

from msgspec import Struct

from billing import clock, extensions
from billing.domain.closing import Night, close_all
from billing.domain.history import History
from billing.domain.months import Month, months_of
from billing.domain.outcomes import BillIssued, HoldPlaced
from billing.domain.setup import Setup
from billing.domain.world import World
from billing.log import reading


class Preview(Struct, frozen=True):
    night: date
    bills: list[BillIssued]  # with no numbers; corrections are here however large they are
    holds: list[HoldPlaced]


def next_month(history: History, setup: Setup, world: World) -> tuple[Month, date] | None:
    """The first month with no bill, and the night on which it falls due."""
    billed = history.book.months
    month = next(months_of(setup, after=billed[-1].slot if billed else None), None)
    return (month, month.last_day + world.practice(month.last_day).bill_lag) if month else None


def preview(history: History, setup: Setup) -> Preview:
    """The night of the next monthly bill, if nothing more were recorded before it."""
    world, known, book = reading.world(), reading.last_id(), history.book.copy()
    coming = next_month(history, setup, world)
    night = max(clock.last_night(), coming[1]) if coming else clock.last_night()
    rules = extensions.rules_for([history] if extensions.stage_of(book, setup, world) else [], world, known)
    events = close_all(book, history, setup, Night(night, world, known, extensions=rules)).events
    bills = [event for event in events if isinstance(event, BillIssued)]
    return Preview(night, bills, [hold for hold in book.holds if hold.blocking])
