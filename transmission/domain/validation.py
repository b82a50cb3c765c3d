"""Whether an event makes sense for a transmission contract."""

from collections.abc import Iterator

from billing.domain import events as ev
from billing.domain.account.aggregate import Aggregate, handle
from billing.domain.account.setup import Contract, Period
from billing.domain.account.validation import ValidationContext
from billing.domain.days import month_end
from billing.domain.errors import Fault
from billing.domain.events.base import Event
from billing.domain.events.parsing import shown
from tariffs.domain.versions import Version
from transmission.domain import events as own
from transmission.domain.crude import Crude, batch_faults
from transmission.domain.flows import routes_of
from transmission.domain.pipeline import Pipeline
from transmission.domain.rules import FAMILIES
from transmission.domain.storage import Storage

# Event -> the family that takes it, and a value that the version must have.
_TAKEN_BY: dict[type[Event], tuple[str, str]] = {
    own.BatchShipped: (Crude.family, "classes"),
    own.GasRouted: (Pipeline.family, ""),
    own.CompressorFuelAllocated: (Pipeline.family, "true_up_month"),
    own.StorageAdjusted: (Storage.family, ""),
    own.ExcessAuthorized: (Storage.family, ""),
    own.InjectionFailed: (Storage.family, "injection_deficiency"),
    own.WithdrawalFailed: (Storage.family, "deficiency_days"),
}
# Event -> the families on which it would bill nothing, or bill m³ as GJ.
_USELESS_ON: dict[type[Event], tuple[str, ...]] = {
    ev.MeterInstalled: tuple(FAMILIES),
    **dict.fromkeys((ev.UsageMetered, ev.UsageRecorded), (Storage.family, Crude.family)),
    ev.StorageMoved: (Pipeline.family, Crude.family),
    ev.OverrunAuthorized: (Crude.family,),
}
_MEASURED_BY = {Storage.family: "storage_moved", Pipeline.family: "usage_metered", Crude.family: "batch_shipped"}
_CHECKED = frozenset({*_TAKEN_BY, *_USELESS_ON, ev.ContractStarted, ev.ContractAmended})


def faults(event: Event, aggregate: Aggregate, context: ValidationContext) -> Iterator[Fault]:
    if type(event) not in _CHECKED or aggregate.setup is None:
        return
    if isinstance(event, ev.ContractStarted):
        contract = Contract(event.contract, event.date, [Period.first(event)])
    elif (known := aggregate.setup.contracts.get(getattr(event, "contract", ""))) is None:
        return
    else:
        contract = known
    day = event.month if isinstance(event, own.CompressorFuelAllocated) else event.date
    period = contract.on(day).amended(event) if isinstance(event, ev.ContractAmended) else contract.on(day)
    version = context.reference.catalogue.nearest(period.rate, day)
    if version is None:
        return
    if type(event) in _TAKEN_BY:
        yield from _own(event, contract, period, version, aggregate, context)
    elif version.family in _USELESS_ON.get(type(event), ()):
        yield "contract", f"{shown(contract.name)} is on {period.rate}, which takes {_MEASURED_BY[version.family]}"
    elif version.family in FAMILIES:
        yield from _shared(event, period, version)


def _shared(event: Event, period: Period, version: Version) -> Iterator[Fault]:
    terms = period.terms
    if isinstance(event, ev.ContractTerms):
        demands = [charge for charge in version.charges if charge.kind == "demand"]
        if version.family == Pipeline.family and not any(all(t.holds(terms) for t in c.when) for c in demands):
            yield "path", f"{terms['path']} has no demand price for this kind of service under {version.id}"
        if version.family == Storage.family and terms.get("fuel_waived") and not terms.get("short_cycle"):
            yield "fuel_waived", "is only for short_cycle service"
    elif isinstance(event, ev.StorageMoved) and event.for_contract:
        yield "for_contract", f"cannot be given on {period.rate}, whose gas is not delivered to another contract"
    elif isinstance(event, ev.OverrunAuthorized) and event.treatment:
        yield "treatment", f"cannot be given on {period.rate}, which prints its own overrun price"


def _own(
    event: Event, contract: Contract, period: Period, version: Version, aggregate: Aggregate, context: ValidationContext
) -> Iterator[Fault]:
    family, value = _TAKEN_BY[type(event)]
    if version.family != family or (value and value not in version.values):
        yield "contract", f"{shown(contract.name)} is on {period.rate}, which takes no {event.type}"
        return
    field, first, last = "date", event.date, event.date
    if isinstance(event, own.CompressorFuelAllocated):
        field, first, last = "month", event.month, month_end(event.month)
    if last < contract.starts:
        yield field, f"is before the contract's start, {contract.starts}"
    elif first > contract.ends:
        yield field, f"is after the contract's end, {contract.ends}"
    elif isinstance(event, own.BatchShipped):
        yield from batch_faults(event, version)
    elif isinstance(event, own.GasRouted) and event.route not in (routes := routes_of(period, version)):
        yield "route", f"must be {' or '.join(routes)} on this contract, not {shown(event.route)}"
    elif isinstance(event, own.CompressorFuelAllocated):
        replaced = context.replacing.id if context.replacing else None
        for other_id, other in aggregate.facts():
            if other_id != replaced and (claim := other.claim()) and claim[0] == event.claim()[0]:
                yield "month", f"has its fuel already. To correct that, set replaces to {handle(other_id, other)}"
