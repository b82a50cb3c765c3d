"""A wholesale price change passed on to retail rates (Gazifère, July 2009, Annexes II to XVI)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Annotated

from tariffs.ratemaking.domain.figures import Figure, figure, percent, places_of, round_to, total
from tariffs.ratemaking.domain.inputs import (
    Ask,
    Dated,
    InputFault,
    UnusableInputs,
    index_rows,
    require_in_order,
    require_known,
    require_some,
)
from tariffs.ratemaking.domain.repricing import without_block
from tariffs.ratemaking.domain.units import PriceUnit, cents_per_m3
from tariffs.ratemaking.domain.working import SALES, NewPrice, Working, WorkingBuilder, titled

_CENTS = PriceUnit.CENTS_PER_M3
_PLACES = 2  # The retail tariff prints hundredths of a cent.


class Basis(StrEnum):
    CONTRACT_DEMAND = "contract demand"
    DELIVERIES = "deliveries"
    SALES = "sales"
    BUY_SELL = "buy/sell sales"
    SYSTEM = "system sales"


class Component(StrEnum):
    DELIVERY = "delivery"
    TRANSPORTATION = "transportation"
    GAS_SUPPLY = "gas_supply"


@dataclass(frozen=True, slots=True, kw_only=True)
class SupplyMonth:
    month: Annotated[str, Ask("SupplyMonth")]
    contract_demand: Annotated[Decimal, Ask("Contract Demand", "10³m³")]
    deliveries: Annotated[Decimal, Ask("Deliveries", "10³m³")]
    sales: Annotated[Decimal, Ask("Of which sales", "10³m³")]


@dataclass(frozen=True, slots=True, kw_only=True)
class WholesalePrice:
    name: Annotated[str, Ask("Charge")]
    on: Annotated[Basis, Ask("Charged on")]
    before: Annotated[Decimal, Ask("Before", _CENTS, signed=True)]
    after: Annotated[Decimal, Ask("After", _CENTS, signed=True)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Allocation:
    rate: Annotated[str, Ask("Rate")]
    sales: Annotated[Decimal, Ask("Sales", "10³m³")]
    deliveries: Annotated[Decimal, Ask("Deliveries", "10³m³", positive=True)]
    gas_supply: Annotated[Decimal, Ask("Gas supply", "$000", signed=True)]
    transportation: Annotated[Decimal, Ask("Transportation", "$000", signed=True)] = Decimal(0)
    delivery: Annotated[Decimal, Ask("Delivery", "$000", signed=True)]
    filed_change: Annotated[Decimal | None, Ask("Filed change", _CENTS, signed=True)] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Follower:
    rate: Annotated[str, Ask("Rate")]
    follows: Annotated[str, Ask("Moves with")]


@dataclass(frozen=True, slots=True, kw_only=True)
class RetailPrice:
    rate: Annotated[str, Ask("Rate")]
    charge: Annotated[Component, Ask("Charge")]
    part: Annotated[str, Ask("Block or bound")] = ""
    price: Annotated[Decimal, Ask("Price before", _CENTS)]


@dataclass(frozen=True, slots=True, kw_only=True)
class AnnualMinimum:
    rate: Annotated[str, Ask("Rate")]
    part: Annotated[str, Ask("Last delivery block")] = ""
    load_balancing: Annotated[Decimal, Ask("Load balancing within it", _CENTS)]


@dataclass(frozen=True, slots=True, kw_only=True)
class HeatAdjusted:
    charge: Annotated[str, Ask("Charge")]
    part: Annotated[str, Ask("Services, if not all")] = ""
    price: Annotated[Decimal, Ask("Wholesale price", _CENTS, signed=True)]
    last_day: Annotated[date | None, Ask("Last day, if a rider")] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Inputs(Dated):
    buy_sell_share: Annotated[Decimal, Ask("Buy/sell share of sales", "%", at_most=100)]
    fixed_cost: Annotated[Decimal, Ask("Other fixed costs", "$ a month")]
    wholesale_heat: Annotated[Decimal, Ask("Wholesale heat content", "MJ/m³", positive=True, at_most=100)]
    retail_heat: Annotated[Decimal, Ask("Retail heat content", "MJ/m³", positive=True, at_most=100)]
    months: Annotated[tuple[SupplyMonth, ...], Ask("Test-year purchases")]
    wholesale: Annotated[tuple[WholesalePrice, ...], Ask("Wholesale prices")]
    allocations: Annotated[
        tuple[Allocation, ...],
        Ask(
            "The change in cost, allocated to rates",
            help="Where a delivery cost is printed too coarsely to give the filed change in the "
            "delivery price, give that too. It must agree with the cost, within rounding.",
        ),
    ]
    followers: Annotated[
        tuple[Follower, ...], Ask("Rates with no allocation", help="Each takes another rate's change in delivery.")
    ] = ()
    retail: Annotated[tuple[RetailPrice, ...], Ask("Retail prices")] = ()
    minimums: Annotated[
        tuple[AnnualMinimum, ...],
        Ask("Annual minimums", help="The last block and transportation, less load balancing."),
    ] = ()
    heat_adjusted: Annotated[tuple[HeatAdjusted, ...], Ask("Prices passed on by heat content alone")] = ()


def calculate(inputs: Inputs) -> Working:
    _check(inputs)
    sheet = WorkingBuilder()
    change = _wholesale_cost(sheet, inputs)
    shared, delivery = _unit_changes(sheet, inputs, change)

    new = {}
    for row in inputs.retail:
        sheet.section = row.rate
        moved = delivery[row.rate] if row.charge is Component.DELIVERY else shared[row.charge]
        price = figure(row.price) + moved
        places = max(_PLACES, places_of(row.price))
        price = sheet.fix(titled(row.charge, row.part), price, _CENTS, places)
        new[row.rate, row.charge, row.part] = price
        # Annexe XI: unbundled transportation is spread over sales, so T-service does not pay it.
        part = titled(row.part, SALES) if row.charge is Component.TRANSPORTATION else row.part
        sheet.prices.append(NewPrice(row.rate, row.charge, part, price.value, _CENTS))

    sheet.section = "Annual minimums"
    for minimum in inputs.minimums:
        price = new[minimum.rate, Component.DELIVERY, minimum.part]
        # Annexe XV, note 1: unbundled transportation is added back.
        if (transportation := new.get((minimum.rate, Component.TRANSPORTATION, ""))) is not None:
            price += transportation
        label = titled(minimum.rate, minimum.part)
        price = sheet.fix(label, price - minimum.load_balancing, _CENTS, _PLACES)
        sheet.prices.append(NewPrice(minimum.rate, "annual_minimum", without_block(minimum.part), price.value, _CENTS))

    sheet.section = "Heat content"
    for adjusted in inputs.heat_adjusted:
        price = figure(adjusted.price) * inputs.retail_heat / inputs.wholesale_heat
        price = sheet.fix(adjusted.charge, price, _CENTS, _PLACES, result=True)
        sheet.prices += [
            NewPrice(rate, adjusted.charge, adjusted.part, price.value, _CENTS, adjusted.last_day) for rate in delivery
        ]
    return sheet.working()


def _wholesale_cost(sheet: WorkingBuilder, inputs: Inputs) -> Figure:
    """Annexes III and IV: the test year's purchases at both sets of prices."""
    sheet.section = "Test-year volumes"
    months = inputs.months
    volumes = {
        basis: sheet.show(basis.capitalize(), total(by_month), "10³m³", 1)
        for basis, by_month in (
            (Basis.CONTRACT_DEMAND, [month.contract_demand for month in months]),
            (Basis.DELIVERIES, [month.deliveries for month in months]),
            (Basis.SALES, [month.sales for month in months]),
        )
    }
    buy_sell = volumes[Basis.SALES] * percent(inputs.buy_sell_share)
    volumes[Basis.BUY_SELL] = sheet.show("Buy/sell sales", buy_sell, "10³m³", 1)
    system = volumes[Basis.SALES] - volumes[Basis.BUY_SELL]
    volumes[Basis.SYSTEM] = sheet.show("System sales", system, "10³m³", 1)

    def cost(when: str, prices: list[Decimal]) -> Figure:
        sheet.section = f"Cost of gas {when}"
        costs = [
            sheet.show(row.name, volumes[row.on] * price / 100, "$000", 1)
            for row, price in zip(inputs.wholesale, prices, strict=True)
        ]
        fixed = figure(inputs.fixed_cost) * len(months) / 1000
        costs.append(sheet.show("Other fixed costs", fixed, "$000", 1))
        return sheet.show("Total", total(costs), "$000", 1)

    before = cost("before", [row.before for row in inputs.wholesale])
    after = cost("after", [row.after for row in inputs.wholesale])
    sheet.section = "Pass-on"
    return sheet.show("Change in the cost of gas", after - before, "$000", 1, result=True)


