"""The events that people and other systems record."""

import datetime as dt
from collections.abc import Hashable, Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal

from msgspec import UNSET, UnsetType, field, to_builtins

from billing.domain.days import DAY, Span
from billing.domain.errors import Fault
from billing.domain.event import ACCOUNT, CONTRACT, METER, PAYMENT, SHARED, Event, Subject
from billing.domain.fields import (
    Amount,
    Email,
    Factor,
    Key,
    Name,
    Note,
    Price,
    Quantity,
    Reading,
    Share,
    SignedAmount,
    Text,
    Volume,
    Whole,
    limited,
)
from tariffs.domain.versions import Service, Version

TaxRegion = Literal["ON", "QC", "exempt"]
Language = Literal["en", "fr"]
Area = Literal["CDA", "EDA"]
MeterUnit = Literal["m3", "ccf", "mcf"]
Quality = Literal["actual", "customer", "estimated"]
Claim = tuple[Hashable, Any]
POOL = "pool"
PRICES, TARIFFS = "/prices/", "/tariffs/"


class AccountEvent(Event, frozen=True, kw_only=True):
    shared = False

    account: Name

    def subject(self) -> Subject:
        return ACCOUNT, self.account


class ContractEvent(Event, frozen=True, kw_only=True):
    contract: Name

    def subject(self) -> Subject:
        return CONTRACT, self.contract


class MeterEvent(Event, frozen=True, kw_only=True):
    meter: Name
    reading: Reading

    def subject(self) -> Subject:
        return METER, self.meter


class AccountOpened(AccountEvent, frozen=True, kw_only=True, tag="account_opened"):
    shared = True

    name: Text
    tax_region: TaxRegion
    cycle_day: Annotated[int, limited(Whole(1, 28))] | None = None
    address: Note | None = None
    email: Email | None = None
    language: Language = "en"

    def opens(self) -> Subject:
        return self.subject()

    def describe(self) -> str:
        return f"Account opened for {self.name}."


class AccountAmended(AccountEvent, frozen=True, kw_only=True, tag="account_amended"):
    name: Text | None = None
    tax_region: TaxRegion | None = None
    address: Note | None = None
    email: Email | UnsetType | None = UNSET  # null stops bills by email
    language: Language | None = None

    def changes(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in ("name", "tax_region", "address", "language")}
        changes = {name: value for name, value in given.items() if value is not None}
        return changes if self.email is UNSET else {**changes, "email": self.email}

    def faults(self) -> Iterator[Fault]:
        if not self.changes():
            yield "account", "is amended with nothing: give a field that changes"

    def describe(self) -> str:
        return f"Account details changed: {listed(self.changes())}."


class ContractTerms(ContractEvent, frozen=True, kw_only=True):
    """Every field here but `contract` is a term that tariffs and rules can read by its name."""

    contract_demand: Volume | None = None
    interruptible_demand: Volume | None = None
    minimum_multiplier: Volume | None = None
    annual_volume: Volume | None = None
    mdv: Volume | None = None
    option: Literal["a", "b"] | None = None
    notice_hours: Annotated[int, limited(Whole(0, 1000))] | None = None
    interruptible: bool | None = None
    dedicated: bool | None = None
    billing_contract_demand: Volume | None = None
    buy_sell_share: Share | None = None
    storage_space: Volume | None = None
    deliverability: Volume | None = None
    no_notice_for: Name | None = None
    no_notice_after: Name | None = None
    delivery_area: Name | None = None
    commissioning: bool | None = None
    average_winter_demand: Volume | None = None
    average_annual_demand: Volume | None = None
    hourly_demand: Volume | None = None
    path: Name | None = None
    all_day: bool | None = None
    multi_year: bool | None = None
    injection_limit: Volume | None = None
    pool_storage: bool | None = None
    short_cycle: bool | None = None
    fuel_waived: bool | None = None
    in_energy: bool | None = None
    payment_days: Annotated[int, limited(Whole(0, 365))] | None = None
    late_percent: Share | None = None
    daily_metered: bool | None = None
    negotiated: dict[Name, Price] | None = None

    def terms(self) -> dict[str, Any]:
        stated = to_builtins(self, builtin_types=(Decimal, dt.date))  # without the fields that are at their defaults
        return {name: value for name, value in stated.items() if name in _TERM_NAMES}

    def mentions(self) -> tuple[tuple[str, Subject], ...]:
        pool = getattr(self, "pool", None)
        return (("pool", (POOL, pool)),) if isinstance(pool, str) else ()


TERMS = tuple(name for name in ContractTerms.__struct_fields__ if name not in ContractEvent.__struct_fields__)
_TERM_NAMES = frozenset(TERMS)


class ContractStarted(ContractTerms, frozen=True, kw_only=True, tag="contract_started"):
    account: Name
    rate: Text
    service: Service = "sales"
    pool: Name | None = None
    area: Area = "CDA"
    resumes: Name | None = None  # the account's earlier contract at the same place, if its meter does not show it

    def subject(self) -> Subject:
        return ACCOUNT, self.account

    def opens(self) -> Subject:
        return CONTRACT, self.contract

    def describe(self) -> str:
        details = listed({"service": self.service, **({"pool": self.pool} if self.pool else {}), **self.terms()})
        return f"Contract {self.contract} started on {self.rate}: {details}."


