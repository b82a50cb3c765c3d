"""The Load Balancing Provisions: what becomes of one day's imbalance. A surplus is positive, a shortfall negative."""

from decimal import Decimal

from msgspec import Struct

from billing.domain.metering.volumes import rounded
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import Terms, Version

FRANCHISE_AREAS = ("CDA", "EDA")


class Conditions(Struct, frozen=True):
    winter: bool = False
    flow_order: bool = False
    overrun: bool = False  # demand overrun is authorized
    cash_outs: frozenset[str] = frozenset()  # the scopes of those that the utility ordered


class Balanced(Struct, frozen=True):
    limit: Decimal  # the Maximum Contractual Imbalance
    tier_1: Decimal
    tier_2: Decimal
    daily_cash_out: Decimal
    cumulative_cash_out: Decimal
    closing: Decimal  # the Cumulative Imbalance at the day's end
    waived: bool  # the imbalance helped under a flow order, and the day pays neither fee

    @property
    def carried(self) -> Decimal:
        """What the Cumulative Imbalance Fee is charged on."""
        return ZERO if self.waived else abs(self.closing)


def available_share(version: Version, terms: Terms) -> Decimal:
    """What is left of a delivery after unaccounted-for gas."""
    name = "dedicated_unaccounted_percent" if terms.get("dedicated") else "unaccounted_percent"
    return 1 - version.number(name) / 100


def billing_demand(terms: Terms, demand: Decimal) -> Decimal:
    billed: Decimal = terms.get("billing_contract_demand", demand) if terms.get("dedicated") else demand
    return billed


def delivery_area(terms: Terms) -> str:
    return str(terms.get("delivery_area", terms["area"]))


def balance(
    version: Version, terms: Terms, *, demand: Decimal, opening: Decimal, imbalance: Decimal, day: Conditions
) -> Balanced:
    """`opening` is the Cumulative Imbalance after the day's trades."""
    limit = rounded(billing_demand(terms, demand) * version.number("imbalance_limit_percent") / 100)

    def share(name: str) -> Decimal:
        """Of the limit; all of it on a rate with no such rule."""
        percent = version.optional(name)
        return limit if percent is None else rounded(limit * percent / 100)

    size, short = abs(imbalance), imbalance < 0
    whole = (day.flow_order and short == day.winter) or (short and day.overrun)
    waived = day.flow_order and bool(imbalance) and short != day.winter
    if whole:
        tolerance = ZERO
    elif short and day.winter:
        tolerance = share("winter_tolerance_percent")
    elif not short and not day.winter and "daily" in day.cash_outs:
        tolerance = share("summer_tolerance_percent")
    else:
        tolerance = limit
    kept = _within(imbalance, tolerance, tolerance)

    tier_1 = tier_2 = ZERO
    if not (whole or waived):
        elsewhere = delivery_area(terms) not in FRANCHISE_AREAS and "other_area_tier_1_from_percent" in version.values
        first = share("other_area_tier_1_from_percent" if elsewhere else "tier_1_from_percent")
        second = share("tier_2_from_percent")
        tier_1, tier_2 = max(min(size, second) - first, ZERO), max(min(size, limit) - second, ZERO)

    below = above = ZERO if "whole" in day.cash_outs else limit
    if day.flow_order and day.winter:
        below = min(below, share("flow_order_tolerance_percent"))
    elif day.flow_order and "cumulative" in day.cash_outs:
        above = min(above, share("flow_order_tolerance_percent"))
    closing = _within(opening + kept, below, above)
    return Balanced(limit, tier_1, tier_2, imbalance - kept, opening + kept - closing, closing, waived)


def _within(volume: Decimal, below: Decimal, above: Decimal) -> Decimal:
    return max(min(volume, above), -below) or ZERO
