"""Words that change what a row is, such as Refund, NSF or Estimated."""

import re
from dataclasses import dataclass
from functools import cache

from billing.imports import units
from billing.imports.layouts import FileColumn
from billing.imports.vocabulary import vocabulary

PAYMENT, BALANCE, ESTIMATED = "payment_received", "balance_opened", "estimated"


@dataclass(frozen=True)
class Marker:
    meaning: str
    pattern: str  # of whole words, without case or accents
    kind: str = ""  # that such rows are

    def is_in(self, said: str) -> bool:
        return bool(_any_of(self.pattern).search(said))


@cache
def _any_of(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


REFUND = Marker(
    "a refund",
    r"refund(s|ed)?|rfnd|rembours\w*|reembolsos?|\w*erstattung\w*|ruckzahlung\w*|rimbors\w|terugbetal\w*"
    r"|paid (back|out|to (the )?(customer|client))",
    "refund_issued",
)
RETURN = Marker(
    "a returned payment",
    r"nsf|rtn|rtd|return(s|ed)?|bounced|dishonou?red|charge ?backs?|insuffi\w+|sans (provision|fonds)|retour(s|ne\w*)?"
    r"|impayes?|rucklast\w+|devuelt\w+|devolucion\w*|stop payment",
    "payment_returned",
)
WRITE_OFF = Marker(
    "a write-off", r"writ(e|ten) ?offs?|bad debts?|radiations?|radiee?s?|irrecouvrables?", "balance_written_off"
)
ADJUSTMENT = Marker(
    "an adjustment", r"adj|adjustments?|ajustements?|credit (note|memo)s?|notes? de credit|rebates?", "balance_adjusted"
)
SECURITY = Marker("a security deposit", r"security deposits?|depots? de (garantie|securite)", "deposit_received")
VOID = Marker(
    "a row that is cancelled or not final",
    r"void(s|ed)?|cancell?(ed|ations?)|annul(ee?s?|ations?)|revers(ed|als?)|contrepass\w+|storn\w+|anulad\w+|deleted"
    r"|invalide?|reject(s|ed)?|rejet\w*|declined|refuse\w*|failed|echou\w+|echec|pending|en attente",
)
FORECAST = Marker("a forecast", r"forecasts?|forecasted|projected|previsions?|prevue?s?")
NOMINATION = Marker("a nomination", r"nominat\w+|nominee?s?", "gas_nominated")
STORAGE = Marker("gas moved in storage", r"injections?|injected|withdrawals?|withdrawn", "storage_moved")
OTHER_FUEL = Marker("something other than gas", r"electric\w*|elec|water|eau|steam|vapeur|propane|strom|wasser")
ESTIMATE = Marker("an estimate", r"estim\w*|geschatzt")
# These say little in a sentence, as in "Payment of invoice 12", but enough as a whole cell or a file's name.
DEBIT = Marker("a debit", r"debits?|dr|withdrawals?|retraits?|payouts?|disbursements?")
CHARGE = Marker("a charge", r"charges?|fees?|frais|interest|interets?|penalt\w+|invoices?|factures?|bills?")
OWING = Marker("a sum that is owed", r"arrears|arrerages|overdue|outstanding|unpaid|receivables?", BALANCE)
CREDIT = Marker("a credit", r"credits?|cr|crediteur")
PAYING = Marker("a payment", r"payments?|pmt|pymt|paiements?|versements?|receipts?|encaissements?", PAYMENT)
MONEY = RETURN, REFUND, WRITE_OFF, ADJUSTMENT, SECURITY, VOID

WAYS_TO_PAY = re.compile(
    r"\b((direct|pre ?authori[sz]ed|interac|visa|auto|ach) debits?|debits? (card|pre ?autorises?|direct)"
    r"|(carte de|par) debit|retraits? (direct|pre ?autorise)s?|credit (card|union)|carte de credit)\b"
)
_FLAG = vocabulary("is was flag flagged indicator ind read reading y n yes no o oui non code releve lecture")
_QUALITIES = {
    **dict.fromkeys(vocabulary("estimated estimate est estim estimation estime estimee"), (ESTIMATED, "")),
    **dict.fromkeys(vocabulary("actual reel reelle"), ("actual", ESTIMATED)),
    **dict.fromkeys(vocabulary("self autoreleve"), ("customer", "")),
}
_WORD = re.compile("[a-z]+|[0-9]+")
_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")


def quality_flag(column: FileColumn) -> tuple[str, str] | None:
    """The qualities that a yes and a no mean, under a heading such as Estimated."""
    said = worded(column.heading).split()
    if said[:2] == ["customer", "read"]:
        said[0] = "self"
    rest = [word for word in said if word not in _FLAG]
    return _QUALITIES.get(rest[0]) if len(rest) == 1 else None


def worded(text: str) -> str:
    return " ".join(_WORD.findall(_HUMP.sub(" ", units.unaccented(text[:500])).lower()))
