"""Whether an event about an unbundled or storage contract makes sense against what is on record."""

from collections.abc import Iterator
from datetime import date

from banked_gas.domain.events import CreditForfeited, CurtailmentOrdered, GasDelivered, GasNominated
from banked_gas.pools.domain.agreements import T_SERVICES
from banked_gas.pools.domain.supply import LARGE_VOLUME
from banked_gas.unbundled.domain import balancing, flags, storage
from banked_gas.unbundled.domain import events as ev
from banked_gas.unbundled.domain.demand import HOURS, SiteDemand
from banked_gas.unbundled.domain.ledger import BalancingLedger, Breach
from banked_gas.unbundled.domain.parties import (
    DISTRIBUTION,
    FAMILIES,
    STORAGE,
    UnbundledContract,
    as_metered,
    parties_of,
)
from banked_gas.unbundled.domain.system import System
from billing.domain import events as core
from billing.domain.account.aggregate import Aggregate
from billing.domain.account.setup import Contract, Period, Setup, setup_of
from billing.domain.account.validation import ValidationContext
from billing.domain.days import each_day
from billing.domain.errors import Fault
from billing.domain.events.base import CONTRACT, Event
from tariffs.domain.versions import Version

# The families that take each of these events. Another rate's contract may have none of them.
_OURS: dict[type[Event], tuple[str, ...]] = {
    **dict.fromkeys((ev.MakeUpAuthorized, ev.ImbalanceMovedAtDawn, ev.HourlyFlowExceeded), (DISTRIBUTION,)),
    **dict.fromkeys((ev.DemandRaised, ev.PipelineCharged, ev.CashOutOrdered), (DISTRIBUTION,)),
    ev.StorageLimited: (STORAGE,),
    **dict.fromkeys((ev.GasAdjusted, ev.FlagsReviewed), FAMILIES),
    ev.CurtailmentSupplyDelivered: (LARGE_VOLUME,),
}
# The same for events that other rates take too.
_COMMON: dict[type[Event], tuple[str, ...]] = {
    **dict.fromkeys((GasNominated, GasDelivered, CurtailmentOrdered, core.OverrunAuthorized), (DISTRIBUTION,)),
    **dict.fromkeys((core.UsageMetered, core.UsageRecorded, core.MeterInstalled), (DISTRIBUTION,)),
    core.StorageMoved: (STORAGE,),
    CreditForfeited: (),
}
_TAKEN_BY = _OURS | _COMMON
_UNTIMED = (GasNominated, core.UsageMetered, core.UsageRecorded, core.MeterInstalled, ev.FlagsReviewed)
_CASH_OUT_NEEDS = {"daily": "summer_tolerance_percent", "cumulative": "flow_order_tolerance_percent"}


def faults(event: Event, aggregate: Aggregate, context: ValidationContext) -> Iterator[Fault]:
    if isinstance(event, ev.Dealing):
        yield from _dealing(event, context)
    elif isinstance(event, core.ContractStarted) and aggregate.setup:
        yield from _terms(Period.first(event), aggregate.setup, context)
    elif isinstance(event, core.ContractAmended) and aggregate.setup:
        yield from _terms(
            aggregate.setup.contracts[event.contract].on(event.date).amended(event), aggregate.setup, context
        )
    elif type(event) in _TAKEN_BY and aggregate.setup and event.subject()[0] == CONTRACT:
        yield from _on_contract(event, aggregate.setup.contracts[event.subject()[1]], aggregate, context)


def _version(contract: Contract, day: date, context: ValidationContext) -> Version | None:
    return context.reference.catalogue.nearest(contract.on(day).rate, day)


def _terms(period: Period, setup: Setup, context: ValidationContext) -> Iterator[Fault]:
    version, terms = context.reference.catalogue.nearest(period.rate, period.starts), period.terms
    if version is None or version.family not in FAMILIES:
        return
    if terms.get("commissioning") and "commissioning_years" not in version.values:
        yield "commissioning", f"is not offered under {version.id}"
    if served := terms.get("no_notice_for"):
        other = setup.contracts.get(served)
        if version.text("no_notice") != "allowed":
            yield "no_notice_for", f"cannot be given: {version.id} has no no-notice service"
        elif other and (theirs := _version(other, period.starts, context)) and theirs.family != DISTRIBUTION:
            yield "no_notice_for", f"names {served}, which is not a contract for unbundled distribution"
    allowed = storage.allocations(version, terms) if version.family == STORAGE else []
    if allowed and terms.get("storage_space", 0) > (most := max(allowed).normalize()):
        yield "storage_space", f"is above the {most:,f} that the stated demands allow under {version.id}"


