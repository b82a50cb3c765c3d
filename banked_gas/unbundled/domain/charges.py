"""What a run of worked days costs, beyond the monthly charges. Each function gives parts under their line's code."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from msgspec import structs

from banked_gas.domain import market
from banked_gas.domain.parts import Coded
from banked_gas.domain.parts import item as charge_for
from banked_gas.unbundled.domain import events as ev
from banked_gas.unbundled.domain.ledger import DistributionDay
from banked_gas.unbundled.domain.parties import UnbundledContract
from banked_gas.unbundled.domain.storage import StorageDay
from tariffs.domain.lines import ONE, ZERO, Part
from tariffs.domain.rating import price_part
from tariffs.domain.versions import Version


def distribution(party: UnbundledContract, version: Version, days: Sequence[DistributionDay]) -> Iterator[Coded]:
    """Raises Held or CannotPrice."""
    yield from _printed(version, "tier_1", sum((each.balanced.tier_1 for each in days), ZERO))
    yield from _printed(version, "tier_2", sum((each.balanced.tier_2 for each in days), ZERO))
    yield from _printed(version, "cumulative_imbalance", sum((each.balanced.carried for each in days), ZERO))
    yield from _cashed_out(party, version, "supply_overrun", "overrun", {each.day: each.sold for each in days})
    yield from _cashed_out(party, version, "supply_underrun", "underrun", {each.day: each.bought for each in days})
    yield from unitized(version, "authorized_overrun", sum((each.authorized_overrun for each in days), ZERO))
    yield from _printed(version, "interruption_penalty", sum((each.flow.interrupted for each in days), ZERO))
    for each in days:
        for event in party.on(ev.PipelineCharged, each.day):
            if bears(each, event):
                charge = charge_for(version, "pipeline_balancing")
                label = f"{charge.label}, {each.day}: {event.reason}"
                yield charge.code, price_part(version, charge, ONE, price=event.amount, label=label)
        for transfer in party.on(ev.ImbalanceMovedAtDawn, each.day):
            rider = _rider(party, version, each.day)
            yield from _printed(rider, "dawn_base", ONE)
            yield from _printed(rider, "dawn_commodity", transfer.volume)


def bears(day: DistributionDay, charged: ev.PipelineCharged) -> bool:
    """A customer shares a pipeline's charge only if its own imbalance ran the same way."""
    return day.imbalance < 0 if charged.direction == "shortfall" else day.imbalance > 0


def storage(
    party: UnbundledContract, version: Version, days: Sequence[StorageDay], month_length: int
) -> Iterator[Coded]:
    """Raises Held or CannotPrice."""
    yield from _cashed_out(party, version, "injection_overrun", "underrun", {each.day: each.overrun for each in days})
    if denied := sum((each.denied for each in days), ZERO):
        charge = charge_for(version, "limitation_relief")
        part = price_part(version, charge, denied, price=_monthly_price(version, charge.code))
        yield charge.code, _shared(part, ONE, Decimal(month_length))
    for each in days:
        if each.transfers:
            yield from _printed(_rider(party, version, each.day), "storage_transfer", Decimal(each.transfers))


def movements(days: Sequence[StorageDay]) -> dict[str, Decimal]:
    """The quantities on which a storage rate's unit charges are priced."""
    return {
        "injected": sum((each.moved_in + each.unlike_in for each in days), ZERO),
        "withdrawn": sum((each.moved_out + each.unlike_out for each in days), ZERO),
    }


def unitized(version: Version, item: str, volume: Decimal) -> Iterator[Coded]:
    """At the item's printed price, else at the monthly demand price spread over the days of a year."""
    if not volume:
        return
    charge = charge_for(version, item)
    if charge.price is not None:
        yield charge.code, price_part(version, charge, volume)
    else:
        part = price_part(version, charge, volume, price=_monthly_price(version, "demand"))
        yield charge.code, _shared(part, version.number("unitized_months"), version.number("unitized_days"))


def _printed(version: Version, item: str, quantity: Decimal) -> Iterator[Coded]:
    if quantity:
        charge = charge_for(version, item)
        yield charge.code, price_part(version, charge, quantity)


def _cashed_out(
    party: UnbundledContract, version: Version, item: str, kind: str, days: Mapping[date, Decimal]
) -> Iterator[Coded]:
    if not any(days.values()):
        return
    charge = charge_for(version, item)

    def price_on(day: date) -> Decimal:
        price = market.market_price(party.reference, version, party.terms(day)["area"], day, kind)
        return -price if charge.kind == "credit" else price

    yield from ((charge.code, part) for part in market.daily_parts(charge.label, days, price_on, version, charge.page))


def _rider(party: UnbundledContract, version: Version, day: date) -> Version:
    return party.reference.catalogue.linked("balancing", version.schedule, day)


def _monthly_price(version: Version, code: str) -> Decimal | None:
    return next((charge.price for charge in version.charges if charge.code == code and not charge.item), None)


def _shared(part: Part, above: Decimal, below: Decimal) -> Part:
    return structs.replace(part, amount=part.amount * above / below, share=f"{above:f}/{below:f}")
