import json
from datetime import date

import pytest
from django.test import Client

from billing.models import Scope
from billing.operations import keys, nightly, recording


class Api:
    """Django's test client, with a key."""

    def __init__(self, scopes=Scope.values, **options):
        self.key, self.secret = keys.issue(name="test", actor="test", scopes=scopes, **options)
        self.client = Client(headers={"Authorization": f"Bearer {self.secret}"})

    def get(self, path, headers=None, **query):
        return self.client.get(path if "://" in path else f"/api/v1/{path}", query, headers=headers)

    def post(self, path, body, content_type="application/json", **headers):
        text = body if isinstance(body, str | bytes) else json.dumps(body)
        return self.client.generic("POST", f"/api/v1/{path}", text, content_type, headers=headers)

    def all(self, path, **query):
        """Every item of a list, by following its pages."""
        page = self.get(path, **query).json()
        return page["results"] + (self.all(page["next"]) if page["next"] else [])


class Utility:
    """Made-up homes on Rate 1 from January 2011: account A has contract CA and meter MA."""

    @staticmethod
    def home(name):
        opened = {"account": name, "name": f"Customer {name}", "tax_region": "ON"}
        return [
            {"type": "account_opened", "date": "2011-01-01", **opened},
            {
                "type": "contract_started",
                "date": "2011-01-01",
                "account": name,
                "contract": f"C{name}",
                "rate": "egd/1",
            },
            {
                "type": "meter_installed",
                "date": "2011-01-01",
                "contract": f"C{name}",
                "meter": f"M{name}",
                "reading": 0,
            },
        ]

    @staticmethod
    def read(name="A", reading="261", day="2011-01-31", **more):
        return {"type": "meter_read", "meter": f"M{name}", "date": day, "reading": reading, **more}

    @staticmethod
    def payment(name="A", amount="10.00", day="2011-02-01", **more):
        return {"type": "payment_received", "account": name, "date": day, "amount": amount, **more}

    @staticmethod
    def record(*events):
        return recording.record(recording.parse(events), actor="test")

    def open(self, names):
        self.record(*(event for name in names for event in self.home(name)))

    @staticmethod
    def close(through="2011-02-03"):
        nightly.run(through=date.fromisoformat(through), actor="test")


@pytest.fixture
def utility(settings):
    settings.GASBILL_TODAY = date(2011, 4, 4)
    return Utility()


@pytest.fixture
def api_with():
    return Api


@pytest.fixture
def api(db, utility):
    """A key with every scope, and homes A and B."""
    utility.open("AB")
    return Api()


@pytest.fixture
def faults():
    """Checks that a response is a problem document of that status, and gives its faults as sentences."""

    def check(response, status):
        assert (response.status_code, response.headers["Content-Type"]) == (status, "application/problem+json")
        problem = response.json()
        assert problem["status"] == status and problem["title"] and problem["detail"] and problem["type"]
        return [" ".join(map(str, fault.values())) for fault in problem["errors"]]

    return check
