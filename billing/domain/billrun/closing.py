"""One account's night: the events that bring what was billed into line with what should be."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct, structs

from billing.domain.account.apply import apply
from billing.domain.account.setup import Month, Setup
from billing.domain.account.state import AccountState
from billing.domain.account.stream import Billed, EventStream
from billing.domain.billrun import corrections
from billing.domain.billrun.assessment import (
    Assessment,
    Priced,
    as_held,
    assess_all_months,
    assess_new_months,
    is_unpriced,
    notes,
)
from billing.domain.billrun.periods import month_of
from billing.domain.billrun.plugin_rules import RulesFor, Settlement, Waiting
from billing.domain.days import DAY, NEVER, add_months, month_name
from billing.domain.errors import Held, HoldCause, NeedsStream
from billing.domain.events import dollars
from billing.domain.events.base import Event
from billing.domain.events.outcomes import (
    AccountReviewed,
    BillIssued,
    CorrectionCause,
    HoldLifted,
    HoldPlaced,
    MonthMeasured,
    MonthRestated,
)
from billing.domain.metering.measuring import TooHigh
from billing.domain.receivables import budget_billing, late_charges
from billing.domain.receivables.dunning import reminder
from billing.domain.receivables.terms import payment_terms
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import NO_MONEY, ZERO, Line, total
from tariffs.domain.versions import CannotPrice


class BillRun(Struct, frozen=True):
    """What every account in a chunk is closed under."""

    day: date
    reference: ReferenceData
    known_through: int
    correction_limit: Decimal | None = None  # larger corrections wait for a clerk
    extensions: Sequence[RulesFor] = ()


class Closed(Struct, gc=False):
    events: list[Event]  # bills have no number yet
    wake_on: date | None


def close_from_snapshot(state: AccountState, setup: Setup, night: BillRun) -> Closed:
    """From the trimmed book, which must have no blocking hold and no cause for review. It is brought up to date.

    Raises NeedsHistory, before any change, where the book does not hold enough.
    """
    closer = _Closer(state, setup, night)
    assessment = assess_new_months(state, setup, night.reference, closer.day)
    if any(map(is_unpriced, assessment.months)):
        raise NeedsStream
    for priced in assessment.months:
        closer.bill(priced)
    return closer.finish(assessment)


def close_from_stream(
    state: AccountState, stream: EventStream, setup: Setup, night: BillRun, news: Sequence[CorrectionCause] = ()
) -> Closed:
    """Every month again, from the history. `book` is a copy of the history's; `news` comes from other streams."""
    closer = _Reviewer(state, setup, night, stream.billed(), news)
    assessment = assess_all_months(stream, setup, night.reference, closer.day, night.extensions)
    closer.review(assessment, stream.events(MonthMeasured))
    return closer.finish(assessment)


def failure(state: AccountState, day: date, error: Exception) -> Closed:
    """Holds an account whose close went wrong, until a night on which it does not."""
    slot = add_months(state.months[-1].slot, 1) if state.months else day.replace(day=1)
    reason = (
        f"gasbill failed on this account ({type(error).__name__}) and tries again each night. "
        "Check the account's latest events, and give the worker's log to whoever maintains the system."
    )
    if any(hold.cause == HoldCause.ERROR for hold in state.holds):
        return Closed([], day + DAY)
    hold = HoldPlaced(date=day, slot=slot, last_day=slot, cause=HoldCause.ERROR.value, reason=reason, topic="error")
    apply(state, 0, hold)
    return Closed([hold], day + DAY)


