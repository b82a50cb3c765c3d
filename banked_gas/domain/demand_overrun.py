"""What a Contract Demand that an overrun has raised costs in the year of the overrun."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from banked_gas.domain.demand import Demands
from banked_gas.domain.parts import Coded, prorated
from billing.domain.days import Span, count
from billing.domain.months import Month
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import ZERO
from tariffs.domain.rating import price_part


def demand_overrun(
    demands: Demands, months: Sequence[tuple[Month, date]], catalogue: Catalogue, family: str
) -> Iterator[Coded]:
    """The increase for the last of `months`, and for the year's earlier ones as far as they have not yet paid it.

    Each month comes with the last day that its volumes cover. Only days on a rate of that family are charged.
    """

    def increase(month: Month, year: Span, paid: Decimal, peak: Decimal) -> Iterator[Coded]:
        for span, period in demands.contract.between(max(month.first_day, year[0]), min(month.last_day, year[1])):
            for run, billed in demands.runs(span):
                if billed is None or (volume := peak - max(paid, billed)) <= 0:
                    continue
                version = catalogue.in_force(period.rate, month.last_day)
                if version.family != family or not (percent := version.optional("demand_overrun_percent")):
                    continue
                for charge in version.charges:
                    if charge.kind == "demand" and all(condition.holds(period.terms) for condition in charge.when):
                        agreed = period.terms.get("negotiated", {}).get(charge.code)
                        price = price_part(version, charge, volume, price=agreed).price * percent / 100
                        label = f"Contract Demand raised to {peak:,f}, at {percent:f}%, for {month.last_day:%Y-%m}"
                        part = price_part(version, charge, volume, price=price, label=label)
                        yield "demand_overrun", prorated(part, count(*run), month.length)

    *earlier, (month, known) = months
    for year in demands.raised:
        peak = demands.peak(year, known)
        paid = demands.peak(year, earlier[-1][1]) if earlier else ZERO
        for each, _ in earlier if peak != paid else ():
            yield from increase(each, year, paid, peak)
        yield from increase(month, year, ZERO, peak)
