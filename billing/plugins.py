"""The one seam at which other apps plug into billing. Each registers an Extension from its AppConfig.ready()."""

from collections.abc import Iterable, Sequence
from typing import Any

from billing.domain.account.aggregate import Aggregate
from billing.domain.account.setup import Setup
from billing.domain.account.state import AccountState
from billing.domain.account.stream import EventStream
from billing.domain.account.validation import ValidationContext
from billing.domain.billrun.plugin_rules import RulesFor
from billing.domain.errors import Fault
from billing.domain.events.base import Event, Record
from billing.domain.events.outcomes import CorrectionCause
from billing.domain.reference import ReferenceData
from billing.eventstore import codec
from billing.eventstore.projections import PROJECTIONS, Projection
from billing.models import Stream
from tariffs.domain.versions import Version


class Extension:
    events: tuple[type[Event], ...] = ()
    tables: tuple[Projection, ...] = ()

    def governs(self, version: Version, service: str) -> bool:
        """Whether a contract on that rate needs the extension's rules, even with none of its events on record.

        Such an account is closed from its whole history, which costs far more than from its book.
        """
        return False

    def faults(self, event: Event, aggregate: Aggregate, context: ValidationContext) -> Iterable[Fault]:
        """Reasons to refuse an event that is no repeat and no routine read. The folio is whole for its own."""
        return ()

    def rules(self, streams: Sequence[EventStream], reference: ReferenceData, known_through: int) -> RulesFor:
        """Load, in a fixed number of queries, what these accounts need from other streams, up to that event id.

        Only `shared` events, and what bills have measured, can be relied on to be all there.
        """
        return lambda case: None

    def disturbed(self, records: Sequence[Record]) -> Iterable[tuple[str, CorrectionCause]]:
        """Other accounts that must be closed again because of what was just appended, a close's events included."""
        return ()

    def report(self, reference: ReferenceData) -> dict[str, Any]:
        """More fields for a scenario's result."""
        return {}


EXTENSIONS: list[Extension] = []


def register(extension: Extension) -> None:
    EXTENSIONS.append(extension)
    codec.register(extension.events)
    PROJECTIONS.extend(extension.tables)


def rules_for(streams: Sequence[EventStream], reference: ReferenceData, known_through: int) -> list[RulesFor]:
    return [extension.rules(streams, reference, known_through) for extension in EXTENSIONS] if streams else []


def stage_of(state: AccountState, setup: Setup, reference: ReferenceData) -> int:
    if state.extended:
        return Stream.Stage.HOLDER.value if state.opened else Stream.Stage.EXTENDED.value
    for contract in setup.contracts.values():
        for period in contract.periods:
            key = "governed", period.rate, period.service
            if key not in reference.memo:
                versions = reference.catalogue.timeline(period.rate)
                reference.memo[key] = any(
                    each.governs(version, period.service) for each in EXTENSIONS for version in versions
                )
            if reference.memo[key]:
                return Stream.Stage.EXTENDED.value
    return 0
