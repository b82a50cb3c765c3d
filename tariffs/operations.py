from collections.abc import Iterable, Sequence

import msgspec
from django.db import transaction

from tariffs.domain.versions import Version
from tariffs.models import Draft, DraftRevision, TariffVersion


def store_published(publications: Iterable[tuple[int, Version]]) -> None:
    """Derive the table from publications' events. To publish, record the event."""
    TariffVersion.objects.bulk_create(
        TariffVersion(
            event_id=event_id,
            schedule=version.schedule,
            title=version.title,
            kind=version.kind,
            starts=version.starts,
            ends=version.ends,
            revision=version.revision,
            order=version.order,
            body=msgspec.json.encode(version).decode(),
        )
        for event_id, version in publications
    )


@transaction.atomic
def create_draft(*, name: str, versions: Sequence[Version], author: str, reason: str) -> Draft:
    draft = Draft.objects.create(name=name)
    revise_draft(draft=draft, versions=versions, author=author, reason=reason)
    return draft


def revise_draft(
    *, draft: Draft, versions: Sequence[Version], author: str, reason: str, state: str = DraftRevision.State.OPEN
) -> DraftRevision:
    body = msgspec.json.encode(list(versions)).decode()
    return DraftRevision.objects.create(draft=draft, state=state, author=author, reason=reason, body=body)
