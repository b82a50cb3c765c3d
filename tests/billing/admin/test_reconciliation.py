from billing.admin.pages import url
from tests.billing.admin.desk import home, record, run, text


def two_homes():
    """Each is billed $49.37 twice. A has been read since, and has paid $21.26 too much."""
    read = {"type": "meter_read", "date": "2011-04-08", "meter": "M-A", "reading": "230"}
    record(*home("A"), *home("B"), read)
    record({"type": "payment_received", "date": "2011-03-10", "account": "A", "amount": "120"})
    run()


def test_an_account_shows_where_its_gas_and_cash_went(clerk):
    two_homes()
    shown = text(clerk.get(url("billing_account_reconciliation", "A")))
    assert "Billed 200 m³ Not yet billed 30 m³ In all 230 m³" in shown
    assert "Applied to charges $98.74 Held as a credit $21.26 In all $120.00" in shown


def test_a_clerk_reconciles_every_account(clerk):
    two_homes()
    assert "It has not been run yet" in text(clerk.get(url("billing_reconciliation")))
    shown = text(clerk.post(url("billing_reconcile"), follow=True))
    assert "the totals of 2 accounts" in shown
    assert "Billed 400 m³ Not yet billed 30 m³ In all 430 m³" in shown
    assert "not explained" not in shown
