"""Numbers as people and spreadsheets write them."""

import re

from billing.imports.options import Mark

MARKS: dict[Mark, str] = {"point": ".", "comma": ","}
_CURRENCY = r"(?:CAD\s?\$?|CA?\$|\$\s?(?:CAD?)?)"
_SHAPE = re.compile(
    rf"(?P<before>[-+(\s]*(?P<dollar>{_CURRENCY})?[-+(\s]*)(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)"
    rf"(?P<exponent>E[-+]?[0-9]{{1,3}})?(?P<after>[-)\s]*{_CURRENCY}?[-)\s]*(?:CR|DR)?)\s*(?P<unit>[^\W\d_][\w ]*)?",
    re.IGNORECASE,
)
_PLAIN = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "−": "-", "–": "-"})
_WRITTEN = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)(?:[{own}]([0-9]*))?"
    )
    for mark, own, other in (("point", ".", ","), ("comma", ",", "."))
}


def readings(text: str) -> tuple[dict[Mark, str], str]:
    """What the text means under each decimal mark that it can have, written plainly; and any word after it."""
    shape = _SHAPE.fullmatch(text.translate(_PLAIN)) if len(text) < 100 else None
    if not shape:
        return {}, ""
    around = (shape["before"] + shape["after"]).upper()
    minuses = around.count("-") + around.count("(") + around.count("CR")
    if minuses > 1 or around.count("(") != around.count(")"):
        return {}, ""
    found: dict[Mark, str] = {}
    for mark in MARKS:
        if written := _WRITTEN[mark].fullmatch(shape["digits"]):
            whole, fraction = re.sub("[^0-9]", "", written[1]) or "0", f".{written[3]}" if written[3] else ""
            found[mark] = "-" * minuses + whole + fraction + (shape["exponent"] or "")
    if len(found) == 2 and shape["dollar"] and "," in shape["digits"]:
        del found["comma"]  # where the comma is decimal, the dollar sign follows
    return found, shape["unit"] or ""
