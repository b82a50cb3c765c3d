"""Part IV E. The index is $4 a GJ throughout unless a test says otherwise, and pools deliver 100 m³ a day."""

import pytest

from banked_gas.queries.accounts import banked_gas_account
from tests.banked_gas.makers import (
    contract,
    delivers,
    elects,
    home,
    index,
    pool,
    reads,
    reasons,
    settlements,
    six,
    takes,
    year_ends,
)
from tests.billing.core.office import D, cents, event, holds, night, read, record

pytestmark = pytest.mark.usefixtures("verified")
INDEX, TRANSPORTATION = 4 * D("0.03769"), D("0.045736")
SALE, PURCHASE = six(D("1.2") * INDEX + TRANSPORTATION), six(D("0.8") * INDEX)  # for Ontario T-service
PRICES = index("2011-01-01", [4] * 30)


def sale(volume):
    return {"banked_gas_sale": cents(volume * SALE)}


def purchase(volume):
    return {"banked_gas_purchase": cents(-volume * PURCHASE)}


def test_a_year_from_april_splits_a_read_period_and_a_corrected_read_corrects_the_cash_out():
    record(
        *PRICES,
        *pool(on="2011-04-01"),
        *home(on="2011-04-01", cycle_day=15),
        *reads("2011-04-01", "2012-04-15", 99, cycle_day=15),
        *delivers("2011-04-01", "2012-04-30"),
    )
    night("2012-04-30")
    assert settlements() == [("2012-04-30", purchase(366))]

    # 16 of the period's 31 days are in the old year.
    record(read("2012-04-15", 99 * 381 + 31 * 50, replaces="MA-2012-04-15"))
    night("2012-05-01")
    assert settlements()[1] == ("2012-05-01", sale(800 - 366) | {"banked_gas_purchase": cents(366 * PURCHASE)})
    assert year_ends() == [{"date": "2012-03-31", "balance": -434, "sold": 434}]


def test_a_step_waits_visibly_for_a_delivery_a_read_and_a_price():
    record(
        *PRICES[:11],
        *pool(),
        *home(),
        *reads("2011-01-01", "2011-12-31", 101, skip=["2011-12-31"]),
        *delivers("2011-01-01", "2012-01-31", 100, {"2011-12-05": None}),
    )
    for on, cause, correct in [
        ("2012-01-30", "no delivery for 2011-12-05", delivers("2011-12-05", "2011-12-05")),
        ("2012-01-31", "CA needs a read for 2011-12-31", [read("2011-12-31", 365 * 101)]),
        ("2012-02-01", "No aeco_empress price for December 2011", PRICES[11:12]),
    ]:
        night(on)
        assert "year end 2011-12-31 waits" in reasons("P") and cause in reasons("P")
        assert settlements() == []
        record(*correct)
    night("2012-02-02")
    assert settlements() == [("2012-02-02", sale(365))]
    assert holds("P") == []


def test_a_later_read_ends_the_wait_and_the_estimate_stands():
    record(
        *PRICES,
        *pool(),
        *home(),
        *reads("2011-01-01", "2012-02-29", 101, skip=["2011-12-31", "2012-01-31"]),
        *delivers("2011-01-01", "2012-02-29"),
    )
    night("2012-03-10")
    assert settlements() == [("2012-03-03", sale(365))]


@pytest.mark.parametrize("per_day, code, share", [(99, "banked_gas_purchase", "-0.8"), (101, "banked_gas_sale", "1.2")])
def test_2009_deducts_the_years_mean_credit_from_a_purchase_and_adds_nothing_to_a_sale(per_day, code, share):
    record(
        *index("2009-07-01", [3, 4, 5, 6] * 3),
        *pool(on="2009-07-01"),
        event("account_opened", "2009-07-01", account="A", name="Made Up", tax_region="exempt"),
        contract("A", "2009-07-01", "gazifere/1", service="ontario_t", pool="P"),
        *takes("2009-07-01", "2010-06-30", per_day),
        *delivers("2009-07-01", "2010-06-30"),
    )
    night("2010-07-30")
    price = six(D(share) * D("4.5") * D("0.03769") + (D("0.041406") if per_day < 100 else 0))
    assert settlements() == [("2010-07-30", {code: cents(365 * price)})]


