"""An upgrade corrects nothing; a fact, or an operator, corrects only the months concerned."""

from collections import Counter

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError
from msgspec import structs

from billing import domain
from billing.domain.analysis import stored_bills
from billing.domain.billrun import closing
from billing.domain.billrun import review as reviewing
from billing.domain.errors import Held
from billing.domain.events import CorrectionReleased
from billing.domain.metering import measuring, registers
from billing.eventstore import reading
from billing.models import Event
from billing.operations import intake, nightly, recording, tariffs, upgrading
from billing.queries.verification import discrepancies
from tariffs import files
from tests.billing.core import other_rules
from tests.billing.core.office import (
    D,
    bills,
    cents,
    day,
    event,
    holds,
    late_charges,
    month,
    night,
    opening,
    payment,
    rate_1,
    read,
    record,
    total_1,
)
from tests.billing.core.other_rules import rebill

MONTHS = ["2011-01", "2011-02", "2011-03", "2011-04"]


@pytest.fixture
def upgrade(verified, monkeypatch):
    def install(*changes):
        for change in (*changes, other_rules.reword_every_charge, other_rules.raise_the_version):
            change(monkeypatch)
        upgrading.record_upgrade()

    yield install
    assert list(discrepancies()) == []  # while the changes still stand


def four_months(paid=5000):
    """Of 100.4 m³ each, billed as 100."""
    ends = ["2011-01-31", "2011-02-28", "2011-03-31", "2011-04-30"]
    reads = [read(on, 100 * number, key=on[:7]) for number, on in enumerate(ends, 1)]
    record(*opening(meter={"multiplier": "1.004"}), *reads, *([payment("2011-01-01", paid)] if paid else ()))
    night("2011-05-03")


def review():
    """Any late fact has every month worked out again."""
    record(event("account_amended", "2011-01-01", account="A", tax_region="ON"))
    return nightly.bill_now(accounts=["A"], actor="test")


def corrected():
    return [bill.month for bill in bills(kind="correction")]


def test_old_months_stand_and_new_ones_are_billed_by_the_new_rules(upgrade):
    four_months()
    upgrade(other_rules.round_volumes_up)
    assert [each.event.type for each in review()] == ["account_reviewed"]
    record(read("2011-05-31", 500))
    night("2011-06-03")
    assert [month(name) for name in (*MONTHS, "2011-05")] == [*[rate_1(100)] * 4, rate_1(101)]
    assert [domain.RULES_VERSION - bill.issued.rules_version for bill in bills()] == [1, 1, 1, 1, 0]
    assert list(discrepancies(checked=(checked := Counter()))) == []
    assert checked == {"as stored": 4, "derived": 1}


@pytest.mark.parametrize("recorded", ["before the upgrade", "after the upgrade"])
def test_a_late_fact_corrects_only_the_months_that_it_touches(upgrade, recorded):
    four_months()
    if recorded == "before the upgrade":
        record(read("2011-02-28", 210, replaces="2011-02"))
    upgrade(other_rules.round_volumes_up)
    if recorded == "after the upgrade":
        record(read("2011-02-28", 210, replaces="2011-02"))
    night("2011-05-04")
    review()
    assert corrected() == ["2011-02", "2011-03"]
    assert [month(name) for name in MONTHS] == [rate_1(100), rate_1(111), rate_1(91), rate_1(100)]  # 110.44 and 90.36
    assert [row["month"] for row in rebill()] == ["2011-01", "2011-04"]


def test_a_correction_that_waited_through_the_upgrade_is_not_lost(upgrade):
    four_months()
    record(read("2011-02-28", 250, replaces="2011-02"), read("2011-04-30", 450, replaces="2011-04"))
    night("2011-05-04", limit=D(1))
    upgrade(other_rules.round_volumes_up)
    record(read("2011-05-31", 550))
    night("2011-06-03", limit=D(1))
    assert holds() == [("2011-02", "correction_release")]
    recording.record([CorrectionReleased(date=day("2011-06-03"), account="A", reason="Right")], actor="test")
    night("2011-06-04", limit=D(1))
    assert [month(name) for name in MONTHS] == [rate_1(100), rate_1(151), rate_1(51), rate_1(151)]


def test_a_month_that_was_kept_stays_so_through_a_second_upgrade(upgrade):
    four_months()
    upgrade(other_rules.round_volumes_up)
    night("2011-05-04")
    upgrade()
    review()
    assert (corrected(), [row["month"] for row in rebill()]) == ([], MONTHS)


