"""A bill as clients and scenarios see it."""

from typing import Any

from msgspec import structs

from billing.domain.events.outcomes import Mark, Measure, Register
from billing.models import Bill
from tariffs.domain.lines import Line


def as_document(bill: Bill) -> dict[str, Any]:
    """With decimals and dates still as such. Load the bill with its event."""
    issued = bill.issued
    return {
        "number": str(bill.number),
        "kind": bill.kind,
        "account": bill.account_id,
        "month": bill.month,
        "first_day": issued.first_day,
        "last_day": issued.last_day,
        "date": bill.date,
        "due": bill.due,
        "estimated": bill.estimated,
        "corrects": None if bill.corrects is None else str(bill.corrects),
        "causes": [cause.describe() for cause in issued.causes],
        "usage": [_measure(measure) for measure in issued.measures],
        "lines": [_line(line) for line in issued.lines],
        "total": issued.total,
        "balance": issued.balance,
        "instalment": issued.instalment and structs.asdict(issued.instalment),
        "rules_version": issued.rules_version,
    }


def _line(line: Line) -> dict[str, Any]:
    parts = [structs.asdict(part) for part in line.parts]
    return {"code": line.code, "subject": line.subject, "amount": line.amount, "parts": parts}


def _measure(measure: Measure) -> dict[str, Any]:
    return {
        **{name: getattr(measure, name) for name in ("contract", "rate", "service", "first_day", "last_day", "volume")},
        "meters": [
            {
                "meter": each.meter,
                "opening": _mark(each, each.opening),
                "closing": _mark(each, each.closing),
                "factor": each.factor,
                "volume": each.volume,
            }
            for each in measure.registers
        ],
        "adjustments": [structs.asdict(each) for each in measure.adjustments],
    }


def _mark(register: Register, mark: Mark) -> dict[str, Any]:
    return {"date": register.day_of(mark), "reading": register.shown(mark), "source": mark.source}
