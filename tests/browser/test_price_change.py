from playwright.sync_api import expect

from billing.models import Bill
from billing.operations import nightly
from tests.tariffs.admin.utility import TODAY, bill_homes
from tests.tariffs.admin.visitor import ANALYST, READER, url
from tests.tariffs.makers import day


def test_a_price_change_is_drafted_by_one_person_and_published_by_another(stack, sign_in):
    bill_homes({"A": 100, "B": 1000})
    running = stack(GASBILL_TODAY=TODAY)

    page = sign_in(running.url, "analyst", *(f"tariffs.{name}" for name in (*ANALYST, "publish_draft")))
    page.goto(running.url + url("timeline"))
    page.get_by_role("row").filter(has=page.get_by_text("egd/1", exact=True)).get_by_text("EB-2010-0347").click()
    page.get_by_role("link", name="Copy to a draft").click()
    page.get_by_label("First day").fill("2011-03-01")
    page.get_by_label("Name of the draft").fill("March prices")
    page.get_by_label("Reason").fill("A made-up order")
    page.get_by_role("button", name="Create the draft").click()
    page.get_by_role("link", name="Edit egd/1@").click()
    page.get_by_label("Gas supply, price").fill("15.4229")
    page.get_by_role("button", name="Save", exact=True).click()
    page.get_by_role("link", name="Impact").click()
    page.get_by_role("button", name="Run the study").click()
    # The worker prices 2,200 m³ at a cent more, with tax.
    expect(page.get_by_role("row", name="All 2")).to_contain_text("+24.86")
    page.get_by_role("link", name="Publication").click()
    expect(page.get_by_text("someone else must publish it")).to_be_visible()
    expect(page.get_by_role("button", name="Publish")).to_have_count(0)

    page = sign_in(running.url, "supervisor", *(f"tariffs.{name}" for name in (*READER, "publish_draft")))
    page.goto(running.url + url("draft_changelist"))
    page.get_by_role("link", name="March prices").click()
    page.get_by_role("link", name="Publication").click()
    expect(page.get_by_role("row", name="Gas supply")).to_contain_text("15.4229 ¢/m³")
    expect(page.get_by_text("Publishing it corrects 2 bills")).to_be_visible()
    page.get_by_label("I accept").check()
    page.get_by_label("Reason").fill("Checked against the order")
    page.get_by_role("button", name="Publish 1 version").click()
    expect(page.get_by_text("Published 1 version.")).to_be_visible()

    nightly.run(through=day("2011-04-04"), actor="test")
    assert sorted(str(bill.total) for bill in Bill.objects.filter(kind="correction")) == ["1.13", "11.30"]
