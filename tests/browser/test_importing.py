from playwright.sync_api import expect

from billing.imports import uploads
from billing.models import Account


def test_a_worker_previews_and_stores_a_large_file(stack, sign_in, tmp_path):
    rows = "".join(f"{n:06},Made-up customer {n},ON,2011-01-01,egd/1,M{n},0\n" for n in range(2500))
    sheet = tmp_path / "customers.csv"
    sheet.write_text(f"Account No,Customer name,Province,Start date,Rate,Meter,Opening read\n{rows}")
    assert sheet.stat().st_size > uploads.SMALL
    running = stack()
    page = sign_in(running.url, "clerk", "billing.add_event")
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.get_by_role("link", name="Import a file").first.click()
    page.set_input_files("[name=file]", sheet)
    page.get_by_role("button", name="Upload and preview").click()
    expect(page.get_by_text("2,500 rows read")).to_be_visible()
    assert not Account.objects.exists()
    page.get_by_role("button", name="Import 2,500 rows").click()
    expect(page.get_by_text("7,500 events recorded")).to_be_visible()
    assert Account.objects.get(pk="000042").name == "Made-up customer 42"
    assert faults == []
