"""Units and currencies, wherever a file states them. A ccf is 2.832784 m³, and a therm 105.5056 MJ."""

import random
from decimal import Decimal
from fractions import Fraction

import pytest

from billing.models import Event

HEAT = "--heating-value=40"
USAGE, PAID = "Contract,Date,Usage\nC,2011-01-10,10\n", "Account,Date,Amount\nA,2011-01-10,12\n"
CUBIC_FOOT, THERM = Fraction("0.02832784"), Fraction("105.5056") / 40
BASES = {
    **dict.fromkeys(("m3", "m³", "Sm³", "cubic metres", "mètres cubes"), 1),
    **dict.fromkeys(("cf", "scf", "ft³", "cu. ft.", "pi³", "standard cubic feet"), CUBIC_FOOT),
    **{"ccf": 100 * CUBIC_FOOT, "Mcf": 1000 * CUBIC_FOOT, "Mscf": 1000 * CUBIC_FOOT, "MMcf": 10**6 * CUBIC_FOOT},
    **{"therms": THERM, "Dth": 10 * THERM, "MMBtu": 10 * THERM, "kBtu": THERM / 100, "dam³": 1000},
    **{"MJ": Fraction(1, 40), "GJ": 25, "TJ": 25_000, "kWh": Fraction(9, 100), "MWh": 90},
}
SCALES = {"": 1, "10³ ": 1000, "10^3 ": 1000, "e3": 1000, "thousands of ": 1000, "milliers de ": 1000, "100 ": 100}
PLACES = [
    "Contract;Date;Usage ({unit})\nC;2011-01-10;{n}",
    "Contrat;Date;Consommation en {unit}\nC;2011-01-10;{n}",
    "Contract;Date;Volume\n;;{unit}\nC;2011-01-10;{n}",
    ";;[{unit}]\nContract;Date;Volume\nC;2011-01-10;{n}",
    "Made-up report\nAll volumes in {unit}\n\nContract;Date;Volume\nC;2011-01-10;{n}",
    "Unité;{unit}\nContract;Date;Volume\nC;2011-01-10;{n}",
    "Contract;Date;Volume;UOM\nC;2011-01-10;{n};{unit}",
    "Contract;Date;Volume;Mesure\nC;2011-01-10;{n};{unit}",
]


@pytest.mark.parametrize("seed", range(4))
def test_any_unit_in_any_place_gives_the_same_gas(dry, seed):
    rng = random.Random(seed)
    for _ in range(60):
        base, scale, n = rng.choice(list(BASES)), rng.choice(list(SCALES)), rng.randrange(1, 999)
        text = rng.choice(PLACES).format(unit=scale + base + rng.choice(["", "/d", " per day", " par jour"]), n=n)
        (event,) = dry(text, HEAT).events
        assert abs(Fraction(event["volume"]) - n * SCALES[scale] * BASES[base]) <= Fraction(1, 2000), text


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("unit", ["kg", "Nm3", "m3/h", "gallons"])
def test_a_unit_that_cannot_be_converted_is_never_cubic_metres(dry, place, unit):
    result = dry(place.format(unit=unit, n=10), HEAT)
    assert result.failed and unit in result.err


@pytest.mark.parametrize(
    "text, name, said, option",
    [
        (USAGE.replace("Usage", "Usage (Mm3)"), "file", "'Mm3'", "--set=unit=m3"),
        (USAGE.replace("Usage", "Usage (east wing)"), "file", "'east wing'", "--set=unit=m3"),
        (USAGE.replace("Usage", "Usage (куб. фут)"), "file", "фут", "--set=unit=m3"),
        ("Currency,USD\nAccount,Batch,Date,Amount\nA,7,2011-01-10,12", "file", "'USD'", "--set=currency=CAD"),
        (USAGE.replace("Usage", "Usage in slugs"), "file", "'slugs'", "--set=unit=m3"),
        ("Volumes in slugs\n" + USAGE, "file", "'slugs'", "--set=unit=m3"),
        ("In thousands\n" + USAGE.replace("Usage", "Usage (m3)"), "file", "'thousands'", "--set=unit=m3"),
        (USAGE + "Total (GJ),,10", "file", "'GJ'", "--set=unit=m3"),
        (",,slugs\n" + USAGE, "file", "'slugs'", "--set=unit=m3"),
        ("Units,slugs\n" + USAGE, "file", "'slugs'", "--set=unit=m3"),
        ("Contract demand: 1000 m3/d\n" + USAGE, "file", "'1000 m3/d'", "--set=unit=m3"),
        (USAGE + "All volumes in GJ", "file", "'GJ'", "--set=unit=m3"),
        (USAGE, "usage_therms", "'therms'", "--set=unit=m3"),
        (PAID, "payments-usd", "'usd'", "--set=currency=CAD"),
        ("Amounts in US dollars\n" + PAID, "file", "'US dollars'", "--set=currency=CAD"),
        (PAID.replace("Amount", "Amount (kr)"), "file", "'kr'", "--set=currency=CAD"),
        ("Prices in US$/MMBtu\nDate,dawn_spot\n2011-01-10,4", "file", "US$/MMBtu", "--set=unit=C$/GJ"),
    ],
)
def test_a_doubt_is_refused_with_the_option_that_settles_it(dry, text, name, said, option):
    result = dry(text, name=f"{name}.csv")
    assert result.failed and said in result.err and option.removeprefix("--set=") in result.err
    assert len(dry(text, option, name=f"{name}.csv").events) == 1


