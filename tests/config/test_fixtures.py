from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
from django.contrib.auth.models import User
from django.db import connection


@pytest.mark.parametrize("_round", [1, 2])
def test_db_starts_empty(db, _round):
    User.objects.create(username="clerk")
    assert User.objects.count() == 1


@pytest.mark.parametrize("_round", [1, 2])
def test_committed_db_starts_empty_and_is_seen_by_other_threads(committed_db, _round):
    def count():
        try:
            return User.objects.count()
        finally:
            connection.close()

    User.objects.create(username="clerk")
    with ThreadPoolExecutor() as pool:
        assert pool.submit(count).result() == 1


def test_stack_serves_the_admin_and_its_static_files(stack):
    running = stack()
    assert requests.get(running.url).url == f"{running.url}/admin/login/?next=/admin/"
    assert requests.get(f"{running.url}/static/unfold/css/styles.css").status_code == 200
