from datetime import date

from django.conf import settings
from django.utils import timezone


def today() -> date:
    """The calendar date, unless GASBILL_TODAY pins it."""
    pinned: date | None = settings.GASBILL_TODAY
    return pinned or timezone.localdate()
