"""From a set of tables to a Calibration."""

import platform
import warnings
from dataclasses import replace
from functools import partial
from importlib.metadata import version

import pandas as pd

from lexisfit import demography
from lexisfit.demography import (
    BirthsTable,
    DataWarning,
    FertilityTable,
    InputError,
    MonthlyBirths,
    MortalityTable,
    PopulationTable,
    Remedy,
)
from lexisfit.demography.intake.mortality import LOWEST_POOLED_AGE
from lexisfit.demography.life_tables.period import WithinClass
from lexisfit.demography.population.model import check_female_share
from lexisfit.demography.runtime.replicates import run_each
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import PERIOD, Span, Years, bounds, spans
from lexisfit.demography.tables.labels import ALL, listing, population_label

from ..exposure.correction import correct_exposure
from ..exposure.phantoms import suspect_cohorts
from ..inference.mortality_fit import MortalityFit
from ..laws.families import LAWS
from ..laws.mortality import fit_law
from ..models.fitting import fit_model
from ..models.specification import MODELS
from ..population.observed import History
from ..rates.life_tables import (
    OpenRule,
    check_rules,
    complete_schedules,
    life_tables,
    usable_open_age,
)
from ..saving import plain
from .findings import Provenance
from .pyramids import PyramidParts
from .result import FIT_AGES, Calibration

TITLES = {"gompertz": LAWS["gompertz"].title, "cbd": MODELS["cbd"].title}
"""The fits that a calibration saves."""
_CAUSE_TOLERANCE = 0.02
"""Publishers revise their counts, so two sources differ a little."""


