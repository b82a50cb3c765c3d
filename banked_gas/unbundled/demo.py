"""Made-up accounts for the demo: a generating station with no-notice storage, and a mill with storage at Dawn."""

from collections.abc import Iterator
from datetime import date, timedelta
from random import Random

from billing.domain.days import DAY, Span, each_day, month_end
from billing.made_up import Raw, account_opened, daily_events, event, plant_started

STATION, MILL = "80001", "80002"
WINTER = (11, 12, 1, 2, 3)
NET = 997  # of each thousand delivered


def events(start: date, end: date) -> Iterator[Raw]:
    """Those that arrive by `end`. `start` is the first of a month. Cash-outs need Niagara's prices and `usd_cad`."""
    months = [(first, month_end(first)) for first in each_day(start, end) if first.day == 1]
    sources = _declarations, _station, _mill
    return (
        raw for source in sources for raw in source(start, months) if str(raw.get("received", raw["date"])) <= str(end)
    )


def _declarations(start: date, months: list[Span]) -> Iterator[Raw]:
    season = ""
    for first, _ in months:
        if season != (season := "winter" if first.month in WINTER else "summer"):
            yield event("season_declared", first, season=season)
    yield event("flow_order_issued", start + timedelta(22), through=start + timedelta(23))


def _uneven(random: Random, span: Span, usual: int, swing: int) -> dict[date, int]:
    """Use on a few days that miss the nomination, each made up two days later."""
    days: dict[date, int] = {}
    for offset in 3, 11, 21:
        day, miss = span[0] + timedelta(offset + random.randint(0, 2)), random.randint(-swing, swing) * 100
        days |= {day: usual + miss, day + 2 * DAY: usual - miss}
    return days


def _station(start: date, months: list[Span]) -> Iterator[Raw]:
    """Storage takes most of its swings. It runs short under the flow order, and has one authorized overrun."""
    site, store, random, delivered = f"C{STATION}", f"S{STATION}", Random(80), 700_000
    usual, overrun = delivered * NET // 1000, start + timedelta(200)
    yield account_opened(STATION, "Millbrook Generating Station", start)
    yield plant_started(STATION, start, "egd/125", contract_demand=1_000_000)
    terms = {"storage_space": 4_000_000, "deliverability": 48_000, "hourly_demand": 41_667, "no_notice_for": site}
    yield event("contract_started", start, contract=store, account=STATION, rate="egd/315", **terms)
    yield from daily_events(
        "storage_moved", (start, start + 2 * DAY), 45_000, {}, contract=store, direction="injection"
    )
    yield event("overrun_authorized", overrun, contract=site, volume=100_000)
    yield event("gas_nominated", start, contract=site, volume=delivered)
    for span in months:
        taken = _uneven(random, span, usual, 700) | {overrun: 1_080_000 * NET // 1000}
        if span[0] == start:
            taken |= {start + timedelta(days): usual + miss for days, miss in ((21, 0), (22, 75_000), (23, -20_000))}
        yield from daily_events("gas_delivered", span, delivered, {overrun: 1_080_000}, contract=site)
        yield from daily_events("usage_metered", span, usual, taken, contract=site)


def _mill(start: date, months: list[Span]) -> Iterator[Raw]:
    """It fills storage in the summer and draws on it the next winter. An outage leaves a surplus, which it sells."""
    site, store, random, needed = f"C{MILL}", f"S{MILL}", Random(81), 60_000
    usual, outage = needed * NET // 1000, start + timedelta(107)
    yield account_opened(MILL, "Trent Narrows Paper", start)
    yield plant_started(MILL, start, "egd/300", contract_demand=90_000)
    terms = {"storage_space": 1_000_000, "deliverability": 12_000}
    yield event("contract_started", start, contract=store, account=MILL, rate="egd/316", **terms)
    yield event("imbalance_moved_at_dawn", outage + 2 * DAY, contract=site, direction="out", volume=54_000)
    filled = False
    for span in months:
        drawn = 5_000 if filled and span[0].month in WINTER else 0
        if drawn:
            yield from daily_events(
                "storage_moved", span, drawn, {}, contract=store, direction="withdrawal", for_contract=site
            )
        elif span[0].month not in WINTER and span[0].year == start.year:
            filled = True
            yield from daily_events("storage_moved", span, 4_000, {}, contract=store, direction="injection")
        yield from daily_events("gas_delivered", span, needed - drawn, {}, contract=site)
        yield from daily_events(
            "usage_metered", span, usual, _uneven(random, span, usual, 90) | {outage: 0}, contract=site
        )
