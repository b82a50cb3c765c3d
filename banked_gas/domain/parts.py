"""The bill parts that pools and contracts have in common, and how parts become lines."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec import structs

from banked_gas.domain import market
from billing.domain.account.setup import Month
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import ONE, ZERO, Line, Part, make_line, unit_price
from tariffs.domain.rating import price_part
from tariffs.domain.versions import CannotPrice, Charge, Version

Coded = tuple[str, Part]
T_SERVICE_CREDIT = "t_service_credit"


def item(version: Version, name: str) -> Charge:
    charge = version.item(name)
    if charge is None:
        raise CannotPrice(f"Tariff version {version.id} has no charge for {name}. Publish a version with one.")
    return charge


def transportation(reference: ReferenceData, day: date) -> Decimal:
    """Rider A's average cost of transportation, in $/m³."""
    version = reference.catalogue.linked("t_service", None, day)
    return price_part(version, item(version, "transportation"), ONE).amount


def credit_parts(version: Version, volume: Decimal, point: str, arrangement: str) -> Iterator[Coded]:
    """The T-service credit on gas delivered at that point of acceptance, if the version pays one."""
    stated = {"point_of_acceptance": point, "arrangement": arrangement}
    for charge in version.charges:
        if charge.code == T_SERVICE_CREDIT and all(test.holds(stated) for test in charge.when):
            yield charge.code, price_part(version, charge, volume)


def backstop_part(
    reference: ReferenceData, day: date, volume: Decimal, when: str, quoted: Decimal | None = None
) -> Coded:
    """Under the backstop rate in force on `day`."""
    version = reference.catalogue.linked("backstop", None, day)
    charge = version.charges[0]
    label = f"{charge.label}{'' if quoted is None else ' as quoted'}, {when}"
    return charge.code, price_part(version, charge, volume, price=quoted, label=label)


def curtailment_parts(reference: ReferenceData, month: Month, days: dict[date, Decimal]) -> Iterator[Coded]:
    """The utility buys what was delivered during a curtailment."""
    if any(days.values()):
        terms = reference.catalogue.linked("terms", None, month.last_day)
        label = "Gas delivered during a curtailment"
        for part in purchase_parts(reference, terms, "curtailment_price", label, days):
            yield "curtailment_purchase", part


def purchase_parts(
    reference: ReferenceData, version: Version, name: str, label: str, days: dict[date, Decimal], less: Decimal = ZERO
) -> list[Part]:
    series = version.text(name)
    if not series:
        raise CannotPrice(f"Tariff version {version.id} states no {name}. Publish a version that does.")

    def price_on(day: date) -> Decimal:
        return -unit_price(reference.monthly_price(series, day) * market.gigajoules(reference, day) - less)

    return market.daily_parts(label, days, price_on, version, version.values[name].page)


def prorated(part: Part, days: int, length: int) -> Part:
    if days == length:
        return part
    return structs.replace(part, amount=part.amount * days / length, share=f"{days}/{length}")


def as_lines(subject: str, parts: Iterator[Coded]) -> list[Line]:
    by_code: dict[str, list[Part]] = {}
    for code, part in parts:
        if part.amount:
            by_code.setdefault(code, []).append(part)
    return [make_line(code, subject, each) for code, each in by_code.items()]
