import pytest

from tests.billing.core.office import D, bills, cents, event, holds, month, night, opening, rate_1, read, record

pytestmark = pytest.mark.usefixtures("verified")


def test_the_closing_read_is_the_nearest_and_the_later_on_a_tie():
    record(*opening(), read("2011-01-28", 90), read("2011-01-29", 95), read("2011-02-02", 110), read("2011-02-28", 300))
    night("2011-03-03")
    assert (month("2011-01"), month("2011-02")) == (rate_1(110), rate_1(190))


def test_a_read_four_days_off_closes_nothing():
    record(*opening(), read("2011-01-27", 90))
    night("2011-02-03")
    assert holds() == [("2011-01", "no_read")]


def test_meters_side_by_side_add_up_before_the_blocks():
    second = event("meter_installed", "2011-01-01", meter="M2", contract="CA", reading=10, unit="mcf")
    record(*opening(), second, read("2011-01-31", 100), read("2011-01-31", 13, "M2"))
    night("2011-02-03")
    assert month("2011-01") == rate_1(100 + 85)  # 3 Mcf is 84.98352 m³


@pytest.mark.parametrize(
    ("start", "end", "volume"), [(9000, 999, 1999), (8999, 10, None), (9900, 1000, None), (9900, 9899, None)]
)
def test_a_rollover_goes_from_the_top_tenth_to_the_bottom_tenth(start, end, volume):
    record(*opening(meter={"reading": start, "dials": 4}), read("2011-01-31", end))
    night("2011-02-03")
    assert month("2011-01") == (rate_1(volume) if volume else {})
    assert holds() == ([] if volume else [("2011-01", "read_backwards")])


def test_a_held_month_and_those_behind_it_are_billed_on_the_night_that_it_is_resolved():
    record(*opening(meter={"reading": 500}), read("2011-01-31", 60, key="slip"), read("2011-02-28", 750))
    night("2011-03-09")
    assert holds() == [("2011-01", "read_backwards"), ("2011-02", "earlier_month")]
    record(read("2011-01-31", 600, replaces="slip"))
    night("2011-03-12")
    assert [(bill.month, str(bill.date), str(bill.due)) for bill in bills()] == [
        ("2011-01", "2011-03-10", "2011-03-13"),
        ("2011-02", "2011-03-10", "2011-03-13"),
    ]
    assert (month("2011-01"), month("2011-02"), holds()) == (rate_1(100), rate_1(150), [])


def test_a_month_with_no_tariff_does_not_hold_the_next():
    record(*opening(on="2010-12-01"), read("2010-12-31", 300), read("2011-01-31", 400))
    night("2011-02-03")
    assert (holds(), month("2011-01")) == ([("2010-12", "no_tariff")], rate_1(100))


def test_use_over_five_times_last_years_is_held_until_it_is_confirmed():
    history = event("usage_recorded", "2010-01-31", contract="CA", from_="2010-01-01", total=100)
    record(*opening("A"), history, read("2011-01-31", 501), *opening("B"), {**history, "contract": "CB"})
    record(read("2011-01-31", 500, "MB"))
    night("2011-02-03")
    assert (holds("A"), holds("B")) == ([("2011-01", "high_use")], [])
    record(event("usage_confirmed", "2011-01-31", contract="CA", volume=501, reason="A new furnace."))
    night("2011-02-04")
    assert (holds(), month("2011-01")) == ([], rate_1(501))


def test_a_change_of_rate_inside_a_month_is_weighted_by_days():
    record(*opening(), event("contract_amended", "2011-04-11", contract="CA", rate="egd/6"))
    record(*(read(on, 0) for on in ("2011-01-31", "2011-02-28", "2011-03-31")), read("2011-04-30", 30))
    night("2011-05-03")
    assert month("2011-04")["customer_charge"] == cents(D(19) / 3 + D(65) * 2 / 3)


def test_a_cycle_account_that_ends_late_in_a_month_has_two_bills_named_for_it():
    record(*opening(on="2011-01-16", cycle_day=15), read("2011-02-15", 100), read("2011-02-22", 130))
    record(event("contract_ended", "2011-02-22", contract="CA"))
    night("2011-05-03")
    assert [(bill.month, str(bill.date), bill.total) for bill in bills()] == [
        ("2011-02", "2011-02-18", sum(rate_1(100).values())),
        ("2011-02", "2011-02-25", sum(rate_1(30, share=D(7) / 28).values())),
    ]


