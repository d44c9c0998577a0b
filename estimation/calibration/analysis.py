"""All that follows from a calibration, and that its report shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable
from lexisfit.demography.tables.labels import ALL, at_the_ends

from ..inference.cells import is_single
from ..rates.crude import crude_rates
from . import outlook, studies
from .result import Calibration
from .studies import Contrast, Study

_HORIZON = 100


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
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

    Of more than three groups, only the first and the last have their laws and models compared and
    forecast. `jobs` and `scheduler` are as for `calibrate`.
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
    found |= _of_adults(whole, calibration, {"jobs": jobs, "scheduler": scheduler})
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
        "forecasts": outlook.forecast_study(parts),
    }
