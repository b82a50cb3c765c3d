"""One storage contract's day: its rights, what moved, the fuel, and the balance."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import ROUND_DOWN, Decimal

from msgspec import Struct

from banked_gas.unbundled.domain import events as ev
from banked_gas.unbundled.domain.parties import DISTRIBUTION, STORAGE, UnbundledContract
from banked_gas.unbundled.domain.system import System
from billing.domain.metering.volumes import LITRE, rounded
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import Terms, Version


class StorageDay(Struct):
    day: date
    opening: Decimal
    space: Decimal
    fuel_ratio: Decimal
    injection_right: Decimal
    withdrawal_right: Decimal
    unlimited_right: Decimal | None = None  # under the ratchets alone, on a day on which the utility limits service
    injected: Decimal = ZERO  # as nominated, less overrun
    withdrawn: Decimal = ZERO
    overrun: Decimal = ZERO  # offered for injection, and cashed out
    no_notice_in: Decimal = ZERO
    no_notice_out: Decimal = ZERO
    transfers: int = 0
    transferred: Decimal = ZERO  # in, less out, with any adjustment
    unlike_in: Decimal = ZERO  # transfers that pay for injection or withdrawal, though no gas moves
    unlike_out: Decimal = ZERO

    @property
    def moved_in(self) -> Decimal:
        return self.injected + self.no_notice_in

    @property
    def moved_out(self) -> Decimal:
        return self.withdrawn + self.no_notice_out

    @property
    def fuel(self) -> Decimal:
        return rounded((self.moved_in + self.moved_out) * self.fuel_ratio)

    @property
    def closing(self) -> Decimal:
        return self.opening + self.transferred + self.moved_in - self.moved_out - self.fuel

    @property
    def denied(self) -> Decimal:
        """Deliverability that went unused while service was limited."""
        return max((self.unlimited_right or ZERO) - self.moved_in - self.moved_out, ZERO)

    def absorb(self, imbalance: Decimal, available: Decimal) -> Decimal:
        """No-notice service. Gives what it adds to the imbalance; the `available` share of a withdrawal arrives."""
        exact = self.closing + self.fuel - (self.moved_in + self.moved_out) * self.fuel_ratio
        if imbalance > 0:
            room = _floor((self.space - max(exact, self.closing)) / (1 - self.fuel_ratio))
            volume = max(min(imbalance, self.injection_right - self.moved_in, room), ZERO)
            self.no_notice_in += volume
            return -volume or ZERO
        wanted, held = rounded(-imbalance / available), _floor(min(exact, self.closing) / (1 + self.fuel_ratio))
        volume = max(min(wanted, self.withdrawal_right - self.moved_out, held), ZERO)
        self.no_notice_out += volume
        return (-imbalance if volume == wanted else rounded(volume * available)) or ZERO


def _floor(volume: Decimal) -> Decimal:
    return volume.quantize(LITRE, ROUND_DOWN)


def nominated(
    party: UnbundledContract,
    version: Version,
    day: date,
    *,
    opening: Decimal,
    beyond_demand: Decimal,
    system: System,
    parties: Mapping[str, UnbundledContract],
) -> StorageDay:
    """Before no-notice service. `beyond_demand` is how far the day's nominations are above Contract Demand."""
    terms = party.terms(day)
    space, deliverability = terms.get("storage_space", ZERO), terms.get("deliverability", ZERO)
    rights = [rounded(deliverability * system.ratchet(day, way, opening, space)) for way in ("injection", "withdrawal")]
    today = StorageDay(day, opening, space, version.number("fuel_percent") / 100, rights[0], rights[1])
    offered, today.withdrawn = party.moved(day, "injection"), party.moved(day, "withdrawal")
    for limit in party.on(ev.StorageLimited, day):
        # With nothing nominated, either right could have been used.
        today.unlimited_right = max(rights) if bool(offered) == bool(today.withdrawn) else rights[not offered]
        today.injection_right, today.withdrawal_right = (min(right, limit.volume) for right in rights)
    if version.item("injection_overrun"):
        today.overrun = min(max(offered - today.injection_right, beyond_demand, ZERO), offered)
    today.injected = offered - today.overrun
    today.transferred = party.volume(ev.GasAdjusted, day)
    for dealing in system.dealings_on(party.name, day):
        if isinstance(dealing, ev.ImbalanceStored):
            today.injected += dealing.volume
            giver = parties.get(dealing.from_contract)
            rules = giver.version(day, DISTRIBUTION) if giver else None
            if rules and rules.text("imbalance_storage_limit") == "space":
                today.injection_right += dealing.volume
        elif isinstance(dealing, ev.StorageTransferred):
            _transfer(today, dealing, party.name == dealing.to_contract, _alike(dealing, parties))
    return today