def calibrate(
    mortality: MortalityTable | pd.DataFrame,
    *,
    causes: MortalityTable | pd.DataFrame | None = None,
    population: PopulationTable | pd.DataFrame | None = None,
    fertility: FertilityTable | pd.DataFrame | None = None,
    births: BirthsTable | pd.DataFrame | None = None,
    monthly_births: MonthlyBirths | pd.DataFrame | None = None,
    female_share: float | None = None,
    sex: str | None = None,
    group: str | None = None,
    years: Years | None = None,
    ages: Span | None = None,
    backtest_years: tuple[int, int] | None = None,
    migration_years: Span | None = None,
    shocks: Years | None = None,
    age_width: int = 1,
    year_width: int = 1,
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    jobs: int = 1,
    scheduler: str | None = None,
) -> Calibration:
    """Estimate all that the tables allow: life tables, fits, a back-test and a forecast.

    The tables may cover different years and age classes. The result's `origins` say what came
    from where, and its `omitted` what could not be made.

    Args:
        mortality: Deaths and exposure, by cause if known.
        causes: Deaths and exposure by cause, if they are a table of their own.
        population: Pyramids on 1 January.
        fertility: Fertility rates, or births by the mother's age.
        births: Births by sex, for the share of girls.
        monthly_births: Births by month. If some cohort's exposure is suspect, the exposure is
            rebuilt from them and the pyramids, by `correct_exposure`.
        female_share: The share of girls, given outright.
        sex: Keep one sex.
        group: Keep one group.
        years: Keep this range or list of years of mortality. The projection starts in the last.
        ages: The ages to which the models are fitted, by default 50-89. Life tables and the
            projection always use every age.
        backtest_years: The two pyramids of the back-test; by default the last 15 years.
        migration_years: The years whose migration can be projected; by default the last five.
        shocks: The years of wars or epidemics, which the forecast keeps out of its trend and its
            starting level. By default they are found from the data; `[]` says there are none.
        age_width: Pool the ages of `mortality` into classes this wide.
        year_width: Pool its years into periods this long.
        ax: The rule for Chiang's a; see `life_tables`.
        open_rule: The rule for the open age group; see `life_tables`.
        jobs: The processes that share the fits of the populations; −1 for one on each core.
        scheduler: The address of a Dask scheduler to use instead.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> denmark = datasets.load_denmark()
        >>> calibration = estimation.calibrate(
        ...     denmark.mortality, population=denmark.population, fertility=denmark.fertility
        ... )
        >>> calibration.model().start
        2013
    """
    check_rules(ax, open_rule)
    if female_share is not None:
        check_female_share(female_share)
    if isinstance(backtest_years, list):
        bounds(tuple(backtest_years))
    # Each listed year is saved as a pair, so that two years cannot be taken for one range.
    listed = [] if years is None else spans(years)
    options = {
        "sex": sex,
        "group": group,
        "years": listed[0] if len(listed) == 1 else listed or None,
        "ages": None if ages is None else bounds(ages),
        "female_share": female_share,
        "backtest_years": backtest_years,
        "migration_years": None if migration_years is None else bounds(migration_years),
        "shocks": None if shocks is None else [] if shocks == [] else spans(shocks),
        "age_width": age_width,
        "year_width": year_width,
        "ax": ax,
        "open_rule": open_rule,
    }
    record = Provenance()
    with record.noting():
        whole = demography.mortality_table(mortality, open_age="auto")
        causes = None if causes is None else _cause_table(causes).narrowed(sex=sex, group=group)
    mortality = whole.select(sex=sex, group=group, years=years)
    if population is not None:
        population = demography.population_table(population).narrowed(sex=sex, group=group)
    if monthly_births is not None:
        with record.noting():
            mortality = _corrected(mortality, population, monthly_births, record)
    mortality = mortality.regroup(age_width=age_width, year_width=year_width)
    if ages is not None:
        mortality.select(ages=ages)
    if fertility is not None:
        fertility = demography.fertility_table(fertility, women=whole).narrowed(group=group)
    births = None if births is None else demography.births_table(births)

    with record.noting():
        mortality = mortality if open_rule == "kannisto" else _pool_sparse_ages(mortality)
        if causes is not None:
            _reconcile(mortality, causes)
        with record.optional("life tables"):
            life_tables(complete_schedules(mortality, open_rule), ax=ax, open_rule=open_rule)
        record.origins["Death rates"] = _coverage(mortality)
        by_cause = causes or (mortality if mortality.causes != [ALL] else None)
        if by_cause is None:
            record.omitted["causes"] = f"Give deaths by cause with {Remedy('causes')}."
        else:
            record.origins["Causes of death"] = _coverage(by_cause)
        fits = _fit_each(mortality, ages or FIT_AGES, record, jobs, scheduler)

        start, migration, tests = None, None, []
        if fertility is None:
            record.omitted["fertility"] = (
                f"Give fertility rates or births with {Remedy('fertility')}."
            )
        if population is None:
            record.omitted["backtest"] = record.omitted["migration"] = (
                f"Give pyramids with {Remedy('population')}."
            )
        else:
            history = History.of(mortality, population)
            parts = PyramidParts(history, fertility, births, female_share, open_rule, record)
            tests = parts.backtests(backtest_years)
            migration = parts.migration(migration_years)
            if fertility is not None:
                with record.optional("projection"):
                    start = parts.baseline(years, by_cause and by_cause.observed(), ax)
        inputs = {"population": population, "fertility": fertility}
        if needed := [str(Remedy(option)) for option, table in inputs.items() if table is None]:
            record.omitted["projection"] = (
                f"It needs a pyramid and fertility: calibrate with {' and '.join(needed)}."
            )

    tables: list[Table | BirthsTable | None] = [mortality, causes, population, fertility, births]
    ledger = [entry for table in tables if table for entry in table.ledger] + record.ledger
    packages = {name: version(name) for name in ("lexisfit", "numpy", "pandas", "scipy")}
    calibration = Calibration(
        mortality=mortality,
        causes=causes,
        population=population,
        fertility=fertility,
        births=births,
        fits=tuple(fits),
        backtests=tuple(tests),
        migration=migration,
        origins=record.origins,
        omitted=record.omitted,
        notes=tuple(dict.fromkeys(record.notes)),
        ledger=tuple(dict.fromkeys(ledger)),
        options=plain(options),
        versions={**packages, "python": platform.python_version()},
        _baseline=start,
    )
    try:
        forecaster = calibration._fitted_forecaster
    except InputError as error:
        if shocks:
            raise
        return replace(calibration, omitted=record.omitted | {"forecast": str(error)})
    return replace(calibration, _forecaster=forecaster)