class _Closer:
    def __init__(self, state: AccountState, setup: Setup, night: BillRun) -> None:
        self.state, self.setup, self.night, self.reference = state, setup, night, night.reference
        # A clerk may have billed the account ahead of a run that is catching up.
        self.day = max(night.day, state.last_night or night.day)
        self.events: list[Event] = []
        self.holds: list[HoldPlaced] = []

    def emit(self, event: Event) -> None:
        self.events.append(event)
        apply(self.state, 0, event)

    def hold(self, month: Month, held: Held, topic: str = "", causes: tuple[CorrectionCause, ...] = ()) -> None:
        self.holds.append(
            HoldPlaced(
                date=self.day,
                slot=month.slot,
                last_day=month.last_day,
                cause=str(held.cause),
                reason=str(held),
                topic=topic,
                about=held.subject,
                amount=held.volume if isinstance(held, TooHigh) else None,
                causes=causes,
            )
        )

    def bill(self, priced: Priced) -> None:
        month, state, day = priced.month, self.state, self.day
        if priced.held:
            return self.hold(month, priced.held)
        try:
            terms = payment_terms(self.setup, self.reference, month.span)
        except CannotPrice as error:
            return self.hold(month, as_held(error))
        amount, due, instalment = total(priced.lines), day + terms.due_after, None
        if self.setup.plans or state.instalment:
            review = self.reference.policy(day).plan_review_month
            instalment = budget_billing.instalment(state, self.setup, month, amount, day, review)
        self.emit(
            BillIssued(
                date=day,
                number=0,
                kind="regular",
                slot=month.slot,
                first_day=self.first_day(month),
                last_day=month.last_day,
                cycle_end=None if month.cycle_end == month.last_day else month.cycle_end,
                due=due,
                total=amount,
                balance=state.balance_on(day) + amount,
                known_through=self.night.known_through,
                lines=tuple(priced.lines),
                measures=priced.measures,
                volume=sum([measure.volume for measure in priced.measures], ZERO),
                late_on=due + terms.late_after if terms.late_percent else None,
                late_percent=terms.late_percent or None,
                instalment=instalment,
            )
        )

    def first_day(self, month: Month) -> date:
        """The month's first day of service."""
        first, last = month.span
        if self.setup.serves(first):
            return first
        return min(
            [max(starts, first) for starts, ends in self.setup.spans if starts <= last and ends >= first] or [first]
        )

    def finish(self, assessment: Assessment) -> Closed:
        state, day = self.state, self.day
        postings, next_check = late_charges.late_charges(state, self.setup, day)
        for posting in postings:
            self.emit(posting)
        wakes = [assessment.due_on]
        if state.balance_on(day) > 0:
            notice, next_notice = reminder(state, day, self.reference.policy(day))
            wakes += [next_check, next_notice]
            if notice:
                self.emit(notice)
        self.flag_estimates()
        if self.holds or state.holds:
            self.settle_holds()
            # A read that mends a hold may be on record already, dated after tonight.
            wakes += [fact.event.date for fact in (*state.passing, *state.standing)]
        wakes += [item.date for item in state.items if item.date > day and item.amount > 0]
        if state.causes or self.setup.charges:
            wakes += [*(cause.day for cause in state.causes), *(charge.date for charge in self.setup.charges)]
        for rules in assessment.rules:
            wakes += [rules.wake_on() or NEVER, day + DAY if rules.retries and state.blocked else NEVER]
        wake_on = min([wake for wake in wakes if wake > day], default=NEVER)
        return Closed(self.events, None if wake_on == NEVER else wake_on)

    def flag_estimates(self) -> None:
        for measure in self.state.measures:
            for register in measure.registers:
                mark = register.closing
                if not mark.run or mark.run < (limit := self.reference.policy(self.day).estimates_before_flag):
                    continue
                placement = self.setup.placement(register.meter, mark.day)
                if placement and not any(
                    mark.day < read.date <= self.day and read.quality != "estimated" for read in placement.reads
                ):
                    slot = add_months(self.state.months[-1].slot, limit - mark.run)
                    reason = f"Meter {register.meter} has been estimated {limit} times or more in a row. Have it read."
                    self.wait(
                        Waiting(f"estimates:{register.meter}", slot, HoldCause.ESTIMATES, reason, register.meter, False)
                    )

    def wait(self, waiting: Waiting, causes: tuple[CorrectionCause, ...] = ()) -> None:
        held = Held(waiting.cause, waiting.reason, waiting.about)
        self.hold(month_of(self.setup, waiting.month_of), held, waiting.topic, causes)
        self.holds[-1] = structs.replace(self.holds[-1], blocking=waiting.blocking)

    def settle_holds(self) -> None:
        standing = {(hold.slot, hold.topic): structs.replace(hold, date=self.day) for hold in self.state.holds}
        wanted = {(hold.slot, hold.topic): hold for hold in self.holds}
        for slot, topic in standing:
            if (slot, topic) not in wanted:
                self.emit(HoldLifted(date=self.day, slot=slot, topic=topic))
        for key, hold in wanted.items():
            if hold != standing.get(key):
                self.emit(hold)


