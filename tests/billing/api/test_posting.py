import json
from decimal import Decimal

import pytest
from django.db import OperationalError

from billing.models import Answer, Event
from billing.operations import recording

READ = '{"meter": "MA", "date": "2011-01-31", "reading": %s}'


def stored(kind="meter_read"):
    return [row.event for row in Event.objects.filter(type=kind).order_by("id")]


def test_a_read_is_recorded_once_and_under_the_keys_name(api, utility):
    first, again = (api.post("meter-reads/", READ % '"261"') for _ in range(2))
    row = Event.objects.get(type="meter_read")
    assert (first.status_code, again.status_code) == (201, 200)
    assert first.json()["results"] == [{"index": 0, "status": "recorded", "id": row.id}]
    assert again.json()["results"] == [{"index": 0, "status": "repeat", "id": row.id}]
    assert row.actor == f"api:{api.key.pk}:test"


def test_a_json_number_is_read_exactly(api):
    api.post("prices/", '{"series": "usd_cad", "date": "2011-01-03", "value": 123456789.0123456789}')
    assert stored("price_published")[0].value == Decimal("123456789.0123456789")


@pytest.mark.parametrize(
    ("instant", "day"),
    [
        ("2011-03-12T14:59:59Z", "2011-03-11"),  # 09:59:59 standard time
        ("2011-03-12T15:00:00Z", "2011-03-12"),
        ("2011-03-13T13:59:59Z", "2011-03-12"),  # the clocks have gone forward
        ("2011-03-13T14:00:00Z", "2011-03-13"),
        ("2011-02-01T09:30:00-05:00", "2011-01-31"),
        ("2011-02-01T23:30:00+09:00", "2011-01-31"),
    ],
)
def test_a_timestamp_is_put_in_its_gas_day(api, utility, instant, day):
    api.post("meter-reads/", utility.read(day=instant))
    assert str(stored()[0].date) == day


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ('{"meter": ', 400, "body is not valid JSON: Expecting value at line 1, column 11"),
        (" ", 400, "body is empty"),
        (b'{"meter": "\xff"}', 400, "body is not UTF-8"),
        (READ % "NaN", 400, "body is not valid JSON: NaN"),
        (READ % "-Infinity", 400, "body is not valid JSON: -Infinity"),
        (READ % '1, "reading": 2', 400, "body has the field 'reading' twice"),
        (READ % "1e99999999999999999999", 400, "body has a number that is too long or too large"),
        (READ % ("9" * 5000), 400, "body has a number that is too long"),
        ("[" * 9 + "]" * 9, 400, "body is nested more than 8 deep"),
        ("[" * 200_000, 400, "body is nested more than 8 deep"),
        (json.dumps(dict.fromkeys(range(101))), 400, "body has an object of 101 fields"),
        ("[" + "[]," * 300_000 + "[]]", 413, "body has over 500,000"),
        (" " * (10 * 2**20 + 1), 413, "body is over the limit of 10,485,760 bytes"),
        (json.dumps([1] * 10_001), 413, "body has 10,001 events; the limit is 10,000"),
        ("null", 422, "event must be an object"),
        (READ.replace("MA", "MX") % 1, 422, "meter 'MX' is not a known meter"),
        (READ.replace("MA", r"\ud800") % 1, 422, "meter must not hold"),
        (READ % -1, 422, "reading must not be negative"),
        (READ % '"many"', 422, "reading must be a decimal number"),
        (READ % "true", 422, "reading must be a decimal number"),
        (READ % "1e30", 422, "reading is too large"),
        (READ.replace("2011", "2012") % 1, 422, "date is in the future"),
        (READ.replace("-31", "-31T12:00") % 1, 422, "date has a time but no offset"),
        (READ % '1, "qualty": "actual"', 422, "qualty is not a field of meter_read (did you mean quality?)"),
        (READ % '1, "type": "payment_received"', 422, "type must be meter_read here"),
        (READ % '1, "key": "used"', 409, "key 'used' was already used"),
        (READ.replace("31", "15") % 101, 409, "reading differs from what is on record"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_input_is_told_its_cause_and_stores_nothing(api, utility, faults, body, status, cause):
    utility.record(utility.read(reading="100", day="2011-01-15", key="used"))
    before = Event.objects.count()
    (fault,) = faults(api.post("meter-reads/", body, idempotency_key="once"), status)
    assert fault.startswith(cause)
    assert (Event.objects.count(), Answer.objects.count()) == (before, 0)


def test_a_list_is_all_or_nothing_and_names_every_bad_item(api, utility, faults):
    items = [utility.read("A"), utility.read("X"), utility.read("B", "-1", "soon")]
    assert [each.split()[:2] for each in faults(api.post("meter-reads/", items), 422)] == [
        ["1", "meter"],
        ["2", "date"],
        ["2", "reading"],
    ]
    assert stored() == []


def test_a_partial_list_keeps_its_good_items(api, utility):
    response = api.post("events/?partial=true", [utility.read("A"), utility.read("X"), utility.read("A")])
    receipt = response.json()
    assert (response.status_code, receipt["recorded"], receipt["repeats"], receipt["refused"]) == (207, 1, 1, 1)
    assert receipt["results"][1]["errors"] == [{"field": "meter", "cause": "'MX' is not a known meter"}]
    assert len(stored()) == 1


def test_the_nightly_jobs_events_cannot_be_posted(api, faults):
    (fault,) = faults(api.post("events/", {"type": "bill_issued", "date": "2011-02-03"}), 422)
    assert "not a kind of event that can be recorded" in fault


def test_a_replay_gets_the_first_answer_and_a_changed_request_is_refused(api, api_with, utility, faults):
    payment = utility.payment()
    first = api.post("payments/", payment, idempotency_key="p")
    again = api.post("payments/", dict(reversed(payment.items())), idempotency_key="p")
    assert (again.status_code, again.content, again["Idempotent-Replayed"]) == (201, first.content, "true")
    for path, body in ("payments/", utility.payment(amount="11")), ("payments/?partial=true", payment):
        assert faults(api.post(path, body, idempotency_key="p"), 422)[0].startswith("Idempotency-Key was already used")
    assert len(stored("payment_received")) == 1
    assert api_with().post("payments/", utility.payment("B"), idempotency_key="p").status_code == 201


def test_answers_are_cleared_away_after_a_week(api, utility):
    for token in "old", "recent":
        api.post("payments/", utility.payment(), idempotency_key=token)
    Answer.objects.filter(token="old").update(given_at="2011-01-01T00:00Z")
    api.post("payments/", utility.payment(), idempotency_key="new")
    assert {answer.token for answer in Answer.objects.all()} == {"recent", "new"}


def test_every_error_is_a_problem_document(api, faults):
    assert faults(api.post("payments/", "a=1", "text/plain"), 415) == [
        "Content-Type must be application/json, not 'text/plain'"
    ]
    assert faults(api.post("payments/?partal=true", []), 400) == [
        "partal is not a parameter of this route, which takes partial"
    ]
    assert faults(api.post("payments/?partial=maybe", []), 400) == ["partial must be true or false, not 'maybe'"]
    assert faults(api.post("payments/", [], idempotency_key="k" * 256), 400)[0].startswith("Idempotency-Key must")
    for response in api.get("payments/"), api.client.delete("/api/v1/payments/"):
        faults(response, 405)
        assert response["Allow"] == "POST"
    faults(api.post("nothing/", []), 404)
    faults(api.get("payments/", headers={"Host": "elsewhere.test"}), 400)
    assert "Add a slash" in api.post("payments", []).json()["detail"]


@pytest.mark.parametrize(("error", "status"), [(KeyError("Customer A"), 500), (OperationalError("Customer A"), 503)])
def test_a_failure_of_ours_tells_nothing_and_leaves_the_token_unused(api, utility, faults, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(recording.rebill_requests, "follow", fail)
        response = api.post("payments/", utility.payment(), idempotency_key="p")
    faults(response, status)
    assert b"Customer" not in response.content
    assert api.post("payments/", utility.payment(), idempotency_key="p").status_code == 201
    assert len(stored("payment_received")) == 1
