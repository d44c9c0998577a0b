"""The public figures draw the result's own numbers, where they are told, and nothing else."""

import io
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import samples
from lexisfit import demography, estimation, reports
from lexisfit.demography import InputError

HOSTILE = ["_north", r"$\frac{$"]
ILLNESS = demography.MultiStateModel({"well-ill": 0.1, "ill-well": 0.3, "ill-dead": 0.2})


@pytest.fixture(autouse=True)
def without_windows():
    pyplot.switch_backend("agg")


@pytest.fixture
def ax():
    """The second of two panels, so that it is neither alone nor at the left."""
    return Figure().subplots(1, 2)[1]


@pytest.fixture(scope="module")
def results(denmark, danish_calibration):
    table, model = denmark.mortality, danish_calibration.model()
    men, latest = table.select(sex="male", ages=(60, 89)), table.select(years=2010)
    fit = estimation.fit_model(men, "lc")
    process = demography.HawkesProcess(0.5, demography.HawkesKernel.exponential(0.5, 1))
    paths = process.simulate(1000, seed=1)
    times = paths.events["time"].to_numpy()
    visits = ILLNESS.simulate_panel(200, [0, 2, 4], initial="well", seed=1)
    panel = demography.panel_table(visits, death="dead")
    rates = estimation.crude_rates(men).rename(columns={"rate": "mx"})
    months = pd.DataFrame({"year": 2000, "month": range(1, 13), "births": range(100, 112)})
    tables = table, denmark.population, denmark.fertility
    return {
        "mortality": table,
        "undated": demography.mortality_table(samples.mortality(seed=1).drop(columns="year")),
        "causes": denmark.causes,
        "rates": demography.death_rate_table(rates[["year", "sex", "age", "age_width", "mx"]]),
        "fertility": denmark.fertility,
        "population": denmark.population,
        "births": denmark.births,
        "months": demography.monthly_births(months),
        "life tables": estimation.life_tables(table.select(years=(2008, 2012))),
        "life table": demography.life_table(range(60, 63), mx=[0.1, 0.2, 0.3]),
        "law": estimation.fit_law(men.select(years=2010)),
        "model": fit,
        "smoothing": estimation.smooth(latest.select(ages=(60, 89))),
        "graduation": estimation.graduate(latest.regroup(age_width=5)),
        "fertility fit": estimation.fit_fertility(denmark.fertility.select(years=2010)),
        "forecast": estimation.forecast(fit, 5, paths=50, seed=1),
        "joint": estimation.forecast_mortality(table, 5, paths=50, seed=1),
        "outlook": danish_calibration.forecast(horizon=5, replicates=10, seed=1),
        "projection": demography.project(model, horizon=5),
        "simulation": demography.simulate(model, horizon=3, size=2000, replicates=3, seed=1),
        "calibration": danish_calibration,
        "backtest": danish_calibration.backtests[0],
        "hindcast": estimation.hindcast(*tables, start=2008, end=2013, replicates=10, seed=1),
        "states": ILLNESS,
        "multistate": estimation.fit_multistate(panel, list(ILLNESS.transitions)),
        "events": demography.Events.of(times),
        "paths": paths,
        "hawkes": estimation.fit_hawkes(times, start=0, end=1000),
        "counts": estimation.fit_hawkes_counts(np.histogram(times, 1000, (0, 1000))[0]),
    }


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found.get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def band(collection, at):
    """The limits of a band at one place along it."""
    corners = collection.get_paths()[0].vertices
    return np.unique(corners[corners[:, 0] == at, 1])


def in_groups(labels):
    frames = (samples.mortality(seed=n).assign(group=name) for n, name in enumerate(labels))
    return demography.mortality_table(pd.concat(frames))


def test_every_result_is_drawn_on_the_users_axes_and_nowhere_else(results):
    settings = dict(mpl.rcParams)
    for name, result in results.items():
        other, own = Figure().subplots(1, 2)
        assert reports.plot(result, ax=own) is own, name
        assert own.texts if name == "states" else own.has_data() and own.get_ylabel(), name
        assert not other.has_data(), name
    assert dict(mpl.rcParams) == settings
    assert not pyplot.get_fignums()


