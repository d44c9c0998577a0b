"""The report of each kind of result."""

from collections.abc import Callable
from functools import singledispatch

from lexisfit import estimation
from lexisfit.demography import InputError, Projection, Simulation
from lexisfit.demography.tables.labels import at_the_ends, counted
from lexisfit.estimation import (
    Analysis,
    Backtest,
    Calibration,
    FertilityFit,
    Forecast,
    HawkesCountFit,
    HawkesFit,
    Hindcast,
    JointForecast,
    MortalityFit,
    MultiStateFit,
    PopulationForecast,
    SmoothFit,
    Smoothing,
)
from lexisfit.estimation.calibration.calibrate import TITLES
from lexisfit.estimation.calibration.outlook import (
    mortality_forecast_study,
    projection_study,
    stable_study,
)
from lexisfit.estimation.calibration.studies import smoothing_study

from .page.outline import Answer, Part
from .page.report import Report
from .page.section import Section
from .page.words import number
from .sections import (
    causes,
    exposure,
    forecasts,
    graduation,
    hawkes,
    hindcast,
    inference,
    laws,
    life_tables,
    models,
    multistate,
    population,
    projection,
    pyramid_slider,
    rates,
    simulation,
    smoothing,
    summary,
)
from .sections.provenance import data_section, inputs_section


@singledispatch
def report_of(result: object) -> Report:
    """Lay out the report of a result. Each kind registers a function below."""
    raise InputError(
        f"There is no report for a {type(result).__name__}. Give a calibration, a fit, a "
        "forecast, a back-test, a projection or a simulation."
    )


@report_of.register
def _(fit: MortalityFit) -> Report:
    if isinstance(fit, SmoothFit):
        raise InputError("The report is of all the smoothed rates. Give the result of smooth().")
    return Report([models.fit_section(fit.title, [fit])])


@report_of.register
def _(result: Smoothing) -> Report:
    sections = [smoothing.smoothing_section(smoothing_study(result))]
    return Report(
        [*sections, data_section(result.table.ledger), inputs_section(result.table.sources, {})]
    )


@report_of.register
def _(fit: FertilityFit) -> Report:
    return Report([laws.curves_section([fit])])


@report_of.register
def _(fit: MultiStateFit) -> Report:
    return Report([*multistate.multistate_sections(fit), inputs_section(fit.panel.sources, {})])


@report_of.register
def _(fit: HawkesFit) -> Report:
    return Report(hawkes.fit_sections([fit]))


@report_of.register
def _(fit: HawkesCountFit) -> Report:
    return Report([hawkes.counts_section(fit)])


@report_of.register
def _(forecast: Forecast) -> Report:
    return Report([forecasts.forecast_section([forecast])])


@report_of.register
def _(forecast: JointForecast) -> Report:
    return Report([forecasts.default_forecast_section(mortality_forecast_study(forecast))])


@report_of.register
def _(test: Hindcast) -> Report:
    sections = [hindcast.hindcast_section(test), data_section(test.ledger)]
    return Report([*sections, inputs_section(test.sources, {})])


@report_of.register
def _(forecast: PopulationForecast) -> Report:
    return Report([simulation.bands_section(forecast)])


@report_of.register
def _(test: Backtest) -> Report:
    sections = [population.backtest_section([test]), data_section(test.ledger)]
    return Report([*sections, inputs_section(test.sources, {})])


@report_of.register
def _(run: Projection) -> Report:
    section = projection.projection_section(projection_study({"": run}), stable_study(run.model))
    return Report([section, *projection.outlook_sections(run)])


@report_of.register
def _(run: Simulation) -> Report:
    return Report([simulation.simulation_section(run), *projection.composition_sections(run)])


@report_of.register
def _(calibration: Calibration) -> Report:
    return report_of(estimation.analyse(calibration))


@report_of.register
def _(analysis: Analysis) -> Report:
    calibration = analysis.calibration
    parts, answers = _outline(analysis)
    table, cells = calibration.mortality, analysis.tables["rates"]
    known = cells[["deaths", "exposure"]].dropna()
    subtitle = (
        f"{number(known['deaths'].sum())} deaths in {number(known['exposure'].sum())} "
        f"person-years; {table.year_range}, ages {table.age_range}."
    )
    if gaps := len(cells) - len(known):
        subtitle += f" That leaves out {counted(gaps, 'cell')} with a missing count."
    files = {"calibration.json": calibration.to_json()}
    return Report(
        [section for part in parts for section in part.sections],
        "Calibration report",
        subtitle,
        series="calibration",
        files=files,
        parts=parts,
        answers=answers,
    )


