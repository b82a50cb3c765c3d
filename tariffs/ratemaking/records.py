"""A working as flat records, for the command and for the admin's pages and downloads."""

import dataclasses
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from tariffs.ratemaking.domain.working import NewPrice, Working, WorkingStep

RESULT_COLUMNS: tuple[str, ...] = ("section", "label", "value", "unit")
STEP_COLUMNS: tuple[str, ...] = (*RESULT_COLUMNS, "formula")
PRICE_COLUMNS = tuple(field.name for field in dataclasses.fields(NewPrice))


def steps(working: Iterable[WorkingStep], *, readable: bool = False) -> Iterator[dict[str, Any]]:
    """For a reader, numbers have separators and a section is named once."""
    section = None
    for step in working:
        record = dataclasses.asdict(step)
        if readable:
            record["section"], section = "" if step.section == section else step.section, step.section
            record["value"] = f"{step.value:,f}" if isinstance(step.value, Decimal) else step.value
        yield record


def prices(working: Working, *, readable: bool = False) -> Iterator[dict[str, Any]]:
    for price in working.prices:
        yield dataclasses.asdict(price) | ({"price": f"{price.price:,f}"} if readable else {})
