"""A worksheet's prices as tariff versions, built on those that are published."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from tariffs.domain.catalogue import Catalogue
from tariffs.domain.differences import describe_charge
from tariffs.domain.validation import errors
from tariffs.domain.versions import Charge, Version
from tariffs.ratemaking.domain.inputs import Dated, InputFault, UnusableInputs
from tariffs.ratemaking.domain.repricing import Misfit, in_unit_of, place_of, reprice
from tariffs.ratemaking.domain.working import NewPrice, titled

_OWN_GAS = "delivered"
_CARRIED = "as in "


@dataclass(frozen=True, slots=True)
class Proposal:
    versions: tuple[Version, ...]
    notes: tuple[str, ...]  # what a reviewer would not expect from the prices alone


def propose(catalogue: Catalogue, inputs: Dated, prices: Sequence[NewPrice], *, page: str) -> Proposal:
    """One version for each schedule that a price belongs to. `page` is what the new prices cite."""
    if not prices:
        raise UnusableInputs(InputFault("These inputs give no new price, so there is nothing to draft."))
    problems = [] if inputs.board_order else [InputFault("is needed for a draft", "board_order")]
    by_schedule: dict[str, list[NewPrice]] = {}
    for price in prices:
        if rate := catalogue.nearest(price.rate, inputs.effective):
            by_schedule.setdefault(_schedule_for(catalogue, rate, price), []).append(price)
        else:
            problems.append(InputFault(f"{price.rate} has no published version to build on."))

    builder = _Builder(catalogue, inputs, page, problems, [])
    versions = [builder.version(schedule, group) for schedule, group in by_schedule.items()]
    if problems := problems or [InputFault(str(finding)) for finding in errors(versions)]:
        raise UnusableInputs(*dict.fromkeys(problems))
    return Proposal(tuple(versions), tuple(builder.notes))


def _schedule_for(catalogue: Catalogue, rate: Version, price: NewPrice) -> str:
    riders = (version for name in rate.riders for version in catalogue.timeline(name))
    holders = (version for version in (rate, *riders) if any(c.code == price.charge for c in version.charges))
    return next(holders, rate).schedule


@dataclass(frozen=True, slots=True)
class _Builder:
    catalogue: Catalogue
    inputs: Dated
    page: str
    problems: list[InputFault]
    notes: list[str]

    def version(self, schedule: str, prices: list[NewPrice]) -> Version:
        starts, order = self.inputs.effective, self.inputs.board_order
        base = self._nearest(schedule)
        last_day = prices[0].last_day
        if any(price.last_day != last_day for price in prices):
            self.problems.append(InputFault(f"The prices of {schedule} must all have the same last day."))
        in_force = self.catalogue.find(schedule, starts) is not None
        draft = replace(_carried(base, order), starts=starts, order=order, revision=1)
        draft = replace(draft, ends=last_day or (base.ends if in_force else None))
        if base.kind == "rider" and last_day:
            charges = self._new_rider(base, prices)
            if in_force:
                self.notes.append(f"{schedule}: from {starts} these prices replace all those of {base.id}.")
            return replace(draft, charges=tuple(charges))
        if not in_force:
            if base.kind == "rider":
                self.problems.append(InputFault(f"{schedule} is not in force on {starts}, so it cannot be repriced."))
            self.notes.append(f"{schedule}: no version is in force on {starts}, so the rest is taken from {base.id}.")
        return replace(draft, charges=tuple(self._repriced(draft, prices)))

    def _repriced(self, version: Version, prices: list[NewPrice]) -> list[Charge]:
        payers = (other.schedule for other in self.catalogue.versions if version.schedule in other.riders)
        rates = list(dict.fromkeys(payers)) or [version.schedule]
        charges, placed = list(version.charges), []
        for price in prices:
            try:
                repriced = reprice(charges, price, rates=rates, page=self.page)
                if repriced is None:
                    repriced = [*charges, self._new_charge(version, price)]
                    self.notes.append(f"{version.schedule}: {describe_charge(repriced[-1])} is a new charge.")
                charges = repriced
                placed.append(price)
            except Misfit as error:
                self._refuse(price, error)
        for price in placed:
            try:
                if reprice(charges, price, rates=rates, page=self.page) != charges:
                    raise Misfit("is also given another price")
            except Misfit as error:
                self._refuse(price, error)
        if {c.code for c in charges} != {c.code for c in version.charges}:
            codes = {price.charge for price in prices}
            if kept := dict.fromkeys(c.label for c in charges if c.code not in codes and not c.item):
                self.notes.append(f"{version.schedule}: check that these still belong: {'; '.join(kept)}.")
        return charges

    def _new_rider(self, base: Version, prices: list[NewPrice]) -> Iterator[Charge]:
        for price in prices:
            try:
                charge = self._new_charge(base, price)
            except Misfit as error:
                self._refuse(price, error)
                continue
            # On a wholesale rate a sales customer buys only what it does not deliver, and the rest is T-service.
            buying = next((c.services for c in self._nearest(price.rate).charges if _OWN_GAS in c.less), ())
            if buying and charge.services and set(charge.services) <= set(buying):
                charge = replace(charge, less=(_OWN_GAS,))
            yield charge
            if buying and "ontario_t" in charge.services and set(charge.services).isdisjoint(buying):
                yield replace(charge, label=f"{charge.label}, own gas", on=_OWN_GAS, up_to="volume", services=buying)

    def _new_charge(self, version: Version, price: NewPrice) -> Charge:
        """Only of a code that some schedule already has, so that a slip of the keys cannot add a charge."""
        place = place_of(price)
        if place.slot or place.words:
            raise Misfit("is a new charge, so its part can name only services and months")
        published = (*reversed(self.catalogue.timeline(version.schedule)), *self.catalogue.versions)
        alike = (c for other in published for c in other.charges if c.code == price.charge and not c.item)
        model = next((charge for charge in alike if not charge.blocks and not charge.up_to), None)
        if model is None:
            raise Misfit("is not a charge of any published schedule")
        return Charge(
            code=model.code,
            kind=model.kind,
            label=model.label.partition(", ")[0],
            unit=model.unit,
            page=self.page,
            price=in_unit_of(model, price),
            on=model.on,
            services=tuple(place.scope["services"]),
            months=tuple(place.scope["months"]),
            rates=(price.rate,) if version.kind == "rider" else (),
        )

    def _nearest(self, schedule: str) -> Version:
        day = self.inputs.effective
        return self.catalogue.nearest(schedule, day) or self.catalogue.in_force(schedule, day)

    def _refuse(self, price: NewPrice, error: Misfit) -> None:
        self.problems.append(InputFault(f"{titled(price.rate, price.charge, price.part)}: {error}."))


def _carried(base: Version, order: str) -> Version:
    """The version with its pages still citing the order that printed them."""

    def cited(page: str) -> str:
        return page if order == base.order or page.startswith(_CARRIED) else f"{_CARRIED}{base.clause(page)}"

    return replace(
        base,
        charges=tuple(replace(charge, page=cited(charge.page)) for charge in base.charges),
        values={name: replace(value, page=cited(value.page)) for name, value in base.values.items()},
    )
