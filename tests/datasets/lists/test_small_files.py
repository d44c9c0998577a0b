import calendar

import pytest

import samples
from lexisfit import datasets, estimation
from lexisfit.datasets.lists.weights import read_weights
from lexisfit.demography import InputError

MONTHS = range(1, 13)


def long(header, row):
    return "\n".join([header, *(row.format(month=month, births=100 + month) for month in MONTHS)])


@pytest.mark.parametrize(
    "text",
    [
        long("année;mois;naissances", "1990;{month};{births}"),
        long("year,month,births", "1990,M{month:02},{births}"),
        long("month,births", "1990-{month:02},{births}"),
        long("date,births", "1990M{month:02},{births}"),
        long("date,births", "01/{month:02}/1990,{births}"),
        long("date,births", "{month}/1/1990,{births}"),
        "\n".join(
            ["month,1990", *(f"{calendar.month_name[each]},{100 + each}" for each in MONTHS)]
        ),
        f"year,{','.join(map(str, MONTHS))}\n1990,{','.join(str(100 + each) for each in MONTHS)}",
    ],
)
def test_births_by_month_are_read_in_every_usual_layout(write, text):
    cells = datasets.read_monthly_births(write(text + "\n")).cells
    assert cells.to_numpy().tolist() == [[1990, month, 100 + month] for month in MONTHS]


def test_weights_apply_to_their_own_sex_and_ranges(write):
    path = write("sex,year,age,weight\nM,1990-1991,85+,0\nF,1995,60,0\nM,1890,60,0\n")
    fit = estimation.fit_model(samples.lee_carter(), "lc", weights=read_weights(path))
    assert fit.n_observations == 900 - 2 * 5
    assert any("with no cell in this fit" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yr,age,weight\n1990,70,0\n", "unknown column 'yr'.*'year'"),
        ("year,weight\n1990,0\n1989-1990,2\n", "line 3: a second weight"),
        ("age,weight\n70,1\nold,0\n80,1\n", "line 3.*no whole number"),
    ],
)
def test_faulty_weights_are_refused_with_their_place(write, text, message):
    with pytest.raises(InputError, match=message):
        read_weights(write(text))


@pytest.mark.parametrize(
    "times", [("20200101", "20200201"), ("2020-01", "2020-02"), ("2020M01", "2020M02")]
)
def test_compact_dates_and_months_are_dates(write, times):
    events = datasets.read_events(write("time\n" + "\n".join(times) + "\n"))
    assert events.times.tolist() == [0, 31]
    assert events.time_of(times[1], "end") == 31
