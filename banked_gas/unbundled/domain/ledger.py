"""An account's unbundled and storage contracts, worked through day by day. Bills, checks and pages all read this."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal

from msgspec import Struct

from banked_gas.domain.events import CurtailmentOrdered
from banked_gas.pools.domain.supply import NO_DELIVERY
from banked_gas.unbundled.domain import balancing, storage
from banked_gas.unbundled.domain import events as ev
from banked_gas.unbundled.domain.balancing import Balanced, Conditions
from banked_gas.unbundled.domain.demand import SiteDemand
from banked_gas.unbundled.domain.parties import DISTRIBUTION, STORAGE, UnbundledContract
from banked_gas.unbundled.domain.storage import StorageDay
from banked_gas.unbundled.domain.system import System
from billing.domain.days import each_day
from billing.domain.errors import Held, HoldCause
from billing.domain.events import OverrunAuthorized
from billing.domain.metering.volumes import rounded
from tariffs.domain.lines import ZERO
from tariffs.domain.versions import CannotPrice, Version

OUT_OF_BOUNDS, COMBINED = "storage_bounds", "combined_nominations"


class TerminalFlow(Struct):
    """A day's gas at one Terminal Location, before storage and balancing."""

    delivered: Decimal
    from_storage: Decimal
    available: Decimal  # the Net Available Delivery
    taken: Decimal
    interrupted: Decimal  # taken against an order to stop, and so bought from the utility
    passed_in: Decimal = ZERO  # the imbalance of those served before it under combined nominations
    passed_on: Decimal = ZERO

    @property
    def imbalance(self) -> Decimal:
        return self.available - self.taken + self.interrupted + self.passed_in - self.passed_on


class DistributionDay(Struct, frozen=True):
    day: date
    demand: Decimal
    authorized_overrun: Decimal
    flow: TerminalFlow
    no_notice: Decimal
    conditions: Conditions
    opening: Decimal
    traded: Decimal
    balanced: Balanced

    @property
    def imbalance(self) -> Decimal:
        return self.flow.imbalance + self.no_notice

    @property
    def sold(self) -> Decimal:
        """Unauthorized Supply Overrun Gas."""
        return self.flow.interrupted + sum(-volume for volume in self._cash_outs if volume < 0)

    @property
    def bought(self) -> Decimal:
        """Unauthorized Supply Underrun Gas."""
        return sum((volume for volume in self._cash_outs if volume > 0), ZERO)

    @property
    def _cash_outs(self) -> tuple[Decimal, Decimal]:
        return self.balanced.daily_cash_out, self.balanced.cumulative_cash_out


class Breach(Struct, frozen=True):
    day: date
    contract: str
    bound: str
    by: Decimal
    words: str
    certain: bool  # else no-notice service on a day that lacks a fact may yet put it right


