"""Words that change what a row is, such as Refund, NSF or Estimated, in a file's name and in columns with no field."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial

from billing.domain.events.parsing import shown
from billing.imports import numbers, units
from billing.imports.grids import SPOILED
from billing.imports.header import PROBLEM, Header
from billing.imports.kinds import kinds
from billing.imports.layouts import FileColumn, Layout
from billing.imports.options import CannotImport
from billing.imports.vocabulary import NO_VALUE, VOLUMES, choice_named, vocabulary, words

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


_REFUND = Marker(
    "a refund",
    r"refund(s|ed)?|rfnd|rembours\w*|reembolsos?|\w*erstattung\w*|ruckzahlung\w*|rimbors\w|terugbetal\w*",
    "refund_issued",
)
_RETURN = Marker(
    "a returned payment",
    r"nsf|return(s|ed)?|bounced|dishonou?red|charge ?backs?|insuffi\w+|sans (provision|fonds)|retour(s|ne\w*)?"
    r"|impayes?|rucklast\w+|devuelt\w+|devolucion\w*|stop payment",
    "payment_returned",
)
_WRITE_OFF = Marker(
    "a write-off", r"writ(e|ten) ?offs?|bad debts?|radiations?|radiee?s?|irrecouvrables?", "balance_written_off"
)
_ADJUSTMENT = Marker(
    "an adjustment", r"adj|adjustments?|ajustements?|credit (note|memo)s?|notes? de credit|rebates?", "balance_adjusted"
)
_SECURITY = Marker("a security deposit", r"security deposits?|depots? de (garantie|securite)", "deposit_received")
_VOID = Marker(
    "a row that is cancelled or not final",
    r"void(s|ed)?|cancell?(ed|ations?)|annul(ee?s?|ations?)|revers(ed|als?)|contrepass\w+|storn\w+|anulad\w+|deleted"
    r"|invalide?|reject(s|ed)?|rejet\w*|declined|refuse\w*|failed|echou\w+|echec|pending|en attente",
)
_FORECAST = Marker("a forecast", r"forecasts?|forecasted|projected|previsions?|prevue?s?")
_NOMINATION = Marker("a nomination", r"nominat\w+|nominee?s?", "gas_nominated")
_STORAGE = Marker("gas moved in storage", r"injections?|injected|withdrawals?|withdrawn", "storage_moved")
_OTHER_FUEL = Marker("something other than gas", r"electric\w*|elec|water|eau|steam|vapeur|propane|strom|wasser")
_ESTIMATE = Marker("an estimate", r"estim\w*|geschatzt")
# These say little in a sentence, as in "Payment of invoice 12", but enough as a whole cell or a file's name.
_DEBIT = Marker("a debit", r"debits?|dr|withdrawals?|retraits?|payouts?|disbursements?")
_CHARGE = Marker("a charge", r"charges?|fees?|frais|interest|interets?|penalt\w+|invoices?|factures?|bills?")
_OWING = Marker("a sum that is owed", r"arrears|arrerages|overdue|outstanding|unpaid|receivables?")
_CREDIT = Marker("a credit", r"credits?|cr|crediteur")
_PAYMENT = Marker("a payment", r"payments?|pmt|pymt|paiements?|versements?|receipts?|encaissements?", PAYMENT)
_MONEY = _RETURN, _REFUND, _WRITE_OFF, _ADJUSTMENT, _SECURITY, _VOID

_WAYS_TO_PAY = re.compile(
    r"\b((direct|pre ?authori[sz]ed|interac|visa|auto|ach) debits?|debits? (card|pre ?autorises?|direct)"
    r"|(carte de|par) debit|retraits? (direct|pre ?autorise)s?|credit (card|union)|carte de credit)\b"
)
_NAMED_CHARGE = re.compile(r"(?!pa[yi])(\w+ ){0,2}(fees?|charges?|interest|penalty)|frais( \w+){0,2}")
_GOOD = vocabulary(
    "ok good valid valide validated validee verified verifie approved approuve confirmed confirme accepted accepte"
    " posted cleared settled complete completed processed traite success successful succeeded reussi applied"
    " reconciled active actif normal regular final residential residentiel commercial industrial"
)
_PAID = _GOOD | vocabulary(
    "payment payments pmt pymt pay paid paiement paye versement reglement receipt received recu encaisse encaissement"
    " credit cr c deposit dep depot cash comptant especes cheque check chq card carte visa mastercard amex interac eft"
    " ach pad pap dpa autopay wire transfer etransfer virement prelevement online web phone mail lockbox bank banque"
    " counter order mandat zahlung pago"
)
_READ = _GOOD | vocabulary("read reading lu releve amr ami remote manual manuel scheduled cycle routine gas gaz")
# Words in a heading. The first say that its cells classify the row; the second, that they are about something else.
_CLASSIFYING = vocabulary(
    "type status statut etat kind flag indicator indicateur category categorie nature operation sens direction"
    " activity result outcome qualification typ art buchungsart tipo estado sign signe drcr crdr dc dr"
)
_HARMLESS = vocabulary(
    "account compte customer client phone telephone route"
    " cycle sequence reader releveur user clerk by branch succursale bank banque card carte method mode tender channel"
    " rate tarif class meter compteur premise premises zone area imported exported property building location site paperless autopay ebill budget dog"
    " access indoor inside outside photo active online sent notified printed receipt taxable owner tenant weekend"
    " holiday limit score rating temperature temp weather remote amr"
)
_PERSONAL = vocabulary("name nom payer payeur address adresse street city ville postal zip email courriel")
_COMMODITY = vocabulary("type service commodity fuel utility energie energy")
_FLAG = vocabulary("is was flag flagged indicator ind read reading y n yes no o oui non code releve lecture")
_QUALITIES = {
    **dict.fromkeys(vocabulary("estimated estimate est estim estimation estime estimee"), (ESTIMATED, "")),
    **dict.fromkeys(vocabulary("actual reel reelle"), ("actual", ESTIMATED)),
    **dict.fromkeys(vocabulary("self autoreleve"), ("customer", "")),
}
_SUMS = vocabulary("amount amt montant total cad")
_WORD = re.compile("[a-z]+|[0-9]+")
_ALIKE = str.maketrans("0123456789", "7" * 10)
_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")
_LEDGER = re.compile(r"debits?|dr|credits?|cr|withdrawals?|retraits?|(money|paid|funds) (in|out)|soll|haben")
_INCOMING = re.compile(r"\b(cr|in|haben)\b|^(amount|montant)$|credit|depo|payment|paiement")
_WATCHED = {
    "type",
    "quality",
    "remark",
    "reason",
    "service",
    "item",
    "direction",
    "source",
    "multiplier",
    "row_type",
    "unit",
}

Watch = Callable[[str], str]  # gives the quality that a cell marks, if any; raises ValueError with the cause


def check_statement(columns: Sequence[FileColumn], header: Header, title: str, *, stated: bool) -> None:
    """Raises CannotImport for a statement of account. With `stated`, the sender has named the kind."""
    fields = {field for column in columns for field in column.fields[:1]}
    chosen = any(column.stated and "amount" in column.fields for column in columns)
    if chosen or fields & {"rate", "reading", "volume", "reason", "series"}:
        return
    free = [column for column in columns if not column.stated]
    balances = [column for column in free if "balance" in column.fields or column.spelling == "runningbalance"]
    sides = [c for c in free if _LEDGER.fullmatch(" ".join(word for word in words(c.heading) if word not in _SUMS))]
    moves = [c for c in free if c not in balances and ("amount" in c.fields or _is_movement(c.heading))]
    # A statement is of one account. A list of many customers' payments may show what each still owes.
    accounts, days = (
        {
            cell
            for column in [each for each in columns if field in each.fields][:1]
            for cell in header.cells(column.index)
        }
        for field in ("account", "date")
    )
    paid = (len(accounts) > 1 or _PAYMENT.is_in(_said(title))) and any("amount" in c.fields for c in moves)
    running = not paid if moves else len(accounts) == 1 and len(days) > 1
    if (sides and not (stated and moves and not balances)) or (balances and running and not stated):
        listed = ", ".join(shown(column.heading) for column in free if column in (*sides, *moves, *balances))
        credit = next((c.heading for c in (*sides, *moves) if _INCOMING.search(_said(c.heading))), "HEADING")
        raise CannotImport(
            f"looks like a statement, with debits, credits or a running balance: {listed}. Those are neither customers'"
            " payments nor opening balances. If one column does hold those, name it and the kind, as in"
            f' --column "{credit}=amount" --set type={PAYMENT}'
        )


def _is_movement(heading: str) -> bool:
    return _said(heading) in ("charges", "payments", "paiements", "deposits", "depots")


def check_title(layout: Layout, title: str, *, kind_stated: bool, brief: bool = True) -> None:
    """Raises CannotImport if a name, a heading or a line of text says that the rows are not what they seem."""
    kind, said = layout.kind.name, _WAYS_TO_PAY.sub("payment", _said(title))
    markers: Iterable[Marker] = ()
    if kind == PAYMENT:
        markers = (*_MONEY, *((_DEBIT, _CREDIT, _CHARGE, _OWING) if brief and not _PAYMENT.is_in(said) else ()))
    elif kind == BALANCE:
        markers = _REFUND, _WRITE_OFF, _ADJUSTMENT, _SECURITY, *([_CREDIT] if brief else [])
    elif kind.startswith("usage_") and brief:
        markers = [_FORECAST]
    for marker in () if kind_stated else markers:
        if marker.is_in(said):
            other = f"--set type={marker.kind} or " if marker.kind in kinds() else ""
            raise CannotImport(
                f"has the columns of {kind}, but {shown(title)} speaks of {marker.meaning}."
                f" Say what the rows are, with {other}--set type={kind}"
            )
    if "quality" in layout.kind.fields and "quality" not in {*layout.columns, *layout.given} and brief:
        flagged = any(_quality_flag(column) for column in layout.unused)
        if _ESTIMATE.is_in(said) and not flagged:
            raise CannotImport(
                f"does not say which reads are estimates, and {shown(title)} speaks of them."
                " Say what they are, with --set quality=estimated or --set quality=actual"
            )


def watches(layout: Layout) -> list[tuple[FileColumn, Watch]]:
    """For each column that is left out, though the sender did not ask for that, and whose cells could matter."""
    named = [column for column in layout.columns.values() if column.spelling == "transaction"]
    loose = [column for column in layout.unused if _WATCHED.issuperset(column.fields)]
    found: list[tuple[FileColumn, Watch]] = []
    for column in *loose, *named:
        if not column.stated and column.heading != PROBLEM and (watch := _watch(layout, column)):
            found.append((column, _quick(partial(_judged, column, watch))))
    return found


def _quick(watch: Watch) -> Watch:
    """References differ only in their digits, so one that passes speaks for the rest."""

    @lru_cache(4096)
    def passes(text: str) -> bool:
        try:
            return not watch(text)
        except ValueError:
            return False

    exactly = lru_cache(4096)(watch)
    return lambda text: "" if passes(text if text.isalpha() else text.translate(_ALIKE)) else exactly(text)


def _judged(column: FileColumn, watch: Watch, text: str) -> str:
    try:
        return "" if text.lower() in NO_VALUE else watch(text)
    except ValueError as error:
        way = f'If the column does not matter, leave it out with --column "{column.heading}="'
        raise ValueError(f"{shown(text)} {error}. {way}") from None


def _watch(layout: Layout, column: FileColumn) -> Watch | None:
    kind, heading = layout.kind, _said(column.heading)
    said = set(heading.split())
    if said & _PERSONAL and not said & {"type", "status", "transaction"}:
        return None
    harmless = bool(said & _HARMLESS)
    coded = (
        "row_type" in column.fields
        or bool(said & _CLASSIFYING)
        or heading in ("d c", "c d", "debit credit", "credit debit", "transaction code")
    )
    classifies = coded and not harmless and not said & {"date", "id", "number"}
    unknown = not (harmless or column.fields)
    money = kind.fields.get("amount") or ("balance" in layout.columns and kind.fields["balance"])
    if not money and "balance" in kind.fields and said & {"balance", "solde"}:
        return _no_balance
    if money:
        if kind.name == PAYMENT:
            method = said <= {"payment", "paiement", "pay", "type", "de"} and len(said) > 1
            return partial(_payment, heading * (not harmless), classifies and not method, unknown and not method)
        return partial(
            _other_money, kind.name, heading * (not harmless), classifies, getattr(money.limit, "signed", False)
        )
    if kind.fields.keys() & {"quality", *VOLUMES}:
        if flag := _quality_flag(column):
            return partial(_flagged, *flag)
        reads = "quality" in kind.fields
        if not reads and column.spelling in ("multiplier", "scale", "scalar") and not _has_reads(layout):
            return _unscaled
        stated = any(each.unit for each in layout.columns.values()) or "unit" in {*layout.columns, *layout.given}
        unitless = "remark" in column.fields and not (reads or stated)
        classifies = classifies or heading in ("read code", "reading code", "a e", "e a")
        return partial(
            _gas, kind.name, heading * (not harmless), classifies, unknown, bool(said & _COMMODITY), unitless
        )
    return None


def _has_reads(layout: Layout) -> bool:
    return any("reading" in column.fields for column in layout.unused)


def _payment(heading: str, classifies: bool, unknown: bool, text: str) -> str:
    said = _WAYS_TO_PAY.sub("payment", _said(text))
    _refuse(PAYMENT, _MONEY, said)
    if classifies or (unknown and len(said.split()) == 1):
        _refuse(PAYMENT, [_DEBIT], "debit" if said in ("d", "db", "dt") else said)
    if classifies:
        _refuse(PAYMENT, [] if _PAYMENT.is_in(said) and "bill" in said.split() else [_CHARGE, _OWING], said)
        if not _PAID.intersection(said.split()) or {"not", "non"}.intersection(said.split()):
            raise ValueError("is not known to mark a payment")
        return ""
    if _NAMED_CHARGE.fullmatch(said):
        _refuse(PAYMENT, [_CHARGE], said)
    _in_own_currency(text)
    return _under(PAYMENT, heading, (*_MONEY, *[_DEBIT] * (not _WAYS_TO_PAY.search(heading))), unknown, text)


def _other_money(kind: str, heading: str, classifies: bool, signed: bool, text: str) -> str:
    said = _said(text)
    _in_own_currency(text)
    sided = _CREDIT.is_in(heading) or heading in ("d c", "c d", "dc", "drcr", "crdr")
    if signed and (said in ("cr", "credit", "crediteur") or (sided and said == "c")) and (classifies or sided):
        raise ValueError("marks a credit, which the amount itself must show, as in -12.00 or 12.00 CR")
    if classifies and kind in (BALANCE, _REFUND.kind, _WRITE_OFF.kind):
        own = any(marker.kind == kind and marker.is_in(said) for marker in _MONEY)
        _refuse(kind, [_VOID] if own else [*_MONEY, _PAYMENT], said)
    return _under(kind, heading, [_CREDIT], False, text) if signed and not classifies else ""


def _gas(kind: str, heading: str, classifies: bool, unknown: bool, commodity: bool, unitless: bool, text: str) -> str:
    reads, said = kind == "meter_read", _said(text)
    if unitless and (unit := units.parse(re.sub("(?i)^(in|en) ", "", text))) and unit.is_gas and len(text) > 1:
        raise ValueError("may be the row's unit. Give units in a column called unit")
    if commodity and not {"gas", "gaz"}.intersection(said.split()):
        _refuse(kind, [_OTHER_FUEL], said)
    if classifies or len(said.split()) == 1:
        _refuse(kind, [_VOID, *([_FORECAST] if reads or kind.startswith("usage_") else [])], said)
    if classifies and kind.startswith(("usage_", "gas_")):
        _refuse(kind, [_NOMINATION, *([_STORAGE] if kind.startswith("usage_") else [])], said)
    quality = choice_named(text, ("actual", "customer", ESTIMATED)) or ""
    if quality and (classifies or said.startswith(("estim", "self", "auto", "customer read"))):
        return quality
    if reads and unknown and quality == ESTIMATED:
        raise ValueError("may mark an estimate. If it does, name the column's field, which is quality")
    if _ESTIMATE.is_in(said):
        if reads:
            raise ValueError("speaks of an estimate. Give the read's quality in a column of its own")
        return ESTIMATED
    if classifies and reads and not _READ.intersection(said.split()):
        raise ValueError("is not known to mark an actual, a customer's or an estimated read")
    return _under(kind, heading, [_VOID], unknown, text)


def _under(kind: str, heading: str, markers: Iterable[Marker], unknown: bool, text: str) -> str:
    """A cell that takes its meaning from its heading, such as a Y under Reversed."""
    truth = choice_named(text, ("true", "false"))
    if truth == "false" and _GOOD.intersection(heading.split()) and not text.isdecimal():
        raise ValueError("says that the row does not stand")
    if heading and truth != "false" and not _is_zero(text):
        _refuse(kind, markers, heading)
    if truth == "true" and unknown and text.isalpha() and not (_PAID | _READ).intersection(heading.split()):
        raise ValueError("is a yes under a heading that is not known, so it may change what the row means")
    return ""


def _refuse(kind: str, markers: Iterable[Marker], said: str) -> None:
    for marker in markers:
        if marker.kind != kind and marker.is_in(said):
            apart = f". Import such rows apart, with --set type={marker.kind}" if marker.kind in kinds() else ""
            raise ValueError(f"marks {marker.meaning}, so it is not read as {kind}{apart}")


def _in_own_currency(text: str) -> None:
    unit = units.parse(text) if 1 < len(text) < 6 or "dollar" in text.lower() else None
    if unit and unit.dimension == "money" and unit.code not in (units.CURRENCY, units.DOLLARS):
        raise ValueError(f"is another currency than the accounts', which is {units.CURRENCY}")


def _quality_flag(column: FileColumn) -> tuple[str, str] | None:
    """The qualities that a yes and a no mean, under a heading such as Estimated."""
    said = _said(column.heading).split()
    if said[:2] == ["customer", "read"]:
        said[0] = "self"
    rest = [word for word in said if word not in _FLAG]
    return _QUALITIES.get(rest[0]) if len(rest) == 1 else None


def _flagged(yes: str, no: str, text: str) -> str:
    meant = choice_named(text, ("true", "false", "actual", "customer", ESTIMATED)) or ("true" * (text in "*✓✔"))
    if not meant:
        raise ValueError("is a spreadsheet's error" if text.lower() in SPOILED else "must be yes or no")
    return {"true": yes, "false": no}.get(meant, meant)


def _no_balance(text: str) -> str:
    if not _is_zero(text) and numbers.readings(text)[0]:
        raise ValueError("may be an opening balance. If it is, head its column Balance, and write a credit as -12.00")
    return ""


def _unscaled(text: str) -> str:
    if not re.fullmatch(r"1([.,]0*)?", text):
        raise ValueError("may or may not have been applied to the volume")
    return ""


def _is_zero(text: str) -> bool:
    return bool(numbers.readings(text)[0]) and not re.search("[1-9]", text)


def _said(text: str) -> str:
    return " ".join(_WORD.findall(_HUMP.sub(" ", units.unaccented(text[:500])).lower()))
