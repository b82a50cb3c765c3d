"""How an account's large-volume contracts stand."""

from datetime import date
from itertools import takewhile

from banked_gas.contracts.domain.charges import ContractCharges
from banked_gas.contracts.domain.contract_year import ContractYear, latest_years
from banked_gas.domain.rules import has_rules
from billing.domain.account.setup import Setup
from billing.domain.account.stream import EventStream
from billing.domain.billrun.periods import months_of
from billing.domain.billrun.plugin_rules import AccountFacts
from billing.domain.metering.measuring import measure_all_months
from billing.domain.reference import ReferenceData


def contract_years(
    stream: EventStream, setup: Setup, reference: ReferenceData, night: date
) -> dict[str, list[ContractYear]]:
    """By contract, from the months that have ended. Volumes and demand do not depend on a pool, so none is loaded."""
    contracts = [each for each in setup.contracts.values() if has_rules(each, reference)]
    if not contracts:
        return {}
    ended = list(takewhile(lambda month: month.last_day <= night, months_of(setup, after=None)))
    case = AccountFacts(stream, setup, reference, night, measure_all_months(stream, setup, ended, reference, night))
    return {each.name: years for each in contracts if (years := list(latest_years(ContractCharges(each, case, {}))))}
