"""What an account's page shows of its pools and its large-volume contracts."""

from collections.abc import Iterator

from django.http import HttpRequest

from banked_gas.contracts.domain.contract_year import ContractYear
from banked_gas.contracts.domain.recorded import REPURCHASE, WHOLESALE_LIMIT
from banked_gas.contracts.queries import contract_years
from banked_gas.domain import events as ev
from banked_gas.domain.events import POOL
from banked_gas.models import Pool
from billing import clock, wording
from billing.admin.hooks import Link, Panel
from billing.admin.pages import allowed, record_url, url
from billing.domain.account.setup import Setup
from billing.domain.account.stream import EventStream
from billing.domain.events import OverrunAuthorized
from billing.domain.events.base import Event
from billing.eventstore import reading


def pools(request: HttpRequest, stream: EventStream, setup: Setup) -> Iterator[Panel]:
    held = {each.name for each in setup.holdings if each.kind == POOL}
    joined: dict[str, set[str]] = {}
    for contract in setup.contracts.values():
        for period in contract.periods:
            if period.pool:
                joined.setdefault(period.pool, set()).add(contract.name)
    if held or joined:
        found = Pool.objects.filter(pk__in={*held, *joined}).select_related("account").order_by("pk")
        rows = [(pool, pool.pk in held, sorted(joined.get(pool.pk, ()))) for pool in found]
        yield Panel("Pools", "admin/banked_gas/pools_panel.html", {"pools": rows})


def contracts(request: HttpRequest, stream: EventStream, setup: Setup) -> Iterator[Panel]:
    for name, years in contract_years(stream, setup, reading.reference_data(), clock.last_night()).items():
        links = [
            Link(wording.of_event(kind).title, record_url(kind, account=stream.name, contract=name))
            for kind in _forms(years[0])
        ]
        context = {"years": years, "links": allowed(request, links)}
        yield Panel(f"Contract {name}, by contract year", "admin/banked_gas/contract_panel.html", context)


def _forms(year: ContractYear) -> Iterator[type[Event]]:
    yield from (OverrunAuthorized, ev.CurtailmentOrdered)
    if any(charge.on == "mdv" for charge in year.version.charges):
        yield ev.CreditForfeited
    if REPURCHASE in year.version.values:
        yield ev.CapacityRepurchased
    if any(name.startswith(WHOLESALE_LIMIT) for name in year.version.values):
        yield ev.MinimumBillShared


def actions(stream: EventStream, setup: Setup) -> Iterator[Link]:
    yield Link("Open a pool", url("banked_gas_open_pool", account=stream.name))
