"""The closed months that today's rules would bill differently, and that stand until an operator chooses them."""

from collections.abc import Callable, Collection, Iterator
from datetime import date
from decimal import Decimal

from msgspec import Struct

from billing import clock
from billing.domain.account.setup import Setup, setup_of
from billing.domain.account.stream import EventStream
from billing.domain.billrun.run import BillRun
from billing.domain.billrun.upgrades import EarlierBilling, MonthResult
from billing.domain.days import month_name
from billing.domain.receivables.late_charges import posted_by_day
from billing.eventstore import reading, sql
from billing.queries.bill_runs import bill_run, stage_of
from tariffs.domain.lines import NO_MONEY


class RuleDifference(Struct, frozen=True):
    account: str
    month: str
    what: str
    billed: Decimal
    today: Decimal | None  # None if today's rules would hold it
    difference: Decimal | None
    detail: str  # the lines that differ, or the cause of the hold


def differences(
    *, accounts: Collection[str] = (), progress: Callable[[int], None] = lambda events: None
) -> Iterator[list[RuleDifference]]:
    """Of those accounts, or of all, a page of accounts at a time. Each page is read as the database then stands."""
    if reading.reference_data().upgrade is None:
        return
    for names in [accounts] if accounts else reading.account_pages():
        with sql.snapshot():
            streams = list(reading.streams(names).values())
            found = list(_of_page(streams))
        progress(sum(len(stream.records) for stream in streams))
        yield found


def _of_page(streams: list[EventStream]) -> Iterator[RuleDifference]:
    reference, known = reading.reference_data(), reading.last_id()
    night: date = sql.value("select max(night) from billing_run") or clock.last_night()
    setups = {stream: setup for stream in streams if (setup := setup_of(stream.state))}
    governed = [stream for stream, setup in setups.items() if stage_of(stream.state, setup, reference)]
    plain, with_plugins = bill_run(night, reference, known), bill_run(night, reference, known, governed)
    for stream, setup in setups.items():
        found = _of_account(stream, setup, with_plugins if stream in governed else plain)
        yield from sorted(found, key=lambda each: (each.month, each.what))


def _of_account(stream: EventStream, setup: Setup, run: BillRun) -> Iterator[RuleDifference]:
    earlier = EarlierBilling(stream, setup, run)
    for key, now in earlier.kept.items():
        billed = earlier.billed.get(key)
        then = MonthResult.as_billed(billed) if billed else MonthResult()
        row = (
            stream.name,
            earlier.month_of(key, now),
            f"bill {billed.first.number}" if billed else "not billed",
            then.total,
        )
        lines = {
            each: now.amounts.get(each, NO_MONEY) - then.amounts.get(each, NO_MONEY)
            for each in then.amounts | now.amounts
        }
        if now.held:
            yield RuleDifference(*row, None, None, f"would be held: {now.held}")
        elif changed := [f"{code} {amount:+}" for (_, code), amount in lines.items() if amount]:
            yield RuleDifference(*row, now.total, now.total - then.total, ", ".join(changed))
    posted = posted_by_day(stream.state)
    for day, amount in earlier.kept_late_charges(stream.state, run.day_for(stream.state)).items():
        before = posted.get(day, NO_MONEY)
        yield RuleDifference(stream.name, month_name(day), f"late charge of {day}", before, amount, amount - before, "")
    if undone := earlier.kept_recovery(stream.state, run.day_for(stream.state)):
        yield RuleDifference(
            stream.name, month_name(earlier.finished[0]), "write-off undone", NO_MONEY, undone, undone, ""
        )
