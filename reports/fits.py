"""The sections on fitted models."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from lexisfit.demography.labels import (
    in_natural_order,
    listing,
    period_label,
    population_label,
    span_label,
)
from lexisfit.demography.tables import tidy
from lexisfit.estimation import MortalityFit
from lexisfit.estimation.counts import inverse_link
from lexisfit.estimation.intervals import poisson_interval
from lexisfit.estimation.mortality_fit import TITLES
from lexisfit.estimation.mortality_models import NO_ESTIMATE, OVERDISPERSION

from . import drawing
from .drawing import AGE_AXIS, BLUE, GREY, INK, RATE_AXIS, SEX_COLOURS, as_svg, title_of
from .page import Section
from .words import joined, number

_MOST_IN_A_SENTENCE = 2


def fit_section(model: str, fits: Sequence[MortalityFit], failures: Sequence[str] = ()) -> Section:
    """One model's formula, parameters, bands and residuals, for each population."""
    section = Section(TITLES[model])
    for failure in dict.fromkeys(failures):
        section.say(failure, "missing")
    if not fits:
        return section
    order = in_natural_order(fit.group for fit in fits)
    fits = sorted(fits, key=lambda fit: (order.index(fit.group), fit.sex))
    for formula in dict.fromkeys(fit.formula for fit in fits):
        section.say(
            formula.replace(" * ", " × ").replace(" - ", " − ").replace("mu(", "μ("), "formula"
        )
    section.say(_method(fits[0]))
    section.tables[f"{model}_parameters"] = _stacked(
        fits, [f.parameters.reset_index() for f in fits]
    )
    section.tables[f"{model}_residuals"] = _stacked(fits, [fit.residuals for fit in fits])

    good = [fit for fit in fits if fit.converged]
    if failed := [_name(fit) for fit in fits if not fit.converged]:
        section.findings.append(f"The {TITLES[model]} did not converge for {listing(failed)}.")
    if good:
        (_add_gompertz if model == "gompertz" else _add_yearly_lines)(section, good)
        section.tabulate(
            "Goodness of fit. The dispersion is Pearson's χ² per degree of freedom, and is near 1 "
            "when only chance scatters the deaths around the model.",
            map(_goodness, good),
        )
    _add_notes(section, fits)
    return section


def _name(fit: MortalityFit) -> str:
    return population_label(fit.group, fit.sex)


def _years(fit: MortalityFit) -> list[int]:
    return sorted(set(fit._cells["year"]))


def _last_period(fit: MortalityFit) -> str:
    return period_label(*fit._cells[["year", "year_width"]].iloc[-1])


def _method(fit: MortalityFit) -> str:
    cells = fit._cells
    ages = span_label(cells["age"].min(), (cells["age"] + cells["age_width"]).max() - 1)
    if fit.model == "gompertz":
        return (
            f"μ is the force of mortality per year, at true age in years. It is fitted to ages "
            f"{ages} in {_last_period(fit)} by Poisson likelihood, at the middle of each class."
        )
    meaning = {
        "logit": "q is the chance of dying within a year, and deaths are binomial on initial",
        "log": "m is the death rate per person-year, and deaths are Poisson on central",
    }
    return (
        f"{meaning[fit.link]} exposure. Age is in completed years. Each period has its own line, "
        f"fitted to ages {ages} by maximum likelihood."
    )


def _stacked(fits: Sequence[MortalityFit], frames: list[pd.DataFrame]) -> pd.DataFrame:
    named = [
        frame.assign(sex=fit.sex, group=fit.group) for fit, frame in zip(fits, frames, strict=True)
    ]
    stacked = pd.concat(named)
    return tidy(stacked[["sex", *stacked.columns.drop("sex")]])


def _parameter_rows(fit: MortalityFit, positions: list[int]) -> list[dict[str, str]]:
    return [
        {
            "Population": title_of(fit.sex, fit.group),
            "Parameter": str(name),
            "Estimate": number(row["estimate"], "#.6g"),
            "Standard error": number(row["std_error"], "#.3g"),
            "95% interval": f"{number(row['lower'], '#.4g')} to {number(row['upper'], '#.4g')}",
        }
        for name, row in fit.parameters.iloc[positions].iterrows()
    ]