class BalancingLedger:
    """A day that lacks a fact is skipped and noted in `gaps`, so nothing from the first of those on can be billed."""

    def __init__(
        self, own: Mapping[str, UnbundledContract], others: Mapping[str, UnbundledContract], system: System, last: date
    ) -> None:
        self.own, self.parties, self.system = own, {**others, **own}, system
        self.demands = {name: SiteDemand(party, last) for name, party in self.parties.items()}
        self.distribution: dict[str, dict[date, DistributionDay]] = {name: {} for name in own}
        self.storage: dict[str, dict[date, StorageDay]] = {name: {} for name in own}
        self.gaps: list[tuple[date, Held | CannotPrice]] = []
        self.breaches: list[Breach] = []
        self._cumulative, self._balance = dict.fromkeys(own, ZERO), dict.fromkeys(own, ZERO)
        self._unsure: set[str] = set()
        if own:
            contracts = [party.contract for party in own.values()]
            first, last = min(each.starts for each in contracts), min(last, max(each.ends for each in contracts))
            for day in each_day(first, last):
                try:
                    self._day(day)
                except CannotPrice as error:
                    self.gaps.append((day, error))

    def obstacle(self, through: date) -> Held | CannotPrice | None:
        """The earliest reason why the days up to that one cannot be billed."""
        found = [gap for gap in self.gaps if gap[0] <= through][:1]
        for breach in self.breaches[:1]:
            message = (
                f"Contract {breach.contract} would {breach.words} on {breach.day}. Correct the movement that is wrong."
            )
            found += [(breach.day, Held(OUT_OF_BOUNDS, message, breach.contract))] if breach.day <= through else []
        return min(found, key=lambda each: each[0])[1] if found else None

    def traded(self, party: UnbundledContract, day: date) -> Decimal:
        """What trades, transfers and adjustments add to the contract's Cumulative Imbalance."""
        dealt = [
            each.volume if each.to_contract == party.name else -each.volume
            for each in self.system.dealings_on(party.name, day)
            if isinstance(each, ev.ImbalanceTraded)
            or (isinstance(each, ev.ImbalanceStored) and each.from_contract == party.name)
        ]
        moved = [
            each.volume if each.direction == "in" else -each.volume for each in party.on(ev.ImbalanceMovedAtDawn, day)
        ]
        return sum([*dealt, *moved], party.volume(ev.GasAdjusted, day))

    def _day(self, day: date) -> None:
        sites = _serving(self.own.values(), day, DISTRIBUTION)
        stores = _serving(self.own.values(), day, STORAGE)
        beyond = self._beyond_demand(sites, stores, day) if stores else ZERO
        for store, version in stores.items():
            beyond -= self._nominate(store, version, day, beyond).overrun
        flows: dict[UnbundledContract, TerminalFlow] = {}
        for site in sites:
            try:
                flows[site] = self._flow(site, day)
            except Held as held:
                self.gaps.append((day, held))
        no_notice = dict.fromkeys(flows, ZERO)
        for store in stores:
            for site in self._served_by(store, sites, day):
                if site not in flows:
                    self._unsure.add(store.name)
                elif self._may_draw(site, sites[site], day, imbalance := flows[site].imbalance + no_notice[site]):
                    share = balancing.available_share(sites[site], site.terms(day))
                    no_notice[site] += self.storage[store.name][day].absorb(imbalance, share)
            self._balance[store.name] = self.storage[store.name][day].closing
        for site, flow in flows.items():
            self._settle(site, sites[site], day, flow, no_notice[site])

    def _beyond_demand(
        self, sites: Mapping[UnbundledContract, Version], stores: Mapping[UnbundledContract, Version], day: date
    ) -> Decimal:
        """Gas for the Terminal Locations and for injection must together stay within Contract Demand."""
        injections = [
            store.moved(day, "injection") for store, version in stores.items() if version.item("injection_overrun")
        ]
        if not sites or not any(injections):
            return ZERO
        for_sites = sum((site.delivered(day) or ZERO) - site.moved(day, "injection") for site in sites)
        return (
            for_sites
            + sum(injections, ZERO)
            - sum(self.demands[site.name].ceiling(version, day) for site, version in sites.items())
        )

    def _nominate(self, store: UnbundledContract, version: Version, day: date, beyond: Decimal) -> StorageDay:
        opening = self._balance[store.name]
        today = self.storage[store.name][day] = storage.nominated(
            store, version, day, opening=opening, beyond_demand=beyond, system=self.system, parties=self.parties
        )
        for bound, by, words in storage.breaches(today):
            certain = store.name not in self._unsure or (bound != "balance" and not self.system.ratchets_on(day))
            self.breaches.append(Breach(day, store.name, bound, by, words, certain))
        return today

    def _served_by(
        self, store: UnbundledContract, sites: Collection[UnbundledContract], day: date
    ) -> Iterator[UnbundledContract]:
        """The Terminal Locations that have no-notice service from it, in the customer's order."""
        first = store.terms(day).get("no_notice_for")
        if first and first not in self.own:
            message = (
                f"Contract {store.name} gives no-notice service to {first}, which is not an unbundled contract of "
                "this account. Record that contract, or amend no_notice_for."
            )
            self.gaps.append((day, Held(HoldCause.NO_TERM, message, store.name)))
        order = [first] if first else []
        for name in order:
            order += [
                each
                for each, site in self.own.items()
                if each not in order and site.terms(day).get("no_notice_after") == name
            ]
        return (self.own[name] for name in order if self.own.get(name) in sites)

    def _may_draw(self, site: UnbundledContract, version: Version, day: date, imbalance: Decimal) -> bool:
        barred = version.text("no_notice_on_overrun") == "barred" and site.on(OverrunAuthorized, day)
        return imbalance > 0 or (imbalance < 0 and not barred)

    def _available(self, site: UnbundledContract, day: date) -> tuple[Decimal, Decimal, Decimal]:
        """Delivered, from storage, and what is left of both after unaccounted-for gas."""
        delivered, version = site.delivered(day), site.version(day, DISTRIBUTION)
        if delivered is None or version is None:
            message = f"Contract {site.name} has no delivery on record for {day}. Record it, even if it is zero."
            raise Held(NO_DELIVERY, message, site.name)
        stored = site.moved(day, "withdrawal") - site.moved(day, "injection")
        return delivered, stored, rounded((delivered + stored) * balancing.available_share(version, site.terms(day)))

    def _flow(self, site: UnbundledContract, day: date) -> TerminalFlow:
        taken = site.taken.get(day)
        if taken is None and site.name in self.own:
            raise Held(
                HoldCause.NO_USAGE, f"Contract {site.name} has no volume for {day}. Record its usage.", site.name
            )
        if taken is None:
            message = f"Contract {site.name} is served first on {day}. Bill account {site.account}, on daily volumes."
            raise Held(COMBINED, message, site.name)
        interrupted = ZERO
        if curtailed := site.volume(CurtailmentOrdered, day):
            allowed = self.demands[site.name].on(day) + site.volume(OverrunAuthorized, day) - curtailed
            interrupted = max(taken - max(allowed, ZERO), ZERO)
        flow = TerminalFlow(*self._available(site, day), taken, interrupted)
        if self.system.combinations:
            after = self._after(site, day)
            before = [each for each in self.parties.values() if self._after(each, day)[:1] == [site]]
            flow.passed_in = sum((self._flow(each, day).passed_on for each in before), ZERO)
            if after:
                # It is served first, but only out of gas that was delivered.
                behind = sum((self._available(each, day)[2] for each in after), ZERO)
                flow.passed_on = max(flow.imbalance, -max(behind, ZERO)) or ZERO
        return flow

    def _after(self, site: UnbundledContract, day: date) -> list[UnbundledContract]:
        """Those that are served after it, as far as they are in service. An order that runs in a circle is none."""
        names, chain = self.system.served_after(site.name, day), list[UnbundledContract]()
        if site.version(day, DISTRIBUTION) and site.name not in names:
            for name in names:
                if (party := self.parties.get(name)) is None or party.version(day, DISTRIBUTION) is None:
                    break
                chain.append(party)
        return chain

    def _settle(
        self, site: UnbundledContract, version: Version, day: date, flow: TerminalFlow, no_notice: Decimal
    ) -> None:
        demand, terms = self.demands[site.name], site.terms(day)
        overrun = demand.authorized_overrun(day)
        conditions = Conditions(
            winter=self.system.winter(day),
            flow_order=day in self.system.flow_orders,
            overrun=not terms.get("commissioning") and bool(overrun or site.on(OverrunAuthorized, day)),
            cash_outs=frozenset(order.scope for order in site.on(ev.CashOutOrdered, day)),
        )
        opening, traded = self._cumulative[site.name], self.traded(site, day)
        balanced = balancing.balance(
            version,
            terms,
            demand=demand.on(day),
            opening=opening + traded,
            imbalance=flow.imbalance + no_notice,
            day=conditions,
        )
        self._cumulative[site.name] = balanced.closing
        self.distribution[site.name][day] = DistributionDay(
            day, demand.on(day), overrun, flow, no_notice, conditions, opening, traded, balanced
        )


def _serving(parties: Iterable[UnbundledContract], day: date, family: str) -> dict[UnbundledContract, Version]:
    return {party: version for party in parties if (version := party.version(day, family))}
