"""Made-up unbundled accounts. Expected amounts in these tests are arithmetic on the handbooks' prices."""

from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

from billing import scenarios
from billing.domain.days import each_day, month_end
from billing.queries import verification
from tests.billing.core.office import cents

OVER = Decimal("0.267924")  # 1.5 × 5.00 × 0.03769 / 1.055056
UNDER = Decimal("0.071446")  # 0.5 × 4.00 × 0.03769 / 1.055056
TIER_1, TIER_2 = Decimal("0.007222"), Decimal("0.008666")
CARRY_125, CARRY_300 = Decimal("0.01066"), Decimal("0.007009")
MOVE_315, MOVE_316 = Decimal("0.003461"), Decimal("0.001035")
JUNE = date(2011, 6, 1)


class Story:
    """Events from the 1st of a month. A day is its number in that month, and may run on into the next."""

    def __init__(self, first=JUNE, months=1):
        self.first, self.last, self.events, self.accounts = (
            first,
            month_end(first + timedelta(31 * months - 31)),
            [],
            set(),
        )
        self.length = (self.last - first).days + 1
        for series, value in ("niagara_high", "5"), ("niagara_low", "4"), ("usd_cad", "1"):
            self.add("price_published", 1, self.length, series=series, value=value)

    def day(self, number):
        return str(self.first + timedelta(number - 1))

    def add(self, kind, day, through=None, received=None, **fields):
        """Gives the event's index."""
        event = {"type": kind, "date": self.day(day), **fields}
        if through:
            event["through"] = self.day(through)
        if received or kind in ("gas_delivered", "usage_metered", "storage_moved"):
            event["received"] = self.day(received or through or day)
        self.events.append(event)
        return len(self.events) - 1

    def contract(self, name, rate, account="A", day=1, **terms):
        if account not in self.accounts:
            self.accounts.add(account)
            self.add("account_opened", 1, account=account, name=f"Made-up {account}", tax_region="exempt")
        return self.add("contract_started", day, contract=name, account=account, rate=f"egd/{rate}", **terms)

    def site(self, name="C", rate=300, off=(), days=None, **terms):
        """Rate 300: M = 120,000, and 100,000 is delivered for 99,700. Rate 125: M = 600,000, and 800,000 for 797,600.

        `off` is each day's imbalance, and `days` gives a day's delivery and use outright.
        """
        demand, delivered = (200_000, 100_000) if rate == 300 else (1_000_000, 800_000)
        net = delivered if terms.get("dedicated") else delivered * 997 // 1000
        self.contract(name, rate, **{"contract_demand": demand, "daily_metered": True, **terms})
        odd = {day: (delivered, net - imbalance) for day, imbalance in dict(off).items()} | (days or {})
        runs = []
        for number, day in enumerate(each_day(self.first, self.last), 1):
            volumes = odd.get(number, (delivered, net))
            if runs and runs[-1][2] == volumes and day.day > 1:
                runs[-1][1] = number
            else:
                runs.append([number, number, volumes])
        for first, last, volumes in runs:
            for kind, volume in zip(("gas_delivered", "usage_metered"), volumes, strict=True):
                if volume is not None:
                    self.add(kind, first, last, contract=name, volume=volume)

    def store(self, name="S", rate=315, **terms):
        return self.contract(name, rate, **{"storage_space": 1_000_000, "deliverability": 12_000, **terms})

    def move(self, day, direction, volume, through=None, contract="S", **fields):
        return self.add("storage_moved", day, through, contract=contract, direction=direction, volume=volume, **fields)

    def at_once(self):
        """Everything arrives on the last day, so that a long story takes few nights."""
        self.events = [event | {"received": str(self.last)} for event in self.events]
        return self

    def run(self, after=4, verified=False):
        result = Result(scenarios.simulate(scenarios.Scenario(self.last + timedelta(after), self.events)))
        if verified:
            assert list(verification.discrepancies()) == []
        return result


class Result:
    def __init__(self, outcome):
        self.bills, self.holds, self.flags = outcome["bills"], outcome["holds"], outcome["flags"]
        self.pools = outcome["banked_gas"]
        self.rejected = {each["index"]: each["reason"] for each in outcome["rejected"]}

    def lines(self, account="A", month=None, without=("customer_charge", "direct_purchase_admin", "demand")):
        """Over all of a month's bills, by default the first month's."""
        month, sums = month or min(bill["month"] for bill in self.bills), defaultdict(Decimal)
        for bill in self.bills:
            for line in bill["lines"] if (bill["account"], bill["month"]) == (account, month) else ():
                sums[line["code"]] += Decimal(line["amount"])
        return {code: amount for code, amount in sums.items() if amount and code not in without}

    def extras(self, account="A", month=None):
        """Of a run in which nothing was refused or held, without the monthly charges."""
        assert (self.rejected, self.holds) == ({}, [])
        return {
            code: amount
            for code, amount in self.lines(account, month).items()
            if code not in ("storage_space", "storage_deliverability")
        }

    def causes(self):
        return [flag["cause"] for flag in self.flags]


def amounts(**exact):
    return {code: cents(amount) for code, amount in exact.items()}
