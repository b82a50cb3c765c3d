"""The monthly statement of a Banked Gas Account. It goes with the holder's bill, and knows only what that knew."""

from collections.abc import Iterator
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from banked_gas.pools.domain.account import OUTCOMES, BankedGasAccount, Statement
from banked_gas.pools.domain.forecast import Forecast
from banked_gas.pools.domain.ledger import ALWAYS_SHOWN, CREDITS, DEBITS
from banked_gas.pools.domain.year_end import YearEnd
from banked_gas.queries import loading
from billing.documents import heading
from billing.documents.context import BillContext
from billing.documents.language import Language
from billing.documents.layout import PAIRS, Column, Document, Headline, Pair, Row, Table
from billing.documents.usage import CUBIC_METRES
from billing.domain.events.outcomes import BillIssued
from billing.domain.metering.volumes import LITRE
from billing.eventstore import reading
from tariffs.domain.lines import ONE, ZERO

ADMINISTRATION = "direct_purchase_admin"


def enclosed(known: BillContext, language: str | None) -> Iterator[Document]:
    """One for each pool that a monthly bill charges. A bill with none costs no query."""
    bill = known.bills()[known.through]
    contracts = {"", *(measure.contract for measure in bill.measures)}
    names = {line.subject for line in bill.lines if line.subject not in contracts or line.code == ADMINISTRATION}
    if bill.kind != "regular" or not names:
        return
    pools = loading.pools(names, reading.reference_data(known_through=bill.known_through), known.through)
    pools = {name: pool for name, pool in sorted(pools.items()) if pool.agreement.account == known.account}
    takes, words = loading.takes(pools, known.through), heading.language_of(known, bill.date, language)
    for place, (name, pool) in enumerate(pools.items(), 1):
        account = BankedGasAccount(pool, takes[name], bill.date, bill.last_day)
        if month := account.statement(bill.last_day):
            yield _document(known, bill, account, month, place, words)


def _document(
    known: BillContext, bill: BillIssued, account: BankedGasAccount, month: Statement, place: int, words: Language
) -> Document:
    ends = [end for end in account.year_ends if end.date <= month.last_day and month.first_day <= end.adjust_by]
    forecast = account.forecast
    side = words.say("In your favour") if month.closing > 0 else words.say("Owed by you") if month.closing else ""
    return heading.document(
        known,
        words,
        day=bill.date,
        name=f"banked-gas-{bill.number}-{place}",
        title=words.say("Banked gas statement"),
        number=f"({month.pool}, {words.month(month.last_day)})",
        facts=[
            (words.say("Pool"), month.pool),
            (words.say("Contracts served"), words.number(month.contracts)),
            (words.say("Period"), words.span(month.first_day, month.last_day)),
            (words.say("Contract year"), words.span(*account.agreement.year(month.last_day))),
        ],
        headline=Headline(words.say("Closing balance"), _volume(month.closing, words), side),
        notices=list(_notices(month, ends, bill.date, words)),
        summary=_movements(month, words),
        beside=_outlook(forecast, words) if forecast else None,
        tables=[*(_year_end(end, words) for end in ends), _days(month, words)],
        terms=[
            words.say("This is not a bill. It goes with bill {number}, of {day}.", number=bill.number, day=bill.date),
            words.say("A positive balance is gas delivered and not yet taken. A negative one is gas that you owe."),
        ],
    )


def _notices(month: Statement, ends: list[YearEnd], today: date, words: Language) -> Iterator[Pair]:
    if month.provisional:
        yield words.say("Provisional."), words.say("Some readings or deliveries for this month were not yet on record.")
    for end in ends:
        if end.balance and end.cap and not end.elected and today <= end.elect_by:
            values = {"day": end.elect_by, "volume": _volume(min(abs(end.balance), end.cap), words)}
            if end.balance > 0:
                told = words.say(
                    "Until {day} you may elect to carry forward up to {volume}. We buy the rest.", **values
                )
            else:
                told = words.say("Until {day} you may elect to return up to {volume}. We sell you the rest.", **values)
            yield words.say("Your contract year has ended."), told


def _movements(month: Statement, words: Language) -> Table:
    lines = [(words.say("Opening balance"), month.opening)]
    lines += [
        (words.name("movements", name), -volume if name in DEBITS else volume)
        for name in (*CREDITS, *DEBITS)
        if (volume := month.movements[name]) or name in ALWAYS_SHOWN
    ]
    if month.closed_out:
        lines.append((words.say("Moved to the year end"), -month.closed_out))
    rows = [Row((name, _volume(volume, words))) for name, volume in lines]
    rows.append(Row((words.say("Closing balance"), _volume(month.closing, words)), "total"))
    if month.fuel is None:
        return _pairs(words.say("The month"), rows)
    fuel = words.say(
        "You also owe {volume} of fuel gas in Western Canada. It is no part of this balance.",
        volume=_volume(month.fuel, words),
    )
    return _pairs(words.say("The month"), rows, fuel)


def _outlook(forecast: Forecast, words: Language) -> Table:
    lines = [
        (words.say("Balance expected on {day}", day=words.short_day(forecast.year_end)), forecast.balance),
        (words.say("Most to carry forward or return"), forecast.cap),
        (words.say("Expected beyond that"), forecast.beyond_cap or None),
        (words.say("Daily delivery to end the year at zero"), forecast.delivery_for_zero),
    ]
    rows = [
        Row((name, _volume(volume.quantize(ONE, ROUND_HALF_UP), words))) for name, volume in lines if volume is not None
    ]
    return _pairs(words.say("Forecast"), rows, words.name("forecasts", forecast.basis))


def _year_end(end: YearEnd, words: Language) -> Table:
    rows = [Row((words.say("Balance"), _volume(end.balance, words)), "subtotal")]
    rows += [
        Row((words.name("year_ends", name), _volume(volume, words)))
        for name in ("elected", *OUTCOMES, "worked_off")
        if (volume := getattr(end, name))
    ]
    note = words.say("Elections close on {first}, and adjustments on {last}.", first=end.elect_by, last=end.adjust_by)
    return _pairs(words.say("The year that ended on {day}", day=end.date), rows, note)


def _days(month: Statement, words: Language) -> Table:
    figures = [
        (day.mdv, day.delivered, day.taken, day.change - (day.delivered or ZERO) + day.taken or None, day.balance)
        for day in month.days
    ]
    # A column has decimals on every day or on none, so that its digits line up.
    places = [LITRE if any(each and each % 1 for each in column) else ONE for column in zip(*figures, strict=True)]
    rows = []
    for day, row in zip(month.days, figures, strict=True):
        shown = ("–" if each is None else words.number(each.quantize(to)) for each, to in zip(row, places, strict=True))
        rows.append(Row((words.short_day(day.date), *shown), "tight"))
    headings = words.say("MDV"), words.say("Delivered"), words.say("Taken"), words.say("Other"), words.say("Balance")
    columns = Column(words.say("Date"), 20), *(Column(name, 16, True) for name in headings)
    note = words.say("MDV is the Mean Daily Volume. Gas that is not metered daily is spread evenly between readings.")
    return Table(words.say("Day by day (m³)"), columns, rows, (note,))


def _pairs(title: str, rows: list[Row], *notes: str) -> Table:
    return Table(title, PAIRS, rows, notes)


def _volume(volume: Decimal, words: Language) -> str:
    return words.quantity(volume, CUBIC_METRES)
