"""What must hold for every file in tariffs/data, present or to come."""

import ast
import calendar
import re
from decimal import Decimal
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest

from tariffs import files
from tariffs.domain.catalogue import Catalogue
from tariffs.domain.lines import make_line
from tariffs.domain.rating import price_part
from tariffs.domain.validation import findings
from tariffs.domain.versions import SERVICES, CannotPrice
from tests.tariffs.makers import lines, priced

ROOT = Path(__file__).parents[2]
DRAFTED = [version for versions in files.shipped_drafts().values() for version in versions]
RATES = [version for version in (*files.shipped(), *DRAFTED) if version.kind == "rate"]
VOLUME = Decimal("1234567.891")  # reaches the last block of every rate
PER_DOLLAR = {"$": 1, "$/month": 1, "$/m³": 1, "$/GJ": 1, "¢/m³": 100, "%": 100, "$/10³m³": 1000}


def rounded(exact):
    return Fraction(int(abs(exact) * 100 + Fraction(1, 2)), 100) * (-1 if exact < 0 else 1)


def contracts(version):
    """Terms and quantities for each charge of the version in turn, so that every one is reached."""
    quantities = {
        name: Decimal(1000 + 7 * len(name))
        for charge in version.charges
        for name in (charge.quantity_name, charge.up_to, *charge.less)
        if name not in ("", "volume")
    }
    base = {name: Decimal("0.25") for c in version.charges for name in (c.share, c.except_share) if name}
    tests = [condition for charge in version.charges for condition in charge.when]
    for wanted in dict.fromkeys(charge.when for charge in version.charges):
        terms = base | {condition.per: Decimal(100) for condition in tests if condition.per}
        for condition in (*tests, *wanted):
            terms[condition.term] = _passing(condition, terms)
        agreed = {c.code: c.maximum or c.minimum or Decimal(3) for c in version.charges if c.negotiated}
        yield terms | {"negotiated": agreed}, quantities


def _passing(condition, terms):
    if condition.one_of:
        return condition.one_of[0]
    edges = [(condition.at_least, 0), (condition.at_most, 0), (condition.above, "0.001"), (condition.below, "-0.001")]
    edge = next((bound + Decimal(step) for bound, step in edges if bound is not None), Decimal(1))
    return edge * terms.get(condition.per, 1)


def by_hand(charge, terms, quantities):
    """A charge in dollars, in fractions and with none of the rating code; None where no price is printed."""
    known = {name: Fraction(value) for name, value in quantities.items()} | {"": 1, "volume": Fraction(VOLUME)}
    quantity = max(known.get(charge.quantity_name, 0) - sum(known.get(name, 0) for name in charge.less), 0)
    if charge.up_to:
        quantity = min(quantity, known[charge.up_to])
    if charge.share:
        quantity *= Fraction(terms[charge.share])
    if charge.except_share:
        quantity *= 1 - Fraction(terms[charge.except_share])
    price = terms["negotiated"][charge.code] if charge.negotiated else charge.price
    if price is not None:
        amount = quantity * Fraction(price)
    elif charge.blocks:
        amount = floor = 0
        for block in charge.blocks:
            top = quantity if block.size is None else floor + Fraction(block.size)
            amount += max(min(quantity, top) - floor, 0) * Fraction(block.price)
            floor = top
    else:
        return None if quantity else 0
    return Fraction(amount) / PER_DOLLAR[charge.unit] * (-1 if charge.kind == "credit" else 1)


