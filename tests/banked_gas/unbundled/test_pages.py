import csv
import io
from datetime import date

import pytest
from django.contrib.auth.models import User

from banked_gas import demo as bundled_demo
from banked_gas.unbundled import demo
from banked_gas.unbundled.wording import WORDING
from billing import scenarios
from billing.admin.pages import url
from tests.banked_gas.unbundled.makers import Story

pytestmark = pytest.mark.django_db
BACKEND = "django.contrib.auth.backends.ModelBackend"


@pytest.fixture
def clerk(client, admin_user, settings):
    settings.GASBILL_TODAY = date(2011, 7, 11)
    client.force_login(admin_user, BACKEND)
    return client


def test_the_account_leads_to_each_days_working(clerk):
    story = Story()
    story.site(days={29: (0, 130_000)})
    story.site("D", account="B")
    story.store()
    story.move(1, "injection", 10_000)
    story.add("imbalance_traded", 30, from_contract="D", to_contract="C", volume=20_000)
    story.add("overrun_authorized", 1, 6, contract="C", volume=1)
    story.run(after=10)
    june = url("unbundled_working", "C", month="2011-06")

    account = clerk.get(url("billing_account_change", "A")).text
    assert june in account and "too many overrun days" in account
    page = clerk.get(june).text
    # 9,600 × 0.7222¢ + 108,000 × 0.8666¢; (120,000 + 100,000) × 0.7009¢; 10,000 × $0.267924
    assert all(words in page for words in ("$1,005.26", "$1,541.98", "$2,679.24", "20,000 of Cumulative Imbalance"))
    rows = list(csv.DictReader(io.StringIO(clerk.get(f"{june}&export=csv").getvalue().decode("utf-8-sig"))))
    assert (len(rows), float(rows[-1]["Cumulative"]), float(rows[-2]["Cashed out, daily"])) == (30, -100_000, -10_000)
    assert all(words in clerk.get(url("unbundled_working", "S", month="2011-06")).text for words in ("9,965", "$34.61"))
    assert "has no volume for 2011-07-01" in clerk.get(url("unbundled_working", "C")).text


def test_what_has_no_working(clerk):
    story = Story()
    story.site()
    story.contract("Home", 1, annual_volume=3_000)
    story.run(after=-29)
    missing = [url("unbundled_working", "C", month=month) for month in ("2011-05", "2011-08", "June")]
    missing += [url("unbundled_working", name) for name in ("Home", "Nobody")]
    assert {clerk.get(address).status_code for address in missing} == {404}
    clerk.force_login(User.objects.create(username="no rights", is_staff=True), BACKEND)
    assert clerk.get(url("unbundled_working", "C")).status_code == 403


def test_each_event_has_its_form(clerk):
    names = [*WORDING.events["Unbundled service"], *WORDING.events["Unbundled storage"]]
    assert {clerk.get(url("billing_record", name)).status_code for name in names} == {200}


def test_the_demo_accounts_are_billed_every_month():
    start, end = date(2011, 1, 1), date(2012, 2, 5)
    prices = [raw for raw in bundled_demo.events(start, end) if raw["type"] == "price_published"]
    # All on the last day, which takes one close instead of four hundred.
    arrivals = sorted([*prices, *demo.events(start, end)], key=lambda raw: raw.get("received", raw["date"]))
    result = scenarios.simulate(scenarios.Scenario(end, [raw | {"received": str(end)} for raw in arrivals]))
    assert (result["rejected"], result["holds"], result["flags"], len(result["bills"])) == ([], [], [], 26)
    codes = {line["code"] for bill in result["bills"] for line in bill["lines"]}
    assert codes >= {"daily_balancing", "supply_overrun", "supply_underrun", "authorized_overrun", "storage_movement"}
