"""A pool's Banked Gas Account as it stands now: its ledger, statements, year ends and forecast."""

from collections.abc import Collection, Iterator, Sequence

from banked_gas.pools.domain.account import BankedGasAccount
from banked_gas.queries import loading
from billing import clock
from billing.domain.reference import ReferenceData
from billing.eventstore import reading, sql

POOLS_AT_ONCE = 10
_BILLED = (
    "select account_id, max(last_day) from billing_bill where kind = 'regular' and account_id = any(%b) group by 1"
)


@sql.snapshot()
def banked_gas_accounts(
    pools: Collection[str], *, reference: ReferenceData | None = None
) -> dict[str, BankedGasAccount]:
    """Those of the pools that exist, by name, as of the latest nightly run. The number of queries is fixed."""
    reference, known = reference or reading.reference_data(), reading.last_id()
    night = sql.value("select max(night) from billing_run") or clock.last_night()
    found = loading.pools(pools, reference, known)
    takes = loading.takes(found, known)
    billed = dict(sql.rows(_BILLED, [[pool.agreement.account for pool in found.values()]])) if found else {}
    return {
        name: BankedGasAccount(pool, takes[name], night, billed.get(pool.agreement.account))
        for name, pool in sorted(found.items())
    }


def each_account(pools: Sequence[str]) -> Iterator[tuple[str, BankedGasAccount]]:
    """However many there are, with only a few in memory at once."""
    for start in range(0, len(pools), POOLS_AT_ONCE):
        yield from banked_gas_accounts(pools[start : start + POOLS_AT_ONCE]).items()


def banked_gas_account(pool: str) -> BankedGasAccount | None:
    return banked_gas_accounts([pool]).get(pool)