def _unit_changes(
    sheet: WorkingBuilder, inputs: Inputs, change: Figure
) -> tuple[dict[Component, Figure], dict[str, Figure]]:
    """Annexes II and XI: the changes that all rates share, and each rate's change in delivery."""
    rows = inputs.allocations
    supply = sheet.show("Allocated to gas supply", total(r.gas_supply for r in rows), "$000", 1)
    carriage = total(row.transportation for row in rows)
    carriage = sheet.show("Allocated to transportation", carriage, "$000", 1)
    rest = sheet.show("Allocated to delivery", total(row.delivery for row in rows), "$000", 1)
    sheet.show("Not allocated", change - supply - carriage - rest, "$000", 1, result=True)

    sheet.section = "Change in prices"
    sales = sheet.show("Retail sales", total(row.sales for row in rows), "10³m³", 1)
    shared = {
        component: sheet.fix(component, cents_per_m3(cost, sales), _CENTS, _PLACES, result=bool(cost.value))
        for component, cost in ((Component.GAS_SUPPLY, supply), (Component.TRANSPORTATION, carriage))
    }
    delivery = {}
    for row in rows:
        moved = cents_per_m3(row.delivery, row.deliveries)
        if row.filed_change is not None:
            sheet.show(f"delivery, {row.rate}, from the rounded cost", moved, _CENTS, 4)
            moved = Figure(row.filed_change, "as filed")
        delivery[row.rate] = sheet.fix(f"delivery, {row.rate}", moved, _CENTS, _PLACES, result=True)
    return shared, delivery | {row.rate: delivery[row.follows] for row in inputs.followers}


