"""Tolls on batches of crude oil, by class and destination."""

from collections.abc import Iterator
from functools import cached_property

from billing.domain.account.setup import Month
from billing.domain.days import Span
from billing.domain.errors import Fault, Held, HoldCause
from billing.domain.events.parsing import shown
from tariffs.domain.lines import Line
from tariffs.domain.rating import Usage
from tariffs.domain.versions import Version
from transmission.domain.contracts import ContractRules
from transmission.domain.events import BatchShipped

TOLL = "toll"
_MEASURES = {"density": "kg/m³", "viscosity": "mm²/s"}


def classes_by(measure: str, batch: BatchShipped, version: Version) -> list[str]:
    return [
        name
        for name in version.listed("classes")
        if version.number(f"{name}_{measure}_from")
        <= getattr(batch, measure)
        < version.number(f"{name}_{measure}_below")
    ]


def classify(batch: BatchShipped, version: Version) -> str:
    """Of a batch with no faults. Where its density and viscosity disagree, the higher surcharge applies."""
    found = [name for measure in _MEASURES for name in classes_by(measure, batch, version)]
    return max(found, key=version.listed("classes").index)


def batch_faults(batch: BatchShipped, version: Version) -> Iterator[Fault]:
    for measure, unit in _MEASURES.items():
        if not classes_by(measure, batch, version):
            ranges = "; ".join(
                f"{name}, {version.number(f'{name}_{measure}_from'):f} "
                f"to below {version.number(f'{name}_{measure}_below'):f}"
                for name in version.listed("classes")
            )
            yield measure, f"{getattr(batch, measure):f} {unit} is in no class of {version.id} ({ranges})"
    tests = [test for charge in version.charges for test in charge.when if test.term == "destination"]
    places = dict.fromkeys(place for test in tests for place in test.one_of)
    if batch.destination not in places:
        yield "destination", f"must be {' or '.join(places)} under {version.id}, not {shown(batch.destination)}"


class Crude(ContractRules):
    family = "crude"
    facts = (BatchShipped,)

    @cached_property
    def batches(self) -> list[BatchShipped]:
        return sorted(self.recorded(BatchShipped), key=lambda batch: batch.date)

    def usages(self, month: Month, usage: Usage, span: Span) -> list[Usage]:
        return []  # each batch is rated by itself

    def charges(self, month: Month) -> Iterator[Line]:
        for (first, last), period in self.spans(*month.span):
            self.catalogue.in_force(period.rate, last)  # a month with no version is held, batches or none
            for batch in self.batches:
                if first <= batch.date <= last:
                    yield from self._toll(batch, self.usage(period, (batch.date, batch.date), batch.date))

    def _toll(self, batch: BatchShipped, usage: Usage) -> list[Line]:
        version = self.catalogue.in_force(usage.rate, batch.date)
        for field, cause in batch_faults(batch, version):
            message = f"The batch of {batch.date} on {batch.contract} has no toll: its {field} {cause}. Replace it."
            raise Held(HoldCause.NO_TARIFF, message, batch.contract)
        terms = {**usage.terms, "commodity": classify(batch, version), "destination": batch.destination}
        note = f"batch of {batch.date} at {batch.density:f} kg/m³ and {batch.viscosity:f} mm²/s"
        return self.line(TOLL, self.parts(usage, TOLL, note, volume=batch.volume, terms=terms))
