"""Worksheets and stored data: a revenue proof's inputs from our own bills, and a worksheet's prices as a draft."""

import dataclasses
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.conf import settings
from django.utils.module_loading import import_string

from tariffs import operations, queries
from tariffs.models import Draft
from tariffs.ratemaking.domain.inputs import Dated, InputFault, UnusableInputs
from tariffs.ratemaking.domain.proposals import Proposal, propose
from tariffs.ratemaking.domain.revenue_proof import Determinant
from tariffs.ratemaking.reading import one_line
from tariffs.ratemaking.worksheets import Worksheet

_MONTH = re.compile(r"(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])")


def inputs_from_bills(first_month: str, last_month: str) -> dict[str, Any]:
    """Inputs as a file would hold them, with no price proposed yet. Months are given as YYYY-MM."""
    first, last = _month(first_month), _month(last_month)
    if last < first:
        raise UnusableInputs(InputFault(f"The last month, {last:%Y-%m}, is before the first, {first:%Y-%m}."))
    source: Callable[..., Iterable[Determinant]] = import_string(settings.GASBILL_DETERMINANTS)
    rows = [
        {name: value for name, value in dataclasses.asdict(row).items() if value not in (None, "")}
        for row in source(first=first, last=last)
    ]
    if not rows:
        raise UnusableInputs(InputFault(f"Nothing was billed on any rate from {first:%Y-%m} to {last:%Y-%m}."))
    return {"effective": (last + timedelta(31)).replace(day=1), "board_order": "", "determinants": rows}


def _month(text: str) -> date:
    if not _MONTH.fullmatch(text.strip()):
        raise UnusableInputs(InputFault(f"{text[:40]!r} is not a billing month such as 2011-01."))
    return date.fromisoformat(f"{text.strip()}-01")


@dataclass(frozen=True)
class Drafted:
    draft: Draft
    proposal: Proposal


def make_draft(*, worksheet: Worksheet, inputs: Dated, name: str, author: str) -> Drafted:
    try:
        name = one_line(name.strip())
    except ValueError as error:
        raise UnusableInputs(InputFault(f"The draft's name {error}.")) from error
    source = f"{worksheet.title.lower()} worksheet"
    proposal = propose(queries.catalogue(), inputs, worksheet.calculate(inputs).prices, page=source)
    draft = operations.create_draft(
        name=name or f"{worksheet.title} from {inputs.effective}",
        versions=proposal.versions,
        author=author,
        reason="\n".join([f"Made by the {source}.", *proposal.notes]),
    )
    return Drafted(draft, proposal)
