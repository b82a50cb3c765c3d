import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from tests.billing.admin.desk import TODAY, home, record, run


@pytest.fixture
def as_role(db, settings):
    settings.GASBILL_TODAY = TODAY

    def client(role):
        user, _ = User.objects.get_or_create(username=role.replace(" ", "-"), is_staff=True)
        user.groups.set(Group.objects.filter(name=role))
        signed_in = Client()
        signed_in.force_login(user, "django.contrib.auth.backends.ModelBackend")
        return signed_in

    return client


@pytest.fixture
def clerk(as_role):
    return as_role("clerk")


@pytest.fixture
def billed(as_role):
    """Account A, with two bills of $49.37 and a late charge of $0.74 on the first."""
    record(*home("A"))
    run()
