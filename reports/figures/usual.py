"""The usual figure of each kind of result, in the same form as the functions of `named`."""

from functools import singledispatch

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lexisfit import estimation
from lexisfit.demography import (
    BirthsTable,
    DeathRateTable,
    Events,
    FertilityTable,
    HawkesPaths,
    Individuals,
    InputError,
    MonthlyBirths,
    MortalityTable,
    MultiStateModel,
    PopulationTable,
    Projection,
    Simulation,
)
from lexisfit.estimation import (
    Analysis,
    Backtest,
    Calibration,
    FertilityFit,
    Forecast,
    Graduation,
    HawkesCountFit,
    HawkesFit,
    JointForecast,
    MortalityFit,
    MultiStateFit,
    PopulationForecast,
    Smoothing,
)

from ..page.words import age_name
from . import canvas, drawing, forecasts, graduation, hawkes, laws, models, multistate, named
from .canvas import coloured, free_colour, label_of, name_axes, period_of
from .drawing import AGE_AXIS, BIRTHS_AXIS, MOTHER_AXIS, RATE_AXIS, Entries
from .life_tables import EXPECTANCY
from .population import draw_birth_rates
from .rates import draw_rates, rate_line


@singledispatch
def usual(result: object, axis: Axes, **_: object) -> Entries:
    """Draw the figure that says most about a result."""
    raise canvas.refusal(
        result,
        "figure",
        "a table of counts or rates, life tables, a fit, a forecast, a back-test or a run",
    )


for _drawer, _kinds in (
    (named.pyramid, (PopulationTable, Individuals, Backtest)),
    (named.fan, (Forecast, JointForecast, PopulationForecast, Simulation)),
    (named.states, (MultiStateModel,)),
):
    for _kind in _kinds:
        usual.register(_kind, _drawer.dispatch(_kind))