def test_members_whose_bills_are_held_for_want_of_a_tariff_do_not_hold_the_year_end():
    record(
        *index("2009-01-01", [4] * 12),
        *pool(on="2009-01-01"),
        *home(on="2009-01-01"),
        *reads("2009-01-01", "2009-12-31", 99),
        *delivers("2009-01-01", "2010-01-31"),
    )
    night("2010-01-30")
    price = six(D("0.8") * INDEX - (3 * D("0.048874") + 3 * D("0.042552") + 6 * D("0.041406")) / 12)
    assert len(holds()) == 9
    assert settlements() == [("2010-01-30", {"banked_gas_purchase": cents(-365 * price)})]

    record(read("2009-12-31", 5, replaces="MA-2009-12-31", key="slip"))
    night("2010-01-31")
    assert "CA has not been measured for 2009-12-01" in reasons("P")
    record(read("2009-12-31", 365 * 99 + 65, replaces="slip"))
    night("2010-02-01")
    assert settlements()[1:] == [("2010-02-01", {"banked_gas_purchase": cents(365 * price) - cents(300 * price)})]


def test_it_works_year_after_year_for_a_holder_that_is_its_own_member():
    record(
        *PRICES,
        *pool(),
        contract("P", "2011-01-01", "egd/6", service="ontario_t", pool="P"),
        *takes("2011-01-01", "2011-12-31", 90, contract="CP"),
        *takes("2012-01-01", "2013-06-30", 102, contract="CP"),
        *delivers("2011-01-01", "2013-06-30", 100, {"2012-02-01": 0, "2012-02-02": 20, "2013-01-10": 900}),
        event("pool_amended", "2011-12-31", pool="P", mdv=90),
        event("pool_amended", "2012-01-01", pool="P", mdv=100),
        event("gas_nominated", "2012-02-01", pool="P", volume=30),
        event("adjustment_agreed", "2012-02-01", through="2012-02-02", pool="P"),
        event("adjustment_agreed", "2013-01-10", pool="P"),
        elects("2012-01-05", "carry_forward", 500),
        elects("2012-01-06", "carry_forward", 5000),
        elects("2013-01-06", "return", 700),
        elects("2013-01-07", "carry_forward", 700),
    )
    night("2013-07-03")
    debit = 2 * 366 + 180 - 140
    assert year_ends() == [
        {"date": "2011-12-31", "balance": 3650, "purchased": 1850, "carried_forward": 1800, "forfeited": 1800 - 140},
        {"date": "2012-12-31", "balance": -debit, "sold": debit - 700, "returned": 700},
    ]
    assert settlements() == [("2012-01-30", purchase(1850)), ("2013-01-30", sale(debit - 700))]
    assert banked_gas_account("P").balance == 100 - 2 * 181


def test_an_ended_pool_cannot_carry_forward_but_may_return_gas():
    ended = [event("pool_ended", "2011-03-31", pool=name) for name in "PQ"]
    record(
        *index("2011-01-01", [3, 4, 5]),
        *pool(),
        *pool("Q"),
        *home(),
        *home("B", pool="Q"),
        *reads("2011-01-01", "2011-09-30", 90),
        *reads("2011-01-01", "2011-03-31", 110, "MB"),
        *delivers("2011-01-01", "2011-03-31"),
        *delivers("2011-01-01", "2011-03-31", pool="Q"),
        *ended,
        event("contract_ended", "2011-03-31", contract="CB"),
        elects("2011-04-05", "carry_forward", 900),
        elects("2011-04-05", "return", 600, "Q"),
        event("adjustment_agreed", "2011-05-02", through="2011-05-03", pool="Q"),
        *delivers("2011-05-02", "2011-05-03", 200, pool="Q"),
    )
    night("2011-04-30")
    assert holds("P") == [("2011-03", "pool_ended")]

    record(event("contract_amended", "2011-04-01", contract="CA", service="sales"))
    night("2011-09-27")
    assert settlements() == [("2011-04-30", purchase(900))]
    assert settlements("Q") == [("2011-04-30", sale(300)), ("2011-09-27", sale(200))]
    assert holds("P") == holds("Q") == []


def test_a_back_dated_move_corrects_both_pools():
    record(
        *PRICES,
        *pool(),
        *pool("Q"),
        *home(),
        *reads("2011-01-01", "2011-12-31", 50),
        *delivers("2011-01-01", "2012-01-31"),
        *delivers("2011-01-01", "2012-01-31", pool="Q"),
    )
    night("2012-01-30")
    record(event("contract_amended", "2011-11-21", contract="CA", pool="Q"))
    night("2012-01-31")
    for name, days in ("P", 324), ("Q", 41):
        assert year_ends(name)[0]["purchased"] == 36_500 - 50 * days
        billed = sum(lines["banked_gas_purchase"] for _, lines in settlements(name))
        assert billed == cents(-(36_500 - 50 * days) * PURCHASE)

    record(event("contract_amended", "2011-12-01", contract="CA", pool=None))
    night("2012-02-01")
    assert year_ends("Q")[0]["purchased"] == 36_500 - 50 * 10
