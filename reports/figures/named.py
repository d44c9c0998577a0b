"""Pyramids, Lexis maps, fans, residuals and state diagrams, each of any result that has one.

A function takes a result, an Axes and the choices that it offers, and gives the legend's entries.
"""

from collections.abc import Iterable
from functools import singledispatch

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from lexisfit import estimation
from lexisfit.demography import (
    DeathRateTable,
    FertilityTable,
    Individuals,
    InputError,
    MortalityTable,
    MultiStateModel,
    PopulationTable,
    Projection,
    Simulation,
)
from lexisfit.demography.tables.labels import ALL
from lexisfit.estimation import (
    Backtest,
    Forecast,
    HawkesFit,
    Hindcast,
    JointForecast,
    MortalityFit,
    MultiStateFit,
    PopulationForecast,
    Smoothing,
)
from lexisfit.estimation.forecasts.population import DRIVERS
from lexisfit.estimation.forecasts.summaries import FAN_LEVELS, fan_columns

from ..page.words import age_name, joined
from . import canvas, drawing, forecasts, hawkes, models, pyramids
from .canvas import check_choice, entitle, free_colour, label_of, name_axes, period_of
from .drawing import AGE_AXIS, RATE_AXIS, Entries
from .rates import rate_colours
from .states import draw_states


@singledispatch
def pyramid(result: object, axis: Axes, **_: object) -> Entries:
    """Draw an age pyramid."""
    raise canvas.refusal(
        result, "pyramid", "a population, a projection, a simulation, its forecast or a back-test"
    )


def _finish_pyramid(axis: Axes, year: object, group: str | None, groups: Iterable[str]) -> None:
    whose = f", group {group}" if group is not None else ", all groups" * (len(set(groups)) > 1)
    entitle(axis, f"Pyramid{f' in {year}' if year else ''}{whose}")
    axis.set_ylabel(AGE_AXIS)


def _year_of_run(years: Iterable[int], year: int | None) -> int:
    return int(period_of(pd.DataFrame({"year": years}), year)[0]["year"].iloc[0])


@pyramid.register
def _(
    people: PopulationTable | Individuals,
    axis: Axes,
    year: int | None = None,
    group: str | None = None,
) -> Entries:
    table = people.pyramid() if isinstance(people, Individuals) else people
    cells, period = period_of(table.select(group=group).pool("group").cells, year)
    pyramids.draw_pyramid(axis, cells, "population", "population")
    _finish_pyramid(axis, period, group, table.groups)
    return {}


@pyramid.register
def _(run: Projection, axis: Axes, year: int | None = None, group: str | None = None) -> Entries:
    check_choice("group", group, run.model.groups)
    year = _year_of_run(run.years, year)
    entries = pyramids.draw_projected_pyramid(
        axis, run, year, None if group is None else str(group)
    )
    _finish_pyramid(axis, year, group, run.model.groups)
    return entries


@pyramid.register
def _(run: Simulation, axis: Axes, year: int | None = None, group: str | None = None) -> Entries:
    year, band = _year_of_run(run.years, year), "95% band" * (len(run.counts) > 1)
    entries = pyramids.draw_banded_pyramid(axis, run.pyramids(group=group), year, "Simulated", band)
    _finish_pyramid(axis, year, group, run.model.groups)
    return entries


@pyramid.register
def _(future: PopulationForecast, axis: Axes, year: int | None = None) -> Entries:
    year = _year_of_run(future.central.years, year)
    entries = pyramids.draw_banded_pyramid(axis, future.pyramids(), year, "Forecast", "95% band")
    _finish_pyramid(axis, year, None, future.central.model.groups)
    return entries


