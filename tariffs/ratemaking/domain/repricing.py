"""One new price, put in its place among a version's charges.

A price's `part` is a list of names with ", " between them. Each is a block ("first 30", "block 2"), a bound
("minimum"), a service, a season ("December to March"), or words from the charge's label, item or conditions.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from tariffs.domain.differences import describe_charge
from tariffs.domain.versions import SERVICES, UNITS, Charge
from tariffs.ratemaking.domain.working import NewPrice

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_BLOCK = re.compile(r"((?:first|next|over|block) [0-9][0-9,.]*)(?: m³| gj)?")
_BOUNDS = ("minimum", "maximum")

# For `services`, `months` and `rates`: whom and when a charge or a price is for.
Scope = Mapping[str, Sequence[Any]]


class Misfit(Exception):
    """The price has no one place in the version."""


@dataclass(frozen=True, slots=True)
class PricePlace:
    scope: Scope
    slot: str  # a block or a bound; empty for the charge's one price
    words: tuple[str, ...]


def place_of(price: NewPrice) -> PricePlace:
    services, months, slots, words = list[str](), list[int](), list[str](), list[str]()
    for name in filter(None, (name.strip() for name in price.part.lower().split(", "))):
        if name in SERVICES:
            services.append(name)
        elif season := _season(name):
            months += season
        elif block := _BLOCK.fullmatch(name):
            slots.append(block[1].replace(",", ""))
        else:
            (slots if name in _BOUNDS else words).append(name)
    if len(slots) > 1:
        raise Misfit("names more than one block or bound")
    return PricePlace({"services": tuple(services), "months": tuple(months)}, "".join(slots), tuple(words))


def block_names(charge: Charge) -> list[str]:
    names, below = [], Decimal(0)
    for block in charge.blocks:
        if block.size is None:
            names.append(f"over {below.normalize():,f}")
        else:
            names.append(f"{'next' if below else 'first'} {block.size.normalize():,f}")
            below += block.size
    return names


def without_block(part: str) -> str:
    return ", ".join(name for name in part.split(", ") if not _BLOCK.fullmatch(name.lower()))


def reprice(charges: Sequence[Charge], price: NewPrice, *, rates: Sequence[str], page: str) -> list[Charge] | None:
    """The charges with the new price; None if it would be a charge of its own. `rates` are all that pay them.

    A charge is split where the price is for only some of its services, months or rates.
    """
    place = place_of(price)
    everyone: Scope = {"services": SERVICES, "months": range(1, 13), "rates": rates}
    wanted = {**place.scope, "rates": (price.rate,)}
    coded = [charge for charge in charges if charge.code == price.charge]
    found = [charge for charge in coded if all(_divide(charge, name, wanted, everyone)[0] for name in wanted)]
    if not found and not place.slot and not place.words:
        return None
    found = [charge for charge in found if all(_answers_to(charge, word) for word in place.words)]
    found = [charge for charge in found if charge.label.lower() == ", ".join(place.words)] or found
    if not _are_one(found):
        choices = "; ".join(map(describe_charge, found or coded)) or "none with that code"
        raise Misfit(f"fits {'several charges' if found else 'no charge'}. There are: {choices}")

    result: list[Charge] = []
    for charge in charges:
        if charge not in found or (priced := _priced(charge, place.slot, price)) == charge:
            result.append(charge)
            continue
        others = []
        for name in wanted:
            inside, outside = _divide(charge, name, wanted, everyone)
            if outside:
                others.append(replace(charge, **{name: outside}))
                charge, priced = replace(charge, **{name: inside}), replace(priced, **{name: inside})
        result += [replace(priced, page=page), *others]
    return result


def in_unit_of(charge: Charge, price: NewPrice) -> Decimal:
    # Revenue shows a credit as a negative price, and a tariff prints it as a positive one.
    amount = abs(price.price) if charge.traits.credit else price.price
    if price.unit == charge.unit:
        return amount
    if not (price.unit.endswith("m³") and charge.unit.endswith("m³")):
        raise Misfit(f"is in {price.unit}, and the charge is in {charge.unit}")
    return amount * UNITS[price.unit] / UNITS[charge.unit]


def _are_one(charges: Sequence[Charge]) -> bool:
    """One charge, split by services or months; or one price, stated again under other conditions."""
    if len({(charge.label, charge.item, charge.when, charge.quantity_name) for charge in charges}) == 1:
        return True
    prices = {(charge.price, charge.blocks, charge.minimum, charge.maximum) for charge in charges}
    return len(prices) == 1 and len({charge.when for charge in charges}) == len(charges)


def _season(name: str) -> list[int]:
    first, _, last = name.partition(" to ")
    if not {first, last or first} <= set(_MONTHS):
        return []
    start, end = _MONTHS.index(first), _MONTHS.index(last or first)
    return [(start + step) % 12 + 1 for step in range((end - start) % 12 + 1)]


def _divide(charge: Charge, name: str, wanted: Scope, everyone: Scope) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Those of the charge's services, months or rates that the price is for, and the rest."""
    held = getattr(charge, name) or everyone[name]
    inside = tuple(one for one in held if not wanted[name] or one in wanted[name])
    return inside, tuple(one for one in held if one not in inside)


def _answers_to(charge: Charge, word: str) -> bool:
    names = [charge.label, charge.item, *(choice for condition in charge.when for choice in condition.one_of)]
    pattern = rf"(?<!\w){re.escape(word.replace('_', ' '))}(?!\w)"
    return any(re.search(pattern, name.lower().replace("_", " ")) for name in names)


def _priced(charge: Charge, slot: str, price: NewPrice) -> Charge:
    amount = in_unit_of(charge, price)
    if slot in _BOUNDS:
        if getattr(charge, slot) is None:
            raise Misfit(f"{charge.label} has no {slot}")
        return replace(charge, **{slot: amount})
    if not charge.blocks:
        if slot:
            raise Misfit(f"{charge.label} has no blocks")
        if charge.negotiated and charge.price is None:
            raise Misfit(f"{charge.label} is negotiated: name its minimum or its maximum")
        return replace(charge, price=amount)
    names = block_names(charge)
    slot = slot or ("block 1" if len(names) == 1 else "")
    found = [n for n, name in enumerate(names) if slot in (name.replace(",", ""), f"block {n + 1}")]
    if len(found) != 1:
        raise Misfit(f"must name one block of {charge.label}: {', '.join(names)}; or block 1 to block {len(names)}")
    blocks = (replace(block, price=amount) if n in found else block for n, block in enumerate(charge.blocks))
    return replace(charge, blocks=tuple(blocks))
