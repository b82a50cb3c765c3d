"""The revenue per customer cap (EB-2008-0219, Appendix A)."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from tariffs.ratemaking.domain.figures import figure, percent, total
from tariffs.ratemaking.domain.inputs import Ask
from tariffs.ratemaking.domain.working import Working, WorkingBuilder

_MILLION = 1_000_000


@dataclass(frozen=True, slots=True, kw_only=True)
class YFactor:
    name: Annotated[str, Ask("Y-factor")]
    base_year: Annotated[Decimal, Ask("In the base year", "$M", signed=True)]
    new_year: Annotated[Decimal, Ask("In the new year", "$M", signed=True)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Inputs:
    approved_revenue: Annotated[Decimal, Ask("Total approved revenue, base year", "$M")]
    base_gas_costs: Annotated[Decimal, Ask("Gas costs, base year", "$M")]
    base_adjustment: Annotated[
        Decimal, Ask("Adjustment to the base", "$M", "Such as ratepayers' share of a tax cut.", signed=True)
    ]
    base_customers: Annotated[Decimal, Ask("Average customers, base year", positive=True)]
    new_customers: Annotated[Decimal, Ask("Average customers, new year", positive=True)]
    new_gas_costs: Annotated[Decimal, Ask("Gas costs, new year", "$M")]
    inflation: Annotated[Decimal, Ask("Inflation (GDP IPI FDD)", "%", signed=True, at_most=100)]
    inflation_coefficient: Annotated[Decimal, Ask("Share of inflation allowed", "%", at_most=200)]
    y_factors: Annotated[tuple[YFactor, ...], Ask("Y-factors", help="Costs passed through outside the cap.")] = ()


def calculate(inputs: Inputs) -> Working:
    sheet = WorkingBuilder("Base year")
    distribution = figure(inputs.approved_revenue) - inputs.base_gas_costs
    distribution = sheet.show("Approved distribution revenue", distribution, "$M", 2)
    passed = sheet.show("Y-factors", total(y.base_year for y in inputs.y_factors), "$M", 2)
    subtotal = sheet.show("Distribution revenue without Y-factors", distribution - passed, "$M", 2)
    base = sheet.show("Revenue subject to escalation", subtotal + inputs.base_adjustment, "$M", 2)
    each = base * _MILLION / inputs.base_customers
    each = sheet.show("Revenue per customer", each, "$", 2, result=True)

    sheet.section = "New year"
    factor = figure(1) + percent(inputs.inflation) * percent(inputs.inflation_coefficient)
    factor = sheet.show("Escalation factor", factor, "", 5)
    each = sheet.show("Revenue per customer", each * factor, "$", 2, result=True)
    capped = each * inputs.new_customers / _MILLION
    capped = sheet.show("Revenue from the escalation formula", capped, "$M", 2, result=True)
    passed = sheet.show("Y-factors", total(y.new_year for y in inputs.y_factors), "$M", 2)
    revenue = sheet.show("Distribution revenue", capped + passed, "$M", 2, result=True)
    sheet.show("Total revenue", revenue + inputs.new_gas_costs, "$M", 2, result=True)
    return sheet.working()
