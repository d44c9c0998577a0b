import calendar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import samples
from lexisfit import datasets, demography, estimation
from lexisfit.demography import InputError
from lexisfit.estimation import concavity, correct_exposure, suspect_cohorts
from lexisfit.estimation.exposure.correction import birth_moments


def test_the_1919_and_1920_cohorts_of_england_and_wales_come_first():
    table = datasets.read_mortality(samples.check_file("england/stmomo_EWMaleData.csv"))
    found = suspect_cohorts(table).head(2).set_index("cohort")
    assert found["suspect"].all()
    assert np.sign(found["exposure_error"]).to_dict() == {1919: 1, 1920: -1}


@pytest.mark.parametrize(("years", "size"), [(20, 20_000), (20, 1500), (2, 20_000)])
def test_false_alarms_on_clean_data_stay_at_the_stated_level(years, size):
    frame = samples.mortality(range(2000, 2000 + years), ["male"], range(45, 90), size=size)
    random, runs = np.random.default_rng(1), 150
    frame = pd.concat(
        frame.assign(group=str(each), deaths=random.poisson(frame["deaths"]))
        for each in range(runs)
    )
    found = suspect_cohorts(frame, level=0.8)
    alarms = found.groupby("group")["suspect"].any().mean()
    assert 0.05 < alarms < 0.2 + 2 * np.sqrt(0.2 * 0.8 / runs)
    assert 0.9 < found["z"].std() < 1.02


def test_a_cohort_counted_too_large_is_found_with_its_error():
    frame = samples.mortality(range(2000, 2020), ["male"], range(50, 95), seed=1, size=200_000)
    frame.loc[frame["year"] - frame["age"] == 1935, "exposure"] *= 1.05
    first = suspect_cohorts(frame).iloc[0]
    assert (first["cohort"], first["suspect"]) == (1935, True)
    assert first["exposure_error"] == pytest.approx(0.05, abs=0.012)
    rates = np.log((frame["deaths"] + 0.5) / frame["exposure"])
    assert concavity(frame)["concavity"][0] == pytest.approx(rates[1] - (rates[0] + rates[2]) / 2)


def test_the_moments_of_the_time_of_birth():
    births = pd.DataFrame({"year": 2001, "month": range(1, 13), "births": [1] * 6 + [2] * 6})
    assert_allclose(
        birth_moments(demography.monthly_births(births)).loc[2001], [0.581355, 0.076657], atol=5e-7
    )


@pytest.fixture(scope="module")
def simulated():
    """Individual lives, with a slump in births that ends in a boom in the autumn of 1919."""
    random, rows, times = np.random.default_rng(1), [], []
    for year in range(1914, 1926):
        days = [calendar.monthrange(year, month)[1] for month in range(1, 13)]
        edges = year + np.append(0, np.cumsum(days)) / sum(days)
        for month in range(12):
            factor = (
                0.6
                if 1916 <= edges[month] < 1919.7
                else 1.5
                if 1919.7 < edges[month] < 1920.5
                else 1
            )
            count = random.poisson(8000 * factor)
            rows.append((year, month + 1, count))
            times.append(random.uniform(*edges[month : month + 2], count))
    born = np.concatenate(times)
    died = born + 58 + random.exponential(25, len(born))
    cells = [
        (year, age, *own)
        for year in (1980, 1981, 1982)
        for age in range(58, 65)
        for entry, leaving in [(np.maximum(born + age, year), np.minimum(born + age + 1, year + 1))]
        for own in [
            (
                ((died >= entry) & (died < leaving)).sum(),
                np.clip(np.minimum(leaving, died) - entry, 0, None).sum(),
                ((np.floor(year - born) == age) & (died > year)).sum(),
            )
        ]
    ]
    frame = pd.DataFrame(cells, columns=["year", "age", "deaths", "truth", "population"]).assign(
        age_width=1
    )
    pyramids = frame[["year", "age", "age_width", "population"]]
    plain = (frame["population"] + frame["population"].shift(-7)) / 2
    table = frame.assign(exposure=plain).query("year < 1982").drop(columns="population")
    return table, pyramids, pd.DataFrame(rows, columns=["year", "month", "births"])


def test_monthly_births_remove_the_error_of_a_sharp_swing(simulated):
    table, pyramids, births = simulated
    corrected = correct_exposure(table, pyramids, births).cells["exposure"]
    before, after = (abs(each / table["truth"] - 1) for each in (table["exposure"], corrected))
    assert before.max() > 0.05
    assert after.sum() < 0.2 * before.sum()
    assert after.max() < 0.003


