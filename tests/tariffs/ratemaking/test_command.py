import csv
import json
import os
import subprocess
import sys
from io import StringIO
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command

from tariffs.ratemaking.worksheets import WORKSHEETS

MANAGE = Path(__file__).parents[3] / "manage.py"


def worksheet(*arguments):
    out = StringIO()
    call_command("worksheet", *map(str, arguments), stdout=out, stderr=StringIO())
    return out.getvalue()


def records(*arguments):
    return json.loads(worksheet(*arguments, "--format", "json"))


def test_the_list_names_every_worksheet():
    assert [row["name"] for row in records()] == list(WORKSHEETS)


@pytest.mark.parametrize(
    ("name", "example"), [(w.name, example) for w in WORKSHEETS.values() for example in w.examples]
)
def test_printed_inputs_run_as_the_example_does(tmp_path, name, example):
    file = tmp_path / "inputs.toml"
    file.write_text(worksheet(name, "--example", example, "--inputs"), encoding="utf-8-sig")
    file.write_text(worksheet(name, file, "--inputs"), encoding="utf-8")
    assert records(name, file, "--working") == records(name, "--example", example, "--working")


def test_the_working_shows_each_formula_in_every_format():
    formula = "777.70 × 1,000,000 ÷ 1,864,047"
    step = {"section": "Base year", "label": "Revenue per customer", "value": "417.21", "unit": "$", "formula": formula}
    assert step in records("revenue-cap", "--working")
    assert step in list(csv.DictReader(StringIO(worksheet("revenue-cap", "--working", "--format", "csv"))))
    assert formula in worksheet("revenue-cap", "--working")
    assert formula not in worksheet("revenue-cap")


def test_prices_are_listed():
    assert records("distance-tolls", "--prices")[0]["price"] == "8.175"


def test_own_figures_come_through_a_pipe_and_start_no_database(tmp_path):
    text = worksheet("revenue-cap", "--inputs").replace("inflation = 1.54", "inflation = 0")
    env = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
    argv = [sys.executable, MANAGE, "worksheet", "revenue-cap", "-", "--format", "csv"]
    done = subprocess.run(argv, input=text.encode(), env=env | {"GASBILL_HOME": str(tmp_path)}, capture_output=True)
    assert b"New year,Revenue per customer,417.21,$" in done.stdout, done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--working"], "Name a worksheet"),
        (["cap"], "invalid choice"),
        (["revenue-cap", "nowhere.toml"], "nowhere.toml: No such file"),
        (["revenue-cap", "--example", "2010"], "revenue-cap has 2009, not '2010'"),
        (["revenue-cap", "--draft"], "is not a set of prices"),
        (["pass-on", "--from-bills", "2011-01", "2011-02"], "takes no billing determinants"),
        (["revenue-proof", "--from-bills", "2011-13", "2011-02"], "'2011-13' is not a billing month"),
        (["revenue-proof", "--from-bills", "2011-03", "2011-02"], "is before the first"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(CommandError, match=message):
        worksheet(*arguments)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"inflation = 'x'", "bad.toml: inflation: must be a number"),
        (b"\xff", "not UTF-8"),
        (b"#" * 2_000_001, "larger"),
    ],
    ids=["field", "encoding", "size"],
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(CommandError, match=message):
        worksheet("revenue-cap", tmp_path / "bad.toml")
