"""All the files in these tests are made up."""

import io
import json
import zipfile
from dataclasses import dataclass
from datetime import date
from xml.sax.saxutils import escape

import pytest
from django.core.management import CommandError, call_command


@dataclass
class Run:
    out: str
    err: str
    failed: bool

    @property
    def events(self):
        assert not self.failed, self.err
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def run(tmp_path):
    """`run(content, *options)` imports it. A dict is several files, by name."""

    def run(content, *options, name="file.csv"):
        files = content if isinstance(content, dict) else {name: content}
        for each, text in files.items():
            (tmp_path / each).write_bytes(text.encode() if isinstance(text, str) else text)
        out, err = io.StringIO(), io.StringIO()
        try:
            call_command("import", *(str(tmp_path / each) for each in files), *options, stdout=out, stderr=err)
        except CommandError as error:
            return Run(out.getvalue(), err.getvalue() + str(error), True)
        return Run(out.getvalue(), err.getvalue(), False)

    return run


@pytest.fixture
def dry(run):
    return lambda content, *options, **more: run(content, "--dry-run", "--format", "json", *options, **more)


@pytest.fixture
def customers(run):
    """Opens accounts A1 and A2, with meters M1 and M2, in whichever database the test has."""

    def add():
        sheet = "account,name,tax_region,date,rate,meter,reading\n" + "".join(
            f"A{n},Customer {n},ON,2011-01-01,egd/1,M{n},1000\n" for n in (1, 2)
        )
        assert not run(sheet, name="customers.csv").failed

    return add


MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
PACKAGE = "http://schemas.openxmlformats.org/package/2006/relationships"


def cell(place, value):
    if isinstance(value, date):
        return f'<c r="{place}" s="1"><v>{(value - date(1899, 12, 30)).days}</v></c>'
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return value.decode() if isinstance(value, bytes) else f'<c r="{place}"><v>{float(value):.17g}</v></c>'


@pytest.fixture
def workbook():
    """An xlsx file from rows by sheet name. Bytes are a cell's own XML."""

    def make(sheets, formats=""):
        out, numbered = io.BytesIO(), list(enumerate(sheets, 1))
        listed = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>' for n, name in numbered)
        links = "".join(
            f'<Relationship Id="r{n}" Type="{RELATIONS}/worksheet" Target="worksheets/sheet{n}.xml"/>'
            for n, _ in numbered
        )
        root = f'<Relationship Id="r" Type="{RELATIONS}/officeDocument" Target="xl/workbook.xml"/>'
        styles = f'<numFmts>{formats}</numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs>'
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as book:
            book.writestr("_rels/.rels", f'<Relationships xmlns="{PACKAGE}">{root}</Relationships>')
            book.writestr(
                "xl/workbook.xml",
                f'<workbook xmlns="{MAIN}" xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>',
            )
            book.writestr("xl/_rels/workbook.xml.rels", f'<Relationships xmlns="{PACKAGE}">{links}</Relationships>')
            book.writestr("xl/styles.xml", f'<styleSheet xmlns="{MAIN}">{styles}</styleSheet>')
            for n, name in numbered:
                rows = "".join(
                    f'<row r="{r}">{"".join(cell(f"{chr(65 + c)}{r}", value) for c, value in enumerate(row))}</row>'
                    for r, row in enumerate(sheets[name], 1)
                    if row
                )
                sheet = f'<worksheet xmlns="{MAIN}"><sheetData>{rows}</sheetData></worksheet>'
                book.writestr(f"xl/worksheets/sheet{n}.xml", sheet)
        return out.getvalue()

    return make
