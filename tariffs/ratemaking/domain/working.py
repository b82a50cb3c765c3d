"""What a worksheet hands back: every step in order, with its results and prices."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from tariffs.ratemaking.domain.figures import Figure, Operand, figure, round_to

# As a price's `part`: the services that buy their gas from the utility, and those that bring their own.
SALES = "sales, buy_sell"
T_SERVICE = "western_t, ontario_t"


@dataclass(frozen=True, slots=True)
class WorkingStep:
    """One line of the working. A test's value is a word: "yes" or "no"."""

    section: str
    label: str
    formula: str
    value: Decimal | str
    unit: str
    is_result: bool


@dataclass(frozen=True, slots=True)
class NewPrice:
    """A price that a worksheet arrives at. `part` tells apart the prices of one charge."""

    rate: str
    charge: str
    part: str
    price: Decimal
    unit: str
    last_day: date | None = None


@dataclass(frozen=True, slots=True)
class Working:
    steps: tuple[WorkingStep, ...]
    prices: tuple[NewPrice, ...]

    @property
    def results(self) -> tuple[WorkingStep, ...]:
        return tuple(step for step in self.steps if step.is_result)


@dataclass(slots=True)
class WorkingBuilder:
    """Collects a working as a calculation goes."""

    section: str = ""
    steps: list[WorkingStep] = field(default_factory=list)
    prices: list[NewPrice] = field(default_factory=list)

    def show(self, label: str, number: Operand, unit: str, places: int, *, result: bool = False) -> Figure:
        """Write a step to `places`. Later steps use it unrounded."""
        number = figure(number)
        shown = round_to(number.value, places)
        self.steps.append(WorkingStep(self.section, label, number.formula, shown, unit, result))
        return Figure(number.value, figure(shown).formula)

    def fix(self, label: str, number: Operand, unit: str, places: int, *, result: bool = False) -> Figure:
        """Write a step to `places`. Later steps use it as rounded."""
        number = figure(number)
        rounded = round_to(number.value, places)
        if rounded != number.value:
            number = Figure(rounded, f"{number.formula}, rounded")
        self.show(label, number, unit, places, result=result)
        return figure(rounded)

    def exceeds(self, label: str, number: Figure, threshold: Decimal) -> bool:
        """Write a test of a number's size, whatever its sign."""
        size = abs(number)
        passed = size.value > threshold
        formula = f"{size.formula} > {threshold:f}"
        self.steps.append(WorkingStep(self.section, label, formula, "yes" if passed else "no", "", True))
        return passed

    def working(self) -> Working:
        return Working(tuple(self.steps), tuple(self.prices))


def titled(*words: str) -> str:
    """A label from those of a row's names that are filled in."""
    return ", ".join(word for word in words if word)
