"""What people call fields, units and choices, in English and French. A field's own name needs no entry."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import cache, lru_cache

from billing.domain.events.parsing import fields_of
from billing.domain.reference import SERIES
from billing.plugins import public_types

DEGREE_DAYS = "hdd"
STARTS = "start date, start, period start, from date, date from, begin date, debut, date debut"
ENDS = "end date, end, period end, to, to date, date to, fin, date fin, au"
_SYNONYMS = {
    "type": "event, event type, kind, evenement, type evenement",
    "date": "day, gas day, date time, timestamp, read date, reading date, meter read date, date read, read on,"
    " payment date, date paid, paid on, received on, effective date, transaction date, delivery date, nomination date,"
    " opened, opened on, open date, opening date, move in date, install date, installed on, installation date,"
    " transfer date, removal date,"
    " as at, as on, jour, journee gaziere, date heure, date releve, date lecture, date paiement,"
    f" date effet, date ouverture, date livraison, {STARTS}, {ENDS}",
    "from": f"du, {STARTS}",
    "to": ENDS,
    "through": "thru, until, through date, jusqu au",
    "days": "days in bill, billing days, jours",
    "key": "transaction, external, event key, unique, cle, payment id, payment no, payment number, payment ref",
    "replaces": "remplace",
    "account": "acct, acc, customer, customer account, client, compte, compte client",
    "contract": "service agreement, agreement, contrat",
    "meter": "metre, meter serial, serial, mtr, compteur",
    "pool": "regroupement",
    "name": "customer, client, customer name, account name, client name, full name, nom, nom client",
    "address": "service address, mailing address, adresse",
    "email": "email address, courriel",
    "language": "lang, langue",
    "tax_region": "tax, province, prov, region, region fiscale, taxe",
    "cycle_day": "cycle, billing day, billing cycle, jour cycle, jour facturation",
    "rate": "tariff, rate class, rate schedule, rate code, tarif",
    "service": "service type, type service",
    "area": "delivery area, zone livraison",
    "reading": "read, meter read, meter reading, register, register read, index, current read, current reading,"
    " opening read, opening reading, initial read, initial reading, start read, final read, final reading,"
    " releve, lecture, releve compteur, lecture compteur, index compteur, releve initial, lecture initiale",
    "quality": "read type, reading type, read quality, read status, type, qualite, type releve, type lecture",
    "dials": "digits, cadrans",
    "multiplier": "meter multiplier, mult, multiplicateur",
    "unit": "units, uom, unit measure, unite, unites",
    "pressure_zone": "zone pression",
    "volume": "usage, use, consumption, quantity, qty, daily volume, delivered, delivery, nominated, nomination,"
    " consommation, quantite, livraison, volume livre",
    "total": "usage, use, consumption, volume, quantity, total usage, consommation, quantite",
    "amount": "amt, payment, payment amount, amount paid, paid, sum, balance, opening balance, montant, paiement,"
    " montant paye, solde, solde ouverture, solde initial",
    "balance": "opening balance, balance forward, balance owing, amount owing, solde, solde ouverture, solde initial",
    "quantity": "qty, quantite",
    "item": "charge, article",
    "reason": "raison, motif",
    "series": "serie",
    "value": "price, valeur, prix",
    "contract_demand": "cd, volume souscrit",
    "annual_volume": "volume annuel",
    "mdv": "mean daily volume",
    "density": "densite",
    "viscosity": "viscosite",
    "remark": "notes, note, comment, comments, remarks, remarque, remarques, commentaire",
    "station": "station name, nom station",
    "usd_cad": "fxusdcad",
    DEGREE_DAYS: "heat deg days, heating degree days, djc, degres jours chauffage, degres jours chauffe",
}
# A word in a heading or a file's name that tells apart kinds with the same columns.
HINTS = {
    "balance_opened": "balance solde",
    "payment_received": "payment paid paiement paye",
    "meter_removed": "remov final retrait",
    "meter_installed": "install",
    "gas_nominated": "nominat",
    "gas_delivered": "deliver livr",
    "title_transferred": "transfer",
    "curtailment_ordered": "curtail",
    "overrun_authorized": "overrun",
    "refund_issued": "refund rembours",
    "balance_written_off": "writ",
    "balance_adjusted": "adjust ajust",
}
_UNITS = {
    "m3": "m3, cubic metres, cubic meters, cubic metre, cubic meter, metres cubes, cu m",
    "10³m³": "103m3, e3m3, 1000m3",
    "ccf": "ccf, hcf",
    "mcf": "mcf",
    "ft3": "ft3, cf, cubic feet, pi3",
    "therm": "therm, therms, thm",
    "dth": "dth, dekatherm, dekatherms, mmbtu",
    "gj": "gj, gigajoules",
    "mj": "mj",
    "kwh": "kwh",
}
_CHOICES = {
    "actual": "a, act, actual read, real, reel, reelle",
    "estimated": "e, est, estimate, estimated read, estime, estimee, estimation",
    "customer": "c, customer read, self read, client, autoreleve",
    "ON": "ontario, ont",
    "QC": "quebec, que, pq",
    "exempt": "exonere, exempte",
    "en": "english, anglais",
    "fr": "french, francais",
    "true": "yes, y, t, 1, x, oui, o, vrai",
    "false": "no, n, f, 0, non, faux",
    **_UNITS,
}
_FILLERS = frozenset(
    {"number", "no", "nbr", "num", "nr", "n", "id", "numero", "of", "the", "de", "du", "d", "la", "le", "l", "cad"}
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")


def words(text: str) -> list[str]:
    """Without case, accents or punctuation."""
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.findall("[a-z0-9]+", bare.lower())


def squeezed(text: str) -> str:
    return "".join(words(text))


def _spellings(table: dict[str, str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, phrases in table.items():
        for phrase in phrases.split(","):
            found.setdefault(squeezed(phrase), []).append(name)
    return found


_UNIT_NAMES, _CHOICE_NAMES = _spellings(_UNITS), _spellings(_CHOICES)
END_NAMES = frozenset(_spellings({"": ENDS}))


@cache
def _names() -> dict[str, list[str]]:
    own = {name for kind in public_types().values() for name in fields_of(kind)} | {*SERIES, *_SYNONYMS}
    found = {squeezed(name): [name] for name in own}
    for spelling, fields in _spellings(_SYNONYMS).items():
        found.setdefault(spelling, []).extend(fields)
    return found


def spellings_of(fields: Collection[str]) -> dict[str, str]:
    return {spelling: names[0] for spelling, names in _names().items() if names[0] in fields}


def unit_named(text: str) -> str | None:
    return _UNIT_NAMES.get(squeezed(text), [None])[0]


def choice_named(text: str, choices: Iterable[str]) -> str | None:
    spelling = squeezed(text)
    meant = _CHOICE_NAMES.get(spelling, ())
    return next((choice for choice in choices if squeezed(choice) == spelling or choice in meant), None)


@lru_cache(maxsize=4096)
def read_heading(text: str) -> tuple[str, tuple[str, ...], str | None]:
    """Its bare spelling, the fields that it may stand for, and the unit that it names."""
    names, text = _names(), text[:100]
    unit = next(filter(None, map(unit_named, _BRACKETS.findall(text))), None)
    parts = words(_HUMP.sub(" ", _BRACKETS.sub(" ", text)))
    if parts and not unit and (unit := unit_named(parts[-1])):
        parts = parts[:-2] if parts[-2:-1] in (["in"], ["en"]) else parts[:-1]
    parts = parts or (["volume"] if unit else [])
    whole, short = "".join(parts), "".join(part for part in parts if part not in _FILLERS)
    unsuffixed = re.sub("(number|no|id)$", "", whole)
    spelling = next((each for each in (whole, short, unsuffixed) if each in names), short)
    return spelling, tuple(names.get(spelling, ())), unit


def known_names(cells: Iterable[str]) -> int:
    """How much a row looks like a header."""
    return len({fields for cell in cells if (fields := read_heading(cell)[1])})
