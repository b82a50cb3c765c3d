import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest
import redis
from django.db import connection
from django.utils import timezone

from billing import plugins, tasks
from billing.documents import pdf
from billing.models import Mailing
from billing.operations import mailing
from config import celery
from config.runtime import home, stored
from tests.billing.core.office import bills, event, night, payment, read, record
from tests.billing.documents.reader import customer


@pytest.fixture
def until(settings):
    """Runs the nights through one, on the morning after it."""

    def run(day):
        settings.GASBILL_TODAY = date.fromordinal(date.fromisoformat(day).toordinal() + 1)
        night(day)

    return run


def customers(*accounts, **details):
    for account in accounts:
        record(*customer(account, email=f"{account}@example.com".lower(), **details))
        record(read("2011-01-31", 100, f"M{account}", key=f"r{account}"), read("2011-02-28", 200, f"M{account}"))


def send():
    mailing.sweep()
    mailing.send_some(seconds=60)


def wait_over():
    Mailing.objects.update(try_at=timezone.now())


@pytest.fixture
def billed(db, post, until):
    """January's bills for A and B, issued after mail was switched on."""
    customers("A", "B")
    until("2011-02-02")
    mailing.sweep()
    until("2011-02-03")


def test_each_bill_correction_and_reminder_goes_once(db, post, until):
    customers("A", name="Zoé\u00a0Inventée", language="fr")
    record(*customer("N"), read("2011-01-31", 100, "MN"))
    for day in "2011-02-02", "2011-02-03", "2011-02-27":
        until(day)
        send()
        send()
    record(read("2011-01-31", 90, replaces="rA"))
    until("2011-02-28")
    send()
    files = ["bill-1.pdf", "reminder-2011-02-27.pdf", "bill-3.pdf"]
    assert post.delivered == [("a@example.com", name) for name in files]
    mail = post.received[0][1]
    assert mail["Subject"] == "Made-Up Gas · Facture de gaz 1, compte A"
    assert "Montant à payer\u00a0: 49,37\u00a0$" in mail.get_body().get_content()
    assert next(mail.iter_attachments()).get_content() == pdf.render(bills()[0])
    assert set(Mailing.objects.values_list("state", "address", "attempts")) == {("sent", "a@example.com", 1)}


def test_switching_mail_on_sends_nothing_old(db, post, until, settings):
    customers("A")
    settings.EMAIL_HOST = ""
    until("2011-02-27")
    send()
    settings.EMAIL_HOST = "127.0.0.1"
    send()
    assert (post.delivered, Mailing.objects.count()) == ([], 0)
    until("2011-03-03")
    send()
    assert post.delivered == [("a@example.com", "bill-2.pdf")]


def test_a_catch_up_does_not_send_bills_that_are_long_past(billed, post, until):
    record(payment("2011-02-04", 500), payment("2011-02-04", 500, "B"))
    until("2011-03-10")
    send()
    assert post.delivered == [("a@example.com", "bill-3.pdf"), ("b@example.com", "bill-4.pdf")]


def test_an_outage_of_any_length_loses_nothing(billed, post):
    post.close()
    for _ in range(20):
        send()
        wait_over()
    assert set(Mailing.objects.values_list("state", flat=True)) == {"waiting"}
    assert "mail server cannot be used" in Mailing.objects.earliest("pk").error
    post.open()
    send()
    assert sorted(post.delivered) == [("a@example.com", "bill-1.pdf"), ("b@example.com", "bill-2.pdf")]


@pytest.mark.parametrize(("reply", "attempts"), [("550 No such mailbox", 1), ("452 Mailbox full", 7)])
def test_a_refused_message_is_given_up_and_stops_no_other(billed, post, reply, attempts):
    post.replies["a@example.com"] = reply
    send()
    send()  # too soon for another attempt
    assert Mailing.objects.get(account="A").attempts == 1
    for _ in range(8):
        wait_over()
        send()
    failed = Mailing.objects.get(account="A")
    assert (failed.state, failed.attempts, failed.error) == ("failed", attempts, f"The mail server said: {reply}")
    assert post.delivered == [("b@example.com", "bill-2.pdf")]


