"""A bill run: what every account that it closes is closed under."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal

from msgspec import Struct

from billing.domain.account.setup import Setup
from billing.domain.account.state import AccountState
from billing.domain.account.stream import EventStream
from billing.domain.billrun.assessment import Assessment, assess_all_months
from billing.domain.billrun.plugin_rules import NO_OTHERS, OtherAccounts, RulesFor
from billing.domain.events.base import Event
from billing.domain.metering.measuring import Kept
from billing.domain.reference import ReferenceData

# The run that today's rules would have made for a stream on a night, knowing the log up to one event id and the
# shipped tariffs up to another.
EarlierRun = Callable[[EventStream, date, int, int], "BillRun"]


class BillRun(Struct, frozen=True):
    day: date
    reference: ReferenceData
    known_through: int
    correction_limit: Decimal | None = None  # larger corrections wait for a clerk
    plugin_rules: Sequence[RulesFor] = ()
    earlier: EarlierRun | None = None  # needed once there has been an upgrade
    others: OtherAccounts = NO_OTHERS

    def day_for(self, state: AccountState) -> date:
        """A clerk may have billed the account ahead of a run that is catching up."""
        return max(self.day, state.last_night or self.day)

    def assess(self, stream: EventStream, setup: Setup, kept: Kept | None = None) -> Assessment:
        day = self.day_for(stream.state)
        return assess_all_months(stream, setup, self.reference, day, self.plugin_rules, kept, self.others)


class Closed(Struct, gc=False):
    events: list[Event]  # bills have no number yet
    wake_on: date | None