def test_a_new_figure_is_pyplots_and_follows_the_users_style(results):
    with mpl.rc_context({"axes.facecolor": "ivory", "axes.labelsize": 17}):
        settings = dict(mpl.rcParams)
        ax = reports.plot(results["law"])
        assert dict(mpl.rcParams) == settings
    assert pyplot.get_fignums() == [ax.figure.number]
    assert (ax.get_facecolor(), ax.xaxis.label.get_size()) == (mpl.colors.to_rgba("ivory"), 17)


def test_a_table_shows_the_rates_of_the_year_chosen(denmark, ax):
    reports.plot(denmark.mortality, year=1990, ax=ax)
    cells = denmark.mortality.select(years=1990, sex="male").cells
    assert_allclose(line(ax, "Men, 1990"), [cells["age"] + 0.5, cells.eval("deaths / exposure")])
    assert (legend(ax), ax.get_yscale()) == (["Women, 1990", "Men, 1990"], "log")


def test_life_tables_are_drawn_by_year_or_by_age(results):
    women = results["life tables"].query("sex == 'female'")
    ax = reports.plot(results["life tables"], age=65)
    assert_allclose(line(ax, "Women"), women.query("age == 65")[["year", "ex"]].T)
    ax = reports.plot(results["life tables"], year=2009, sex="female")
    assert_allclose(line(ax, "Women, 2009"), women.query("year == 2009")[["age", "ex"]].T)


def test_two_laws_share_an_axes_and_its_data(results, denmark, ax):
    ax.plot([60, 90], [0.01, 0.2], color="black", label="Mine")
    men = denmark.mortality.select(sex="male", ages=(60, 89), years=2010)
    for fit in (results["law"], estimation.fit_law(men, "kannisto")):
        reports.plot(fit, ax=ax)
    names = ["observed", "Gompertz law", "Kannisto law"]
    assert legend(ax) == ["Mine", *(f"Men, 2010, {name}" for name in names)]
    assert len({each.get_color() for each in ax.lines[-2:]}) == 2
    ages, rates = line(ax, "Men, 2010, Gompertz law")
    level, slope = results["law"].parameters["estimate"][["level", "slope"]]
    assert_allclose(rates, level * np.exp(slope * ages))
    assert_allclose(line(ax, "Men, 2010, observed")[1], men.cells.eval("deaths / exposure"))


def test_two_runs_keep_an_entry_each(results, ax):
    run = results["projection"]
    for _ in range(2):
        reports.plot(run, ax=ax)
    assert legend(ax) == ["Projected", "Projected (2)"]
    assert_allclose(line(ax, "Projected")[1] * 1e6, run.counts.sum(axis=(1, 2, 3)))


def test_a_pyramid_has_men_to_the_left_and_keeps_the_users_title(denmark, ax):
    ax.set_title("Mine")
    reports.plot_pyramid(denmark.population, year=2000, ax=ax)
    for patch, sex, side in zip(ax.patches[::2], ("female", "male"), (1, -1), strict=True):
        cells = denmark.population.select(years=2000, sex=sex).cells
        assert_allclose(patch.get_data().values, side * cells["population"])
    assert ax.get_title() == "Mine"


@pytest.mark.parametrize("name", ["projection", "simulation", "outlook"])
def test_the_pyramid_of_a_run_is_that_of_its_year(results, name, ax):
    reports.plot_pyramid(results[name], year=2015, ax=ax)
    women = results[name].pyramids().query("year == 2015 and sex == 'female' and age < 100")
    assert_allclose(ax.patches[0].get_data().values[:100], women["population"])


def test_a_hindcast_shows_its_band(results, ax):
    reports.plot(results["hindcast"], ax=ax)
    women, drawn = results["hindcast"].cells.query("sex == 'female'"), ax.patches[-1].get_data()
    assert_allclose([drawn.baseline, drawn.values], women[["lower", "upper"]].T)


def test_a_lexis_map_has_each_cell_in_its_place(denmark, ax):
    reports.plot_lexis(denmark.mortality, sex="male", ax=ax)
    cells = denmark.mortality.select(sex="male").cells.eval("rate = deaths / exposure")
    expected = cells.pivot(index="age", columns="year", values="rate")
    assert_allclose(ax.collections[0].get_array().filled(0), expected)
    assert ax.get_xlim() == (1974, 2013)