def _outline(analysis: Analysis) -> tuple[list[Part], list[Answer]]:
    calibration, studies = analysis.calibration, analysis.studies
    checks = [data_section(calibration.ledger, calibration.origins, calibration.notes)]
    if "exposure" in studies:
        checks.append(exposure.phantoms_section(calibration.mortality, studies["exposure"]))
    suspicions = [finding for section in checks for finding in section.findings]
    inputs = inputs_section(calibration.sources, calibration.options, calibration.versions)
    people, forecast_test = _forecast_sections(analysis)
    mortality = forecasts.default_forecast_section(studies["mortality forecast"])
    backtest, fertility, migration, constant = _population_sections(analysis)

    data = Part("Data", "The data and their checks", [*checks, inputs])
    observed = Part(
        "Observed", "What was observed", [*_mortality_sections(analysis), fertility, migration]
    )
    fitted = Part("Models", "Laws and models", _model_sections(analysis))
    tests = Part("Tests", "Tests against history", [forecast_test, backtest])
    future = Part(
        "Future", "The future", [*_slider_sections(analysis), people, mortality, constant]
    )
    return [data, observed, fitted, tests, future], [
        summary.trust(analysis, data, observed, suspicions),
        summary.choice(analysis, fitted),
        summary.record(analysis, tests, forecast_test, backtest),
        summary.outlook(analysis, future, people, mortality, constant),
    ]


def _forecast_sections(analysis: Analysis) -> tuple[Section, Section]:
    """The forecast of the population, and its hindcast."""
    studies, title = analysis.studies, "Forecast of the population"
    if "population forecast" not in studies:
        reason = (
            analysis.calibration.omitted.get("projection")
            or studies["mortality forecast"].omitted["forecast"]
        )
        needs = "A hindcast needs a forecast of the population, which could not be made."
        return Section(title).leave_out(reason), Section("Hindcast").leave_out(needs)
    study = studies["population forecast"]
    people = simulation.bands_section(study.results["forecast"])
    people.title, people.tables = title, study.tables
    test = Section("Hindcast").leave_out(*studies["hindcast"].omitted.values())
    if studies["hindcast"].results:
        test = hindcast.hindcast_section(studies["hindcast"].results["hindcast"])
    return people, test


def _slider_sections(analysis: Analysis) -> list[Section]:
    if "population forecast" not in (studies := analysis.studies):
        return []
    forecast = studies["population forecast"].results["forecast"]
    return [pyramid_slider.slider_section(forecast, studies["hindcast"].results.get("hindcast"))]


def _mortality_sections(analysis: Analysis) -> list[Section]:
    calibration, studies = analysis.calibration, analysis.studies
    table, omitted = calibration.mortality, calibration.omitted
    sections = [rates.rates_section(table, analysis.tables["rates"])]
    if "causes" in studies:
        sections.append(causes.causes_section(calibration.causes or table, studies["causes"]))
    else:
        sections.append(Section("Causes of death").leave_out(omitted["causes"]))
    if "life tables" in studies:
        sections.append(life_tables.expectancy_section(studies["life tables"]))
    else:
        sections.append(Section("Life expectancy").leave_out(omitted["life tables"]))
    explaining: dict[str, Callable[..., Section]] = {
        "differences": causes.differences_section,
        "groups": rates.groups_section,
        "improvement": rates.trends_section,
        "graduation": graduation.graduation_section,
    }
    sections += [show(table, studies[name]) for name, show in explaining.items() if name in studies]
    return sections


def _model_sections(analysis: Analysis) -> list[Section]:
    calibration, studies = analysis.calibration, analysis.studies
    table, omitted, sections = calibration.mortality, calibration.omitted, []
    for model, name in TITLES.items():
        fits = [fit for fit in calibration.fits if fit.model == model]
        failures = [f"No {part}. {why}" for part, why in omitted.items() if part.startswith(name)]
        sections.append(models.fit_section(name, fits, failures))
    if "laws" in studies:
        sections.append(inference.comparison_section("law", studies["laws"]))
        if len(groups := at_the_ends(table.groups)) < len(table.groups):
            sections[-1].say(f"Only the groups {' and '.join(groups)} are compared here.")
        sections += [
            inference.comparison_section("model", studies["models"]),
            laws.limit_age_section(table.select(ages=calibration.fit_ages), studies["limit ages"]),
        ]
    return sections


def _population_sections(analysis: Analysis) -> list[Section]:
    calibration, studies, omitted = (
        analysis.calibration,
        analysis.studies,
        analysis.calibration.omitted,
    )
    year = sum(calibration.mortality.periods[-1]) - 1
    return [
        population.backtest_section(calibration.backtests)
        if calibration.backtests
        else Section("Back-test").leave_out(omitted["backtest"]),
        Section("Fertility").leave_out(omitted["fertility"])
        if calibration.fertility is None
        else population.fertility_section(calibration.fertility, year),
        Section("Migration").leave_out(omitted["migration"])
        if calibration.migration is None
        else population.migration_section(calibration.migration, calibration.origins["Migration"]),
        projection.projection_section(studies["projections"], studies["stable"], constant=True)
        if "projections" in studies
        else Section("Projection").leave_out(omitted["projection"]),
    ]
