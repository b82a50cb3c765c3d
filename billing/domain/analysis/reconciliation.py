"""Conservation: every cubic metre that was metered, and every dollar received, is accounted for exactly once.

It sets the facts on record beside the bills, and works out no month itself, so it checks the rules that do.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec import Struct

from billing.domain import events as ev
from billing.domain.account.setup import Contract, Placement, Setup
from billing.domain.account.stream import Billed, EventStream
from billing.domain.billrun.flags import passed_over
from billing.domain.days import DAY, NEVER
from billing.domain.errors import HoldCause
from billing.domain.events.outcomes import HoldPlaced, Mark, Measure, Point, Register
from billing.domain.metering import volumes
from billing.domain.metering.measuring import meter_factor
from billing.domain.metering.registers import Reader
from billing.domain.receivables.allocation import debts
from billing.domain.receivables.journal import posting
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import NO_MONEY, ZERO
from tariffs.domain.versions import CannotPrice

UNEXPLAINED = "Not explained"
_DUST = Decimal("0.002")  # that rounding one month's volumes to the litre can leave


class Reconciled(Struct, frozen=True):
    """One quantity and where it went. Whatever of `total` is in none of the `parts` is a fault."""

    what: str  # such as "Gas metered"
    unit: str
    account: str
    subject: str
    total: Decimal
    parts: dict[str, Decimal]  # by reason

    @property
    def unexplained(self) -> Decimal:
        return self.total - sum(self.parts.values(), ZERO)

    def rows(self) -> Iterator[tuple[str, Decimal]]:
        """They add up to the total."""
        return ((reason, amount) for reason, amount in (*self.parts.items(), (UNEXPLAINED, self.unexplained)) if amount)


def reconcile(stream: EventStream, setup: Setup, reference: ReferenceData) -> Iterator[Reconciled]:
    months = [billed for (_, topic), billed in sorted(stream.billed().items()) if not topic]
    for contract in setup.contracts.values():
        yield _Gas(stream, setup, reference, contract, months).reconciled()
    yield _cash(stream)


def _cash(stream: EventStream) -> Reconciled:
    """The journal's cash, against what the allocation of payments has left unpaid."""
    cash = charged = NO_MONEY
    for record in stream.standing():
        if entry := posting(record.event):
            cash, charged = (cash - entry.debit, charged) if entry.codes == ["cash"] else (cash, charged + entry.debit)
    unpaid = sum([debt.unpaid for debt in debts(stream.state, NEVER)], NO_MONEY)
    parts = {"Applied to charges": charged - unpaid, "Held as a credit": max(-stream.state.balance, NO_MONEY)}
    return Reconciled("Cash received", "$", stream.name, "", cash, parts)


