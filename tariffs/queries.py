from datetime import date
from functools import lru_cache

import msgspec
from django.db import connection

from tariffs.domain.catalogue import Catalogue
from tariffs.domain.versions import Version
from tariffs.models import Draft, DraftRevision

_decode = lru_cache(maxsize=4096)(msgspec.json.Decoder(Version).decode)
_catalogues: dict[tuple[object, ...], Catalogue] = {}


def catalogue(*, as_of: date | None = None, known_through: int | None = None) -> Catalogue:
    """The published tariffs; with `known_through`, those published by that event."""
    published = "from tariffs_tariffversion where event_id <= coalesce(%s, event_id)"
    with connection.cursor() as cursor:
        # Ids alone would not tell two databases apart, nor a publication that was rolled back.
        cursor.execute(f"select count(*), sum(hashtext(event_id || body)) {published}", [known_through])
        key = (*cursor.fetchone(), as_of)
        if key not in _catalogues:
            cursor.execute(f"select body {published} order by event_id", [known_through])
            if len(_catalogues) >= 16:
                _catalogues.clear()
            _catalogues[key] = Catalogue([_decode(body) for (body,) in cursor.fetchall()], as_of=as_of)
    return _catalogues[key]


def authors(draft: Draft) -> set[str]:
    """Everyone who wrote a revision of the draft. None of them may publish it."""
    return set(draft.revisions.filter(state=DraftRevision.State.OPEN).values_list("author", flat=True))
