"""Whole reports."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from lexisfit import demography
from lexisfit.demography import InputError, Projection, Simulation
from lexisfit.demography.tables.labels import ALL, counted
from lexisfit.estimation import (
    Backtest,
    Calibration,
    FertilityFit,
    Forecast,
    HawkesCountFit,
    HawkesFit,
    MortalityFit,
    MultiStateFit,
    PopulationForecast,
)
from lexisfit.estimation.calibration.calibrate import TITLES
from lexisfit.estimation.inference.cells import is_single

from .page.section import Section, publish, remove_stale
from .page.words import number
from .sections.causes import causes_section, differences_section, usual_contrasts
from .sections.exposure import phantoms_section
from .sections.forecasts import calibration_forecasts, forecast_section
from .sections.graduation import graduation_section
from .sections.hawkes import counts_section, fit_sections
from .sections.inference import compare_laws, compare_models
from .sections.laws import curves_section, limit_age_section
from .sections.life_tables import expectancy_section, open_group_doubts
from .sections.models import fit_section
from .sections.multistate import multistate_sections, panel_section
from .sections.population import (
    BACKTEST_TITLE,
    backtest_section,
    fertility_section,
    migration_section,
)
from .sections.projection import composition_sections, outlook_sections, projection_section
from .sections.provenance import data_section, inputs_section
from .sections.rates import groups_section, rates_section, trends_section
from .sections.simulation import bands_section, simulation_section

_HORIZON = 100
_OPTIONAL_TABLES = (
    *("life_tables", "cause_rates", "decrements", "fertility", "migration", "backtest"),
    *(
        "law_comparison",
        "model_comparison",
        "limit_ages",
        "compensation",
        "forecast_life_expectancy",
    ),
    *("cause_survival", "cause_gains", "gaps", "median_ages", "composition", "graduation"),
    *("stable_pyramid", "standardised_rates", "improvement", "concavity", "suspect_cohorts"),
    *(f"decomposition_by_{axis}" for axis in ("sex", "year", "group")),
    *(f"{model}_{part}" for model in TITLES for part in ("parameters", "residuals")),
    *(f"{name}{run}" for name in ("projection", "pyramids") for run in ("", "_with_migration")),
)


def write(
    result: object,
    directory: str | os.PathLike[str],
    title: str | None,
    credit: str,
) -> Path:
    """Write the report that suits the result."""
    if isinstance(result, Calibration):
        return _write_calibration(result, directory, title or "Calibration report", credit)
    if isinstance(result, MortalityFit):
        sections = [fit_section(result.title, [result])]
    elif isinstance(result, FertilityFit):
        sections = [curves_section([result])]
    elif isinstance(result, Forecast):
        sections = [forecast_section([result])]
    elif isinstance(result, PopulationForecast):
        sections = [bands_section(result)]
    elif isinstance(result, MultiStateFit):
        sections = [*multistate_sections(result), panel_section(result)]
        sections.append(inputs_section(result.panel.sources, {}))
    elif isinstance(result, HawkesFit):
        sections = fit_sections([result])
    elif isinstance(result, HawkesCountFit):
        sections = [counts_section(result)]
    elif isinstance(result, Backtest):
        sections = [backtest_section([result]), data_section(result.ledger)]
        sections.append(inputs_section(result.sources, {}))
    elif isinstance(result, Projection):
        sections = [projection_section({"": result}), *outlook_sections(result)]
    elif isinstance(result, Simulation):
        sections = [simulation_section(result), *composition_sections(result)]
    else:
        raise InputError(
            f"There is no report for a {type(result).__name__}. Give a calibration, a fit, a "
            "forecast, a back-test, a projection or a simulation."
        )
    return publish(directory, title or sections[0].title, "", sections, credit=credit)


def _write_calibration(
    calibration: Calibration, directory: str | os.PathLike[str], title: str, credit: str
) -> Path:
    table = calibration.mortality.all_causes().with_exposure("central")
    known = table.cells[["deaths", "exposure"]].dropna()
    deaths, exposure = known.sum()
    subtitle = (
        f"{number(deaths)} deaths in {number(exposure)} person-years; {table.year_range}, "
        f"ages {table.age_range}."
    )
    if gaps := len(table.cells) - len(known):
        subtitle += f" That leaves out {counted(gaps, 'cell')} with a missing count."
    sections = _calibration_sections(calibration)
    others = {"calibration.json": calibration.to_json()}
    page = publish(directory, title, subtitle, sections, credit=credit, others=others)
    remove_stale(directory, _OPTIONAL_TABLES, sections)
    return page


def _calibration_sections(calibration: Calibration) -> list[Section]:
    omitted, baseline = calibration.omitted, calibration._baseline
    rules = {name: calibration.options[name] for name in ("ax", "open_rule")}

    def missing(title: str, part: str) -> Section:
        return Section(title).say(f"Not included. {omitted[part]}", "missing")

    sections = [
        data_section(calibration.ledger, calibration.origins, calibration.notes),
        rates_section(calibration.mortality),
    ]
    by_cause = calibration.causes or calibration.mortality
    causes = (
        missing("Causes of death", "causes")
        if by_cause.causes == [ALL]
        else causes_section(by_cause, **rules)
    )
    expectancy = (
        missing("Life expectancy", "life tables")
        if "life tables" in omitted
        else expectancy_section(
            calibration.life_tables(),
            doubts=open_group_doubts(calibration.mortality, **rules),
            **rules,
        )
    )
    if "life tables" in omitted:
        expectancy.findings.append(f"Life expectancy is left out. {omitted['life tables']}")
    # Life expectancy leads the findings, though the causes come first in the body.
    sections[0].findings, expectancy.findings = expectancy.findings, []
    sections += [causes, expectancy, *_explaining_sections(calibration, rules)]
    for model, name in TITLES.items():
        fits = [fit for fit in calibration.fits if fit.model == model]
        failures = [f"No {part}. {why}" for part, why in omitted.items() if part.startswith(name)]
        sections.append(fit_section(name, fits, failures))
    sections += _trend_sections(calibration)
    sections.append(
        backtest_section(calibration.backtests)
        if calibration.backtests
        else missing(BACKTEST_TITLE, "backtest")
    )
    sections.append(
        missing("Fertility", "fertility")
        if calibration.fertility is None
        else fertility_section(calibration.fertility, sum(calibration.mortality.periods[-1]) - 1)
    )
    sections.append(
        missing("Migration", "migration")
        if calibration.migration is None
        else migration_section(calibration.migration, calibration.origins["Migration"])
    )
    if baseline is None:
        sections.append(missing("Projection", "projection"))
    else:
        runs = {"without migration": demography.project(calibration.model(), horizon=_HORIZON)}
        if calibration.migration is not None:
            opened = calibration.model(migration=True)
            runs["with migration"] = demography.project(opened, horizon=_HORIZON)
        sections.append(projection_section(runs, constant=True))
    sections.append(inputs_section(calibration.sources, calibration.options, calibration.versions))
    said = " ".join(finding for section in sections for finding in section.findings)
    sections[-1].findings += [f"Warning: {note}" for note in calibration.notes if note not in said]
    return sections


def _explaining_sections(calibration: Calibration, rules: dict[str, Any]) -> list[Section]:
    """The sections for which the table has the contrasts, the groups, the years or the classes."""
    table, sections = calibration.mortality, []
    if contrasts := usual_contrasts(table):
        sections.append(differences_section(table, contrasts, **rules))
    if len(table.groups) > 1:
        sections.append(groups_section(table, **rules))
    if len(table.periods) > 1:
        sections.append(trends_section(table))
    widths = table.cells["age_width"]
    if widths[np.isfinite(widths)].gt(1).any():
        sections.append(graduation_section(table))
    if is_single(table.cells):
        sections.append(phantoms_section(table))
    return sections


def _trend_sections(calibration: Calibration) -> list[Section]:
    """What follows from the saved tables quickly enough not to be saved itself."""
    try:
        table = calibration.mortality.all_causes().select(ages=calibration.fit_ages)
    except InputError:
        return []  # The sections of the two fits have said so.
    remark = Section("")
    groups = remark.groups_to_draw(table.groups)
    parts = [part for group in groups for part in table.select(group=group).populations()]
    sections = [
        compare_laws(parts),
        compare_models(parts),
        limit_age_section(table),
        calibration_forecasts(parts),
    ]
    if remark.blocks:
        sections[0].say(f"Only the groups {' and '.join(groups)} are compared and forecast here.")
    return sections
