"""How an account's large-volume contracts stand."""

from datetime import date
from itertools import takewhile

from banked_gas.domain.contract_charges import ContractCharges
from banked_gas.domain.contract_year import ContractYear, latest_years
from banked_gas.domain.rules import has_rules
from billing.domain.history import History
from billing.domain.measuring import measure_all
from billing.domain.months import months_of
from billing.domain.seam import Case
from billing.domain.setup import Setup
from billing.domain.world import World


def contract_years(history: History, setup: Setup, world: World, night: date) -> dict[str, list[ContractYear]]:
    """By contract, from the months that have ended. Volumes and demand do not depend on a pool, so none is loaded."""
    contracts = [each for each in setup.contracts.values() if has_rules(each, world)]
    if not contracts:
        return {}
    ended = list(takewhile(lambda month: month.last_day <= night, months_of(setup, after=None)))
    case = Case(history, setup, world, night, measure_all(history, setup, ended, world, night))
    return {each.name: years for each in contracts if (years := list(latest_years(ContractCharges(each, case, {}))))}
