"""`migrate` imports this package before it runs, so that an app can add what belongs in a fresh database."""

from typing import Any

from django.apps import apps
from django.db import connection
from django.db.models.signals import post_migrate

from tariffs.models import DraftRevision
from tariffs.operations import add_shipped_drafts


def _after_migrate(**_: Any) -> None:
    if DraftRevision._meta.db_table in connection.introspection.table_names():
        add_shipped_drafts()


post_migrate.connect(_after_migrate, sender=apps.get_app_config("tariffs"))