def _transfer(today: StorageDay, transfer: ev.StorageTransferred, incoming: bool, alike: bool) -> None:
    charged = ZERO if alike else transfer.volume
    today.transfers += 1
    if incoming:
        today.transferred += transfer.volume
        today.unlike_in += charged
    else:
        today.transferred -= transfer.volume
        today.unlike_out += charged


def _alike(transfer: ev.StorageTransferred, parties: Mapping[str, UnbundledContract]) -> bool:
    """Rider H: the same deliverability for each m³ of space, and both firm or both interruptible."""
    if transfer.alike is not None:
        return transfer.alike
    day, both = transfer.date, [parties.get(name) for name in (transfer.from_contract, transfer.to_contract)]
    services = [_service(party, day) for party in both if party and party.version(day, STORAGE)]
    return len(services) == 2 and services[0] == services[1]


def _service(party: UnbundledContract, day: date) -> tuple[Decimal, bool]:
    terms = party.terms(day)
    return terms["deliverability"] / terms["storage_space"], _interruptible(party, day)


def _interruptible(party: UnbundledContract, day: date) -> bool:
    """Storage is as firm as the distribution service that it is used with."""
    terms = party.terms(day)
    if "interruptible" in terms:
        return bool(terms["interruptible"])
    beside = [
        bool(contract.on(day).terms.get("interruptible"))
        for contract in party.setup.contracts.values()
        if contract.starts <= day <= contract.ends
        and terms.get("no_notice_for", contract.name) == contract.name
        and (version := party.reference.catalogue.nearest(contract.on(day).rate, day))
        and version.family == DISTRIBUTION
    ]
    return bool(beside) and all(beside)


def breaches(today: StorageDay) -> Iterator[tuple[str, Decimal, str]]:
    """The bounds that the day's nominations break: each one's name, by how much, and the words for it."""
    if (over := today.injected - today.injection_right) > 0:
        yield "injection", over, f"inject {today.injected:,f} m³, above its right of {today.injection_right:,f},"
    if (over := today.withdrawn - today.withdrawal_right) > 0:
        yield "withdrawal", over, f"withdraw {today.withdrawn:,f} m³, above its right of {today.withdrawal_right:,f},"
    if today.closing < 0:
        yield "balance", -today.closing, f"fall {-today.closing:,f} m³ below an empty balance, with fuel,"
    if (over := today.closing - today.space) > 0:
        yield "balance", over, f"hold {today.closing:,f} m³, above its space of {today.space:,f},"


def allocations(version: Version, terms: Terms) -> list[Decimal]:
    """The space that each of the two methods allows, of those whose inputs the contract states."""
    found = []
    if "average_winter_demand" in terms and "average_annual_demand" in terms:
        excess = max(terms["average_winter_demand"] - terms["average_annual_demand"], ZERO)
        found.append(excess * version.number("space_winter_days"))
    if "hourly_demand" in terms:
        peak = terms["hourly_demand"] * version.number("space_peak_hours") / version.number("space_peak_divisor")
        found.append(peak * version.number("space_peak_factor"))
    return found
