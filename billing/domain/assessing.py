"""What an account should have been billed by a night, whatever it was billed."""

from collections.abc import Sequence
from datetime import date

from msgspec import Struct

from billing.domain.book import Book
from billing.domain.days import NEVER
from billing.domain.errors import Held, Reason
from billing.domain.history import History
from billing.domain.measuring import Measured, measure_all, measure_on
from billing.domain.months import Month, month_of, months_of
from billing.domain.outcomes import Measure
from billing.domain.pricing import Pricer
from billing.domain.seam import Case, Rules, RulesFor
from billing.domain.setup import Setup
from billing.domain.world import World
from tariffs.domain.lines import Line
from tariffs.domain.versions import CannotPrice, MissingTerm


class Priced(Struct, frozen=True, gc=False):
    month: Month
    measures: tuple[Measure, ...]
    lines: list[Line]  # with tax; none if it is held
    held: Held | None = None


class Assessment(Struct, frozen=True, gc=False):
    months: list[Priced]
    coming: Month | None  # the first month that is not yet due
    due_on: date  # when the next bill is
    pricer: Pricer

    @property
    def rules(self) -> Sequence[Rules]:
        return self.pricer.rules


def assess_on(book: Book, setup: Setup, world: World, night: date) -> Assessment:
    """The months after the book's latest. Raises NeedsHistory where the book does not hold enough."""
    due, coming, due_on = months_due(setup, world, night, after=book.months[-1].slot if book.months else None)
    measured = measure_on(book, setup, due, world, night) if due else []
    pricer = Pricer(setup, world, night, (), None if book.months else measured)
    return Assessment([_priced(pricer, each) for each in measured], coming, due_on, pricer)


def assess_all(
    history: History, setup: Setup, world: World, night: date, extensions: Sequence[RulesFor] = ()
) -> Assessment:
    """Every month from the first."""
    due, coming, due_on = months_due(setup, world, night, after=None)
    measured = measure_all(history, setup, due, world, night)
    rules = _rules(Case(history, setup, world, night, measured), extensions)
    known = {month.slot for month in (*due, coming) if month}
    idle = {month for each in rules for day in each.billed_days() if (month := month_of(setup, day)).slot not in known}
    due_on = min([due_on, *(day for month in idle if (day := _due_on(month, world)) > night)])
    if added := [Measured(month) for month in idle if _due_on(month, world) <= night]:
        measured = sorted([*measured, *added], key=lambda each: each.month.slot)
        rules = _rules(Case(history, setup, world, night, measured), extensions)
    pricer = Pricer(setup, world, night, rules, measured)
    return Assessment([_priced(pricer, each) for each in measured], coming, due_on, pricer)


def next_due(book: Book, setup: Setup, world: World) -> date | None:
    """The night of the account's next monthly bill."""
    month = next(months_of(setup, after=book.months[-1].slot if book.months else None), None)
    return _due_on(month, world) if month else None


def as_held(error: Held | CannotPrice) -> Held:
    if isinstance(error, Held):
        return error
    return Held(Reason.NO_TERM if isinstance(error, MissingTerm) else Reason.NO_TARIFF, str(error))


def _rules(case: Case, extensions: Sequence[RulesFor]) -> list[Rules]:
    return [rules for make in extensions if (rules := make(case))]


def _due_on(month: Month, world: World) -> date:
    return month.last_day + world.practice(month.last_day).bill_lag


def months_due(
    setup: Setup, world: World, night: date, *, after: date | None
) -> tuple[list[Month], Month | None, date]:
    """Those after that slot that are due by the night, the first that is not, and when that one is."""
    due: list[Month] = []
    for month in months_of(setup, after=after):
        due_on = _due_on(month, world)
        if due_on > night:
            return due, month, due_on
        due.append(month)
    return due, None, NEVER


def _priced(pricer: Pricer, measured: Measured) -> Priced:
    if measured.held:
        return Priced(measured.month, measured.measures, [], as_held(measured.held))
    try:
        return Priced(measured.month, measured.measures, pricer.lines(measured.month, measured.measures))
    except (Held, CannotPrice) as error:
        return Priced(measured.month, measured.measures, [], as_held(error))
