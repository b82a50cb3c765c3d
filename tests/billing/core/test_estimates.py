from calendar import monthrange
from datetime import date

import pytest

from billing.models import Hold
from tests.billing.core.office import bills, event, holds, month, night, opening, rate_1, read, record

pytestmark = pytest.mark.usefixtures("verified")
HEAT = [25, 22, 17, 9, 3, 0, 0, 0, 2, 8, 14, 21, 30]  # a day, from January 2011 to January 2012
ENDS = [date(2011 + index // 12, index % 12 + 1, monthrange(2011, index % 12 + 1)[1]) for index in range(13)]


def closing(bill):
    (register,) = bill.issued.measures[0].registers
    return register.closing.source, register.volume


def a_year_of_reads(every=1):
    """2 m³ a day and half a cubic metre a degree day, in tenths so that each month's use is exact."""
    total = 0
    for index, (end, heat) in enumerate(zip(ENDS[:12], HEAT, strict=False)):
        total += end.day * (20 + 5 * heat)
        if index % every == every - 1:
            yield read(str(end), str(total))


def weather():
    for end, heat in zip(ENDS, HEAT, strict=True):
        yield event("price_published", str(end.replace(day=1)), through=str(end), series="hdd_cda", value=heat)


@pytest.mark.parametrize("every", [1, 2])
def test_the_degree_day_fit_comes_first(every):
    record(*opening(meter={"multiplier": "0.1"}, annual_volume=100), *a_year_of_reads(every), *weather())
    night("2012-02-03")
    assert closing(bills(month="2012-01")[0]) == ("degree_days", 31 * (2 + 15))


def test_without_weather_it_is_the_same_month_a_year_earlier():
    record(*opening(meter={"multiplier": "0.1"}), *a_year_of_reads())
    night("2012-02-03")
    assert closing(bills()[-1]) == ("year_earlier", 450)  # 31 x 14.5 = 449.5


def test_history_from_an_earlier_system_serves_as_the_year_before():
    record(*opening(), event("usage_recorded", "2010-01-31", contract="CA", from_="2010-01-01", total=465))
    night("2011-02-03")
    assert closing(bills()[0]) == ("year_earlier", 465)


def test_the_annual_volume_is_the_last_resort_and_runs_from_the_last_read():
    record(*opening(annual_volume=3650), read("2011-01-11", 300))
    night("2011-02-03")
    assert closing(bills()[0]) == ("annual_volume", 300 + 20 * 10)
    assert bills()[0].estimated


def test_a_read_below_the_last_of_several_estimates_spreads_them_all():
    record(*opening(), read("2011-01-31", 310))
    night("2011-04-03")
    assert [closing(bill) for bill in bills()[1:]] == [("latest_period", 280), ("latest_period", 310)]
    record(read("2011-04-30", 310 + 356))  # above February's estimate, below March's; 4 m³ a day for 89 days
    night("2011-05-03")
    assert [month(name) for name in ("2011-02", "2011-03", "2011-04")] == [rate_1(112), rate_1(124), rate_1(120)]
    assert [(bill.month, str(bill.date)) for bill in bills(kind="correction")] == [
        ("2011-02", "2011-04-30"),
        ("2011-03", "2011-04-30"),
    ]
    assert "below the estimate" in bills(kind="correction")[0].issued.causes[0].describe()


def test_an_estimate_that_rolled_over_is_trued_up_from_either_side():
    for account in "AB":
        record(*opening(account, meter={"reading": 9590, "dials": 4}), read("2011-01-31", 9900, f"M{account}"))
    night("2011-03-03")  # February is estimated at 10,180
    record(read("2011-03-31", 950), read("2011-03-31", 9959, "MB"))
    night("2011-04-03")
    assert (month("2011-02"), month("2011-03")) == (rate_1(280), rate_1(770))
    assert (month("2011-02", "B"), month("2011-03", "B")) == (rate_1(28), rate_1(31))


def test_a_billed_estimate_stands_when_other_facts_come():
    record(*opening(annual_volume=3650))
    night("2011-02-03")
    record(event("contract_amended", "2011-01-01", contract="CA", annual_volume=100))
    night("2011-02-10")
    assert [bill.kind for bill in bills()] == ["regular"]


def test_the_real_closing_read_arriving_late_corrects_the_estimate():
    record(*opening(annual_volume=3650))
    night("2011-02-09")
    record(read("2011-01-30", 400))
    night("2011-02-10")
    assert (month("2011-01"), bills()[-1].estimated) == (rate_1(400), False)


def test_the_third_estimate_in_a_row_is_billed_and_flagged_until_a_read_comes():
    record(*opening(annual_volume=3650))
    night("2011-03-03")
    assert holds() == []
    night("2011-05-03")
    assert (holds(), len(bills()), Hold.objects.get().blocking) == ([("2011-03", "estimates")], 4, False)
    record(read("2011-05-20", 5000))
    night("2011-05-20")
    assert holds() == []


def test_an_earlier_read_that_comes_late_shares_the_estimated_months_out_again():
    record(*opening(annual_volume=3650))
    night("2011-02-19")
    record(read("2011-02-20", 255))  # five a day, against ten
    night("2011-02-20")
    assert month("2011-01") == rate_1(155)
    record(read("2011-02-15", 230 + 23))
    night("2011-02-21")
    assert month("2011-01") == rate_1(171)  # 253 x 31/46 = 170.5
