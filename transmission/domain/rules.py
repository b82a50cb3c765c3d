"""One account's transmission contracts, as one set of rules for the close."""

from collections.abc import Iterator
from datetime import date

from billing.domain.account.setup import Month
from billing.domain.billrun.plugin_rules import AccountFacts, Rules, Waiting
from billing.domain.days import Span
from billing.domain.events.base import Event
from tariffs.domain.lines import Line
from tariffs.domain.rating import Usage
from transmission.domain.contracts import ContractRules, family_of
from transmission.domain.crude import Crude
from transmission.domain.pipeline import Pipeline
from transmission.domain.storage import Storage

FAMILIES: dict[str, type[ContractRules]] = {kind.family: kind for kind in (Storage, Pipeline, Crude)}


class TransmissionRules(Rules):
    def __init__(self, contracts: list[ContractRules]) -> None:
        self.contracts = contracts

    def usages(self, month: Month, usage: Usage, span: Span) -> list[Usage]:
        owner = next((each for each in self.contracts if each.owns(usage, span)), None)
        return owner.usages(month, usage, span) if owner else [usage]

    def charges(self, month: Month) -> Iterator[Line]:
        return (line for each in self.contracts for line in each.charges(month))

    def billed_days(self) -> Iterator[date]:
        return (day for each in self.contracts for day in each.billed_days())

    def settlements(self) -> Iterator[Waiting]:
        return (step for each in self.contracts for step in each.settlements())

    def events(self) -> Iterator[Event]:
        return (event for each in self.contracts for event in each.events())

    def wake_on(self) -> date | None:
        return min((day for each in self.contracts if (day := each.wake_on())), default=None)


def rules_for(case: AccountFacts) -> TransmissionRules | None:
    contracts = [
        FAMILIES[family](case, contract)
        for contract in case.setup.contracts.values()
        for family in dict.fromkeys(family_of(period, case.reference) for period in contract.periods)
        if family in FAMILIES
    ]
    return TransmissionRules(contracts) if contracts else None
