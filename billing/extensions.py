"""The one seam at which other apps plug into billing. Each registers an Extension from its AppConfig.ready()."""

from collections.abc import Iterable, Sequence
from typing import Any

from billing.domain.admission import Desk
from billing.domain.book import Book
from billing.domain.errors import Fault
from billing.domain.event import Event, Record
from billing.domain.folio import Folio
from billing.domain.history import History
from billing.domain.outcomes import Cause
from billing.domain.seam import RulesFor
from billing.domain.setup import Setup
from billing.domain.world import World
from billing.log import codec
from billing.log.tables import TABLES, Table
from billing.models import Stream
from tariffs.domain.versions import Version


class Extension:
    events: tuple[type[Event], ...] = ()
    tables: tuple[Table, ...] = ()

    def governs(self, version: Version, service: str) -> bool:
        """Whether a contract on that rate needs the extension's rules, even with none of its events on record.

        Such an account is closed from its whole history, which costs far more than from its book.
        """
        return False

    def faults(self, event: Event, folio: Folio, desk: Desk) -> Iterable[Fault]:
        """Reasons to refuse an event that is no repeat and no routine read. The folio is whole for its own."""
        return ()

    def rules(self, histories: Sequence[History], world: World, known_through: int) -> RulesFor:
        """Load, in a fixed number of queries, what these accounts need from other streams, up to that event id.

        Only `shared` events, and what bills have measured, can be relied on to be all there.
        """
        return lambda case: None

    def disturbed(self, records: Sequence[Record]) -> Iterable[tuple[str, Cause]]:
        """Other accounts that must be closed again because of what was just appended, a close's events included."""
        return ()

    def report(self, world: World) -> dict[str, Any]:
        """More fields for a scenario's result."""
        return {}


EXTENSIONS: list[Extension] = []


def register(extension: Extension) -> None:
    EXTENSIONS.append(extension)
    codec.register(extension.events)
    TABLES.extend(extension.tables)


def rules_for(histories: Sequence[History], world: World, known_through: int) -> list[RulesFor]:
    return [extension.rules(histories, world, known_through) for extension in EXTENSIONS] if histories else []


def stage_of(book: Book, setup: Setup, world: World) -> int:
    if book.extended:
        return Stream.Stage.HOLDER.value if book.opened else Stream.Stage.EXTENDED.value
    for contract in setup.contracts.values():
        for period in contract.periods:
            key = "governed", period.rate, period.service
            if key not in world.memo:
                versions = world.catalogue.timeline(period.rate)
                world.memo[key] = any(
                    each.governs(version, period.service) for each in EXTENSIONS for version in versions
                )
            if world.memo[key]:
                return Stream.Stage.EXTENDED.value
    return 0
