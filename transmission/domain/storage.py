"""Storage at Tecumseh: the gas moved, overrun, excess balances, fuel, and Rate 325's two deficiency adjustments."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property

from msgspec import structs

from billing.domain.account.setup import Month, Period
from billing.domain.days import Span, count, each_day
from billing.domain.events import StorageMoved
from billing.domain.metering.volumes import rounded
from tariffs.domain.lines import ZERO, Line, Part
from tariffs.domain.rating import WHOLE, Usage
from tariffs.domain.versions import Version
from transmission.domain.contracts import FUEL, ContractRules, in_kind, tariff_year
from transmission.domain.events import InjectionFailed, StorageAdjusted, WithdrawalFailed
from transmission.domain.inventory import InventoryDay, inventory, terms_in_m3


class Storage(ContractRules):
    family = "pool_storage"
    facts = (StorageMoved, StorageAdjusted, InjectionFailed, WithdrawalFailed)

    @cached_property
    def days(self) -> dict[date, InventoryDay]:
        # Gas stays in store through a month that has no prices, so any version will do to count it.
        spans = [each for measured in self.case.months for each in self.spans(*measured.month.span)]
        known = [(span, period, self.catalogue.nearest(period.rate, span[1])) for span, period in spans]
        return inventory(self, [(span, period, version) for span, period, version in known if version])

    def usages(self, month: Month, usage: Usage, span: Span) -> list[Usage]:
        if not count(*(span := month.within(span))):
            return []
        return [structs.replace(usage, volume=self._moved(span), terms=self.days[span[0]].terms, month_volume=None)]

    def charges(self, month: Month) -> Iterator[Line]:
        spans = self.spans(*month.span)
        for span, period in spans:
            version, usage = self.catalogue.in_force(period.rate, month.last_day), self._usage(month, span, period)
            days = [self.days[day] for day in each_day(*span)]
            for day in days:
                yield from self._overrun(day, usage, version)
            yield from self._excesses(month, days, usage, version)
            yield from self.line("withdrawal_deficiency", self._withdrawal_deficiency(days, usage, version))
        if spans:
            yield from self.line("injection_deficiency", self._injection_deficiency(month, version))
            yield from self.line(FUEL, self.fuel(month))
            held = in_kind(version, "fuel_percent", f"Gas in storage at the end of {span[1]}", days[-1].balance)
            yield from self.line("storage_balance", [held])

    def fuel(self, month: Month) -> list[Part]:
        parts = []
        for span, period in self.spans(*month.span):
            if (moved := self._moved(span)) and not period.terms.get("fuel_waived"):
                version = self.catalogue.in_force(period.rate, month.last_day)
                percent = version.number("fuel_percent")
                label = f"Fuel owed in kind, {percent:f}% of {moved:,f} m³ injected and withdrawn"
                parts.append(in_kind(version, "fuel_percent", label, rounded(moved * percent / 100)))
        return parts

    def _moved(self, span: Span) -> Decimal:
        return sum((self.days[day].injected + self.days[day].withdrawn for day in each_day(*span)), ZERO)

    def _usage(self, month: Month, span: Span, period: Period) -> Usage:
        terms = terms_in_m3(period, self.catalogue.in_force(period.rate, month.last_day))
        usage = self.usage(period, span, month.last_day)
        return structs.replace(usage, terms=terms, served=(count(*span), month.length))

    def _overrun(self, day: InventoryDay, usage: Usage, version: Version) -> Iterator[Line]:
        tolerance, allowed = (version.optional("overrun_tolerance") or ZERO) / 100, day.overrun_allowed
        withdrawal = day.terms["deliverability"]
        for what, volume, limit in (
            ("injection", day.injected, day.terms.get("injection_limit", withdrawal)),
            ("withdrawal", day.withdrawn, withdrawal),
        ):
            # Rate 325, term 2(b): beyond the tolerance, the charge is "for such differences", not for the part beyond.
            if (over := volume - limit) > limit * tolerance:
                authorized = min(over, allowed)
                allowed -= authorized
                yield from self.charge(usage, "authorized_overrun", authorized, f"{what} on {day.day}")
                yield from self.charge(usage, "unauthorized_overrun", over - authorized, f"{what} on {day.day}")

    def _excesses(self, month: Month, days: list[InventoryDay], usage: Usage, version: Version) -> Iterator[Line]:
        """A month or a year pays once for its highest excess, so these days pay for what they add to it."""
        first = days[0].day
        since = tariff_year(version, month.last_day)[0] if version.text("excess_period") == "year" else month.first_day
        for code in days[0].excesses:
            peak = max(days, key=lambda day: day.excesses[code])
            if highest := peak.excesses[code]:
                earlier = [self.days[day] for day in each_day(since, first) if day < first and day in self.days]
                before = max((day.excesses[code] for day in earlier), default=ZERO)
                note = f"highest on {peak.day}" + (f", less {before:,f} m³ already charged" if before else "")
                yield from self.charge(usage, code, max(highest - before, ZERO), note)

    def _withdrawal_deficiency(self, days: list[InventoryDay], usage: Usage, version: Version) -> Iterator[Part]:
        """Rate 325, adjustment 2: the month's demand charge / 30.4 x the day's shortfall / the daily maximum."""
        limit = usage.terms["deliverability"]
        shortfalls = {day.day: short for day in days if (short := min(day.nominated, limit) - day.withdrawn) > 0}
        if not shortfalls:
            return
        length = version.number("deficiency_days")
        # Thirty-one days of failure would otherwise give back more than the charge.
        room = limit * length * usage.served[0] / usage.served[1]
        for day, short in shortfalls.items():
            if (short := min(short, room)) > 0:
                room -= short
                terms = {**usage.terms, "deliverability": short}
                for part in self.parts(
                    usage, "storage_deliverability", f"not delivered on {day}", terms=terms, served=WHOLE
                ):
                    yield structs.replace(_credit(part), amount=-part.amount / length, share=f"1/{length:f}")

    def _injection_deficiency(self, month: Month, version: Version) -> Iterator[Part]:
        """Rate 325, adjustment 1: the year's charge for space is scaled by the balance over the turnover volume.

        The month in which the Withdrawal Period begins gives back for the year so far, and each later one for itself.
        """
        failures = sorted(each.date for each in self.recorded(InjectionFailed) if each.date in self.days)
        if not failures:
            return
        year = tariff_year(version, month.last_day)
        start = next((self.days[day] for day in failures if year[0] <= day <= month.last_day), None)
        if start is None or (short := start.terms["storage_space"] - max(start.opening, ZERO)) <= 0:
            return
        since = year[0] if start.day >= month.first_day else month.last_day
        for credited in (each.month for each in self.case.months if since <= each.month.last_day <= month.last_day):
            for span, period in self.spans(*credited.span):
                usage = self._usage(credited, span, period)
                terms = {
                    **usage.terms,
                    "storage_space": usage.terms["storage_space"] * short / start.terms["storage_space"],
                }
                note = f"unfilled on {start.day}, for {credited.last_day:%B %Y}"
                yield from map(_credit, self.parts(usage, "storage_space", note, terms=terms))


def _credit(part: Part) -> Part:
    return structs.replace(part, price=-part.price, amount=-part.amount)
