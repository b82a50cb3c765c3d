"""Made-up tariffs, and helpers that price a month."""

from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from tariffs.domain.rating import Usage, rate_month
from tariffs.domain.versions import Block, Charge, Version

day = date.fromisoformat


def charge(code="delivery", kind="per_unit", price="10", unit="¢/m³", **fields):
    return Charge(code, kind, fields.pop("label", code.title()), unit, "p. 1", price and Decimal(price), **fields)


def blocks(*pairs):
    return charge(kind="blocks", price=None, blocks=tuple(Block(Decimal(p), s and Decimal(s)) for s, p in pairs))


def version(*charges, schedule="acme/1", starts="2020-01-01", ends=None, kind="rate", **fields):
    return Version(schedule, "Made up", kind, day(starts), "O-1", ends and day(ends), charges=charges, **fields)


def lines(catalogue, rate, last, volume, *, service="sales", terms=None, first=None, **more):
    last = day(last)
    read_days = (day(first) if first else last.replace(day=1), last)
    return rate_month(catalogue, Usage("C", rate, service, last, Decimal(volume), terms or {}, read_days, **more))


def priced(*arguments, **options):
    return {line.code: str(line.amount) for line in lines(*arguments, **options)}


def numbers(**values):
    return {name: Decimal(value) for name, value in values.items()}


def copy_of(catalogue, schedule, starts, **prices):
    """The version in force on a day, made to start on it, with other prices for some charge codes."""
    original = catalogue.in_force(schedule, day(starts))
    charges = tuple(replace(c, price=Decimal(prices[c.code])) if c.code in prices else c for c in original.charges)
    return replace(original, charges=charges, starts=day(starts))
