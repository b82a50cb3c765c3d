"""A small way to play an account's days, and Rate 1 worked out by hand from the 2011 handbook."""

from collections import defaultdict
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from billing.models import Bill, Entry, Hold, Stream
from billing.operations import nightly, recording
from billing.operations.closing import RunOptions

D = Decimal
day = date.fromisoformat


def cents(amount):
    return D(amount).quantize(D("0.01"), ROUND_HALF_UP)


def rate_1(volume, *, rider_c=True, share=1, extra=0):
    """Handbook p. 10 and Rider C, with HST."""
    volume = D(volume)
    blocks = [(0, 30, "8.1083"), (30, 85, "7.6388"), (85, 170, "7.2709"), (170, 10**9, "6.9970")]
    lines = {
        "customer_charge": cents(19 * D(share)),
        "delivery": cents(sum(max(min(volume, top) - low, 0) * D(price) for low, top, price in blocks) / 100),
        "transportation": cents(volume * D("0.045736")),
        "gas_supply": cents(volume * D("0.144229")),
        "gas_cost_adjustment": cents(volume * D("-0.020181") * rider_c),
        "service_charge": cents(extra),
    }
    lines["hst"] = cents(sum(lines.values()) * D("0.13"))
    return {code: amount for code, amount in lines.items() if amount}


def total_1(volume, **options):
    return sum(rate_1(volume, **options).values())


def event(kind, on, **fields):
    return {"type": kind, "date": on, **{name.rstrip("_"): value for name, value in fields.items()}}


def opening(account="A", on="2011-01-01", *, meter=None, cycle_day=None, **terms):
    return [
        event("account_opened", on, account=account, name="Made Up", tax_region="ON", cycle_day=cycle_day),
        event("contract_started", on, account=account, contract=f"C{account}", **{"rate": "egd/1", **terms}),
        event("meter_installed", on, meter=f"M{account}", contract=f"C{account}", **{"reading": 0, **(meter or {})}),
    ]


def shipper(account, on="2025-04-01"):
    """On M12, which is measured in GJ."""
    return opening(account, on, rate="enbridge/m12", path="dawn_parkway", contract_demand=1000)[:2]


def read(on, reading, meter="MA", **fields):
    return event("meter_read", on, meter=meter, reading=reading, **fields)


def payment(on, amount, account="A", **fields):
    return event("payment_received", on, account=account, amount=str(amount), **fields)


def record(*events, today="2026-01-01", **options):
    return recording.record(recording.parse(events), actor="test", today=day(today), **options)


def refusal(*events, **options):
    """The reason why the last one is refused."""
    result = record(*events, partial=True, **options)[-1]
    assert result.status == "refused"
    return str(result.refusal)


def night(through, *, limit=None):
    nightly.run(through=day(through), actor="test", options=RunOptions(correction_limit=limit))


def bills(account="A", **filters):
    return list(Bill.objects.filter(account_id=account, **filters).select_related("event").order_by("number"))


def month(name, account="A"):
    """By code, over the month's bill and its corrections."""
    sums = defaultdict(Decimal)
    for bill in bills(account, month=name):
        for line in bill.issued.lines:
            sums[line.code] += line.amount
    return {code: amount for code, amount in sums.items() if amount}


def holds(account="A"):
    return [(hold.month, hold.cause) for hold in Hold.objects.filter(account_id=account).order_by("slot")]


def late_charges(account="A"):
    entries = Entry.objects.filter(account_id=account, kind="late_charge_posted").order_by("event_id")
    return [(str(entry.date), entry.amount) for entry in entries]


def balance(account="A"):
    return Stream.objects.get(name=account).balance
