"""Made-up pools and plants, and the handbook's market prices worked out apart from the product's code."""

from datetime import timedelta
from decimal import ROUND_HALF_UP

from banked_gas.queries.accounts import banked_gas_account
from billing.domain.days import add_months, each_day, month_end
from billing.models import Hold
from tests.billing.core.office import D, bills, day, event, opening


def six(price):
    return D(price).quantize(D("0.000001"), ROUND_HALF_UP)


def overrun_price(us_dollars, exchange="1"):
    return six(D("1.5") * D(us_dollars) * D(exchange) * D("0.03769") / D("1.055056"))


def account(name, on="2011-01-01", **fields):
    return event("account_opened", on, account=name, name="Made Up", **{"tax_region": "exempt", **fields})


def pool(name="P", on="2011-01-01", *, service="ontario_t", mdv=100, **fields):
    """Held by an account of the same name."""
    return [account(name, on), event("pool_opened", on, pool=name, account=name, service=service, mdv=mdv, **fields)]


def home(name="A", on="2011-01-01", *, pool="P", service="ontario_t", **terms):
    return opening(name, on, rate="egd/6", service=service, pool=pool, **terms)


def contract(name, on, rate, **terms):
    return event("contract_started", on, account=name, contract=f"C{name}", rate=rate, daily_metered=True, **terms)


def plant(name="A", on="2011-01-01", rate="egd/100", **terms):
    return [account(name, on), contract(name, on, rate, **{"annual_volume": 2_000_000, **terms})]


def daily(kind, first, last, usual, unusual=None, **subject):
    """One event for each run of days. An unusual volume of None leaves the day out."""
    events, start = [], day(first)
    for each in each_day(start, day(last)):
        volume, after = ((unusual or {}).get(str(each + timedelta(n)), usual) for n in (0, 1))
        if volume != after or str(each) == last:
            if volume is not None:
                events.append(event(kind, str(start), through=str(each), volume=volume, **subject))
            start = each + timedelta(1)
    return events


def takes(first, last, usual, unusual=None, contract="CA"):
    return daily("usage_metered", first, last, usual, unusual, contract=contract)


def delivers(first, last, usual=100, unusual=None, pool="P", **fields):
    return daily("gas_delivered", first, last, usual, unusual, pool=pool, **fields)


def reads(first, last, per_day, meter="MA", *, cycle_day=None, skip=()):
    """Of a meter that was installed at zero on `first`, each keyed by its day."""
    return [
        event("meter_read", str(each), meter=meter, reading=per_day * number, key=f"{meter}-{each}")
        for number, each in enumerate(each_day(day(first), day(last)), 1)
        if (each.day == cycle_day if cycle_day else each == month_end(each)) and str(each) not in skip
    ]


def prices(first, last, **series):
    return [event("price_published", first, through=last, series=name, value=value) for name, value in series.items()]


def index(first, values):
    return [
        event("price_published", str(add_months(day(first), months)), series="aeco_empress", value=value)
        for months, value in enumerate(values)
    ]


def elects(on, choice, volume, pool="P"):
    return event("balance_elected", on, pool=pool, choice=choice, volume=volume)


def settlements(account="P"):
    """Year-end bills and their corrections."""
    found = [bill for bill in bills(account) if bill.topic]
    return [(str(bill.date), {line.code: line.amount for line in bill.issued.lines}) for bill in found]


def year_ends(pool="P"):
    """Without the zeros."""
    ends = banked_gas_account(pool).summary()["year_ends"]
    return [{name: str(value) if name == "date" else value for name, value in end.items() if value} for end in ends]


def reasons(account):
    return " ".join(Hold.objects.filter(account_id=account).order_by("slot", "topic").values_list("reason", flat=True))
