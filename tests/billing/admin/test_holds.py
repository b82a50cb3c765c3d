from decimal import Decimal

import pytest

from billing.admin.pages import url
from billing.models import Event, Hold, Run
from billing.queries import overview
from tests.billing.admin.desk import TODAY, home, latest, link, record, run, send, text, totals
from tests.billing.core.office import total_1

QUEUE = "/admin/billing/hold/"


def reread(account, reading):
    first = latest("meter_read", account)
    record(
        {
            "type": "meter_read",
            "date": "2011-03-31",
            "meter": f"M-{account}",
            "reading": reading,
            "replaces": str(first),
        }
    )


@pytest.fixture
def waiting(billed, settings):
    settings.GASBILL_CORRECTION_LIMIT = Decimal(10)
    reread("A", 300)
    run()


def test_the_queue_leads_to_the_form_that_resolves_a_hold_and_back(clerk):
    record(*home("A", reads=()))
    run()
    response = send(clerk, link(clerk.get(QUEUE), "Enter a read"), date="2011-02-28", reading="100", bill_now="on")
    assert response.redirect_chain == [(QUEUE, 302)]
    assert totals()[0] == "49.37"
    assert "No bill is held" in text(response)


def test_high_use_is_confirmed_at_the_volume_that_was_held(clerk):
    last_year = {"type": "usage_recorded", "contract": "C-A", "from": "2010-03-01", "date": "2010-03-31", "total": "30"}
    record(*home("A", reads=(100, 2100)), last_year)
    run()
    send(clerk, link(clerk.get(QUEUE), "Confirm the use"), bill_now="on")
    assert totals() == ["49.37", str(total_1(2000))]


def test_billing_in_bulk_leaves_the_unfixed_held(clerk):
    record(*home("A", reads=()), *home("B", reads=()))
    run()
    record(*home("A")[3:])
    response = clerk.post(url("billing_bill_now"), {"account": ["A", "B", "nobody", "/prices/x", "\0"]}, follow=True)
    assert (totals("A"), totals("B")) == (["49.37", "49.37"], [])
    assert "1 of the 2 accounts are still held" in text(response)


def test_billing_now_records_who_and_why(clerk):
    record(*home("A", reads=()))
    run()
    record(*home("A")[3:])
    refused = clerk.post(url("billing_bill_now"), {"account": "A", "why": "\0"}, follow=True)
    assert "Nothing was billed" in text(refused)
    clerk.post(url("billing_bill_now"), {"account": "A", "why": "Selling the house"})
    assert set(Event.objects.filter(type="bill_issued").values_list("actor", "note")) == {
        ("clerk", "Selling the house")
    }


def test_a_supervisor_sees_a_correction_and_releases_it_once(as_role, waiting):
    supervisor = as_role("supervisor")
    assert "Corrections awaiting release 1" in text(supervisor.get(url("index")))
    queue = supervisor.get(QUEUE)
    assert "for March 2011: $27.32" in text(supervisor.get(link(queue, "See the correction")))
    sent = {"account": "A", "why": "Checked", "seen": supervisor.get(link(queue, "Release")).context["seen"]}
    for _ in range(2):
        supervisor.post(url("billing_hold_release"), sent)
    released = Event.objects.get(type="correction_released")
    assert (released.actor, released.note, totals()) == ("supervisor", "Checked", ["49.37", "49.37", "27.32"])


def test_a_correction_that_changed_since_it_was_seen_is_not_released(as_role, waiting):
    supervisor = as_role("supervisor")
    seen = supervisor.get(url("billing_hold_release", account="A")).context["seen"]
    reread("A", 400)
    run()
    response = supervisor.post(url("billing_hold_release"), {"account": "A", "why": "Checked", "seen": seen})
    assert "have changed since you opened this page" in text(response)
    assert totals() == ["49.37", "49.37"]


def test_a_clerk_can_neither_release_nor_bill_round_the_limit(clerk, waiting):
    assert ">Release<" not in clerk.get(QUEUE).text
    assert clerk.post(url("billing_hold_release"), {"account": "A", "why": "Mine"}).status_code == 403
    clerk.post(url("billing_bill_now"), {"account": "A"})
    assert totals() == ["49.37", "49.37"]


def test_holds_are_counted_by_age_up_to_a_limit(clerk, monkeypatch):
    record(*(event for name in "ABC" for event in home(name, reads=())))
    run()
    february = Hold.objects.filter(month="2011-02")
    assert {(hold.cause, str(hold.since)) for hold in february} == {("no_read", "2011-03-03")}
    assert overview.hold_counts(TODAY)["no_read"]["older"] == 3
    assert len(clerk.get(QUEUE, {"age": "older"}).context["table"]["rows"]) == 3
    monkeypatch.setattr(overview, "COUNT_UP_TO", 1)
    assert overview.hold_counts(TODAY)["no_read"]["older"] == 2
    assert "No read 1+" in text(clerk.get(QUEUE))


def test_a_long_catch_up_is_warned_of_and_must_be_meant(clerk, settings):
    settings.GASBILL_CATCH_UP_DAYS = 10
    record(*home("A"))
    assert "more than the scheduler catches up on" in text(clerk.get(url("index")))
    start = url("billing_run_start")
    assert "The latest gas day to have ended is 2011-04-09" in text(clerk.post(start, {"through": "2011-04-10"}))
    assert "which cannot be undone" in text(clerk.post(start, {"through": "2011-04-09"}))
    assert not Run.objects.exists()
    response = clerk.post(start, {"through": "2011-04-09", "sure": "on", "why": "Reads are in"}, follow=True)
    assert "the workers cannot be reached" in text(response)
    assert Run.objects.get().started_by == "clerk"
    clerk.post(start, {"through": "2011-04-09", "sure": "on", "why": "Once more"})
    assert "Why: Reads are in clerk: Once more" in text(clerk.get(url("billing_run_change", Run.objects.get().night)))
    assert "0 of 1 accounts" in text(clerk.get(url("billing_run_progress")))
    run()
    assert clerk.get(url("billing_run_progress"))["HX-Refresh"] == "true"
    assert "not going out" not in text(clerk.get(url("index")))