class _Gas:
    """One contract's."""

    def __init__(
        self, stream: EventStream, setup: Setup, reference: ReferenceData, contract: Contract, months: list[Billed]
    ) -> None:
        self.stream, self.setup, self.reference, self.contract = stream, setup, reference, contract
        self.months = [
            (billed, measure)
            for billed in months
            for measure in billed.latest.measures
            if measure.contract == contract.name
        ]
        self.billed_through = max([billed.latest.last_day for billed, _ in self.months], default=date.min)
        self.waiting = "Held" if stream.state.blocked else "Not yet billed"
        self.total, self.parts = ZERO, defaultdict[str, Decimal](Decimal)

    def reconciled(self) -> Reconciled:
        contract, measures = self.contract, [measure for _, measure in self.months]
        self.parts["Billed"] = sum([each.volume for each in measures], ZERO)
        for adjustment in (adjustment for each in measures for adjustment in each.adjustments):
            if adjustment.kind != "assessed":
                reason = "Replaced by an assessment" if adjustment.kind == "faulty" else "Too old to bill"
                self.parts[reason] -= adjustment.volume
        try:
            for placement in contract.meters:
                self._meter(placement)
        except CannotPrice:
            self.parts["No pressure factor"] = self.total - sum(self.parts.values(), ZERO)
        self._recorded(measures)
        total = volumes.rounded(self.total)
        parts = {reason: volumes.rounded(volume) for reason, volume in self.parts.items()}
        left = total - sum(parts.values(), ZERO)
        if reason := "Rounding" if abs(left) <= _DUST * (len(measures) + len(parts)) else self._excuse():
            parts[reason] = parts.get(reason, ZERO) + left
        version = self.reference.catalogue.nearest(contract.periods[-1].rate, contract.ends)
        unit = version.volume_unit if version else "m³"
        return Reconciled("Gas metered", unit, self.stream.name, contract.name, total, parts)

    def _meter(self, placement: Placement) -> None:
        contract, installed = self.contract, placement.installed
        reader = Reader(placement, NEVER, self.reference.policy(installed.date))
        billed = [
            (each, meter_factor(installed, measure.rate, month.latest.last_day, self.reference))
            for month, measure in self.months
            for each in measure.registers
            if (each.meter, each.installed) == (installed.meter, installed.date)
        ]
        factor = billed[-1][1] if billed else self._factor(installed)
        start = reader.first_mark() if installed.date >= contract.starts else reader.mark_before(contract.starts - DAY)
        reads = [Point(start.day, start.total), *reader.actual_reads(start)]
        self.total += (reads[-1].total - start.total) * factor
        for each, own_factor in billed:
            advance = each.closing.total - each.opening.total
            self.total += advance * (own_factor - factor)
            self.parts["Rounding"] += _rounding(each)
        self._not_billed(placement, reads, billed[-1][0].closing if billed else start, factor)
        if (after := placement.after) and after.day == reads[-1].day:
            between = (reader.counted_on(reads[-1], after) - reads[-1].total) * factor
            self.total += between
            self.parts["Between the last read and the next customer's first"] += between
        if billed and (last := reader.opens_too_low()):
            twice = (last.total - installed.reading) * factor
            self.total -= twice
            if contract.confirmed:
                self.parts["Below the last customer's read, as confirmed"] -= twice

    def _not_billed(self, placement: Placement, reads: list[Point], closing: Mark, factor: Decimal) -> None:
        """What lies between the last bill's closing mark and the last actual read."""
        ends = min(self.contract.ends, placement.removed.date if placement.removed else NEVER)
        tail = (reads[-1].total - closing.total) * factor
        if reads[-1].day <= closing.day:
            if closing.estimated and reads[-1].day < closing.day:
                self.parts["Estimated, and not yet read"] += tail
        elif tail > 0 and ends > self.billed_through:
            self.parts[self.waiting] += tail
        elif tail > 0:
            in_service = [read.total for read in reads if closing.day < read.day <= ends]
            self.parts["After service ended"] += (reads[-1].total - max([closing.total, *in_service])) * factor

    def _recorded(self, measures: list[Measure]) -> None:
        contract = self.contract
        stated, skipped = volumes.stated(contract, (contract.starts, NEVER)), passed_over(contract, self.setup)
        self.total += sum(stated.values(), ZERO)
        by_register = measures[-1].last_day if measures and measures[-1].registers else None
        for day, volume in stated.items():
            if day in skipped:
                self.parts["After service ended" if day > contract.ends else "Recorded on metered days"] += volume
            elif day > (by_register if by_register and volumes.is_metered(contract, day) else self.billed_through):
                self.parts[self.waiting] += volume

    def _factor(self, installed: ev.MeterInstalled) -> Decimal:
        day = max(installed.date, self.contract.starts)
        return meter_factor(installed, self.contract.on(day).rate, day, self.reference)

    def _excuse(self) -> str:
        """Why the bills may differ from the facts, if anything on record says so."""
        state, upgrade = self.stream.state, self.reference.upgrade
        if state.blocked or state.causes:
            return "Held, or awaiting correction"
        if any(hold.cause == HoldCause.BACK_BILLING for hold in self.stream.events(HoldPlaced)):
            return "Too old to bill"
        if self.contract.meters and any(period.terms.get("daily_metered") for period in self.contract.periods):
            return "On a register, while billed by the day"
        if upgrade and any(billed.latest_id < upgrade[0] for billed, _ in self.months):
            return "Billed under earlier rules"
        return ""


def _rounding(register: Register) -> Decimal:
    """No more than half a unit can be."""
    lost = (register.closing.total - register.opening.total) * register.factor - register.volume
    return lost if abs(lost) <= Decimal("0.5") else ZERO