@pytest.mark.parametrize("version", RATES, ids=lambda version: f"{version.id} {version.order}")
def test_every_version_of_every_rate_is_priced_as_printed(version):
    catalogue = Catalogue([*files.shipped(), version], as_of=version.starts)
    riders = [rider for name in version.riders if (rider := catalogue.find(name, version.starts))]
    charges = [charge for source in (version, *riders) for charge in source.charges if not charge.item]
    months = {charge.months[0] for charge in charges if charge.months} or {1}
    reached = set()
    for service, month, (terms, quantities) in product(SERVICES, months, contracts(version)):
        applying = [
            charge
            for charge in charges
            if service in (charge.services or SERVICES)
            and month in (charge.months or [month])
            and version.schedule in (charge.rates or [version.schedule])
            and all(condition.holds(terms) for condition in charge.when)
        ]
        reached.update(applying)
        last = f"2011-{month:02}-{calendar.monthrange(2011, month)[1]}"
        given = {"service": service, "terms": terms}
        if unpriced := {charge.quantity_name for charge in applying if by_hand(charge, terms, quantities) is None}:
            with pytest.raises(CannotPrice, match="has no price"):
                lines(catalogue, version.schedule, last, VOLUME, quantities=quantities, **given)
            quantities = quantities | dict.fromkeys(unpriced, Decimal(0))
        expected = {}
        for charge in applying:
            expected[charge.code] = expected.get(charge.code, 0) + by_hand(charge, terms, quantities)
        found = priced(catalogue, version.schedule, last, VOLUME, quantities=quantities, **given)
        assert {code: Fraction(found.get(code, 0)) for code in expected | found} == {
            code: rounded(exact) for code, exact in expected.items()
        }
    for charge in version.charges:
        if charge.item and charge.price is not None:
            line = make_line(charge.code, "", [price_part(version, charge, VOLUME)])
            exact = Fraction(VOLUME) * Fraction(charge.price) / PER_DOLLAR[charge.unit]
            assert line.amount == rounded(-exact if charge.kind == "credit" else exact)
    assert reached >= {charge for charge in version.charges if not charge.item}


# Rider C of EB-2010-0347 prints each rate's totals apart from their components.
@pytest.mark.parametrize(
    ("rate", "totals"),
    [
        ("1", "-2.0181 0.1553 0.0682"),
        ("6", "-2.0128 0.1521 0.0650"),
        ("9", "-3.2049 0.0876 0.0005"),
        ("100", "-2.0128 0.1521 0.0650"),
        ("110", "-3.1435 0.1003 0.0132"),
        ("115", "-3.2028 0.0915 0.0044"),
        ("135", "-3.4011 0.0871 0.0000"),
        ("145", "-2.4007 0.1206 0.0335"),
        ("170", "-2.9226 0.1061 0.0190"),
        ("200", "-2.0042 0.1398 0.0527"),
    ],
)
def test_rider_c_components_add_up_to_the_printed_totals(shipped, rate, totals):
    terms = {"contract_demand": Decimal(1), "negotiated": {"customer_charge": Decimal(0)}}
    for service, cents in zip(("sales", "western_t", "ontario_t"), totals.split(), strict=True):
        amounts = priced(shipped, f"egd/{rate}", "2011-06-30", 10_000, service=service, terms=terms)
        assert Decimal(amounts.get("gas_cost_adjustment", 0)) == Decimal(cents) * 100


def test_the_shipped_files_pass_the_checks_that_a_draft_must(shipped):
    found = [*findings(files.shipped(), Catalogue([])), *findings(DRAFTED, shipped)]
    assert [str(finding) for finding in found if finding.severity == "error"] == []
    assert [str(finding) for finding in found if finding.field in ("riders", "rates")] == []


def test_the_shipped_files_survive_export_and_import():
    assert files.parse_versions(files.write_versions(files.shipped()).encode(), name="all") == list(files.shipped())


def test_the_manual_lists_every_schedule(shipped):
    table = (ROOT / "docs" / "tariffs.md").read_text()
    assert [schedule for schedule in shipped.schedules() if f"`{schedule}`" not in table] == []


def test_the_rules_name_no_individual_rate(shipped):
    rates = shipped.schedules("rate")
    names = re.compile("|".join(rf"{re.escape(rate)}\b" for rate in rates))
    endings = {rate.rpartition("/")[2] for rate in rates}
    paths = [path for path in ROOT.glob("*/domain/**/*.py") if "ratemaking" not in path.parts]
    assert ROOT / "tariffs" / "domain" / "rating.py" in paths
    found = []
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            # A sentence may give a rate as an example; a bare name, or a number in a comparison, is a rule.
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and names.fullmatch(node.value):
                found.append(f"{path}:{node.lineno}")
            elif isinstance(node, ast.Compare) and re.search(r"rate|schedule", ast.unparse(node)):
                texts = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                found += [f"{path}:{node.lineno}"] if texts & endings else []
    assert found == []
