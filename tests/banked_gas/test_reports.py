"""What a holder is told: by the queries, the API and the export."""

import csv
import io

import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from banked_gas.queries.accounts import banked_gas_account
from billing.eventstore import reading
from billing.operations import nightly
from tests.banked_gas.makers import delivers, elects, home, index, pool, reads, six
from tests.billing.api.conftest import Api
from tests.billing.core.office import D, bills, cents, day, event, night, record

pytestmark = pytest.mark.django_db


@pytest.fixture
def spring():
    """Pool P delivers 100 m³ a day from January 2011, and its shop takes 120."""
    record(
        *index("2011-01-01", [3, 4]),
        *pool(maximum_daily_volume=200),
        *pool("Q"),
        *home(),
        *reads("2011-01-01", "2011-02-28", 120),
        *delivers("2011-01-01", "2011-03-03"),
        event("title_transferred", "2011-02-10", from_pool="Q", to_pool="P", volume=300),
    )
    night("2011-03-03")


def test_the_forecast_gives_the_cost_beyond_the_cap_and_the_delivery_that_avoids_it(spring):
    forecast = banked_gas_account("P").forecast
    price = six(D("1.2") * (3 + 11 * 4) / 12 * D("0.03769") + D("0.045736"))
    assert (forecast.known_through, forecast.basis, forecast.days_left) == (day("2011-02-28"), "year_so_far", 303)
    assert (forecast.balance, forecast.cap, forecast.beyond_cap) == (300 - 365 * 20, 2000, -5000)
    assert (forecast.cost_beyond_cap, forecast.cost_without_election) == (cents(5000 * price), cents(7000 * price))
    assert (forecast.delivery_for_cap, forecast.delivery_for_zero) == (D("116.502"), D("123.102"))


def test_a_second_year_is_forecast_from_the_first_and_a_statement_closes_the_old_year_out():
    record(
        *index("2011-01-01", [4] * 12),
        *pool(on="2011-01-16"),
        *home(on="2011-01-16"),
        *reads("2011-01-16", "2012-01-31", 99),
        *delivers("2011-01-16", "2012-02-14"),
        elects("2012-01-20", "carry_forward", 65),
    )
    night("2012-02-14")
    account = banked_gas_account("P")
    statement = account.statement(day("2012-01-01"))
    assert (statement.opening, statement.closed_out, statement.closing) == (350, 365, 65 + 16)
    assert (statement.movements["carried_forward"], statement.provisional) == (65, "")
    assert "CA has not been measured for 2012-02-01" in account.statement(day("2012-02-01")).provisional
    assert len(account.months()) == 14
    assert (account.forecast.basis, account.forecast.balance) == ("year_earlier", 366)  # what is carried is forfeited


def test_the_api_gives_a_pools_account_only_to_a_key_that_reaches_it(spring):
    api = Api(["read", "gas"], pools=["P"])
    assert [each["pool"] for each in api.all("pools/")] == ["P"]
    assert [each["pool"] for each in Api().all("pools/", account="Q")] == ["Q"]
    assert api.get("pools/Q/banked-gas/").status_code == api.get("pools/Z/banked-gas/").status_code == 404

    answer = api.get("pools/P/banked-gas/").json()
    statement = answer["statement"]
    assert D(answer["balance"]) == D(statement["closing"]) == 300 - 59 * 20
    assert (D(statement["opening"]), D(statement["movements"]["taken"]), len(statement["days"])) == (-620, 3360, 28)
    assert D(answer["forecast"]["beyond_cap"]) == -5000
    assert api.get("pools/P/banked-gas/", month="2011-01").json()["statement"]["last_day"] == "2011-01-31"
    for month in "2010-12", "0000-01", "9999-12":
        assert api.get("pools/P/banked-gas/", month=month).status_code == 400


def test_the_api_takes_nominations_and_deliveries(spring):
    api, gas = Api(["gas"], pools=["P"]), {"date": "2011-03-04", "pool": "P", "volume": "150"}
    assert [api.post("deliveries/", gas).status_code for _ in range(2)] == [201, 200]
    assert api.post("deliveries/", gas | {"volume": "151"}).status_code == 409
    assert api.post("deliveries/", gas | {"pool": "Q"}).status_code == 422
    assert api.post("nominations/", gas).status_code == 201
    assert "maximum daily volume" in api.post("nominations/", gas | {"volume": "201"}).json()["errors"][0]["cause"]
    assert api.post("events/", gas | {"type": "backstop_sold"}).status_code == 403
    assert Api(["read"]).post("nominations/", gas).status_code == 403


def test_the_export_has_a_row_a_day(spring):
    out = io.StringIO()
    call_command("export", "banked-gas", "--account", "P", "--from", "2011-02-09", "--to", "2011-02-10", stdout=out)
    rows = [
        (row["date"], D(row["transferred"]), D(row["balance"])) for row in csv.DictReader(io.StringIO(out.getvalue()))
    ]
    assert rows == [("2011-02-09", 0, -800), ("2011-02-10", 300, -520)]


def test_a_holders_queries_do_not_grow_with_its_contracts():
    counts = []
    for name, size in ("P", 2), ("Q", 40):
        record(
            *pool(name), *delivers("2011-01-01", "2011-01-31", pool=name), event("pool_ended", "2011-01-31", pool=name)
        )
        for member in (f"{name}{number}" for number in range(size)):
            ended = event("contract_ended", "2011-01-31", contract=f"C{member}")
            record(*home(member, pool=name), *reads("2011-01-01", "2011-01-31", 10, f"M{member}"), ended)
    night("2011-03-02")
    record(*index("2011-01-01", [4]))
    reading.reference_data()  # which is read once, and kept
    for name in "PQ":
        with CaptureQueriesContext(connection) as queries:
            nightly.bill_now(accounts=[name], actor="test")
        counts.append(len(queries))
        assert bills(name, kind="banked_gas")
    assert counts[0] == counts[1] < 30
