"""The studies that fit models and look ahead: comparisons, forecasts and projections."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from lexisfit import demography
from lexisfit.demography import (
    ConvergenceWarning,
    MortalityTable,
    PopulationModel,
    Projection,
    StablePopulation,
)
from lexisfit.demography.population.stable import groups_mix
from lexisfit.demography.runtime.replicates import run_each
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import ALL, at_the_ends, in_natural_order, population_label

from ..forecasts.auto.joint import JointForecast
from ..forecasts.mortality import LIMITS
from ..forecasts.summaries import FAN_LEVELS
from ..inference.cells import is_single
from ..inference.comparison import compare_fits
from ..inference.mortality_fit import MortalityFit
from ..laws.families import LAWS
from ..models.comparison import fit_several
from ..models.specification import COMPARED
from .studies import Study, latest

Comparison = Study[list[MortalityFit]]
"""Its results are each population's fits, by group and sex."""
_CLIP = 3


def comparison_of(populations: Sequence[list[MortalityFit]]) -> Comparison:
    """Rank each population's fits, which are all laws or all models."""
    results = {(fits[0].group, fits[0].sex): fits for fits in populations}
    frames = (
        compare_fits({fit.model: fit for fit in fits}).reset_index().assign(sex=sex, group=group)
        for (group, sex), fits in results.items()
    )
    kind = "law" if populations[0][0].model in LAWS else "model"
    return Study(tables={f"{kind}_comparison": tidy(pd.concat(frames))}, results=results)


def law_study(parts: Sequence[MortalityTable], **running: Any) -> Comparison:
    """Fit the laws that suit each population's last period."""
    parts = [latest(part) for part in parts]
    has_infants = parts[0].cells["age"].min() == 0
    names = [name for name, law in LAWS.items() if has_infants or not law.from_birth]
    return _compare(parts, names, 0, running)


def model_study(parts: Sequence[MortalityTable], **running: Any) -> Comparison:
    """Fit the age-period-cohort models to each population."""
    if len(parts[0].periods) < 2 * _CLIP:
        return Study(omitted={"comparison": f"It needs {2 * _CLIP} periods or more."})
    if all(is_single(part.cells) for part in parts):
        return _compare(parts, [name for name in COMPARED if name != "plat-full"], _CLIP, running)
    study = _compare(parts, ["cbd", "lc"], 0, running)
    study.omitted["cohort effects"] = "The models with cohort effects need single ages and years."
    return study


def _compare(
    parts: Sequence[MortalityTable], names: list[str], clip: int, running: dict[str, Any]
) -> Comparison:
    study = Comparison()
    # The table says which fits did not converge.
    with (
        study.optional("comparison"),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        outcomes = run_each(partial(fit_several, names=names, clip=clip), parts, **running)
        study = comparison_of([fits for fits, _ in outcomes])
        study.options["clip"] = clip
        for fits, reasons in outcomes:
            who = population_label(fits[0].group, fits[0].sex)
            study.omitted |= {f"{name} for {who}": reason for name, reason in reasons.items()}
    return study


def mortality_forecast_study(
    future: JointForecast, life_tables: pd.DataFrame | None = None
) -> Study[pd.DataFrame]:
    """Life expectancy at the first age and at 65: a fan in `results` for each, after what was seen.

    Of more than three groups, only the first and the last are taken.
    """
    study = Study[pd.DataFrame](notes=list(future.notes), options={"method": future.method})
    study.options["groups"] = future.groups
    for age in dict.fromkeys([future.ages[0], 65 if 65 in future.ages else future.ages[0]]):
        fan = future.fan(age, FAN_LEVELS, groups=at_the_ends(future.groups))
        fan = fan.assign(age=age, group=fan.get("group", ALL))
        if life_tables is not None:
            past = life_tables.assign(group=life_tables.get("group", ALL))
            past = past.merge(fan[["sex", "group", "age"]].drop_duplicates())
            past = past.assign(
                year=past["year"] + (past.get("year_width", 1) - 1) / 2, observed=past["ex"]
            )
            fan = pd.concat([past[["year", "sex", "group", "age", "observed"]], fan])
        study.results[age] = fan.reset_index(drop=True)
    fans = pd.concat(study.results.values()).dropna(subset="estimate")
    fans = fans.rename(columns={"lower_95": "lower", "upper_95": "upper"}).astype({"year": int})
    columns = ["year", *LIMITS, "model", "sex", "age", "group"]
    study.tables["forecast_life_expectancy"] = tidy(fans.assign(model="auto")[columns])
    return study


def stable_study(model: PopulationModel) -> Study[StablePopulation]:
    """The long run of the starting rates: for all groups together if they mix, or else for each."""
    study = Study[StablePopulation]()
    for group in [ALL] if groups_mix(model) else in_natural_order(model.groups):
        with study.optional(group):
            named = None if group == ALL else group
            study.results[group] = demography.stable_population(model, group=named)
    if study.results:
        study.tables["stable_pyramid"] = pd.concat(
            each.pyramid if group == ALL else each.pyramid.assign(group=group)
            for group, each in study.results.items()
        )
    return study


def projection_study(runs: Mapping[str, Projection], **ages: int) -> Study[Projection]:
    """Tabulate projections of one pyramid, each named by a phrase such as 'without migration'."""
    study = Study(results=dict(runs), options=ages)
    for position, (name, run) in enumerate(runs.items()):
        suffix = "_" + name.replace(" ", "_") if position else ""
        study.tables[f"projection{suffix}"] = run.indicators(**ages)
        study.tables[f"pyramids{suffix}"] = run.pyramids()
    return study
