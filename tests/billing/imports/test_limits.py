"""Each limit lets through a file that just meets it, and no more. The large ones are lowered to the file's size."""

import zipfile
from datetime import date, timedelta
from io import BytesIO

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from billing.admin.imports import FileForm
from tests.billing.imports.test_downloads import JANUARY, feed

HEADER, ROW = "meter,date,reading", "M,2011-01-31,5"
READS = f"{HEADER}\n{ROW}\n{ROW}\n{ROW}\n"
DOCUMENT = '[{"type": "meter_read", "meter": "M", "date": "2011-01-31", "reading": 5}]'


def nested(depth):
    return feed(JANUARY).replace("</feed>", "<a>" * (depth - 1) + "</a>" * (depth - 1) + "</feed>")


@pytest.mark.parametrize(
    "make, most, said",
    [
        (lambda n: f"{HEADER},note\n" + f"{ROW},".ljust(n, "x"), 100_000, "longer than the limit"),
        (lambda n: f"{HEADER},note\r\n" + f"{ROW},".ljust(n, "x") + "\r\n", 100_000, "longer than the limit"),
        (lambda n: HEADER + ",note" * (n - 3) + f"\n{ROW}", 200, "201 columns"),
        (lambda n: "\n" * (n - 1) + READS, 100, "no header in its first 100 rows"),
        (lambda n: "account,date,amount\nA,2011-01-31," + "9" * n, 12, "more than 12 digits"),
        (lambda n: f"contract,from,days,total\nC,2011-01-01,{n},5", 1830, "1,830"),
        (lambda n: f"contract,from,date,total\nC,2011-01-01,{date(2010, 12, 31) + timedelta(n)},5", 1830, "1,830"),
        (lambda n: f"contract,date,through,volume\nC,2011-01-01,{date(2010, 12, 31) + timedelta(n)},5", 1830, "1,830"),
    ],
)
def test_tables(dry, make, most, said):
    assert dry(make(most)).events
    result = dry(make(most + 1))
    assert result.failed and said in result.err


def test_depth_of_xml(dry):
    assert dry(nested(30), "--set=contract=C").events
    assert "nested more than 30" in dry(nested(31), "--set=contract=C").err


@pytest.fixture
def edge(dry, monkeypatch):
    def check(limit, content, size, *options):
        monkeypatch.setattr(limit, size)
        assert not dry(content, *options).failed
        monkeypatch.setattr(limit, size - 1)
        result = dry(content, *options)
        assert result.failed and f"{size - 1:,}" in result.err

    return check


def test_rows_are_counted_one_by_one_and_for_each_file(edge):
    edge("billing.imports.reading.MAX_ROWS", {"one.csv": READS, "two.csv": READS}, 3)


def test_bytes(edge):
    edge("billing.imports.json_files.MAX_JSON_BYTES", DOCUMENT, len(DOCUMENT))
    edge("billing.imports.formats.MAX_XML_BYTES", feed(JANUARY), len(feed(JANUARY)), "--set=contract=C")
    edge("billing.imports.formats.MAX_BYTES", READS, len(READS))


def test_workbooks(edge, workbook, monkeypatch):
    with zipfile.ZipFile(out := BytesIO(workbook({"S": [HEADER.split(","), ROW.split(",")]})), "a") as book:
        book.writestr("xl/calcChain.xml", '<calcChain><c r="C2"/></calcChain>')  # it names cells, and holds none
        unpacked = sum(len(book.read(name)) for name in book.namelist())
    edge("billing.imports.workbooks.MAX_CELLS", out.getvalue(), 6)
    monkeypatch.undo()
    edge("billing.imports.workbooks.MAX_UNZIPPED_BYTES", out.getvalue(), unpacked)


def test_a_tariff_file(dry):
    def padded(size):
        return "[[version]]\n#".ljust(size, "x")

    assert "5,000,000" not in dry(padded(5_000_000)).err
    assert "5,000,000" in dry(padded(5_000_001)).err


@pytest.mark.parametrize("size, valid", [(250_000_000, True), (250_000_001, False)])
def test_an_upload(size, valid):
    file = SimpleUploadedFile("reads.csv", b"x")
    file.size = size
    assert FileForm({}, {"file": file}).is_valid() == valid
