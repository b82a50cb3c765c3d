"""Volumes in other units than the m³."""

from decimal import ROUND_HALF_UP, Decimal

from billing.domain.metering.measuring import CUBIC_METRES
from billing.imports.options import KEEP, CannotImport

_VOLUMES = {**CUBIC_METRES, "ft3": CUBIC_METRES["mcf"] / 1000, "10³m³": Decimal(1000)}
_BTU = Decimal("0.001055056")  # MJ, as in the handbook's 1.055056 GJ per MMBtu
MEGAJOULES = {
    **{"btu": _BTU, "therm": _BTU * 100_000, "dth": _BTU * 1_000_000},
    **{"gj": Decimal(1000), "mj": Decimal(1), "kwh": Decimal("3.6"), "wh": Decimal("0.0036")},
}
_PLACES = Decimal("0.001")


def in_cubic_metres(amount: Decimal, unit: str, heating_value: str | None) -> Decimal:
    if unit == "m3" or (unit == "gj" and heating_value == KEEP):
        return amount
    if unit in _VOLUMES:
        volume = amount * _VOLUMES[unit]
    elif heating_value in (None, KEEP):
        kept = f" For contracts that are billed in GJ, give --heating-value {KEEP}" if unit == "gj" else ""
        raise CannotImport(
            f"measures energy ({unit}), and bills need volumes."
            f" State the gas's MJ/m³, as in --heating-value 37.69.{kept}"
        )
    else:
        volume = amount * MEGAJOULES[unit] / Decimal(str(heating_value))
    # One too large to round is left for the field's own limit to refuse.
    return volume.quantize(_PLACES, ROUND_HALF_UP) if volume.adjusted() < 20 else volume


def describe(unit: str, heating_value: str | None) -> str:
    if unit == "gj" and heating_value == KEEP:
        return "Quantities in GJ were kept as they are."
    at = f" at {heating_value} MJ/m³" if unit in MEGAJOULES else ""
    return f"Quantities in {unit} were converted to m³{at}."
