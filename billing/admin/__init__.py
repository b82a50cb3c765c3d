"""The clerk's pages, on Django's admin site."""

from django.contrib import admin

from billing.admin import keys, pages, tariffs, users  # noqa: F401 (Django's own pages register themselves)

admin.site.extra_urls = pages.url_patterns  # type: ignore[attr-defined]
