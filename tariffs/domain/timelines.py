"""When each version of a schedule is really in force, and when none is."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

from msgspec import Struct

from tariffs.domain.catalogue import Catalogue
from tariffs.domain.versions import Version


class Span(Struct, frozen=True):
    first: date
    last: date | None  # None: with no end yet
    version: Version | None  # None: a gap


def spans(catalogue: Catalogue, schedule: str) -> Iterator[Span]:
    """Every day from the schedule's first start on, in order."""
    line = catalogue.timeline(schedule)
    for version, later in zip(line, [*line[1:], None], strict=False):
        eve = later.starts - timedelta(1) if later else None
        if version.ends and (eve is None or version.ends < eve):
            yield Span(version.starts, version.ends, version)
            yield Span(version.ends + timedelta(1), eve, None)
        else:
            yield Span(version.starts, eve, version)


def natural(schedule: str) -> str:
    """A key that sorts egd/9 before egd/100."""
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(12), schedule)
