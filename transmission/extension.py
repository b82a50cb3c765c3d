from collections.abc import Iterable, Sequence

from billing.domain.admission import Desk
from billing.domain.errors import Fault
from billing.domain.event import Event
from billing.domain.folio import Folio
from billing.domain.history import History
from billing.domain.seam import RulesFor
from billing.domain.world import World
from billing.extensions import Extension
from tariffs.domain.versions import Version
from transmission.domain import admission
from transmission.domain.events import TYPES
from transmission.domain.rules import FAMILIES, rules_for


class TransmissionExtension(Extension):
    events = TYPES

    def governs(self, version: Version, service: str) -> bool:
        return version.family in FAMILIES

    def faults(self, event: Event, folio: Folio, desk: Desk) -> Iterable[Fault]:
        return admission.faults(event, folio, desk)

    def rules(self, histories: Sequence[History], world: World, known_through: int) -> RulesFor:
        return rules_for
