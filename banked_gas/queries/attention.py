"""What is coming due, or is late, across all pools. Nothing here loads a pool's members."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import Literal

from msgspec import Struct

from banked_gas.domain.events import BalanceElected
from banked_gas.models import Pool
from banked_gas.pools.domain.agreements import BUY_SELL, Agreement, days_of, part_four
from banked_gas.pools.domain.year_end import elections
from banked_gas.queries import loading
from billing.domain.days import DAY, NEVER, Span
from billing.domain.reference import ReferenceData
from billing.eventstore import reading, sql

# A month is billed only once all its deliveries are known, and a delivery cannot arrive before its day. So a stream is
# read back only as far as a delivery that arrived before the first unbilled day.
_MISSING = """
    with unbilled as (
        select id, account_id, greatest(starts, billed + 1) as first, least(ends, %(night)s::date) as last
        from banked_gas_pool pool, lateral (
            select max(last_day) as billed from billing_bill where account_id = pool.account_id and kind = 'regular'
        ) bills
        where (%(pools)b::text[] is null or id = any(%(pools)b::text[]))
        and greatest(starts, billed + 1) <= least(ends, %(night)s::date)
    ), holders as materialized (
        select account_id, coalesce((
            select position from billing_event
            where stream = account_id and type = 'gas_delivered' and received < first order by position desc limit 1
        ), 0) as since
        from (select account_id, min(first) as first from unbilled group by 1) earliest
    ), recent as materialized (
        select e.* from holders, lateral (
            select id, type, date, supersedes, case when type = 'gas_delivered' then body::jsonb end as body
            from billing_event where stream = account_id and position > since offset 0
        ) e
    ), delivered as (
        select body ->> 'pool' as pool,
            range_agg(daterange(date, coalesce((body ->> 'through')::date, date), '[]')) as days
        from recent where type = 'gas_delivered'
        and id not in (select supersedes from recent where supersedes is not null) group by 1
    )
    select id, datemultirange(daterange(first, last, '[]')) - coalesce(days, '{}')
    from unbilled left join delivered on pool = id order by id
"""


class Deadline(Struct, frozen=True):
    """The next step of a year end that is under way."""

    pool: Pool
    year_end: date
    step: Literal["election", "adjustment"]
    day: date
    elected: dict[str, Decimal]  # by choice, as asked for


def missing_deliveries(night: date, pools: Collection[str] | None = None) -> dict[str, list[Span]]:
    """By pool, the runs of days with no delivery on record, from its holder's latest bill to that night."""
    found = sql.rows(_MISSING, {"night": night, "pools": None if pools is None else list(pools)})
    return {name: [(run.lower, run.upper - DAY) for run in runs] for name, runs in found if runs}


def term_of(pool: Pool) -> Agreement:
    """Good for its years, and not for its terms."""
    return Agreement(pool.pk, pool.account_id, pool.starts, [], pool.ends or NEVER)


def deadlines(today: date, reference: ReferenceData) -> list[Deadline]:
    """The soonest first."""
    pools = Pool.objects.exclude(service=BUY_SELL).select_related("account")
    ended = [(pool, last) for pool in pools for last in _recent_ends(term_of(pool), today, reference)]
    made = _elections({pool.account_id for pool, _ in ended})
    found = []
    for pool, last in ended:
        terms, chosen = part_four(reference, last), elections(term_of(pool), made[pool.pk], last, reference)
        elect_by, adjust_by = last + days_of(terms, "election_days"), last + days_of(terms, "adjustment_days")
        if not chosen.get("return"):
            # A credit is worked off only while the pool lasts.
            adjust_by = min(adjust_by, pool.ends or NEVER) if chosen.get("carry_forward") else elect_by
        if today <= elect_by:
            found.append(Deadline(pool, last, "election", elect_by, chosen))
        elif today <= adjust_by:
            found.append(Deadline(pool, last, "adjustment", adjust_by, chosen))
    return sorted(found, key=lambda each: (each.day, each.pool.pk))


def _recent_ends(agreement: Agreement, today: date, reference: ReferenceData) -> Iterator[date]:
    for _, last in takewhile(lambda year: year[1] < today, agreement.years()):
        if today <= last + days_of(part_four(reference, last), "adjustment_days"):
            yield last


def _elections(holders: Iterable[str]) -> dict[str, list[BalanceElected]]:
    found = defaultdict(list)
    for events in loading.standing(list(holders), [BalanceElected], reading.last_id()).values():
        for event in events:
            found[event.pool].append(event)
    return found
