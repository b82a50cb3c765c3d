"""Year ends under way and deliveries that are missing: their figures on the home page, and their lists."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from django.http import HttpRequest
from django.http.response import HttpResponseBase

from banked_gas.domain.events import GasDelivered
from banked_gas.domain.market import dated
from banked_gas.models import Pool
from banked_gas.pools.admin.frame import form_url, pool_url, pools_trail
from banked_gas.pools.admin.year_ends import in_words
from banked_gas.queries.attention import Deadline, deadlines, missing_deliveries
from billing import clock
from billing.admin.hooks import HomeFigure
from billing.admin.lists import Filters, ListColumn, choice, export, table
from billing.admin.pages import account_url, page, route, url
from billing.domain.days import Span, count
from billing.eventstore import reading
from billing.roles import RECORD, VIEW_ACCOUNTS

NOTICE_DAYS = 30
RUNS_NAMED = 3
_STEPS = {"election": "Elections close", "adjustment": "The adjustment period ends"}
_DUE = {"election": "No election yet", "adjustment": f"Adjustments end within {NOTICE_DAYS} days"}


def _due(found: Sequence[Deadline], step: str, today: date) -> list[Deadline]:
    return [
        each
        for each in found
        if each.step == step and (not each.elected if step == "election" else (each.day - today).days <= NOTICE_DAYS)
    ]


def figures(today: date) -> Iterator[HomeFigure]:
    found = deadlines(today, reading.reference_data())
    for step, label in ("election", "Year-end elections not yet made"), ("adjustment", "Adjustment periods ending"):
        if due := _due(found, step, today):
            when = f"{'the first ' if due[1:] else ''}by {due[0].day}"
            yield HomeFigure(f"{label}, {when}", f"{len(due):,}", url("banked_gas_deadlines", due=step))
    if missing := missing_deliveries(clock.last_night()):
        yield HomeFigure("Pools with deliveries missing", f"{len(missing):,}", url("banked_gas_missing"))


def _whole_list(
    request: HttpRequest, title: str, rows: Sequence[Any], columns: Sequence[ListColumn], **context: Any
) -> HttpResponseBase:
    """There is at most a row or two for each pool."""
    return export(request, title, rows, columns) or page(
        request, "admin/billing/list.html", title, pools_trail(), table=table(rows, columns), exported=True, **context
    )


class DeadlineFilters(Filters):
    due = choice("Only", _DUE.items())


@route("banked_gas/year-ends/", "banked_gas_deadlines", VIEW_ACCOUNTS)
def year_ends(request: HttpRequest) -> HttpResponseBase:
    filters, today = DeadlineFilters(request.GET), clock.today()
    found, step = deadlines(today, reading.reference_data()), filters.chosen().get("due")
    columns = (
        ListColumn("Pool", lambda row: row.pool.pk, lambda row: pool_url(row.pool.pk, "year_ends"), "tight"),
        ListColumn("Holder", lambda row: row.pool.account.name, lambda row: account_url(row.pool.account_id)),
        ListColumn("Year ended", lambda row: row.year_end, style="tight"),
        ListColumn("Elected", lambda row: in_words(row.elected).capitalize() or "Nothing yet"),
        ListColumn("Next step", lambda row: _STEPS[row.step]),
        ListColumn("On", lambda row: row.day, style="tight"),
        ListColumn("Days left", lambda row: (row.day - today).days, style="number"),
    )
    return _whole_list(
        request,
        "Year ends under way",
        _due(found, step, today) if step else found,
        columns,
        filters=filters,
        help="The soonest deadline is first. A step that is overdue for want of a fact is among the holds.",
        empty="None matches." if step else "No pool has an election or an adjustment period open.",
    )


def _named(runs: list[Span]) -> str:
    return ", ".join(dated(*run) for run in runs[:RUNS_NAMED]) + (" and others" if runs[RUNS_NAMED:] else "")


@route("banked_gas/missing-deliveries/", "banked_gas_missing", VIEW_ACCOUNTS)
def missing(request: HttpRequest) -> HttpResponseBase:
    runs = missing_deliveries(clock.last_night())
    found = Pool.objects.filter(pk__in=runs).select_related("account")
    columns = [
        ListColumn("Pool", lambda row: row.pk, lambda row: pool_url(row.pk), "tight"),
        ListColumn("Holder", lambda row: row.account.name, lambda row: account_url(row.account_id)),
        ListColumn("Days", lambda row: sum(count(*run) for run in runs[row.pk]), style="number"),
        ListColumn("Which", lambda row: _named(runs[row.pk])),
    ]

    def form(row: Pool) -> str:
        return form_url(row.pk, GasDelivered, date=runs[row.pk][0][0], through=runs[row.pk][0][1], next=request.path)

    if request.user.has_perm(RECORD) and "export" not in request.GET:
        columns.append(ListColumn("", lambda row: "Enter deliveries", form, "links"))
    return _whole_list(
        request,
        "Missing deliveries",
        sorted(found, key=lambda row: (runs[row.pk][0][0], row.pk)),
        columns,
        help="Days since each holder's latest bill. The next bill waits until every day has a delivery, even of zero.",
        empty="Every pool's deliveries are on record through last night.",
    )
