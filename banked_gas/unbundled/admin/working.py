"""Each day's working for an unbundled or storage contract, and the panel that leads there from its account."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import Any

from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404

from banked_gas.unbundled import queries
from banked_gas.unbundled.domain.ledger import DistributionDay
from banked_gas.unbundled.domain.parties import is_unbundled
from banked_gas.unbundled.domain.storage import StorageDay
from banked_gas.unbundled.domain.working import WorkedDay, months_so_far
from billing import clock
from billing.admin.accounts import load
from billing.admin.hooks import Panel
from billing.admin.lists import ListColumn, export, table
from billing.admin.pages import account_trail, event_url, page, route, url
from billing.domain.account.setup import Setup
from billing.domain.account.stream import EventStream
from billing.domain.days import month_name
from billing.eventstore import reading
from billing.models import Bill, Contract
from billing.roles import VIEW_ACCOUNTS
from billing.wording import spaced
from tariffs.domain.lines import ZERO, to_cent

MONTHS_LINKED = 6
# Heading, field, and whether the page keeps the column when it is zero all month.
VOLUMES: dict[type, tuple[tuple[str, str, bool], ...]] = {
    DistributionDay: (
        ("Delivered", "flow.delivered", True),
        ("From storage", "flow.from_storage", False),
        ("Net available", "flow.available", True),
        ("Taken", "flow.taken", True),
        ("Of that, authorized overrun", "authorized_overrun", False),
        ("Of that, in an interruption", "flow.interrupted", False),
        ("Passed in", "flow.passed_in", False),
        ("Passed on", "flow.passed_on", False),
        ("No-notice", "no_notice", False),
        ("Imbalance", "imbalance", True),
        ("Tier 1", "balanced.tier_1", False),
        ("Tier 2", "balanced.tier_2", False),
        ("Traded or adjusted", "traded", False),
        ("Cashed out, daily", "balanced.daily_cash_out", False),
        ("Cashed out, cumulative", "balanced.cumulative_cash_out", False),
        ("Cumulative", "balanced.closing", True),
        ("Limit", "balanced.limit", True),
    ),
    StorageDay: (
        ("Opening", "opening", True),
        ("Injection right", "injection_right", True),
        ("Withdrawal right", "withdrawal_right", True),
        ("Injected", "injected", True),
        ("Withdrawn", "withdrawn", True),
        ("Injection overrun", "overrun", False),
        ("No-notice in", "no_notice_in", False),
        ("No-notice out", "no_notice_out", False),
        ("Transferred or adjusted", "transferred", False),
        ("Fuel", "fuel", True),
        ("Closing", "closing", True),
        ("Denied by a limit", "denied", False),
    ),
}
DAY = ListColumn("Day", attrgetter("gas.day"), style="tight")


def _conditions(day: WorkedDay) -> str:
    if not isinstance(day.gas, DistributionDay):
        return ""
    now = day.gas.conditions
    words = {"flow order": now.flow_order, "fees waived": day.gas.balanced.waived, "overrun": now.overrun}
    words["cash-out ordered"] = bool(now.cash_outs)
    return ", ".join(["Winter" if now.winter else "Summer", *(word for word, holds in words.items() if holds)])


def _volume(kind: type, field: str, always: bool) -> Callable[[WorkedDay], Decimal | None]:
    read = attrgetter(field)
    return lambda day: (read(day.gas) or (ZERO if always else None)) if isinstance(day.gas, kind) else None


def _amount(code: str) -> Callable[[WorkedDay], Decimal | None]:
    return lambda day: to_cent(day.amount(code))


def _volume_columns(days: Sequence[WorkedDay]) -> Iterator[ListColumn]:
    if any(map(_conditions, days)):
        yield ListColumn("Conditions", _conditions, style="tight")
    for kind in dict.fromkeys(type(day.gas) for day in days):
        for heading, field, always in VOLUMES[kind]:
            value = _volume(kind, field, always)
            yield ListColumn(heading, value, style="number" if always or any(map(value, days)) else "exported")


@route("unbundled/<name:name>/", "unbundled_working", VIEW_ACCOUNTS)
def working(request: HttpRequest, name: str) -> HttpResponseBase:
    found, night = load(get_object_or_404(Contract, pk=name).account_id), clock.last_night()
    if not is_unbundled(found.setup.contracts[name], reading.reference_data()):
        raise Http404
    months = {month_name(month.last_day): month for month in months_so_far(found.setup, name, night)}
    chosen = request.GET.get("month") or max(months, default="")
    if chosen not in months:
        raise Http404
    month = months[chosen]
    worked = queries.month_working(found.stream, found.setup, name, month, night)
    days, title = worked.days, f"Contract {name}, {month.last_day:%B %Y}"
    codes = dict.fromkeys(code for day in days for code, _ in day.parts)
    volumes = [DAY, *_volume_columns(days)]
    amounts = [ListColumn(f"{spaced(code)}, $", _amount(code)) for code in codes]
    return export(request, title, days, [*volumes, *amounts]) or page(
        request,
        "admin/unbundled/working.html",
        title,
        account_trail(found.account),
        rate=found.setup.contracts[name].on(month.last_day).rate,
        months=list(months),
        chosen=chosen,
        stopped=worked.stopped,
        storage=bool(days) and isinstance(days[-1].gas, StorageDay),
        totals=[(spaced(code), to_cent(sum((day.amount(code) for day in days), ZERO))) for code in codes],
        volumes=table(days, volumes),
        parts=[(day.gas.day, part) for day in days for _, part in day.parts],
        dealings=[(each.event, event_url(each.id)) for each in queries.dealings(name, month.span)],
        bills=Bill.objects.filter(account=found.account, slot=month.slot, topic="").order_by("sequence"),
    )


def panels(request: HttpRequest, stream: EventStream, setup: Setup) -> Iterator[Panel]:
    reference, night = reading.reference_data(), clock.last_night()
    rows: list[dict[str, Any]] = []
    for name, contract in setup.contracts.items():
        if is_unbundled(contract, reference) and (months := months_so_far(setup, name, night)[-MONTHS_LINKED:]):
            links = [
                (each.last_day, url("unbundled_working", name, month=month_name(each.last_day))) for each in months
            ]
            rows.append({"name": name, "rate": contract.on(night).rate, "links": links})
    if rows:
        yield Panel("Daily working", "admin/unbundled/panel.html", {"contracts": rows})
