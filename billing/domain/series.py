"""The price series that the rules read. Any other name is refused: it would be a misspelling that bills nothing."""

from msgspec import Struct


class Series(Struct, frozen=True):
    unit: str
    monthly: bool = False  # one value a month, dated the 1st
    signed: bool = True  # gas has traded below zero


SERIES: dict[str, Series] = {
    **{f"{hub}_{kind}": Series("US$/MMBtu") for hub in ("niagara", "iroquois") for kind in ("high", "low", "average")},
    "usd_cad": Series("C$ per US$", signed=False),
    **dict.fromkeys(("aeco_empress", "aeco_spot", "ft_wacog"), Series("C$/GJ", monthly=True)),
    **dict.fromkeys(("tcpl_eastern", "tcpl_southwest"), Series("C$/GJ", monthly=True, signed=False)),
    **dict.fromkeys(("dawn_spot", "parkway_spot", "niagara_spot", "iroquois_spot"), Series("C$/GJ")),
    **dict.fromkeys(("hdd_cda", "hdd_eda"), Series("heating degree days", signed=False)),
}
WEATHER = "hdd_"
