from collections.abc import Sequence

from django.db import transaction
from msgspec import structs

from billing.domain.events import TariffPublished
from billing.eventstore import locks, reading
from billing.operations.recording import record
from tariffs import files
from tariffs.domain.versions import Version

SHIPPER = "gasbill"


@transaction.atomic
def publish(*, versions: Sequence[Version], actor: str, reason: str) -> list[Version]:
    """All at once. One with the start of a published version is its next revision. Give only valid versions.

    The next nightly job corrects the bills that they change.
    """
    locks.exclusive()
    revisions = {(each.schedule, each.starts): each.revision for each in reading.reference_data().catalogue.versions}
    revised = [structs.replace(each, revision=revisions.get((each.schedule, each.starts), 0) + 1) for each in versions]
    record([TariffPublished(date=each.starts, version=each) for each in revised], actor=actor, note=reason)
    return revised


@transaction.atomic
def publish_shipped() -> None:
    """Those of the product's own versions that the database lacks. What is published there is never overruled."""
    locks.exclusive()
    known = {(version.schedule, version.starts) for version in reading.reference_data().catalogue.versions}
    if new := [version for version in files.shipped() if (version.schedule, version.starts) not in known]:
        publish(versions=new, actor=SHIPPER, reason="Shipped with gasbill.")