def test_a_faulty_document_stops_no_other(billed, post, monkeypatch):
    faulty = plugins.Plugin(name="faulty", enclosures=lambda known, language: [] if known.account == "B" else 1 / 0)
    usual = plugins.installed()
    monkeypatch.setattr(plugins, "installed", lambda: (*usual, faulty))
    send()
    assert post.delivered == [("b@example.com", "bill-2.pdf")]
    assert "ZeroDivisionError" in Mailing.objects.get(account="A", state="waiting").error


def test_mail_goes_to_the_address_of_the_day_or_nowhere(billed, post):
    mailing.sweep()
    record(event("account_amended", "2011-02-04", account="A", email="new@example.com"))
    record(event("account_amended", "2011-02-04", account="B", email=None))
    send()
    assert post.delivered == [("new@example.com", "bill-1.pdf")]


def test_a_clerk_sends_one_again_and_a_double_click_sends_it_once(as_role, billed, post):
    send()
    address = f"/admin/billing/document/{bills()[0].event_id}/"
    assert as_role("auditor").post(f"{address}send/").status_code == 403
    clerk = as_role("clerk")
    assert clerk.get(f"{address}send/").status_code == 405
    clerk.post(f"{address}send/")
    clerk.post(f"{address}send/")
    send()
    assert "a moment ago" in clerk.post(f"{address}send/", follow=True).text
    send()
    assert post.delivered[2:] == [("a@example.com", "bill-1.pdf")]
    assert post.received[0][1]["Message-ID"] != post.received[2][1]["Message-ID"]
    assert list(Mailing.objects.filter(account="A").order_by("pk").values_list("requested_by")) == [("",), ("clerk",)]
    assert "Send again" in clerk.get(address).text


def test_workers_side_by_side_send_each_once(committed_db, post, until):
    customers(*"ABCDEF")
    until("2011-02-02")
    mailing.sweep()
    until("2011-02-03")

    def work(_):
        try:
            send()
        finally:
            connection.close()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert sorted(name for _, name in post.delivered) == [f"bill-{n}.pdf" for n in range(1, 7)]


def test_a_real_worker_sends_what_a_lost_task_left(
    committed_db, post, until, stack, redis_url, broker_prefix, settings
):
    customers("A")
    until("2011-02-02")
    mailing.sweep()
    until("2011-02-03")
    prefix = settings.GASBILL_BROKER_PREFIX
    celery.use_broker(redis_url, prefix=broker_prefix)
    try:
        tasks.look_after_documents()
        with redis.Redis.from_url(redis_url) as broker:
            assert broker.delete(f"{broker_prefix}celery") == 1  # as a restart of the broker would
        mail = {"EMAIL_HOST": "127.0.0.1", "EMAIL_PORT": post.port, "EMAIL_USE_TLS": "false", "EMAIL_HOST_USER": ""}
        stack(GASBILL_TODAY="2011-02-04", GASBILL_UTILITY_NAME="Made-Up Gas", **mail)
        tasks.tick.delay()
        tasks.tick.delay()
        deadline = time.monotonic() + 90
        while not Mailing.objects.filter(state="sent").exists() and time.monotonic() < deadline:
            time.sleep(0.1)
    finally:
        celery.use_broker("", prefix=prefix)
    assert post.delivered == [("a@example.com", "bill-1.pdf")]


def test_a_command_that_joins_the_demo_has_no_mail_server(post, settings):
    settings.SECRET_KEY = settings.SECRET_KEY  # so that it is put back
    assert mailing.switched_off() == ""
    stored.adopt(home.Running(home.DEMO, "", True, "", "", settings.GASBILL_BROKER_PREFIX, "key", ""))
    assert "No mail server" in mailing.switched_off()
