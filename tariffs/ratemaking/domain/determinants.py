"""Billing determinants from the parts of bills, named so that a proposed price finds its charge again."""

import calendar
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import ONE, to_cent
from tariffs.domain.versions import Charge, Version
from tariffs.ratemaking.domain.figures import round_to
from tariffs.ratemaking.domain.repricing import block_names
from tariffs.ratemaking.domain.revenue_proof import Determinant
from tariffs.ratemaking.domain.units import PriceUnit
from tariffs.ratemaking.domain.working import titled

UNPRINTED = "negotiated or market prices"
_PLACES = 6  # a part month is a fraction of a bill


class PartKey(NamedTuple):
    """Parts that can be added up. `rate` is their contract's, if they have one."""

    rate: str
    code: str
    version: str
    label: str
    unit: str
    price: Decimal
    share: str


def determinants(catalogue: Catalogue, sums: Iterable[tuple[PartKey, Decimal, Decimal]]) -> list[Determinant]:
    """From each kind of part's whole quantity and amount. What has no printed price is a lump sum for each charge."""
    versions = {version.id: version for version in catalogue.versions}
    quantities: dict[tuple[str, str, int, str, str, Decimal], Fraction] = {}
    lumps: dict[tuple[str, str], Decimal] = {}
    for alike, quantity, amount in sums:
        version = versions.get(alike.version)
        # A contract that changed rate within a month has parts under both.
        rate = version.schedule if version and version.kind == "rate" else alike.rate
        if not rate:
            continue
        if version and alike.unit in tuple(PriceUnit) and (place := _printed(version, rate, alike)):
            key = rate, alike.code, *place, alike.unit, alike.price
            quantities[key] = quantities.get(key, Fraction(0)) + Fraction(quantity) * Fraction(alike.share or 1)
        else:
            lumps[rate, alike.code] = lumps.get((rate, alike.code), Decimal(0)) + amount
    rows = [
        Determinant(rate=rate, charge=code, part=part, quantity=_decimal(whole), unit=PriceUnit(unit), current=price)
        for (rate, code, _, part, unit, price), whole in sorted(quantities.items())
    ]
    rows += [
        Determinant(rate=rate, charge=code, part=UNPRINTED, quantity=ONE, unit=PriceUnit.DOLLARS, current=to_cent(sum_))
        for (rate, code), sum_ in lumps.items()
    ]
    return sorted(rows, key=lambda row: (row.rate, row.charge))


def _printed(version: Version, rate: str, alike: PartKey) -> tuple[int, str] | None:
    """The block's number and the `part` of the charge that prints this price."""
    coded = [c for c in version.charges if c.code == alike.code and (not c.rates or rate in c.rates)]
    found = [charge for charge in coded if alike.price in charge.prices and charge.unit == alike.unit]
    if not found:
        return None
    label = max((c.label for c in found), key=lambda label: (alike.label.startswith(label), len(label)))
    found = [charge for charge in found if charge.label == label]
    names = [label] if any(charge.label != label for charge in coded) else []
    if any(charge.label == label and charge not in found for charge in coded):
        names += _whom(found)
    blocks = block_names(found[0])
    priced = [n for n, block in enumerate(found[0].blocks) if block.price == alike.price]
    number = next((n for n in priced if f", {blocks[n]} " in alike.label), priced[0] if priced else 0)
    if len(blocks) > 1:
        names.append(blocks[number] if blocks.count(blocks[number]) == 1 else f"block {number + 1}")
    return number, titled(*names)


def _whom(charges: Sequence[Charge]) -> list[str]:
    services = [service for charge in charges for service in charge.services]
    months = [calendar.month_name[month] for charge in charges for month in charge.months]
    choices = [choice for condition in charges[0].when for choice in condition.one_of] if len(charges) == 1 else []
    return list(dict.fromkeys([*services, *months, *choices]))


def _decimal(number: Fraction) -> Decimal:
    return Decimal(f"{round_to(Decimal(number.numerator) / number.denominator, _PLACES).normalize():f}")