class ContractAmended(ContractTerms, frozen=True, kw_only=True, tag="contract_amended"):
    rate: Text | None = None
    service: Service | None = None
    pool: Name | UnsetType | None = UNSET  # null leaves the pool, as a change to sales service does
    area: Area | None = None

    def changes(self) -> dict[str, Any]:
        given = {name: value for name in ("rate", "service", "area") if (value := getattr(self, name))}
        if self.pool is not UNSET or self.service == "sales":
            given["pool"] = self.pool or None
        return given | self.terms()

    def faults(self) -> Iterator[Fault]:
        if not self.changes():
            yield "contract", "is amended with nothing: give a term that changes"

    def describe(self) -> str:
        return f"Contract {self.contract} amended: {listed(self.changes())}."


class ContractEnded(ContractEvent, frozen=True, kw_only=True, tag="contract_ended"):
    def closes(self) -> Subject:
        return self.subject()

    def describe(self) -> str:
        return f"Contract {self.contract} ended."


class MeterInstalled(MeterEvent, frozen=True, kw_only=True, tag="meter_installed"):
    contract: Name
    dials: Annotated[int, limited(Whole(1, 10))] | None = None
    multiplier: Factor = Decimal(1)
    unit: MeterUnit = "m3"
    pressure_zone: Annotated[int, limited(Whole(1, 999))] | None = None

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


class UsageMetered(ContractEvent, frozen=True, kw_only=True, tag="usage_metered"):
    observed = True
    shared = False

    volume: Volume
    through: dt.date | None = None

    def claim(self) -> Claim:
        return ("usage", self.contract), self.volume

    def describe(self) -> str:
        return f"Contract {self.contract} took {self.volume:,f}{daily_through(self.through)}."


class UsageRecorded(ContractEvent, frozen=True, kw_only=True, tag="usage_recorded"):
    observed = True
    shared = False

    from_: dt.date = field(name="from")
    total: Volume

    def days(self) -> Span:
        return self.from_, self.date

    def claim(self) -> Claim:
        return ("usage", self.contract), self.total if self.from_ == self.date else (self.days(), self.total)

    def describe(self) -> str:
        return f"Contract {self.contract} took {self.total:,f} since {self.from_}."


class UsageConfirmed(ContractEvent, frozen=True, kw_only=True, tag="usage_confirmed"):
    """A clerk's word that use which was held as too high is right. `date` is any day of the billing month."""

    shared = False

    volume: Volume  # as the hold gives it, so that the word does not cover a later, higher read
    reason: Note

    def claim(self) -> Claim:
        return ("confirmation", self.contract, self.volume), True

    def describe(self) -> str:
        return f"Use of {self.volume:,f} on contract {self.contract} confirmed: {self.reason}"


class StorageMoved(ContractEvent, frozen=True, kw_only=True, tag="storage_moved"):
    """Every extension that stores gas reads it, and adds the checks of its own rates."""

    observed = True

    direction: Literal["injection", "withdrawal"]
    volume: Volume
    through: dt.date | None = None
    for_contract: Name | None = None  # among whose deliveries it counts

    def mentions(self) -> tuple[tuple[str, Subject], ...]:
        return (("for_contract", (CONTRACT, self.for_contract)),) if self.for_contract else ()

    def claim(self) -> Claim:
        return (self.direction, self.contract, self.for_contract), self.volume

    def describe(self) -> str:
        what = "injected" if self.direction == "injection" else "withdrew"
        whose = f" for contract {self.for_contract}" if self.for_contract else ""
        return f"Contract {self.contract} {what} {self.volume:,f}{daily_through(self.through)}{whose}."


class OverrunAuthorized(ContractEvent, frozen=True, kw_only=True, tag="overrun_authorized"):
    """Only extensions read it. Without a `treatment`, the gas is billed under the contract's own rate."""

    volume: Quantity
    through: dt.date | None = None
    treatment: Literal["rate_320", "banked"] | None = None

    def claim(self) -> Claim:
        return ("overrun", self.contract), (self.volume, self.treatment)

    def describe(self) -> str:
        how = f", treated as {self.treatment.replace('_', ' ')}" if self.treatment else ""
        return f"Contract {self.contract} may overrun by {self.volume:,f}{daily_through(self.through)}{how}."


class BalanceOpened(AccountEvent, frozen=True, kw_only=True, tag="balance_opened"):
    observed = True

    amount: SignedAmount

    def claim(self) -> Claim:
        return "opening balance", self.amount

    def describe(self) -> str:
        return f"Balance of {dollars(self.amount)} brought from the earlier system."


class PaymentReceived(AccountEvent, frozen=True, kw_only=True, tag="payment_received"):
    observed = True

    amount: Amount

    def describe(self) -> str:
        return f"Payment of {dollars(self.amount)} received."


