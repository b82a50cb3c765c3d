"""An unbundled contract's Contract Demand by the day, and its use beyond that."""

from datetime import date
from decimal import Decimal
from functools import cached_property

from banked_gas.contracts.domain.demand import Demands
from banked_gas.unbundled.domain import balancing
from banked_gas.unbundled.domain import events as ev
from banked_gas.unbundled.domain.parties import DISTRIBUTION, UnbundledContract
from billing.domain.events import ContractAmended, OverrunAuthorized
from billing.domain.metering.volumes import rounded
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import Version

HOURS = 24


class SiteDemand:
    def __init__(self, party: UnbundledContract, last: date) -> None:
        self.party, self.last = party, min(last, party.contract.ends)

    @cached_property
    def ratchet(self) -> Demands:
        """An hour above a 24th of the limit counts as a whole day at that flow."""
        party = self.party
        flows = {
            day: max(party.taken.get(day, ZERO), party.volume(ev.HourlyFlowExceeded, day) * HOURS)
            for day in {*party.taken, *party.days_of(ev.HourlyFlowExceeded)}
            if party.version(day, DISTRIBUTION) and not party.terms(day).get("commissioning")
        }
        authorized = {day: party.volume(OverrunAuthorized, day) for day in party.days_of(OverrunAuthorized)}
        restated = {
            day
            for day in party.days_of(ContractAmended)
            if any(each.contract_demand is not None or each.rate for each in party.on(ContractAmended, day))
        }
        decided = set(party.days_of(ev.DemandRaised))
        return Demands(party.contract, self.last, flows, authorized, restated, party.reference.catalogue, decided)

    def on(self, day: date) -> Decimal:
        demand = self.ratchet.days.get(day)
        return demand.in_force if demand else ZERO

    def authorized_overrun(self, day: date) -> Decimal:
        """What was taken beyond the demand that is billed, as far as that was allowed."""
        terms, taken, demand = self.party.terms(day), self.party.taken[day], self.on(day)
        if terms.get("commissioning"):
            return taken
        allowed = demand + self.party.volume(OverrunAuthorized, day)
        return max(min(taken, allowed) - balancing.billing_demand(terms, demand), ZERO)

    def ceiling(self, version: Version, day: date) -> Decimal:
        """The most that may be nominated: Contract Demand and what is authorized above it, with unaccounted-for gas."""
        extra = self.party.volume(OverrunAuthorized, day) + self.party.volume(ev.MakeUpAuthorized, day)
        return rounded((self.on(day) + extra) / balancing.available_share(version, self.party.terms(day)))
