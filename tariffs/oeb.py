"""The Ontario Energy Board's open rate data (GasBillData): each row is a version of one residential rate."""

import re
import unicodedata
from collections import Counter
from datetime import date, datetime
from decimal import Decimal
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from tariffs.domain.versions import Block, CannotRead, Charge, Service, Value, Version

AUTHORITY = "OEB open data"
_BLOCKS = range(1, 6)
_SOLD: tuple[Service, ...] = ("sales", "buy_sell")
_CARRIED: tuple[Service, ...] = (*_SOLD, "western_t")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_PER_CUBIC_METRE: tuple[tuple[str, str, str, tuple[Service, ...]], ...] = (
    ("SC", "storage", "Storage", ()),
    ("TC", "transportation", "Transportation", _CARRIED),
    ("CM", "gas_supply", "Gas supply", _SOLD),
    ("DCPA", "gas_cost_adjustment", "Cost adjustment, delivery", ()),
    ("SCPA", "gas_cost_adjustment", "Cost adjustment, storage", ()),
    ("TCPA", "gas_cost_adjustment", "Cost adjustment, transportation", _CARRIED),
    ("CMPA", "gas_cost_adjustment", "Cost adjustment, gas supply", _SOLD),
    ("FedCC", "carbon", "Federal carbon charge", ()),
    ("FacCC", "carbon", "Facility carbon charge", ()),
)
# The Board exports from Access, which writes small numbers as 1.45E-04.
_NUMBER = re.compile(r"[-+]?([0-9]{1,12}(\.[0-9]{0,20})?|\.[0-9]{1,20})([eE][-+]?[0-9]{1,2})?")


class _Row:
    """One row's fields. A fault is noted and reading goes on, so that one refusal names them all."""

    def __init__(self, element: Element) -> None:
        self.fields = {child.tag: (child.text or "").strip() for child in element}
        tags = Counter(child.tag for child in element)
        self.faults = [f"{tag}: appears more than once" for tag, count in tags.items() if count > 1]

    def text(self, name: str) -> str:
        if not self.fields.get(name):
            self.faults.append(f"{name}: is missing")
        return self.fields.get(name, "")

    def number(self, name: str, *, optional: bool = False) -> Decimal:
        text = self.fields.get(name, "") if optional else self.text(name)
        if _NUMBER.fullmatch(text):
            return Decimal(text)
        if text:
            self.faults.append(f"{name}: {text[:40]!r} is not a number")
        return Decimal(0)

    def day(self, name: str) -> date:
        text = self.text(name)
        try:
            return datetime.fromisoformat(text).date()
        except ValueError:
            if text:
                self.faults.append(f"{name}: {text[:40]!r} is not a date like 2026-07-01")
            return date.min


def parse(text: str) -> list[Version]:
    try:
        root = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException as error:
        raise CannotRead(["declares a document type or entities, which the Board's files never do"]) from error
    except ParseError as error:
        raise CannotRead([f"is not well-formed XML: {error}"]) from error
    versions, faults = [], []
    for number, element in enumerate(root.iter("GasBillData"), 1):
        row = _Row(element)
        versions.append(_version(row))
        faults += [f"row {number} ({versions[-1].schedule}), {fault}" for fault in row.faults]
    if faults or not versions:
        raise CannotRead(faults or ["holds no GasBillData row, so it is not the Board's gas rate data"])
    return versions


def _version(row: _Row) -> Version:
    distributor, area = row.text("Dist"), row.text("SA")
    starts, rate_class = row.day("ED"), row.fields.get("RC")
    charges = [
        Charge("customer_charge", "fixed", "Customer charge", "$/month", "MC", row.number("MC")),
        Charge("delivery", "blocks", "Delivery", "$/m³", "DCT1 to DCT5", blocks=_blocks(row)),
    ]
    for field, code, label, services in _PER_CUBIC_METRE:
        # Files from before a charge existed, such as the carbon charges, have no field for it.
        price = row.number(field, optional=field != "CM")
        charges.append(Charge(code, "per_unit", label, "$/m³", field, price, services=services))
    return Version(
        schedule=f"oeb/{_slug(f'{distributor} {area}')}",
        title=f"{distributor}, {area}: residential" + (f" Rate {rate_class}" if rate_class else ""),
        kind="rate",
        starts=starts,
        order=AUTHORITY,
        price_change="by_day",
        charges=tuple(charges),
        values={
            f"typical_volume_{number}": Value(month, row.number(month), unit="m³")
            for number, month in enumerate(_MONTHS, 1)
            if row.fields.get(month)
        },
    )


def _blocks(row: _Row) -> tuple[Block, ...]:
    """The High bounds alone count: the Low ones start sometimes at the top before and sometimes one above it."""
    blocks, below, ended = [], Decimal(0), False
    for number in _BLOCKS:
        top = row.number(f"DT{number}High", optional=number > 1)
        price = row.number(f"DCT{number}", optional=not top and number > 1)
        if ended and (top or price):
            row.faults.append(f"DT{number}High: block {number} is in use, but the one before it has no top")
        elif top and top <= below:
            row.faults.append(f"DT{number}High: {top} must be above the block before, which ends at {below}")
        elif top or price or number == 1:
            blocks.append(Block(price, top - below))
        below, ended = top or below, ended or not top
    return (*blocks[:-1], Block(blocks[-1].price)) if blocks else ()


def _slug(name: str) -> str:
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return re.sub(r"[^a-z0-9]+", "-", plain.lower()).strip("-")