def test_fans_have_the_limits_that_the_forecasts_give(results):
    ax = reports.plot_fan(results["forecast"], age=65)
    last = results["forecast"].life_expectancy(65, level=0.8).iloc[-1]
    assert_allclose(band(ax.collections[1], 2017), last[["lower", "upper"]].astype(float))
    ax = reports.plot_fan(results["joint"], age=65, sex="male")
    last = results["joint"].life_expectancy(65).query("sex == 'male'").iloc[-1]
    assert_allclose(band(ax.collections[2], 2017), last[["lower", "upper"]].astype(float))
    ax = reports.plot_fan(results["outlook"], of="total_fertility")
    assert_allclose(
        line(ax, "Forecast"), results["outlook"].drivers()[["year", "total_fertility"]].T
    )


def test_residuals_are_a_map_or_one_years_dots(results):
    fit = results["model"]
    expected = fit.residuals.pivot(index="age", columns="year", values="residual")
    assert_allclose(reports.plot_residuals(fit).collections[0].get_array(), expected)
    assert_allclose(reports.plot_residuals(fit, year=1990).lines[-1].get_ydata(), expected[1990])
    drawn = reports.plot_residuals(results["hawkes"]).lines[-1].get_ydata()
    assert drawn[-1] == results["hawkes"].residuals()["residual"].max()


def test_a_state_diagram_has_an_arrow_and_an_intensity_for_each_move(ax):
    reports.plot_states(ILLNESS, ax=ax)
    names = {text.get_position(): text.get_text() for text in ax.texts if text.get_text()}
    arrows = [(names[each.xyann], names[each.xy]) for each in ax.texts if not each.get_text()]
    assert arrows == [("well", "ill"), ("ill", "well"), ("ill", "dead")]
    assert list(names.values())[3:] == ["0.1", "0.3", "0.2"]


def test_an_intensity_that_varies_is_written_only_for_an_age():
    model = demography.MultiStateModel({"1-2": demography.Gompertz(0.001, 0.1)})
    assert [each.get_text() for each in reports.plot_states(model).texts] == ["1", "2", ""]
    assert reports.plot_states(model, age=10).texts[-1].get_text() == "0.00272"


def test_labels_stay_text():
    table = in_groups(HOSTILE)
    ax = reports.plot(table, sex="male")
    assert all(any(label in text for text in legend(ax)) for label in HOSTILE)
    states = reports.plot_states(demography.MultiStateModel({tuple(HOSTILE): 1}))
    for each in (ax, states):
        each.figure.savefig(io.BytesIO(), format="png")


def test_many_groups_need_a_choice():
    table = in_groups([str(number) for number in range(1, 14)])
    with pytest.raises(InputError, match=r"room for 12.*group='1'"):
        reports.plot(table)
    assert legend(reports.plot(table, group=7, sex="male"))[0].startswith("Men in group 7")


@pytest.mark.parametrize(
    ("function", "name", "options", "message"),
    [
        ("plot", "mortality", {"year": 1900}, "nothing for 1900.*from 1974 to 2012"),
        ("plot", "mortality", {"sex": "femal"}, "Did you mean 'female'"),
        ("plot", "mortality", {"of": "rate"}, "no choice of of.*takes year, sex and group"),
        ("plot", "mortality", {"ax": [None]}, "Give one matplotlib Axes"),
        ("plot", "undated", {"year": 2000}, "has no years"),
        ("plot", "life tables", {"year": 2010, "age": 65}, "Give only one"),
        ("plot", "law", {"sex": "female"}, "no sex 'female'"),
        ("plot_lexis", "mortality", {}, "2 populations.*sex='female'"),
        ("plot_lexis", "undated", {"sex": "male"}, "needs several periods"),
        ("plot_residuals", "smoothing", {}, "2 populations"),
        ("plot_fan", "simulation", {"of": "rate"}, "dependency_ratio, population"),
        ("plot_fan", "law", {"age": 65}, "no fan for a"),
        ("plot_pyramid", "projection", {"group": "x"}, "no group 'x'"),
        ("plot_pyramid", "mortality", {}, "no pyramid for a MortalityTable"),
        ("plot_states", "states", {"covariates": {"x": 1}}, "has no covariates"),
    ],
)
def test_a_refusal_says_why_and_leaves_no_empty_figure(results, function, name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(reports, function)(results[name], **options)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("thing", ["deaths.csv", pd.DataFrame({"age": [1], "deaths": [2]})])
def test_other_objects_are_refused(thing):
    with pytest.raises(InputError, match="life tables"):
        reports.plot(thing)


def test_importing_reports_leaves_matplotlib_unloaded():
    code = "import sys, lexisfit.reports; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
