"""Files that are well formed, and do not mean what their columns say."""

import pytest

PAID = "Account,Date,Amount"


@pytest.mark.parametrize(
    "heading, good, bad, said",
    [
        ("Sign", "+", "-", "a minus sign"),
        ("+/-", "+", "-", "a minus sign"),
        ("In/Out", "In", "Out", "a debit"),
        ("Notes", "February", "RTN CHQ", "a returned payment"),
        ("Notes", "Rev Sample", "REV", "cancelled"),
        ("Notes", "paid in CAD", "paid in USD", "another currency"),
        ("Notes", "Paid by customer", "Paid to customer", "a refund"),
    ],
)
def test_money_that_is_not_coming_in_is_refused(dry, heading, good, bad, said):
    result = dry(f"{PAID},{heading}\nA1,2011-02-07,40,{good}\nA2,2011-02-07,41,{bad}")
    assert result.failed and "row 2" not in result.err
    assert "row 3" in result.err and said in result.err


@pytest.mark.parametrize(
    "text, said",
    [
        (
            "Contract,Date,Volume (m3)\nK,2011-02-07,4\n\nContract,Date,Volume (Mcf)\nL,2011-02-07,5",
            "headings in row 4",
        ),
        (f"{PAID}\nA1,2011-02-07,40\nRefunds\nA2,2011-02-07,50", "speaks of a refund"),
        ("Contract,Date,Usage\nK,2011-01-01,400\nK,2011-02-01,300", "a month or more apart"),
    ],
)
def test_no_part_is_kept_of_a_file_whose_meaning_is_in_doubt(dry, text, said):
    result = dry(text, "--partial")
    assert result.failed and said in result.err and not result.out


@pytest.mark.parametrize(
    "rows, said",
    [
        ('A1,2011-02-07,10,"feb\nA2,2011-02-07,40.00,x\nA3,2011-02-07,40.00,pipe 2"', "quotation mark"),
        ("A1,2011-02-07,1,250.00\nA2,2011-02-07,40.00,feb", "'1,250.00' split over two cells"),
    ],
)
def test_a_slip_in_quoting_is_refused(dry, rows, said):
    result = dry(f"{PAID},Memo\n{rows}")
    assert result.failed and "row 2" in result.err and said in result.err


def test_a_note_of_two_lines_and_a_second_column_of_numbers_are_no_slips(dry):
    assert len(dry(f'{PAID},Memo\nA1,2011-02-07,10,"For\nJanuary, February, March, April"').events) == 1
    assert len(dry(f"{PAID},Billed\nA1,2011-02-07,40,250.00\nA2,2011-02-07,41,260.00").events) == 2


def test_a_title_names_the_zone(dry):
    hours = [f"K,2011-02-0{day},{hour:02}:00,{day}" for day in (7, 8) for hour in range(24)]
    (event,) = dry("\n".join(["All times are Pacific", "Contract,Date,Time,Volume (m3)", *hours])).events
    assert event["volume"] == str(17 * 7 + 7 * 8)  # the gas day starts at 07:00 there


def test_days_say_whether_a_period_includes_its_end_date(dry):
    header = "Contract,Start Date,End Date,Days,Usage (m3)\n"
    events = dry(f"{header}K,2011-01-01,2011-02-01,31,400\nK,2011-02-01,2011-02-28,28,300").events
    assert [(each["from"], each["date"]) for each in events] == [
        ("2011-01-01", "2011-01-31"),
        ("2011-02-01", "2011-02-28"),
    ]
    assert "there are 31 days" in dry(f"{header}K,2011-01-01,2011-01-31,20,400").err
