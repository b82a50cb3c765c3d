"""Late charges, reminders and the bills after them, from a book that stays shut, are the full rules' to the byte."""

from collections import Counter

import pytest

from billing.domain.account.compaction import compact
from billing.domain.billrun.closing import BillRun
from billing.domain.billrun.summary import ready
from billing.domain.days import DAY, add_months
from billing.domain.events import MeterRead
from billing.eventstore import codec, snapshots
from billing.operations.fast_path import ShortWays
from tests.billing.core.lives import POLICIES, Account, played, reference_with
from tests.billing.core.office import D, cents, day, event, opening, payment, read, total_1

KINDS = ("late_charge_posted", 1), ("late_charge_posted", 2), ("reminder_issued", 1), ("bill_issued", 3)  # by backlog


class Head:
    """A stream's row. As in the database, its book is stored again whenever more than reads has come."""

    def __init__(self):
        self.stored = None

    def take(self, state):
        if self.stored:
            had = codec.decode_facts(self.stored[0])
            new = [fact for fact in state.passing if fact not in had and type(fact.event) is MeterRead]
            self.stored[0] += codec.encode_facts(new)
        if not self.stored or codec.decode_state(*self.stored) != state:
            self.stored = list(snapshots.packed(state))

    def close(self, ways, state, full):
        self.take(state)
        if (found := ways.close(("", 0, b"", None, 0, "", *self.stored[:3]))) is None:
            self.stored = None
            return None
        (shut, closed), theirs = found, full[1].copy()
        compact(theirs)
        self.stored[1:3] = shut.ready or self.stored[1], shut.unfolded
        ours = closed, codec.decode_state(*self.stored), shut.balance
        assert ours == (full[0], theirs, theirs.balance)
        assert codec.pack(ours) == codec.pack((full[0], theirs, theirs.balance))
        assert shut.ready in (b"", codec.pack(ready(theirs)))
        return closed.events[0]


@pytest.mark.parametrize("policy", POLICIES)
def test_varied_accounts_over_seventeen_months(policy, caplog):
    reference, rows, seen = reference_with(**POLICIES[policy]), {}, Counter()
    for on, accounts in played(policy).items():
        ways = ShortWays(BillRun(on, reference, 0))
        for state, full in accounts:
            head = rows.setdefault(state.standing[0].event.account, Head())
            if issued := head.close(ways, state, full):
                seen[issued.type, min(len(codec.decode_backlog(head.stored[2])), 3)] += 1
    assert not caplog.records
    assert all(seen[each] for each in KINDS), seen


class Home:
    """Billed for 100 m³ in each month from January 2011 to July, and paid up to June's. July's is due on 6 August."""

    def __init__(self, *, before=(), **policy):
        self.account, self.head = Account("A", reference_with(**policy)), Head()
        self.account.record(*opening())
        for number, end in enumerate(("01-31", "02-28", "03-31", "04-30", "05-31", "06-30"), 1):
            self.account.record(read(f"2011-{end}", 100 * number))
            self.account.close(day(f"2011-0{number + 1}-03"))
            self.account.record(payment(f"2011-0{number + 1}-03", self.account.state().balance))
        self.account.record(read("2011-07-31", 700), *before)
        self.owed = self.night("2011-08-03").balance

    def night(self, on):
        state, ways = self.account.state(), ShortWays(BillRun(day(on), self.account.reference, 0))
        return self.head.close(ways, state, self.account.close(day(on)))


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
    account, head = Account("A", reference_with()), Head()
    opened, started, installed = opening()
    account.record(opened, started | {"payment_days": 60, "late_percent": "0", "key": "terms"}, installed)
    account.record(read("2011-01-31", 10_000))
    account.close(day("2011-02-03"))
    account.record(started | {"replaces": "terms"}, read("2011-02-28", 10_100))
    account.close(day("2011-03-03"))
    account.record(payment("2011-03-05", total_1(100)), read("2011-03-31", 10_200))
    for on in day("2011-03-23"), day("2011-04-03"), day("2011-04-13"):
        assert on == day("2011-03-23") or on == account.wake_on
        head.close(ShortWays(BillRun(on, account.reference, 0)), account.state(), full := account.close(on))
    (reminder,) = full[0].events
    assert (reminder.since, reminder.stage) == (day("2011-03-23"), 1)


def test_a_practice_that_cannot_be_read_is_left_to_the_full_rules():
    """They hold the account, and the night goes on."""
    ways = ShortWays(BillRun(day("2011-08-23"), reference_with(reminder_3=None), 0))
    assert ways.close(("", 0, b"", None, 0, "", *Home().head.stored[:3])) is None


def test_a_charge_that_falls_on_the_night_of_its_bill_is_posted_once():
    """From June's on, each bill is late at once, and is paid with its charge two days after."""
    account = Account("A", reference_with(due_days=0, late_after_days=0))
    account.record(*opening())
    for number in range(1, 11):
        end = add_months(day("2011-01-31"), number - 1)
        account.record(read(str(end), 100 * number))
        account.close(end + 3 * DAY)
        account.record(payment(str(end + 5 * DAY), account.state().balance))
    charges = [item.amount for item in account.aggregate.state.items if item.kind == "late"]
    assert charges == [cents((total_1(100) + D("1.13")) * D("0.015"))] * 5
    assert account.state().compacted_on == day("2011-10-03")
