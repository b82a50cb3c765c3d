from decimal import Decimal

import msgspec
from django.db import models

from billing.models.eventstore import BYTEWISE


class ReconciliationTotals(msgspec.Struct):
    amounts: dict[str, dict[str, dict[str, Decimal]]] = {}  # by what, unit and reason
    unexplained: list[str] = []  # the first few accounts


class Reconciliation(models.Model):
    """The whole utility's, as far as it has been added up. It is kept so that no page has to read every account."""

    started_by = models.TextField()
    started_at = models.DateTimeField()
    progressed_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True)
    accounts = models.BigIntegerField(default=0)
    last_account = models.TextField(db_collation=BYTEWISE)
    body = models.TextField(default="{}")

    class Meta:
        default_permissions = ()
        constraints = (
            models.UniqueConstraint(
                models.Value(True), condition=models.Q(finished_at=None), name="one_open_reconciliation"
            ),
        )

    def __str__(self) -> str:
        return f"Reconciliation {self.pk}"

    def totals(self) -> ReconciliationTotals:
        return msgspec.json.decode(self.body, type=ReconciliationTotals)
