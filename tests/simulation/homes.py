"""Made-up general-service histories, from 2011 to the middle of 2012."""

from datetime import date, timedelta

LAST_END = date(2012, 4, 30)
DAY = timedelta(1)


def month_ends(first, last, cycle_day):
    day = first
    while day < last:
        if day.day == cycle_day if cycle_day else (day + DAY).day == 1:
            yield day
        day += DAY
    yield last


def home(rng, prefix, *, unread=0.0):
    """One account, whose contracts all end. Each month's read is missing with the probability `unread`."""
    first = date(2011, 1, 1) + timedelta(rng.choice([0, rng.randint(0, 60)]))
    last = min(first + timedelta(rng.randint(40, 520)), LAST_END)
    account, contract, daily = f"{prefix}A", f"{prefix}C", not unread and rng.random() < 0.15
    cycle_day = None if daily else rng.choice([None, rng.randint(1, 28)])
    events = []

    def add(kind, day, **fields):
        events.append({"type": kind, "date": str(day), **{k: v for k, v in fields.items() if v is not None}})

    def some_day():
        return first + timedelta(rng.randint(0, (last - first).days))

    add(
        "account_opened",
        first,
        account=account,
        name="Made Up",
        tax_region=rng.choice(["ON", "ON", "exempt"]),
        cycle_day=cycle_day,
    )
    rate, terms = rng.choice(["egd/1", "egd/6"]), {"daily_metered": daily or None, "annual_volume": "3000"}
    add("contract_started", first, contract=contract, account=account, rate=rate, **terms)
    ends = list(month_ends(first, last, cycle_day))
    if daily:
        for start, end in zip([first - DAY, *ends], ends, strict=False):
            add(
                "usage_metered",
                start + DAY,
                contract=contract,
                through=str(end),
                received=str(end),
                volume=f"{rng.randint(5, 15)}.{rng.randint(0, 999)}",
            )
    else:
        for side in range(rng.choice([1, 1, 1, 2])):
            _meter(rng, add, f"{prefix}M{side}", contract, first, ends, unread)
    if rng.random() < 0.4:
        change = rng.choice([{"rate": "egd/6"}, {"rate": "egd/1"}, {"service": "buy_sell"}, {"payment_days": 20}])
        add("contract_amended", some_day(), contract=contract, **change)
    for _ in range(rng.randint(0, 2)):
        add("service_charged", some_day(), account=account, item=rng.choice(["new_account", "red_lock", "meter_test"]))
    for number, end in enumerate(ends):
        if rng.random() < 0.8:
            paid, key = end + timedelta(rng.randint(4, 30)), f"{prefix}P{number}"
            add("payment_received", paid, account=account, amount=f"{rng.randint(60, 260)}.50", key=key)
            if rng.random() < 0.08:
                add("payment_returned", paid + timedelta(rng.randint(0, 20)), payment=key)
    if rng.random() < 0.2:
        add("plan_started", some_day(), account=account)
    if rng.random() < 0.2:
        add("balance_opened", first, account=account, amount=str(rng.choice([-400, 85])))
    if rng.random() < 0.2:
        add("balance_adjusted", some_day(), account=account, amount=str(rng.choice([-35, 12])), reason="Made up.")
    if rng.random() < 0.2:
        add("service_charged", last + timedelta(rng.randint(1, 50)), account=account, item="new_account")
    if rng.random() < 0.15:
        add("account_amended", some_day(), account=account, tax_region=rng.choice(["QC", "exempt"]))
    add("contract_ended", last, contract=contract)

    def another(name, starts, days, **fields):
        """A contract with a meter of its own."""
        stops = starts + timedelta(days)
        add("contract_started", starts, contract=name, account=account, rate="egd/1", annual_volume="3000", **fields)
        _meter(rng, add, f"{name}M", name, starts, list(month_ends(starts, stops, cycle_day)), unread)
        add("contract_ended", stops, contract=name)

    if rng.random() < 0.25:
        another(f"{prefix}Beside", some_day(), rng.randint(0, 60))
    if rng.random() < 0.25:
        another(f"{prefix}Again", last + timedelta(rng.randint(1, 45)), rng.randint(0, 40), resumes=contract)
    return events


def mistake(rng, raw):
    """What a clerk may get wrong about an account, a contract or a meter."""
    day = date.fromisoformat(raw["date"])
    wrong = {
        "account_opened": [{"cycle_day": rng.randint(1, 28)}, {"tax_region": "QC"}],
        "contract_started": [{"rate": "egd/6"}, {"service": "ontario_t"}, {"date": str(day - timedelta(40))}],
        "contract_amended": [{"rate": "egd/9"}],
        "meter_installed": [{"multiplier": "2"}, {"unit": "ccf"}, {"reading": "7"}, {"pressure_zone": 1}],
        "contract_ended": [{"date": str(day + timedelta(rng.randint(1, 45)))}],
        "service_charged": [{"date": str(day + timedelta(rng.randint(1, 45)))}, {"quantity": "2"}],
    }.get(raw["type"])
    return rng.choice(wrong) if wrong and rng.random() < 0.15 else None


def _meter(rng, add, name, contract, first, ends, unread):
    """Read near each month's end and now and then between, and perhaps exchanged."""
    size, meter, since = rng.choice([10**5, 10**9]), name, first - DAY
    kind = {"dials": 5 if size == 10**5 else None, "pressure_zone": rng.choice([None, rng.randint(1, 38)])}
    reading = rng.choice([0, rng.randint(0, 9000), 10**5 - rng.randint(1, 900)])
    add("meter_installed", first, meter=meter, contract=contract, reading=str(reading), **kind)
    for end in ends:
        final = end == ends[-1]
        day = end if final else min(end + timedelta(rng.choice([0, 0, rng.randint(-3, 3)])), ends[-1] - DAY)
        if (day - since).days > 14 and rng.random() < 0.15:
            middle = since + timedelta(rng.randint(7, (day - since).days - 7))
            reading, since = reading + rng.randint(5, 12) * (middle - since).days, middle
            if rng.random() < 0.5:
                add("meter_read", middle, meter=meter, reading=str(reading % size), quality="customer")
            else:
                add("meter_removed", middle, meter=meter, reading=str(reading % size))
                meter, reading = meter + "x", 0
                add("meter_installed", middle, meter=meter, contract=contract, reading="0", **kind)
        if day > since:
            reading, since = reading + rng.randint(5, 12) * (day - since).days, day
            if final or rng.random() >= unread:
                add("meter_read", day, meter=meter, reading=str(reading % size))
