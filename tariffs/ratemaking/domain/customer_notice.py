"""What a price change means over a year to a typical customer (EB-2010-0347, Appendix B)."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from tariffs.ratemaking.domain.figures import figure, total
from tariffs.ratemaking.domain.inputs import Ask, InputFault, UnusableInputs, group_rows, index_rows, require_known
from tariffs.ratemaking.domain.units import PriceUnit, dollars
from tariffs.ratemaking.domain.working import Working, WorkingBuilder, titled

_TIMES_A_YEAR = {PriceUnit.DOLLARS_PER_MONTH: Decimal(12), PriceUnit.DOLLARS: Decimal(1)}


@dataclass(frozen=True, slots=True, kw_only=True)
class NoticeCustomer:
    rate: Annotated[str, Ask("Rate")]
    name: Annotated[str, Ask("NoticeCustomer")]
    volume: Annotated[Decimal, Ask("Volume in a year", "m³")]


@dataclass(frozen=True, slots=True, kw_only=True)
class PriceChange:
    rate: Annotated[str, Ask("Rate")]
    name: Annotated[str, Ask("Charge")]
    unit: Annotated[PriceUnit, Ask("Unit")]
    before: Annotated[Decimal, Ask("Before", signed=True)]
    after: Annotated[Decimal, Ask("After", signed=True)]
    share: Annotated[Decimal | None, Ask("Share of the year's volume", "%", at_most=100)] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class OneTime:
    rate: Annotated[str, Ask("Rate")]
    name: Annotated[str, Ask("Adjustment")]
    price: Annotated[Decimal, Ask("Price", PriceUnit.CENTS_PER_M3, signed=True)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Inputs:
    customers: Annotated[tuple[NoticeCustomer, ...], Ask("Typical customers")]
    changes: Annotated[
        tuple[PriceChange, ...],
        Ask("Prices that change", help="Give a share for a block or a season; else leave it empty."),
    ]
    one_time: Annotated[tuple[OneTime, ...], Ask("One-time adjustments", help="Each is on a year's volume.")] = ()


def calculate(inputs: Inputs) -> Working:
    _check(inputs)
    changes = group_rows(inputs.changes, lambda row: row.rate)
    one_time = group_rows(inputs.one_time, lambda row: row.rate)
    sheet = WorkingBuilder()
    for customer in inputs.customers:
        sheet.section = titled(customer.rate, customer.name)
        amounts = []
        for row in changes.get(customer.rate, ()):
            quantity = _TIMES_A_YEAR.get(row.unit, customer.volume)
            if row.share is not None:
                quantity = quantity * row.share / 100
            amount = dollars(quantity, figure(row.after) - row.before, row.unit)
            amounts.append(sheet.show(row.name, amount, "$ a year", 0, result=True))
        sheet.show("These changes together", total(amounts), "$ a year", 0, result=True)
        for once in one_time.get(customer.rate, ()):
            sheet.show(once.name, dollars(customer.volume, once.price, PriceUnit.CENTS_PER_M3), "$", 0, result=True)
    return sheet.working()


def _check(inputs: Inputs) -> None:
    rates = [customer.rate for customer in inputs.customers]
    index_rows(inputs.customers, lambda row: (row.rate, row.name), table="customers", field="name")
    index_rows(inputs.changes, lambda row: (row.rate, row.name), table="changes", field="name")
    index_rows(inputs.one_time, lambda row: (row.rate, row.name), table="one_time", field="name")
    require_known((row.rate for row in inputs.changes), rates, table="changes", field="rate", among="the customers")
    require_known((row.rate for row in inputs.one_time), rates, table="one_time", field="rate", among="the customers")
    for number, row in enumerate(inputs.changes, start=1):
        if row.unit is PriceUnit.DOLLARS_PER_GJ:
            raise UnusableInputs(InputFault("cannot price a volume in m³", "unit", "changes", number))
