"""T-service gas against what the pools took."""

from collections.abc import Iterator, Sequence

from banked_gas.domain.events import PoolOpened
from banked_gas.pools.domain.reconciliation import PoolGas, in_no_pool
from banked_gas.queries.accounts import banked_gas_accounts
from billing.domain.account.setup import setup_of
from billing.domain.account.stream import EventStream
from billing.domain.analysis.reconciliation import Reconciled
from billing.domain.reference import ReferenceData
from billing.eventstore import reading, sql

MEMBERS_AT_ONCE = 500
_MEMBERS = "select distinct account_id from banked_gas_party where pool = %s and role = 'member' order by 1"


def t_service_gas(streams: Sequence[EventStream], reference: ReferenceData) -> Iterator[Reconciled]:
    """Each month of the pools that these accounts hold, and their own gas that is in no pool."""
    for stream in streams:
        if setup := setup_of(stream.state):
            yield from in_no_pool(stream, setup, reference)
        for opened in stream.events(PoolOpened) if stream.state.opened else ():
            yield from _of_pool(opened.pool, reference)


def _of_pool(name: str, reference: ReferenceData) -> Iterator[Reconciled]:
    account = banked_gas_accounts([name], reference=reference)[name]
    if not account.agreement.banks:
        return
    gas, members = PoolGas(account), [member for (member,) in sql.rows(_MEMBERS, [name])]
    for start in range(0, len(members), MEMBERS_AT_ONCE):
        for stream in reading.streams(members[start : start + MEMBERS_AT_ONCE]).values():
            if setup := setup_of(stream.state):
                gas.add(stream, setup)
    yield from gas.months()
