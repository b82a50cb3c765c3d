"""Tolls that recover a revenue requirement by volume and distance (Line 9, May 2009)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Annotated

from tariffs.ratemaking.domain.figures import Figure, figure, percent, total
from tariffs.ratemaking.domain.inputs import Ask, Dated, InputFault, UnusableInputs, index_rows, require_in_order
from tariffs.ratemaking.domain.units import PriceUnit
from tariffs.ratemaking.domain.working import NewPrice, Working, WorkingBuilder, titled

_TOLL = PriceUnit.DOLLARS_PER_M3
_PLACES = 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    destination: Annotated[str, Ask("Destination")]
    distance: Annotated[Decimal, Ask("Distance", "km", positive=True)]
    throughput: Annotated[Decimal, Ask("Throughput", "m³/day")]
    base_toll: Annotated[Decimal, Ask("Earlier toll", _TOLL)]
    oil_loss: Annotated[Decimal, Ask("Oil loss", _TOLL)]
    onward: Annotated[Decimal, Ask("Onward transmission", _TOLL)]
    terminalling: Annotated[Decimal, Ask("Terminalling", _TOLL)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Commodity:
    name: Annotated[str, Ask("Class")]
    surcharge: Annotated[Decimal, Ask("Surcharge", "%", at_most=1000)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Inputs(Dated):
    last_day: Annotated[date, Ask("The tolls' last day")]
    rate: Annotated[str, Ask("Rate")]
    reference_throughput: Annotated[
        Decimal, Ask("Reference throughput", "barrels/day", "Sets the revenue requirement.")
    ]
    barrels_per_m3: Annotated[Decimal, Ask("Barrels in a cubic metre", positive=True)]
    other_costs: Annotated[Decimal, Ask("Hearing and regulatory costs", "$", signed=True)]
    routes: Annotated[tuple[Route, ...], Ask("Routes")]
    commodities: Annotated[
        tuple[Commodity, ...],
        Ask("Commodity classes", help="A surcharge applies to transmission, not to terminalling."),
    ]


def calculate(inputs: Inputs) -> Working:
    require_in_order(inputs.effective, inputs.last_day)
    index_rows(inputs.routes, lambda row: row.destination, table="routes", field="destination")
    index_rows(inputs.commodities, lambda row: row.name, table="commodities", field="name")

    sheet = WorkingBuilder("Volumes")
    days = Decimal((inputs.last_day - inputs.effective).days + 1)
    period = sheet.show("Days", Figure(days, f"{inputs.effective} to {inputs.last_day}"), "", 0)
    volumes = [
        sheet.fix(f"To {route.destination}", figure(route.throughput) * period, "m³", 0) for route in inputs.routes
    ]
    hauled = total(v * route.distance for v, route in zip(volumes, inputs.routes, strict=True))
    if not hauled.value:
        cause = "must come to at least 1 m³ over the period on some route"
        raise UnusableInputs(InputFault(cause, "throughput", "routes"))
    hauled = sheet.show("Volume by distance", hauled, "m³·km", 0)

    requirement = _revenue_requirement(sheet, inputs, period)
    per_km = sheet.show("Toll per kilometre", requirement / hauled, "$/m³·km", 7)
    for route in inputs.routes:
        sheet.section = f"To {route.destination}"
        # Schedule 1, line 6: the surcharge is on the toll as published.
        toll = sheet.fix("Toll by distance", per_km * route.distance, _TOLL, _PLACES, result=True)
        for commodity in inputs.commodities:
            _class_toll(sheet, inputs, route, commodity, toll)
    return sheet.working()


def _revenue_requirement(sheet: WorkingBuilder, inputs: Inputs, days: Figure) -> Figure:
    """Appendix 1."""
    sheet.section = "Revenue requirement"
    reference = figure(inputs.reference_throughput) / inputs.barrels_per_m3
    reference = sheet.show("Reference throughput", reference, "m³/day", 3)
    actual = total(route.throughput for route in inputs.routes)
    actual = sheet.show("Actual throughput", actual, "m³/day", 3)
    revenues = []
    for route in inputs.routes:
        share = sheet.show(f"Share to {route.destination}", figure(route.throughput) / actual, "", 6)
        revenue = share * (figure(route.base_toll) + route.oil_loss) * reference * days
        revenues.append(sheet.show(f"Revenue to {route.destination}", revenue, "$", 0))
    return sheet.show("Total", total(revenues) + inputs.other_costs, "$", 0, result=True)


def _class_toll(sheet: WorkingBuilder, inputs: Inputs, route: Route, commodity: Commodity, toll: Figure) -> None:
    factor = figure(1) + percent(commodity.surcharge)
    components = {
        name: sheet.fix(titled(commodity.name, name), price, _TOLL, _PLACES)
        for name, price in (
            ("line", toll * factor),
            ("onward transmission", figure(route.onward) * factor),
            ("terminalling", figure(route.terminalling)),
        )
    }
    whole = total(components.values())
    sheet.fix(titled(commodity.name, "whole toll"), whole, _TOLL, _PLACES, result=True)
    sheet.prices += [
        NewPrice(
            inputs.rate, "toll", titled(route.destination, commodity.name, name), price.value, _TOLL, inputs.last_day
        )
        for name, price in components.items()
    ]