def test_nothing_is_corrected_twice(simulated):
    table, pyramids, births = simulated
    corrected = correct_exposure(table, pyramids, births)
    with pytest.raises(InputError, match="and so allows for births by month"):
        correct_exposure(corrected, pyramids, births)
    with pytest.raises(InputError, match="follows the months of birth already"):
        correct_exposure(corrected.to_frame(), pyramids, births)
    with pytest.raises(InputError, match="no such class at the end of the year"):
        correct_exposure(table, pyramids.query("year < 1982"), births)
    with pytest.raises(InputError, match="none of those cohorts"):
        correct_exposure(table, pyramids, births.assign(year=births["year"] + 50))


def test_hmds_exposures_and_mid_year_populations_are_refused(simulated, write):
    table, pyramids, births = simulated
    paths = [
        write(
            f"Utopia, {title}\tMethods Protocol: v6\n\nYear Age Female Male\n1980 60+ {row}", title
        )
        for title, row in (("Deaths", "4 5"), ("Exposure to risk", "400 500"))
    ]
    with pytest.raises(InputError, match="HMD's exposure allows for births"):
        correct_exposure(datasets.read_mortality(*paths), pyramids, births)
    middle = datasets.read_population(write(pyramids.to_csv(index=False)), population_date="middle")
    with pytest.raises(InputError, match="mid-year populations"):
        correct_exposure(table, middle, births)


def test_denmarks_suspect_cohorts_are_due_to_uneven_births(denmark):
    births = datasets.read_monthly_births(denmark.folder / "dk_births_monthly.csv")
    assert suspect_cohorts(denmark.mortality).query("suspect")["cohort"][0] == 1920
    corrected = estimation.correct_exposure(denmark.mortality, denmark.population, births)
    assert not suspect_cohorts(corrected)["suspect"].any()
    assert corrected.cells["exposure"].sum() == pytest.approx(
        denmark.mortality.cells["exposure"].sum(), rel=5e-4
    )


MONTHS = list(calendar.month_name)[1:]
DAYS = pd.date_range("2001-01-01", "2002-01-20")


@pytest.mark.parametrize(
    "content",
    [
        "year,month,births\n"
        + "\n".join(f"2001,{each},{each}" for each in range(1, 13))
        + "\n2001,TOT,80\n2001,UNK,2",
        "Year;Month;Sex;Births\n"
        + "\n".join(
            f"2001;{name[:3]};{sex};{each * size}"
            for each, name in enumerate(MONTHS, 1)
            for sex, size in (("F", 1), ("M", 0), ("Total", 1))
        ),
        f"Code,Year,{','.join(MONTHS)},TOT\n"
        f"X,2001,{','.join(map(str, range(1, 13)))},78\nX,2002,5{',.' * 12}",
        "date,births\n" + "\n".join(f"{day.date()},{day.month * (day.day == 1)}" for day in DAYS),
    ],
    ids=["long", "by sex", "wide", "daily"],
)
def test_monthly_births_in_any_layout(write, content):
    cells = datasets.read_monthly_births(write(content)).cells
    assert cells.to_numpy().tolist() == [[2001, month, month] for month in range(1, 13)]


def test_two_sources_agree_on_french_births_by_month():
    hfd = datasets.read_monthly_births(
        samples.check_file("france/hfd_stff_monthly_births.csv"), country="FRATNP"
    )
    insee = datasets.read_monthly_births(
        samples.check_file("france/insee_births_daily_1968_2024.csv")
    )
    assert_allclose(*(birth_moments(each).loc[2000:2020] for each in (hfd, insee)), atol=1e-3)


@pytest.mark.parametrize(("years", "noise"), [(20, 0), (20, 0.05), (5, 0.1), (1, 0.05)])
def test_overdispersion_raises_no_more_alarms_than_promised(years, noise):
    random = np.random.default_rng(0)
    one = samples.mortality(range(2000, 2000 + years), ["male"], range(60, 90), size=2e5)
    frame = pd.concat(one.assign(group=group, age_width=1) for group in range(200))
    frame["deaths"] = random.poisson(frame["deaths"] * random.lognormal(0, noise, len(frame)))
    alarms = estimation.suspect_cohorts(frame).groupby("group")["suspect"].any()
    assert alarms.mean() <= 0.08
    if years > 1:
        frame["exposure"] *= np.where(frame["year"] - frame["age"] == 1930, 1.05 + 4 * noise, 1)
        assert estimation.suspect_cohorts(frame).query("cohort == 1930")["suspect"].mean() > 0.9


def test_chance_and_sound_ages_are_not_called_heaped(denmark):
    towns = pd.concat(
        samples.mortality(seed=seed, size=300).assign(group=seed) for seed in range(100)
    )
    for table in (towns, denmark.mortality):
        assert not estimation.age_heaping(table)["heaped"].any()
