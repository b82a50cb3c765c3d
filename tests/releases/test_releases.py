"""Data stored by any release opens, whole, in this one."""

import gzip
from datetime import date
from pathlib import Path

import psycopg
import pytest

from billing.eventstore import sql
from billing.models import Bill
from billing.operations import nightly
from billing.operations.rebuilding import rebuild
from billing.queries.verification import discrepancies
from config import __version__
from config.runtime import databases

KEPT = sorted(Path(__file__).parent.glob("*.sql.gz"))
STORED = "select (select count(*) from billing_event where stream !~ '^/'), count(*), sum(total) from billing_bill"


def test_this_release_has_kept_a_database():
    assert f"{__version__}.sql.gz" in [path.name for path in KEPT]


@pytest.mark.parametrize("dump", KEPT, ids=lambda path: path.name)
def test_it_migrates_verifies_rebuilds_and_bills_on(django_db_setup, scratch_server, django_db_blocker, dump):
    with django_db_blocker.unblock(), scratch_server.database(migrated=False) as url:
        with psycopg.connect(url) as connection:
            connection.execute(gzip.decompress(dump.read_bytes()))
        stored = sql.rows(STORED)
        databases.migrate()
        assert sql.rows(STORED) == stored
        assert list(discrepancies()) == []
        rebuild()
        assert sql.rows(STORED) == stored
        nightly.run(through=date(2012, 3, 3), actor="test")
        kinds = set(Bill.objects.filter(number__gt=stored[0][1]).values_list("kind", flat=True))
        assert kinds - {"banked_gas"} == {"regular"}
        assert list(discrepancies()) == []
