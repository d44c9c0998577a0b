"""Indicators of health, against closed forms and simulation; and many areas at once."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.integrate import quad

import samples
from commands import run, table
from lexisfit import demography, estimation
from lexisfit.demography import InputError, LeftOutWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore:Life expectancy in the open", "ignore:.*the infants"
)
CONSTANT = pd.DataFrame({"age": range(0, 100, 5), "deaths": 200.0, "exposure": 1e4})
SURVEY = pd.DataFrame({"age": [0, 42, 70], "prevalence": [0.05, 0.2, 0.5], "respondents": 400})


def test_at_a_constant_rate_the_disparity_is_the_expectancy():
    assert estimation.lifespan_disparity(CONSTANT, ax="constant")["disparity"][0] == pytest.approx(
        50
    )


def test_the_disparity_of_a_law_is_the_entropy_integral():
    law, ages = demography.Gompertz(3e-5, 0.1), np.arange(30, 110)
    frame = pd.DataFrame(
        {"age": ages, "deaths": 1e4 * law.cumulative(ages, ages + 1), "exposure": 1e4}
    )
    exact = quad(lambda age: law.survival(60, age) * law.cumulative(60, age), 60, 130)[0]
    found = estimation.lifespan_disparity(frame, age=60, ax="constant")["disparity"][0]
    assert found == pytest.approx(exact, abs=0.01)


def test_sullivan_has_its_closed_form():
    survey = pd.DataFrame({"age": [0, 40, 100], "prevalence": [0.1, 0.3, 0.8]})
    found = estimation.healthy_life_expectancy(CONSTANT, survey, ax="constant").iloc[0]
    shares = -np.diff(np.exp(-0.02 * np.array([0, 40, 100, np.inf])))
    assert found["healthy"] == pytest.approx(50 * shares @ [0.9, 0.7, 0.2])
    with pytest.raises(InputError, match="starts at age 40"):
        estimation.healthy_life_expectancy(CONSTANT, survey[1:])
    with pytest.raises(InputError, match=r"row 0: prevalence '10\.0' is above 1"):
        estimation.healthy_life_expectancy(CONSTANT, survey.eval("prevalence = 100 * prevalence"))


def test_years_lost_are_the_sum_by_hand():
    frame = pd.DataFrame({"age": [0, 1, 40, 70, 80], "deaths": [2, 0, 3, 4, 9], "exposure": 100})
    frame["age_width"] = [1, 39, 30, 10, np.inf]
    found = estimation.years_of_life_lost(frame).iloc[0]
    assert found["years_lost"] == pytest.approx(2 * 74.8 + 3 * 20 + 4 / 2 * 2.5)
    assert found["rate"] == pytest.approx(found["years_lost"] / 350)
    alone = estimation.years_of_life_lost(frame[2:], 70).iloc[0]
    assert [alone["lower"], alone["upper"]] == pytest.approx(
        15 * stats.gamma.ppf([0.025, 0.975], [3, 4])
    )
    by_table = estimation.years_of_life_lost(frame, standard=CONSTANT)["years_lost"][0]
    assert by_table == pytest.approx(18 * 50)
    with pytest.raises(InputError, match="before=80"):
        estimation.years_of_life_lost(frame, 85)


def test_the_slope_index_is_a_weighted_regression():
    frame = samples.areas()
    frame[["deaths", "exposure"]] = frame[["deaths", "exposure"]].mul(frame["decile"], axis=0)
    areas = demography.mortality_table(frame, by=["district", "decile"])
    found = estimation.slope_index(areas).set_index("group")
    ex = estimation.life_tables(areas).query("age == 0")["ex"].to_numpy()[:5]
    shares = np.arange(1, 6) / 15
    line = sm.WLS(ex, sm.add_constant(shares.cumsum() - shares / 2), shares).fit()
    assert found["slope_index"]["east"] == pytest.approx(line.params[1])
    backwards = estimation.slope_index(areas, list("54321")).set_index("group")
    assert backwards["slope_index"]["east"] == pytest.approx(-line.params[1])


def test_the_limits_have_the_spread_of_simulated_towns():
    random, count = np.random.default_rng(1), 400
    one = samples.areas().query("district == 'east'")
    frame = pd.concat(
        one.assign(district=town, deaths=random.poisson(one["deaths"] + 2)) for town in range(count)
    )
    areas = demography.mortality_table(frame, by=["district", "decile"])
    firsts = demography.mortality_table(
        frame.query("decile == 1").drop(columns="decile"), by="district"
    )
    survey = pd.concat(
        SURVEY.assign(group=town, prevalence=random.binomial(400, SURVEY["prevalence"]) / 400)
        for town in range(count)
    )
    for name, found in {
        "slope_index": estimation.slope_index(areas),
        "disparity": estimation.lifespan_disparity(firsts),
        "healthy": estimation.healthy_life_expectancy(firsts, survey),
        "years_lost": estimation.years_of_life_lost(firsts),
    }.items():
        truth = found[name].mean()
        assert 0.92 < ((found["lower"] < truth) & (truth < found["upper"])).mean() < 0.98, name


def test_the_command_gives_them_all(write, tmp_path):
    groups = "--column", "group=district", "--column", "group=decile"
    path, survey = (
        write(samples.areas().iloc[:, ::-1].to_csv(index=False)),
        write(SURVEY.to_csv(index=False), "s.csv"),
    )
    found = table(
        "indicators", path, *groups, "--inequality", "--prevalence", survey, "--out", tmp_path
    )
    assert list(found["indicator"].value_counts()) == [10, 10, 10, 10, 2]
    assert "Slope index" in (tmp_path / "report.html").read_text(encoding="utf-8")


def many_years():
    """Three areas by cause. Nobody dies in the second, and it has nobody at age 70."""
    frame = samples.lee_carter(years=range(2000, 2012), ages=range(60, 91)).drop(
        columns="age_width"
    )
    empty = frame.assign(
        group="b", deaths=0, exposure=frame["exposure"].mask(frame["age"] == 70, 0)
    )
    frame = pd.concat(
        [frame.assign(group="a"), empty, frame.assign(group="c").eval("deaths = deaths // 3")]
    )
    return samples.by_cause(frame, {"heart": 0.5, "other": 0.5})


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("lifetable", 0),
        ("lifetable --by-cause", 0),
        ("lifetable --open-rule gompertz --without heart", 0),
        ("causes --years 2010", 0),
        ("compare --show gaps", 0),
        ("graduate --years 2010", 0),
        ("limit-age", 0),
        ("diagnose", 0),
        ("forecast auto --horizon 1 --paths 20", 0),
        ("forecast li-lee --horizon 1 --paths 20", 0),
        ("smooth", 0),
        ("annuity --interest 0.02 --years 2010", 0),
        ("excess --start 2010", 0),
        ("forecast lc --horizon 2", 3),
        ("forecast cbd --horizon 2 --score 8", 0),
    ],
)
def test_every_command_goes_on_without_an_area(write, command, status):
    result = run(*command.split(), write(many_years().to_csv(index=False)), status=status)
    assert set(pd.read_csv(write(result.stdout, "out.csv"))["group"]) == {"a", "c"}
    assert "group b" in result.stderr


def test_each_population_that_is_left_out_has_its_reason():
    frame = samples.areas()
    frame.loc[(frame["decile"] == 2) & (frame["age"] == 90), "deaths"] = 0
    frame.loc[(frame["decile"] == 4) & (frame["age"] == 5), ["deaths", "exposure"]] = 0
    areas = demography.mortality_table(frame, by=["district", "decile"])
    with pytest.warns(
        LeftOutWarning, match="group east, 2; group east, 4; group west, 2"
    ) as caught:
        tables = estimation.life_tables(areas)
    reasons = caught[0].message.reasons
    assert "0 deaths in the open group" in reasons["group west, 2"]
    assert "no exposure at age 5-9" in reasons["group east, 4"]
    alone = estimation.life_tables(areas.select(group="west, 5"))
    np.testing.assert_array_equal(tables.query("group == 'west, 5'")["ex"], alone["ex"])


def test_hidden_counts_are_warned_of_and_infants_may_be_among_them():
    frame = samples.mortality(sexes=["male"], seed=1, size=2000)
    frame["deaths"] = frame["deaths"].mask(frame["deaths"].between(1, 4) | (frame["age"] == 0))
    with pytest.warns(demography.DataWarning, match="can be far too low"):
        estimation.experience(frame, samples.mortality())
    with pytest.warns(demography.DataWarning, match="can be far too low"):
        assert estimation.smooth(frame).life_tables()["age"].tolist() == list(range(91))


def test_absent_rows_get_the_width_of_their_class(write):
    frame = CONSTANT.assign(age_width=5)
    text = pd.concat([frame.assign(group="a"), frame.drop(2).assign(group="b")]).to_csv(index=False)
    found = table("rates", write(text), "--layout", 'absent="zero"').query("group == 'b'")
    assert (found["age_width"] == 5).all()
