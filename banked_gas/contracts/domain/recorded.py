"""Charges that a tariff prices and gives no quantity for, so that a clerk records it."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from banked_gas.contracts.domain.annual_minimum import DEFICIENCY
from banked_gas.domain import events as ev
from banked_gas.domain import market
from banked_gas.domain.parts import Coded
from billing.domain.account.setup import Contract, Month
from billing.domain.account.stream import EventStream
from billing.domain.billrun.plugin_rules import Waiting
from billing.domain.days import Span, count, each_day, runs
from billing.domain.errors import Held, HoldCause
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import Part
from tariffs.domain.versions import UNITS, CannotPrice, Terms, Version

Recorded = ev.CapacityRepurchased | ev.MinimumBillShared
REPURCHASE, WHOLESALE_LIMIT = "capacity_repurchase", "wholesale_minimum_limit"  # tariff values
NOT_BILLED = "recorded_outside"  # a flag's cause


def recorded_parts(contract: Contract, stream: EventStream, catalogue: Catalogue, month: Month) -> Iterator[Coded]:
    """Raises Held or CannotPrice."""
    done: set[tuple[str, date]] = set()  # two events may say the same of a day
    for event in _recorded(contract, stream):
        for span, period in contract.between(*month.within(event.days())):
            days = [day for day in each_day(*span) if (event.type, day) not in done]
            done.update((event.type, day) for day in days)
            for run in runs(days):
                yield recorded_part(event, contract, catalogue.in_force(period.rate, month.last_day), run)


def outside_service(contract: Contract, stream: EventStream) -> Iterator[Waiting]:
    """Flags the first that has a day on which the contract does not run, as its dates may have changed since."""
    for event in _recorded(contract, stream):
        if event.date < contract.starts or event.days()[1] > contract.ends:
            reason = f"{event.describe()} Days outside the contract's service are not billed. Replace or void it."
            yield Waiting(f"{NOT_BILLED}:{contract.name}", event.date, NOT_BILLED, reason, contract.name, False)
            return


def _recorded(contract: Contract, stream: EventStream) -> list[Recorded]:
    events: list[Recorded] = [*stream.events(ev.CapacityRepurchased), *stream.events(ev.MinimumBillShared)]
    return sorted((event for event in events if event.contract == contract.name), key=lambda event: event.date)


def recorded_part(event: Recorded, contract: Contract, version: Version, days: Span) -> Coded:
    """For those of the event's days. Raises Held or CannotPrice."""
    if isinstance(event, ev.CapacityRepurchased):
        label, volume = f"Capacity repurchase, {market.dated(*days)}", event.volume * count(*days)
        return REPURCHASE, _part(version, REPURCHASE, label, volume, -version.number(REPURCHASE))
    name = WHOLESALE_LIMIT + _load_factor(version, contract.on(event.date).terms)
    most = version.number(name)
    if event.price is not None and not 0 <= event.price <= most:
        message = f"The minimum bill passed on for {event.date} must be priced from 0 to {most:f} under {version.id}."
        raise Held(HoldCause.NO_TARIFF, message, contract.name)
    label, price = "Share of our supplier’s minimum bill", most if event.price is None else event.price
    return "wholesale_minimum", _part(version, name, label, event.volume, price)


def _load_factor(version: Version, terms: Terms) -> str:
    """A rate with two limits divides them as it does the price of its own annual minimum."""
    if WHOLESALE_LIMIT in version.values:
        return ""
    tests = [test for charge in version.charges if charge.on == DEFICIENCY for test in charge.when if test.holds(terms)]
    return "" if not tests else "_low" if tests[0].above is None else "_high"


def _part(version: Version, name: str, label: str, volume: Decimal, price: Decimal) -> Part:
    value = version.values[name]
    if not value.unit.endswith(version.volume_unit) or value.unit not in UNITS:
        raise CannotPrice(f"Tariff version {version.id} gives {name} no unit of price. Publish a version that does.")
    amount = volume * price * UNITS[value.unit]
    return Part(label, volume, price, value.unit, amount, version.id, version.clause(value.page))
