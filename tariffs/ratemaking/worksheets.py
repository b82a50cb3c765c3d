"""The worksheets, and the filed inputs that ship with each."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from tariffs.ratemaking.domain import (
    customer_notice,
    distance_tolls,
    pass_on,
    quarterly_price,
    revenue_adjustment,
    revenue_cap,
    revenue_proof,
)
from tariffs.ratemaking.domain.inputs import Dated
from tariffs.ratemaking.domain.working import Working
from tariffs.ratemaking.reading import Raw, parse_toml, read_inputs

_EXAMPLES = Path(__file__).parent / "examples"


@dataclass(frozen=True)
class Example:
    """A file whose opening comment is its title, on one line, and then its sources."""

    name: str
    path: Path

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def raw(self) -> dict[str, Any]:
        return parse_toml(self.text)

    @property
    def title(self) -> str:
        return self._comment()[0]

    @property
    def sources(self) -> str:
        return " ".join(self._comment()[1:])

    def _comment(self) -> list[str]:
        return [line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), self.text.splitlines())]


@dataclass(frozen=True)
class Worksheet:
    name: str
    title: str
    summary: str
    inputs: type
    calculate: Callable[[Any], Working]
    example_names: tuple[str, ...]  # the first is the default

    @property
    def examples(self) -> dict[str, Example]:
        return {name: Example(name, _EXAMPLES / f"{self.name}.{name}.toml") for name in self.example_names}

    @property
    def example(self) -> Example:
        return self.examples[self.example_names[0]]

    @property
    def makes_prices(self) -> bool:
        return issubclass(self.inputs, Dated)

    @property
    def reads_bills(self) -> bool:
        return self.inputs is revenue_proof.Inputs

    def read(self, raw: Raw) -> Any:
        return read_inputs(self.inputs, raw)


WORKSHEETS = {
    worksheet.name: worksheet
    for worksheet in (
        Worksheet(
            "revenue-cap",
            "Revenue per customer cap",
            "Escalates last year's revenue per customer to give the new year's revenue.",
            revenue_cap.Inputs,
            revenue_cap.calculate,
            ("2009",),
        ),
        Worksheet(
            "revenue-proof",
            "Revenue proof",
            "Prices each rate's billing determinants at current and proposed prices.",
            revenue_proof.Inputs,
            revenue_proof.calculate,
            ("2009",),
        ),
        Worksheet(
            "revenue-adjustment",
            "Revenue adjustment rider",
            "Turns the difference between interim and final rates into a rider.",
            revenue_adjustment.Inputs,
            revenue_adjustment.calculate,
            ("2009",),
        ),
        Worksheet(
            "quarterly-price",
            "Quarterly price change",
            "Tests a new gas price, forecasts the variance account, and sets the rider that clears it.",
            quarterly_price.Inputs,
            quarterly_price.calculate,
            ("january-2009", "july-2009"),
        ),
        Worksheet(
            "pass-on",
            "Wholesale pass-on",
            "Carries a change in wholesale prices into retail rates, adjusting for heat content.",
            pass_on.Inputs,
            pass_on.calculate,
            ("bundled", "unbundled"),
        ),
        Worksheet(
            "distance-tolls",
            "Distance-based tolls",
            "Spreads a pipeline's revenue requirement over volume and distance.",
            distance_tolls.Inputs,
            distance_tolls.calculate,
            ("2009",),
        ),
        Worksheet(
            "customer-notice",
            "Customer notice",
            "Gives what new prices and one-time adjustments come to in a typical customer's year.",
            customer_notice.Inputs,
            customer_notice.calculate,
            ("2011",),
        ),
    )
}
