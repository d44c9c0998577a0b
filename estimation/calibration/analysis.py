"""All that follows from a calibration, and that its report shows."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import DataWarning, InputError, MortalityTable
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.labels import ALL, at_the_ends

from ..forecasts.auto.joint import joint_forecast
from ..inference.cells import is_single
from ..population.baseline import share_of_girls
from ..rates.crude import crude_rates
from . import outlook, studies
from .hindcast import Hindcast, hindcast
from .pyramids import BACKTEST_YEARS
from .result import Calibration
from .studies import Contrast, Study

_HORIZON, _FORECAST_YEARS = 100, 30
_FEWEST_KNOWN_YEARS = 5
_PATHS, _PATHS_IN_ALL = (100, 400), 8000
"""The fewest and the most paths of a forecast. Many populations get fewer, to save time."""


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
    """A calibration and its `studies`, by name. Those that its data give no cause for are absent.

    A study has `tables`, `results`, `notes`, and the reasons for any part that is `omitted`.
    docs/calibration.md lists them.
    """

    calibration: Calibration
    studies: dict[str, Study[Any]]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of all the studies."""
        return {
            name: each for study in self.studies.values() for name, each in study.tables.items()
        }

    def __repr__(self) -> str:
        return "\n".join(
            ["Analysis", *(f"{name}: {study}" for name, study in self.studies.items())]
        )


def analyse(calibration: Calibration, *, jobs: int = 1, scheduler: str | None = None) -> Analysis:
    """Compare, forecast and project: work out what is too quickly found to be saved.

    Of more than three groups, only the first and the last have their laws and models compared, and
    their own life expectancy forecast. `jobs` and `scheduler` are as for `calibrate`.
    """
    table, by_cause = calibration.mortality, calibration.causes or calibration.mortality
    rules = {name: calibration.options[name] for name in ("ax", "open_rule")}
    whole = table.all_causes()
    found: dict[str, Study[Any]] = {"rates": Study(tables={"rates": crude_rates(whole)})}
    if by_cause.causes != [ALL]:
        found["causes"] = studies.cause_study(by_cause, **rules)
    if "life tables" not in calibration.omitted:
        found["life tables"] = studies.life_table_study(whole, calibration.life_tables(), **rules)
    if contrasts := _usual_contrasts(table):
        found["differences"] = studies.difference_study(table, contrasts, **rules)
    if len(table.groups) > 1:
        found["groups"] = studies.group_study(whole, **rules)
    if len(table.periods) > 1:
        found["improvement"] = studies.improvement_study(whole)
    if table.cells["age_width"].replace(np.inf, 1).gt(1).any():
        found["graduation"] = studies.graduation_study(whole)
    if is_single(table.cells):
        found["exposure"] = studies.exposure_study(whole)
    running: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler}
    found |= _of_adults(whole, calibration, running)
    found |= _of_the_future(calibration, found.get("life tables"), running)
    if "projection" not in calibration.omitted:
        models = {"without migration": calibration.model()}
        if calibration.migration is not None:
            models["with migration"] = calibration.model(migration=True)
        runs = {name: demography.project(each, horizon=_HORIZON) for name, each in models.items()}
        found["projections"] = outlook.projection_study(runs)
        found["stable"] = outlook.stable_study(models["without migration"])
    return Analysis(calibration, found)


def _usual_contrasts(table: MortalityTable) -> list[Contrast]:
    """The first against the last, on each axis that has two."""
    sizes: dict[Any, int] = {
        "sex": len(table.sexes),
        "year": len(table.periods),
        "group": len(table.groups),
    }
    return [(axis, None, None) for axis, size in sizes.items() if size > 1]


def _of_adults(
    table: MortalityTable, calibration: Calibration, running: dict[str, Any]
) -> dict[str, Study[Any]]:
    try:
        table = table.select(ages=calibration.fit_ages)
    except InputError:
        return {}  # The calibration has said so of its own fits.
    groups = at_the_ends(table.groups)
    parts = [part for group in groups for part in table.select(group=group).populations()]
    return {
        "laws": outlook.law_study(parts, **running),
        "models": outlook.model_study(parts, **running),
        "limit ages": studies.limit_age_study(table),
    }


def _of_the_future(
    calibration: Calibration, life_tables: Study[Any] | None, running: dict[str, Any]
) -> dict[str, Study[Any]]:
    """The default forecast of mortality and of the population, and its test against the past."""
    try:
        forecaster = calibration._fitted_forecaster
    except InputError as error:
        reason = calibration.omitted.get("forecast", str(error))
        return {"mortality forecast": Study(omitted={"forecast": reason})}
    paths = int(np.clip(_PATHS_IN_ALL / len(forecaster.surfaces["mortality"].keys), *_PATHS))
    future = joint_forecast(forecaster, _FORECAST_YEARS, paths, seed=0)
    past = None if life_tables is None else life_tables.tables["life_tables"]
    found: dict[str, Study[Any]] = {
        "mortality forecast": outlook.mortality_forecast_study(future, past)
    }
    if "projection" in calibration.omitted:
        return found
    running = running | {"replicates": paths, "seed": 0}
    result = calibration.forecast(horizon=_FORECAST_YEARS, **running)
    tables = {"population_forecast": result.indicators(), "forecast_pyramids": result.pyramids()}
    tables["forecast_drivers"] = result.drivers()
    found["population forecast"] = Study(tables=tables, results={"forecast": result})
    study = found["hindcast"] = Study[Hindcast]()
    with study.optional("hindcast"), warnings.catch_warnings(action="ignore", category=DataWarning):
        study.results["hindcast"] = test = _usual_hindcast(calibration, running)
        study.tables["hindcast"] = test.to_frame()
    return found


def _usual_hindcast(calibration: Calibration, running: dict[str, Any]) -> Hindcast:
    """To the pyramid that the forecast starts from, over 15 years or as near to that as may be."""
    table, baseline = calibration._trusted(calibration.mortality), calibration._baseline
    population, fertility = calibration.population, calibration.fertility
    assert baseline is not None
    assert population is not None
    assert fertility is not None
    end = baseline.pyramid.years[0]
    first = max(
        table.periods[0][0] + _FEWEST_KNOWN_YEARS, sum(table.periods[0]), sum(fertility.periods[0])
    )
    starts = [year for year in population.years if first <= year < end]
    if chosen := calibration.options.get("backtest_years"):
        starts, end = chosen[:1], chosen[1]
    if not starts:
        raise InputError(
            f"It needs a pyramid before that of {end}, with {_FEWEST_KNOWN_YEARS} years of deaths "
            f"and some fertility before it. The deaths cover {table.year_range}, fertility "
            f"{fertility.year_range}, and the pyramids {population.year_range}."
        )
    start = min(starts, key=lambda year: abs(end - BACKTEST_YEARS - year))
    share, _ = share_of_girls(
        calibration.options.get("female_share"), calibration.births, start - 1
    )
    running = running | {"female_share": share, "shocks": calibration._shocks}
    return hindcast(table, population, fertility, start=start, end=end, **running)
