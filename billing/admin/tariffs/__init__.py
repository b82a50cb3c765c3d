"""Adds to a draft's pages the two that need bills: its impact, and its publication."""

from django.contrib import admin
from django.urls import URLPattern

from billing.admin.tariffs.impact import impact, run_study
from billing.admin.tariffs.publication import publication
from tariffs.admin import drafts
from tariffs.admin.pages import VIEW, route
from tariffs.models import Draft

admin.site.unregister(Draft)


@admin.register(Draft)
class DraftAdmin(drafts.DraftAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            *super().get_urls(),
            route("<int:pk>/impact/", impact, "draft_impact", VIEW),
            route("<int:pk>/study/", run_study, "draft_study", VIEW),
            route("<int:pk>/publication/", publication, "draft_publish", VIEW),
        ]
