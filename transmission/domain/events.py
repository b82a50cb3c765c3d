"""What senders record about transmission service, and what the nightly job states about its fuel."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated

from billing.domain.errors import Fault
from billing.domain.events import Claim, PluginContractEvent, daily_through, until
from billing.domain.events.base import Event
from billing.domain.events.fields import Name, Note, Number, Quantity, Volume, limited
from billing.domain.events.outcomes import Outcome


class BatchShipped(PluginContractEvent, frozen=True, kw_only=True, tag="batch_shipped"):
    """Two batches may be alike in every field, so only a `key` tells a repeat."""

    observed = True

    volume: Quantity
    density: Quantity  # kg/m³ at 15 °C
    viscosity: Quantity  # mm²/s
    destination: Name

    def describe(self) -> str:
        return (
            f"Contract {self.contract} shipped {self.volume:,f} m³ to {self.destination}, "
            f"at {self.density:f} kg/m³ and {self.viscosity:f} mm²/s."
        )


class GasRouted(PluginContractEvent, frozen=True, kw_only=True, tag="gas_routed"):
    """How much of a day's metered quantity took one route, on a path that has several."""

    observed = True

    route: Name
    volume: Volume
    through: dt.date | None = None

    def claim(self) -> Claim:
        return ("route", self.contract, self.route), self.volume

    def describe(self) -> str:
        return f"Contract {self.contract} sent {self.volume:,f} GJ{daily_through(self.through)} by {self.route}."


class CompressorFuelAllocated(PluginContractEvent, frozen=True, kw_only=True, tag="compressor_fuel_allocated"):
    """The shipper's share of one month's compressor fuel: FST or FWT. `date` is when it was allocated."""

    observed = True

    month: dt.date
    volume: Volume
    supplied: Volume | None = None  # all the fuel that the shipper gave that month, if not what the ratios asked

    def claim(self) -> Claim:
        return ("compressor fuel", self.contract, self.month), (self.volume, self.supplied)

    def faults(self) -> Iterator[Fault]:
        if self.month.day != 1:
            yield "month", "must be the 1st of the month that the fuel is for"
        elif self.month > self.date:
            yield "month", f"cannot be after date, {self.date}"

    def describe(self) -> str:
        given = "" if self.supplied is None else f"; the shipper supplied {self.supplied:,f} GJ of fuel in all"
        return f"Compressor fuel of {self.volume:,f} GJ allocated to {self.contract} for {self.month:%B %Y}{given}."


class StorageAdjusted(PluginContractEvent, frozen=True, kw_only=True, tag="storage_adjusted"):
    """Changes the balance at the start of its day, with no charge and no fuel: an opening balance, or a transfer."""

    volume: Annotated[Decimal, limited(Number(12, 6, signed=True))]
    reason: Note

    def claim(self) -> Claim:
        return ("storage adjustment", self.contract), self.volume

    def describe(self) -> str:
        return f"Storage balance of contract {self.contract} adjusted by {self.volume:+,f}: {self.reason}"


class ExcessAuthorized(PluginContractEvent, frozen=True, kw_only=True, tag="excess_authorized"):
    """Leave to hold that much above the Annual Turnover Volume."""

    volume: Volume
    through: dt.date | None = None

    def claim(self) -> Claim:
        return ("excess", self.contract), self.volume

    def describe(self) -> str:
        span = until(self.through)
        return f"Contract {self.contract} may store {self.volume:,f} above its Annual Turnover Volume{span}."


class InjectionFailed(PluginContractEvent, frozen=True, kw_only=True, tag="injection_failed"):
    """Storage is short, solely because the utility could not inject. `date` is the Withdrawal Period's first day."""

    observed = True

    def claim(self) -> Claim:
        return ("injection failure", self.contract), True

    def describe(self) -> str:
        return f"The utility could not fill the storage of contract {self.contract} before the Withdrawal Period."


class WithdrawalFailed(PluginContractEvent, frozen=True, kw_only=True, tag="withdrawal_failed"):
    """The utility did not deliver the `volume` nominated, through no fault of the customer's."""

    observed = True

    volume: Quantity
    through: dt.date | None = None

    def claim(self) -> Claim:
        return ("withdrawal failure", self.contract), self.volume

    def describe(self) -> str:
        nominated = f"{self.volume:,f}{daily_through(self.through)}"
        return f"The utility could not deliver all that contract {self.contract} nominated: {nominated}."


class FuelAssessed(Outcome, frozen=True, kw_only=True, tag="fuel_assessed"):
    """A billing month's fuel in kind. It stands in place of any earlier one for the contract and slot."""

    for_plugin = True

    contract: str
    slot: dt.date
    volume: Decimal
    unit: str

    def describe(self) -> str:
        return f"Contract {self.contract} owes {self.volume:,f} {self.unit} of fuel in kind for {self.slot:%B %Y}."


class FuelTruedUp(Outcome, frozen=True, kw_only=True, tag="fuel_trued_up"):
    """A year's YCR adjustment. It stands in place of any earlier one for the contract and year."""

    for_plugin = True

    contract: str
    year_ends: dt.date
    required: Decimal
    supplied: Decimal

    def describe(self) -> str:
        owed = self.required - self.supplied
        return (
            f"Fuel true-up of contract {self.contract} for the year to {self.year_ends}: {self.required:,f} GJ "
            f"required, {self.supplied:,f} GJ supplied, {abs(owed):,f} GJ due {'to' if owed < 0 else 'from'} "
            "the shipper in kind."
        )


TYPES: tuple[type[Event], ...] = (
    *(BatchShipped, GasRouted, CompressorFuelAllocated),
    *(StorageAdjusted, ExcessAuthorized, InjectionFailed, WithdrawalFailed),
    *(FuelAssessed, FuelTruedUp),
)
