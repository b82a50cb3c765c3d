"""What spreadsheets do to cells, and the shapes that people give them."""

from datetime import date
from decimal import Decimal
from io import BytesIO

import pytest
import xlsxwriter

from tests.billing.imports.test_downloads import JANUARY, feed, periods

DAY = date(2011, 1, 31)
HEADER = ["meter", "date", "reading", "quality", "route"]


@pytest.mark.parametrize(
    "cell, said",
    [
        ('<c r="{}2" t="e"><v>#N/A</v></c>', "is a spreadsheet's error, #N/A"),
        ('<c r="{}2"><f>Z1</f></c>', "is a formula with no saved value"),
    ],
)
def test_a_spoiled_cell_matters_only_where_it_is_used(dry, workbook, cell, said):
    def read(index):
        row = ["M", DAY, 5, "actual", "North"]
        row[index] = cell.format("ABCDE"[index]).encode()
        return dry(workbook({"S": [HEADER, row]}))

    for index, heading in enumerate(HEADER[:4]):
        assert f"row 2, column {heading}: {said}" in read(index).err
    assert len(read(4).events) == 1


def formatted(heading, number, code):
    with xlsxwriter.Workbook(out := BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", [*heading.split(","), ""])
        sheet.write_row("A2", ["A1", "2011-02-07"])
        sheet.write_number("C2", number, book.add_format({"num_format": code}))
    return out.getvalue()


@pytest.mark.parametrize(
    "code, said",
    [("[$€-2] #,##0.00", "'€'"), ("[$USD]\\ #,##0.00", "'USD'"), ('0.00 "DR";0.00 "CR"', "a debit"), ("£0.00", "'£'")],
)
def test_a_number_format_can_refuse_a_payment(dry, code, said):
    result = dry(formatted("Account,Date,Amount", 40, code))
    assert result.failed and said in result.err


@pytest.mark.parametrize(
    "heading, number, code, field, read",
    [
        ("Account,Date,Amount", 40.5, '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\)', "amount", "40.5"),
        ("Account,Date,Amount", 40.5, "#,##0.00\\ [$$-C0C]", "amount", "40.5"),
        ("Account,Date,Balance", -12, '0.00 "DR";0.00 "CR"', "amount", "-12"),
        ("Contract,Date,Volume", 10.375, '0.0 "10³m³"', "volume", "10375"),
        ("Contract,Date,Volume", 10375, '0.0, "10³m³"', "volume", "10375"),
    ],
)
def test_a_number_is_read_as_its_format_shows_it(dry, heading, number, code, field, read):
    (event,) = dry(formatted(heading, number, code)).events
    assert Decimal(event[field]) == Decimal(read)


def test_formulas_from_a_program_that_does_not_calculate(dry):
    with xlsxwriter.Workbook(out := BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row("C3", HEADER[:3])
        sheet.write_row("C4", ["M", "2011-01-31", "=2+3"])
        sheet.write_row("C5", ["N", "2011-01-31"])
        sheet.write_formula("E5", "=2+3", None, 5)
        sheet.write_formula("E7", "=2+3", None, "")
    result = dry(out.getvalue(), "--partial")
    assert [event["meter"] for event in result.events] == ["N"]
    assert all(f"row {row}, column reading: is a formula" in result.err for row in (4, 7))


@pytest.mark.parametrize("name, said", [("1E+11", "rounded"), ("1,2e+11", "rounded"), ("#REF!", "error")])
def test_a_mangled_id_is_refused(dry, name, said):
    assert said in dry(f"meter;date;reading\n{name};2011-01-31;5").err


def test_a_column_for_each_date(dry, workbook):
    book = workbook({"S": [["Made up"], ["Compteur", "Nom", DAY, date(2011, 2, 28), "Total"], ["M", "Ann", 5, "", 5]]})
    assert "--set type=meter_read" in dry(book).err
    assert [(each["date"], each["reading"]) for each in dry(book, "--set=type=meter_read").events] == [(str(DAY), "5")]
    result = dry("Meter,01/02/2011,28/02/2011,30/02/2011\nM,5,6,\nN,5,x,\nO,,,7", "--set=type=meter_read", "--partial")
    assert [event["date"] for event in result.events] == ["2011-02-01", "2011-02-28"]
    assert "row 3, column 28/02/2011: must be a number" in result.err and "row 4, column 30/02/2011" in result.err


def test_a_column_for_each_month(dry):
    result = dry("Usage in Mcf\nContract,Jan-2011,Feb-2011\nC,1,10", "--set=type=usage_recorded")
    assert periods(result) == [("2011-01-01", "2011-01-31", "28.328"), ("2011-02-01", "2011-02-28", "283.278")]


@pytest.mark.parametrize("station, said", [("SUDBURY X", "no known delivery area"), ("TORONTO Y", "one station")])
def test_each_area_has_one_weather_station(dry, station, said):
    result = dry(f"Nom de la Station,Date/Heure,DJC (°C)\nTORONTO X,2011-01-10,20\n{station},2011-01-11,30")
    assert result.failed and said in result.err


def test_green_button_with_no_unit_takes_one_from_its_sender(dry):
    text = feed(JANUARY).replace("<e:uom>42</e:uom>", "")
    assert "--set unit=m3" in dry(text, "--set=contract=C").err
    # 66.5 × 2.832784
    assert periods(dry(text, "--set=contract=C", "--set=unit=ccf")) == [("2023-01-06", "2023-02-03", "188.380")]
    assert "not in 'ccf'" in dry(feed(JANUARY), "--set=contract=C", "--set=unit=ccf").err
