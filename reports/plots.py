"""Figures on one matplotlib Axes, for notebooks and papers.

Matplotlib is slow to import, so each function imports it only when it is called.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    result: object,
    *,
    ax: "Axes | None" = None,
    year: int | None = None,
    age: int | None = None,
    sex: str | None = None,
    group: str | None = None,
    of: str | None = None,
    covariates: Mapping[str, Any] | None = None,
) -> "Axes":
    """Draw the usual figure of a table, a fit, a forecast or a run, and return its Axes.

    A table gives its rates by age or its pyramid, a fit its curve over the data, a forecast or a
    simulation its fan, and a back-test its two pyramids. Single bands are 95% intervals. A choice
    that the figure does not offer is refused.

    Args:
        result: What to draw. A DataFrame must hold life tables.
        ax: Where to draw; by default in a new pyplot figure.
        year: The period that holds this year; by default the last.
        age: The age of a life expectancy; by default the first.
        sex: One sex; by default all.
        group: One group; by default all.
        of: The quantity of a forecast or a run, as in `plot_fan`.
        covariates: The person of a multi-state fit; by default its `typical_covariates`.

    Examples:
        >>> from lexisfit import datasets, estimation, reports
        >>> table = datasets.load_denmark().mortality.select(sex="male", years=2010, ages=(50, 89))
        >>> ax = reports.plot(estimation.fit_law(table, "gompertz"))
        >>> ax.get_ylabel()
        'Deaths per person-year'
    """
    from .figures.canvas import draw
    from .figures.usual import usual

    return draw(
        usual, result, ax, year=year, age=age, sex=sex, group=group, of=of, covariates=covariates
    )


def plot_pyramid(
    result: object, *, ax: "Axes | None" = None, year: int | None = None, group: str | None = None
) -> "Axes":
    """Draw people per year of age, with men to the left, and return the Axes.

    Args:
        result: A PopulationTable or Individuals. Or a Projection, Simulation or PopulationForecast,
            drawn against its first year. Or a Backtest or Hindcast, drawn over the real pyramid.
        ax: Where to draw; by default in a new pyplot figure.
        year: The pyramid of 1 January of this year; by default the last.
        group: One group; by default their sum. A back-test of several groups needs it.

    Examples:
        >>> from lexisfit import datasets, reports
        >>> reports.plot_pyramid(datasets.load_denmark().population, year=2000).get_title()
        'Pyramid in 2000'
    """
    from .figures import canvas, named

    return canvas.draw(named.pyramid, result, ax, year=year, group=group)


def plot_lexis(
    table: object, *, ax: "Axes | None" = None, sex: str | None = None, group: str | None = None
) -> "Axes":
    """Draw a Lexis map, by year and age, with its scale of colours, and return the Axes.

    A cohort moves up along a diagonal. Grey cells have no data, or no deaths.

    Args:
        table: Death rates, birth rates or people, over several periods.
        ax: Where to draw; by default in a new pyplot figure.
        sex: Needed if the table has several.
        group: Likewise.

    Examples:
        >>> from lexisfit import datasets, reports
        >>> reports.plot_lexis(datasets.load_denmark().mortality, sex="female").get_title()
        'Women'
    """
    from .figures import canvas, named

    return canvas.draw(named.lexis, table, ax, sex=sex, group=group)


def plot_fan(
    result: object,
    *,
    ax: "Axes | None" = None,
    of: str | None = None,
    age: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> "Axes":
    """Draw a forecast within the bands of 50%, 80% and 95% of its paths, and return the Axes.

    Args:
        result: A Forecast, JointForecast, PopulationForecast or Simulation.
        ax: Where to draw; by default in a new pyplot figure.
        of: For mortality, period `life_expectancy` (the default), or a Forecast's death `rate`. For
            people, `population` (the default) or `dependency_ratio`, or a PopulationForecast's
            `total_fertility` or `net_migration`.
        age: The age of the life expectancy or the rate; by default the first.
        sex: One sex of a JointForecast; by default all.
        group: Likewise, one group.

    Examples:
        >>> from lexisfit import datasets, estimation, reports
        >>> table = datasets.load_denmark().mortality
        >>> future = estimation.forecast_mortality(table, horizon=20, paths=200, seed=1)
        >>> reports.plot_fan(future, age=65).get_ylabel()
        'Life expectancy at age 65'
    """
    from .figures import canvas, named

    return canvas.draw(named.fan, result, ax, of=of, age=age, sex=sex, group=group)


def plot_residuals(
    fit: object,
    *,
    ax: "Axes | None" = None,
    year: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> "Axes":
    """Draw a fit's residuals, and return the Axes.

    Deviance residuals are drawn by age for one period, and as a Lexis map for several: red for
    more deaths than expected. Those of a Hawkes fit are set against exponential quantiles.

    Args:
        fit: A fitted law or model of mortality, a Smoothing, or a HawkesFit.
        ax: Where to draw; by default in a new pyplot figure.
        year: Draw only the period that holds this year.
        sex: Needed if a Smoothing has several.
        group: Likewise.

    Examples:
        >>> from lexisfit import datasets, estimation, reports
        >>> table = datasets.load_denmark().mortality.select(sex="male", ages=(60, 89))
        >>> reports.plot_residuals(estimation.fit_model(table, "lc")).get_xlabel()
        'Year'
    """
    from .figures import canvas, named

    return canvas.draw(named.residuals, fit, ax, year=year, sex=sex, group=group)


def plot_states(
    model: object,
    *,
    ax: "Axes | None" = None,
    age: float | None = None,
    covariates: Mapping[str, Any] | None = None,
) -> "Axes":
    """Draw the states as boxes and the moves as arrows, and return the Axes.

    Absorbing states are grey. The arrows carry the intensities if these are all constant, or if
    an `age` is given.

    Args:
        model: A MultiStateModel or a MultiStateFit.
        ax: Where to draw; by default in a new pyplot figure.
        age: The age or time of the intensities.
        covariates: The person of a fit; by default its `typical_covariates`.

    Examples:
        >>> from lexisfit import demography, reports
        >>> model = demography.MultiStateModel({"well-ill": 0.1, "ill-well": 0.3, "ill-dead": 0.2})
        >>> reports.plot_states(model).get_title()
        'Intensities'
    """
    from .figures import canvas, named

    return canvas.draw(named.states, model, ax, age=age, covariates=covariates)
