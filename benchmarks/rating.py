"""Rating alone, beside NREL's PySAM on the same Rate 1 prices. Needs `pip install NREL-PySAM`. Prints JSON.

PySAM bills a year of hourly electricity use in floats; here a kWh stands for a m³, and the per-m³ charges are added to
each block's price. Neither side stores anything or adds tax.
"""

import json
import sys
import time
from datetime import date
from decimal import Decimal

from PySAM import Utilityrate5

from benchmarks.utility import USE
from billing.domain.days import month_end
from tariffs import files
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import total
from tariffs.domain.rating import Usage, rate_month

CUSTOMERS = 1000
ENDS = [month_end(date(2011, month, 1)) for month in range(1, 13)]
# EB-2010-0347, Rate 1 and Rider C, typed in apart from the tariff files: each block's top, and dollars a m³.
BLOCKS = ((30, 0.081083), (85, 0.076388), (170, 0.072709), (1e38, 0.069970))
PER_M3, CUSTOMER_CHARGE = 0.045736 + 0.144229 - 0.020181, 19.0
ROUNDING = 4 * 0.005  # four of our lines are rounded to the cent, and none of PySAM's


def ours(years: list[list[int]]) -> tuple[list[Decimal], float]:
    catalogue, terms = Catalogue(files.shipped()), {"service": "sales"}
    months = [(end, Decimal(volume)) for year in years for end, volume in zip(ENDS, year, strict=True)]
    start = time.perf_counter()
    bills = [
        total(rate_month(catalogue, Usage("C", "egd/1", "sales", end, volume, terms, (end, end))))
        for end, volume in months
    ]
    return bills, time.perf_counter() - start


def theirs(years: list[list[int]]) -> tuple[list[float], float]:
    """Building each hourly load is not timed."""
    model, always = Utilityrate5.new(), [[1] * 24] * 12
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * 8760, "degradation": [0]})
    rates = {"en_electricity_rates": 1, "rate_escalation": [0], "ur_monthly_fixed_charge": CUSTOMER_CHARGE}
    rates |= {"ur_ec_sched_weekday": always, "ur_ec_sched_weekend": always}
    tiers = [[1, tier, top, 0, price + PER_M3, 0] for tier, (top, price) in enumerate(BLOCKS, 1)]
    model.ElectricityRates.assign({**rates, "ur_ec_tou_mat": tiers})
    bills, seconds = [], 0.0
    for year in years:
        load = [volume / (end.day * 24) for end, volume in zip(ENDS, year, strict=True) for _ in range(end.day * 24)]
        start = time.perf_counter()
        model.Load.load = load
        model.execute(0)
        bills += model.Outputs.year1_monthly_utility_bill_wo_sys
        seconds += time.perf_counter() - start
    return bills, seconds


def main() -> None:
    years = [[volume * (20 + number % 200) // 100 for volume in USE] for number in range(CUSTOMERS)]
    (exact, our_seconds), (floats, their_seconds) = ours(years), theirs(years)
    gap = max(abs(float(one) - other) for one, other in zip(exact, floats, strict=True))
    figures = {
        "bills_per_second": round(len(exact) / our_seconds),
        "pysam_bills_per_second": round(len(floats) / their_seconds),
        "ratio": round(their_seconds / our_seconds, 1),
        "largest_gap": round(gap, 4),
    }
    print(json.dumps(figures))
    sys.exit("The two disagree by more than rounding." if gap > ROUNDING else 0)


if __name__ == "__main__":
    main()
