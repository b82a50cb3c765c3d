"""The Quarterly Rate Adjustment Mechanism (EB-2009-0145, Appendix A, paragraphs 7 to 16)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Annotated

from tariffs.ratemaking.domain.figures import Figure, figure, percent, total
from tariffs.ratemaking.domain.inputs import Ask, Dated, InputFault, UnusableInputs, index_rows, require_in_order
from tariffs.ratemaking.domain.units import PriceUnit, cents_per_m3
from tariffs.ratemaking.domain.working import SALES, NewPrice, Working, WorkingBuilder

_PRICE = PriceUnit.DOLLARS_PER_THOUSAND_M3
_CENTS = PriceUnit.CENTS_PER_M3


@dataclass(frozen=True, slots=True, kw_only=True)
class Volume:
    name: Annotated[str, Ask("Volume")]
    volume: Annotated[Decimal, Ask("For the year", "10³m³")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Effect:
    name: Annotated[str, Ask("Cost")]
    amount: Annotated[Decimal, Ask("Change", "$000", signed=True)]


@dataclass(frozen=True, slots=True, kw_only=True)
class ForecastMonth:
    month: Annotated[str, Ask("ForecastMonth")]
    volume: Annotated[Decimal, Ask("Gas bought", "10³m³")]
    cost: Annotated[Decimal, Ask("Actual or forecast cost", _PRICE)]
    utility_price: Annotated[Decimal | None, Ask("Utility price then", _PRICE)] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class RateClass:
    rate: Annotated[str, Ask("Rate")]
    sales: Annotated[Decimal, Ask("Sales while the rider runs", "10³m³", positive=True)]
    share: Annotated[Decimal | None, Ask("Share of the balance", "%", at_most=100)] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class VarianceTrueUp:
    rate: Annotated[str, Ask("Rate")]
    final: Annotated[Decimal, Ask("Final year-end amount", "$000", signed=True)]
    recovered: Annotated[Decimal, Ask("Recovered by riders", "$000", signed=True)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Inputs(Dated):
    last_day: Annotated[date, Ask("The rider's last day")]
    price_in_effect: Annotated[Decimal, Ask("Utility price in effect", _PRICE)]
    tolls_in_effect: Annotated[Decimal, Ask("Upstream tolls in the price in effect", _PRICE)]
    recalculated_price: Annotated[Decimal, Ask("Recalculated utility price", _PRICE)]
    recalculated_tolls: Annotated[Decimal, Ask("Upstream tolls in the recalculated price", _PRICE)]
    heat_content: Annotated[Decimal, Ask("Heat content", "MJ/m³", positive=True, at_most=100)]
    price_threshold: Annotated[Decimal, Ask("Threshold for a new price", _CENTS)]
    rider_threshold: Annotated[Decimal, Ask("Threshold for a rider", _CENTS)]
    opening_balance: Annotated[
        Decimal, Ask("Variance account's opening balance", "$000", "Customers owe a positive.", signed=True)
    ]
    gas_in_storage: Annotated[Decimal, Ask("Gas in storage as the quarter opens", "10³m³")]
    toll_adjustment: Annotated[Decimal, Ask("Adjustment for changes in upstream tolls", "$000", signed=True)]
    remaining_sales: Annotated[Decimal, Ask("Forecast sales for the rest of the year", "10³m³", positive=True)]
    volumes: Annotated[tuple[Volume, ...], Ask("Volumes that a new price applies to", help="Without T-service.")] = ()
    effects: Annotated[
        tuple[Effect, ...], Ask("Consequential costs", help="They count only if the price changes.")
    ] = ()
    months: Annotated[
        tuple[ForecastMonth, ...],
        Ask("Purchases", help="Leave the utility price empty in months to come: they take the test's outcome."),
    ] = ()
    classes: Annotated[
        tuple[RateClass, ...], Ask("Rate classes", help="With no shares, the balance is shared by sales.")
    ]
    true_ups: Annotated[
        tuple[VarianceTrueUp, ...], Ask("Year-end true-up", help="Once the year's balance is final.")
    ] = ()


def calculate(inputs: Inputs) -> Working:
    _check(inputs)
    sheet = WorkingBuilder("Price test")
    old = figure(inputs.price_in_effect) - inputs.tolls_in_effect
    old = sheet.show("Price in effect, net of tolls", old, _PRICE, 3)
    new = figure(inputs.recalculated_price) - inputs.recalculated_tolls
    new = sheet.show("Recalculated price, net of tolls", new, _PRICE, 3)
    moved = sheet.show("Difference", (new - old) / 10, _CENTS, 4)
    changes = sheet.exceeds("The price changes", moved, inputs.price_threshold)
    price = figure(inputs.recalculated_price if changes else inputs.price_in_effect)
    price = sheet.show("Utility price", price, _PRICE, 3, result=True)
    sheet.show("Utility price by energy", price / inputs.heat_content, "$/GJ", 3, result=True)
    change = sheet.show("Change in price", price - inputs.price_in_effect, _PRICE, 3)

    if changes and (inputs.volumes or inputs.effects):
        _revenue_requirement(sheet, inputs, change)
    balance = _variance_account(sheet, inputs, price)
    per_m3 = cents_per_m3(balance, inputs.remaining_sales)
    per_m3 = sheet.show("Balance over the rest of the year's sales", per_m3, _CENTS, 4)
    if sheet.exceeds("The balance is cleared", per_m3, inputs.rider_threshold):
        _rider(sheet, inputs, balance)

    sheet.section = "Year-end true-up"
    for row in inputs.true_ups:
        left = figure(row.final) - row.recovered
        sheet.show(f"{row.rate}: one-time adjustment", left, "$000", 1, result=True)
    return sheet.working()


def _revenue_requirement(sheet: WorkingBuilder, inputs: Inputs, change: Figure) -> None:
    """Paragraph 8."""
    sheet.section = "Revenue requirement"
    costs = [sheet.show(row.name, figure(row.volume) * change / 1000, "$000", 1) for row in inputs.volumes]
    passed_on = sheet.show("Change in the cost of gas", total(costs), "$000", 1, result=True)
    effects = [sheet.show(row.name, row.amount, "$000", 1) for row in inputs.effects]
    sheet.show("Change in all costs", total([passed_on, *effects]), "$000", 1, result=True)


def _variance_account(sheet: WorkingBuilder, inputs: Inputs, price: Figure) -> Figure:
    """Paragraphs 10 and 12 to 14."""
    sheet.section = "Variance account"
    entries = [sheet.show("Opening balance", inputs.opening_balance, "$000", 1)]
    for row in inputs.months:
        variance = figure(row.cost) - (price if row.utility_price is None else row.utility_price)
        entries.append(sheet.show(row.month, figure(row.volume) * variance / 1000, "$000", 1))
    # Stored gas written down to a lower price is a cost that customers still owe.
    revalued = figure(inputs.gas_in_storage) * (figure(inputs.price_in_effect) - price) / 1000
    entries.append(sheet.show("Gas in storage revalued", revalued, "$000", 1))
    entries.append(sheet.show("Changes in upstream tolls", inputs.toll_adjustment, "$000", 1))
    return sheet.show("Forecast year-end balance", total(entries), "$000", 1, result=True)


def _rider(sheet: WorkingBuilder, inputs: Inputs, balance: Figure) -> None:
    """Paragraphs 14 and 16: a unit rate for each class, paid by sales service alone."""
    sheet.section = "Rider"
    sales = sheet.show("Sales while the rider runs", total(c.sales for c in inputs.classes), "10³m³", 1)
    for row in inputs.classes:
        share = figure(row.sales) / sales if row.share is None else percent(row.share)
        amount = sheet.show(f"{row.rate}: share of the balance", balance * share, "$000", 1)
        rider = cents_per_m3(amount, row.sales)
        rider = sheet.fix(f"{row.rate}: sales service", rider, _CENTS, 4, result=True)
        sheet.prices.append(NewPrice(row.rate, "gas_cost_adjustment", SALES, rider.value, _CENTS, inputs.last_day))


def _check(inputs: Inputs) -> None:
    require_in_order(inputs.effective, inputs.last_day)
    index_rows(inputs.months, lambda row: row.month, table="months", field="month")
    index_rows(inputs.classes, lambda row: row.rate, table="classes", field="rate")
    index_rows(inputs.true_ups, lambda row: row.rate, table="true_ups", field="rate")
    for field, tolls, price in (
        ("tolls_in_effect", inputs.tolls_in_effect, inputs.price_in_effect),
        ("recalculated_tolls", inputs.recalculated_tolls, inputs.recalculated_price),
    ):
        if tolls > price:
            raise UnusableInputs(InputFault("is more than the price that holds them", field))
    shares = [row.share for row in inputs.classes if row.share is not None]
    if shares and len(shares) < len(inputs.classes):
        cause = "must be given for every class or for none"
        raise UnusableInputs(InputFault(cause, "share", "classes"))
    if shares and sum(shares) != 100:
        cause = f"must add up to 100, not {sum(shares)}"
        raise UnusableInputs(InputFault(cause, "share", "classes"))
