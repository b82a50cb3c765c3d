from functools import cached_property

import msgspec
import pgtrigger
from django.db import models

from tariffs.domain.versions import Version

_VERSION = msgspec.json.Decoder(Version)
_VERSIONS = msgspec.json.Decoder(list[Version])


def unchangeable() -> list[pgtrigger.Trigger]:
    """Triggers with which PostgreSQL refuses everything but INSERT."""
    return [
        pgtrigger.Protect(name="no_change", operation=pgtrigger.Update | pgtrigger.Delete),
        # Protect cannot be written for TRUNCATE.
        pgtrigger.Trigger(
            name="no_truncate",
            when=pgtrigger.Before,
            operation=pgtrigger.Truncate,
            level=pgtrigger.Statement,
            func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;",
        ),
    ]


class TariffVersion(models.Model):
    """A published version, derived from its event in the log."""

    event_id = models.BigIntegerField(primary_key=True)
    schedule = models.TextField()
    title = models.TextField()
    kind = models.TextField()
    starts = models.DateField()
    ends = models.DateField(null=True)
    revision = models.PositiveSmallIntegerField()
    order = models.TextField("board order")
    body = models.TextField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=("schedule", "starts", "revision"), name="one_tariff_revision"),)
        triggers = unchangeable()

    def __str__(self) -> str:
        return self.version.id

    @cached_property
    def version(self) -> Version:
        return _VERSION.decode(self.body)


class Draft(models.Model):
    """A rate order in the making: one or many versions, published together. Its content is its latest revision."""

    name = models.TextField()

    class Meta:
        permissions = (("publish_draft", "Can publish draft"),)
        triggers = unchangeable()

    def __str__(self) -> str:
        return self.name

    @cached_property
    def head(self) -> "DraftRevision":
        return self.revisions.latest("id")


class DraftRevision(models.Model):
    class State(models.TextChoices):
        OPEN = "open"
        PUBLISHED = "published"
        WITHDRAWN = "withdrawn"

    draft = models.ForeignKey(Draft, models.PROTECT, related_name="revisions")
    state = models.TextField(choices=State.choices, default=State.OPEN)
    author = models.TextField()
    reason = models.TextField()
    saved_at = models.DateTimeField(auto_now_add=True)
    body = models.TextField()

    class Meta:
        triggers = unchangeable()

    def __str__(self) -> str:
        return f"{self.draft} ({self.state})"

    @cached_property
    def versions(self) -> list[Version]:
        return _VERSIONS.decode(self.body)

    @property
    def is_open(self) -> bool:
        return self.state == self.State.OPEN


class RateWorksheet(Draft):
    """Gives the rate-making worksheets, which store nothing but drafts, a place in the admin."""

    class Meta:
        proxy = True
        default_permissions = ()
        verbose_name = "rate-making worksheet"