def _corrected(
    table: MortalityTable,
    population: PopulationTable | None,
    births: MonthlyBirths | pd.DataFrame,
    record: Provenance,
) -> MortalityTable:
    """Rebuild the exposure for the months of birth, but only if some cohort calls for it."""
    if population is None:
        raise InputError(
            f"{Remedy('monthly_births')} needs the pyramids of 1 January. Give "
            f"{Remedy('population')}."
        )
    births, tests = demography.monthly_births(births), suspect_cohorts(table)
    if not (cohorts := sorted(set(tests.loc[tests["suspect"], "cohort"]))):
        record.origins["Exposure"] = "as given: no cohort is suspect, so none is corrected"
        return table
    corrected = correct_exposure(table, population, births)
    left = suspect_cohorts(corrected).query("suspect")["cohort"]
    record.origins["Exposure"] = (
        f"rebuilt from the pyramids and the births by month, for the suspect cohorts of "
        f"{listing(cohorts)}; suspect afterwards: {listing(sorted(set(left))) or 'none'}"
    )
    return corrected


def _cause_table(causes: MortalityTable | pd.DataFrame) -> MortalityTable:
    table = demography.mortality_table(causes, open_age="auto")
    if table.causes == [ALL]:
        raise InputError(
            f"{table.name}: the deaths are not split by cause. Add a column 'cause', or leave out "
            f"{Remedy('causes')}."
        )
    return table


def _pool_sparse_ages(table: MortalityTable) -> MortalityTable:
    open_age = usable_open_age(table, LOWEST_POOLED_AGE)
    if open_age is None or open_age == table.cells["age"].max():
        return table
    pooled = table.with_open_age(open_age)
    # Pooling spreads a missing count to the whole open group, and cures nothing.
    if pooled.all_causes().select(ages=open_age).cells.isna().any(axis=None):
        return table
    warnings.warn(
        f"Above age {open_age} some years have no exposure or no deaths, so the ages from "
        f"{open_age} up are pooled. Choose another age with {Remedy('open_age')}.",
        DataWarning,
        stacklevel=3,
    )
    return pooled


def _reconcile(mortality: MortalityTable, causes: MortalityTable) -> None:
    """Warn if the causes do not add up to all the deaths, in the periods that both tables have."""
    totals = [table.cells.groupby(PERIOD)["deaths"].sum() for table in (mortality, causes)]
    everything, listed = pd.concat(totals, axis=1, join="inner").sum()
    if abs(listed - everything) > _CAUSE_TOLERANCE * everything:
        warnings.warn(
            f"In the years that they share, {causes.name} has {listed:,.0f} deaths and "
            f"{mortality.name} has {everything:,.0f}. Shares and gains take the causes to be a "
            "complete list: add a cause for all other deaths, or remove causes that overlap.",
            DataWarning,
            stacklevel=3,
        )


def _coverage(table: Table) -> str:
    return f"{table.name}, {table.year_range}, ages {table.age_range}"


def _fit_each(
    table: MortalityTable, ages: Span, record: Provenance, jobs: int, scheduler: str | None
) -> list[MortalityFit]:
    fits, parts = [], table.all_causes().populations()
    outcomes = run_each(partial(_fit_population, ages), parts, jobs=jobs, scheduler=scheduler)
    for own, omitted in outcomes:
        fits += own
        record.omitted |= omitted
    if fits:
        record.origins["Model fits"] = (
            f"{_coverage(table.select(ages=ages))}; Gompertz in the last period"
        )
    return fits


def _fit_population(ages: Span, table: MortalityTable) -> tuple[list[MortalityFit], dict[str, str]]:
    """Fit Gompertz to the last period and Cairns-Blake-Dowd to all, or say why not."""
    fits: list[MortalityFit] = []
    record, name = Provenance(), population_label(table.groups[0], table.sexes[0])
    with record.optional(f"{TITLES['gompertz']} for {name}"):
        fits.append(fit_law(table.select(ages=ages, years=table.periods[-1][0])))
    with record.optional(f"{TITLES['cbd']} for {name}"):
        fits.append(fit_model(table.select(ages=ages)))
    return fits, record.omitted
