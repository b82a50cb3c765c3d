"""Meters and their reads."""

from decimal import Decimal
from typing import Annotated, Literal

from billing.domain.days import DAY
from billing.domain.events.base import CONTRACT, METER, Event, Subject
from billing.domain.events.common import Claim
from billing.domain.events.fields import Factor, Name, Reading, WholeNumber, limited

MeterUnit = Literal["m3", "ccf", "mcf"]
Quality = Literal["actual", "customer", "estimated"]


class MeterEvent(Event, frozen=True, kw_only=True):
    meter: Name
    reading: Reading

    def subject(self) -> Subject:
        return METER, self.meter

    def fits(self, dials: int | None) -> bool:
        return not dials or self.reading < 10**dials


class MeterInstalled(MeterEvent, frozen=True, kw_only=True, tag="meter_installed"):
    contract: Name
    dials: Annotated[int, limited(WholeNumber(1, 10))] | None = None
    multiplier: Factor = Decimal(1)
    unit: MeterUnit = "m3"
    pressure_zone: Annotated[int, limited(WholeNumber(1, 999))] | None = None

    def subject(self) -> Subject:
        return CONTRACT, self.contract

    def opens(self) -> Subject:
        return METER, self.meter

    def claim(self) -> Claim:
        return ("installation", self.meter), self.content()

    def as_read(self) -> "MeterRead":
        """What it tells a contract that had the meter until then."""
        return MeterRead(date=self.date - DAY, meter=self.meter, reading=self.reading)

    def describe(self) -> str:
        return f"Meter {self.meter} installed on contract {self.contract}, reading {self.reading:,f}."


class MeterRead(MeterEvent, frozen=True, kw_only=True, tag="meter_read"):
    quiet = True
    observed = True
    shared = False

    quality: Quality = "actual"

    def claim(self) -> Claim:
        return ("estimate" if self.quality == "estimated" else "read", self.meter), self.reading

    def describe(self) -> str:
        how = {"actual": "read", "customer": "read by the customer", "estimated": "estimated"}[self.quality]
        return f"Meter {self.meter} {how}: {self.reading:,f}."


class MeterRemoved(MeterEvent, frozen=True, kw_only=True, tag="meter_removed"):
    observed = True

    def claim(self) -> Claim:
        return ("removal", self.meter), self.reading

    def describe(self) -> str:
        return f"Meter {self.meter} removed, reading {self.reading:,f}."
