"""What an ordinary account's next night needs from its book, so that the close can leave the book shut."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal

from msgspec import Struct

from billing.domain import events as ev
from billing.domain.account.next_read import in_place
from billing.domain.account.setup import Setup, setup_of
from billing.domain.account.state import AccountState, Fact, Item
from billing.domain.days import DAY, EARLIEST, NEVER, add_months
from billing.domain.events.outcomes import Mark
from billing.domain.metering.measuring import scale_of
from billing.domain.receivables.allocation import debts
from tariffs.domain.versions import Service

ANY = "any"  # the name of a stand-in's contract
Extended = Callable[[AccountState, Setup], object]  # whether an extension has rules for an account
_Money = tuple[Decimal, dt.date, dt.date, tuple[dt.date, ...], "Arrears | None"]


class Kind(Struct, frozen=True, array_like=True, gc=False):
    """Accounts of one kind have the same month, prices and terms."""

    rate: str
    service: Service
    tax_region: ev.TaxRegion
    cycle_day: int | None
    last_slot: dt.date


class Arrears(Struct, frozen=True, array_like=True, gc=False):
    since: dt.date  # when the oldest unpaid debt fell due
    reminded: int  # the stage that it has reached
    next_check: dt.date  # the first day on which a late charge may yet fall
    percent: Decimal | None  # of the whole balance, if that is the charge then and no other is to come


class Ready(Struct, frozen=True, array_like=True, gc=False):
    """It says nothing of the book's passing facts, so it stands while reads are added."""

    kind: Kind
    contract: str
    pool: str | None
    meter: str
    installed: dt.date
    dials: int | None
    scale: Decimal
    zone: int | None
    opening: Mark
    year_ago: Decimal | None  # what the coming month took a year before
    year_ago_next: Decimal | None  # the same for the month after; not kept in arrears, when the book opens before it
    balance: Decimal
    not_before: dt.date  # of its nights
    last_due: dt.date  # of its bills, paid or not
    checks: tuple[dt.date, ...]  # days for a late charge, not yet assessed, on which nothing was owing
    arrears: Arrears | None


def stand_in(kind: Kind, extended: Extended) -> Setup | None:
    """An account that has nothing but its kind, unless that alone brings an extension's rules."""
    opened = ev.AccountOpened(date=EARLIEST, account="", name="", tax_region=kind.tax_region, cycle_day=kind.cycle_day)
    started = ev.ContractStarted(date=EARLIEST, account="", contract=ANY, rate=kind.rate, service=kind.service)
    setup = setup_of(state := AccountState(standing=[Fact(0, opened), Fact(0, started)]))
    return None if setup is None or extended(state, setup) else setup


def ready(state: AccountState) -> Ready | None:
    """For an account whose last bill was for one meter, with nothing changed or in dispute since."""
    end, last_night = state.billed_through, state.last_night
    if end is None or last_night is None or state.holds or state.causes or state.extended or state.instalment:
        return None
    if len(state.measures) != 1 or len(state.measures[0].registers) != 1 or (found := _unchanged(state, end)) is None:
        return None
    (opened, started), register, meter = found, state.measures[0].registers[0], in_place(state)
    if meter is None or meter.meter != register.meter or meter.date != register.installed:
        return None
    if register.closing.day < started.date - DAY or (money := _money(state, last_night)) is None:
        return None
    slot = state.months[-1].slot
    return Ready(
        Kind(started.rate, started.service, opened.tax_region, opened.cycle_day, slot),
        started.contract,
        started.pool,
        meter.meter,
        meter.date,
        meter.dials,
        scale_of(meter),
        meter.pressure_zone,
        register.closing,
        _year_ago(state, add_months(slot, -11)),
        None if money[-1] else _year_ago(state, add_months(slot, -10)),
        *money,
    )


def _unchanged(state: AccountState, end: dt.date) -> tuple[ev.AccountOpened, ev.ContractStarted] | None:
    """The account and its one contract, if that is on the printed terms and no fact is dated after that day."""
    opened = started = None
    for fact in state.standing:
        event = fact.event
        if type(event) is ev.AccountAmended and not event.tax_region:
            continue
        if event.date > end:
            return None
        if type(event) is ev.AccountOpened:
            opened = event
        elif type(event) is ev.ContractStarted and started is None:
            started = event
        elif type(event) is not ev.MeterInstalled and type(event) is not ev.MeterRemoved:
            return None
    if opened is None or started is None:
        return None
    own_terms = started.daily_metered or started.payment_days is not None or started.late_percent is not None
    return None if own_terms else (opened, started)


def _year_ago(state: AccountState, slot: dt.date) -> Decimal | None:
    for summary in state.months:
        if summary.slot >= slot:
            same = summary.taken if summary.slot == slot else ()
            return min([taken.used for taken in same if taken.used], default=None)
    return None


def _money(state: AccountState, assessed: dt.date) -> _Money | None:
    """Late charges up to the book's last night were posted then, and whatever could change them since is a cause."""
    balance, not_before, last_due, next_check = state.brought_forward, assessed, EARLIEST, NEVER
    checks: tuple[dt.date, ...] = ()
    for item in state.items:
        if item.kind == "returned":
            return None
        balance += item.amount
        if item.date > not_before:
            not_before = item.date
        if item.due and (due := NEVER if item.deferred else item.due) > last_due:
            last_due = due
        if item.late_on and item.late_on > assessed:
            if state.balance_on(item.late_on) > 0:
                next_check = min(next_check, item.late_on)
            else:
                checks += (item.late_on,)
    if balance <= 0:
        return (balance, not_before, last_due, checks, None) if next_check == NEVER else None
    if not (unpaid := debts(state, not_before)):
        return None
    since = unpaid[0].due
    reminded = state.reminded[1] if state.reminded and state.reminded[0] == since else 0
    percent = None if next_check == NEVER or last_due == NEVER else _percent(state.items, assessed)
    return balance, not_before, last_due, checks, Arrears(since, reminded, next_check, percent)


def _percent(items: list[Item], assessed: dt.date) -> Decimal | None:
    """That of the one bill whose late charge is to come, if no debt but a late charge is newer than that bill."""
    coming = [index for index, item in enumerate(items) if item.late_on and item.late_on > assessed]
    bill = items[coming[0]]
    for index, item in enumerate(items):
        if item.kind not in ("payment", "late") and (index > coming[0] or item.date > bill.date):
            return None
    return bill.percent
