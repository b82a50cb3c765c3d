from billing.log import codec
from billing.models import Event

KEY = "0" * 32


def test_every_public_event_type_has_a_form_on_the_menu(clerk):
    menu = clerk.get("/admin/billing/record/").text
    for name in set(codec.PUBLIC) - {"event_voided"}:
        assert f"/admin/billing/record/{name}/" in menu
        assert 'name="why"' in clerk.get(f"/admin/billing/record/{name}/").text


def test_a_price_is_recorded_with_who_and_why(clerk):
    sent = {"key": KEY, "why": "Bank's rate", "date": "2011-01-05", "series": "usd_cad", "value": "0.99"}
    response = clerk.post("/admin/billing/record/price_published/", sent, follow=True)
    stored = Event.objects.get(type="price_published")
    assert (stored.actor, stored.note) == ("clerk", "Bank's rate")
    assert "usd_cad is 0.99" in response.text
    assert "usd_cad is 0.99" in clerk.get("/admin/billing/event/?noted=on").text
