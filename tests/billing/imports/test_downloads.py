"""Files in their publishers' shapes, with made-up figures."""

import json
from datetime import UTC, date, datetime
from xml.etree import ElementTree

import pytest

from billing.imports.green_button.export import account_feed
from billing.operations import nightly
from tariffs.models import Draft

BANK = """\ufeff"TERMS AND CONDITIONS"

"SERIES"
"id","label","description"
"FXUSDCAD","USD/CAD","Made up"

"OBSERVATIONS"
"date","FXEURCAD","FXUSDCAD"
"2020-01-02","1.5000","1.2500"
"2020-01-03","1.5000",""
"""
RATE = {"type": "price_published", "date": "2020-01-02", "series": "usd_cad", "value": "1.2500"}
WEATHER = '"Date/Time","Year","Month","Day","Data Quality","Heat Deg Days (°C)","Heat Deg Days Flag"'


def test_exchange_rates(dry):
    days = [{"d": "2020-01-02", "FXEURCAD": {"v": "1.5"}, "FXUSDCAD": {"v": "1.2500"}}, {"d": "2020-01-03"}]
    document = {"terms": {}, "observations": days}
    assert dry(BANK).events == dry(json.dumps(document)).events == dry(json.dumps(document, indent=1)).events == [RATE]


@pytest.mark.parametrize(
    "text, series",
    [
        (f'"Station Name","TORONTO X"\n\n"Legend"\n"M","Missing"\n\n{WEATHER}\n' + "{}\n{}", "hdd_cda"),
        (f'"Station Name",{WEATHER}\n' + '"OTTAWA X",{}\n"OTTAWA X",{}', "hdd_eda"),
    ],
)
def test_a_day_with_no_weather_is_not_zero(dry, text, series):
    text = text.format('"2020-01-01","2020","01","01","","20.5",""', '"2020-01-02","2020","01","02","","","M"')
    assert dry(text).events == [{"type": "price_published", "date": "2020-01-01", "series": series, "value": "20.5"}]
    elsewhere = text.replace("TORONTO", "SUDBURY").replace("OTTAWA", "SUDBURY")
    assert "--set series=hdd_cda" in dry(elsewhere).err
    assert dry(elsewhere, "--set", f"series={series}").events == dry(text).events


def seconds(*moment):
    return int(datetime(*moment, tzinfo=UTC).timestamp())


def feed(intervals, bills=(), uom=42, kind=1):
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{length}</e:duration><e:start>{start}</e:start></e:timePeriod>"
        f"<e:value>{value}</e:value></e:IntervalReading>"
        for start, length, value in intervals
    )
    unit = f"<e:powerOfTenMultiplier>-3</e:powerOfTenMultiplier><e:uom>{uom}</e:uom>"
    used = "e:currentBillingPeriodOverAllConsumption"
    resources = [
        f"<e:UsagePoint><e:ServiceCategory><e:kind>{kind}</e:kind></e:ServiceCategory></e:UsagePoint>",
        f"<e:ReadingType>{unit}</e:ReadingType>",
        f"<e:IntervalBlock>{readings}</e:IntervalBlock>",
        *(f"<e:UsageSummary><{used}>{unit}<e:value>{value}</e:value></{used}></e:UsageSummary>" for value in bills),
    ]
    entries = "".join(f"<entry><content>{each}</content></entry>" for each in resources)
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{entries}</feed>'


JANUARY = [(seconds(2023, 1, 6), 29 * 86400, 66_500)]


def periods(result):
    return [(event["from"], event["date"], event["total"]) for event in result.events]


def test_green_button_midnights_are_calendar_dates_and_bills_are_only_compared(dry):
    result = dry(feed(JANUARY, bills=[70_000, -2_000]), "--set", "contract=C")
    assert periods(result) == [("2023-01-06", "2023-02-03", "66.5")]
    assert "add up to 68 m³, 1 of them negative" in result.err and "disagree by 1.5 m³" in result.err


def test_hours_add_up_to_whole_gas_days_across_a_change_of_the_clocks(dry):
    # The gas day of 11 March 2023 runs from 15:00 UTC to 14:00 UTC.
    hours = [(seconds(2023, 3, 11, 13) + 3600 * hour, 3600, 1000) for hour in range(2 + 23 + 24 + 5)]
    result = dry(feed(hours), "--set", "contract=C")
    assert periods(result) == [("2023-03-11", "2023-03-11", "23"), ("2023-03-12", "2023-03-12", "24")]
    assert "only in part, left out: 2 (2023-03-10, 2023-03-13)" in result.err


@pytest.mark.parametrize(
    "text, said",
    [
        (feed(JANUARY, kind=0), "no Green Button usage point for gas"),
        (feed(JANUARY, uom=169), "--heating-value"),
        (feed([(10**17, 86400, 1)]), "no period"),
        (feed(JANUARY)[:-9], "not well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<a>" * 100, "nested more than"),
    ],
    ids=range(6),
)
def test_green_button_that_cannot_be_used(dry, text, said):
    result = dry(text, "--set", "contract=C")
    assert result.failed and said in result.err


def test_an_export_holds_usage_and_bills_and_reads_back(db, customers, run, dry):
    customers()
    run("meter,date,reading\nM1,2011-01-31,1300\nM1,2011-02-28,1500\n")
    nightly.run(through=date(2011, 3, 3), actor="test")
    exported = account_feed("A1")
    assert periods(dry(exported)) == [("2011-01-01", "2011-01-31", "300"), ("2011-02-01", "2011-02-28", "200")]
    january = ElementTree.fromstring(exported).find(".//{http://naesb.org/espi}UsageSummary")
    amounts = {
        each.findtext("{*}note"): int(each.findtext("{*}amount"))
        for each in january.findall("{*}costAdditionalDetailLastPeriod")
    }
    assert amounts["customer_charge A1"] == 1_900_000  # $19.00
    assert sum(amounts.values()) == int(january.findtext("{*}billLastPeriod"))


def test_the_boards_rates_become_one_draft_however_often_they_are_imported(db, run):
    prices = dict.fromkeys(("SC", "TC", "DCPA", "SCPA", "TCPA", "CMPA", "FedCC", "FacCC"), 0)
    blocks = {f"{name}": 0 for n in range(1, 6) for name in (f"DCT{n}", f"DT{n}High")}
    row = {"Dist": "Made Up", "SA": "All", "RC": 1, "ED": "2026-10-01", "MC": 20, "CM": 0.1, **prices, **blocks}
    fields = "".join(f"<{name}>{value}</{name}>" for name, value in {**row, "DCT1": 0.2, "DT1High": 9999}.items())
    text = f"<dataroot><GasBillData>{fields}</GasBillData></dataroot>"
    assert "1 tariff version became draft" in run(text, name="rates.xml").out
    assert "already has" in run(text, name="rates.xml").out
    (version,) = Draft.objects.get(name="rates.xml").head.versions
    assert (version.schedule, version.price_change) == ("oeb/made-up-all", "by_day")