class PaymentReturned(Event, frozen=True, kw_only=True, tag="payment_returned"):
    """`account`, `amount` and `paid_on` are taken from the payment where they are not given."""

    observed = True
    shared = False

    payment: Key
    account: Name | None = None
    amount: Amount | None = None
    paid_on: dt.date | None = None

    def subject(self) -> Subject:
        return PAYMENT, self.payment

    def claim(self) -> Claim:
        return ("return", self.payment), True

    def describe(self) -> str:
        return f"Payment {self.payment} of {dollars(self.amount or Decimal(0))} returned."


class ServiceCharged(AccountEvent, frozen=True, kw_only=True, tag="service_charged"):
    item: Name
    quantity: Quantity = Decimal(1)
    amount: Amount | None = None  # for each, where the item is quoted

    def describe(self) -> str:
        times = "" if self.quantity == 1 else f" × {self.quantity:f}"
        quoted = "" if self.amount is None else f" at {dollars(self.amount)}"
        return f"Service charge: {self.item.replace('_', ' ')}{times}{quoted}."


class BalanceAdjusted(AccountEvent, frozen=True, kw_only=True, tag="balance_adjusted"):
    observed = True

    amount: SignedAmount  # positive if the customer owes more; no tax is added
    reason: Note

    def faults(self) -> Iterator[Fault]:
        if not self.amount:
            yield "amount", "must not be zero"

    def describe(self) -> str:
        return f"Balance adjusted by {dollars(self.amount)}: {self.reason}"


class RefundIssued(AccountEvent, frozen=True, kw_only=True, tag="refund_issued"):
    observed = True

    amount: Amount
    reason: Note

    def describe(self) -> str:
        return f"Refund of {dollars(self.amount)}: {self.reason}"


class BalanceWrittenOff(AccountEvent, frozen=True, kw_only=True, tag="balance_written_off"):
    observed = True

    amount: Amount
    reason: Note

    def describe(self) -> str:
        return f"{dollars(self.amount)} written off: {self.reason}"


class LateChargeWaived(AccountEvent, frozen=True, kw_only=True, tag="late_charge_waived"):
    observed = True

    charged_for: dt.date  # the day on which the charge fell
    reason: Note

    def describe(self) -> str:
        return f"Late charge of {self.charged_for} waived: {self.reason}"


class PlanStarted(AccountEvent, frozen=True, kw_only=True, tag="plan_started"):
    instalment: Amount | None = None  # by default a twelfth of the last twelve bills

    def claim(self) -> Claim:
        return "plan", self.instalment

    def describe(self) -> str:
        return "Equal payment plan started" + (f" at {dollars(self.instalment)} a month." if self.instalment else ".")


class PlanEnded(AccountEvent, frozen=True, kw_only=True, tag="plan_ended"):
    def claim(self) -> Claim:
        return "plan end", True

    def describe(self) -> str:
        return "Equal payment plan ended."


class CorrectionReleased(AccountEvent, frozen=True, kw_only=True, tag="correction_released"):
    """Lets out the corrections that are waiting on the account, at the amounts that their holds show."""

    public = False

    reason: Note

    def describe(self) -> str:
        return f"Waiting corrections released: {self.reason}"


class EventVoided(Event, frozen=True, kw_only=True, tag="event_voided"):
    voids: Key
    reason: Note

    def seen_with(self) -> None:
        return None

    def describe(self) -> str:
        return f"{self.voids} voided: {self.reason}"


class PricePublished(Event, frozen=True, kw_only=True, tag="price_published"):
    series: Name
    value: Price
    through: dt.date | None = None

    def subject(self) -> Subject:
        return SHARED, PRICES + self.series

    def claim(self) -> Claim:
        return self.series, self.value

    def describe(self) -> str:
        return f"{self.series} is {self.value:f}" + (f" through {self.through}." if self.through else ".")


class TariffPublished(Event, frozen=True, kw_only=True, tag="tariff_published"):
    public = False

    version: Version

    def subject(self) -> Subject:
        return SHARED, TARIFFS + self.version.schedule

    def describe(self) -> str:
        return f"Tariff version {self.version.id} published."


def dollars(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def daily_through(through: dt.date | None) -> str:
    return f" a day through {through}" if through else ""


def listed(values: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return f"({listed(value)})"
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "none" if value is None else f"{value:,f}" if isinstance(value, Decimal) else str(value)

    return ", ".join(f"{name.replace('_', ' ')} {shown(value)}" for name, value in values.items())


TYPES: tuple[type[Event], ...] = (
    *(AccountOpened, AccountAmended, ContractStarted, ContractAmended, ContractEnded),
    *(MeterInstalled, MeterRead, MeterRemoved, UsageMetered, UsageRecorded, UsageConfirmed),
    *(StorageMoved, OverrunAuthorized),
    *(BalanceOpened, PaymentReceived, PaymentReturned, ServiceCharged, BalanceAdjusted, RefundIssued),
    *(BalanceWrittenOff, LateChargeWaived, PlanStarted, PlanEnded, CorrectionReleased),
    *(EventVoided, PricePublished, TariffPublished),
)
