from typing import Any

from django.apps import AppConfig
from django.db import connection
from django.db.models.signals import post_migrate
from django.utils.module_loading import import_string


class Billing(AppConfig):
    name = "billing"

    def ready(self) -> None:
        post_migrate.connect(_publish_shipped, sender=self)
        post_migrate.connect(_grant_roles, sender=self)


def _publish_shipped(**_: Any) -> None:
    if "billing_event" in connection.introspection.table_names():
        # By name, as this module is loaded before any model can be.
        import_string("billing.operations.tariffs.publish_shipped")()


def _grant_roles(**_: Any) -> None:
    if "auth_group" in connection.introspection.table_names():
        import_string("billing.roles.grant")()
