from datetime import date

from playwright.sync_api import expect

from billing.made_up import account_opened, event, plant_started
from tests.banked_gas.admin.makers import FIRST, delivered, live, pool, used


def test_a_clerk_gives_a_contract_its_pool_and_dismisses_a_failure_to_curtail(stack, sign_in, settings):
    settings.GASBILL_TODAY = None  # so that it is put back
    last, terms = date(2011, 1, 31), {"contract_demand": 3000, "annual_volume": 400_000, "mdv": 1000}
    live(
        "2011-02-04",
        *(event("price_published", FIRST, through=last, series=name, value=1) for name in ("niagara_high", "usd_cad")),
        event("price_published", FIRST, series="western_fuel", value=2),
        *pool(holder="H", service="western_t"),
        delivered(FIRST, last),
        *(account_opened(name, f"Plant {name}", FIRST) for name in "ABC"),
        plant_started("A", FIRST, "egd/6", service="western_t"),
        plant_started("B", FIRST, "egd/145", **terms),
        plant_started("C", FIRST, "egd/6", service="ontario_t", pool="P"),
        *(used(name, FIRST, last, 90) for name in "ABC"),
        event("curtailment_ordered", date(2011, 1, 10), contract="CB", volume=3000),
    )
    running = stack(worker=False, GASBILL_TODAY="2011-02-04")
    page = sign_in(running.url, "clerk", group="clerk")
    page.goto(f"{running.url}/admin/billing/hold/")
    page.get_by_role("link", name="Dismiss").click()
    page.get_by_label("Why").fill("The notice went astray")
    page.get_by_role("button", name="Record").click()
    page.get_by_role("row", name="with no pool on").get_by_role("link", name="Amend the contract").click()
    page.locator("[name=pool]").fill("P")
    page.get_by_label("Why").fill("Left off the enrolment")
    page.get_by_role("button", name="Record").click()

    live("2011-02-05")
    page.goto(f"{running.url}/admin/billing/hold/")
    expect(page.get_by_text("and its pool P is western_t")).to_be_visible()
    expect(page.get_by_text("with no pool on")).to_have_count(0)
    expect(page.get_by_text("did not curtail")).to_have_count(0)