def test_daily_metering_puts_an_account_on_calendar_months_and_a_missing_day_holds_it():
    record(*opening(cycle_day=15, daily_metered=True)[:2])
    record(event("usage_metered", "2011-01-01", through="2011-01-30", contract="CA", volume="3.3335"))
    night("2011-02-03")
    assert holds() == [("2011-01", "no_usage")]
    record(event("usage_metered", "2011-01-31", contract="CA", volume=0))
    night("2011-02-04")
    assert (bills()[0].volume, month("2011-01")) == (D("100.005"), rate_1("100.005"))


def test_recorded_usage_is_shared_among_months_by_day():
    record(*opening()[:2], event("usage_recorded", "2011-02-09", contract="CA", from_="2011-01-01", total=400))
    night("2011-02-10")
    assert month("2011-01") == rate_1(310)


def test_a_charge_after_the_last_bill_gets_a_bill_of_its_own():
    record(*opening(), read("2011-01-31", 100), event("contract_ended", "2011-01-31", contract="CA"))
    night("2011-03-01")
    record(event("service_charged", "2011-03-02", account="A", item="labour_hour", quantity="1.5"))
    night("2011-04-03")
    assert month("2011-03") == {"service_charge": 210, "hst": D("27.30")}


@pytest.mark.parametrize(("resumed", "share"), [("2011-04-16", D(2) + D(15) / 30 + D(15) / 30), ("2012-01-01", 1)])
def test_service_that_resumes_within_its_year_owes_the_minimum_bills_skipped(resumed, share):
    record(*opening(), read("2011-01-31", 100), event("contract_ended", "2011-01-31", contract="CA"))
    record(event("contract_started", resumed, contract="C2", account="A", rate="egd/1"))
    end = "2011-04-30" if resumed < "2012" else "2012-01-31"
    record(event("meter_installed", resumed, meter="MA", contract="C2", reading=100), read(end, 100))
    night("2012-02-03" if resumed > "2012" else "2011-05-03")
    assert month(end[:7])["customer_charge"] == 19 * share


def test_payment_days_move_the_due_date():
    record(*opening(payment_days=30), read("2011-01-31", 100))
    night("2011-02-03")
    assert (str(bills()[0].due), str(bills()[0].issued.late_on)) == ("2011-03-05", "2011-03-22")


@pytest.mark.parametrize(
    ("before", "on", "after", "ends", "share"),
    [
        (25, "2011-03-02", 5, ["02-25", "03-05", "04-05"], (1, D(8) / 28, 1)),
        (25, "2011-03-10", 5, ["02-25", "03-25", "04-05"], (1, 1, D(11) / 31)),  # the 5th has passed
        (25, "2011-03-10", None, ["02-25", "03-31", "04-30"], (1, D(34) / 28, 1)),
        (None, "2011-03-10", 15, ["02-28", "03-15", "04-15"], (1, D(15) / 31, 1)),
    ],
)
def test_a_new_cycle_day_moves_the_end_of_the_month_in_progress(before, on, after, ends, share):
    record(*opening(on="2011-01-26" if before else "2011-02-01", cycle_day=before))
    record(*(read(f"2011-{end}", 100 * number) for number, end in enumerate(ends, 1)))
    night(on)
    record(event("account_amended", on, account="A", cycle_day=after))
    night("2011-05-03")
    assert [f"{bill.last_day:%m-%d}" for bill in bills()] == ends
    assert [month(f"2011-0{number}") for number in (2, 3, 4)] == [rate_1(100, share=each) for each in share]


@pytest.mark.parametrize(
    ("rate", "readings", "held"),
    [
        ("egd/1", [5000], False),
        ("egd/1", [5001], True),
        ("egd/6", [500_000], False),
        ("egd/6", [310, 310 + 2800], False),  # ten times 10 m³ a day
        ("egd/6", [310, 310 + 2801], True),
        ("egd/1", [1, 501], False),
        ("egd/1", [1, 502], True),
    ],
)
def test_high_use_with_no_year_before(rate, readings, held):
    record(*opening(rate=rate), *map(read, ["2011-01-31", "2011-02-28"], readings))
    night(["2011-02-03", "2011-03-03"][len(readings) - 1])
    assert [cause for _, cause in holds()] == ["high_use"] * held
