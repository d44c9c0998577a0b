"""The sections on fitted models."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import (
    in_natural_order,
    listing,
    period_label,
    population_label,
    span_label,
)
from lexisfit.estimation import AgePeriodCohortFit, MortalityFit
from lexisfit.estimation.inference.cells import NO_ESTIMATE, OVERDISPERSION
from lexisfit.estimation.inference.counts import inverse_link

from ..figures.drawing import title_of
from ..figures.models import MAP_CAPTION, curves, residual_maps, terms
from ..page.section import Section
from ..page.words import joined, number, typeset

_MOST_IN_A_SENTENCE = 2
Fitted = TypeVar("Fitted", bound=MortalityFit)


def fit_section(title: str, fits: Sequence[MortalityFit], failures: Sequence[str] = ()) -> Section:
    """One model's formula, parameters, bands and residuals, for each population."""
    section = Section(title)
    for failure in dict.fromkeys(failures):
        section.say(failure, "missing")
    if not fits:
        return section
    fits = [fit.with_quasi_errors() if fit.overdispersed else fit for fit in fits]
    ranks = {group: rank for rank, group in enumerate(in_natural_order(fit.group for fit in fits))}
    fits, model = sorted(fits, key=lambda fit: (ranks[fit.group], fit.sex)), fits[0].model
    for formula in dict.fromkeys(fit.formula for fit in fits):
        section.say(typeset(formula), "formula")
    section.say(_method(fits[0]))
    section.tables[f"{model}_parameters"] = _stacked(
        fits, [f.parameters.reset_index() for f in fits]
    )
    section.tables[f"{model}_residuals"] = _stacked(fits, [fit.residuals for fit in fits])

    good = [fit for fit in fits if fit.converged]
    if failed := [_name(fit) for fit in fits if not fit.converged]:
        section.findings.append(f"The {title} did not converge for {listing(failed)}.")
    if good:
        surfaces = [fit for fit in good if isinstance(fit, AgePeriodCohortFit)]
        if surfaces:
            _add_model(section, surfaces)
        else:
            _add_law(section, good)
        section.tabulate(
            "Goodness of fit. The dispersion is Pearson's χ² per degree of freedom, and is near 1 "
            "when only chance scatters the deaths around the model."
            if good[0].has_counts
            else "How far the published rates typically lie from the fitted ones.",
            map(_goodness, good),
        )
    _add_notes(section, fits)
    return section


def _name(fit: MortalityFit) -> str:
    return population_label(fit.group, fit.sex)


def _years(fit: MortalityFit) -> list[int]:
    return sorted(set(fit.cells["year"]))


def _last_period(fit: MortalityFit) -> str:
    return period_label(*fit.cells[["year", "year_width"]].iloc[-1])


def _method(fit: MortalityFit) -> str:
    cells = fit.cells
    ages = span_label(cells["age"].min(), (cells["age"] + cells["age_width"]).max() - 1)
    if not fit.has_counts:
        return f"It is fitted to the published rates of ages {ages}."
    if not isinstance(fit, AgePeriodCohortFit):
        subject = "μ is the force of mortality per year, at true age in years"
        if fit.formula.startswith("q"):
            subject = "q is the chance of dying within a year, at an age in completed years"
        return (
            f"{subject}. It is fitted to ages {ages} in {_last_period(fit)} by Poisson likelihood."
        )
    meaning = {
        "logit": "q is the chance of dying within a year, and deaths are binomial on initial",
        "log": "m is the death rate per person-year, and deaths are Poisson on central",
    }
    return (
        f"{meaning[fit.link]} exposure. Age is in completed years. The model is "
        f"fitted to ages {ages} by maximum likelihood."
    )


def _stacked(fits: Sequence[MortalityFit], frames: list[pd.DataFrame]) -> pd.DataFrame:
    named = [
        frame.assign(sex=fit.sex, group=fit.group) for fit, frame in zip(fits, frames, strict=True)
    ]
    stacked = pd.concat(named)
    return tidy(stacked[["sex", *stacked.columns.drop("sex")]])


def _parameter_rows(fit: MortalityFit, parameters: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
            "Population": title_of(fit.sex, fit.group),
            "Parameter": str(name),
            "Estimate": number(row["estimate"], "#.6g"),
            "Standard error": number(row["std_error"], "#.3g"),
            "95% interval": " to ".join(
                dict.fromkeys(number(row[side], "#.4g") for side in ("lower", "upper"))
            ),
        }
        for name, row in parameters.iterrows()
    ]


def _goodness(fit: MortalityFit) -> dict[str, str]:
    if not fit.has_counts:
        error = number(fit.relative_error, ".2%")
        return {"Population": title_of(fit.sex, fit.group), "Relative error": error}
    return {
        "Population": title_of(fit.sex, fit.group),
        "Log-likelihood": number(fit.loglik, ",.1f"),
        "AIC": number(fit.aic, ",.1f"),
        "BIC": number(fit.bic, ",.1f"),
        "Deviance": number(fit.deviance, ",.1f"),
        "Degrees of freedom": number(fit.degrees_of_freedom),
        "Dispersion": number(fit.dispersion, ".2f"),
    }


