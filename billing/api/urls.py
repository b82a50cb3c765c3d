from django.urls import path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from billing.api import events

urlpatterns = [
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerSplitView.as_view(url_name="api:schema"), name="docs"),
    path("meter-reads/", events.MeterReads.as_view()),
    path("payments/", events.Payments.as_view()),
    path("prices/", events.Prices.as_view()),
    path("events/", events.Events.as_view()),
]
