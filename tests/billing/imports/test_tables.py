from datetime import date

import pytest

from billing.imports import options

READS = "meter,date,reading\n"


def values(result, field):
    return [event.get(field) for event in result.events]


@pytest.mark.parametrize(
    "header, row, kind",
    [
        ("meter,date,reading", "M1,2011-01-31,5", "meter_read"),
        ("account,name,meter,date,reading", "A,Ann,M1,2011-01-31,5", "meter_read"),
        ("meter,removal date,final read", "M1,2011-01-31,5", "meter_removed"),
        ("meter,contract,date,reading", "M1,C,2011-01-31,5", "meter_installed"),
        ("account,name,address,date,amount", "A,Ann,1 King St,2011-01-31,5", "payment_received"),
        ("Payment ID,account,date,amount", "P1,A,2011-01-31,5", "payment_received"),
        ("pool,account,service,mdv,date", "P,A,Western T,5,2011-01-31", "pool_opened"),
        ("pool,gas day,nominated", "P,2011-01-31,5", "gas_nominated"),
        ("pool,date,volume,source", "P,2011-01-31,5,TCPL", "gas_delivered"),
        ("contract,date,volume livré", "C,2011-01-31,5", "gas_delivered"),
        ("from pool,to pool,transfer date,volume", "P,Q,2011-01-31,5", "title_transferred"),
        ("contract,date,volume,density,viscosity,destination", "C,2011-01-31,5,850,10,Sarnia", "batch_shipped"),
        ("account,date,balance", "A,2011-01-31,5", "balance_opened"),
        ("account,date,item", "A,2011-01-31,red_lock", "service_charged"),
        ("account,date,name,province", "A,2011-01-31,Ann,Québec", "account_opened"),
        ("contract,account,rate,date", "C,A,egd/1,2011-01-31", "contract_started"),
        ("contract,date,contract demand", "C,2011-01-31,5", "contract_amended"),
        ("contract,date,volume", "C,2011-01-31,5", "usage_metered"),
        ("contract,start date,end date,volume", "C,2011-01-01,2011-01-31,5", "usage_recorded"),
        ("series,date,price", "usd_cad,2011-01-31,1.002", "price_published"),
        ("date,niagara high", "2011-01-31,4.955", "price_published"),
    ],
)
def test_the_columns_show_the_kind(dry, header, row, kind):
    assert values(dry(f"{header}\n{row}\n"), "type") == [kind]


