"""What an installation or an upgrade records, and correcting the months that an operator chooses afterwards."""

from collections.abc import Collection, Mapping
from datetime import date

from django.core.exceptions import ImproperlyConfigured
from django.db import transaction
from msgspec import structs

from billing import clock, domain
from billing.domain.events import RebillOrdered, RulesChanged, TariffPublished
from billing.domain.reference import ReferenceData
from billing.eventstore import locks, reading
from billing.models import Bill, Event, Run
from billing.operations import recording, tariffs
from tariffs import files
from tariffs.domain.versions import Version

SHIPPER = "gasbill"
SHIPPED = "Shipped with gasbill."


@transaction.atomic
def record_upgrade() -> None:
    """Publishes the shipped tariffs that are new, and marks the log if those or the rules have changed."""
    locks.exclusive()
    reference = reading.reference_data()
    if new := _newly_shipped(reference):
        tariffs.publish(versions=new, actor=SHIPPER, reason=SHIPPED, shipped=True)
    if reference.rules_version != domain.RULES_VERSION or (new and Bill.objects.exists()):
        run = Run.objects.filter(finished_at__isnull=False).order_by("night").last()
        known = Event.objects.filter(recorded_at__lte=run.finished_at).order_by("id").last() if run else None
        change = RulesChanged(
            date=clock.today(),
            rules_version=domain.RULES_VERSION,
            last_night=run.night if run else None,
            known_through=known.pk if known else 0,
        )
        recording.record([change], actor=SHIPPER)


def require_recorded(reference: ReferenceData) -> None:
    """Without its mark in the log, other rules would correct every month that they bill differently."""
    if reference.rules_version != domain.RULES_VERSION:
        raise ImproperlyConfigured(
            f"This gasbill has version {domain.RULES_VERSION} of the rules, and the database is on version "
            f"{reference.rules_version}. Upgrade every process, and run `gasbill migrate`."
        )


def order_rebills(*, months: Mapping[str, Collection[str]], actor: str, reason: str) -> None:
    """By account, months such as 2011-01. The accounts' next close corrects them."""
    orders = [
        RebillOrdered(date=clock.today(), account=account, month=date.fromisoformat(f"{month}-01"), reason=reason)
        for account, chosen in months.items()
        for month in sorted(chosen)
    ]
    recording.record(orders, actor=actor, note=reason)


def _newly_shipped(reference: ReferenceData) -> list[Version]:
    """Those that the database lacks, and our revisions of our own. What the utility published is never overruled."""
    latest = {
        (event.version.schedule, event.version.starts): (record.id, structs.replace(event.version, revision=1))
        for record in reference.records
        if isinstance(event := record.event, TariffPublished)
    }
    ours = set(
        Event.objects.filter(id__in=[each for each, _ in latest.values()], actor=SHIPPER, note=SHIPPED).values_list(
            "id", flat=True
        )
    )
    return [
        version
        for version in files.shipped()
        if (published := latest.get((version.schedule, version.starts))) is None
        or (published[0] in ours and published[1] != version)
    ]
