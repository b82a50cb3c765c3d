"""The error of each way of estimating a month, on made-up homes driven by a year of real weather. Prints a table.

Each home has a base load, a heat loss and its own balance temperature, so its use is no straight line in degree days,
and each month has noise. The second year is the first with its months made warmer or colder, as no two years are alike.
Every month of the second year is estimated from actual reads of the thirteen before it.
"""

import argparse
import json
import statistics
import subprocess
from collections import defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path
from random import Random

from benchmarks.rig import MANAGE
from billing.domain.account.compaction import MONTHS_KEPT
from billing.domain.account.state import Taken
from billing.domain.days import Span, add_months, count, each_day, month_end
from billing.domain.metering.estimates import YEAR, degree_day_fit

HOMES = 500
MONTHLY_SWING = 1.8  # °C, the standard deviation of a month's mean from year to year; our assumption
MONTHLY_NOISE = 0.06


def degree_days(path: Path) -> dict[date, float]:
    command = [*MANAGE, "import", str(path), "--dry-run", "--format", "json", "--set", "series=hdd_cda"]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
    return {date.fromisoformat(event["date"]): float(event["value"]) for event in map(json.loads, lines)}


def errors(weather: dict[date, float], rng: Random) -> dict[str, list[tuple[float, float]]]:
    """For each method, one home's errors with the true volumes."""
    start = min(weather).replace(day=1)
    spans: list[Span] = [(first := add_months(start, index), month_end(first)) for index in range(24)]
    heat = {day: weather.get(day, 0.0) for day in each_day(start, spans[11][1])}
    for span in spans[12:]:
        swing = rng.gauss(0, MONTHLY_SWING)
        before = {day: heat[add_months(day, -12)] for day in each_day(*span)}
        heat |= {day: max(degrees + swing, 0) if degrees else 0.0 for day, degrees in before.items()}
    base, loss, balance = rng.uniform(0.8, 2.6), rng.uniform(0.35, 0.95), rng.uniform(0, 4)
    used = [
        round(sum(base + loss * max(heat[day] - balance, 0) for day in each_day(*span)) * rng.gauss(1, MONTHLY_NOISE))
        for span in spans
    ]
    past = [Taken("C", *span, Decimal(volume), False) for span, volume in zip(spans, used, strict=True)]
    hdd, found = {day: Decimal(f"{degrees:.1f}") for day, degrees in heat.items()}, defaultdict(list)
    for index in range(12, 24):
        days = count(*spans[index])
        guesses = {
            "Degree-day fit": degree_day_fit(past[max(index - MONTHS_KEPT, 0) : index], hdd, spans[index]),
            "Same month a year earlier": used[index - 12] * days / count(*spans[index - 12]),
            "Latest billed period": used[index - 1] * days / count(*spans[index - 1]),
            "Annual volume": sum(used[:12]) * days / YEAR,
        }
        for method, guess in guesses.items():
            found[method].append((abs(float(guess) - used[index]), used[index]))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", type=Path, help="a year of Environment Canada's daily weather, as downloaded")
    weather, found = degree_days(parser.parse_args().weather), defaultdict(list)
    for home in range(HOMES):
        for method, each in errors(weather, Random(home)).items():
            found[method] += each
    print("| Method | Mean error, m³ | Of the volume | 90th percentile, m³ |\n|---|---|---|---|")
    for method, pairs in found.items():
        gaps = [gap for gap, _ in pairs]
        share = sum(gaps) / sum(volume for _, volume in pairs)
        print(f"| {method} | {statistics.mean(gaps):.0f} | {share:.1%} | {statistics.quantiles(gaps, n=10)[-1]:.0f} |")


if __name__ == "__main__":
    main()