@pyramid.register
def _(test: Backtest, axis: Axes, group: str | None = None) -> Entries:
    # The bands of groups cannot be added up, so there must be only one.
    ((label, _),) = canvas.chosen(((each, "total") for each in test.cells["group"]), None, group, 1)
    cells = test.cells[test.cells["group"] == label]
    if isinstance(test, Hindcast):
        entries = pyramids.draw_hindcast(axis, cells, test)
    else:
        handles = pyramids.draw_pyramid(axis, cells, "observed", "simulated")
        entries = dict(zip(("Historical", "Simulated"), handles, strict=True))
    _finish_pyramid(axis, test.end, None if label == ALL else label, [label])
    return entries


def death_rates(table: MortalityTable | DeathRateTable) -> tuple[pd.DataFrame, str]:
    """A table's cells with a `rate` for all causes, and what that rate is."""
    if isinstance(table, MortalityTable):
        return estimation.crude_rates(table, by_cause=False), RATE_AXIS
    for column, name in (("mx", RATE_AXIS), ("qx", "Chance of dying within the age class")):
        if table.cells[column].notna().any():
            return table.cells.assign(rate=table.cells[column]), name
    raise InputError(f"{table.name} has neither mx nor qx. Draw its life_tables() instead.")


@singledispatch
def lexis(result: object, axis: Axes, **_: object) -> Entries:
    """Draw a map by year and age."""
    raise canvas.refusal(result, "Lexis map", "a table of mortality, fertility or population")


@lexis.register
def _(
    table: MortalityTable | DeathRateTable | FertilityTable | PopulationTable,
    axis: Axes,
    sex: str | None = None,
    group: str | None = None,
) -> Entries:
    if isinstance(table, FertilityTable):
        cells, unit = table.cells, drawing.BIRTHS_AXIS
    elif isinstance(table, PopulationTable):
        density = table.cells["population"] / drawing.drawn_widths(table.cells)
        cells, unit = table.cells.assign(rate=density), "People per year of age"
    else:
        cells, unit = death_rates(table)
    ((key, cells),) = canvas.split(cells, sex, group, 1).items()
    if cells["year"].nunique() < 2 or not (cells["rate"] > 0).any():
        raise InputError(
            f"{table.name}: a Lexis map needs several periods, and a value above zero. "
            "Draw one period with plot()."
        )
    if isinstance(table, FertilityTable | PopulationTable):
        tiles = drawing.lexis_map(axis, cells, cells["rate"], Normalize(0), "viridis")
    else:
        values = cells["rate"].where(cells["rate"] > 0)
        tiles = drawing.lexis_map(axis, cells, values, *rate_colours(values))
    axis.figure.colorbar(tiles, ax=axis, label=unit, format=drawing.plain_ticks()).minorticks_off()
    name_axes(axis, "Year", AGE_AXIS)
    entitle(axis, label_of(key))
    return {}


@singledispatch
def fan(result: object, axis: Axes, **_: object) -> Entries:
    """Draw a central forecast within its bands."""
    raise canvas.refusal(result, "fan", "a forecast or a simulation")


@fan.register
def _(future: Forecast, axis: Axes, of: str = "life_expectancy", age: int | None = None) -> Entries:
    check_choice("quantity", of, ["life_expectancy", "rate"])
    fit = future.fit
    age = int(fit.cells["age"].min()) if age is None else age
    values = future.fan(age, FAN_LEVELS, of="rate" if of == "rate" else "ex")
    entries = forecasts.draw_fitted_fan(axis, values, future.years, free_colour(axis, fit.sex))
    quantity = RATE_AXIS if of == "rate" else "Life expectancy"
    name_axes(axis, "Year", f"{quantity} at {age_name(age)}")
    return {label_of((fit.group, fit.sex), fit.title): axis.lines[-1], **entries}


