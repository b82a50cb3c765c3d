"""What unbundled contracts need from other accounts."""

from collections.abc import Collection

from banked_gas.domain.unbundled.parties import Party, as_billed
from billing.domain.world import World
from billing.log import reading
from billing.models import Contract


def accounts_of(contracts: Collection[str]) -> dict[str, str]:
    return dict(Contract.objects.filter(id__in=contracts).values_list("id", "account_id")) if contracts else {}


def counterparts(contracts: Collection[str], world: World, known_through: int | None = None) -> dict[str, Party]:
    """Those contracts as their accounts' shared events and bills give them, in two queries."""
    histories = reading.histories(set(accounts_of(contracts).values()), through=known_through).values()
    return {name: party for each in histories for name, party in as_billed(each, world).items() if name in contracts}