def _add_curves(section: Section, fits: Sequence[MortalityFit]) -> None:
    for first in range(0, len(fits), 2):
        caption = f"Above: observed and fitted mortality in {_last_period(fits[first])}"
        if fits[first].has_counts:
            caption += (
                ", with 95% intervals. Below: deviance residuals. Under the model, 19 in 20 lie "
                "between the dashed lines, with no pattern."
            )
        else:
            caption += ". Below: their ratio, less 1."
        section.show(curves(fits[first : first + 2]), caption)


def _add_law(section: Section, fits: Sequence[MortalityFit]) -> None:
    rows = [row for fit in fits for row in _parameter_rows(fit, fit.parameters)]
    section.tabulate("Parameters. Rates and slopes are per year.", rows, labels=2)
    _add_curves(section, _shown(section, fits))
    if fits[0].model != "gompertz":
        return
    doubling = {
        _name(fit): math.log(2) / slope
        for fit in fits
        if (slope := fit.parameters["estimate"]["slope"]) > 0
    }
    if len(doubling) > _MOST_IN_A_SENTENCE:
        pace = f"{min(doubling.values()):.1f} to {max(doubling.values()):.1f} years of age"
    elif doubling:
        pace = joined(f"{years:.1f} years of age for {name}" for name, years in doubling.items())
    else:
        return
    section.findings.append(f"By the Gompertz law, the death rate doubles every {pace}.")


def _add_model(section: Section, fits: Sequence[AgePeriodCohortFit]) -> None:
    series, shown = [fit for fit in fits if len(_years(fit)) > 1], _shown(section, fits)
    rows = []
    for fit in shown:
        ends = dict.fromkeys(fit.cells["year"].iloc[[0, -1]])
        names = [f"{term.index}[{year}]" for year in ends for term in fit.specification.period]
        rows += _parameter_rows(fit, fit.parameters.loc[names])
    section.tabulate(
        f"The first and the last indexes. tables/{fits[0].model}_parameters.csv has all the rest.",
        rows,
        labels=2,
    )
    if series:
        section.show(terms(series), "The parameters, with 95% intervals.")
    _add_curves(section, shown)
    if mapped := [fit for fit in shown if fit in series and fit.has_counts]:
        titles = [title_of(fit.sex, fit.group) for fit in mapped]
        section.show(
            residual_maps(mapped, titles),
            f"Deviance residuals: {MAP_CAPTION}",
        )
    if 0 < len(series) <= _MOST_IN_A_SENTENCE and fits[0].model == "cbd":
        fit = series[0]
        first = period_label(*fit.cells[["year", "year_width"]].iloc[0])
        section.findings.append(
            f"By the Cairns-Blake-Dowd model, from {first} to {_last_period(fit)} mortality near "
            f"age {fit.mean_age:.0f} changed by {joined(map(_trend, series))}."
        )


def _trend(fit: MortalityFit) -> str:
    """The mean yearly change at the middle age, if it is beyond chance."""
    years, intercepts = _years(fit), fit.parameters.iloc[[0, -2]]
    margin = 1.96 * math.hypot(*intercepts["std_error"])
    if abs(np.diff(intercepts["estimate"])[0]) <= margin:
        return f"no more than chance for {_name(fit)}"
    before, after = inverse_link(intercepts["estimate"].to_numpy(), fit.link)
    change = (after / before) ** (1 / (years[-1] - years[0])) - 1
    return f"{number(change, '+.1%')} a year for {_name(fit)}"


def _shown(section: Section, fits: Sequence[Fitted]) -> list[Fitted]:
    """The fits that get figures of their own."""
    groups = section.groups_to_draw(fit.group for fit in fits)
    return [fit for fit in fits if fit.group in groups]


def _add_notes(section: Section, fits: Sequence[MortalityFit]) -> None:
    for note in dict.fromkeys(note for fit in fits for note in fit.notes):
        whose = [title_of(fit.sex, fit.group) for fit in fits if note in fit.notes]
        text = note if len(whose) == len(fits) else f"{listing(whose)}. {note}"
        if not note.startswith(OVERDISPERSION):
            section.say(text, "warning" if note.startswith(NO_ESTIMATE) else "text")
    if wide := [max(fit.dispersion, 1) for fit in fits if fit.quasi]:
        factors = " to ".join(dict.fromkeys(f"{math.sqrt(f(wide)):.1f}" for f in (min, max)))
        where = "" if len(wide) == len(fits) else f" in {len(wide)} of {len(fits)} populations"
        section.say(
            f"The standard errors and bands above allow for overdispersion{where}, which is "
            "scatter around the fit beyond that of chance. By quasi-likelihood, they are "
            f"{factors} times as wide as for chance alone."
        )
        if any(fit.overdispersed for fit in fits):
            remark = f"The {section.title} is overdispersed{where}; its intervals allow for that."
            section.findings[-1:] = [" ".join([*section.findings[-1:], remark])]