def _on_contract(event: Event, contract: Contract, aggregate: Aggregate, context: ValidationContext) -> Iterator[Fault]:
    version, (first, last) = _version(contract, event.date, context), event.days()
    if version is None or (type(event) in _COMMON and version.family not in FAMILIES):
        return
    if version.family not in _TAKEN_BY[type(event)]:
        yield "contract", f"{contract.name} is on {version.schedule}, which takes no {event.type}"
    elif not isinstance(event, _UNTIMED) and last < contract.starts:
        yield "date", f"is before the contract's start, {contract.starts}"
    elif not isinstance(event, ev.FlagsReviewed) and first > contract.ends:
        yield "date", f"is after the contract's end, {contract.ends}"
    else:
        yield from _particulars(event, contract, version, aggregate, context)


def _particulars(
    event: Event, contract: Contract, version: Version, aggregate: Aggregate, context: ValidationContext
) -> Iterator[Fault]:
    terms = contract.on(event.date).terms
    demand = terms.get("contract_demand", 0)
    match event:
        case GasNominated() if event.volume > demand:
            day = max(event.date, contract.starts)
            if event.volume > (
                most := SiteDemand(_parties(aggregate, context)[contract.name], day).ceiling(version, day)
            ):
                yield (
                    "volume",
                    f"is above the {most:,f} that Contract Demand allows. Authorize overrun or Make-up Gas first",
                )
        case CurtailmentOrdered() if not terms.get("interruptible"):
            yield "contract", f"{contract.name} has firm service, which cannot be interrupted"
        case core.OverrunAuthorized() if event.treatment:
            yield "treatment", f"cannot be given on {version.schedule}, which has its own overrun price"
        case ev.HourlyFlowExceeded() if event.volume * HOURS <= demand:
            yield "volume", f"is within the hourly limit, a 24th of {demand:,f}"
        case ev.DemandRaised() if "demand_overrun_occasion" in version.values:
            yield (
                "contract",
                f"{contract.name} is on {version.schedule}, where an overrun raises Contract Demand by itself",
            )
        case ev.CashOutOrdered() if event.scope != "whole" and _CASH_OUT_NEEDS[event.scope] not in version.values:
            yield "scope", f"cannot be {event.scope}: {version.id} reserves no such right"
        case ev.CurtailmentSupplyDelivered():
            yield from _curtailment_supply(event, contract, aggregate)
        case ev.GasAdjusted() if version.family == STORAGE:
            yield from _bounds(event, aggregate, context)
        case core.StorageMoved():
            yield from _moved(event, contract, aggregate, context)


def _curtailment_supply(
    event: ev.CurtailmentSupplyDelivered, contract: Contract, aggregate: Aggregate
) -> Iterator[Fault]:
    if contract.on(event.date).service not in T_SERVICES:
        yield "contract", f"{contract.name} does not supply its own gas"
        return
    orders = [
        each.days() for each in aggregate.loaded_stream.events(CurtailmentOrdered) if each.contract == contract.name
    ]
    for day in each_day(*event.days()):
        if not any(first <= day <= last for first, last in orders):
            yield (
                "date" if day == event.date else "through",
                f"takes in {day}, when contract {contract.name} was not curtailed",
            )
            return


def _moved(
    event: core.StorageMoved, contract: Contract, aggregate: Aggregate, context: ValidationContext
) -> Iterator[Fault]:
    parties = _parties(aggregate, context)
    if event.days()[1] > contract.ends:
        yield "through", f"is after the contract's end, {contract.ends}"
    elif event.for_contract and not (
        (site := parties.get(event.for_contract)) and all(site.version(day, DISTRIBUTION) for day in event.days())
    ):
        yield (
            "for_contract",
            f"must be a contract of account {aggregate.name} with unbundled distribution on those days",
        )
    else:
        yield from _bounds(event, aggregate, context)


def _dealing(event: ev.Dealing, context: ValidationContext) -> Iterator[Fault]:
    sides: dict[str, tuple[UnbundledContract, Aggregate]] = {}
    for field, (_, name) in event.mentions():
        aggregate = context.aggregates((CONTRACT, name))[-1]
        party = _parties(aggregate, context).get(name)
        if party is None or not flags.serves(party, event):
            service = "storage" if flags.family_of(name, event) == STORAGE else "unbundled distribution"
            yield field, f"{name} has no {service} service on {event.date}"
        else:
            sides[field] = party, aggregate
    if len(sides) < 2:
        return
    (giver, giving), (taker, taking) = sides.values()
    areas = [balancing.delivery_area(party.terms(event.date)) for party in (giver, taker)]
    if isinstance(event, ev.ImbalanceTraded | ev.NominationsCombined) and areas[0] != areas[1]:
        yield "to_contract", f"{taker.name} is in the delivery area {areas[1]}, and {giver.name} in {areas[0]}"
    elif isinstance(event, ev.NominationsCombined):
        yield from _combined(event, giver, taker, context)
    elif isinstance(event, ev.ImbalanceStored):
        yield from list(_stored(event, giver, taker)) or _bounds(event, taking, context)
    elif isinstance(event, ev.StorageTransferred):
        if event.alike is None and _system(context).ratchets_on(event.date):
            yield (
                "alike",
                "is required while storage ratchets are posted, as they bear on whether two services are alike",
            )
        for aggregate in dict.fromkeys((giving, taking)):
            yield from _bounds(event, aggregate, context)


