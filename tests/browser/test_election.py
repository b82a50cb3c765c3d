from playwright.sync_api import expect

from tests.banked_gas.admin.makers import delivered, live, shop


def test_a_clerk_elects_a_carry_forward_and_sees_it_take_effect(stack, sign_in, settings):
    settings.GASBILL_TODAY = None  # so that it is put back
    live("2012-01-30", *shop("2011-12-31"), delivered("2012-01-01", "2012-01-29"))
    running = stack(worker=False, GASBILL_TODAY="2012-01-30")
    page = sign_in(running.url, "clerk", group="clerk")
    page.get_by_role("link", name="Year-end elections not yet made").click()
    page.get_by_role("link", name="P", exact=True).click()
    expect(page.get_by_text("3,650 m³ will be bought by the utility")).to_be_visible()
    page.get_by_role("link", name="Record an election").click()
    expect(page.get_by_text("ended with a credit of 3,650 m³, and the cap is 2,000 m³")).to_be_visible()
    page.get_by_label("Choice").select_option(label="Carry forward")
    page.get_by_label("Volume").fill("1500")
    page.get_by_label("Why").fill("Asked for in the holder's letter")
    page.get_by_role("button", name="Record").click()
    expect(page.get_by_text("Elected: carry forward 1,500 m³")).to_be_visible()

    live("2012-01-31")  # the night on which elections close
    page.reload()
    expect(page.get_by_role("link", name="Balance 1,500 m³")).to_be_visible()
    expect(page.get_by_text("1,500 m³ was carried forward.")).to_be_visible()
    expect(page.get_by_text("2,150 m³ was bought by the utility.")).to_be_visible()
    page.get_by_role("row", name="Elections close").get_by_role("link", name="Bill").click()
    expect(page.get_by_text("−$293.02").first).to_be_visible()  # 2,150 × 0.120608 = 259.31, with HST
