"""One contract's days in a billing month, with what each costs, as far as the facts on record go."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from itertools import takewhile

from msgspec import Struct

from banked_gas.domain.parts import Coded
from banked_gas.unbundled.domain import charges
from banked_gas.unbundled.domain.ledger import BalancingLedger, DistributionDay
from banked_gas.unbundled.domain.parties import UnbundledContract, as_measured, as_metered, parties_of
from banked_gas.unbundled.domain.storage import StorageDay
from banked_gas.unbundled.domain.system import system_of
from billing.domain.account.setup import Month, Setup
from billing.domain.account.stream import EventStream
from billing.domain.billrun.periods import months_of
from billing.domain.days import each_day
from billing.domain.errors import Held
from billing.domain.events.base import Event
from billing.domain.metering.measuring import measure_all_months
from billing.domain.reference import ReferenceData
from tariffs.domain.lines import ZERO
from tariffs.domain.rating import price_part
from tariffs.domain.versions import CannotPrice


class WorkedDay(Struct, frozen=True):
    gas: DistributionDay | StorageDay
    parts: list[Coded]

    def amount(self, code: str) -> Decimal:
        """Not rounded."""
        return sum((part.amount for each, part in self.parts if each == code), ZERO)


class MonthWorking(Struct, frozen=True):
    days: list[WorkedDay]
    stopped: str = ""  # why the days end before the month or the night does


def months_so_far(setup: Setup, contract: str, night: date) -> list[Month]:
    """Those with days of the contract's service up to that night."""
    own = setup.contracts[contract]
    begun = takewhile(lambda month: month.first_day <= min(night, own.ends), months_of(setup))
    return [month for month in begun if own.starts <= min(month.last_day, night)]


def working(
    stream: EventStream,
    setup: Setup,
    reference: ReferenceData,
    others: Mapping[str, UnbundledContract],
    contract: str,
    month: Month,
    night: date,
) -> MonthWorking:
    ended = list(takewhile(lambda each: each.last_day <= night, months_of(setup)))
    measures = (
        measure for each in measure_all_months(stream, setup, ended, reference, night) for measure in each.measures
    )
    measured = as_measured(measures)
    taken = {name: days | measured.get(name, {}) for name, days in as_metered(setup).items()}
    parties, last = parties_of(setup, reference, stream.events(Event), taken), min(month.last_day, night)
    ledger, days = BalancingLedger(parties, others, system_of(reference), last), list[WorkedDay]()
    for day in each_day(month.first_day, last):
        if obstacle := ledger.obstacle(day):
            return MonthWorking(days, str(obstacle))
        if gas := ledger.distribution[contract].get(day) or ledger.storage[contract].get(day):
            try:
                days.append(WorkedDay(gas, _parts(parties[contract], gas, month)))
            except (Held, CannotPrice) as error:
                return MonthWorking(days, str(error))
    return MonthWorking(days)


def _parts(party: UnbundledContract, gas: DistributionDay | StorageDay, month: Month) -> list[Coded]:
    version = party.reference.catalogue.in_force(party.contract.on(gas.day).rate, month.last_day)
    if isinstance(gas, DistributionDay):
        parts = list(charges.distribution(party, version, [gas]))
    else:
        moved = charges.movements([gas])
        parts = [(each.code, price_part(version, each, moved[each.on])) for each in version.charges if each.on in moved]
        parts += charges.storage(party, version, [gas], month.length)
    return [(code, part) for code, part in parts if part.amount]