@pytest.mark.parametrize(
    "content, said",
    [
        (READS + "M1,03/04/2011,5", "row 2, column date: is ambiguous: '03/04/2011' may be 2011-04-03 (--date-order"),
        (READS + "M1,13/04/2011,5\nM1,04/14/2011,5\nM1,03/04/2011,5", "row 4, column date: is ambiguous"),
        (READS + "M1,2011-01-31,10.375", "may be 10.375 (--decimal point) or 10375 (--decimal comma)"),
        ("meter;date;reading\nM1;2011-01-31;10,375", "row 2, column reading: is ambiguous"),
        (READS + "M1,2011-01-31,1,234", "row 2: has 4 cells under 3 headings"),
        (READS + 'M1,2011-01-31,"1,23,4"', "must be a number"),
        (READS + "M1,2011-02-30,5", "must be a day in the calendar"),
        (READS + "M1,2011-01-31 08:00,5", "before the gas day starts"),
        (READS + "1.23457E+11,2011-01-31,5", "rounded by a spreadsheet"),
        (READS + "M1", "row 2, column date: is required"),
        ('meter,date,reading,note\nM1,2011-01-31,5,"a\nM2,2011-01-31,6,b\n', "row 2: has a quotation mark"),
        ("date,reading\n2011-01-31,5", "--set meter=VALUE"),
        ("date,volume\n2011-01-31,5", "--set contract="),
        ("pool,date,volume\nP,2011-01-31,5", "--set type=gas_delivered"),
        ("meter,date,read,index\nM1,2011-01-31,5,6", "more than one column for reading"),
        ("meter,contract,date,reading,multipler\nM1,C,2011-01-31,5,10", '--column "multipler=multiplier"'),
        ("contract,date,volme\nC,2011-01-31,5", '--column "volme=volume"'),
        ("contract,end date,usage\nC,2011-01-31,5", "ends a period"),
        ("contract,date,usage (therms)\nC,2011-01-31,5", "--heating-value"),
        ("contract,date,usage,unit\nC,2011-01-31,5,litres", "not a known unit"),
        ("account,date,rate,meter,reading\nA,2011-01-01,egd/1,M,0", "no column for tax_region"),
        ("type,date,meter,reading,amount\nmeter_read,2011-01-31,M1,5,7", "column amount: is not a field of meter_read"),
        ("M1,2011-01-31,5", "has no header"),
        ("", "is empty"),
        ("account,name,date,tax_region\nA,Иванов,2011-01-01,ON".encode("cp1251"), "--encoding"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as xlsx or CSV"),
        (b"PK\x03\x04 cut short", "damaged"),
        (READS + "M" * options.MAX_LINE + ",,", "line 2 is longer than the limit"),
        (READS.strip() + ",x" * options.MAX_COLUMNS, "203 columns"),
        ('{"type": "meter_read"}\n' + "[" * 50_000, "row 2: is nested too deeply"),
        ('{"type": "meter_read", "reading": 1, "reading": 2}', "given twice"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_what_is_doubtful_is_refused_with_its_cause(dry, content, said):
    result = dry(content)
    assert result.failed and said in result.err


@pytest.mark.parametrize(
    "content, option, field, expected",
    [
        (READS + "M1,03/04/2011,5", "--date-order=dmy", "date", "2011-04-03"),
        (READS + "M1,03/04/2011,5", "--date-order=mdy", "date", "2011-03-04"),
        (READS + "M1,11/04/03,5", "--date-order=ymd", "date", "2011-04-03"),
        (READS + "M1,2011-01-31,10.375", "--decimal=point", "reading", "10.375"),
        (READS + "M1,2011-01-31,10.375", "--decimal=comma", "reading", "10375"),
        ("date,reading\n2011-01-31,5", "--set=meter=007", "meter", "007"),
        (READS + "M1,2011-01-31,5", "--set=type=meter_removed", "type", "meter_removed"),
        ("Ref,date,reading\nM1,2011-01-31,5", "--column=Ref=meter", "meter", "M1"),
        ((READS + "Иванов,2011-01-31,5").encode("cp1251"), "--encoding=cp1251", "meter", "Иванов"),
        # 100 therms are 10,550.56 MJ.
        ("contract,date,usage (therms)\nC,2011-01-31,100", "--heating-value=40", "volume", "263.764"),
        ("contract,date,usage,unit\nC,2011-01-31,2,GJ", "--heating-value=40", "volume", "50.000"),
        ("contract,date,usage,unit\nC,2011-01-31,2,GJ", "--heating-value=keep", "volume", "2"),
        ("contract,date,usage\nC,2011-01-31,10", "--set=unit=Mcf", "volume", "283.278"),
        ("Account No,Customer,date,rate\nA,Ann,2011-01-01,egd/1", "--set=type=account_amended", "name", "Ann"),
        (READS + "M1,2011-02-01T14:00:00Z,5", "--partial", "date", "2011-01-31"),
        (READS + '"=""007""",2011-01-31,5', "--partial", "meter", "007"),
    ],
)
def test_an_option_settles_it(dry, content, option, field, expected):
    assert values(dry(content, option), field) == [expected]


def test_a_file_named_for_another_kind_is_not_taken_for_payments(dry):
    result = dry("account,date,amount\nA,2011-01-31,5", name="opening balances.csv")
    assert "--set type=payment_received or --set type=balance_opened" in result.err


def test_the_days_in_each_bill_settle_the_order_of_dates(dry):
    rows = ["End Date\tDays In Bill\tMeter Read\tUsage (CCF)\tUsage (Therms)"]
    rows += ["3/9/2021\t29\t90\t30\t31", "2/8/2021\t30\t60\t20\t21", "1/9/2021\t30\t40\t10\t10"]
    result = dry("\r\n".join(rows).encode("utf-16"), "--set", "meter=M1")
    assert values(result, "date") == ["2021-03-09", "2021-02-08", "2021-01-09"]
    assert values(result, "reading") == ["90", "60", "40"]


def test_periods_in_therms_below_a_preamble(dry):
    text = (
        "\ufeffName,A. SAMPLE,,\r\r\nAccount Number,1,,\r\r\n,,,\r\r\n"
        "TYPE,START DATE,END DATE,USAGE,UNITS,COST,NOTES\r\r\n"
        "Natural gas billing,10/25/15,11/7/15,100,therms,$25.20 ,* This data was estimated"
    )
    result = dry(text, "--set", "contract=C", "--heating-value", "40")
    period = {"from": "2015-10-25", "date": "2015-11-07", "total": "263.764"}
    assert result.events == [{"type": "usage_recorded", "contract": "C", **period}]
    assert "mark them as estimates: 1" in result.err


def test_a_customer_called_total_is_no_total_row(dry):
    result = dry("name,account,date,tax_region\nTotal,A,2011-01-01,ON\nTotal,1,,\n")
    assert values(result, "account") == ["A"]
    assert "left out: 1 (3)" in result.err


def test_one_table_holds_several_kinds(dry):
    text = "type,date,contract,negotiated,email,account\nContract amended,2011-01-01,C,demand=1.250,,\n"
    first, second = dry(text + "account_amended,2011-01-01,,,none,A\n").events
    assert first["negotiated"] == {"demand": "1.250"}
    assert second["email"] is None


def test_every_sheet_with_a_header_is_read_and_rows_keep_their_numbers(dry, workbook):
    reads = [[], [], ["meter", "date", "reading"], [12, date(2011, 3, 4), 10.375], ["M2", date(2011, 3, 4), "lost"]]
    book = workbook(
        {"Read me": [["Made up"]], "Reads": reads, "Paid": [["account", "date", "amount"], ["A", 40574, 0.1 + 0.2]]}
    )
    result = dry(book, "--partial", name="book.xlsx")
    assert result.events == [
        {"type": "meter_read", "date": "2011-03-04", "meter": "12", "reading": "10.375"},
        {"type": "payment_received", "date": "2011-01-31", "account": "A", "amount": "0.30"},
    ]
    assert "book.xlsx [Reads], row 5, column reading" in result.err
    assert values(dry(book, "--sheet", "Paid"), "type") == ["payment_received"]


@pytest.mark.parametrize(
    "cell, formats, said",
    [
        (b'<c r="XFD1048576"><v>1</v></c>', "", "cells; the limit is"),
        (b'<c r="D2" t="e"><v>#N/A</v></c>', "", "in cell D2"),
        ("", '<numFmt numFmtId="164" formatCode="000000"/>', "may have lost digits"),
    ],
)
def test_a_workbook_that_cannot_be_trusted(dry, workbook, cell, formats, said):
    result = dry(workbook({"S": [["meter", "date", "reading"], [12, date(2011, 3, 4), 1, cell]]}, formats))
    assert result.failed and said in result.err


def test_a_workbook_that_unpacks_too_far(dry, workbook, monkeypatch):
    monkeypatch.setattr("billing.imports.grids.MAX_UNZIPPED_BYTES", 50_000)
    assert "unpacks to" in dry(workbook({"S": [["x" * 50_000]]})).err


def test_json_lines_may_keep_a_spreadsheets_spelling(dry):
    lines = '# made up\n{"meter": "M", "date": "03/02/2011", "reading": 10.375}\n'
    result = dry(lines + '{"meter": "M", "date": "28/02/2011", "reading": "1,234.5"}')
    assert values(result, "date") == ["2011-02-03", "2011-02-28"]
    assert values(result, "reading") == ["10.375", "1234.5"]
