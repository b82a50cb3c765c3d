"""Numbers as people and spreadsheets write them."""

import re

from billing.imports import units
from billing.imports.options import Mark

MARKS: dict[Mark, str] = {"point": ".", "comma": ","}
_CURRENCY = r"(?:[A-Z]{0,3} ?[$€£¥]|(?:CAD|USD|EUR|GBP) ?\$?)"
_SHAPE = re.compile(
    rf"(?P<before>[-+(\s]*)(?P<currency>{_CURRENCY}(?: ?CAD?)?)?(?P<inside>[-+(\s]*)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>E[-+]?[0-9]{1,3}(?!\w))?"
    r"(?P<after>[-)\s]*)(?P<unit>(?![CD]R\.?$)[^-+()\s0-9.,][^-()]*?)?(?P<last>[-)\s]*)(?:(?P<side>CR|DR)\.?)?",
    re.IGNORECASE,
)
_PLAIN = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "−": "-", "–": "-"})
_WRITTEN = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)(?:[{own}]([0-9]*))?"
    )
    for mark, own, other in (("point", ".", ","), ("comma", ",", "."))
}


def readings(text: str) -> tuple[dict[Mark, str], str, str]:
    """What the text means under each decimal mark that it can have, written plainly; its unit; and any CR or DR."""
    shape = _SHAPE.fullmatch(text.translate(_PLAIN)) if len(text) < 100 else None
    if not shape:
        return {}, "", ""
    around, side = "".join(shape.group("before", "inside", "after", "last")), (shape["side"] or "").upper()
    minuses = around.count("-") + around.count("(")
    unit = " ".join(filter(None, shape.group("currency", "unit")))
    if minuses + bool(side) > 1 or around.count("(") != around.count(")") or (unit and not units.parse(unit)):
        return {}, "", ""
    found: dict[Mark, str] = {}
    for mark in MARKS:
        if written := _WRITTEN[mark].fullmatch(shape["digits"]):
            whole, fraction = re.sub("[^0-9]", "", written[1]) or "0", f".{written[3]}" if written[3] else ""
            found[mark] = "-" * minuses + whole + fraction + (shape["exponent"] or "")
    if len(found) == 2 and shape["exponent"]:  # no digits are grouped before an exponent
        found = {mark: number for mark, number in found.items() if MARKS[mark] in shape["digits"]} or found
    if len(found) == 2 and shape["currency"] and "€" not in unit and "," in shape["digits"]:
        del found["comma"]  # where the comma is decimal, the dollar sign follows
    return found, unit, side