def _stored(event: ev.ImbalanceStored, site: UnbundledContract, store: UnbundledContract) -> Iterator[Fault]:
    version = site.version(event.date, DISTRIBUTION)
    rates = version.listed("imbalance_storage") if version else []
    if not rates:
        yield "from_contract", f"{site.name} is on a rate whose imbalance cannot be put into storage"
    elif store.contract.on(event.date).rate not in rates:
        yield "to_contract", f"{store.name} must be on {' or '.join(rates)}"
    elif site.account != store.account:
        yield "to_contract", f"{store.name} is on another account"


def _combined(
    event: ev.NominationsCombined, first: UnbundledContract, second: UnbundledContract, context: ValidationContext
) -> Iterator[Fault]:
    version, system = first.version(event.date, DISTRIBUTION), _system(context, event)
    if version is None or version.schedule != second.contract.on(event.date).rate:
        yield "to_contract", f"{second.name} is not on the same rate as {first.name}"
    elif any(first.name in system.served_after(first.name, day) for day in each_day(*event.days())):
        yield "to_contract", f"{second.name} is already served before {first.name}"
    elif first.account == second.account:
        return
    elif version.text("affiliates") != "allowed":
        yield "to_contract", f"{second.name} is on another account, which {version.id} does not allow"
    elif any(
        each.from_contract in second.setup.contracts and each.to_contract in first.setup.contracts
        for each in system.combinations
        if each.date.replace(day=1) <= event.days()[1] and event.date.replace(day=1) <= each.days()[1]
    ):
        yield (
            "to_contract",
            f"is on account {second.account}, which is also served first that month, so neither could be billed",
        )


def _bounds(event: Event, aggregate: Aggregate, context: ValidationContext) -> Iterator[Fault]:
    """The first bound of a storage contract that the event breaks, on its own days or later ones."""
    if breaches := _breaches(event, aggregate, context, added=True):
        standing = set(_breaches(event, aggregate, context, added=False))
        worse = [each for each in breaches if not _eased(each, standing)]
        for breach in worse[:1]:
            yield "volume", f"would make contract {breach.contract} {breach.words} on {breach.day}"


def _eased(breach: Breach, standing: set[Breach]) -> bool:
    """A movement that helps to correct an earlier fault is let in."""
    place = breach.day, breach.contract, breach.bound
    return any((each.day, each.contract, each.bound) == place and each.by >= breach.by for each in standing)


def _breaches(event: Event, aggregate: Aggregate, context: ValidationContext, *, added: bool) -> list[Breach]:
    """With the event in place of any that it replaces, or else as things stand."""
    dealing = added and isinstance(event, ev.Dealing)
    parties = _parties(aggregate, context, event if added and not dealing else None, replace=added)
    system = _system(context, event if dealing else None, replace=added)
    days = [day for party in parties.values() for day in party.days_of(core.StorageMoved)[-1:]]
    days += [each.date for each in system.dealings if {each.from_contract, each.to_contract} & parties.keys()]
    ledger = BalancingLedger(parties, {}, system, max([event.days()[1], *days]))
    return [each for each in ledger.breaches if each.certain]


def _facts(aggregate: Aggregate, context: ValidationContext, replace: bool) -> list[Event]:
    replaced = context.replacing.id if context.replacing and replace else None
    return [event for event_id, event in aggregate.facts() if event_id != replaced]


def _parties(
    aggregate: Aggregate, context: ValidationContext, added: Event | None = None, *, replace: bool = True
) -> dict[str, UnbundledContract]:
    setup = setup_of(aggregate.state)
    if setup is None:
        return {}
    return parties_of(
        setup, context.reference, [*_facts(aggregate, context, replace), *filter(None, [added])], as_metered(setup)
    )


def _system(context: ValidationContext, added: Event | None = None, *, replace: bool = True) -> System:
    """Reference data lacks what this batch has added, and a shared stream's aggregate is there only if it has."""
    events: list[Event] = [added] if added else []
    for subject, kind in (ev.DECLARATIONS, ev.Declaration), (ev.DEALINGS, ev.Dealing):
        aggregates = [aggregate for aggregate in context.aggregates(subject) if aggregate.stream]
        events += _facts(aggregates[0], context, replace) if aggregates else context.reference.events(kind)
    return System(events)
