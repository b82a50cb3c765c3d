"""The summary that lets the bill run skip loading an ordinary account's snapshot."""

import datetime as dt
from decimal import Decimal

from msgspec import UNSET, Struct

from billing.domain import events as ev
from billing.domain.account.next_read import in_place
from billing.domain.account.state import AccountState, Receivables
from billing.domain.account.write_offs import has_write_offs
from billing.domain.days import add_months
from billing.domain.events.outcomes import Mark, MeterHandedOver
from billing.domain.metering.estimates import billed_use, billed_year_earlier, highest_daily_use
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import Service


class Profile(Struct, frozen=True, array_like=True, gc=False):
    """Accounts with one profile have the same month, prices and terms."""

    rate: str
    service: Service
    tax_region: ev.TaxRegion
    cycle_day: int | None
    last_slot: dt.date


class Summary(Struct, frozen=True, array_like=True, gc=False):
    """It leaves out the account's unbilled reads, so it stands while those are added."""

    profile: Profile
    contract: str
    starts: dt.date
    pools: tuple[str, ...]
    meter: ev.MeterInstalled
    opening: Mark
    year_earlier: tuple[Decimal, int] | None  # the coming month's use then, and its days
    highest: Decimal  # daily use on record, where that year had none
    last_night: dt.date
    receivables: Receivables


def summarize(state: AccountState) -> Summary | None:
    """For an account whose last bill closed on an actual read of one meter, with nothing changed since."""
    end, last_night = state.billed_through, state.last_night
    if end is None or last_night is None or state.holds or state.causes or state.has_plugin_events or state.instalment:
        return None
    if len(state.measures) != 1 or len(state.measures[0].registers) != 1 or (found := _unchanged(state, end)) is None:
        return None
    (opened, started, cycle_day), register, meter = found, state.measures[0].registers[0], in_place(state)
    if meter is None or meter.meter != register.meter or meter.date != register.installed:
        return None
    if register.closing.estimated or has_write_offs(state):
        return None
    slot = state.months[-1].slot
    year_earlier = billed_year_earlier(started.contract, add_months(slot, 1), state.months)
    return Summary(
        Profile(started.rate, started.service, opened.tax_region, cycle_day, slot),
        started.contract,
        started.date,
        state.measures[0].pools,
        meter,
        register.closing,
        year_earlier,
        ZERO if year_earlier and year_earlier[0] > 0 else highest_daily_use(billed_use(started.contract, state.months)),
        last_night,
        Receivables(list(state.items), state.brought_forward, state.compacted_on, state.reminded),
    )


def _unchanged(state: AccountState, end: dt.date) -> tuple[ev.AccountOpened, ev.ContractStarted, int | None] | None:
    """The account, its one contract and its cycle day, if on the printed terms with no fact after that day."""
    opened = started = None
    moved: list[ev.AccountAmended] = []
    for fact in state.setup_events:
        event = fact.event
        if type(event) is ev.AccountAmended and not event.tax_region:
            if event.cycle_day is not UNSET:
                if add_months(event.date, 2) > end:  # the month whose end it moved may be still to come
                    return None
                moved = sorted([*moved, event], key=lambda each: each.date)
            continue
        if type(event) is ev.FlagDismissed or (type(event) is MeterHandedOver and not event.after):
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
    return None if own_terms else (opened, started, moved[-1].changes()["cycle_day"] if moved else opened.cycle_day)
