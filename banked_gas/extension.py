"""Large-volume contracts and pools, as the close sees them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from banked_gas import tables
from banked_gas.domain import admission, events
from banked_gas.domain.contract_charges import governed
from banked_gas.domain.rules import AccountRules, has_rules
from banked_gas.models import Pool
from banked_gas.queries import loading, news
from banked_gas.queries.accounts import banked_gas_accounts
from billing.domain.admission import Desk
from billing.domain.errors import Fault
from billing.domain.event import Event, Record
from billing.domain.folio import Folio
from billing.domain.history import History
from billing.domain.outcomes import Cause
from billing.domain.seam import Case, Rules, RulesFor
from billing.domain.setup import setup_of
from billing.domain.world import World
from billing.extensions import Extension
from billing.log import reading
from tariffs.domain.versions import Version


class BankedGas(Extension):
    events = events.TYPES
    tables = tables.TABLES

    def governs(self, version: Version, service: str) -> bool:
        return governed(version, service)

    def faults(self, event: Event, folio: Folio, desk: Desk) -> Iterator[Fault]:
        yield from admission.faults(event, folio, desk)
        undone = desk.replacing.event if desk.replacing else None
        if isinstance(undone, events.PoolOpened) and event.opens() != undone.opens():
            pool = loading.pools([undone.pool], desk.world, reading.last_id()).get(undone.pool)
            if pool and (pool.roster.stays or pool.events(events.BetweenPools)):
                field = "replaces" if event.replaces else "voids"
                yield field, f"names pool {undone.pool}, which has contracts or transfers. Void those first, or end it"

    def rules(self, histories: Sequence[History], world: World, known_through: int) -> RulesFor:
        held: set[str] = set()
        joined: set[str] = set()
        accounts = set()
        for history in histories:
            setup = setup_of(history.book)
            contracts = [each for each in setup.contracts.values() if has_rules(each, world)] if setup else []
            own = {event.pool for event in history.events(events.PoolOpened)}
            if contracts or own or history.events(events.MemberSalesFound):
                accounts.add(history.stream)
            held |= own
            joined |= {period.pool for contract in contracts for period in contract.periods if period.pool}
        pools = loading.pools(held | joined, world, known_through)
        takes = loading.takes({name: pools[name] for name in held}, known_through)

        def for_case(case: Case) -> Rules | None:
            return AccountRules(case, pools, takes) if case.history.stream in accounts else None

        return for_case

    def disturbed(self, records: Sequence[Record]) -> Iterable[tuple[str, Cause]]:
        return news.disturbed(records)

    def report(self, world: World) -> dict[str, Any]:
        accounts = banked_gas_accounts(list(Pool.objects.values_list("id", flat=True)), world=world)
        return {"banked_gas": {name: account.summary() for name, account in accounts.items()}}
