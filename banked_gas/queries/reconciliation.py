"""T-service gas against what the pools took, for the whole utility."""

from collections.abc import Iterator

from banked_gas.models import Pool
from banked_gas.pools.domain.membership import NO_POOL, UNLIKE_POOL
from banked_gas.pools.domain.reconciliation import PoolMonth, TServiceGas
from banked_gas.queries.accounts import each_account
from billing.domain.account.setup import Setup, setup_of
from billing.domain.account.stream import EventStream
from billing.domain.billrun.periods import months_due
from billing.domain.metering.measuring import measure_all_months
from billing.domain.reference import ReferenceData
from billing.eventstore import reading, sql

ACCOUNTS_AT_ONCE = 500
# Every account that has had T-service, though it may have gone back to sales since.
_ACCOUNTS = """
    select stream, exists (select from billing_recheck where account = stream) from (
        select distinct stream from billing_event
        where type in ('contract_started', 'contract_amended')
        and body::jsonb ->> 'service' in ('western_t', 'ontario_t')
    ) found order by 1
"""


def t_service_gas() -> Iterator[PoolMonth]:
    """By pool and month, and then the gas that is in none. Call it within `sql.snapshot`."""
    reference, accounts = reading.reference_data(), sql.rows(_ACCOUNTS)
    gas = TServiceGas(reference.catalogue)
    for start in range(0, len(accounts), ACCOUNTS_AT_ONCE):
        requested = dict(accounts[start : start + ACCOUNTS_AT_ONCE])
        for name, stream in reading.streams(requested).items():
            if setup := setup_of(state := stream.state):
                under_review = requested[name] or bool(state.causes) or state.blocked
                gas.add(stream, setup, reference.rules_version, under_review=under_review)
                _add_held(gas, stream, setup, reference)
    for _, account in each_account(list(Pool.objects.order_by("id").values_list("id", flat=True))):
        yield from gas.months(account)
    yield from gas.in_no_pool()


def _add_held(gas: TServiceGas, stream: EventStream, setup: Setup, reference: ReferenceData) -> None:
    slots = {hold.slot for hold in stream.state.holds if hold.cause in (NO_POOL, UNLIKE_POOL)}
    if slots and (night := stream.state.last_night):
        billed, months = stream.billed(), months_due(setup, reference, night, after=None)[0]
        for each in measure_all_months(stream, setup, months, reference, night):
            for measure in each.measures if each.month.slot in slots and (each.month.slot, "") not in billed else ():
                gas.add_held(measure, setup.contracts[measure.contract])
