from datetime import date
from decimal import Decimal as D

import pytest
from msgspec import structs

from billing.domain.events import CorrectionReleased
from billing.eventstore import reading
from billing.models import Event, Hold, RebillRequest, Run
from billing.operations import nightly, recording, tariffs
from tests.billing.core.office import bills, day, event, holds, month, night, opening, rate_1, read, record, total_1

pytestmark = pytest.mark.usefixtures("verified")


def publish_rate_1(starts, customer_charge, **changes):
    version = reading.reference_data().catalogue.in_force("egd/1", date(2011, 1, 1))
    charges = (structs.replace(version.charges[0], price=D(customer_charge)), *version.charges[1:])
    changed = structs.replace(version, starts=day(starts), charges=charges, **changes)
    return tariffs.publish(versions=[changed], actor="analyst", reason="A made-up order.")[0]


def test_a_read_replaced_years_later_corrects_its_two_months_and_names_its_cause():
    ends = ["2011-01-31", "2011-02-28", "2011-03-31"]
    record(*opening(), read(ends[0], 100), read(ends[1], 250, key="slip"), read(ends[2], 300))
    night("2013-02-03")
    before = [(bill.number, bill.event.body) for bill in bills()]
    record(read(ends[1], 240, replaces="slip"), read("2011-04-30", 300 + 48, quality="estimated"))
    night("2013-02-04")
    first, second = bills(kind="correction")[:2]
    assert (first.month, first.corrects, first.total) == ("2011-02", before[1][0], total_1(140) - total_1(150))
    assert (second.month, month("2011-03")) == ("2011-03", rate_1(60))
    assert first.issued.causes[0].describe() == "The meter read of 2011-02-28 (MA) was replaced"
    assert [(bill.number, bill.event.body) for bill in bills(kind="regular")] == before


def test_a_back_dated_move_out_takes_back_the_months_after_it():
    record(
        *opening(), read("2011-01-31", 100), read("2011-02-14", 150), read("2011-02-28", 200), read("2011-03-31", 300)
    )
    night("2011-04-05")
    record(event("contract_ended", "2011-02-14", contract="CA", key="end"))
    night("2011-05-05")
    assert (month("2011-02"), month("2011-03"), month("2011-04")) == (rate_1(50, share=D(1) / 2), {}, {})
    record(event("event_voided", "2011-05-06", voids="end", reason="The wrong account."), read("2011-04-30", 330))
    night("2011-05-06")
    assert (month("2011-02"), month("2011-03"), month("2011-04")) == (rate_1(100), rate_1(100), rate_1(30))


def test_a_late_fact_that_changes_no_charge_issues_no_bill():
    record(*opening(), read("2011-01-29", 100))
    night("2011-02-03")
    record(read("2011-01-31", 100), read("2011-02-28", 150))
    night("2011-03-03")
    assert [bill.kind for bill in bills()] == ["regular", "regular"]
    assert bills()[1].issued.measures[0].first_day == day("2011-02-01")


def test_a_back_dated_version_corrects_only_the_accounts_on_its_rate():
    record(*opening("A"), *opening("B", rate="egd/6"))
    record(*(read(on, n, meter) for meter in ("MA", "MB") for on, n in (("2011-01-31", 100), ("2011-02-28", 200))))
    night("2011-03-04")
    version = publish_rate_1("2011-02-01", "21.00")
    assert list(RebillRequest.objects.values_list("account", flat=True)) == ["A"]
    night("2011-03-05")
    (correction,) = bills(kind="correction")
    assert (correction.month, Run.objects.get(night="2011-03-05").accounts) == ("2011-02", 1)
    assert {line.code: line.amount for line in correction.issued.lines} == {"customer_charge": 2, "hst": D("0.26")}
    assert correction.issued.causes[0].subject == version.id


def test_a_version_for_the_future_wakes_nobody():
    record(*opening(), read("2011-01-31", 100))
    night("2011-02-03")
    publish_rate_1("2011-04-01", "21.00")
    assert not RebillRequest.objects.exists()


def test_publishing_the_missing_version_releases_the_hold():
    record(*opening(on="2010-12-01"), read("2010-12-31", 100))
    night("2011-01-10")
    publish_rate_1("2010-10-01", "18.00", ends=date(2010, 12, 31))
    night("2011-01-11")
    assert (holds(), month("2010-12")["customer_charge"], str(bills()[0].date)) == ([], 18, "2011-01-11")


def test_a_large_correction_waits_for_a_release_of_that_very_amount():
    def release():
        recording.record([CorrectionReleased(date=day("2011-02-10"), account="A", reason="Checked.")], actor="clerk")

    record(*opening(), read("2011-01-31", 1000, key="first"))
    night("2011-02-09")
    record(read("2011-01-31", 100, replaces="first", key="second"))
    night("2011-02-10", limit=D(100))
    assert (holds(), Hold.objects.get().amount) == ([("2011-01", "correction_release")], total_1(100) - total_1(1000))
    release()
    record(read("2011-01-31", 110, replaces="second"), read("2011-02-28", 200))
    night("2011-03-03", limit=D(100))
    assert (bills(kind="correction"), month("2011-02")) == ([], rate_1(90))
    release()
    night("2011-03-04", limit=D(100))
    assert (holds(), month("2011-01")) == ([], rate_1(110))


def test_bill_now_does_not_wait_for_the_night():
    record(*opening())
    night("2011-02-10")
    record(read("2011-01-31", 100))
    nightly.bill_now(accounts=["A"], actor="clerk")
    assert (holds(), month("2011-01"), bills()[0].event.actor) == ([], rate_1(100), "clerk")
    before = Event.objects.count()
    night("2011-02-11")
    assert Event.objects.count() == before
