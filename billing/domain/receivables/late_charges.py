"""Late charges: the days on which they fall, and what is overdue on each."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal

from msgspec import Struct

from billing.domain.account.setup import Setup
from billing.domain.account.state import Item, Receivables
from billing.domain.days import DAY, NEVER, add_months
from billing.domain.events.outcomes import LateChargePosted
from billing.domain.reference import BillingPolicy
from tariffs.domain.lines import NO_MONEY, to_cent

# A part of an account's debts, laid end to end in dollars with the oldest first. Payments settle them from the start.
Stretch = tuple[Decimal, Decimal]


class _Check(Struct, frozen=True, gc=False):
    day: date
    bill: int  # its place among the items
    counted_through: date  # other debts dated up to this day are overdue by `day`


def late_charge(base: Decimal, percent: Decimal) -> Decimal:
    return to_cent(base * percent / 100)


def posted_by_day(receivables: Receivables) -> dict[date, Decimal]:
    """The late charge that stands for each day on which one fell."""
    posted: dict[date, Decimal] = {}
    for item in receivables.items:
        if item.kind == "late" and item.for_day:
            posted[item.for_day] = posted.get(item.for_day, NO_MONEY) + item.amount
    return posted


def late_charges(
    receivables: Receivables, setup: Setup, night: date, policy: BillingPolicy, kept: Collection[date] = ()
) -> tuple[list[LateChargePosted], date]:
    """What to post so that each late charge up to tonight is right, and the day on which the next may fall.

    The charges of the `kept` days stand as they were posted.
    """
    if (coming := _in_good_standing(receivables, setup, night)) is not None:
        return [], coming
    items, posted = receivables.items, posted_by_day(receivables)
    waived = {item.for_day for item in items if item.kind == "waiver"}
    checks, coming = _checks(items, setup, night)
    postings, charged, borne = [], NO_MONEY, list[tuple[date, Stretch]]()
    for check in checks:
        bill = items[check.bill]
        debts, credits = _counted(receivables, check, night)
        top = debts + charged - max(bill.deferred, NO_MONEY)
        overdue = []
        if top > credits and not _paid_as_asked(items, check, night):
            recent = [stretch for day, stretch in borne if check.day - day < policy.late_charge_pause]
            overdue = _without((credits, top), recent)
        base = sum([end - start for start, end in overdue], NO_MONEY)
        percent = bill.percent or NO_MONEY
        amount = late_charge(base, percent) if base and check.day not in waived else NO_MONEY
        if check.day in kept:
            amount = posted.get(check.day, NO_MONEY)
        charged += amount
        borne += [(check.day, stretch) for stretch in (*overdue, (top, top + amount))]
        if difference := amount - posted.pop(check.day, NO_MONEY):
            base = NO_MONEY if check.day in waived else base
            postings.append(
                LateChargePosted(date=night, charged_for=check.day, amount=difference, base=base, percent=percent)
            )
    postings += [
        LateChargePosted(date=night, charged_for=day, amount=-amount, base=NO_MONEY, percent=NO_MONEY)
        for day, amount in posted.items()
        if amount and day not in kept
    ]
    return postings, coming


def _in_good_standing(receivables: Receivables, setup: Setup, night: date) -> date | None:
    """A short cut for most accounts: the day of the next check, if nothing was owing on the day of any earlier one."""
    coming = NEVER
    for item in receivables.items:
        if item.kind not in ("bill", "payment"):
            return None
        if item.late_on is None or item.for_day is None:
            continue
        if item.late_on > night:
            coming = min(coming, item.late_on)
        elif receivables.balance_on(item.late_on) > 0 or _may_be_last(item, setup):
            return None
    return coming


def _checks(items: Sequence[Item], setup: Setup, night: date) -> tuple[list[_Check], date]:
    """Bills that were issued together bring one check, not one each."""
    bills = [index for index, item in enumerate(items) if item.kind == "bill"]
    checks, coming = dict[date, _Check](), NEVER
    for index, following in zip(bills, [*bills[1:], None], strict=False):
        for check in _checks_of(index, items[index], NEVER if following is None else items[following].date, setup):
            if check.day > night:
                coming = min(coming, check.day)
                break
            checks[check.day] = check
    return [checks[day] for day in sorted(checks)], coming


def _checks_of(index: int, bill: Item, next_bill: date, setup: Setup) -> Iterator[_Check]:
    if bill.late_on is None or bill.for_day is None:
        return
    yield _Check(bill.late_on, index, bill.date)
    if bill.late_on < next_bill and _may_be_last(bill, setup):
        months = 1
        while (day := add_months(bill.late_on, months)) <= next_bill:
            yield _Check(day, index, add_months(bill.late_on, months - 1))
            months += 1


def _may_be_last(bill: Item, setup: Setup) -> bool:
    """Service stopped with its month, or by the time that it was issued, as when it was held."""
    return not (bill.for_day and setup.serves(bill.for_day + DAY) and setup.serves(bill.date))


def _counted(receivables: Receivables, check: _Check, night: date) -> tuple[Decimal, Decimal]:
    """The debts and the credits that a check counts, before late charges. A later bill counts only as a credit."""
    amounts, recurring = [receivables.brought_forward], check.counted_through > receivables.items[check.bill].date
    bills: dict[tuple[date, str], Decimal] = {}  # each with its corrections
    later: dict[tuple[date, str], Decimal] = {}
    new: set[tuple[date, str]] = set()
    returned = NO_MONEY
    for index, item in enumerate(receivables.items):
        if item.slot is not None:
            key = item.slot, item.topic
            if index <= check.bill or (recurring and item.date <= check.counted_through):
                bills[key] = bills.get(key, NO_MONEY) + item.amount
                continue
            if not item.corrects:
                new.add(key)
            # A correction of what this check counted reaches back to it, whenever it is issued.
            if key not in new or item.date <= check.day:
                later[key] = later.get(key, NO_MONEY) + item.amount
        elif item.kind == "returned":
            returned += item.amount if _came_back(item, check, night) else 0
        elif item.kind == "recovery":  # as soon as the credit that it offsets; if written off again, from the write-off
            since = item.for_day if item.amount < 0 and item.for_day else item.date
            amounts += [item.amount] if since <= check.day else []
        elif item.kind != "late" and item.date <= (check.day if item.amount < 0 else check.counted_through):
            amounts.append(item.amount)
    amounts += [bills.get(key, NO_MONEY) + min(later.get(key, NO_MONEY), NO_MONEY) for key in bills | later]
    credits = -sum([amount for amount in amounts if amount < 0], returned)
    return sum([amount for amount in amounts if amount > 0], NO_MONEY), credits


def _came_back(item: Item, check: _Check, night: date) -> bool:
    return item.date <= night and (item.for_day or item.date) <= check.day


def _paid_as_asked(items: Sequence[Item], check: _Check, night: date) -> bool:
    """Whether what the bill asked for was paid by the check's day, whatever was corrected or voided since."""
    first = check.bill
    if check.counted_through > items[first].date:  # after the last monthly bill, a correction asks for the balance too
        first = max(index for index, item in enumerate(items) if item.slot and item.date <= check.counted_through)
    # A correction that came before the check's day may have asked for less.
    since = [at for at in range(first + 1, len(items)) if items[at].kind == "extra" and items[at].date <= check.day]
    return any(_is_paid(items, at, check, night) for at in (first, *since))


def _is_paid(items: Sequence[Item], at: int, check: _Check, night: date) -> bool:
    bill = items[at]
    unpaid = bill.balance - (bill.deferred if bill.kind == "bill" else 0)
    for index, item in enumerate(items):
        if index <= at and item.date <= bill.date:
            continue  # the bill showed it
        if item.kind == "returned":
            unpaid += item.amount if _came_back(item, check, night) else 0
        elif item.amount < 0 and item.slot is None and item.kind != "late" and item.date <= check.day:
            unpaid += 0 if item.corrects and item.date <= bill.date else item.amount
    return unpaid <= 0


def _without(stretch: Stretch, others: Sequence[Stretch]) -> list[Stretch]:
    (start, end), left = stretch, []
    for other_start, other_end in sorted(others):
        left.append((start, min(other_start, end)))
        start = max(start, other_end)
    return [(start, end) for start, end in (*left, (start, end)) if start < end]