@usual.register
def _(
    result: MortalityTable | DeathRateTable | Calibration | Analysis,
    axis: Axes,
    year: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> Entries:
    result = result.calibration if isinstance(result, Analysis) else result
    rates, unit = named.death_rates(result.mortality if isinstance(result, Calibration) else result)
    parts, entries = canvas.split(rates, sex, group), {}
    for key, colour in coloured(axis, list(parts)):
        cells, period = period_of(parts[key], year)
        line = (
            draw_rates(axis, cells, colour)[0]
            if "lower" in cells
            else rate_line(axis, cells, colour)
        )
        entries[label_of(key, period)] = line
    drawing.log_scale([axis])
    # The lower limit for a single death lies far below every rate.
    heights = np.concatenate([np.asarray(line.get_ydata(), float) for line in axis.lines])
    if (heights > 0).any():
        axis.set_ylim(bottom=heights[heights > 0].min() / 3, auto=None)
    name_axes(axis, AGE_AXIS, unit)
    return entries


@usual.register
def _(
    table: FertilityTable, axis: Axes, year: int | None = None, group: str | None = None
) -> Entries:
    parts, entries = canvas.split(table.cells, None, group), {}
    for key, colour in coloured(axis, list(parts)):
        cells, period = period_of(parts[key], year)
        entries[label_of(key, period)] = draw_birth_rates(axis, cells, colour)
    name_axes(axis, MOTHER_AXIS, BIRTHS_AXIS)
    return entries


@usual.register
def _(table: BirthsTable, axis: Axes) -> Entries:
    cells = table.cells.set_index("year")
    cells = cells.reindex(range(cells.index.min(), cells.index.max() + 1))  # Gaps stay open.
    name_axes(axis, "Year", "Births")
    return {
        name: axis.plot(cells[sex], ".-", color=free_colour(axis, sex))[0]
        for name, sex in (("Girls", "female"), ("Boys", "male"))
    }


@usual.register
def _(table: MonthlyBirths, axis: Axes) -> Entries:
    cells = table.cells
    axis.plot(cells["year"] + (cells["month"] - 0.5) / 12, cells["births"], color=free_colour(axis))
    name_axes(axis, "Year", "Births a month")
    return {}


@usual.register
def _(
    tables: pd.DataFrame,
    axis: Axes,
    year: int | None = None,
    age: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> Entries:
    keys = [name for name in ("year", "group", "sex", "age") if name in tables]
    if not {"age", "ex"} <= set(tables.columns) or tables.empty or tables.duplicated(keys).any():
        raise InputError(
            "The only DataFrame that has a figure is one of life tables, with the columns 'age' "
            "and 'ex', and one row for each age, year and population. For counts, give "
            "demography.mortality_table(frame) or demography.population_table(frame)."
        )
    if year is not None and age is not None:
        raise InputError(
            "Life tables are drawn by age for one year, or by year for one age. Give only one."
        )
    over_time = year is None and "year" in tables and tables["year"].nunique() > 1
    if age is not None and not over_time:
        raise InputError(
            "These life tables are of one period, and drawn by age. Leave out the age."
        )
    age = int(tables["age"].min()) if age is None else age
    canvas.check_choice("age", f"{age:g}", (f"{each:g}" for each in tables["age"].unique()))
    parts, entries = (
        canvas.split(tables[tables["age"] == age] if over_time else tables, sex, group),
        {},
    )
    for key, colour in coloured(axis, list(parts)):
        cells, period = (parts[key], "") if over_time else period_of(parts[key], year)
        places = drawing.drawn_years(cells) if over_time else cells["age"]
        values = [cells.get(name, cells["ex"]) for name in EXPECTANCY]
        entries[label_of(key, period)] = drawing.draw_estimate(axis, places, values, colour)
    if over_time:
        name_axes(axis, "Year", f"Life expectancy at {age_name(age)}")
    else:
        name_axes(axis, AGE_AXIS, "Remaining life (years)")
    return entries


@usual.register
def _(
    result: MortalityFit | Smoothing,
    axis: Axes,
    year: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> Entries:
    fits, entries = canvas.fits_of(result, sex, group, year, 6), {}
    for key, colour in coloured(axis, list(fits)):
        fit = fits[key].with_quasi_errors() if fits[key].overdispersed else fits[key]
        cells, period = period_of(fit.cells, year)
        drawn = models.draw_fit(axis, fit, cells["year"].max(), colour, colour)
        dots = drawn["Observed"].get_xydata()
        if sum(np.array_equal(line.get_xydata(), dots, equal_nan=True) for line in axis.lines) > 1:
            drawn["Observed"].remove()  # Another fit to the same data has drawn them.
        else:
            entries[label_of(key, period, "observed")] = drawn["Observed"]
        entries[label_of(key, period, fit.title)] = drawn["Fitted"]
    drawing.log_scale([axis])
    name_axes(axis, AGE_AXIS, models.mortality_axis(fit))
    return entries


@usual.register
def _(
    result: Graduation,
    axis: Axes,
    year: int | None = None,
    sex: str | None = None,
    group: str | None = None,
) -> Entries:
    rates = estimation.crude_rates(result.table, by_cause=False)
    parts, entries = canvas.split(rates, sex, group, 6), {}
    for key, colour in coloured(axis, list(parts)):
        cells, period = period_of(parts[key], year)
        start = int(cells["year"].max()) if period else None
        hazard = result.hazard(year=start, group=key[0], sex=key[1])
        entries["Observed"] = graduation.draw_class_rates(axis, cells)
        entries[label_of(key, period)] = graduation.draw_graduated(
            axis, cells, hazard, result.method, colour
        )
    drawing.log_scale([axis])
    name_axes(axis, AGE_AXIS, RATE_AXIS)
    return entries


@usual.register
def _(fit: FertilityFit, axis: Axes) -> Entries:
    name_axes(axis, MOTHER_AXIS, BIRTHS_AXIS)
    return laws.draw_fertility_fits(axis, [fit], [free_colour(axis)])


@usual.register
def _(run: Projection, axis: Axes, of: str = "population") -> Entries:
    canvas.check_choice("quantity", of, forecasts.INDICATORS)
    frame = run.indicators()
    values = frame[of] / forecasts.indicator_scale(axis, of, frame[of].max())
    return {"Projected": axis.plot(frame["year"], values, color=free_colour(axis))[0]}


@usual.register
def _(fit: MultiStateFit, axis: Axes, covariates: dict[str, object] | None = None) -> Entries:
    # Midpoints keep clear of time 0, where a Weibull intensity is zero or infinite.
    edges, person = (
        np.linspace(*fit.panel.time_range, 201),
        fit.typical_covariates | dict(covariates or {}),
    )
    table = fit.intensities((edges[:-1] + edges[1:]) / 2, covariates=person)
    colours = drawing.colours(list(dict.fromkeys(table["transition"])))
    entries = multistate.draw_intensities(
        table, {name: (axis, each) for name, each in colours.items()}
    )
    name_axes(axis, multistate.TIME_AXIS, "Moves per unit of time")
    canvas.entitle(axis, "Intensities" + named.whose(person))
    return entries


@usual.register
def _(events: Events, axis: Axes) -> Entries:
    times = events.times
    if events.counts is not None:
        axis.plot(times, events.counts, color=free_colour(axis), drawstyle="steps-post")
    elif len(times):
        hawkes.draw_count(axis, times, times[0], times[-1], color=free_colour(axis))
    axis.set(
        xlabel=hawkes.clock(events), ylabel="Events so far" if events.counts is None else "Events"
    )
    return {}


@usual.register
def _(paths: HawkesPaths, axis: Axes) -> Entries:
    return hawkes.draw_paths(axis, paths)


@usual.register
def _(fit: HawkesFit, axis: Axes) -> Entries:
    return hawkes.draw_fitted_counts(axis, fit)


@usual.register
def _(fit: HawkesCountFit, axis: Axes) -> Entries:
    return hawkes.draw_covariances(axis, fit.autocovariances())
