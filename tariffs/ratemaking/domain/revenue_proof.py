"""Revenue at current and proposed prices (EB-2008-0219, working papers, Attachment A)."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from tariffs.ratemaking.domain.figures import Figure, total
from tariffs.ratemaking.domain.inputs import Ask, Dated, group_rows, index_rows, require_known
from tariffs.ratemaking.domain.units import PriceUnit, dollars
from tariffs.ratemaking.domain.working import NewPrice, Working, WorkingBuilder, titled


@dataclass(frozen=True, slots=True, kw_only=True)
class Determinant:
    rate: Annotated[str, Ask("Rate")]
    charge: Annotated[str, Ask("Charge")]
    part: Annotated[str, Ask("Block, season or service")] = ""
    quantity: Annotated[Decimal, Ask("Quantity", "bills, m³ or GJ", signed=True)]
    unit: Annotated[PriceUnit, Ask("Unit")]
    current: Annotated[Decimal, Ask("Current price", signed=True)]
    proposed: Annotated[Decimal | None, Ask("Proposed price", signed=True)] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Adjustment:
    rate: Annotated[str, Ask("Rate")]
    factor: Annotated[Decimal, Ask("Factor", positive=True, at_most=2)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Inputs(Dated):
    revenue_requirement: Annotated[
        Decimal | None, Ask("Revenue requirement", "$000", "What the new prices should recover.")
    ] = None
    determinants: Annotated[
        tuple[Determinant, ...],
        Ask(
            "Billing determinants",
            help="An empty proposed price keeps the current one. A lump sum is a quantity of 1 priced in $.",
        ),
    ]
    adjustments: Annotated[
        tuple[Adjustment, ...], Ask("Adjustment factors", help="A rate's revenue is multiplied by its factor.")
    ] = ()


def calculate(inputs: Inputs) -> Working:
    rates = group_rows(inputs.determinants, lambda row: row.rate)
    factors = index_rows(inputs.adjustments, lambda row: row.rate, table="adjustments", field="rate")
    require_known(factors, rates, table="adjustments", field="rate", among="the determinants")

    sheet = WorkingBuilder()
    proofs = []
    for rate, rows in rates.items():
        sheet.section = rate
        proofs.append(_prove_rate(sheet, rows, factors.get(rate)))

    sheet.section = "All rates"
    current = total(current for current, _ in proofs)
    current = sheet.show("Revenue at current prices", current, "$000", 0, result=True)
    proposed = total(proposed for _, proposed in proofs)
    proposed = sheet.show("Revenue at proposed prices", proposed, "$000", 0, result=True)
    sheet.show("Change in revenue", proposed - current, "$000", 0, result=True)
    if inputs.revenue_requirement is not None:
        excess = proposed - inputs.revenue_requirement
        sheet.show("Recovered over the revenue requirement", excess, "$000", 0, result=True)
    return sheet.working()


def _prove_rate(sheet: WorkingBuilder, rows: list[Determinant], adjustment: Adjustment | None) -> tuple[Figure, Figure]:
    at_current, at_proposed = [], []
    for row in rows:
        label = titled(row.charge, row.part)
        revenue = dollars(row.quantity, row.current, row.unit) / 1000
        if row.proposed is None:
            at_current.append(sheet.show(f"{label}: unchanged", revenue, "$000", 1))
            at_proposed.append(at_current[-1])
            continue
        at_current.append(sheet.show(f"{label}: current", revenue, "$000", 1))
        revenue = dollars(row.quantity, row.proposed, row.unit) / 1000
        at_proposed.append(sheet.show(f"{label}: proposed", revenue, "$000", 1))
        if row.unit is not PriceUnit.DOLLARS:
            sheet.prices.append(NewPrice(row.rate, row.charge, row.part, row.proposed, row.unit))

    current = sheet.show("Revenue at current prices", total(at_current), "$000", 0, result=True)
    proposed = sheet.show("Revenue at proposed prices", total(at_proposed), "$000", 0, result=True)
    if adjustment is not None:
        current = sheet.show("Adjusted, at current prices", current * adjustment.factor, "$000", 0)
        proposed = proposed * adjustment.factor
        proposed = sheet.show("Adjusted, at proposed prices", proposed, "$000", 0)
    sheet.show("Change in revenue", proposed - current, "$000", 0, result=True)
    return current, proposed
