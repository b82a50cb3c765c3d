"""Making a draft's versions out of others."""

from collections.abc import Iterable, Sequence
from datetime import date

from msgspec.structs import replace

from tariffs.domain.versions import Version


class CannotCopy(Exception):
    pass


def copy_versions(versions: Sequence[Version], *, starts: date | None, ends: date | None, order: str) -> list[Version]:
    """The same prices under new dates and a new order. What is not given stays as it was."""
    copies: dict[tuple[str, date], Version] = {}
    for version in versions:
        first, last = starts or version.starts, ends or version.ends
        if ends is None and version.ends and version.ends < first:
            # Left open, a one-time adjustment would be billed every month for ever.
            if version.kind == "rider":
                raise CannotCopy(f"The rider {version.id} ended on {version.ends}. Leave it out, or give a last day.")
            last = None
        if last and last < first:
            raise CannotCopy(f"The copy of {version.id} would end on {last}, before it starts on {first}.")
        if (version.schedule, first) in copies:
            raise CannotCopy(f"Two copies of {version.schedule} would start on {first}. Choose one.")
        copy = replace(version, starts=first, ends=last, order=order or version.order, revision=1)
        copies[version.schedule, first] = copy
    return list(copies.values())


def merged(versions: Iterable[Version], incoming: Iterable[Version]) -> list[Version]:
    """An incoming version takes the place of the one with its schedule and start, or else joins at the end."""
    return list({(version.schedule, version.starts): version for version in (*versions, *incoming)}.values())
