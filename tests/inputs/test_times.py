"""Years, quarters, months and dates, as people write them."""

import pandas as pd
import pytest

import desim
from desim.inputs.columns import Column
from desim.inputs.notices import Notice
from desim.inputs.reader import read_table
from desim.inputs.time_column import read_times

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")


def read(times, groups=None):
    found, calendar = read_times(
        read_table({"t": list(times)}, [Column("t", time=True)]), "t", groups
    )
    return found, calendar.per_year


def spelled(form, frequency, end=False):
    """Two years from 1995, but for the third period."""
    periods = pd.period_range("1995-01", "1996-12", freq=frequency).delete(2)
    days = periods.to_timestamp(how="end" if end else "start")
    if callable(form):
        return [form(day) for day in days]
    return [day.strftime(form.replace("%q", str(day.quarter))) for day in days]


DATES = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y"),
    *("%B %d, %Y", "%d %b %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"),
    *("%Y-%m", "%YM%m", "%b %Y", "%Y %B", "%m/%Y", "%Y%m", "%Y.%m"),
    lambda day: day,
    lambda day: day.date(),
    lambda day: round(day.year + (day.month - 1) / 12, 3),
]
QUARTERS = [
    *("%YQ%q", "%Yq%q", "%Y-Q%q", "%Y Q%q", "Q%q %Y", "Q%q-%Y", "%qQ%Y", "%Y:Q%q", "%Y:%q"),
    *("%Y.%q", "%Y%q", "%Y0%q", "%Y-T%q"),
    lambda day: day.to_period("Q"),
    lambda day: f"{day.year}:{('I', 'II', 'III', 'IV')[day.quarter - 1]}",
    lambda day: day.year + day.quarter / 4 - 0.125,
]


@pytest.mark.parametrize("end", [False, True])
def test_quarters_and_months_in_their_usual_spellings(end):
    for per_year, frequency, forms in ((4, "Q", DATES + QUARTERS), (12, "M", DATES)):
        right = [1995 * per_year + part for part in range(2 * per_year) if part != 2]
        for form in forms:
            times = spelled(form, frequency, end)
            assert read(times) == (right, per_year), times


@pytest.mark.parametrize(
    "times",
    [
        ["1999", "2000.0", "2002"],
        ["1999-12-31", "2000-12-31", "2002-12-31"],
        ["01/01/1999", "01/01/2000", "01/01/2002"],
        ["1999Q4", "2000Q4", "2002Q4"],
        ["1999/00", "2000/01", "2002/03"],
        ["1999 [YR1999]", "X2000", "FY2002"],
    ],
)
def test_years(times):
    assert read(times) == ([1999, 2000, 2002], 1)


def test_plain_counts_stay_as_they_are():
    for counts in ([-1, 0, 1], list(range(19951, 19964)), list(range(199501, 199602))):
        assert read(counts) == (counts, 1)


def test_each_group_may_end_its_year_in_its_own_month():
    times = ["1995-03-31", "1996-03-31", "1995-12-31", "1996-12-31"]
    assert read(times, list("aabb")) == ([1995, 1996] * 2, 1)


def test_a_frequency_that_is_inferred_gets_a_notice():
    with pytest.warns(Notice, match="t is read as quarters, so 1995-03-31 is 1995Q1"):
        read(["1995-03-31", "1995-06-30"])


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["1995Q1", "1995Q5"], "row 2, column t: '1995Q5' is no whole number, quarter"),
        (["1995", "1995Q1"], "1995Q1 is a quarter, but 1995 in row 1 is a year"),
        (["01/02/1995", "03/04/1995"], "which is the day and which the month"),
        (["1995-01-02", "1995-01-09", "1995-02-06"], "has 1995M1 already.*one row a month"),
        (["Jan-95", "Feb-95"], "Write it as 1995"),
        (["1995.25", "1995.3"], "row 2"),
    ],
)
def test_what_is_no_time_or_is_unclear(times, words):
    with pytest.raises(desim.InputError, match=words):
        read(times)
