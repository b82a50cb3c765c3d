"""What the rules of every family share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar, TypeVar

from msgspec import structs

from billing.domain.account.setup import Contract, Month, Period
from billing.domain.billrun.plugin_rules import AccountFacts, Rules, Waiting
from billing.domain.days import Span, overlap, year_of
from billing.domain.errors import Held, HoldCause
from billing.domain.events import by_day
from billing.domain.events.base import Event
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import ZERO, Line, Part, make_line
from tariffs.domain.rating import Usage, rate_month
from tariffs.domain.versions import CannotPrice, MissingTerm, Version
from transmission.domain.events import FuelAssessed

E = TypeVar("E", bound=Event)
FUEL = "fuel_in_kind"


class ContractRules(Rules):
    """One contract's rules, for the days on which its rate is of one family."""

    family: ClassVar[str]
    facts: ClassVar[tuple[type[Event], ...]] = ()  # that count only on a day of service

    def __init__(self, case: AccountFacts, contract: Contract) -> None:
        self.case, self.contract, self.catalogue = case, contract, case.reference.catalogue

    def spans(self, first: date, last: date) -> list[tuple[Span, Period]]:
        periods = self.contract.between(first, last)
        return [(span, period) for span, period in periods if family_of(period, self.case.reference) == self.family]

    def owns(self, usage: Usage, span: Span) -> bool:
        return usage.subject == self.contract.name and bool(self.spans(*span))

    def recorded(self, kind: type[E]) -> list[E]:
        return [each for each in self.case.stream.events(kind) if getattr(each, "contract", "") == self.contract.name]

    def line(self, code: str, parts: Iterable[Part]) -> list[Line]:
        parts = list(parts)
        return [make_line(code, self.contract.name, parts)] if parts else []

    def parts(self, usage: Usage, code: str, note: str, **changes: Any) -> list[Part]:
        """The parts of one line of that usage, with the note after each label."""
        lines = rate_month(self.catalogue, structs.replace(usage, note=note, **changes))
        return [part for line in lines if line.code == code for part in line.parts]

    def charge(self, usage: Usage, code: str, quantity: Decimal, note: str) -> list[Line]:
        """The line that is priced on the quantity of its own name. A quantity with no price holds the month."""
        if not quantity:
            return []
        version = self.catalogue.in_force(usage.rate, usage.last_day)
        try:
            if any(charge.code == code for charge in version.charges):
                return self.line(code, self.parts(usage, code, note, quantities={code: quantity}))
        except MissingTerm:
            raise
        except CannotPrice:
            pass
        raise Held(
            HoldCause.NO_TARIFF,
            f"Contract {usage.subject} has {quantity:,f} {version.volume_unit} of {code.replace('_', ' ')} ({note}), "
            f"for which {version.id} has no price. Correct or authorize the volume, or publish a version with a price.",
            usage.subject,
        )

    def usage(self, period: Period, span: Span, priced_on: date) -> Usage:
        """With no volume."""
        return Usage(self.contract.name, period.rate, period.service, priced_on, ZERO, period.terms, span)

    def fuel(self, month: Month) -> list[Part]:
        """What the month owes in kind."""
        return []

    def events(self) -> Iterator[Event]:
        stated = {each.slot: each for each in self.recorded(FuelAssessed)}
        gone = dict(stated)
        for measured in self.case.months:
            slot = measured.month.slot
            gone.pop(slot, None)
            try:
                parts = self.fuel(measured.month)
            except (Held, CannotPrice):
                continue  # the month's hold says why
            volume = sum((part.quantity for part in parts), ZERO)
            if volume != (stated[slot].volume if slot in stated else ZERO):
                unit = parts[0].unit.removeprefix("$/") if parts else stated[slot].unit
                yield FuelAssessed(
                    date=self.case.night, contract=self.contract.name, slot=slot, volume=volume, unit=unit
                )
        yield from (structs.replace(each, date=self.case.night, volume=ZERO) for each in gone.values() if each.volume)

    def settlements(self) -> Iterator[Waiting]:
        """Flags a fact that a later change to the contract has left outside its service."""
        name = self.contract.name
        for event in (event for kind in self.facts for event in self.recorded(kind)):
            days = event.days()
            if sum(overlap(span, days) for span, _ in self.spans(*days)) < overlap(days, days):
                reason = (
                    f"The {event.type} of {event.date} falls outside the service of contract {name}, and is not "
                    "billed there. Void it, or correct the contract's dates."
                )
                yield Waiting(f"outside:{self.family}:{name}", event.date, "outside_service", reason, name, False)
                return


def family_of(period: Period, reference: ReferenceData) -> str:
    version = reference.catalogue.nearest(period.rate, period.starts)
    return version.family if version else ""


def daily(events: Iterable[Any]) -> defaultdict[date, Decimal]:
    """The events' volume on each day, and zero on any other."""
    return defaultdict(Decimal, by_day(events))


def tariff_year(version: Version, day: date) -> Span:
    """The year that holds the day, where the tariff fixes the month in which years start."""
    return year_of(date(day.year - 1, int(version.number("year_starts")), 1), day)


def in_kind(version: Version, value: str, label: str, quantity: Decimal) -> Part:
    """A quantity of gas that a bill states and does not charge for. `value` is the figure that gives its page."""
    clause = version.clause(version.values[value].page)
    return Part(label, quantity, ZERO, f"$/{version.volume_unit}", ZERO, version.id, clause)
