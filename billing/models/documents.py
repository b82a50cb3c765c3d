"""What has been done with customers' documents. None of it is derived from the log."""

from django.db import models

from tariffs.models import unchangeable


class Letterhead(models.Model):
    """The utility's details, as the settings gave them, for what is issued after an event."""

    after_event = models.BigIntegerField()
    name = models.TextField()
    address = models.TextField()
    contact = models.TextField()
    gst_number = models.TextField()
    qst_number = models.TextField()

    class Meta:
        default_permissions = ()
        triggers = unchangeable()

    def __str__(self) -> str:
        return self.name
