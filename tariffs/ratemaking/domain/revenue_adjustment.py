"""A rider that clears the gap between interim and final rates (EB-2008-0219, Rider E)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Annotated

from tariffs.ratemaking.domain.figures import Figure, figure, total
from tariffs.ratemaking.domain.inputs import (
    Ask,
    Dated,
    InputFault,
    UnusableInputs,
    group_rows,
    index_rows,
    require_in_order,
    require_known,
)
from tariffs.ratemaking.domain.units import PriceUnit, dollars
from tariffs.ratemaking.domain.working import SALES, T_SERVICE, NewPrice, Working, WorkingBuilder, titled

_CHARGE = "revenue_adjustment"
_UNIT = PriceUnit.CENTS_PER_M3


class PaidBy(StrEnum):
    EVERYONE = "everyone"
    SALES = "sales service"


@dataclass(frozen=True, slots=True, kw_only=True)
class Difference:
    rate: Annotated[str, Ask("Rate")]
    name: Annotated[str, Ask("Charge")]
    paid_by: Annotated[PaidBy, Ask("Paid by")]
    quantity: Annotated[Decimal, Ask("Quantity", "bills or m³")]
    unit: Annotated[PriceUnit, Ask("Unit")]
    interim: Annotated[Decimal, Ask("Interim price", signed=True)]
    final: Annotated[Decimal, Ask("Final price", signed=True)]


@dataclass(frozen=True, slots=True, kw_only=True)
class VolumeForecast:
    rate: Annotated[str, Ask("Rate")]
    deliveries: Annotated[Decimal, Ask("All deliveries", "m³", positive=True)]
    sales: Annotated[Decimal, Ask("Of which sales", "m³")]


@dataclass(frozen=True, slots=True, kw_only=True)
class RiderPart:
    rate: Annotated[str, Ask("Rate")]
    name: Annotated[str, Ask("RiderPart")]
    sales: Annotated[Decimal, Ask("Sales service", "¢/m³", signed=True)]
    transportation: Annotated[Decimal, Ask("Transportation service", "¢/m³", signed=True)]


@dataclass(frozen=True, slots=True, kw_only=True)
class SampleCustomer:
    rate: Annotated[str, Ask("Rate")]
    name: Annotated[str, Ask("SampleCustomer")]
    volume: Annotated[Decimal, Ask("Volume while the rider runs", "m³")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Inputs(Dated):
    last_day: Annotated[date, Ask("The rider's last day")]
    differences: Annotated[
        tuple[Difference, ...], Ask("Interim against final rates", help="What was billed while interim rates applied.")
    ] = ()
    forecasts: Annotated[
        tuple[VolumeForecast, ...],
        Ask("Volumes while the rider runs", help="Each rate's difference is spread over these."),
    ] = ()
    parts: Annotated[
        tuple[RiderPart, ...],
        Ask("Parts already derived", help="Unit rates that are added to the rider as they stand."),
    ] = ()
    customers: Annotated[tuple[SampleCustomer, ...], Ask("Typical customers")] = ()


def calculate(inputs: Inputs) -> Working:
    differences = group_rows(inputs.differences, lambda row: row.rate)
    forecasts = index_rows(inputs.forecasts, lambda row: row.rate, table="forecasts", field="rate")
    parts = group_rows(inputs.parts, lambda row: row.rate)
    customers = group_rows(inputs.customers, lambda row: row.rate)
    _check(inputs)

    sheet = WorkingBuilder()
    for rate in differences | parts:
        sheet.section = rate
        sales = [figure(part.sales) for part in parts.get(rate, ())]
        transportation = [figure(part.transportation) for part in parts.get(rate, ())]
        if rate in differences:
            shared, commodity = _unit_rates(sheet, differences[rate], forecasts[rate])
            # Schedule 2, notes: transportation service pays all but the gas supply commodity.
            sales += [shared, commodity]
            transportation += [shared]
        for service, payers, terms in (("sales", SALES, sales), ("transportation", T_SERVICE, transportation)):
            rider = sheet.fix(f"Rider, {service} service", total(terms), _UNIT, 4, result=True)
            sheet.prices.append(NewPrice(rate, _CHARGE, payers, rider.value, _UNIT, inputs.last_day))
            for customer in customers.get(rate, ()):
                amount = dollars(customer.volume, rider, _UNIT)
                sheet.show(titled(customer.name, f"{service} service"), amount, "$", 2)
    return sheet.working()


def _unit_rates(sheet: WorkingBuilder, rows: list[Difference], forecast: VolumeForecast) -> tuple[Figure, Figure]:
    """The unit rate that everyone pays, and the one that sales service pays on top."""
    owed: dict[PaidBy, list[Figure]] = {payer: [] for payer in PaidBy}
    for row in rows:
        amount = dollars(row.quantity, figure(row.final) - row.interim, row.unit)
        owed[row.paid_by].append(sheet.show(f"{row.name}: final less interim", amount, "$", 2))

    def spread(payer: PaidBy, volume: Decimal) -> Figure:
        if not owed[payer]:
            return figure(0)
        amount = sheet.show(f"Owed by {payer}", total(owed[payer]), "$", 2)
        return sheet.show(f"Unit rate for {payer}", amount * 100 / volume, _UNIT, 4)

    return spread(PaidBy.EVERYONE, forecast.deliveries), spread(PaidBy.SALES, forecast.sales)


def _check(inputs: Inputs) -> None:
    require_in_order(inputs.effective, inputs.last_day)
    if not inputs.differences and not inputs.parts:
        cause = "needs at least one row, unless there are parts already derived"
        raise UnusableInputs(InputFault(cause, table="differences"))
    index_rows(inputs.parts, lambda row: (row.rate, row.name), table="parts", field="name")
    compared = [row.rate for row in inputs.differences]
    require_known(
        compared,
        (row.rate for row in inputs.forecasts),
        table="differences",
        field="rate",
        among="the forecast volumes",
    )
    require_known(
        (row.rate for row in inputs.customers),
        compared + [row.rate for row in inputs.parts],
        table="customers",
        field="rate",
        among="the differences or the parts",
    )
    selling = {row.rate for row in inputs.differences if row.paid_by is PaidBy.SALES}
    for number, forecast in enumerate(inputs.forecasts, start=1):
        if forecast.sales > forecast.deliveries:
            cause = "is more than all deliveries"
        elif forecast.rate in selling and not forecast.sales:
            cause = "must be above zero, since sales service has a difference to clear"
        else:
            continue
        raise UnusableInputs(InputFault(cause, "sales", "forecasts", number))
