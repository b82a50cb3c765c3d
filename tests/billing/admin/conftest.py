from datetime import date

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client


@pytest.fixture
def today(db, settings):
    settings.GASBILL_TODAY = date(2011, 4, 10)
    return settings.GASBILL_TODAY


@pytest.fixture
def as_role(today):
    def client(role):
        user, _ = User.objects.get_or_create(username=role.replace(" ", "-"), is_staff=True)
        user.groups.set(Group.objects.filter(name=role))
        signed_in = Client()
        signed_in.force_login(user)
        return signed_in

    return client


@pytest.fixture
def clerk(as_role):
    return as_role("clerk")
