from functools import cached_property

import msgspec
from django.db import models

from billing.domain.analysis.studies import StudyResult
from billing.models.eventstore import BYTEWISE
from tariffs.models import DraftRevision


class Study(models.Model):
    """A draft's impact on real accounts, as far as it has been worked out. It is not derived from the log."""

    revision = models.ForeignKey(DraftRevision, models.PROTECT, related_name="+")
    tariffs_through = models.BigIntegerField()  # the latest publication that it compares with
    bills_through = models.BigIntegerField()  # the latest bill when it started
    night = models.DateField()
    started_by = models.TextField()
    progressed_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True)
    expected = models.BigIntegerField(null=True)  # accounts; the first step counts them
    done = models.BigIntegerField(default=0)
    last_account = models.TextField(db_collation=BYTEWISE)
    body = models.TextField(default="{}")

    class Meta:
        verbose_name_plural = "studies"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Study of {self.revision}"

    @cached_property
    def result(self) -> StudyResult:
        return msgspec.json.decode(self.body, type=StudyResult)
