"""What unbundled contracts need from other streams."""

from collections.abc import Collection
from datetime import date

from banked_gas.domain.unbundled import working
from banked_gas.domain.unbundled.events import DEALINGS, Dealing
from banked_gas.domain.unbundled.parties import Party, as_billed
from banked_gas.domain.unbundled.system import system_of
from billing.domain.days import Span, overlap
from billing.domain.event import Record
from billing.domain.history import History
from billing.domain.months import Month
from billing.domain.setup import Setup
from billing.domain.world import World
from billing.log import reading
from billing.models import Contract


def accounts_of(contracts: Collection[str]) -> dict[str, str]:
    return dict(Contract.objects.filter(id__in=contracts).values_list("id", "account_id")) if contracts else {}


def counterparts(contracts: Collection[str], world: World, known_through: int | None = None) -> dict[str, Party]:
    """Those contracts as their accounts' shared events and bills give them, in two queries."""
    histories = reading.histories(set(accounts_of(contracts).values()), through=known_through).values()
    return {name: party for each in histories for name, party in as_billed(each, world).items() if name in contracts}


def month_working(history: History, setup: Setup, contract: str, month: Month, night: date) -> working.Working:
    world = reading.world()
    others = counterparts(system_of(world).counterparts(setup.contracts), world)
    return working.working(history, setup, world, others, contract, month, night)


def dealings(contract: str, span: Span) -> list[Record]:
    """Those that stand, to which the contract is a party on any of those days."""
    stream = DEALINGS[1]
    return [
        record
        for record in reading.histories([stream])[stream].standing()
        if isinstance(event := record.event, Dealing)
        and contract in (event.from_contract, event.to_contract)
        and overlap(event.days(), span)
    ]
