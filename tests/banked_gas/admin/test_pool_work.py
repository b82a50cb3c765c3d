"""From a figure on the home page, or a hold, to the form that deals with it."""

from datetime import date

from banked_gas.pools.admin.frame import pool_url
from banked_gas.queries.attention import missing_deliveries
from billing.admin.pages import account_url, url
from billing.made_up import account_opened, event, plant_started
from billing.models import Bill, Hold
from tests.banked_gas.admin.makers import FIRST, delivered, live, member, pool, prices, record, shop, used
from tests.billing.admin.desk import link, send, text

HOME, HOLDS = url("index"), url("billing_hold_changelist")


def test_missing_deliveries_lead_from_home_to_their_form(clerk):
    live("2011-02-04", *shop("2011-01-31"), delivered("2011-02-01", "2011-02-03"), pool("Q", first="2011-02-04")[1])
    assert "deliveries missing" not in text(clerk.get(HOME))
    live("2011-02-11", delivered("2011-02-06", "2011-02-07", key="wrong"), delivered("2011-02-08", "2011-02-09"))
    record(
        event("event_voided", "2011-02-11", voids="wrong", reason="Q's"),
        delivered("2011-02-04", "2011-02-10", name="Q"),
    )
    listed = clerk.get(link(clerk.get(HOME), "Pools with deliveries missing"))
    assert "P Holder A (made up) 5 2011-02-04 to 2011-02-07, 2011-02-10 Enter" in text(listed)
    assert "1 2011-02-10 Enter" in text(send(clerk, link(listed, "Enter deliveries"), volume="100"))
    assert missing_deliveries(date(2011, 2, 10)) == {"P": [(date(2011, 2, 10),) * 2]}


def test_a_hold_for_deliveries_opens_the_days_that_lack_one(clerk):
    live("2011-02-04", *pool(), delivered(FIRST, "2011-01-09"), delivered("2011-01-13", "2011-02-03"))
    assert "January 2011: no delivery" in text(clerk.get(pool_url("P")))
    response = send(clerk, link(clerk.get(HOLDS), "Enter deliveries"), volume="100", bill_now="on")
    assert (response.redirect_chain[-1][0], Hold.objects.count()) == (HOLDS, 0)
    assert str(Bill.objects.get().total) == "84.75"  # Rider A's $75, with HST


def test_a_hold_for_a_contracts_own_deliveries_opens_its_form(clerk):
    started = plant_started("A", "2009-07-01", "gazifere/1", service="ontario_t")
    live("2009-08-04", account_opened("A", "Shop", "2009-07-01"), started, used("A", "2009-07-01", "2009-07-31", 10))
    assert Hold.objects.get().cause == "no_delivery"
    send(clerk, link(clerk.get(HOLDS), "Enter deliveries"), volume="300", bill_now="on")
    assert ([hold.reason for hold in Hold.objects.all()], Bill.objects.count()) == ([], 1)


def test_a_debit_is_followed_from_its_election_to_its_last_bill(clerk):
    def story():
        return text(clerk.get(pool_url("P", "year_ends")))

    live("2012-01-10", *shop("2011-12-31", daily=110))
    listed = clerk.get(link(clerk.get(HOME), "Year-end elections not yet made, by 2012-01-30"))
    assert "2011-12-31 Nothing yet Elections close 2012-01-30 20" in text(listed)
    assert "No election yet. 3,650 m³ will be sold to the holder." in story()
    form = link(clerk.get(link(listed, "P")), "Record an election")
    assert "ended with a debit of 3,650 m³, and the cap is 2,000 m³" in text(clerk.get(form))
    send(clerk, form, volume="2500")
    assert "Elected: return 2,500 m³. It counts from the next nightly run." in story()
    assert "elections not yet made" not in text(clerk.get(HOME))
    agreed = event("adjustment_agreed", "2012-01-02", through="2012-01-06", pool="P")
    live("2012-05-28", agreed, delivered("2012-01-02", "2012-01-06", 200))
    assert "Of that, 2,000 m³ counts. 1,650 m³ was sold to the holder." in story()
    assert "$422.59" in story()  # 1,650 × 0.226648 = 373.97, with HST
    assert "5 adjustment days agreed. 500 m³ returned. 1,500 m³ is left" in story()
    assert "Adjustment periods" not in text(clerk.get(HOME))
    assert "No election is open today" in text(clerk.get(form))
    live("2012-05-29")
    listed = clerk.get(link(clerk.get(HOME), "Adjustment periods ending, by 2012-06-28"))
    assert "Return 2,500 m³ The adjustment period ends 2012-06-28 30" in text(listed)
    live("2012-06-29")
    assert "1,500 m³ was sold to the holder." in story()
    assert "$384.17" in story()  # 1,500 × 0.226648 = 339.97, with HST
    assert "No pool has an election" in text(clerk.get(url("banked_gas_deadlines")))


def test_an_ended_pools_year_end_leads_to_the_members_that_it_waits_for(clerk):
    name = "a:b"
    members = *member("A", "2011-01-31", name=name), account_opened("B", "B", FIRST), *member("B", None, name=name)
    ended = event("pool_ended", "2011-01-31", pool=name)
    live("2011-03-03", *pool(name), *members, delivered(FIRST, "2011-01-31", name=name), ended, *prices(1))
    waiting = clerk.get(url("billing_hold_changelist", cause="pool_members"))
    response = clerk.get(link(waiting, "See the contracts"))
    assert [row.pk for row, _ in response.context["table"]["rows"]] == ["CB"]
    assert "It has not been measured for 2011-01-01" in text(response)
    assert "Elections close 2011-03-02 Waiting" in text(clerk.get(link(waiting, "See the year end")))
    stranded = clerk.get(url("billing_hold_changelist", cause="pool_ended"))
    assert link(stranded, "See the contracts") == pool_url(name, "members")


def test_a_curtailment_that_was_not_obeyed_leads_to_forfeiting_the_credit(clerk, settings):
    settings.GASBILL_CORRECTION_LIMIT = None
    terms = {"contract_demand": 7000, "annual_volume": 1_050_000, "minimum_multiplier": 130, "mdv": 3000}
    market = [("niagara_high", 5), ("usd_cad", 1)]
    live(
        "2011-02-04",
        account_opened("A", "Plant", FIRST),
        plant_started("A", FIRST, "egd/145", notice_hours=16, **terms),
        used("A", FIRST, "2011-01-31", 3000),
        event("curtailment_ordered", "2011-01-12", contract="CA", volume=7000),
        *(event("price_published", "2011-01-12", series=series, value=value) for series, value in market),
    )
    assert "2011-01-12 Not obeyed" in text(clerk.get(account_url("A")))
    response = send(clerk, link(clerk.get(HOLDS), "Forfeit a credit"), bill_now="on")
    assert (response.redirect_chain[-1][0], Hold.objects.count()) == (HOLDS, 0)
    assert str(Bill.objects.get(kind="correction").total) == "1695.00"  # $0.50 × 3,000, with HST
    assert "Credits forfeited from 2011-01-01 to 2011-01-31" in text(clerk.get(account_url("A")))
