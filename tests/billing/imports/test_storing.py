import json
import random
import threading
from contextlib import ExitStack
from datetime import date
from decimal import Decimal

import psycopg
import pytest
from django.db import connection

from billing.imports import meter_reads, spool, storing
from billing.imports.options import ImportOptions
from billing.imports.reading import FileReader
from billing.models import Account, Bill, Event, Stream
from billing.operations import nightly

PAYMENTS = "account,date,amount\n"
PAID = "A1,2011-01-31,50\n"


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(storing, "BATCH", 3)
    monkeypatch.setattr(meter_reads, "BATCH", 3)
    monkeypatch.setattr(spool, "RUN", 4)
    monkeypatch.setattr(spool, "BLOCK", 3)


def balance(account="A1"):
    return Stream.objects.get(name=account).balance


def reads():
    return Event.objects.filter(type="meter_read").count()


def test_one_sheet_moves_customers_in(db, run):
    sheet = (
        "N° de compte;Nom;Province;Tarif;Compteur;Relevé initial;Solde\n"
        "007;Hélène Côté;Québec;gazifere/2;0042;1 500;(1 234,56 $)\n"
        "008;Ann;ON;egd/1;0043;0;0\n008;Ann;ON;egd/1;0044;0;0\n"
    )
    assert "8 events recorded. 2 already on record." in run(sheet.encode("cp1252"), "--set", "date=2011-01-01").out
    assert Account.objects.get(pk="007").name == "Hélène Côté"
    assert balance("007") == Decimal("-1234.56")
    assert "0 events recorded" in run(sheet, "--set", "date=2011-01-01").out


STORY = [
    {"type": "account_opened", "date": "2011-01-01", "account": "A", "name": "A", "tax_region": "ON"},
    {"type": "account_opened", "date": "2011-01-01", "account": "B", "name": "B", "tax_region": "ON"},
    {"type": "contract_started", "date": "2011-01-01", "account": "A", "contract": "CA", "rate": "egd/1"},
    {"type": "contract_started", "date": "2011-01-01", "account": "B", "contract": "CB", "rate": "egd/1"},
    {"type": "meter_installed", "date": "2011-01-01", "contract": "CA", "meter": "M", "reading": 0},
    {"type": "meter_read", "date": "2011-01-31", "meter": "M", "reading": 90, "quality": "estimated"},
    {"type": "meter_read", "date": "2011-01-31", "meter": "M", "reading": 100},
    {"type": "meter_removed", "date": "2011-02-10", "meter": "M", "reading": 150},
    {"type": "meter_installed", "date": "2011-02-10", "contract": "CB", "meter": "M", "reading": 150},
    {"type": "meter_read", "date": "2011-02-28", "meter": "M", "reading": 200},
    {"type": "payment_received", "date": "2011-02-05", "account": "A", "amount": 1, "key": "p1"},
    {"type": "payment_received", "date": "2011-02-04", "account": "A", "amount": 2, "key": "p2", "replaces": "p1"},
    {"type": "payment_received", "date": "2011-02-03", "account": "A", "amount": 4, "key": "p3", "replaces": "p2"},
    {"type": "payment_received", "date": "2011-02-05", "account": "B", "amount": 8, "key": "p4"},
    {"type": "payment_returned", "date": "2011-02-09", "payment": "p4"},
    {"type": "service_charged", "date": "2011-02-05", "account": "B", "item": "new_account"},
]


@pytest.mark.parametrize("seed", range(5))
def test_rows_may_come_in_any_order_and_again(db, run, seed):
    rng = random.Random(seed)
    for expected in f"{len(STORY)} events recorded.", f"0 events recorded. {len(STORY)} already":
        result = run("\n".join(map(json.dumps, rng.sample(STORY, len(STORY)))))
        assert expected in result.out, result.err
    assert (balance("A"), balance("B")) == (-4, 0)
    assert Event.objects.get(type="meter_read", date="2011-02-28").stream == "B"


def test_every_bad_row_is_named_and_nothing_is_stored(db, customers, run):
    customers()
    good = "".join(f"M1,2011-01-{day},{1000 + day}\n" for day in range(10, 20))
    result = run(f"Meter No,date,reading\n{good}M9,2011-01-31,5\nM2,soon,-5\n")
    assert result.failed and not reads()
    for said in "12, column Meter No: 'M9' is not a known", "13, column date: must", "13, column reading: must not":
        assert f"file.csv, row {said}" in result.err


