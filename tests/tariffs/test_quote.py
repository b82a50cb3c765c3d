import csv
import json
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import CommandError, call_command


@pytest.fixture
def run(settings):
    settings.DATABASE_URL = ""  # with no stored data, the shipped tariffs are quoted

    def command(line):
        out, err = StringIO(), StringIO()
        call_command("quote", *line.split(), stdout=out, stderr=err)
        return out.getvalue(), err.getvalue()

    return command


# 19.00 + 21.91 + 13.72 + 43.27 - 6.05 = 91.85, and 13% of that is 11.94.
RATE_1 = "egd/1 --date 2011-02-28 --volume 300"


def test_the_table_shows_the_arithmetic_and_its_source(run):
    out, err = run(RATE_1)
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert {"Gas supply 300 m³ × 14.4229 ¢/m³ 43.27 [1]", "Subtotal 91.85", "Total 103.79"} <= set(rows)
    assert "[1] egd/1@2011-01-01: EB-2010-0347, Rate 1, Handbook p. 10" in rows
    assert err == ""


def test_json_and_csv_give_the_same_total(run):
    document = json.loads(run(f"{RATE_1} --format json")[0])
    assert (document["total"], document["lines"][-1]["code"]) == ("103.79", "hst")
    rows = csv.DictReader(StringIO(run(f"{RATE_1} --format csv")[0]))
    assert sum(Decimal(row["amount"] or 0) for row in rows) == Decimal("103.79")


def test_a_quebec_rate_takes_quebecs_taxes_and_a_negotiated_price(run):
    out, _ = run("gazifere/8 --date 2009-07-31 --volume 1000 --term negotiated.delivery=10 --format json")
    assert {line["code"]: line["amount"] for line in json.loads(out)["lines"]} == {
        "delivery": "100.00",
        "gas_supply": "205.00",
        "gas_cost_adjustment": "-58.10",
        "gst": "12.35",  # of 246.90
        "qst": "19.44",  # of 259.25
    }


@pytest.mark.parametrize(("date", "warned"), [("2012-01-01", False), ("2012-01-02", True)])
def test_an_old_open_ended_version_earns_a_warning(run, date, warned):
    assert ("probably been superseded" in run(f"egd/1 --date {date} --volume 1")[1]) is warned


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("110 --volume 1", "RATE: '110' is not a published rate. Did you mean egd/110?"),
        ("egd/1 --volume 1 --date 2010-06-30", "On file: 2009-01-01 to 2009-03-31; from 2011-01-01."),
        ("egd/1 --volume 1 --date 31/01/2011", "is not a date such as"),
        ("egd/1 --volume 1,000", "--volume: '1,000' is not a number"),
        ("egd/1 --volume NaN", "is not a number"),
        ("egd/1 --volume -5", "must not be negative"),
        ("egd/1 --volume 1.0001", "at most 12 digits before the point and 3 after"),
        ("egd/1 --volume 1 --tax-region BC", "--tax-region: 'BC' is not one of"),
        ("egd/110 --volume 1", "cannot be priced without contract_demand"),
        ("egd/110 --volume 1 --term contract_demnd=5", "Did you mean contract_demand?"),
        ("egd/110 --volume 1 --term mdv=1 mdv=2", "mdv is given twice"),
        ("gazifere/8 --volume 1 --term negotiated.delivery=1", "must be at least 5.83 and at most 13.32"),
    ],
)
def test_a_refusal_names_the_option_and_the_cause(run, line, message):
    with pytest.raises(CommandError) as refusal:
        run(line)
    assert message in str(refusal.value)
