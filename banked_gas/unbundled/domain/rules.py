"""One account's unbundled and storage contracts, joined to the close."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import groupby

from msgspec import structs

from banked_gas.contracts.domain.demand import demand_overrun
from banked_gas.domain.parts import Coded, as_lines
from banked_gas.unbundled.domain import charges, flags
from banked_gas.unbundled.domain.events import CurtailmentSupplyDelivered
from banked_gas.unbundled.domain.ledger import BalancingLedger
from banked_gas.unbundled.domain.parties import DISTRIBUTION, STORAGE, UnbundledContract, as_measured, parties_of
from banked_gas.unbundled.domain.system import system_of
from billing.domain.account.setup import Month
from billing.domain.billrun.plugin_rules import AccountFacts, Rules, Waiting
from billing.domain.days import DAY, NEVER, Span, add_months, each_day
from billing.domain.errors import Held, HoldCause
from billing.domain.events import by_day
from billing.domain.events.base import Event
from tariffs.domain.lines import ZERO, Line
from tariffs.domain.rating import Usage
from tariffs.domain.versions import Version


class UnbundledRules(Rules):
    def __init__(self, case: AccountFacts, others: Mapping[str, UnbundledContract]) -> None:
        """`others` are the contracts on other accounts that this one's have dealings with."""
        self.case, self.catalogue = case, case.reference.catalogue
        taken = as_measured(measure for each in case.months for measure in each.measures)
        self.parties = parties_of(case.setup, case.reference, case.stream.events(Event), taken)
        last = max((each.month.last_day for each in case.months if each.measures), default=date.min)
        self.ledger = BalancingLedger(self.parties, others, system_of(case.reference), last)

    def usages(self, month: Month, usage: Usage, span: Span) -> list[Usage]:
        family = self.catalogue.in_force(usage.rate, month.last_day).family
        if family == STORAGE:
            self._check(month)
            days = [self.ledger.storage[usage.subject][day] for day in each_day(*month.within(span))]
            return [structs.replace(usage, quantities={**usage.quantities, **charges.movements(days)})]
        if family != DISTRIBUTION:
            return [usage]
        return self.ledger.demands[usage.subject].ratchet.usages(usage, month.within(span))

    def charges(self, month: Month) -> list[Line]:
        lines = [line for name, party in self.parties.items() for line in as_lines(name, self._parts(party, month))]
        return [*lines, *self._curtailment_supply(month)]

    def settlements(self) -> Iterator[Waiting]:
        for party in self.parties.values():
            yield from flags.flags(party, self.ledger, self.case.night)

    def wake_on(self) -> date | None:
        days = (day for party in self.parties.values() for day in flags.coming(party))
        return min((day for day in days if self.case.night < day < NEVER), default=None)

    def _check(self, month: Month) -> None:
        if obstacle := self.ledger.obstacle(month.last_day):
            raise obstacle

    def _parts(self, party: UnbundledContract, month: Month) -> Iterator[Coded]:
        spans = party.contract.between(*month.span)
        distributed = False
        for rate, run in groupby(spans, lambda each: each[1].rate):
            days = [day for span, _ in run for day in each_day(*span)]
            version = self.catalogue.in_force(rate, month.last_day)
            if version.family == STORAGE:
                self._check(month)
                stored = self.ledger.storage[party.name]
                yield from charges.storage(party, version, [stored[day] for day in days], month.length)
            elif version.family == DISTRIBUTION:
                self._check(month)
                _check_commissioning(party, version, days[-1])
                worked, distributed = self.ledger.distribution[party.name], True
                yield from charges.distribution(party, version, [worked[day] for day in days])
        if distributed:
            months = [each.month for each in self.case.months if each.month.slot <= month.slot]
            known = [(each, each.last_day) for each in months if each.last_day >= party.contract.starts]
            yield from demand_overrun(self.ledger.demands[party.name].ratchet, known, self.catalogue, DISTRIBUTION)

    def _curtailment_supply(self, month: Month) -> Iterator[Line]:
        events = self.case.stream.events(CurtailmentSupplyDelivered)
        for name in dict.fromkeys(event.contract for event in events):
            days = by_day(event for event in events if event.contract == name)
            if volume := sum((days.get(day, ZERO) for day in each_day(*month.span)), ZERO):
                rate = self.case.setup.contracts[name].on(month.last_day).rate
                version = self.catalogue.linked("curtailment_supply", rate, month.last_day)
                yield from as_lines(name, charges.unitized(version, "curtailment_supply", volume))


def _check_commissioning(party: UnbundledContract, version: Version, day: date) -> None:
    if party.terms(day).get("commissioning"):
        since = min(period.starts for period in party.contract.periods if period.terms.get("commissioning"))
        last = add_months(since, 12 * int(version.number("commissioning_years"))) - DAY
        if day > last:
            message = (
                f"Contract {party.name} may be commissioning only until {last}. Amend it to end that by {last + DAY}."
            )
            raise Held(HoldCause.NO_TERM, message, party.name)
