from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from tariffs import toml
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.timelines import spans
from tariffs.domain.versions import Block, Charge, Condition, Value, Version
from tests.tariffs.makers import blocks, charge, day, lines, version

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
volumes = st.decimals("0.001", 100_000, places=3)
prices = st.decimals("0.0001", 60, places=4)
tables = st.builds(
    lambda bounded, last: [*bounded, (None, last)], st.lists(st.tuples(volumes, prices), max_size=5), prices
)


def delivery(table, volume):
    return lines(Catalogue([version(blocks(*table))]), "acme/1", "2020-01-31", volume)[0]


@seeded
@given(tables, volumes)
def test_blocks_fill_in_order_and_sum_to_the_volume(table, volume):
    quantities = [part.quantity for part in delivery(table, volume).parts]
    assert sum(quantities) == volume
    assert quantities[:-1] == [size for size, _ in table[: len(quantities) - 1]]
    assert 0 < quantities[-1] <= (table[len(quantities) - 1][0] or volume)


@seeded
@given(tables, volumes, volumes)
def test_more_gas_never_costs_less(table, volume, more):
    assert delivery(table, volume).amount <= delivery(table, volume + more).amount


@seeded
@given(st.dictionaries(st.integers(1, 45), prices, max_size=4), prices, volumes, st.integers(0, 34))
def test_by_day_is_the_mean_of_each_days_price(changes, opening, volume, length):
    first, by_offset = date(2020, 1, 1), {0: opening, **changes}
    catalogue = Catalogue(
        version(charge(price=str(price)), starts=str(first + timedelta(offset)), price_change="by_day")
        for offset, price in by_offset.items()
    )
    daily = [Fraction(by_offset[max(k for k in by_offset if k <= offset)]) for offset in range(length + 1)]
    cents = Fraction(volume) * sum(daily) / len(daily)
    (line,) = lines(catalogue, "acme/1", str(first + timedelta(length)), volume, first=str(first))
    assert line.amount * 100 == int(cents + Fraction(1, 2))
    assert sum(Fraction(part.share or 1) for part in line.parts) == 1


@seeded
@given(st.dictionaries(st.integers(0, 30), st.none() | st.integers(0, 15), min_size=1, max_size=5))
def test_the_timeline_shows_the_version_that_bills_each_day(windows):
    origin = day("2020-01-01")
    catalogue = Catalogue(
        version(starts=str(origin + timedelta(at)), ends=None if days is None else str(origin + timedelta(at + days)))
        for at, days in windows.items()
    )
    line = list(spans(catalogue, "acme/1"))
    for each in (origin + timedelta(offset) for offset in range(min(windows), 50)):
        shown = [span.version for span in line if span.first <= each <= (span.last or each)]
        assert shown == [catalogue.find("acme/1", each)]


texts = st.text(st.characters(codec="utf-8"), max_size=8)
figures = st.decimals(-1000, 1000, places=7) | st.just(Decimal("1E+3"))
conditions = st.builds(Condition, texts, one_of=st.tuples(texts), above=st.none() | figures, needed=st.booleans())
charges = st.builds(
    Charge,
    code=st.sampled_from(["delivery", "rider"]),
    label=texts,
    unit=st.sampled_from(["¢/m³", "$"]),
    page=texts,
    price=st.none() | figures,
    blocks=st.lists(st.builds(Block, figures, st.none() | figures), max_size=2).map(tuple),
    prorated=st.none() | st.booleans(),
    when=st.lists(conditions, max_size=2).map(tuple),
    kind=st.sampled_from(["blocks", "credit"]),
)
versions = st.builds(
    lambda title, starts, charges, values, links: Version(
        "acme/1", title, "rate", starts, "O-1", charges=tuple(charges), values=values, links=links, notes=(title,)
    ),
    texts,
    st.dates(),
    st.lists(charges, max_size=4),
    st.dictionaries(texts, st.builds(Value, texts, st.none() | figures, texts), max_size=2),
    st.dictionaries(texts, texts, max_size=2),
)


@seeded
@given(st.lists(versions, min_size=1, max_size=2), texts)
def test_toml_reads_back_what_was_written(written, heading):
    assert toml.parse(toml.write(written, heading=heading)) == written