def _check(inputs: Inputs) -> None:
    index_rows(inputs.months, lambda row: row.month, table="months", field="month")
    volumes: dict[str, Sequence[SupplyMonth | Allocation]] = {
        "months": inputs.months,
        "allocations": inputs.allocations,
    }
    for table, rows in volumes.items():
        for number, row in enumerate(rows, start=1):
            if row.sales > row.deliveries:
                raise UnusableInputs(InputFault("is more than the deliveries", "sales", table, number))
    allocated = index_rows(inputs.allocations, lambda r: r.rate, table="allocations", field="rate")
    require_some([row.sales for row in inputs.allocations], table="allocations", field="sales")
    for number, allocation in enumerate(inputs.allocations, start=1):
        _check_filed_change(allocation, number)

    followers = index_rows(inputs.followers, lambda row: row.rate, table="followers", field="rate")
    for number, rate in enumerate(followers, start=1):
        if rate in allocated:
            raise UnusableInputs(InputFault(f"{rate} has an allocation of its own", "rate", "followers", number))
    leaders = (row.follows for row in inputs.followers)
    require_known(leaders, allocated, table="followers", field="follows", among="the allocations")

    index_rows(inputs.retail, lambda r: (r.rate, r.charge, r.part), table="retail", field="part")
    require_known(
        (row.rate for row in inputs.retail),
        [*allocated, *followers],
        table="retail",
        field="rate",
        among="the allocations or the rates with none",
    )
    index_rows(inputs.minimums, lambda row: (row.rate, row.part), table="minimums", field="part")
    require_known(
        (titled(row.rate, row.part) for row in inputs.minimums),
        (titled(row.rate, row.part) for row in inputs.retail if row.charge is Component.DELIVERY),
        table="minimums",
        field="part",
        among="the retail delivery prices",
    )
    index_rows(inputs.heat_adjusted, lambda row: (row.charge, row.part), table="heat_adjusted", field="charge")
    for number, adjusted in enumerate(inputs.heat_adjusted, start=1):
        require_in_order(inputs.effective, adjusted.last_day, table="heat_adjusted", row=number)


def _check_filed_change(row: Allocation, number: int) -> None:
    if row.filed_change is None:
        return
    slack = Decimal(5).scaleb(-places_of(row.delivery) - 1)
    low, high = (
        round_to(cents_per_m3(cost, row.deliveries).value, _PLACES)
        for cost in (row.delivery - slack, row.delivery + slack)
    )
    if not low <= row.filed_change <= high:
        cause = f"does not follow from the delivery cost, which gives {low} to {high}"
        raise UnusableInputs(InputFault(cause, "filed_change", "allocations", number))