def test_partial_writes_the_rest_to_a_file_that_imports_once_fixed(db, customers, run, tmp_path):
    customers()
    result = run("meter;date;reading\nM1;2011-01-31;1100,5\n=M2;2011-01-31;1200,5\n", "--partial")
    assert not result.failed and reads() == 1
    refused = (tmp_path / "file.refused.csv").read_text()
    assert "meter '=M2' is not a known meter;'=M2;2011-01-31;1200,5" in refused
    assert "1 event recorded" in run(refused.replace(";'=M2", ";M2"), name="fixed.csv").out


def test_partial_keeps_no_half_of_a_customer(db, run):
    header = "account,tax_region,date,rate,meter,reading\n"
    result = run(header + "A,ON,2011-01-01,egd/1,M,0\nB,ON,2011-01-01,egd/1,M,0\nC,ON,2011-01-01,no,N,0\n", "--partial")
    assert "3 events recorded. 2 rows of 3 refused." in result.out
    assert "row 4, column rate" in result.err and "known contract" not in result.err
    assert list(Account.objects.values_list("id", flat=True)) == ["A"]


def test_twin_payments_both_count_and_no_dialect_of_the_file_counts_again(db, customers, run, workbook):
    customers()
    run(PAYMENTS + PAID + "A2,2011-01-31,7\n" + PAID)
    french = "Compte;Date;Montant\nA2;31/01/2011;7,00 $\n" + "A1;31/01/2011;50,00 $\n" * 2
    book = workbook(
        {"S": [["account", "date", "amount"], *([a, date(2011, 1, 31), n] for a, n in [("A1", 50)] * 2 + [("A2", 7)])]}
    )
    for content in french, book:
        assert "0 events recorded. 3 already" in run(content, name="other").out
    assert balance() == -100


@pytest.mark.parametrize("choice, owed", [("skip", -55), ("record", -105)])
def test_the_sender_says_whether_a_payment_in_two_files_is_one_or_two(db, customers, run, choice, owed):
    customers()
    run(PAYMENTS + PAID)
    second = PAYMENTS + PAID + "A1,2011-02-01,5\n"
    asked = run(second)
    assert asked.failed and "row 2, column key" in asked.err and "--lookalikes" in asked.err
    for _ in range(2):
        assert not run(second, "--lookalikes", choice).failed
        assert balance() == owed


def test_files_are_stored_together(db, customers, run):
    customers()
    assert run({"a.csv": PAYMENTS + PAID, "b.csv": PAYMENTS + PAID + "A2,2011-01-31,1\n"}).failed
    assert balance() == 0


def importing(tmp_path, text, progress):
    (tmp_path / "reads.csv").write_text(text)
    with ExitStack() as cleanup:
        reading = FileReader(
            [(tmp_path / "reads.csv", "reads.csv")], ImportOptions(), cleanup, progress=lambda *_: None
        )
        return storing.store(reading, actor="test", note="", progress=progress)


READS = "meter,date,reading\n" + "".join(f"M1,2011-02-{day},{1000 + day}\n" for day in range(10, 20))


@pytest.mark.parametrize("stage, stored", [("Recording", 3), ("Checking the unusual rows", 9)])
def test_an_import_that_is_killed_leaves_nothing(committed_db, customers, tmp_path, stage, stored):
    customers()

    def kill(doing, share):
        if doing == stage and share > 0.5:
            assert reads() == stored
            with psycopg.connect(committed_db) as other:
                other.execute("select pg_terminate_backend(%s, 5000)", [connection.connection.info.backend_pid])

    with pytest.raises(Exception, match="terminat|closed"):
        importing(tmp_path, READS, kill)
    connection.close()
    assert not reads()


def test_a_file_of_reads_does_not_hold_up_the_close_of_other_accounts(committed_db, customers, run, tmp_path):
    customers()
    run("meter,date,reading\nM1,2011-01-31,1005\nM2,2011-01-31,1100\n")
    billed = []

    def close():
        connection.cursor().execute("set lock_timeout = '20s'")
        nightly.start(through=date(2011, 2, 3), actor="test", not_before=date(2011, 2, 3))
        nightly.step()
        billed.extend(Bill.objects.values_list("account", flat=True))
        connection.close()

    def meanwhile(doing, share):
        if doing == "Recording" and not share:
            thread = threading.Thread(target=close)
            thread.start()
            thread.join()

    assert importing(tmp_path, READS, meanwhile).recorded == 10
    assert billed == ["A2"]
    nightly.run(through=date(2011, 2, 3), actor="test")
    assert Bill.objects.count() == 2
