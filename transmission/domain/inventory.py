"""A storage contract's gas, day by day, in m³."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec import Struct

from billing.domain.account.setup import Period
from billing.domain.days import Span, each_day
from billing.domain.events import OverrunAuthorized, StorageMoved
from billing.domain.metering.volumes import rounded
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import Terms, Version
from transmission.domain.contracts import ContractRules, daily
from transmission.domain.events import ExcessAuthorized, StorageAdjusted, WithdrawalFailed

_LIMITS = ("storage_space", "deliverability", "injection_limit")
_MJ_PER_GJ = 1000


class InventoryDay(Struct, frozen=True):
    day: date
    terms: Terms
    opening: Decimal
    injected: Decimal
    withdrawn: Decimal
    overrun_allowed: Decimal
    excess_allowed: Decimal
    nominated: Decimal  # on a day when the utility failed to deliver it; else zero

    @property
    def balance(self) -> Decimal:
        return self.opening + self.injected - self.withdrawn

    @property
    def excesses(self) -> dict[str, Decimal]:
        """How far the day's closing balance is out of bounds, by charge code."""
        excess = max(self.balance - self.terms["storage_space"], ZERO)
        allowed = min(excess, self.excess_allowed)
        return {
            "excess_volume": allowed,
            "unauthorized_excess": excess - allowed,
            "negative_balance": max(-self.balance, ZERO),
        }


def in_m3(quantity: Decimal, period: Period, version: Version) -> Decimal:
    if period.terms.get("in_energy"):
        quantity = quantity * _MJ_PER_GJ / version.number("energy_content")
    return rounded(quantity)


def terms_in_m3(period: Period, version: Version) -> Terms:
    return period.terms | {name: in_m3(period.terms[name], period, version) for name in _LIMITS if name in period.terms}


def inventory(rules: ContractRules, spans: Iterable[tuple[Span, Period, Version]]) -> dict[date, InventoryDay]:
    moves = rules.recorded(StorageMoved)
    series = [
        daily(rules.recorded(StorageAdjusted)),
        daily(move for move in moves if move.direction == "injection"),
        daily(move for move in moves if move.direction == "withdrawal"),
        daily(rules.recorded(OverrunAuthorized)),
        daily(rules.recorded(ExcessAuthorized)),
        daily(rules.recorded(WithdrawalFailed)),
    ]
    days, balance = {}, ZERO
    for span, period, version in spans:
        terms = terms_in_m3(period, version)
        for day in each_day(*span):
            adjusted, *volumes = (in_m3(each[day], period, version) for each in series)
            days[day] = InventoryDay(day, terms, balance + adjusted, *volumes)
            balance = days[day].balance
    return days
