"""Late charges, reminders and the bills after them, from a book that stays shut, are the full rules' to the byte."""

from collections import Counter

import pytest

from billing.domain.closing import Night
from billing.domain.days import DAY, add_months
from billing.domain.events import MeterRead
from billing.domain.readiness import ready
from billing.domain.trimming import trim
from billing.log import codec, heads
from billing.operations.short_ways import ShortWays
from tests.billing.core.lives import PRACTICES, Account, played, world_with
from tests.billing.core.office import D, cents, day, event, opening, payment, read, total_1

KINDS = ("late_charge_posted", 1), ("late_charge_posted", 2), ("reminder_issued", 1), ("bill_issued", 3)  # by backlog


class Head:
    """A stream's row. As in the database, its book is stored again whenever more than reads has come."""

    def __init__(self):
        self.stored = None

    def take(self, book):
        if self.stored:
            had = codec.decode_facts(self.stored[0])
            new = [fact for fact in book.passing if fact not in had and type(fact.event) is MeterRead]
            self.stored[0] += codec.encode_facts(new)
        if not self.stored or codec.decode_book(*self.stored) != book:
            self.stored = list(heads.packed(book))

    def close(self, ways, book, full):
        self.take(book)
        if (found := ways.close(("", 0, b"", None, 0, "", *self.stored[:3]))) is None:
            self.stored = None
            return None
        (shut, closed), theirs = found, full[1].copy()
        trim(theirs)
        self.stored[1:3] = shut.ready or self.stored[1], shut.unfolded
        ours = closed, codec.decode_book(*self.stored), shut.balance
        assert ours == (full[0], theirs, theirs.balance)
        assert codec.pack(ours) == codec.pack((full[0], theirs, theirs.balance))
        assert shut.ready in (b"", codec.pack(ready(theirs)))
        return closed.events[0]


@pytest.mark.parametrize("practice", PRACTICES)
def test_varied_accounts_over_seventeen_months(practice, caplog):
    world, rows, seen = world_with(**PRACTICES[practice]), {}, Counter()
    for on, accounts in played(practice).items():
        ways = ShortWays(Night(on, world, 0))
        for book, full in accounts:
            head = rows.setdefault(book.standing[0].event.account, Head())
            if issued := head.close(ways, book, full):
                seen[issued.type, min(len(codec.decode_backlog(head.stored[2])), 3)] += 1
    assert not caplog.records
    assert all(seen[each] for each in KINDS), seen


class Home:
    """Billed for 100 m³ in each month from January 2011 to July, and paid up to June's. July's is due on 6 August."""

    def __init__(self, *, before=(), **practice):
        self.account, self.head = Account("A", world_with(**practice)), Head()
        self.account.record(*opening())
        for number, end in enumerate(("01-31", "02-28", "03-31", "04-30", "05-31", "06-30"), 1):
            self.account.record(read(f"2011-{end}", 100 * number))
            self.account.close(day(f"2011-0{number + 1}-03"))
            self.account.record(payment(f"2011-0{number + 1}-03", self.account.book().balance))
        self.account.record(read("2011-07-31", 700), *before)
        self.owed = self.night("2011-08-03").balance

    def night(self, on):
        book, ways = self.account.book(), ShortWays(Night(day(on), self.account.world, 0))
        return self.head.close(ways, book, self.account.close(day(on)))


def test_the_handbook_late_charge_and_then_a_reminder_of_it_all():
    home, bill = Home(), total_1(100) + D("1.13")  # a dollar more from June, with its tax
    charge, reminder = home.night("2011-08-23"), home.night("2011-08-27")
    assert (charge.base, charge.amount) == (bill, cents(bill * D("0.015")))
    assert (reminder.stage, reminder.overdue, reminder.since) == (1, bill + charge.amount, day("2011-08-06"))


def test_a_credit_lessens_what_is_charged_on():
    home = Home(before=[payment("2011-07-20", 20)])
    assert home.night("2011-08-23").base == total_1(100) + D("1.13") - 20


