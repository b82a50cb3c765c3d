"""What unbundled contracts need from other streams."""

from collections.abc import Collection
from datetime import date

from banked_gas.unbundled.domain import working
from banked_gas.unbundled.domain.events import DEALINGS, Dealing
from banked_gas.unbundled.domain.parties import UnbundledContract, as_billed
from banked_gas.unbundled.domain.system import system_of
from billing.domain.account.setup import Month, Setup
from billing.domain.account.stream import EventStream
from billing.domain.days import Span, overlap
from billing.domain.events.base import Record
from billing.domain.reference import ReferenceData
from billing.eventstore import reading
from billing.models import Contract


def accounts_of(contracts: Collection[str]) -> dict[str, str]:
    return dict(Contract.objects.filter(id__in=contracts).values_list("id", "account_id")) if contracts else {}


def counterparts(
    contracts: Collection[str], reference: ReferenceData, known_through: int | None = None
) -> dict[str, UnbundledContract]:
    """Those contracts as their accounts' shared events and bills give them, in two queries."""
    streams = reading.streams(set(accounts_of(contracts).values()), through=known_through).values()
    return {name: party for each in streams for name, party in as_billed(each, reference).items() if name in contracts}


def month_working(stream: EventStream, setup: Setup, contract: str, month: Month, night: date) -> working.MonthWorking:
    reference = reading.reference_data()
    others = counterparts(system_of(reference).counterparts(setup.contracts), reference)
    return working.working(stream, setup, reference, others, contract, month, night)


def dealings(contract: str, span: Span) -> list[Record]:
    """Those that stand, to which the contract is a party on any of those days."""
    stream = DEALINGS[1]
    return [
        record
        for record in reading.streams([stream])[stream].standing()
        if isinstance(event := record.event, Dealing)
        and contract in (event.from_contract, event.to_contract)
        and overlap(event.days(), span)
    ]
