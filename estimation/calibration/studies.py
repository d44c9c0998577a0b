"""The questions asked of any table of deaths. Each is answered as far as the data allow."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Generic, TypeVar

import pandas as pd

from lexisfit.demography import DataWarning, MortalityTable, PopulationTable
from lexisfit.demography.errors import OpenGroupWarning

from ..causes.decomposition import Axis, Label, decompose, expectancy_gaps, sides
from ..causes.effects import cause_gains, cause_survival
from ..exposure.phantoms import concavity, suspect_cohorts
from ..graduation.tables import Graduation, graduate
from ..laws.limit_age import Compensation, Regression, compensation_law, limit_ages
from ..rates.composition import composition, median_ages
from ..rates.crude import crude_rates
from ..rates.indicators import Standard, improvement_rates, standardised_rates
from ..rates.life_tables import decrement_tables, life_tables
from .findings import Findings

Result = TypeVar("Result")
Contrast = tuple[Axis, Label | None, Label | None]
TAU = 0.3
"""The dependence between causes at which the sensitivity of their gains is tested."""


@dataclass(repr=False, kw_only=True)
class Study(Findings, Generic[Result]):
    """The answer to one question.

    Attributes:
        tables: Tidy frames, under the names of the CSV files that a report makes of them.
        results: Fits, forecasts or other objects, by what each is of.
        options: The choices behind them.
        omitted: Why each missing part could not be made.
        notes: Warnings about the results.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    results: dict[Any, Result] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        lines = [f"Study with the tables {list(self.tables)} and the results {list(self.results)}"]
        lines += [f"  No {part}. {reason}" for part, reason in self.omitted.items()]
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])


def latest(table: MortalityTable) -> MortalityTable:
    """The last period."""
    return table.select(years=table.periods[-1][0])


def life_table_study(table: MortalityTable, tables: pd.DataFrame, **rules: Any) -> Study[None]:
    """Life tables, with what those of the last period have to say against their open group."""
    study = Study[None](tables={"life_tables": tables}, options=rules)
    with study.noting(OpenGroupWarning), Findings().optional("life tables"):
        life_tables(latest(table), **rules)
    return study


def cause_study(table: MortalityTable, age: int | None = None, **rules: Any) -> Study[pd.DataFrame]:
    """What each cause cost in the last period. `results` has the gains under each dependence."""
    study = Study[pd.DataFrame](tables={"cause_rates": crude_rates(table)})
    last = latest(table).pool("group")
    if not last.cells["deaths"].any():
        return study
    with study.noting(DataWarning), study.optional("gains"):
        study.tables["decrements"] = decrement_tables(last, **rules)
        study.tables["cause_survival"] = cause_survival(last, **rules)
        study.results["independent"] = study.tables["cause_gains"] = cause_gains(
            last, age=age, **rules
        )
        for copula in ("clayton", "frank"):
            study.results[copula] = cause_gains(
                last, age=age, tau=TAU, copula=copula, level=None, **rules
            )
    return study


def difference_study(
    table: MortalityTable, contrasts: Sequence[Contrast], **rules: Any
) -> Study[tuple[Label, Label]]:
    """Each contrast by age and cause, in the last period and for all groups unless it is theirs."""
    study = Study[tuple[Label, Label]](options={"axes": [axis for axis, *_ in contrasts]})
    for axis, *given in contrasts:
        # The life tables give these warnings.
        with study.optional(axis), warnings.catch_warnings(action="ignore", category=DataWarning):
            study.results[axis] = labels = sides(table, axis, *given)
            part = table if axis == "year" else latest(table)
            part = part if axis == "group" else part.pool("group")
            study.tables[f"decomposition_by_{axis}"] = decompose(part, axis, *labels, **rules)
    return study


def group_study(table: MortalityTable, **rules: Any) -> Study[pd.DataFrame]:
    """Each group's gap, rate and people. `results` sums up the last period."""
    study, table = Study[pd.DataFrame](), table.all_causes()
    last, keys = latest(table), ["sex", "group"]
    with study.optional("groups"), warnings.catch_warnings(action="ignore", category=DataWarning):
        gaps = study.tables["gaps"] = expectancy_gaps(last, **rules)
        medians = study.tables["median_ages"] = median_ages(table)
        study.tables["composition"] = composition(table)
    if not study.omitted:
        with study.noting(DataWarning):
            summary = gaps.merge(standardised_rates(last)[[*keys, "rate"]])
        summary = summary.merge(medians.groupby(keys).tail(1)[[*keys, "median_age"]])
        study.results = {"summary": summary, "composition": composition(last)}
    return study


def improvement_study(table: MortalityTable, standard: Standard = "european") -> Study[None]:
    """Standardised rates over time, and the yearly improvement in classes of five years."""
    study, table = Study[None](options={"standard": standard}), table.all_causes()
    with study.noting(DataWarning):
        study.tables["standardised_rates"] = standardised_rates(table, standard)
    study.tables["improvement"] = improvement_rates(table.regroup(age_width=5))
    return study


def graduation_study(
    table: MortalityTable, population: PopulationTable | None = None
) -> Study[Graduation]:
    """Both methods, for the last period and all groups together."""
    study, last = Study[Graduation](), latest(table).all_causes().pool("group")
    with study.optional("graduation"):
        study.results = {
            method: graduate(last, method, population=population)
            for method in ("linear", "composite-link")
        }
        study.tables["graduation"] = pd.concat(
            each.to_frame().assign(method=method) for method, each in study.results.items()
        )
    return study


def exposure_study(table: MortalityTable, level: float = 0.95) -> Study[None]:
    """Concavity and the suspect cohorts, for all groups together."""
    study, table = Study[None](options={"level": level}), table.all_causes().pool("group")
    with study.optional("exposure errors"):
        study.tables = {
            "concavity": concavity(table),
            "suspect_cohorts": suspect_cohorts(table, level=level),
        }
    return study


def limit_age_study(
    table: MortalityTable, method: Regression | None = None, level: float = 0.95
) -> Study[Compensation]:
    """The lines of log q, and each sex's compensation law. With zero deaths, use the likelihood."""
    table = table.all_causes()
    method = method or ("least-squares" if (table.cells["deaths"] != 0).all() else "likelihood")
    study = Study[Compensation](options={"method": method, "level": level})
    with study.noting(DataWarning), study.optional("limit ages"):
        study.tables["limit_ages"] = limit_ages(table, **study.options)
        for sex in table.sexes:
            with study.optional(sex):
                study.results[sex] = compensation_law(table.select(sex=sex), **study.options)
    if study.results:
        rows = [{"sex": sex, **asdict(law)} for sex, law in study.results.items()]
        study.tables["compensation"] = pd.DataFrame(rows)
    return study
