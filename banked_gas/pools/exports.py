"""`gasbill export banked-gas`."""

from collections.abc import Iterator
from datetime import date

from msgspec import structs

from banked_gas.models import Pool
from banked_gas.pools.domain.ledger import Day
from banked_gas.queries.accounts import each_account
from billing.exports import Export, Row, Selection


def _days(selection: Selection) -> Iterator[Row]:
    pools = Pool.objects.filter(account_id=selection.account) if selection.account else Pool.objects.all()
    names = list(pools.order_by("id").values_list("id", flat=True))
    span = selection.first_day or date.min, selection.last_day or date.max
    for name, account in each_account(names):
        for day in account.ledger.within(span):
            yield {"pool": name, "account": account.agreement.account, **structs.asdict(day)}


_COLUMNS = "pool", "account", *Day.__struct_fields__
EXPORTS = {"banked-gas": Export("each pool's Banked Gas Account, a row a day", _days, _COLUMNS)}