def _goodness(fit: MortalityFit) -> dict[str, str]:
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
        section.show(
            _curves(fits[first : first + 2]),
            f"Above: observed and fitted mortality in {_last_period(fits[first])}, with 95% "
            "intervals. Below: deviance residuals. Under the model, 19 in 20 lie between the "
            "dashed lines, with no pattern.",
        )


def _add_gompertz(section: Section, fits: Sequence[MortalityFit]) -> None:
    rows = [row for fit in fits for row in _parameter_rows(fit, [0, 1])]
    section.tabulate("Parameters, both per year.", rows, labels=2)
    _add_curves(section, _shown(section, fits))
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


def _add_yearly_lines(section: Section, fits: Sequence[MortalityFit]) -> None:
    series, shown = [fit for fit in fits if len(_years(fit)) > 1], _shown(section, fits)
    rows = [
        row
        for fit in shown
        for row in _parameter_rows(fit, [0, 1, -2, -1] if fit in series else [0, 1])
    ]
    section.tabulate(
        "Parameters of the first and the last period. tables/cbd_parameters.csv has them all.",
        rows,
        labels=2,
    )
    if series:
        section.show(_parameter_paths(series), "The parameters over time, with 95% intervals.")
    _add_curves(section, shown)
    if mapped := [fit for fit in shown if fit in series]:
        section.show(
            _residual_maps(mapped),
            "Deviance residuals: red for more deaths than the model expects, blue for fewer. "
            "Diagonal stripes are cohort effects; horizontal bands are curvature in age.",
        )
    if 0 < len(series) <= _MOST_IN_A_SENTENCE:
        fit = series[0]
        first = period_label(*fit._cells[["year", "year_width"]].iloc[0])
        section.findings.append(
            f"By the Cairns-Blake-Dowd model, from {first} to {_last_period(fit)} mortality near "
            f"age {fit._origin - 0.5:.0f} changed by {joined(map(_trend, series))}."
        )


def _trend(fit: MortalityFit) -> str:
    """The mean yearly change at the middle age, if it is beyond chance."""
    years, intercepts = _years(fit), fit.parameters.iloc[[0, -2]]
    margin = 1.96 * math.hypot(*intercepts["std_error"]) * math.sqrt(np.fmax(fit.dispersion, 1))
    if abs(np.diff(intercepts["estimate"])[0]) <= margin:
        return f"no more than chance for {_name(fit)}"
    before, after = inverse_link(intercepts["estimate"].to_numpy(), fit.link)
    change = (after / before) ** (1 / (years[-1] - years[0])) - 1
    return f"{number(change, '+.1%')} a year for {_name(fit)}"


def _shown(section: Section, fits: Sequence[MortalityFit]) -> list[MortalityFit]:
    """The fits that get figures of their own."""
    groups = section.groups_to_draw(fit.group for fit in fits)
    return [fit for fit in fits if fit.group in groups]


def _add_notes(section: Section, fits: Sequence[MortalityFit]) -> None:
    for note in dict.fromkeys(note for fit in fits for note in fit.notes):
        whose = [title_of(fit.sex, fit.group) for fit in fits if note in fit.notes]
        text = note if len(whose) == len(fits) else f"{listing(whose)}. {note}"
        if not note.startswith(OVERDISPERSION):
            section.say(text, "warning" if note.startswith(NO_ESTIMATE) else "text")
    if wide := [fit.dispersion for fit in fits if fit.overdispersed]:
        factors = " to ".join(dict.fromkeys(f"{math.sqrt(f(wide)):.1f}" for f in (min, max)))
        where = "" if len(wide) == len(fits) else f" in {len(wide)} of {len(fits)} populations"
        section.say(
            f"Overdispersion{where}: deaths scatter around the fit more than chance explains. The "
            "standard errors and bands above do not allow for that. To do so, multiply them by "
            f"the square root of the dispersion, here {factors}.",
            "warning",
        )
        remark = (
            f"The {section.title} is overdispersed{where}: its standard errors should be "
            f"{factors} times as large."
        )
        section.findings[-1:] = [" ".join([*section.findings[-1:], remark])]


