"""The standard's names and codes."""

ATOM, ESPI = "http://www.w3.org/2005/Atom", "http://naesb.org/espi"
GAS = 1  # ServiceKind
NATURAL_GAS = 7  # CommodityKind
DELTA = 4  # AccumulationKind: each value is what was used in its interval
CUBIC_METRES = 42  # UnitSymbolKind
CAD = 124  # ISO 4217
VALID, ESTIMATED = 0, 8  # QualityOfReading
MONEY_PLACES = 5  # amounts are whole hundred-thousandths
CONTRACT_TITLE = "Contract "  # how our own exports title a usage point
