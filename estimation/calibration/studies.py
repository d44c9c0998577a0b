"""The questions asked of any table of deaths. Each is answered as far as the data allow."""

import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeVar

import pandas as pd

from lexisfit.demography import DataWarning, MortalityTable, PopulationTable
from lexisfit.demography.errors import OpenGroupWarning
from lexisfit.demography.tables.cells import in_order
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.labels import ALL

from ..causes.decomposition import Axis, Label, decompose, expectancy_gaps, sides
from ..causes.effects import cause_gains, cause_survival
from ..experience.standard import experience
from ..exposure.heaping import age_heaping, heaping_notes
from ..exposure.phantoms import concavity, suspect_cohorts
from ..graduation.tables import Graduation, graduate
from ..laws.limit_age import Compensation, Regression, compensation_law, limit_ages
from ..rates.composition import composition, median_ages
from ..rates.crude import crude_rates
from ..rates.indicators import Standard, improvement_rates, standardised_rates
from ..rates.inequality import slope_index
from ..rates.life_tables import decrement_tables, life_tables
from ..rates.lifespans import healthy_life_expectancy, lifespan_disparity, years_of_life_lost
from ..rates.standards import StandardTable
from ..smoothing.tables import Smoothing
from .findings import Findings

Result = TypeVar("Result")
Contrast = tuple[Axis, Label | None, Label | None]
TAU = 0.3
"""The dependence between causes at which the sensitivity of their gains is tested."""


@dataclass(repr=False, kw_only=True)
class Study(Findings, Displayed, Generic[Result]):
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
    """Heaping, concavity and the suspect cohorts, for all groups together."""
    study, table = Study[None](options={"level": level}), table.all_causes().pool("group")
    with Findings().optional("heaping"):
        study.tables["age_heaping"] = age_heaping(table, level=level)
        study.notes += heaping_notes(study.tables["age_heaping"])
    with study.optional("exposure errors"):
        study.tables |= {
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


def experience_study(
    table: MortalityTable,
    standard: StandardTable,
    result: pd.DataFrame | None = None,
    **options: Any,
) -> Study[None]:
    """A `result` of `experience`, or that by population; and those by age and by year."""
    study = Study[None](options=options)
    with study.noting(DataWarning):
        compare = partial(experience, table, standard, **options)
        study.tables["experience"] = compare(by=["sex", "group"]) if result is None else result
        study.tables["experience_by_age"] = compare(by=["sex", "age"], age_width=10)
        if len(table.periods) > 1:
            study.tables["experience_by_year"] = compare(by=["sex", "year"])
    return study


def smoothing_study(smoothing: Smoothing, level: float = 0.95, **annuity: Any) -> Study[Smoothing]:
    """Rates, life tables and tests, with intervals that allow for any overdispersion found."""
    fits = (fit.with_quasi_errors() if fit.overdispersed else fit for fit in smoothing.fits)
    widened = replace(smoothing, fits=tuple(fits))
    study = Study[Smoothing](results={"smoothing": widened}, options={"level": level, **annuity})
    with study.noting(DataWarning):
        study.tables = {
            "smoothed_rates": widened.to_frame(level=level, **annuity),
            "life_tables": widened.life_tables(level=level),
            "graduation_tests": widened.tests(),
        }
    return study


def indicator_study(
    table: MortalityTable,
    *,
    before: int | None = None,
    standard: StandardTable | None = None,
    prevalence: pd.DataFrame | None = None,
    inequality: bool = False,
    ranking: list[str] | None = None,
    level: float = 0.95,
    **rules: Any,
) -> Study[None]:
    """The all-cause indicators in one long table. One that was not asked for may be omitted."""
    study, table = Study[None](options={"level": level}), table.all_causes()
    rules, found = rules | {"level": level}, {}
    with study.noting():
        disparity = lifespan_disparity(table, **rules)
        ex = life_tables(table, **{name: rules[name] for name in rules if name != "age"})
        ex = ex.merge(disparity.drop(columns=["disparity", "lower", "upper"]))
        found["life expectancy"] = ex.assign(
            estimate=ex["ex"], lower=ex["ex_lower"], upper=ex["ex_upper"]
        )
        if prevalence is not None:
            healthy = healthy_life_expectancy(table, prevalence, **rules)
            found["healthy life expectancy"] = healthy.assign(estimate=healthy["healthy"])
        found["lifespan disparity"] = disparity.assign(estimate=disparity["disparity"])
        is_asked = before is not None or standard is not None
        with nullcontext() if is_asked else study.optional("count of the years of life lost"):
            older = table.select(ages=(rules.get("age") or 0, None))
            lost = years_of_life_lost(older, before, standard=standard, level=level)
            first = older.cells["age"].min()
            found["years of life lost"] = lost.assign(estimate=lost["years_lost"], age=first)
        if inequality:
            slopes = slope_index(table, ranking, **rules)
            found["slope index"] = slopes.assign(estimate=slopes["slope_index"])
    result = pd.concat(frame.assign(indicator=name) for name, frame in found.items())
    columns = [
        "year",
        "sex",
        "age",
        "indicator",
        "estimate",
        "lower",
        "upper",
        "group",
        "year_width",
    ]
    result = result.reindex(columns=columns).fillna({"group": ALL, "year_width": 1})
    study.tables["indicators"] = in_order(result.astype({"year_width": int}))
    return study