@pytest.mark.parametrize(
    "text, said",
    [
        ("Compte;Date;Montant ($ US)\nA;2011-01-10;12", "'$ US'"),
        ("Account,Date,Amount EUR\nA,2011-01-10,12", "'EUR'"),
        ("Account,Date,Amount (cents)\nA,2011-01-10,12", "'cents'"),
        ("Account,Date,Amount\nA,2011-01-10,US$12", "'US$'"),
        ("Account,Date,Amount,Devise\nA,2011-01-10,12,USD", "row 2, column Amount: is in 'USD'"),
        ("Account,Date,Amount,Paid with\nA,2011-01-10,12,GBP", "another currency"),
        ("Contract,Date,Usage\nC,2011-01-10,$12", "row 2, column Usage: is in '$'"),
        ("Contract,Date,Usage ($)\nC,2011-01-10,12", "no column for volume (it does not use 'Usage ($)')"),
        ("Contract,Date,Usage (ccf),Unit\nC,2011-01-10,12,m3", "in ccf by its heading"),
        ("Contract,From,Days,Usage (m3/day)\nC,2011-01-10,30,12", "a rate of flow"),
        ("Meter,Date,Reading (kWh)\nM,2011-01-10,12", "'kWh'"),
        ("Date,dawn_spot (¢/m³)\n2011-01-10,12", "kept in C$/GJ"),
        ("Date,niagara_high\n2011-01-10,C$4", "kept in US$/MMBtu"),
        ("Date,Series,Price,Unit\n2011-01-10,dawn_spot,4,MMBtu", "kept in C$/GJ"),
        ("Date,usd_cad (US$ per C$)\n2011-01-10,0.99", "kept in C$ per US$"),
        ("Date,hdd_cda (°F)\n2011-01-10,12", "°F"),
    ],
)
def test_the_wrong_unit_is_refused(dry, text, said):
    result = dry(text)
    assert result.failed and said in result.err


@pytest.mark.parametrize(
    "text, field, value",
    [
        ("Account,Date,Amount (USD),Amount (CAD)\nA,2011-01-10,12,13", "amount", "13"),
        ("Compte;Date;Montant ($ CA);Devise\nA;2011-01-10;12,50 $;CAD", "amount", "12.5"),
        ("Date,niagara_high ($/Dth)\n2011-01-10,4.5", "value", "4.5"),
        ("Date,usd_cad (USD/CAD)\n2011-01-10,1.01", "value", "1.01"),
        ("Contract,Date,Volume (kg),Usage (m3)\nC,2011-01-10,7,10", "volume", "10"),
        ("Heating value: 37.69 MJ/m3\n" + USAGE, "volume", "10"),
        ("Usage in January\n" + USAGE, "volume", "10"),
        ("Meter,Date,Reading,Unit\nM,2011-01-10,12,4B", "reading", "12"),
    ],
)
def test_the_right_unit_is_accepted(dry, text, field, value):
    assert [Decimal(event[field]) for event in dry(text).events] == [Decimal(value)]


def test_a_customers_currency_is_not_the_meters_unit(dry):
    text = "account,tax_region,date,rate,meter,reading,unit,balance,currency\nA,ON,2011-01-01,egd/1,M,5,Mcf,3,CAD"
    assert [event.get("unit") for event in dry(text).events] == [None, None, "mcf", None]


def test_a_file_with_no_unit_says_what_was_assumed(dry):
    assert "so m³ was assumed" in dry(USAGE).err
    assert "assumed to be in each meter's own unit" in dry("meter,date,reading\nM,2011-01-10,5").err
    assert "assumed: dawn_spot in C$/GJ" in dry("date,price\n2011-01-10,5", "--set=series=dawn_spot").err
    assert "assumed" not in dry(USAGE, "--set=unit=m3").err


@pytest.mark.parametrize("place", PLACES[2:6])
def test_refused_rows_keep_their_unit(db, run, dry, tmp_path, place):
    run(place.format(unit="ccf", n=100), "--partial")
    assert [event["volume"] for event in dry((tmp_path / "file.refused.csv").read_bytes()).events] == ["283.278"]


def test_readings_must_be_in_their_meters_unit(db, run, customers):
    customers()
    result = run("Meter,Date,Reading (ccf)\nM1,2011-01-31,1100")
    assert result.failed and "meter 'M1' was installed as counting m3" in result.err
    assert not Event.objects.filter(type="meter_read").exists()
    assert "1 event recorded" in run("Meter,Date,Reading (m³)\nM1,2011-01-31,1100").out
