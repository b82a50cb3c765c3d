"""Made-up pools whose members join, change and leave, and that live through a year end in early 2012 and then end."""

from datetime import date, timedelta
from itertools import pairwise

from tests.simulation.homes import DAY, month_ends

PRICES = [
    {"type": "price_published", "date": "2011-01-01", "through": "2012-12-31", "series": series, "value": value}
    for series, value in [("niagara_high", "6.5"), ("usd_cad", "1.02")]
] + [
    {"type": "price_published", "date": f"{year}-{month:02}-01", "series": series, "value": f"{3 + month % 3}.{month}"}
    for series in ("aeco_empress", "aeco_spot")
    for year in (2011, 2012)
    for month in range(1, 13)
]


def pools(rng, prefix):
    """A shop and a plant move between pools P and Q, sales service and other rates. The pools trade gas."""
    first = date(2011, rng.randint(1, 2), rng.choice([1, 1, 12]))
    year_end = first.replace(year=2012) - DAY
    last = year_end + timedelta(rng.choice([rng.randint(10, 70), rng.randint(170, 200)]))
    events = []

    def add(kind, day, **fields):
        named = {"account", "contract", "meter", "pool", "from_pool", "to_pool"}
        values = {k.rstrip("_"): prefix + v if k in named else v for k, v in fields.items() if v is not None}
        events.append(
            {"type": kind, "date": str(day), **{k: str(v) if isinstance(v, date) else v for k, v in values.items()}}
        )

    def some_day():
        return first + timedelta(rng.randint(0, (last - first).days - 3))

    def by_day(kind, volumes, breaks, **subject):
        """One volume between any two breaks, sent on its last day."""
        starts = sorted({first, *breaks, *(end + DAY for end in month_ends(first, last, None))})
        for start, after in pairwise(day for day in starts if day <= last + DAY):
            add(kind, start, through=after - DAY, received=after - DAY, volume=rng.choice(volumes), **subject)

    services = {"P": "ontario_t", "Q": rng.choice(["western_t", "ontario_t"])}
    for name, mdv in ("P", 1200), ("Q", 100):
        add("account_opened", first, account=name, name="Made Up", tax_region="ON")
        add("pool_opened", first, pool=name, account=name, service=services[name], mdv=mdv)
        add("gas_nominated", first, pool=name, volume=mdv - 20)
        agreed = year_end + timedelta(rng.randint(1, 8))
        add("adjustment_agreed", agreed, through=agreed + DAY, pool=name)
        by_day("gas_delivered", [mdv, mdv, mdv + 90, mdv - 60], [agreed, some_day()], pool=name)
        add("gas_delivered", some_day(), pool=name, volume=70, source="storage")
        add("backstop_sold", some_day(), pool=name, volume=40)
        for choice in rng.sample(["return", "carry_forward", "sell"], 2):
            day = year_end + timedelta(rng.randint(1, 30))
            add("balance_elected", day, pool=name, choice=choice, volume=rng.choice([100, 1500, 90_000]))
    for seller, buyer in "PQ", "QP":
        add("title_transferred", some_day(), from_pool=seller, to_pool=buyer, volume=rng.randint(1, 3000))

    def moves(contract, rates, start):
        """On different days, each of which names the whole arrangement."""
        days = sorted({day for _ in range(rng.randint(1, 4)) if (day := some_day()) > start})
        for day in days:
            pool = rng.choice(["P", "P", "Q", None])
            add(
                "contract_amended",
                day,
                contract=contract,
                rate=rng.choice(rates),
                pool=pool,
                service=services.get(pool, "sales"),
            )
        return days

    cycle_day, reading = rng.choice([None, rng.randint(1, 28)]), 0
    add("account_opened", first, account="A", name="Made Up", tax_region="ON", cycle_day=cycle_day)
    terms = {"service": "ontario_t", "pool": "P", "annual_volume": 60_000}
    add("contract_started", first, account="A", contract="CA", rate="egd/6", **terms)
    add("meter_installed", first, meter="MA", contract="CA", reading=0)
    ends = list(month_ends(first, last, cycle_day))
    read_on = {*(end + timedelta(rng.choice([0, 0, -2, 2])) for end in ends[:-1]), last}
    read_on |= {day - DAY for day in moves("CA", ["egd/9", "egd/6"], first) if rng.random() < 0.5}
    for before, day in pairwise([first - DAY, *sorted(day for day in read_on if first <= day <= last)]):
        reading += (day - before).days * rng.randint(120, 220)
        add("meter_read", day, meter="MA", reading=reading)

    joins = some_day()
    leaves = min(joins + timedelta(rng.randint(0, 200)), last)
    add("account_opened", joins, account="C", name="Made Up", tax_region="ON")
    add("contract_started", joins, account="C", contract="CC", rate="egd/6", mdv=50, daily_metered=True, **terms)
    add("usage_metered", joins, through=leaves, received=leaves, contract="CC", volume=rng.randint(10, 90))
    add("contract_ended", leaves, contract="CC")

    plant = rng.choice(["B", "P"])
    if plant == "B":
        add("account_opened", first, account="B", name="Made Up", tax_region="ON")
    terms |= {"annual_volume": 400_000, "contract_demand": 1500, "mdv": 1000, "minimum_multiplier": 280}
    add("contract_started", first, account=plant, contract="CB", rate="egd/145", daily_metered=True, **terms)
    curtailed, peak = some_day(), some_day()
    # Gas can be banked only on T-service, so the plant stays as it is until its overrun is past.
    moves("CB", ["egd/100", "egd/145"], peak)
    add("curtailment_ordered", curtailed, through=curtailed + DAY, contract="CB", volume=rng.choice([500, 1500]))
    add("overrun_authorized", peak, contract="CB", volume=200, treatment=rng.choice([None, "banked", "rate_320"]))
    add("shortfall_notified", peak - timedelta(9), pool="P", from_=peak, to=peak + timedelta(40), received=peak)
    by_day("usage_metered", [600, 900, 1000, 1100, 1480, 1600], [curtailed, peak, peak + DAY], contract="CB")

    for name in "CA", "CB":
        add("contract_ended", last, contract=name)
    for name in "PQ":
        add("pool_ended", last, pool=name)
    return events