@fan.register
def _(
    future: JointForecast,
    axis: Axes,
    of: str = "life_expectancy",
    age: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> Entries:
    check_choice("quantity", of, ["life_expectancy"])
    check_choice("group", group, future.groups)
    age = future.ages[0] if age is None else age
    values = future.fan(age, FAN_LEVELS, groups=None if group is None else [str(group)])
    parts, lines = canvas.split(values, sex, group, 6), {}
    for key, colour in canvas.coloured(axis, list(parts)):
        bands = drawing.fan(axis, parts[key]["year"], parts[key][fan_columns(FAN_LEVELS)], colour)
        lines[label_of(key)] = axis.lines[-1]
    name_axes(axis, "Year", f"Life expectancy at {age_name(age)}")
    return lines | bands


@fan.register
def _(run: PopulationForecast | Simulation, axis: Axes, of: str = "population") -> Entries:
    if isinstance(run, Simulation):
        check_choice("quantity", of, forecasts.INDICATORS)
        levels, name = [run.bands(level=each) for each in FAN_LEVELS], "Simulated"
    else:
        check_choice("quantity", of, [*forecasts.INDICATORS, *DRIVERS])
        find = run.drivers if of in DRIVERS else run.indicators
        levels, name = [find(level=each) for each in FAN_LEVELS], "Forecast"
    bands = forecasts.draw_indicator_fan(axis, levels, of, free_colour(axis))
    return {name: axis.lines[-1], **(bands if len(run.counts) > 1 else {})}


@singledispatch
def residuals(result: object, axis: Axes, **_: object) -> Entries:
    """Draw what a fit leaves unexplained."""
    raise canvas.refusal(result, "figure of residuals", "a fit of mortality, or of event times")


@residuals.register
def _(
    result: MortalityFit | Smoothing,
    axis: Axes,
    year: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> Entries:
    ((key, fit),) = canvas.fits_of(result, sex, group, year, 1).items()
    if year is None and fit.cells["year"].nunique() > 1:
        tiles = models.draw_residual_maps([axis], [fit])
        axis.figure.colorbar(tiles, ax=axis, label=models.residual_axis(fit), extend="both")
        name_axes(axis, "Year", AGE_AXIS)
        entitle(axis, label_of(key, fit.title))
        return {}
    cells, period = period_of(fit.cells, year)
    dots = models.draw_residuals(axis, fit, cells["year"].max(), free_colour(axis, fit.sex))
    name_axes(axis, AGE_AXIS, models.residual_axis(fit))
    return {label_of(key, period, fit.title): dots}


@residuals.register
def _(fit: HawkesFit, axis: Axes) -> Entries:
    hawkes.draw_quantiles(axis, fit.residuals()["residual"].to_numpy())
    return {}


@singledispatch
def states(result: object, axis: Axes, **_: object) -> Entries:
    """Draw the states and the moves between them."""
    raise canvas.refusal(result, "state diagram", "a multi-state model or its fit")


@states.register
def _(
    result: MultiStateModel | MultiStateFit,
    axis: Axes,
    age: float | None = None,
    covariates: dict[str, object] | None = None,
) -> Entries:
    if isinstance(result, MultiStateFit):
        covariates = result.typical_covariates | dict(covariates or {})
        model, first, last = result.to_model(covariates), *result.panel.time_range
    elif covariates:
        raise InputError("A MultiStateModel has no covariates. Leave them out, or give its fit.")
    else:
        model, first, last = result, 0, 120
    rates = model.intensities(np.linspace(first, last, 241)[1:] if age is None else age)
    is_constant = bool((rates.nunique() == 1).all())
    labels = {str(name): f"{rate:.3g}" for name, rate in rates.iloc[0].items()}
    draw_states(axis, model, labels if is_constant else {})
    if is_constant:
        entitle(axis, "Intensities" + ("" if age is None else f" at {age:g}") + whose(covariates))
    return {}


def whose(covariates: dict[str, object] | None) -> str:
    """Name a person by the covariates, as the end of a title."""
    pairs = (covariates or {}).items()
    values = [
        f"{name} = {format(each, '.4g' if isinstance(each, float) else '')}" for name, each in pairs
    ]
    return f" for {joined(values)}" if values else ""
