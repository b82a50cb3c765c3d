"""When a bill falls due, and what it costs to pay it late."""

from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct

from billing.domain.account.setup import Setup, main_rate
from billing.domain.days import Span
from billing.domain.reference import ReferenceData


class PaymentTerms(Struct, frozen=True, gc=False):
    due_after: timedelta
    late_after: timedelta
    late_percent: Decimal | None


def payment_terms(setup: Setup, reference: ReferenceData, span: Span) -> PaymentTerms:
    """Those of the month's contracts that give the longest to pay. Raises CannotPrice."""
    if len(setup.contracts) == 1:
        (only,) = setup.contracts.values()
        period = only.on(span[1])
        if "payment_days" not in period.terms and "late_percent" not in period.terms:
            return _printed(reference, period.rate, span[1])
    begun = [contract for contract in setup.contracts.values() if contract.starts <= span[1]]
    found = []
    # What is billed after the last contract has ended is still on that contract's terms.
    for contract in [contract for contract in begun if contract.ends >= span[0]] or begun[-1:]:
        period = contract.on(span[1])
        terms = _printed(reference, period.rate, span[1])
        if "payment_days" in period.terms or "late_percent" in period.terms:
            terms = PaymentTerms(
                timedelta(period.terms.get("payment_days", terms.due_after.days)),
                terms.late_after,
                period.terms.get("late_percent", terms.late_percent),
            )
        found.append(terms)
    if not found:
        return _printed(reference, main_rate(setup, span[1]), span[1])
    return found[0] if len(found) == 1 else max(found, key=lambda terms: (terms.due_after, terms.late_percent or 0))


def _printed(reference: ReferenceData, rate: str | None, day: date) -> PaymentTerms:
    terms: PaymentTerms | None = reference.memo.get(("terms", rate, day))
    if terms is None:
        version = reference.catalogue.linked("terms", rate, day)
        terms = reference.memo["terms", rate, day] = PaymentTerms(
            timedelta(int(version.number("due_days"))),
            timedelta(int(version.number("late_after_days"))),
            version.optional("late_percent"),
        )
    return terms
