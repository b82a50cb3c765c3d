"""The units that a worksheet's prices come in."""

from decimal import Decimal
from enum import StrEnum

from tariffs.ratemaking.domain.figures import Figure, Operand, figure


class PriceUnit(StrEnum):
    CENTS_PER_M3 = "¢/m³"
    DOLLARS_PER_MONTH = "$/month"
    DOLLARS_PER_M3 = "$/m³"
    DOLLARS_PER_THOUSAND_M3 = "$/10³m³"
    DOLLARS_PER_GJ = "$/GJ"
    DOLLARS = "$"


_PER_DOLLAR = {PriceUnit.CENTS_PER_M3: 100, PriceUnit.DOLLARS_PER_THOUSAND_M3: 1000}


def dollars(quantity: Decimal, price: Operand, unit: PriceUnit) -> Figure:
    """What a quantity in m³, GJ or months comes to."""
    amount = figure(quantity) * price
    return amount / _PER_DOLLAR[unit] if unit in _PER_DOLLAR else amount


def cents_per_m3(thousand_dollars: Operand, thousand_m3: Operand) -> Figure:
    return figure(thousand_dollars) / thousand_m3 * 100
