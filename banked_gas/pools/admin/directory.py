"""The list of pools."""

from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from django import forms
from django.db.models import Q
from django.http import HttpRequest
from django.http.response import HttpResponseBase

from banked_gas.models import Pool
from banked_gas.pools.admin.frame import pool_url
from banked_gas.pools.domain.account import BankedGasAccount
from banked_gas.queries import pools
from banked_gas.queries.accounts import banked_gas_accounts, each_account
from banked_gas.queries.attention import term_of
from billing import clock, wording
from billing.admin.hooks import Link
from billing.admin.lists import Filters, Keyset, ListColumn, choice, listing
from billing.admin.pages import account_url, allowed, route, url
from billing.roles import VIEW_ACCOUNTS

# A balance is worked out from every member's account, so a page leaves the largest pools' to their own pages.
ACCOUNTS_A_PAGE = 3000
NOT_LOADED = "See the pool"


class PoolFilters(Filters):
    text = forms.CharField(label="Pool or holder", required=False)
    state = choice("State", [("open", "Open"), ("ended", "Ended")])


def _figure(heading: str, name: str) -> ListColumn:
    return ListColumn(
        heading,
        lambda row: row.figures.get(name),
        lambda row: pool_url(row.pk) if row.figures.get(name) == NOT_LOADED else None,
        "number",
    )


COLUMNS = (
    ListColumn("Pool", lambda row: row.pk, lambda row: pool_url(row.pk), "tight"),
    ListColumn("Account", lambda row: row.account_id, style="exported"),
    ListColumn("Holder", lambda row: row.account.name, lambda row: account_url(row.account_id)),
    ListColumn("Service", lambda row: wording.of_choice(row.service), style="tight"),
    ListColumn("Area", lambda row: row.area, style="exported"),
    ListColumn("First day", lambda row: row.starts, style="exported"),
    ListColumn("Last day", lambda row: row.ends, style="exported"),
    ListColumn("Year ends", lambda row: row.year_ends, style="tight"),
    ListColumn("MDV, m³", lambda row: row.mdv, style="number"),
    _figure("Members", "members"),
    _figure("Balance, m³", "balance"),
    _figure("Forecast, m³", "forecast"),
    _figure("Beyond the cap, m³", "beyond_cap"),
)


def _figures(accounts: Iterable[tuple[str, BankedGasAccount]]) -> dict[str, dict[str, Decimal | int | None]]:
    found = {}
    for name, account in accounts:
        forecast = account.forecast
        found[name] = {
            "members": account.pool.roster.census(min(clock.today(), account.agreement.ends)).members,
            "balance": account.balance if account.agreement.banks else None,
            "forecast": forecast.balance.to_integral(ROUND_HALF_UP) if forecast else None,
            "beyond_cap": (forecast.beyond_cap.to_integral(ROUND_HALF_UP) or None) if forecast else None,
        }
    return found


@route("banked_gas/pool/", "banked_gas_pool_changelist", VIEW_ACCOUNTS)
def directory(request: HttpRequest) -> HttpResponseBase:
    def prepare(found: list[Any]) -> None:
        names = [row.pk for row in found]
        if "export" in request.GET:
            figures = _figures(each_account(names))
        else:
            figures = _figures(banked_gas_accounts(pools.smallest(names, ACCOUNTS_A_PAGE)).items())
        for row in found:
            row.figures = figures.get(row.pk, {"balance": NOT_LOADED})
            row.year_ends = f"Ended {row.ends}" if row.ends and row.ends < today else term_of(row).year(today)[1]

    filters, today = PoolFilters(request.GET), clock.today()
    chosen, rows = filters.chosen(), Pool.objects.select_related("account")
    if text := chosen.get("text"):
        rows = rows.filter(Q(pk__icontains=text) | Q(account=text) | Q(account__name__icontains=text))
    if "state" in chosen:
        rows = rows.filter(ends__lt=today) if chosen["state"] == "ended" else rows.exclude(ends__lt=today)
    return listing(
        request,
        "Pools",
        Keyset(rows, ("id",), prepare),
        COLUMNS,
        filters=filters,
        links=allowed(request, [Link("Open a pool", url("banked_gas_open_pool"))]),
        help="A positive balance is a credit: more gas was delivered than taken. The forecast is for the year's end.",
        empty="No pool matches." if chosen else "There are no pools yet. Open the holder's account, and then its pool.",
    )
