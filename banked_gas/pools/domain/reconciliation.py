"""Conservation of T-service gas: what members' bills measured in a pool is what its ledger took."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec import Struct

from banked_gas.pools.domain.account import BankedGasAccount
from banked_gas.pools.domain.agreements import T_SERVICES
from banked_gas.pools.domain.membership import BUNDLED, delivers_directly
from billing.domain.account.setup import Contract, Setup
from billing.domain.account.stream import EventStream
from billing.domain.days import each_day, month_name
from billing.domain.events.outcomes import Measure, MonthMeasured, Side
from billing.domain.metering import volumes
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import ZERO

Key = tuple[str, str]  # a pool, or nothing for gas that is in none, and a calendar month
HELD, OUTSIDE, ROUNDING = "member's bill is held", "outside the pool's term", "rounding"
AMENDED = "contract's terms are not as billed"
DIRECT, NO_POOL, HELD_OUT = "delivered directly", "billed with no pool", "held, and in no pool"
_ROUNDING = 2 * volumes.LITRE  # a ledger rounds its running total, at both ends of the month


class PoolMonth(Struct, frozen=True):
    """billed - taken = the sum of `reasons` + `unexplained`."""

    pool: str  # empty for T-service gas that is in none
    month: str
    billed: Decimal
    taken: Decimal
    reasons: dict[str, Decimal]

    @property
    def unexplained(self) -> Decimal:
        return self.billed - self.taken - sum(self.reasons.values(), ZERO)


class TServiceGas:
    """Adds up accounts' bills, and then sets each pool's ledger against them."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.billed: dict[str, dict[date, Decimal]] = defaultdict(lambda: defaultdict(Decimal))  # by pool and day
        self.held: dict[str, dict[date, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        self.unpooled: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))  # by month and reason
        self.amended: set[Key] = set()

    def add(self, stream: EventStream, setup: Setup, rules_version: int, *, under_review: bool) -> None:
        """`under_review`: the account has facts that its bills have yet to follow."""
        billed = {slot: each for (slot, topic), each in stream.billed().items() if not topic}
        for each in billed.values():
            earlier = each.first.rules_version != rules_version
            for measure in each.latest.measures:
                self._add(measure, setup.contracts.get(measure.contract), self.billed, under_review or earlier)
        for slot, note in {note.slot: note for note in stream.events(MonthMeasured)}.items():
            for measure in note.measures if slot not in billed else ():
                self._add(measure, setup.contracts.get(measure.contract), self.held, under_review)

    def add_held(self, measure: Measure, contract: Contract) -> None:
        """Of a month that is held for want of a pool, or of a like one."""
        for day, volume in volumes.by_day(measure).items():
            if contract.on(day).service in T_SERVICES:
                self.unpooled[month_name(day)][HELD_OUT] += volume

    def months(self, account: BankedGasAccount) -> Iterator[PoolMonth]:
        name, sums = account.pool.name, defaultdict[str, dict[str, Decimal]](lambda: defaultdict(Decimal))
        for day, volume in self.billed.pop(name, {}).items():
            sums[month_name(day)]["billed"] += volume
            sums[month_name(day)][OUTSIDE] += ZERO if account.agreement.runs(day) else volume
        for day, volume in self.held.pop(name, {}).items():
            sums[month_name(day)][HELD] -= volume if account.agreement.runs(day) else ZERO
        for row in account.ledger.days if account.agreement.banks else ():
            sums[month_name(row.date)]["taken"] += row.taken
        for month, exact in sorted(sums.items()):
            reasons = {reason: volumes.rounded(volume) for reason, volume in exact.items() if volumes.rounded(volume)}
            found = PoolMonth(name, month, reasons.pop("billed", ZERO), reasons.pop("taken", ZERO), reasons)
            if (gap := found.unexplained) and (abs(gap) <= _ROUNDING or (name, month) in self.amended):
                reasons[ROUNDING if abs(gap) <= _ROUNDING else AMENDED] = gap
            if found.billed or found.taken:
                yield found

    def in_no_pool(self) -> Iterator[PoolMonth]:
        for month, exact in sorted(self.unpooled.items()):
            if reasons := {reason: volumes.rounded(volume) for reason, volume in exact.items() if volume}:
                yield PoolMonth("", month, sum(reasons.values(), ZERO), ZERO, reasons)

    def _add(
        self, measure: Measure, contract: Contract | None, pools: dict[str, dict[date, Decimal]], may_differ: bool
    ) -> None:
        days, pool = volumes.by_day(measure), measure.pools[-1] if measure.pools else None
        whole = Side(*volumes.days_of(measure), measure.rate, measure.service, pool, measure.volume)
        for side in measure.sides or (whole,):
            for day in each_day(side.first_day, side.last_day):
                now = contract.on(day) if contract and contract.starts <= day <= contract.ends else None
                if may_differ and (now is None or (now.pool, now.service) != (side.pool, side.service)):
                    self.amended |= {(name, month_name(day)) for name in (*measure.pools, now and now.pool) if name}
                if side.service not in T_SERVICES:
                    continue
                if side.pool:
                    pools[side.pool][day] += days[day]
                elif (
                    pools is self.billed
                    and (version := self.catalogue.nearest(side.rate, day))
                    and version.family in BUNDLED
                ):
                    self.unpooled[month_name(day)][DIRECT if delivers_directly(version) else NO_POOL] += days[day]
