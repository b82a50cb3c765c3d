"""Unbundled distribution and storage, as the close sees them."""

from collections.abc import Iterable, Iterator, Sequence

from banked_gas.domain.events import GasDelivered
from banked_gas.domain.unbundled import admission, events
from banked_gas.domain.unbundled.parties import FAMILIES, is_party
from banked_gas.domain.unbundled.rules import UnbundledRules
from banked_gas.domain.unbundled.system import system_of
from banked_gas.unbundled import queries
from billing.domain.admission import Desk
from billing.domain.errors import Fault
from billing.domain.event import Event, Record
from billing.domain.events import ContractAmended, ContractEnded, ContractStarted, StorageMoved
from billing.domain.folio import Folio
from billing.domain.history import History
from billing.domain.outcomes import BillIssued, Cause, MonthRestated
from billing.domain.seam import Case, Rules, RulesFor
from billing.domain.world import World
from billing.extensions import Extension
from billing.log import reading
from tariffs.domain.versions import Version

_READ_BY_OTHERS = (
    ContractStarted,
    ContractAmended,
    ContractEnded,
    GasDelivered,
    StorageMoved,
    BillIssued,
    MonthRestated,
)


class Unbundled(Extension):
    events = events.TYPES

    def governs(self, version: Version, service: str) -> bool:
        return version.family in FAMILIES

    def faults(self, event: Event, folio: Folio, desk: Desk) -> Iterable[Fault]:
        return admission.faults(event, folio, desk)

    def rules(self, histories: Sequence[History], world: World, known_through: int) -> RulesFor:
        system = system_of(world)
        wanted = {
            history.stream: system.counterparts({each.contract for each in history.events(ContractStarted)})
            for history in (histories if system.dealings else ())
        }
        others = queries.counterparts(set().union(*wanted.values()), world, known_through)

        def rules(case: Case) -> Rules | None:
            ours = any(is_party(contract, world) for contract in case.setup.contracts.values())
            if not ours and not case.history.events(events.CurtailmentSupplyDelivered):
                return None
            names = sorted(wanted.get(case.history.stream, set()) & others.keys())
            return UnbundledRules(case, {name: others[name] for name in names})

        return rules

    def disturbed(self, records: Sequence[Record]) -> Iterator[tuple[str, Cause]]:
        """A dealing itself is in a shared stream, whose changes the close follows without being told."""
        news: list[tuple[Record, Event]] = []
        for record in records:
            event = record.event
            if type(event) is BillIssued and len(event.measures) == 1 and not event.measures[0].daily:
                continue  # a home's, as nearly all are
            for each in (event, record.undone):
                if isinstance(each, _READ_BY_OTHERS) and _contracts(each):
                    news.append((record, each))
        if not news or not (system := system_of(reading.world())).dealings:
            return
        dealing = {name for each in system.dealings for name in (each.from_contract, each.to_contract)}
        changes = [
            (
                record.stream,
                other,
                Cause(record.id, event.type, getattr(event, "first_day", event.date), "changed", name),
            )
            for record, event in news
            for name in dealing.intersection(_contracts(event))
            for other in sorted(system.counterparts({name}))
        ]
        accounts = queries.accounts_of({other for _, other, _ in changes})
        yield from (
            (accounts[other], cause) for stream, other, cause in changes if accounts.get(other, stream) != stream
        )


def _contracts(event: Event) -> list[str | None]:
    if isinstance(event, BillIssued | MonthRestated):
        # Only daily volumes pass between accounts, which spares a chunk of homes a query.
        return [measure.contract for measure in event.measures if measure.daily]
    return [getattr(event, "contract", None), getattr(event, "for_contract", None)]