def test_a_part_payment_lessens_what_is_charged_on():
    home = Home()
    home.account.record(payment("2011-08-20", 30))
    assert home.night("2011-08-23").base == total_1(100) + D("1.13") - 30


@pytest.mark.parametrize("on", ["2011-08-04", "2011-08-20"])
def test_a_debt_that_is_newer_than_the_bill_is_left_to_the_full_rules(on):
    home = Home()
    home.account.record(event("balance_adjusted", on, account="A", amount=30, reason="Agreed"))
    home.night(on)
    assert home.night("2011-08-23") is None


@pytest.mark.parametrize("left", ["0", "0.30"])
def test_a_charge_of_no_cents_is_left_to_the_full_rules(left):
    home = Home(before=[payment("2011-07-20", total_1(100) + D("1.13") - D(left))])
    assert home.night("2011-08-23") is None


@pytest.mark.parametrize("on", ["2011-08-22", "2011-08-24"])
def test_a_charge_is_posted_the_short_way_only_on_its_own_night(on):
    assert Home().night(on) is None


def test_a_reminder_on_the_night_of_the_charge_is_left_to_the_full_rules():
    assert Home(reminder_1=17).night("2011-08-23") is None


def test_a_reminder_on_the_night_of_a_bill_is_left_to_the_full_rules():
    home = Home()
    home.night("2011-08-23")
    assert home.night("2011-09-03") is None


def test_a_debt_below_the_minimum_gets_no_reminder():
    home = Home(reminder_minimum=500)
    assert home.night("2011-08-23")
    assert home.night("2011-08-27") is None


def test_a_service_charge_that_waits_for_its_bill_is_left_to_the_full_rules():
    home = Home()
    home.night("2011-08-23")
    home.account.record(event("service_charged", "2011-08-29", account="A", item="new_account"))
    assert home.night("2011-08-27") is None


def test_a_late_charge_that_becomes_the_oldest_debt_brings_its_reminder_on_time():
    """January's bill is due on 4 April, and a payment settles February's, which is due on 6 March."""
    account, head = Account("A", world_with()), Head()
    opened, started, installed = opening()
    account.record(opened, started | {"payment_days": 60, "late_percent": "0", "key": "terms"}, installed)
    account.record(read("2011-01-31", 10_000))
    account.close(day("2011-02-03"))
    account.record(started | {"replaces": "terms"}, read("2011-02-28", 10_100))
    account.close(day("2011-03-03"))
    account.record(payment("2011-03-05", total_1(100)), read("2011-03-31", 10_200))
    for on in day("2011-03-23"), day("2011-04-03"), day("2011-04-13"):
        assert on == day("2011-03-23") or on == account.wake_on
        head.close(ShortWays(Night(on, account.world, 0)), account.book(), full := account.close(on))
    (reminder,) = full[0].events
    assert (reminder.since, reminder.stage) == (day("2011-03-23"), 1)


def test_a_practice_that_cannot_be_read_is_left_to_the_full_rules():
    """They hold the account, and the night goes on."""
    ways = ShortWays(Night(day("2011-08-23"), world_with(reminder_3=None), 0))
    assert ways.close(("", 0, b"", None, 0, "", *Home().head.stored[:3])) is None


def test_a_charge_that_falls_on_the_night_of_its_bill_is_posted_once():
    """From June's on, each bill is late at once, and is paid with its charge two days after."""
    account = Account("A", world_with(due_days=0, late_after_days=0))
    account.record(*opening())
    for number in range(1, 11):
        end = add_months(day("2011-01-31"), number - 1)
        account.record(read(str(end), 100 * number))
        account.close(end + 3 * DAY)
        account.record(payment(str(end + 5 * DAY), account.book().balance))
    charges = [item.amount for item in account.folio.book.items if item.kind == "late"]
    assert charges == [cents((total_1(100) + D("1.13")) * D("0.015"))] * 5
    assert account.book().trimmed_on == day("2011-10-03")
