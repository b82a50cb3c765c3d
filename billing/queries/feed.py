"""The log in the order that `billing.operations.feed` has given it."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

from billing.log import sql
from billing.models import Event, FeedRange


class Place(NamedTuple):
    sequence: int
    event: int


START = Place(0, 0)
_OF_STREAMS = """
    select sequence, id from billing_event, lateral (
        select sequence from billing_feedrange where first_event <= id order by first_event desc limit 1
    ) its
    where stream = any(%b::text[]) and (sequence, id) > (%s, %s) order by sequence, id limit %s
"""


def exists(place: Place) -> bool:
    """False for a place in another database, or in a part of this one that a restore has lost."""
    ranges = FeedRange.objects.filter(sequence=place.sequence)
    return place == START or ranges.filter(first_event__lte=place.event, last_event__gte=place.event).exists()


def after(place: Place, *, limit: int, streams: Collection[str] | None = None) -> list[tuple[Place, Event]]:
    if streams is None:
        places = list(islice(_places(place, limit), limit))
    else:
        places = [Place(*row) for row in sql.rows(_OF_STREAMS, [list(streams), *place, limit])]
    events = Event.objects.in_bulk([each.event for each in places])
    return [(each, events[each.event]) for each in places]


def _places(place: Place, limit: int) -> Iterator[Place]:
    ranges = "select sequence, first_event, last_event from billing_feedrange where sequence >= %s order by 1 limit %s"
    for sequence, first, last in sql.rows(ranges, [place.sequence, limit + 1]):
        start = place.event + 1 if sequence == place.sequence else first
        yield from (Place(sequence, event) for event in range(start, last + 1))
