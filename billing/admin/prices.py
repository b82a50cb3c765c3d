"""Market prices and weather: how far each series has been recorded."""

from django.http import HttpRequest, HttpResponse

from billing import clock
from billing.admin.hooks import Link
from billing.admin.lists import Column, table
from billing.admin.pages import allowed, page, record_url, route, url
from billing.domain.events import PRICES, PricePublished
from billing.log import reading
from billing.queries import overview
from billing.roles import VIEW_EVENTS

COLUMNS = (
    Column(
        "Series",
        lambda row: row.series,
        lambda row: url("billing_event_changelist", stream=PRICES + row.series) if row.day else None,
    ),
    Column("Latest day", lambda row: row.day),
    Column("Value", lambda row: row.value, style="number"),
    Column("Unit", lambda row: row.unit),
    Column("State", lambda row: "Not up to date" if row.lagging else "Up to date" if row.day else "Never recorded"),
)


@route("billing/prices/", "billing_prices", VIEW_EVENTS)
def prices(request: HttpRequest) -> HttpResponse:
    return page(
        request,
        "admin/billing/list.html",
        "Prices and weather",
        table=table(overview.latest_prices(reading.world(), clock.today()), COLUMNS),
        links=allowed(request, [Link("Enter a value", record_url(PricePublished))]),
        help="A bill that needs a missing price is held. Degree days only sharpen estimates.",
    )
