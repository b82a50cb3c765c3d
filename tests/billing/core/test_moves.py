"""A meter that passes from one customer to the next."""

import pytest

from tests.billing.core.office import bills, event, holds, month, night, opening, rate_1, read, record

pytestmark = pytest.mark.usefixtures("verified")


def leaves(on="2011-02-28", **meter):
    """A took 310 m³ in January, so February is estimated at 280."""
    record(*opening(meter={"reading": 1000, **meter}), read("2011-01-31", 1310))
    record(event("contract_ended", on, contract="CA"))


def moves_in(on, reading, **meter):
    opened, started, installed = opening("B", on, meter={"reading": reading, "key": "in", **meter})
    record(opened, started, installed | {"meter": "MA"})


@pytest.mark.parametrize("reading", [1410, 1710])
@pytest.mark.parametrize("late", [True, False])
def test_the_next_opening_read_closes_the_final_bill_up_or_down(reading, late):
    leaves()
    if late:
        night("2011-03-09")
        assert month("2011-02") == rate_1(280)
    moves_in("2011-03-01", reading)
    night("2011-03-10")
    assert month("2011-02") == rate_1(reading - 1310)
    assert len(bills(month="2011-02")) == 1 + late


def test_replacing_or_voiding_that_read_corrects_the_final_bill_again():
    leaves()
    night("2011-03-09")
    moves_in("2011-03-01", 1410)
    night("2011-03-10")
    record(event("meter_installed", "2011-03-01", meter="MA", contract="CB", reading=1450, replaces="in", key="in2"))
    night("2011-03-11")
    assert month("2011-02") == rate_1(140)
    record(event("event_voided", "2011-03-11", voids="in2", reason="Another house"))
    night("2011-03-12")
    assert month("2011-02") == rate_1(280)


@pytest.mark.parametrize(("reading", "final"), [(1546, 112), (2000, 280)])
def test_after_a_vacancy_an_estimate_is_lowered_to_its_share_and_never_raised(reading, final):
    leaves()
    night("2011-03-31")
    moves_in("2011-04-01", reading)  # 236 m³ against estimates of 280 and 310
    night("2011-04-01")
    assert month("2011-02") == rate_1(final)


def test_an_opening_read_below_the_last_actual_one_holds_the_newcomer_and_leaves_the_leaver_alone():
    leaves()
    moves_in("2011-03-01", 1300)
    record(read("2011-03-31", 1800))
    night("2011-04-03")
    assert (month("2011-02"), holds(), holds("B")) == (rate_1(280), [], [("2011-03", "opening_read")])
    record(event("meter_installed", "2011-03-01", meter="MA", contract="CB", reading=1500, replaces="in"))
    night("2011-04-04")
    assert (month("2011-02"), month("2011-03", "B"), holds("B")) == (rate_1(190), rate_1(300), [])


def test_a_last_read_that_comes_after_the_newcomers_bill_still_shows_the_overlap():
    leaves()
    moves_in("2011-03-01", 1400)
    record(read("2011-03-31", 1800))
    night("2011-04-03")
    record(read("2011-02-28", 1500))
    night("2011-04-04")
    assert (month("2011-02"), holds("B")) == (rate_1(190), [("2011-03", "opening_read")])


def test_a_register_that_was_reset_is_billed_once_a_clerk_confirms_it():
    leaves()
    moves_in("2011-03-01", 0)
    record(read("2011-03-31", 200))
    night("2011-04-03")
    record(event("usage_confirmed", "2011-03-31", contract="CB", volume=200, reason="Refurbished"))
    night("2011-04-04")
    assert (month("2011-03", "B"), holds("B")) == (rate_1(200), [])


def test_dials_that_roll_over_between_customers_are_no_overlap():
    record(*opening(meter={"reading": 9600, "dials": 4}), read("2011-01-31", 9910))
    record(event("contract_ended", "2011-02-28", contract="CA"))
    moves_in("2011-03-01", 60, dials=4)
    record(read("2011-03-31", 160))
    night("2011-04-03")
    assert (month("2011-02"), month("2011-03", "B")) == (rate_1(150), rate_1(100))


def test_a_final_estimate_is_lowered_though_the_account_has_been_billed_since():
    leaves()
    record(event("service_charged", "2011-03-10", account="A", item="meter_test"))
    night("2011-04-29")
    moves_in("2011-04-30", 1310 + 88)  # one a day, against estimates of ten
    night("2011-04-30")
    assert month("2011-02") == rate_1(28)
