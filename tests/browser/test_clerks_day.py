"""The figures are worked out in tests/billing/admin/desk.py."""

from datetime import date

import pytest
from playwright.sync_api import expect

from tests.billing.admin.desk import TODAY, home, record, run, totals


@pytest.fixture
def clerk(stack, sign_in):
    faults = []

    def start(*, worker=False, today=TODAY):
        running = stack(worker=worker, GASBILL_TODAY=today)
        page = sign_in(running.url, "clerk", group="clerk")
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith((running.url, "data:")) or faults.append(sent.url))
        return page

    yield start
    assert faults == []


def find(page, text):
    page.get_by_role("searchbox", name="Search", exact=True).fill(text)
    page.keyboard.press("Enter")


def finish(page, button="Record"):
    page.get_by_label("Why").fill("A made-up reason")
    page.get_by_role("button", name=button, exact=True).click()


def test_an_account_is_opened_and_gets_its_first_bill(clerk):
    page = clerk(worker=True)
    page.get_by_role("link", name="Open an account").click()
    page.get_by_label("Account number").fill("1001")
    page.get_by_label("Name").fill("Pat Example")
    page.get_by_label("First day").fill("2011-03-01")
    page.get_by_label("Tax region").select_option(label="Ontario")
    page.get_by_label("Contract number").fill("C1")
    page.get_by_role("combobox", name="Rate").select_option(label="egd/1: Rate 1: Residential Service")
    page.get_by_label("Meter number").fill("M1")
    page.get_by_label("First reading").fill("500")
    finish(page, "Open the account")
    page.get_by_role("link", name="Enter a read").click()
    page.get_by_label("Date").fill("2011-03-31")
    page.get_by_label("Reading").fill("600")
    finish(page)

    page.get_by_role("link", name="Home").click()
    page.get_by_role("link", name="Start a run").click()
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_text("the job has run through 2011-04-09")).to_be_visible()
    page.get_by_role("link", name="Bills issued").click()
    page.get_by_role("link", name="1", exact=True).click()
    expect(page.get_by_role("row", name="Total")).to_contain_text("$49.37")


def test_a_hold_is_mended_and_a_read_is_replaced(clerk):
    record(*home("A"), *home("B", name="Sam Sample", reads=(100, 20)))
    run()
    page = clerk()
    page.get_by_role("link", name="Read went backwards").click()
    page.get_by_role("link", name="Check the reads").click()
    page.locator("#reads").get_by_role("row", name="2011-03-31").get_by_role("link", name="Replace").click()
    page.get_by_label("Reading").fill("200")
    finish(page)
    expect(page.get_by_text("issued for March 2011: $49.37").first).to_be_visible()
    page.get_by_role("link", name="Holds").click()
    expect(page.get_by_text("No bill is held.")).to_be_visible()

    find(page, "pat exam")
    page.locator("#reads").get_by_role("row", name="2011-03-31").get_by_role("link", name="Replace").click()
    page.get_by_label("Reading").fill("300")
    finish(page)
    expect(page.get_by_text("Earlier bills are checked at the next run.")).to_be_visible()
    page.get_by_role("button", name="Bill now").click()
    page.locator("#bills").get_by_role("row", name="Correction").get_by_role("link").click()
    expect(page.get_by_text("The meter read of 2011-03-31 (M-A) was replaced.")).to_be_visible()
    expect(page.get_by_role("row", name="Total")).to_contain_text("$27.32")
    assert totals() == ["49.37", "49.37", "27.32"]


def test_a_carry_forward_is_elected(clerk):
    first, pool = {"date": "2011-01-01"}, {"pool": "P1"}
    record(
        {"type": "account_opened", **first, "account": "P", "name": "Sample Marketer", "tax_region": "exempt"},
        {"type": "pool_opened", **first, **pool, "account": "P", "service": "ontario_t", "mdv": "100"},
        {"type": "gas_delivered", **first, **pool, "through": "2012-01-09", "volume": "100"},
        *(
            {"type": "price_published", "date": date(2011, month, 1), "series": "aeco_empress", "value": "4"}
            for month in range(1, 13)
        ),
        today=date(2012, 1, 10),
    )
    page = clerk(today=date(2012, 1, 10))
    find(page, "p1")
    page.get_by_text("More", exact=True).click()
    page.get_by_role("link", name="Record any event").click()
    page.locator("a[href*=balance_elected]").click()
    page.locator("[name=choice]").select_option("carry_forward")
    page.locator("[name=volume]").fill("2000")
    finish(page)
    expect(page.get_by_text("elected to carry forward 2,000").first).to_be_visible()
    run(date(2012, 1, 30))
    page.reload()
    # The other 34,500 m³ are bought at 0.8 x $4 x 0.03769.
    expect(page.locator("#bills").get_by_role("row", name="Banked gas")).to_contain_text("−$4,160.98")
