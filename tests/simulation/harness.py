"""Runs made-up histories twice, in order and in disorder, and compares the bills.

A generator takes a Random and a prefix for its names, and gives raw events that are each received on time.
"""

import json
import os
import random
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

from django.db import transaction

from billing import scenarios
from billing.eventstore import locks, reading, snapshots, sql
from billing.models import Account, Event
from billing.operations import closing, nightly, recording
from billing.operations.closing import RunOptions
from billing.queries.verification import discrepancies
from tariffs.output import as_text

LONGEST_DELAY = 75
SEEDS_A_DATABASE = 50
WRONG = ("reading", "volume", "amount", "total")
STRAY = {"payment_received", "service_charged", "contract_amended"}


def batches(few, each=SEEDS_A_DATABASE, also=()):
    """SEED=7 replays one seed; SEEDS=2000 runs that many, and SEEDS=few as many as the test asks for.

    `also` are seeds that once found a fault.
    """
    if "SEED" in os.environ:
        return [range(int(os.environ["SEED"]), int(os.environ["SEED"]) + 1)]
    wanted = os.environ.get("SEEDS", "few")
    count = few if wanted == "few" else int(wanted)
    found = [range(first, min(first + each, count)) for first in range(0, count, each)]
    return found + [range(seed, seed + 1) for seed in also if seed >= count]


def disordered(rng, events, mistake=lambda rng, raw: None):
    """The same facts, late, twice and out of order, with slips that are later replaced and strays that are voided.

    `mistake` may give the fields that an event has wrong at first.
    """
    arrivals, known = [], {}

    def later(day, most=LONGEST_DELAY):
        return day + timedelta(rng.randint(0, most))

    for number, (raw, event) in enumerate(zip(events, recording.parse(map(without_received, events)), strict=True)):
        day = date.fromisoformat(raw.get("received", raw["date"]))
        day = later(day) if rng.random() < 0.3 else day
        # Nothing is accepted before the account, contract, meter or payment that it names.
        needs = [event.subject(), *(subject for _, subject in event.mentions())]
        if "resumes" in raw:
            needs.append(("contract", raw["resumes"]))
        if raw["type"] == "meter_installed" and event.opens() in known:
            needs.append("ended")
        day = since = max([day, *(known.get(subject, day) for subject in needs)])
        raw = {"key": f"{event.subject()[1]}-{number}", **raw}
        field = next((name for name in WRONG if name in raw), None)
        if field and event.observed and rng.random() < 0.12:
            slip = max(Decimal(raw[field]) + rng.choice([-90, -9, 9, 90, 900]), 1) % 10_000
            if raw["type"] != "payment_returned" and slip:
                arrivals.append((day, {**raw, field: str(slip), "key": f"{raw['key']}-slip"}))
                day, raw = later(day), {**raw, "replaces": f"{raw['key']}-slip"}
        elif wrong := mistake(rng, raw):
            arrivals.append((day, {**raw, **wrong, "key": f"{raw['key']}-slip"}))
            day, raw = later(day), {**raw, "replaces": f"{raw['key']}-slip"}
        elif raw["type"] in STRAY and rng.random() < 0.15:
            arrivals.append((day, {**raw, "key": f"{raw['key']}-stray"}))
            void = {"type": "event_voided", "voids": f"{raw['key']}-stray", "reason": "Entered twice."}
            arrivals.append((voided := later(day), {**void, "date": str(voided)}))
        arrivals.append((day, raw))
        if rng.random() < 0.2:
            arrivals.append((later(day), raw))
        known["payment", raw["key"]] = day
        if opened := event.opens():
            known[opened] = since
        if raw["type"] == "contract_ended":
            known["ended"] = max(day, known.get("ended", day))
    return [{**raw, "received": str(day)} for day, raw in arrivals]


def run(events, *, through):
    """The scenario's result, once it has been shown to be settled and sound."""
    result = json.loads(json.dumps(scenarios.simulate(scenarios.Scenario(through, events)), default=as_text))
    result["rejected"] = [(events[each["index"]], each["reason"]) for each in result["rejected"]]
    result["afterwards"], result["findings"] = settled(through)
    return result


def settled(through):
    """What more the nightly job does when it works out every month again, and what `verify` then finds."""
    last = reading.last_id()
    nightly.run(through=through, actor="test")
    with transaction.atomic():
        locks.exclusive()
        accounts = list(Account.objects.values_list("id", flat=True))
        cause = json.dumps([0, "test", str(through), "changed"])
        sql.copy("billing_recheck", ("account", "cause"), [(account, cause) for account in accounts])
        closing.close(snapshots.lock(accounts), through, RunOptions(correction_limit=None))
    return [(row.stream, row.event.describe()) for row in Event.objects.filter(id__gt=last)], list(discrepancies())


def by_code(result, prefix):
    """What the accounts with that prefix were billed in all, by month and code."""
    sums = defaultdict(Decimal)
    for bill in result["bills"]:
        if bill["account"].startswith(prefix):
            for line in bill["lines"]:
                sums[bill["account"].removeprefix(prefix), bill["month"], line["code"]] += Decimal(line["amount"])
    return {key: amount for key, amount in sums.items() if amount}


def troubles(result, prefix):
    """Whatever went wrong with the accounts of that prefix."""
    everything = [*result["rejected"], *result["holds"], *result["afterwards"], *result["findings"]]
    return [each for each in everything if prefix in str(each)]


def check_order_does_not_matter(seeds, generate, *, through, shared=(), **disorder):
    """`through` must leave time for every delay. `shared` events, such as prices, are on time."""
    events = list(shared)
    for seed in seeds:
        events += generate(random.Random(seed), f"tidy{seed}-")
        events += disordered(random.Random(-seed - 1), generate(random.Random(seed), f"late{seed}-"), **disorder)
    result = run(events, through=through)
    for seed in seeds:
        replay = f"Replay it with SEED={seed}"
        tidy, late = by_code(result, f"tidy{seed}-"), by_code(result, f"late{seed}-")
        assert troubles(result, f"tidy{seed}-") + troubles(result, f"late{seed}-") == [], replay
        assert tidy, replay
        assert late == tidy, replay
    assert result["findings"] == []
    return result


def without_received(raw):
    return {name: value for name, value in raw.items() if name != "received"}