def test_the_command_lists_the_differences_and_corrects_those_chosen(upgrade):
    four_months()
    assert rebill() == []
    upgrade(other_rules.round_volumes_up)
    stored, rise = Event.objects.count(), total_1(101) - total_1(100)
    listed = [(row["month"], row["what"], D(row["billed"]), D(row["today"]), D(row["difference"])) for row in rebill()]
    assert listed == [(name, f"bill {n}", total_1(100), total_1(101), rise) for n, name in enumerate(MONTHS, 1)]
    assert Event.objects.count() == stored
    chosen = "--month", "2011-02", "2011-04", "--correct", "--reason", "Rounding"
    assert [(row["month"], D(row["amount"])) for row in rebill(*chosen)] == [("2011-02", rise), ("2011-04", rise)]
    assert rebill(*chosen) == []
    assert [month(name) for name in MONTHS] == [rate_1(100), rate_1(101), rate_1(100), rate_1(101)]
    assert {cause.how for bill in bills(kind="correction") for cause in bill.issued.causes} == {"rules"}
    assert [row["month"] for row in rebill("--account", "A")] == ["2011-01", "2011-03"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--correct", "--reason", "Why"], "--account, --month or --all"),
        (["--correct", "--all"], "needs a --reason"),
        (["--account", "nobody"], "no account 'nobody'"),
        (["--month", "2011-13"], "not a month"),
        (["--correct", "--all", "--reason", " "], "must not be empty"),
    ],
)
def test_the_command_refuses_an_unclear_choice(db, arguments, words):
    with pytest.raises(CommandError, match=words):
        rebill(*arguments)


def take_the_earlier_read_on_a_tie(monkeypatch):
    nearest = registers.Reader._nearest
    monkeypatch.setattr(registers.Reader, "_nearest", lambda self, reads, end: nearest(self, reads[::-1], end))


@pytest.mark.parametrize(("chosen", "volumes"), [(None, [110, 90, 100]), ("2011-01", [90, 110, 100])])
def test_no_gas_is_lost_or_billed_twice_where_the_new_rules_move_a_closing_read(upgrade, chosen, volumes):
    record(*opening(), payment("2011-01-01", 5000), read("2011-01-30", 90), read("2011-02-01", 110))
    record(read("2011-02-28", 200), read("2011-03-31", 300))
    night("2011-03-03")
    upgrade(take_the_earlier_read_on_a_tie)
    if chosen:
        rebill("--month", chosen, "--correct", "--reason", "The tie")
    night("2011-04-03")
    review()
    assert [month(name) for name in MONTHS[:3]] == list(map(rate_1, volumes))


def test_a_month_that_is_billed_after_a_kept_one_starts_where_that_stopped(upgrade):
    record(*opening(), payment("2011-01-01", 5000), read("2011-01-30", 90), read("2011-02-01", 110))
    night("2011-02-03")
    upgrade(take_the_earlier_read_on_a_tie)
    record(read("2011-02-28", 200))
    night("2011-03-03")
    review()
    assert [month(name) for name in MONTHS[:2]] == [rate_1(110), rate_1(90)]


def hold_january(monkeypatch):
    measure = measuring._Measurer._month

    def held(self, month):
        if month.slot.month == 1:
            raise Held("no_read", "A new rule wants another read.")
        return measure(self, month)

    monkeypatch.setattr(measuring._Measurer, "_month", held)


def test_a_month_that_the_new_rules_would_hold_stands_and_holds_up_nothing(upgrade):
    four_months()
    upgrade(hold_january)
    record(read("2011-04-30", 420, replaces="2011-04"), read("2011-05-31", 520))
    night("2011-06-03")
    assert (holds(), corrected(), month("2011-04"), month("2011-05")) == ([], ["2011-04"], rate_1(120), rate_1(100))
    assert [(row["month"], row["today"], row["detail"]) for row in rebill()] == [
        ("2011-01", None, "would be held: no_read")
    ]


def test_late_charges_stand_until_a_fact_touches_them(upgrade):
    four_months(paid=0)
    bill, before = total_1(100), late_charges()
    first = cents(bill * D("0.015"))
    assert [on for on, _ in before] == ["2011-02-23", "2011-03-23", "2011-04-23"]
    upgrade(other_rules.round_late_charges_up_to_the_dollar)
    night("2011-05-23")
    review()
    assert late_charges() == [*before, ("2011-05-23", 4)]  # 1.5% of four bills of $53.06 and $4.82 of charges is $3.26
    assert [(row["month"], D(row["today"])) for row in rebill()] == [("2011-02", 1), ("2011-03", 2), ("2011-04", 3)]
    record(payment("2011-04-20", 5000))
    night("2011-05-24")
    assert [amount for _, amount in late_charges()[4:]] == [-before[2][1], -4]
    assert [D(row["amount"]) for row in rebill("--month", "2011-02", "--correct", "--reason", "Rounding")] == [
        1 - first
    ]


