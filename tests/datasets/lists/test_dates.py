import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from file_samples import xlsx
from lexisfit import datasets, demography
from lexisfit.demography import InputError

DAYS = [datetime.date(2010, 2, 1), datetime.date(2011, 12, 25)]
ELAPSED = [0, 692 / 365.25]


def panel(first, second):
    rows = f'a,1950-02-01,"{first}",1\na,1950-02-01,"{second}",2'
    return f"id,born,time,state\n{rows}\n\nSource: made up"


@pytest.mark.parametrize(
    "style",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y/%m/%d %I:%M %p"],
)
def test_dates_become_years_since_the_first(write, style):
    path = write(panel(*(day.strftime(style) for day in DAYS)))
    assert datasets.read_panel(path).to_frame()["time"].tolist() == approx(ELAPSED)


def test_dates_in_workbooks_and_frames(write):
    rows = [["id", "time", "state"], ["a", DAYS[0], 1], ["a", DAYS[1], 2]]
    frame = pd.DataFrame(rows[1:], columns=rows[0]).astype({"time": "datetime64[ns]"})
    for result in (
        datasets.read_panel(write(xlsx({"Visits": rows}))),
        demography.panel_table(frame),
    ):
        assert result.to_frame()["time"].tolist() == approx(ELAPSED)


@pytest.mark.parametrize(("origin", "first"), [("born", 60), ("2010-01-01", 31 / 365.25)])
def test_the_origin_is_a_column_or_a_date(write, origin, first):
    times = datasets.read_panel(write(panel(*DAYS)), origin=origin).to_frame()["time"]
    assert times.tolist() == approx(np.add(first, ELAPSED))


def test_day_or_month_first_is_never_guessed(write):
    path = write(panel("01/02/2010", "01/03/2010"))
    with pytest.raises(
        InputError, match=r"line 2: time '01/02/2010' could have the day or the month"
    ):
        datasets.read_panel(path)
    for order, days in (("dmy", 28), ("mdy", 1)):
        assert datasets.read_panel(path, date_order=order).to_frame()["time"][1] == days / 365.25


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        (("25/12/2010", "12/25/2011"), {}, "line 3: .* not a date in the order of the others"),
        (("25/12/10", "26/12/11"), {}, "four digits"),
        (("2010-02-01", "2011-02-30"), {}, "line 3"),
        (DAYS, {"origin": "2011-01-01"}, "line 2: the origin"),
        ((1, 2), {"origin": "born"}, "`origin=...` is for dates"),
    ],
)
def test_doubtful_dates_are_refused(write, dates, options, message):
    with pytest.raises(InputError, match=message):
        datasets.read_panel(write(panel(*dates)), **options)


def test_a_wide_panel_may_mix_common_dates_and_columns(write):
    path = write("born;c1;c2;died\n01.01.1950;1;2;\n01.01.1960;1;;31.12.2001\n")
    censuses = {"c1": "2000-01-01", "c2": "2004-01-01"}
    options = {"death": 3, "death_time": "died", "end": "2008-01-01", "origin": "born"}
    times = datasets.read_wide_panel(path, censuses, **options).to_frame()["time"]
    assert times.tolist() == approx([50, 54, 58, 40, 42], abs=0.005)


def test_events_are_days_in_order_and_in_utc(write):
    events = datasets.read_events(
        write("time\n2019-07-07T02:00:00+02:00\n2019-07-06T06:00:00.000Z\n")
    )
    assert events.times.tolist() == [0.25, 1]
    assert events.origin == np.datetime64("2019-07-06")
    assert datasets.read_events(write("Day\n2,5\n1\n"), time="day").times.tolist() == [1, 2.5]
