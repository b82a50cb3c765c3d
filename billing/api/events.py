"""Events in, and the feed out."""

from billing.api.posting import posting
from billing.api.views import ApiView
from billing.domain import events as ev


class MeterReads(ApiView):
    post = posting("Record meter reads", ev.MeterRead)


class Payments(ApiView):
    post = posting("Record payments", ev.PaymentReceived)


class Prices(ApiView):
    post = posting("Record prices", ev.PricePublished)


class Events(ApiView):
    post = posting("Record any events")