def test_a_move_from_before_the_upgrade_is_listed_and_no_other_fact_corrects_it(upgrade, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(intake, "handovers", lambda meter, accounts: ())
        record(*opening(), payment("2011-01-01", 5000), read("2011-01-31", 100, key="1"), read("2011-02-28", 200))
        record(read("2011-03-31", 510), event("contract_ended", "2011-04-30", contract="CA"))
        opened, started, installed = opening("B", "2011-05-01", meter={"reading": 600})
        record(opened, started, installed | {"meter": "MA"})
        night("2011-05-10")
    upgrade()
    record(read("2011-01-31", 110, replaces="1"))
    night("2011-05-11")
    assert [month(name) for name in MONTHS] == [rate_1(110), rate_1(90), rate_1(310), rate_1(300)]  # 10 m³ a day
    assert [(row["month"], D(row["today"])) for row in rebill()] == [("2011-04", total_1(90))]


def test_a_write_off_that_only_the_new_rules_undo_stands_until_it_is_chosen(upgrade, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(closing.Closer, "recovery", lambda self: 0)
        earlier_release.setattr(reviewing._Reviewer, "recovery", lambda self: 0)
        record(*opening(), read("2011-01-31", 100), event("contract_ended", "2011-01-31", contract="CA"))
        night("2011-02-09")
        record(event("balance_written_off", "2011-02-10", account="A", amount=total_1(100), reason="Gone"))
        record(payment("2011-02-11", 20))
        night("2011-02-12")
    upgrade()
    assert [each.event.type for each in review()] == ["account_reviewed"]
    assert [(row["what"], D(row["difference"])) for row in rebill()] == [("write-off undone", 20)]
    assert [D(row["amount"]) for row in rebill("--all", "--correct", "--reason", "Recovered")] == [20]


def dearer_rate_1():
    (version,) = (each for each in files.shipped() if (each.schedule, each.starts) == ("egd/1", day("2011-01-01")))
    customer, *others = version.charges
    return version, structs.replace(version, charges=(structs.replace(customer, price=D(38)), *others))


def ship(monkeypatch, old, new):
    shipped = [new if each == old else each for each in files.shipped()]
    monkeypatch.setattr(files, "shipped", lambda: shipped)
    upgrading.record_upgrade()


def test_a_shipped_revision_prices_new_months_and_corrects_none(verified, monkeypatch):
    four_months()
    ship(monkeypatch, *dearer_rate_1())
    stored = Event.objects.count()
    upgrading.record_upgrade()
    assert Event.objects.count() == stored
    record(read("2011-04-30", 410, replaces="2011-04"), read("2011-05-31", 510))
    night("2011-06-03")
    assert [month(name) for name in MONTHS] == [*[rate_1(100)] * 3, rate_1(110, share=2)]
    assert month("2011-05") == rate_1(100, share=2)
    assert {(row["month"], row["detail"]) for row in rebill()} == {
        (name, "customer_charge +19.00, hst +2.47") for name in MONTHS[:3]
    }


def test_a_back_dated_order_that_the_utility_publishes_after_an_upgrade_does_correct(upgrade):
    four_months()
    upgrade(other_rules.round_volumes_up)
    tariffs.publish(
        versions=[structs.replace(dearer_rate_1()[1], starts=day("2011-03-01"))], actor="analyst", reason=""
    )
    night("2011-05-04")
    assert [month(name) for name in MONTHS] == [*[rate_1(100)] * 2, *[rate_1(101, share=2)] * 2]


def test_a_shipped_revision_never_overrules_the_utilitys_own(db, monkeypatch):
    ours, dearer = dearer_rate_1()
    tariffs.publish(versions=[structs.replace(ours, title="Homes")], actor="analyst", reason="")
    ship(monkeypatch, ours, dearer)
    assert reading.reference_data().catalogue.in_force("egd/1", day("2011-06-01")).title == "Homes"


def test_nothing_is_billed_until_the_upgrade_is_on_record(db, monkeypatch):
    four_months()
    other_rules.raise_the_version(monkeypatch)
    for bill in lambda: night("2011-06-03"), review:
        with pytest.raises(ImproperlyConfigured, match="gasbill migrate"):
            bill()


def with_part(bill, line, **changes):
    first, *others = bill.lines[line].parts
    changed = structs.replace(bill.lines[line], parts=(structs.replace(first, **changes), *others))
    return structs.replace(bill, lines=(*bill.lines[:line], changed, *bill.lines[line + 1 :]))


def with_register(bill, **changes):
    (measure,) = bill.measures
    registers = (structs.replace(measure.registers[0], **changes),)
    return structs.replace(bill, measures=(structs.replace(measure, registers=registers),))


@pytest.mark.parametrize(
    ("forged", "words"),
    [
        (lambda bill: structs.replace(bill, total=bill.total + 1), "lines that add up to"),
        (lambda bill: with_part(bill, 0, quantity=D(2), amount=D(38)), "whose parts add up to 38.00"),
        (lambda bill: with_part(bill, 0, quantity=D(2)), "does not multiply out"),
        (lambda bill: with_part(bill, 0, quantity=D(2), price=D("9.50")), "no price of egd/1@2011-01-01"),
        (lambda bill: with_part(bill, 0, version="egd/1@2011-01-02"), "was not published"),
        (lambda bill: with_part(bill, 2, quantity=D(99)), "where 100 was measured"),
        (lambda bill: with_register(bill, factor=D(2)), "which its reads do not give"),
        (lambda bill: with_register(bill, meter="MB"), "not on record"),
    ],
)
def test_an_older_bill_is_checked_against_what_it_stores(db, forged, words):
    four_months()
    facts = reading.streams(["A"])["A"], reading.reference_data().catalogue
    assert list(stored_bills.faults(bills()[1].issued, *facts)) == []
    assert words in " ".join(stored_bills.faults(forged(bills()[1].issued), *facts))
