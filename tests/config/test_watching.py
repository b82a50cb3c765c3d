"""/metrics, and the alert for a missed night."""

import json
import time
from datetime import UTC, date, datetime, timedelta

import pytest
import redis
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from billing.models import Run
from billing.operations import alerts, nightly, recording

NIGHT = date(2011, 2, 3)  # its gas day ends at 15:00 UTC on the 4th
HOME = [
    {"type": "account_opened", "account": "A77", "name": "Made-up Customer", "tax_region": "ON"},
    {"type": "contract_started", "account": "A77", "contract": "C", "rate": "egd/1"},
    {"type": "meter_installed", "contract": "C", "meter": "M", "reading": "0"},
]


@pytest.fixture
def at(db, monkeypatch, settings):
    settings.ADMINS = [("", "oncall@example.com")]
    return lambda *time: monkeypatch.setattr(timezone, "now", lambda: datetime(2011, 2, *time, tzinfo=UTC))


def open_home():
    recording.record(recording.parse([each | {"date": "2011-01-01"} for each in HOME]), actor="test")


def scrape(client):
    text = client.get("/metrics").text
    assert "A77" not in text and "Made-up" not in text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    return {" ".join([each.name.removeprefix("gasbill_"), *each.labels.values()]): each.value for each in samples}


def test_metrics(client, at, settings, redis_url, broker_prefix):
    at(4, 16)
    assert scrape(client) == {"database_up": 1, "night_missed": 0, "run_open": 0, "broker_up": 0}
    open_home()
    nightly.run(through=NIGHT, actor="test")
    Run.objects.update(started_at=timezone.now() - timedelta(seconds=90))
    settings.REDIS_URL, settings.GASBILL_BROKER_PREFIX = redis_url, broker_prefix
    with redis.Redis.from_url(redis_url) as broker:
        broker.lpush(f"{broker_prefix}celery", "one", "two")
    at(5, 17)
    assert scrape(client) == {
        **{"database_up": 1, "night_missed": 1, "run_open": 0, "broker_up": 1, "queue_depth": 2, "holds no_read": 1},
        **{"last_run_age_seconds": 25 * 3600, "last_run_duration_seconds": 90, "last_run_bills": 0},
    }


def test_a_missed_night_is_logged_and_mailed_once(at, mailoutbox, caplog):
    at(4, 16)
    open_home()
    nightly.run(through=NIGHT, actor="test")
    at(5, 16, 59)
    alerts.raise_alert()
    assert mailoutbox == []
    at(5, 17)
    alerts.raise_alert()
    alerts.raise_alert()
    (mail,) = mailoutbox
    assert (mail.to, mail.subject) == (["oncall@example.com"], "[gasbill] The night of 2011-02-04 has not been billed")
    assert [record.night for record in caplog.records if record.name == alerts.__name__] == [date(2011, 2, 4)]
    nightly.run(through=date(2011, 2, 4), actor="test")
    assert alerts.missed_night() is None


def test_a_run_that_stalls_is_missed_and_one_that_moves_is_not(at, mailoutbox):
    at(4, 18)
    open_home()
    nightly.start(through=NIGHT, actor="test")
    assert alerts.missed_night() is None
    at(4, 18, 6)
    alerts.raise_alert()
    assert "has stood at 0 of 1 accounts" in mailoutbox[0].body


def test_mail_that_fails_is_tried_again(at, mailoutbox, settings):
    at(4, 18)
    open_home()
    working, settings.EMAIL_BACKEND = settings.EMAIL_BACKEND, "no.such.Backend"
    with pytest.raises(ImportError):
        alerts.raise_alert()
    settings.EMAIL_BACKEND = working
    alerts.raise_alert()
    assert len(mailoutbox) == 1


def test_the_web_server_raises_the_alert_with_no_scheduler_or_worker(stack):
    open_home()
    log = stack(worker=False).logs / "web.log"
    for _ in range(600):
        if lines := [line for line in log.read_text().splitlines() if "missed a night" in line]:
            break
        time.sleep(0.1)
    assert [json.loads(line)["level"] for line in lines] == ["ERROR"]
