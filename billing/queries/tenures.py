"""Which other accounts have had a meter, and whose bills depend on that."""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from billing.domain import events as ev
from billing.domain.account.apply import about
from billing.domain.account.setup import setup_of
from billing.domain.account.state import AccountState, Fact, SetupEvent
from billing.domain.account.stream import supersession
from billing.domain.days import Span
from billing.domain.events.base import METER, Record, type_name
from billing.domain.events.outcomes import CorrectionCause
from billing.eventstore import reading, sql

_CHANGES = (ev.MeterInstalled, ev.MeterRemoved, ev.ContractEnded)
_TYPES = [type_name(kind) for kind in (*_CHANGES, ev.AccountOpened, ev.ContractStarted, ev.EventVoided)]

# The projection has only what stands now, so an installation that has been undone since is looked for in the log.
_HOLDERS = """
    select account_id from billing_tenure where kind = 'meter' and name = any(%(meters)b::text[])
    union select undone.stream from billing_event later join billing_event undone on undone.id = later.supersedes
    where later.id > %(known)s and later.type in ('meter_installed', 'event_voided')
    and undone.type = 'meter_installed' and undone.body::jsonb ->> 'meter' = any(%(meters)b::text[])
"""
# Accounts that have had one of the meters, and have been billed or held since they took up service again.
_RESUMED = """
    with changed as (
        select * from unnest(%b::text[], %b::text[]) with ordinality n (account, meter, place)
    ), meters as (
        select account, meter collate "C" as meter, place from changed where meter <> ''
        union all
        select account, name, place from changed join billing_tenure on account_id = account
        where meter = '' and kind = 'meter'
    )
    select had.account_id, min(place) from meters
    join billing_tenure had on had.name = meter and had.kind = 'meter' and had.account_id <> account
    where exists (
        select from billing_tenure ended join billing_tenure resumed using (account_id, kind)
        where account_id = had.account_id and kind = 'contract' and resumed.starts > ended.ends + 1 and (
            exists (select from billing_bill where account_id = had.account_id and last_day >= resumed.starts)
            or exists (select from billing_hold where account_id = had.account_id)
        )
    ) group by 1 order by 1
"""


def of_others(known_through: int, account: str, meters: Collection[str]) -> list[Span]:
    """The days on which any other account had one of those meters, as the log stood at that event."""
    holders = {name for (name,) in sql.rows(_HOLDERS, {"meters": list(meters), "known": known_through})} - {account}
    records = reading.records(holders, types=_TYPES, through=known_through)
    dead, found = {record.supersedes for record in records}, []
    for _, stream in groupby(records, lambda record: record.stream):
        facts = [
            Fact(each.id, each.event) for each in stream if each.id not in dead and isinstance(each.event, SetupEvent)
        ]
        if setup := setup_of(AccountState(setup_events=facts)):
            found += [
                (each.starts, each.ends) for each in setup.tenures() if each.kind == METER and each.name in meters
            ]
    return found


def rebills(records: Sequence[Record]) -> Iterator[tuple[str, CorrectionCause]]:
    """A pause in one account's service costs less for the days on which another had its meter."""
    changes = [(record, each) for record in records for each in (record.event, record.undone) if type(each) in _CHANGES]
    if changes:
        columns = [[record.stream for record, _ in changes], [getattr(each, "meter", "") for _, each in changes]]
        for account, place in sql.rows(_RESUMED, columns):
            record = changes[place - 1][0]
            late = CorrectionCause(record.id, record.event.type, record.event.date, "late", about(record.event))
            yield account, supersession(record, record.undone) if record.undone else late