@as_svg
def _curves(fits: Sequence[MortalityFit]) -> Figure:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    above, below = figure.subplots(
        2, len(fits), sharex=True, sharey="row", squeeze=False, height_ratios=[2.2, 1]
    )
    entries = {}
    for top, bottom, fit in zip(above, below, fits, strict=True):
        year = _years(fit)[-1]
        cells = fit.residuals[fit._cells["year"] == year]
        ages = drawing.drawn_ages(cells)
        rates = (cells["deaths"] / cells["exposure"]).where(cells["deaths"] > 0)
        lower, upper = (
            limit / cells["exposure"] for limit in poisson_interval(cells["deaths"], 0.95)
        )
        upper = upper.clip(upper=1) if fit.link == "logit" else upper
        top.vlines(ages, lower, upper, color=GREY, linewidth=0.8)
        (entries["Observed"],) = top.plot(ages, rates, "o", color=INK, markersize=2.5)
        line = fit.predict(ages if fit.model == "gompertz" else ages - 0.5, year=year)
        (entries["Fitted"],) = top.plot(ages, line["estimate"], color=BLUE, linewidth=1.2)
        entries["95% band of the fit"] = top.fill_between(
            ages, line["lower"], line["upper"], color=BLUE, alpha=0.25, linewidth=0
        )
        top.set_title(drawing.fitted_title(title_of(fit.sex, fit.group), len(fits)))
        bottom.axhline(0, color=GREY, linewidth=0.8)
        for limit in (-1.96, 1.96):
            bottom.axhline(limit, color=GREY, linewidth=0.8, linestyle="--")
        bottom.plot(ages, cells["residual"], "o", color=INK)
    drawing.log_scale(above)
    drawing.label_axes(
        above, "", RATE_AXIS if fits[0].link == "log" else "Chance of dying in a year"
    )
    drawing.label_axes(below, AGE_AXIS, "Residual (s.d.)")
    drawing.legend(figure, entries)
    return figure


@as_svg
def _parameter_paths(fits: Sequence[MortalityFit]) -> Figure:
    figure, axes = drawing.panels(["Intercept", "Slope"], share=False)
    groups, entries = drawing.colours(in_natural_order(fit.group for fit in fits)), {}
    for fit in fits:
        colour = groups[fit.group] if len(groups) > 1 else SEX_COLOURS[fit.sex]
        style = "--" if len(groups) > 1 and fit.sex == "male" else "-"
        years = drawing.drawn_years(fit._cells.drop_duplicates("year"))
        for position, axis in enumerate(axes):
            path = fit.parameters.iloc[position::2]
            (line,) = axis.plot(years, path["estimate"], style, color=colour)
            axis.fill_between(
                years, path["lower"], path["upper"], color=colour, alpha=0.2, linewidth=0
            )
        entries[title_of(fit.sex, fit.group)] = line
    scale = "logit q" if fits[0].link == "logit" else "log m"
    drawing.label_axes(axes, "Year", f"{scale} at age {fits[0]._origin - 0.5:g}")
    axes[1].set_ylabel(f"{scale} per year of age")
    drawing.legend(figure, entries)
    return figure


@as_svg
def _residual_maps(fits: Sequence[MortalityFit]) -> Figure:
    titles = [title_of(fit.sex, fit.group) for fit in fits]
    figure, axes = drawing.panels(titles, height=3.2 if len(fits) < 3 else 2.5)
    residuals = [fit.residuals for fit in fits]
    limit = max(3, np.quantile(pd.concat(residuals)["residual"].abs(), 0.99))
    norm = Normalize(-limit, limit)
    for axis, cells in zip(axes, residuals, strict=True):
        tiles = drawing.lexis_map(axis, cells, cells["residual"], norm, "RdBu_r")
    figure.colorbar(tiles, ax=axes, label="Residual (standard deviations)", extend="both")
    drawing.label_axes(axes, "Year", AGE_AXIS)
    return figure
