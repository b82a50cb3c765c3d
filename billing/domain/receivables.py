"""Late charges, what is still unpaid, and reminders."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal

from msgspec import Struct

from billing.domain.book import Book, Item
from billing.domain.days import DAY, NEVER, add_months
from billing.domain.outcomes import LateChargePosted, ReminderIssued
from billing.domain.setup import Setup
from billing.domain.world import Practice
from tariffs.domain.lines import NO_MONEY, to_cent


class _Check(Struct, frozen=True, gc=False):
    day: date
    bill: int  # its place among the items
    counted_through: date  # other debts dated up to this day are overdue by `day`


class Debt(Struct, frozen=True, gc=False):
    due: date
    unpaid: Decimal
    item: Item | None  # None for what was brought forward


def late_charge(base: Decimal, percent: Decimal) -> Decimal:
    return to_cent(base * percent / 100)


def late_charges(book: Book, setup: Setup, night: date) -> tuple[list[LateChargePosted], date]:
    """What to post so that each late charge up to tonight is right, and the day on which the next may fall."""
    if (coming := _in_good_standing(book, setup, night)) is not None:
        return [], coming
    items, posted, waived = book.items, dict[date, Decimal](), set[date | None]()
    for item in items:
        if item.kind == "late" and item.for_day:
            posted[item.for_day] = posted.get(item.for_day, NO_MONEY) + item.amount
        elif item.kind == "waiver":
            waived.add(item.for_day)
    checks, coming = _checks(items, setup, night)
    postings, charged = [], NO_MONEY
    for check in checks:
        bill = items[check.bill]
        base = max(_unpaid(book, check, night) + charged - max(bill.deferred, NO_MONEY), NO_MONEY)
        percent = bill.percent or NO_MONEY
        amount = late_charge(base, percent) if base and check.day not in waived else NO_MONEY
        charged += amount
        if difference := amount - posted.pop(check.day, NO_MONEY):
            base = NO_MONEY if check.day in waived else base
            postings.append(
                LateChargePosted(date=night, charged_for=check.day, amount=difference, base=base, percent=percent)
            )
    postings += [
        LateChargePosted(date=night, charged_for=day, amount=-amount, base=NO_MONEY, percent=NO_MONEY)
        for day, amount in posted.items()
        if amount
    ]
    return postings, coming


def _in_good_standing(book: Book, setup: Setup, night: date) -> date | None:
    """A short cut for most accounts: the day of the next check, if nothing was owing on the day of any earlier one."""
    coming = NEVER
    for item in book.items:
        if item.kind not in ("bill", "payment"):
            return None
        if item.late_on is None or item.for_day is None:
            continue
        if item.late_on > night:
            coming = min(coming, item.late_on)
        elif book.balance_on(item.late_on) > 0 or _may_be_last(item, setup):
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


def _unpaid(book: Book, check: _Check, night: date) -> Decimal:
    """Before late charges. A later bill counts only as far as it is a credit."""
    unpaid, recurring = book.brought_forward, check.counted_through > book.items[check.bill].date
    later: dict[tuple[date, str], Decimal] = {}
    new: set[tuple[date, str]] = set()
    for index, item in enumerate(book.items):
        if item.slot is not None:
            if index <= check.bill or (recurring and item.date <= check.counted_through):
                unpaid += item.amount
                continue
            key = item.slot, item.topic
            if not item.corrects:
                new.add(key)
            # A correction of what this check counted reaches back to it, whenever it is issued.
            if key not in new or item.date <= check.day:
                later[key] = later.get(key, NO_MONEY) + item.amount
        elif item.kind == "returned":
            if item.date <= night and (item.for_day or item.date) <= check.day:
                unpaid += item.amount
        elif item.kind != "late" and item.date <= (check.day if item.amount < 0 else check.counted_through):
            unpaid += item.amount
    return sum([amount for amount in later.values() if amount < 0], unpaid)


def debts(book: Book, day: date) -> list[Debt]:
    """What is unpaid on that day, when payments and credits settle the oldest debt first.

    What an equal payment plan has deferred is owed, and falls due with the monthly bill that asks for it.
    """
    owed: list[Debt] = []
    late: dict[date, Decimal] = {}
    credit, waiting = max(-book.brought_forward, NO_MONEY), list[Debt]()
    if book.brought_forward > 0:
        owed.append(Debt(book.trimmed_on or day, book.brought_forward, None))
    for item in book.items:
        if item.date > day:
            continue
        if item.kind == "late" and item.for_day:
            late[item.for_day] = late.get(item.for_day, NO_MONEY) + item.amount
        elif item.amount < 0 or item.kind == "returned":
            credit -= item.amount
        elif item.amount and item.deferred:
            waiting.append(Debt(NEVER, item.amount, item))
        elif item.amount:
            owed.append(Debt(item.due or item.date, item.amount, item))
        if waiting and item.kind == "bill":
            owed += _asked_for(waiting, item.due or item.date, item.deferred)
    owed += [Debt(fell, amount, Item("late", fell, amount, fell)) for fell, amount in late.items() if amount]
    if credit < 0:  # a payment from before the trimming has come back
        owed.append(Debt(book.trimmed_on or day, -credit, None))
    left, found = max(credit, NO_MONEY), []
    for debt in sorted(owed + waiting, key=lambda debt: debt.due):
        paid = min(left, debt.unpaid)
        left -= paid
        if unpaid := debt.unpaid - paid:
            found.append(Debt(debt.due, unpaid, debt.item))
    return found


def _asked_for(waiting: list[Debt], due: date, deferred: Decimal) -> list[Debt]:
    """Takes out what a monthly bill asks for: the oldest, until no more waits than its plan defers."""
    left, asked = sum([debt.unpaid for debt in waiting], -deferred), []
    while waiting and left > 0:
        oldest = waiting.pop(0)
        asked.append(Debt(due, min(left, oldest.unpaid), oldest.item))
        if oldest.unpaid > left:
            waiting.insert(0, Debt(NEVER, oldest.unpaid - left, oldest.item))
        left -= oldest.unpaid
    return asked


def reminder_stage(since: date, night: date, waits: Sequence[timedelta]) -> tuple[int, date]:
    """The stage that a debt due on that day has reached, and the night of the next."""
    stage = sum([since + wait <= night for wait in waits])
    return stage, since + waits[stage] if stage < len(waits) else NEVER


def reminder(book: Book, night: date, practice: Practice) -> tuple[ReminderIssued | None, date]:
    """Tonight's reminder, if a new stage is reached, and the next night on which one may be."""
    latest = book.items[-1]
    if (
        latest.due and latest.due >= night == latest.date and book.balance_on(night) <= latest.amount
    ):  # only tonight's bill
        return None, latest.due + practice.reminders[0] if practice.reminders else NEVER
    unpaid = [debt for debt in debts(book, night) if debt.due != NEVER]
    if not unpaid:
        return None, NEVER
    since = unpaid[0].due
    stage, coming = reminder_stage(since, night, practice.reminders)
    overdue = sum([debt.unpaid for debt in unpaid if debt.due < night], NO_MONEY)
    sent = book.reminded is not None and book.reminded[0] == since and book.reminded[1] >= stage
    if not stage or sent or overdue < practice.reminder_minimum:
        return None, coming
    return ReminderIssued(date=night, stage=stage, overdue=overdue, since=since), coming


class Aged(Struct, frozen=True, gc=False):
    """A balance by how many days past due it is. The five add up to the balance."""

    current: Decimal = NO_MONEY  # under 30, or not yet due
    days_30: Decimal = NO_MONEY
    days_60: Decimal = NO_MONEY
    days_90: Decimal = NO_MONEY  # and more
    credit: Decimal = NO_MONEY


def aged(book: Book, day: date) -> Aged:
    buckets = [NO_MONEY] * 4
    for debt in debts(book, day):
        buckets[min(max((day - debt.due).days, 0) // 30, 3)] += debt.unpaid
    return Aged(buckets[0], buckets[1], buckets[2], buckets[3], min(book.balance_on(day), NO_MONEY))
