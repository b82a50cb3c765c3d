"""What the utility has declared, and what contracts have agreed with one another, by the day."""

from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal

from banked_gas.unbundled.domain import events as ev
from billing.domain.days import each_day
from billing.domain.events.base import Event
from billing.domain.reference import ReferenceData


class System:
    def __init__(self, events: Iterable[Event]) -> None:
        self.events = sorted(events, key=lambda event: event.date)
        self.seasons = [event for event in self.events if isinstance(event, ev.SeasonDeclared)]
        self.ratchets = [event for event in self.events if isinstance(event, ev.RatchetPosted)]
        self.dealings = [event for event in self.events if isinstance(event, ev.Dealing)]
        self.combinations = [event for event in self.events if isinstance(event, ev.NominationsCombined)]
        self.flow_orders: dict[date, ev.FlowOrderIssued] = {}
        self._next: dict[tuple[str, date], str] = {}
        self._on: dict[tuple[str, date], list[ev.Dealing]] = {}
        for event in self.events:
            if isinstance(event, ev.FlowOrderIssued):
                self.flow_orders |= dict.fromkeys(each_day(*event.days()), event)
            elif isinstance(event, ev.NominationsCombined):
                self._next |= {(event.from_contract, day): event.to_contract for day in each_day(*event.days())}
            elif isinstance(event, ev.Dealing):
                for contract in event.from_contract, event.to_contract:
                    self._on.setdefault((contract, event.date), []).append(event)

    def winter(self, day: date) -> bool:
        if (order := self.flow_orders.get(day)) and order.season:
            return order.season == "winter"
        latest = next((each for each in reversed(self.seasons) if each.date <= day), None)
        return latest is not None and latest.season == "winter" and day <= (latest.through or day)

    def ratchets_on(self, day: date) -> list[ev.RatchetPosted]:
        posted = [each for each in self.ratchets if each.date <= day <= (each.through or day)]
        return list({(each.direction, each.balance_percent): each for each in posted}.values())

    def ratchet(self, day: date, direction: str, balance: Decimal, space: Decimal) -> Decimal:
        """The share of its deliverability that a contract has, with that balance at the day's start."""
        sign = 1 if direction == "injection" else -1
        biting = [
            each.percent / 100
            for each in self.ratchets_on(day)
            if each.direction == direction and sign * (balance * 100 - space * each.balance_percent) > 0
        ]
        return min(biting, default=Decimal(1))

    def dealings_on(self, contract: str, day: date) -> list[ev.Dealing]:
        """The trades and transfers to which the contract is a party."""
        return self._on.get((contract, day), [])

    def served_after(self, contract: str, day: date) -> list[str]:
        """Under combined nominations, in order. It ends with the contract itself if the order runs in a circle."""
        chain: list[str] = []
        while (following := self._next.get((chain[-1] if chain else contract, day))) and following not in chain:
            chain.append(following)
            if following == contract:
                break
        return chain

    def counterparts(self, contracts: Collection[str]) -> set[str]:
        """The other contracts whose facts these ones' bills draw on."""
        found = set(contracts)
        combined = [{each.from_contract, each.to_contract} for each in self.combinations]
        while joining := [pair for pair in combined if len(pair & found) == 1]:
            found.update(*joining)
        for each in self.dealings:
            if isinstance(each, ev.StorageTransferred) and (
                each.from_contract in contracts or each.to_contract in contracts
            ):
                found |= {each.from_contract, each.to_contract}
        return found - set(contracts)


def system_of(reference: ReferenceData) -> System:
    system: System | None = reference.memo.get(System)
    if system is None:
        system = reference.memo[System] = System([*reference.events(ev.Declaration), *reference.events(ev.Dealing)])
    return system
