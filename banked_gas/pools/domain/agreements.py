"""A pool's direct-purchase agreement through time: its terms and its contract years."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct, structs

from banked_gas.domain.events import PoolAmended, PoolEnded, PoolOpened
from billing.domain.days import DAY, NEVER, Span, year_of
from billing.domain.events.base import Event
from billing.domain.reference import ReferenceData
from tariffs.domain.catalogue import BILLING_POLICY
from tariffs.domain.versions import Version

BUY_SELL = "buy_sell"
T_SERVICES = frozenset({"western_t", "ontario_t"})


class Terms(Struct, frozen=True, gc=False):
    """From one day on."""

    starts: date
    service: str
    mdv: Decimal
    area: str
    maximum_daily_volume: Decimal | None = None
    point_of_acceptance: str | None = None
    arrangement: str = "ft"

    @property
    def point(self) -> str:
        return self.point_of_acceptance or ("western" if self.service == "western_t" else "ontario")

    @property
    def western(self) -> bool:
        return self.point in ("western", "intra_alberta")

    def amended(self, amendment: PoolAmended) -> "Terms":
        changes = amendment.terms()
        if changes.get("service", self.service) != self.service:
            changes.setdefault("point_of_acceptance", None)
        return structs.replace(self, starts=max(amendment.date, self.starts), **changes)


class Agreement(Struct, gc=False):
    name: str
    account: str
    starts: date
    terms: list[Terms]
    ends: date = NEVER

    @classmethod
    def opened(cls, event: PoolOpened) -> "Agreement":
        return cls(event.pool, event.account, event.date, [Terms(event.date, **event.terms())])

    @property
    def banks(self) -> bool:
        """Under buy/sell the utility owns the gas as soon as it is delivered, so nothing is banked."""
        return self.terms[0].service != BUY_SELL

    def on(self, day: date) -> Terms:
        """Before the pool's start, its first terms."""
        for terms in reversed(self.terms):
            if terms.starts <= day:
                return terms
        return self.terms[0]

    def runs(self, day: date) -> bool:
        return self.starts <= day <= self.ends

    def mdv(self, day: date) -> Decimal:
        return self.on(day).mdv if self.runs(day) else Decimal(0)

    def within(self, span: Span) -> Span:
        return max(span[0], self.starts), min(span[1], self.ends)

    def year(self, day: date) -> Span:
        """The contract year that holds the day, else the nearest. The pool's end ends its last year."""
        return self.within(year_of(self.starts, min(max(day, self.starts), self.ends)))

    def years(self) -> Iterator[Span]:
        """Endless while the pool lasts."""
        first = self.starts
        while first <= self.ends:
            yield (year := self.year(first))
            first = year[1] + DAY

    def elected_for(self, day: date, reference: ReferenceData) -> date | None:
        """The year end that an election of that day is for: the first whose deadline it meets."""
        for first, last in self.years():
            window = days_of(part_four(reference, last), "election_days")
            if day <= last + window:
                # Long before a later year's end, it is an election that came too late for the one before.
                return last if first == self.starts or day >= last - window else None
        return None


def agreements(events: Iterable[Event]) -> dict[str, Agreement]:
    """From the events that stand, in the order of their recording."""
    found: dict[str, Agreement] = {}
    changes: list[PoolAmended | PoolEnded] = []
    for event in events:
        if isinstance(event, PoolOpened):
            found[event.pool] = Agreement.opened(event)
        elif isinstance(event, PoolAmended | PoolEnded):
            changes.append(event)
    for change in sorted(changes, key=lambda change: change.date):
        agreement = found[change.pool]
        if isinstance(change, PoolEnded):
            agreement.ends = change.date
        else:
            agreement.terms.append(agreement.terms[-1].amended(change))
    return found


def part_four(reference: ReferenceData, day: date) -> Version:
    """The nearest terms, for deadlines. Prices come only from those in force."""
    catalogue = reference.catalogue
    policy = catalogue.nearest(BILLING_POLICY, day) or catalogue.in_force(BILLING_POLICY, day)
    return catalogue.nearest(policy.links["terms"], day) or catalogue.linked("terms", None, day)


def days_of(version: Version, name: str) -> timedelta:
    return timedelta(int(version.number(name)))
