"""A made-up utility of any size, on calendar months from February 2011, so that one night bills everyone.

Of each 100 accounts, 92 are on Rate 1 and 8 on Rate 6, and 5 are in a marketer's pool. Each month 5 have no read
and are estimated, and 10 do not pay and get a late charge and a reminder.
"""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import islice

from banked_gas.domain.events import GasDelivered, PoolOpened
from billing.domain import events as ev
from billing.domain.days import add_months, month_end
from billing.domain.events.base import Event
from billing.eventstore import sql
from billing.operations import recording

START = date(2011, 2, 1)
ACCOUNTS_A_POOL = 100_000  # of which one in twenty is a member
BATCH = 5000
USE = (520, 480, 390, 230, 120, 70, 60, 60, 80, 180, 310, 450)  # m³, January first
STREETS = ("Kettle Street", "Hearth Avenue", "Ember Court", "Pilot Light Lane", "Furnace Row", "Blue Flame Road")
SYLLABLES = ("ash", "birch", "cold", "dun", "elm", "fern", "glen", "hart", "lark", "mar", "oak", "thorn", "wen")


def account(number: int) -> str:
    return str(10_000_000 + number)


def month(index: int) -> tuple[date, date]:
    first = add_months(START, index)
    return first, month_end(first)


def billing_night(index: int) -> date:
    return month(index)[1] + timedelta(3)


def record(events: Iterable[Event]) -> None:
    events = iter(events)
    while batch := list(islice(events, BATCH)):
        recording.record(batch, actor="benchmark")


def opened(number: int) -> ev.AccountOpened:
    return ev.AccountOpened(
        date=START,
        account=account(number),
        name=f"{_word(number * 7, 2)} {_word(number * 31, 4)}",
        address=f"{number % 997 + 1} {_word(number // 997, 2)} {STREETS[number % 6]}, Sampleton ON",
        tax_region="ON",
    )


def openings(accounts: int, *, skip: int = 0) -> Iterator[Event]:
    for pool in _pools(accounts):
        yield ev.AccountOpened(date=START, account=pool, name=f"Made-up marketer {pool}", tax_region="ON")
        yield PoolOpened(date=START, pool=pool, account=pool, service="ontario_t", mdv=_mdv(accounts))
    for number in range(max(skip - 1, 0), accounts):
        name, pooled = account(number), number % 20 == 7
        yield opened(number)
        yield ev.ContractStarted(
            date=START,
            account=name,
            contract=f"C{name}",
            rate="egd/6" if _size(number) > 1 else "egd/1",
            service="ontario_t" if pooled else "sales",
            pool=f"P{number // ACCOUNTS_A_POOL}" if pooled else None,
            annual_volume=Decimal(3000 * _size(number)),
        )
        zone = number % 38 + 1
        yield ev.MeterInstalled(
            date=START, contract=f"C{name}", meter=f"M{name}", reading=Decimal(0), dials=6, pressure_zone=zone
        )


def reading(number: int, index: int) -> int:
    """The register at the end of that month."""
    so_far = sum(USE[(START.month - 1 + earlier) % 12] for earlier in range(index + 1))
    return so_far * (70 + number % 61) * _size(number) // 100


def has_read(number: int, index: int) -> bool:
    return (number + index * 7) % 20 != 3


def deliveries(accounts: int, index: int) -> Iterator[Event]:
    """With the month's gas price, which a pool's year end needs."""
    first, last = month(index)
    yield ev.PricePublished(date=first, series="aeco_empress", value=Decimal(4))
    for pool in _pools(accounts):
        yield GasDelivered(date=first, through=last, pool=pool, volume=_mdv(accounts))


def reads(accounts: int, index: int) -> Iterator[ev.MeterRead]:
    last = month(index)[1]
    for number in range(accounts):
        if has_read(number, index):
            yield ev.MeterRead(date=last, meter=f"M{account(number)}", reading=Decimal(reading(number, index)))


def payments(index: int) -> Iterator[Event]:
    """Of the balances after that month's bills."""
    day, after = billing_night(index) + timedelta(10), ""
    statement = "select name, balance from billing_stream where name > %s and balance > 0 order by name limit %s"
    while page := sql.rows(statement, [after, BATCH]):
        for name, balance in page:
            if not name.isdecimal() or (int(name) + index) % 10:
                yield ev.PaymentReceived(date=day, account=name, amount=balance)
        after = page[-1][0]


def _pools(accounts: int) -> list[str]:
    return [f"P{number}" for number in range(-(-accounts // ACCOUNTS_A_POOL))]


def _mdv(accounts: int) -> Decimal:
    return Decimal(min(accounts, ACCOUNTS_A_POOL) // 2 + 1)


def _size(number: int) -> int:
    return 7 if number % 25 in (4, 11) else 1


def _word(number: int, length: int) -> str:
    return "".join(SYLLABLES[number // 13**place % 13] for place in range(length)).capitalize()
