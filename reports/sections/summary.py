"""The first screen of a calibration's report: four questions, and their answers."""

from collections.abc import Sequence

from lexisfit.demography.tables.labels import counted, listing, population_label
from lexisfit.estimation import Analysis
from lexisfit.estimation.calibration.outlook import Comparison

from ..page.outline import Answer, Part
from ..page.section import Section
from ..page.words import age_name, joined, number, people
from .hindcast import LEARNT_UNTIL

_CLOSE_BIC = 2
"""A smaller lead is hardly evidence for either fit."""


def trust(analysis: Analysis, part: Part, observed: Part, suspicions: Sequence[str]) -> Answer:
    """The checks, and every doubt about the data or what is read straight from them."""
    ledger, exposure = analysis.calibration.ledger, analysis.studies.get("exposure")
    warnings = [*part.warnings, *observed.warnings]
    # A finding that only shortens a warning is no second doubt.
    warnings += [each for each in suspicions if each.rstrip(".") not in " ".join(warnings)]
    warnings = list(dict.fromkeys(warnings))
    grounds = ["No count is negative or given twice, and the age classes fit together."]
    if exposure is None or exposure.omitted:
        grounds.append("The search for miscounted cohorts could not be made on this table.")
    grounds.append(
        f"The ledger lists {counted(len(ledger), 'step')} in which something was assumed, changed "
        "or set aside."
        if ledger
        else "Nothing was assumed, changed or set aside."
    )
    if reason := analysis.calibration.omitted.get("life tables"):
        grounds.append(f"Life expectancy is left out. {reason}")
    verdict = (
        f"With care: {counted(len(warnings), 'warning')}" if warnings else "No check found a fault"
    )
    return Answer("Can the data be trusted?", verdict, [" ".join(grounds)], part, warnings)


def choice(analysis: Analysis, part: Part) -> Answer:
    """What the forecast rests on, and which law and model describe the past best."""
    studies = analysis.studies
    if studies["mortality forecast"].omitted:
        verdict, grounds = "None for a forecast", []
    else:
        verdict = "The default forecaster"
        grounds = [
            "It follows the recent trend, and leans towards one common to many nations. It is not "
            "picked by fit, since the closest fit to the past need not forecast best."
        ]
    best = [_best(name[:-1], studies[name]) for name in ("laws", "models") if name in studies]
    grounds.append(" ".join(best) or "No law or model could be compared on these ages.")
    failed = [
        f"The {fit.title} did not converge for {population_label(fit.group, fit.sex)}."
        for fit in analysis.calibration.fits
        if not fit.converged
    ]
    question = "Which model was chosen, and why?"
    return Answer(question, verdict, grounds, part, [*failed, *part.warnings])


def _best(kind: str, study: Comparison) -> str:
    winners: dict[str, list[str]] = {}
    leads = []
    for key, fits in study.results.items():
        ranked = sorted((fit for fit in fits if fit.converged), key=lambda fit: fit.bic)
        if len(ranked) > 1:
            winners.setdefault(ranked[0].title, []).append(population_label(*key))
            leads.append(ranked[1].bic - ranked[0].bic)
    if not winners:
        return f"The {kind}s could not be compared. {study.omitted.get('comparison', '')}".strip()
    if len(leads) <= 2:
        best = joined(f"the {title} for {joined(names)}" for title, names in winners.items())
    else:
        shares = joined(f"the {title} in {len(names)}" for title, names in winners.items())
        best = f"{shares} of the {len(leads)} populations compared"
    is_close = min(leads) < _CLOSE_BIC
    limits = (number(each, ",.1f" if is_close else ",.0f") for each in (min(leads), max(leads)))
    return (
        f"Among the {kind}s, the best fit is {best}, with a BIC "
        f"{' to '.join(dict.fromkeys(limits))} below the next"
        + (f" (under {_CLOSE_BIC} is a tie)." if is_close else ".")
    )


def record(analysis: Analysis, part: Part, hindcast: Section, backtest: Section) -> Answer:
    """The hindcast, or else why there is none and what the back-test says."""
    study, grounds = analysis.studies.get("hindcast"), hindcast.findings
    if study and study.results:
        test = study.results["hindcast"]
        if test.start < LEARNT_UNTIL:
            grounds = [
                *grounds,
                f"It has some hindsight, having learnt from nations up to {LEARNT_UNTIL}.",
            ]
        errors = test.mean_abs_relative_error
        verdict = (
            f"{number(sum(errors.values()) / len(errors), '.1%')} off by age, "
            f"{counted(test.end - test.start, 'year')} ahead"
        )
    else:
        verdict = "No forecast was tested"
        grounds = hindcast.gaps + [
            f"{each} That is on observed rates, so it tests no forecast."
            for each in backtest.findings[:1]
        ]
    return Answer("How well did it foresee the past?", verdict, grounds, part, part.warnings)


def outlook(
    analysis: Analysis, part: Part, population: Section, mortality: Section, projection: Section
) -> Answer:
    """The forecasts of the population and of life expectancy, or why they are missing."""
    studies = analysis.studies
    verdict = "No forecast could be made"
    lives = [each for each in mortality.findings if each not in mortality.warnings]
    if not mortality.gaps:
        table = studies["mortality forecast"].tables["forecast_life_expectancy"]
        age, year = table["age"].min(), table["year"].max()
        final = table.loc[(table["age"] == age) & (table["year"] == year), "estimate"]
        span = " to ".join(dict.fromkeys(number(each, ".1f") for each in final.agg(["min", "max"])))
        verdict = f"{span} years to live at {age_name(age)}, in {year}"
        lives = lives or [
            f"Life expectancy at {age_name(age)} in {year} is forecast at {span} years, over the "
            f"sexes and the groups {listing(dict.fromkeys(table['group']))}."
        ]
    if "population forecast" in studies:
        last = studies["population forecast"].tables["population_forecast"].iloc[-1]
        verdict = f"{people(last['population'])} people in {last['year']:.0f}"
    grounds = [*population.findings, *lives, *mortality.gaps]
    if not population.findings:
        grounds += projection.findings[:1] or [
            f"The population is not forecast. {each}" for each in population.gaps
        ]
    grounds = list(dict.fromkeys(grounds))
    return Answer("What does it foresee now?", verdict, grounds, part, part.warnings)
