"""Open holds and flags."""

from datetime import date
from typing import Any, TypedDict

from rest_framework.request import Request

from billing.api import pages, parameters, schema
from billing.api.views import ApiView, endpoint
from billing.models import Hold


class HoldQuery(pages.PageQuery):
    account = parameters.TextParameter("Only this account's.")
    month = parameters.MonthParameter("Only those on this billing month.")
    cause = parameters.TextParameter("Only those with this cause, such as `no_read`.")
    blocking = parameters.Flag("Only those that stop a bill, or only those that ask for attention.")


class HoldDocument(TypedDict):
    """`about` is the meter, contract, pool or price series. `reason` tells a clerk what to do."""

    account: str
    month: str
    cause: str
    reason: str
    about: str | None
    blocking: bool
    since: date


class Holds(ApiView):
    @endpoint("List holds", tag="Bills", query=HoldQuery, returns=schema.page_of(HoldDocument))
    def get(self, request: Request) -> dict[str, Any]:
        """Those that are open, by account and month."""
        rows = self.reach.only_accounts(Hold.objects.filter(**pages.filters(self)))
        return pages.page(self, rows, order={"account_id": str, "slot": date, "topic": str}, show=_hold)


def _hold(hold: Hold) -> HoldDocument:
    return {
        "account": hold.account_id,
        "month": hold.month,
        "cause": hold.cause,
        "reason": hold.reason,
        "about": hold.about or None,
        "blocking": hold.blocking,
        "since": hold.since,
    }
