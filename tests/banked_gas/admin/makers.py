"""A made-up shop with a pool of its own through 2011.

It delivers its MDV of 100 m³ a day and takes 90, so the year ends with a credit of 3,650 m³ against a cap of 2,000.
At $4/GJ the index is 4 × 0.03769 = $0.15076/m³. A credit is bought at 80% of that, $0.120608, and a debit is sold at
120% of it plus 4.5736 ¢ for transportation, $0.226648.
"""

from datetime import date, timedelta

from django.conf import settings

from billing.made_up import account_opened, event, plant_started
from billing.operations import nightly, recording

FIRST = date(2011, 1, 1)


def record(*events):
    return recording.record(recording.parse(events), actor="test", today=settings.GASBILL_TODAY)


def live(today, *events):
    """Record them on that day, and run the nights before it."""
    settings.GASBILL_TODAY = date.fromisoformat(today)
    record(*events)
    nightly.run(through=settings.GASBILL_TODAY - timedelta(1), actor="test")


def pool(name="P", holder="A", first=FIRST, **terms):
    opened = event("pool_opened", first, pool=name, account=holder, **{"service": "ontario_t", "mdv": 100, **terms})
    return [account_opened(holder, f"Holder {holder}", first), opened]


def member(account, through, *, daily=90, name="P", rate="egd/6", **terms):
    started = plant_started(account, FIRST, rate, service="ontario_t", pool=name, **terms)
    return [started, *([used(account, FIRST, through, daily)] if through else [])]


def used(account, first, last, daily):
    return event("usage_metered", first, through=last, contract=f"C{account}", volume=daily)


def delivered(first, last, daily=100, name="P", **fields):
    return event("gas_delivered", first, through=last, pool=name, volume=daily, **fields)


def prices(months=12):
    return [event("price_published", date(2011, n + 1, 1), series="aeco_empress", value=4) for n in range(months)]


def shop(through, *, daily=90):
    return [*pool(), *member("A", through, daily=daily), delivered(FIRST, through), *prices(min(int(through[5:7]), 12))]
