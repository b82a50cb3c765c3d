"""A revenue proof's inputs from our own bills.

Bills belong to an app above this one, so the setting GASBILL_DETERMINANTS names the function that sums them.
"""

import dataclasses
import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import Any

from django.conf import settings
from django.utils.module_loading import import_string

from tariffs.domain.ratemaking.inputs import Problem, UnusableInputs
from tariffs.domain.ratemaking.revenue_proof import Determinant

_MONTH = re.compile(r"(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])")


def inputs_from_bills(first_month: str, last_month: str) -> dict[str, Any]:
    """Inputs as a file would hold them, with no price proposed yet. Months are given as YYYY-MM."""
    first, last = _month(first_month), _month(last_month)
    if last < first:
        raise UnusableInputs(Problem(f"The last month, {last:%Y-%m}, is before the first, {first:%Y-%m}."))
    source: Callable[..., Iterable[Determinant]] = import_string(settings.GASBILL_DETERMINANTS)
    rows = [
        {name: value for name, value in dataclasses.asdict(row).items() if value not in (None, "")}
        for row in source(first=first, last=last)
    ]
    if not rows:
        raise UnusableInputs(Problem(f"Nothing was billed on any rate from {first:%Y-%m} to {last:%Y-%m}."))
    return {"effective": (last + timedelta(31)).replace(day=1), "board_order": "", "determinants": rows}


def _month(text: str) -> date:
    if not _MONTH.fullmatch(text.strip()):
        raise UnusableInputs(Problem(f"{text[:40]!r} is not a billing month such as 2011-01."))
    return date.fromisoformat(f"{text.strip()}-01")
