from collections.abc import Iterable, Sequence

from billing.domain.account.aggregate import Aggregate
from billing.domain.account.stream import EventStream
from billing.domain.account.validation import ValidationContext
from billing.domain.billrun.plugin_rules import RulesFor
from billing.domain.errors import Fault
from billing.domain.events.base import Event
from billing.domain.reference import ReferenceData
from billing.plugins import Extension
from tariffs.domain.versions import Version
from transmission.domain import validation
from transmission.domain.events import TYPES
from transmission.domain.rules import FAMILIES, rules_for


class TransmissionExtension(Extension):
    events = TYPES

    def governs(self, version: Version, service: str) -> bool:
        return version.family in FAMILIES

    def faults(self, event: Event, aggregate: Aggregate, context: ValidationContext) -> Iterable[Fault]:
        return validation.faults(event, aggregate, context)

    def rules(self, streams: Sequence[EventStream], reference: ReferenceData, known_through: int) -> RulesFor:
        return rules_for