class _Reviewer(_Closer):
    def __init__(
        self,
        state: AccountState,
        setup: Setup,
        night: BillRun,
        billed: dict[tuple[date, str], Billed],
        news: Sequence[CorrectionCause],
    ) -> None:
        super().__init__(state, setup, night)
        self.unreviewed = billed
        self.own_causes = [cause for cause in state.causes if cause.day <= self.day]
        self.causes = [*(cause for hold in state.holds for cause in hold.causes), *self.own_causes, *news]
        self.changes: list[BillIssued | MonthRestated] = []
        self.complete = True  # every billed month could be worked out again

    def review(self, assessment: Assessment, measured: Sequence[MonthMeasured]) -> None:
        unbilled = [priced for priced in assessment.months if not self.compare(priced)]
        settlements = [
            bill
            for rules in assessment.rules
            for each in rules.settlements()
            if (bill := self.settle(each, assessment))
        ]
        for (slot, topic), billed in self.unreviewed.items():
            if not topic and assessment.coming and slot == assessment.coming.slot:
                self.complete = False  # service has resumed in it, and it has yet to end
            else:
                self.cancel(billed)
        for note in notes(unbilled, measured, self.day):
            self.emit(note)
        self.issue_changes()
        for bill in settlements:
            self.issue(bill)
        for priced in unbilled:
            self.bill(priced)
        for rules in assessment.rules:
            for event in rules.events():
                self.emit(event)
        if self.complete and (self.own_causes or self.state.released):
            self.emit(AccountReviewed(date=self.day))

    def compare(self, priced: Priced) -> bool:
        """False if the month has no bill yet."""
        billed = self.unreviewed.pop((priced.month.slot, ""), None)
        if billed is None:
            return False
        if priced.held is None:
            if month_name(priced.month.last_day) != month_name(billed.latest.last_day) and any(billed.amounts.values()):
                # The month now ends in another calendar month, so its charges move from one name to the other.
                self.cancel(billed)
                billed = Billed(billed.first, billed.latest, billed.count + 1)
            self.correct(priced, billed)
        else:
            self.complete = False
            if priced.held.cause != HoldCause.EARLIER_MONTH:
                self.hold(priced.month, priced.held, causes=corrections.bearing_on(self.causes, priced.month.last_day))
        return True

    def settle(self, step: Settlement | Waiting, assessment: Assessment) -> BillIssued | None:
        """The settlement's first bill, if it has had none."""
        month = month_of(self.setup, step.month_of)
        billed = self.unreviewed.pop((month.slot, step.topic), None)
        if isinstance(step, Settlement):
            try:
                lines = assessment.pricer.taxed(step.lines, step.day)
            except CannotPrice as error:
                step = Waiting(step.topic, step.month_of, HoldCause.NO_TARIFF, str(error))
            else:
                if billed:
                    self.correct(Priced(month, (), lines), billed)
                elif any(line.amount for line in lines):
                    return self.other_bill(month, step.topic, lines, timedelta(step.due_days))
                return None
        self.complete &= billed is None
        self.wait(step, corrections.bearing_on(self.causes, NEVER) if billed else ())
        return None

    def other_bill(self, month: Month, topic: str, lines: list[Line], due_after: timedelta) -> BillIssued:
        return BillIssued(
            date=self.day,
            number=0,
            kind="banked_gas",
            slot=month.slot,
            first_day=self.first_day(month),
            last_day=month.last_day,
            cycle_end=None if month.cycle_end == month.last_day else month.cycle_end,
            due=self.day + due_after,
            total=total(lines),
            balance=NO_MONEY,
            known_through=self.night.known_through,
            lines=tuple(lines),
            topic=topic,
        )

    def cancel(self, billed: Billed) -> None:
        latest = billed.latest
        month = Month(latest.slot, latest.first_day, latest.last_day, month_of(self.setup, latest.slot).cycle_end)
        self.correct(Priced(month, (), []), billed)

    def correct(self, priced: Priced, billed: Billed) -> None:
        first, month = billed.first, priced.month
        lines = corrections.differences(priced.lines, billed)
        bill = structs.replace(
            self.other_bill(month, first.topic, lines, first.due - first.date),
            kind="correction",
            measures=priced.measures,
            volume=sum([measure.volume for measure in priced.measures], ZERO) - billed.volume,
            sequence=billed.count,
            corrects=first.number,
            causes=corrections.bearing_on(self.causes, NEVER if first.topic else month.last_day) if lines else (),
        )
        if lines:
            self.changes.append(bill)
        elif not first.topic and (priced.measures, month.last_day) != (billed.latest.measures, billed.latest.last_day):
            same = ("date", "slot", "first_day", "last_day", "cycle_end", "measures", "volume")
            self.changes.append(MonthRestated(**{name: getattr(bill, name) for name in same}))

    def issue_changes(self) -> None:
        """A night's corrections often offset one another, so they wait, or go out, together."""
        limit = self.night.correction_limit
        waiting = [
            bill
            for bill in corrections.netted(self.changes)
            if limit is not None
            and abs(bill.total) > limit
            and (bill.slot, bill.topic, bill.total) not in self.state.released
        ]
        for bill in waiting:
            reason = (
                f"A correction of {dollars(bill.total)} to bill {bill.corrects} is above the limit of "
                f"{dollars(limit or NO_MONEY)}. {' '.join(f'{cause.describe()}.' for cause in bill.causes[:3])} "
                "Release it, or mend the fact that is wrong."
            )
            month = Month(bill.slot, bill.first_day, bill.last_day, bill.cycle_end or bill.last_day)
            self.hold(month, Held(HoldCause.CORRECTION, reason), bill.topic, bill.causes)
            self.holds[-1] = structs.replace(self.holds[-1], amount=bill.total)
        self.complete &= not waiting
        for change in () if waiting else sorted(self.changes, key=lambda change: change.slot):
            self.issue(change) if isinstance(change, BillIssued) else self.emit(change)

    def issue(self, bill: BillIssued) -> None:
        self.emit(structs.replace(bill, balance=self.state.balance_on(self.day) + bill.total))
