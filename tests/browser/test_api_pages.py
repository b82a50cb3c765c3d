from playwright.sync_api import expect


def test_a_key_from_the_admin_works_in_the_reference_until_it_is_revoked(stack, sign_in):
    url = stack(worker=False).url
    page, fetched = sign_in(url, "admin", superuser=True), []
    page.on("request", lambda request: fetched.append(request.url))
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(f"{url}/admin/billing/apikey/add/")
    page.fill("[name=name]", "Reporting")
    page.check("[name=scopes][value=read]")
    page.get_by_role("button", name="Issue the key").click()
    secret = page.inner_text("#secret")

    page.get_by_role("link", name="API reference").click()
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill(secret)
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux button.btn-done").click()
    page.get_by_text("List holds").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"results": []')
    assert all(address.startswith((url, "data:")) for address in fetched)

    page.goto(f"{url}/admin/billing/apikey/")
    page.get_by_role("link", name="Reporting").click()
    page.get_by_role("button", name="Revoke").click()
    expect(page.locator("#result_list")).to_contain_text("revoked")
    assert page.request.get(f"{url}/api/v1/holds/", headers={"Authorization": f"Bearer {secret}"}).status == 401
