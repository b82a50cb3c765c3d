"""Pools' members and events, as lists that can be paged however long they are."""

from collections.abc import Collection, Iterable
from datetime import date

from django.db.models import Exists, JSONField, OuterRef, Q, QuerySet
from django.db.models.functions import Cast

from banked_gas.models import Party, Take
from banked_gas.pools.domain.account import BankedGasAccount
from banked_gas.pools.domain.members import Roster, Stay
from banked_gas.queries import loading
from billing.domain.events.base import Event as Fact
from billing.domain.events.base import type_name
from billing.eventstore import reading, sql
from billing.models import Contract, Event

_SIZES = """
    select name, (select count(*) from (select from banked_gas_party where pool = name limit %(most)s + 1) some_of)
    from unnest(%(pools)b::text[]) name order by 2, 1
"""


def smallest(pools: Collection[str], accounts: int) -> list[str]:
    """As many of them as can be loaded without reading more than about so many accounts."""
    found, total = [], 0
    for name, size in sql.rows(_SIZES, {"pools": list(pools), "most": accounts}):
        if (total := total + size) <= accounts:
            found.append(name)
    return found


def contracts(pool: str) -> QuerySet[Contract]:
    """Those that are in it, or were billed in it."""
    accounts = Party.objects.filter(pool=pool, role=Party.Role.MEMBER).values("account_id")
    billed = Take.objects.filter(account_id=OuterRef("account_id"), contract=OuterRef("pk"), pool=pool)
    return Contract.objects.filter(Q(pool=pool) | Exists(billed), account_id__in=accounts)


def stays(pool: str, accounts: Collection[str]) -> dict[str, list[Stay]]:
    """Of those accounts' contracts, by contract."""
    return Roster(loading.members(accounts, reading.last_id())[0][pool]).by_contract


def behind(account: BankedGasAccount, day: date) -> dict[str, str]:
    """The contracts whose use in the contract year of that day is not yet known, and why."""
    year = account.agreement.year(day)
    return account.takes.behind(account.pool.roster, (year[0], min(year[1], day)))


def events(pool: str, kinds: Iterable[type[Fact]]) -> QuerySet[Event]:
    """With those that were replaced or voided."""
    streams = Party.objects.filter(pool=pool, role__in=(Party.Role.HOLDER, Party.Role.SELLER))
    found = Event.objects.filter(
        stream__in=list(streams.values_list("account_id", flat=True).distinct()), type__in=map(type_name, kinds)
    )
    named = Q()
    for field in "pool", "from_pool", "to_pool":
        named |= Q(fields__contains={field: pool})
    return found.alias(fields=Cast("body", JSONField())).filter(named)
