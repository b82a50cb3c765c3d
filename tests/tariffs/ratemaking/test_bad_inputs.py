import random
from decimal import Decimal as D

import pytest

from tariffs.ratemaking.domain.inputs import UnusableInputs
from tariffs.ratemaking.reading import parse_toml
from tariffs.ratemaking.worksheets import WORKSHEETS


def refusal(name, path, value):
    """The message for an example with one input changed."""
    worksheet = WORKSHEETS[name]
    target = raw = worksheet.example.raw
    *parents, last = [int(part) if part.isdigit() else part for part in path.split(".")]
    for parent in parents:
        target = target[parent]
    target[last] = value
    with pytest.raises(UnusableInputs) as caught:
        worksheet.calculate(worksheet.read(raw))
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("revenue-cap", "inflation", "", "inflation: is missing"),
        ("revenue-cap", "inflation", "lots", "inflation: must be a number such as 1234.5, not 'lots'"),
        ("revenue-cap", "inflation", "1,54", "inflation: must be a number"),
        ("revenue-cap", "inflation", "0,540", "inflation: must be a number"),
        ("revenue-cap", "inflation", True, "inflation: must be a number"),
        ("revenue-cap", "inflation", D("NaN"), "inflation: must be a number"),
        ("revenue-cap", "inflation", 154, "inflation: is too large: the limit is 100"),
        ("revenue-cap", "approved_revenue", D("1e999999"), "approved_revenue: is too large"),
        ("revenue-cap", "approved_revenue", D("1e-999999"), "approved_revenue: has more than 10 decimal places"),
        ("revenue-cap", "approved_revenue", "-1", "approved_revenue: cannot be negative"),
        ("revenue-cap", "base_customers", 0, "base_customers: must be above zero"),
        ("revenue-cap", "inflaton", 1, "inflaton: is not an input"),
        ("revenue-cap", "y_factors", 3, "y_factors: must be a list of rows"),
        ("revenue-cap", "y_factors", [{}] * 1001, "y_factors: has more than 1,000 rows"),
        ("revenue-cap", "y_factors.1.name", "a\0b", "y_factors, row 2, name: must be one line"),
        ("revenue-proof", "determinants", [], "determinants: needs at least one row"),
        ("revenue-proof", "determinants.2.unit", "cents", "determinants, row 3, unit: must be one of ¢/m³"),
        ("revenue-proof", "adjustments.1.rate", "egd/1", "adjustments, row 2, rate: repeats row 1"),
        ("revenue-proof", "adjustments.1.rate", "egd/7", "adjustments, row 2, rate: egd/7 is not in the determinants"),
        ("revenue-proof", "effective", "2009-02-30", "effective: must be a date"),
        ("revenue-adjustment", "last_day", "2009-03-31", "last_day: is before the prices take effect"),
        ("revenue-adjustment", "parts", [], "differences: needs at least one row"),
        ("quarterly-price", "heat_content", 0, "heat_content: must be above zero"),
        ("quarterly-price", "classes.0.share", 60, "classes, share: must add up to 100, not 99.0"),
        ("quarterly-price", "classes.0.share", "", "classes, share: must be given for every class or for none"),
        ("quarterly-price", "tolls_in_effect", 400, "tolls_in_effect: is more than the price"),
        ("pass-on", "months.0.sales", 30_000, "months, row 1, sales: is more than the deliveries"),
        ("pass-on", "allocations.2.filed_change", "-0.20", "row 3, filed_change: does not follow from the delivery"),
        ("pass-on", "followers.0.follows", "gazifere/8", "followers, row 1, follows: gazifere/8 is not in"),
        ("pass-on", "minimums.1.part", "high", "minimums, row 2, part: gazifere/4, high is not in"),
        ("distance-tolls", "routes.1.distance", 0, "routes, row 2, distance: must be above zero"),
        ("distance-tolls", "last_day", "9999-12-31", "last_day: must be between 1900 and 2199"),
    ],
)
def test_a_bad_input_is_named(name, path, value, message):
    assert message in refusal(name, path, value)


def test_every_fault_is_reported_at_once(run):
    with pytest.raises(UnusableInputs) as caught:
        run("revenue-cap", inflation="", y_factors=[{"name": "a", "base_year": "x"}])
    assert [(problem.row, problem.field) for problem in caught.value.problems] == [
        (None, "inflation"),
        (1, "base_year"),
        (1, "new_year"),
    ]


def test_numbers_may_be_typed_as_filings_print_them(run):
    inputs = run("revenue-cap", base_customers=" 1,864,047 ", base_adjustment="(1.8)").inputs
    assert (inputs.base_customers, inputs.base_adjustment) == (1_864_047, D("-1.8"))


@pytest.mark.parametrize("text", ["a = ", "a = 1e9999999999999999999999", "a = " + "9" * 5000, "a = " + "[" * 5000])
def test_a_file_that_is_not_toml_is_refused(text):
    with pytest.raises(UnusableInputs, match="not valid TOML"):
        parse_toml(text)


@pytest.mark.parametrize("worksheet", WORKSHEETS.values(), ids=WORKSHEETS)
def test_extreme_inputs_give_a_working_or_name_a_field(worksheet):
    rng = random.Random(7)
    example = worksheet.example.raw
    worked = 0
    for _ in range(60):
        raw = {key: [dict(row) for row in v] if isinstance(v, list) else v for key, v in example.items()}
        columns = [
            (rows, name)
            for rows in [[raw], *(value for value in raw.values() if isinstance(value, list) and value)]
            for name, value in rows[0].items()
            if isinstance(value, D | int)
        ]
        for rows, name in rng.sample(columns, 2):
            extreme = rng.choice([0, D("1e-10"), 10**12])
            for row in rows:
                row[name] = extreme
        try:
            worked += bool(worksheet.calculate(worksheet.read(raw)).results)
        except UnusableInputs as error:
            assert all(problem.field for problem in error.problems)
    assert worked
