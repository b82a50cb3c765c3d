"""Hours, periods and months."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

TORONTO, HOUR = ZoneInfo("America/Toronto"), timedelta(hours=1)
# Each takes an interval's start and end, in Toronto.
FORMS = {
    "Start": lambda start, end: start.isoformat(),
    "Interval end": lambda start, end: end.isoformat(),
    "Timestamp (UTC)": lambda start, end: f"{start.astimezone(UTC):%Y-%m-%d %H:%M}",
    "Date;Heure": lambda start, end: f"{start:%Y-%m-%d;%Hh%M}",
    "Date;Time;Time zone": lambda start, end: f"{start:%b %d %Y;%I:%M %p;%Z}",
    "Date;Start time;End time": lambda start, end: f"{start:%Y-%m-%d;%H:%M};{end:%H:%M}",
    "Date;Slot": lambda start, end: f"{start:%Y-%m-%d;%H:%M}-{end:%H:%M}",
    "From;To": lambda start, end: f"{start:%Y-%m-%d %H:%M};{end:%Y-%m-%d %H:%M}",
}


def volumes(result):
    return {(event["contract"], event["date"]): Decimal(event["volume"]) for event in result.events}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("first", [(2011, 1, 10), (2011, 3, 11), (2011, 11, 4)], ids=["winter", "forward", "back"])
def test_intervals_add_up_to_whole_gas_days(dry, form, first):
    rng, rows, expected = random.Random(f"{form}{first}"), [], Counter()
    opens = datetime(*first, 10, tzinfo=TORONTO)
    for contract in "C1", "C2":
        step, at = timedelta(minutes=rng.choice([15, 30, 60])), opens.astimezone(UTC) - 2 * HOUR
        while at < opens + timedelta(3) + HOUR:
            start, used = at.astimezone(TORONTO), Decimal(rng.randrange(5000)) / 100
            rows.append(f"{contract};{FORMS[form](start, (at + step).astimezone(TORONTO))};{used}")
            if opens <= start < opens + timedelta(3):
                expected[contract, str((start.replace(tzinfo=None) - 10 * HOUR).date())] += used
            at += step
    rng.shuffle(rows)
    result = dry("\n".join([f"Contract;{form};Usage (m3)", *rows]))
    assert volumes(result) == expected
    assert "only in part, left out: 4" in result.err and f"from {len(rows):,} rows" in result.err


def hourly(count=24, heading="Usage", without=()):
    hours = (datetime(2011, 1, 10, 10, tzinfo=TORONTO) + n * HOUR for n in range(count) if n not in without)
    return f"Contract,Time,{heading}\n" + "".join(f"A1,{at:%Y-%m-%d %H:%M},1\n" for at in hours)


def test_a_day_is_rounded_once(dry):
    # 24 × 0.02832784 is 0.67986816, and 24 × 0.028 would be 0.672.
    assert volumes(dry(hourly(heading="Usage (scf/h)"))) == {("A1", "2011-01-10"): Decimal("0.680")}


def test_hours_from_1_to_24_are_the_ends_of_intervals(dry):
    rows = "".join(f"C,2011-01-{day},{hour},{hour if day == 10 else 0}\n" for day in (10, 11) for hour in range(1, 25))
    assert volumes(dry("Contract,Date,Hour,Usage\n" + rows)) == {("C", "2011-01-10"): sum(range(11, 25))}
    assert volumes(dry("Contract,Gas day,Hour,Usage\n" + rows)) == {("C", "2011-01-10"): 300, ("C", "2011-01-11"): 0}


def test_the_zone_may_be_named(dry):
    assert "Times with no offset were taken as America/Toronto's" in dry(hourly()).err
    assert "no whole gas day" in dry(hourly(), "--time-zone=America/Winnipeg").err
    assert "not a time zone" in dry(hourly(), "--time-zone=Mars").err
    read = dry("meter,date,reading\nM,2011-02-01 14:00,5", "--time-zone=UTC")
    assert [event["date"] for event in read.events] == ["2011-01-31"]


@pytest.mark.parametrize("text", [hourly(48, without=[5]), hourly(48) + "A1,2011-01-10 12:00,1\n"])
def test_a_day_with_a_gap_or_a_repeat_is_refused_whole(dry, text):
    assert "is in gas day 2011-01-10" in dry(text).err
    assert volumes(dry(text, "--partial")) == {("A1", "2011-01-11"): 24}


def test_a_refused_day_comes_back_with_all_of_its_rows(db, run, dry, tmp_path):
    run(hourly(), "--partial")
    assert volumes(dry((tmp_path / "file.refused.csv").read_bytes())) == {("A1", "2011-01-10"): 24}


def test_hours_beside_a_meter_and_a_register_are_no_installation(dry):
    hours = (datetime(2011, 1, 10, 10, tzinfo=TORONTO) + n * HOUR for n in range(24))
    rows = "".join(f"{at:%Y-%m-%d;%H:%M};{at + HOUR:%Y-%m-%d;%H:%M};M;Offtake;2;m³\n" for at in hours)
    header = "From (date);From (time);Until (date);Until (time);Meter;Register;Volume;Unit\n"
    assert volumes(dry(header + rows, "--set=contract=C")) == {("C", "2011-01-10"): 48}


def test_one_row_a_day_may_have_a_time(dry):
    text = "Contract,Date,Usage\nC,2011-01-10 06:00,5\nC,2011-01-11 06:05,6"
    assert volumes(dry(text)) == {("C", "2011-01-10"): 5, ("C", "2011-01-11"): 6}


@pytest.mark.parametrize(
    "headings, rows, periods",
    [
        ("Date de début;Nombre de jours", ["2012-02-01;29"], [("2012-02-01", "2012-02-29")]),
        ("Billing period start;Billing period end", ["2011-01-05;2011-02-03"], [("2011-01-05", "2011-02-03")]),
        ("Date;Start date;End date", ["2011-02-09;2011-01-05;2011-02-03"], [("2011-01-05", "2011-02-03")]),
        ("Start;End", ["2011-01-05 10:00;2011-01-06 10:00"], [("2011-01-05", "2011-01-05")]),
        ("Mois", ["févr. 2012"], [("2012-02-01", "2012-02-29")]),
        ("Month", ["2011-04-01"], [("2011-04-01", "2011-04-30")]),
        ("Date", ["2011-12"], [("2011-12-01", "2011-12-31")]),
        ("Period", ["Jan-11", "Feb-11"], [("2011-01-01", "2011-01-31"), ("2011-02-01", "2011-02-28")]),
    ],
)
def test_periods(dry, headings, rows, periods):
    events = dry(f"Contract;{headings};Usage\n" + "".join(f"C;{row};5\n" for row in rows)).events
    assert [(event["from"], event["date"]) for event in events] == periods


@pytest.mark.parametrize(
    "text, said",
    [
        ("Date,dawn_spot\nJan-2011,4", "has a value for each day"),
        ("Date,aeco_spot\nJan-11,4\nJan-12,4", "may be a month or a day"),
        ("Meter,Date,Reading\nM,Jan-2011,4", "is a month"),
        ("Contract,Start date,Days,Usage\nC,2011-01-05,0,4", "column Days: must be a number of days"),
        ("Contract,Date,Usage\nC,2011-01-15,4\nC,2011-02-15,4\nC,2011-03-15,4", "a month or more apart"),
        ("Contrat,Début,Durée,Volume\nC,2011-01-05,30,4", '--column "Durée=days"'),
        ("Contract,Date,Period,Usage\n" + "".join(f"C,2011-01-05,{n},4\n" for n in range(48)), "several volumes"),
        ("Pool,Date,Days,Delivered\nP,2011-01-05,30,4", "takes a value for each day"),
        ("Meter,Read date,Start read,Usage\nM,2011-01-31,4,5", '--column "Start read=reading"'),
    ],
)
def test_a_doubtful_period_is_refused(dry, text, said):
    result = dry(text)
    assert result.failed and said in result.err


@pytest.mark.parametrize(
    "headings",
    [
        "Date de début;Index de début (m3);Date de fin;Index de fin (m3)",
        "Previous read date;Previous read;Current read date;Current read",
        "Contract;Opening read;Date;Closing read",
        "From;Reading (previous);To;Reading (current)",
    ],
)
def test_a_register_stood_at_the_end_read_on_the_last_day(dry, headings):
    events = dry(f"Meter;{headings}\nM;2011-01-01;100;2011-01-31;250").events
    assert events == [{"type": "meter_read", "meter": "M", "date": "2011-01-31", "reading": "250"}]
