from django.contrib import admin
from django.urls import include, path, re_path
from django.views.generic import RedirectView

from banked_gas.pools import api as banked_gas_api
from billing.api import problems
from billing.api import urls as billing_api
from config import monitoring

admin.autodiscover()

API = [*billing_api.urlpatterns, *banked_gas_api.urlpatterns]
handler400 = problems.bad_request

urlpatterns = [
    path("healthz", monitoring.healthz),
    path("metrics", monitoring.metrics),
    path("api/v1/", include((API, "api"))),
    re_path(r"^api/", problems.no_route),
    path("", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", admin.site.urls),
]
