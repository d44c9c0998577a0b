"""The sections of the report on a multi-state fit."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from lexisfit.demography import ConvergenceWarning, InputError
from lexisfit.demography.tables.cells import records
from lexisfit.demography.tables.labels import counted, listing
from lexisfit.estimation import MultiStateFit

from ..figures.multistate import (
    hazard_ratio_forest,
    intensity_curves,
    prevalence_lines,
    survival_curves,
)
from ..page.section import Section
from ..page.words import joined, number, with_interval
from .inference import parameter_rows
from .multistate_results import Outlook, Result, whose
from .provenance import data_section

_MOST_EFFECTS_NAMED = 4
_WORST_CELLS = 6
_DRAWS = 400


def multistate_sections(fit: MultiStateFit, results: Sequence[Result] = ()) -> list[Section]:
    """The estimates, the checks of fit, any further `results`, and the ledger."""
    sections = [_model(fit), _intensities(fit), _checks(fit), _outlook(fit, results)]
    if fit.parameters.index.str.startswith("misclassification[").any():
        sections.append(_true_states(fit))
    checks = (
        "The panel passed these checks: every row has a subject and a time, no subject has two "
        "states at one time, and the model has a path for every change of state."
    )
    return [*sections, data_section(fit.panel.ledger, checks=checks)]


def _model(fit: MultiStateFit) -> Section:
    section, counts = Section("Multi-state model"), fit.transition_counts
    section.tables["parameters"] = fit.parameters.reset_index()
    section.tables["transition_counts"] = (
        counts.rename_axis(columns=None).add_prefix("to ").reset_index()
    )
    outcome = "converged" if fit.converged else "did not converge"
    section.findings.append(
        f"The model has {counted(round(fit.n_parameters, 1), 'free parameter')}, and is fitted to "
        f"{counted(fit.panel.n_subjects, 'subject')}. The search {outcome}."
    )
    if fit.unidentified:
        section.findings.append(f"The data give no finite estimate of {listing(fit.unidentified)}.")
    for line in fit.formula.splitlines():
        section.say(line.replace(" * ", " × ").replace(" ** ", " ^ "), "formula")
    likelihood = (
        "allows at most one move from one row to the next"
        if fit.one_move
        else "allows for every path between visits"
    )
    section.say(
        "An intensity is the rate of a move per unit of time t, not a probability. The likelihood "
        f"{likelihood}. Its logarithm is {number(fit.loglik, ',.3f')}; the AIC is "
        f"{number(fit.aic, ',.1f')}, and the BIC is {number(fit.bic, ',.1f')} for n = "
        f"{number(fit.sample_size)}."
    )
    for note in fit.notes:
        section.say(note, "warning" if note in fit.doubts else "text")
    section.tabulate(
        "Transition counts: the state at one observation, and at the next. A change may have "
        "passed through other states in between.",
        (
            {
                "From": str(source),
                **{f"To {target}": number(n, ",.10g") for target, n in row.items()},
            }
            for source, row in counts.iterrows()
        ),
    )
    ratios = fit.hazard_ratios()
    rows = parameter_rows(
        fit, lambda name: "no finite estimate" if name in fit.unidentified else "fixed"
    )
    effects = (
        " The laws are for covariates at zero; effects are log hazard ratios."
        if len(ratios)
        else ""
    )
    section.tabulate(f"Parameters.{effects}", rows)
    if len(known := ratios.dropna()):
        section.tables["hazard_ratios"] = ratios.reset_index()
        section.show(
            hazard_ratio_forest(known),
            "Hazard ratios for one unit of a covariate, with 95% intervals.",
        )
        section.findings.append(_effects(known))
    return section


def _effects(ratios: pd.DataFrame) -> str:
    clear = ratios[(ratios["lower"] > 1) | (ratios["upper"] < 1)]
    if clear.empty:
        return "Every hazard ratio has a 95% interval that includes 1."
    named = joined(
        f"{name} at {with_interval(row['estimate'], row['lower'], row['upper'], '.3f')}"
        for name, row in clear.head(_MOST_EFFECTS_NAMED).iterrows()
    )
    more = ", and others" if len(clear) > _MOST_EFFECTS_NAMED else ""
    count = counted(len(ratios), "hazard ratio")
    return f"Of {count}, these differ from 1 at the 5% level: {named}{more}."


def _intensities(fit: MultiStateFit) -> Section:
    section, person = Section("Intensities"), fit.typical_covariates
    # Midpoints keep clear of time 0, where a Weibull intensity is zero or infinite.
    edges = np.linspace(*fit.panel.time_range, 201)
    table = fit.intensities((edges[:-1] + edges[1:]) / 2, covariates=person)
    section.tables["intensities"] = table
    section.show(
        intensity_curves(table),
        f"Fitted intensities{whose(person)}, on a logarithmic scale. The 95% band is left out "
        "where it would rest on a parameter with no finite estimate.",
    )
    for name, spline in fit.smoothness.dropna().iterrows():
        p_value = spline["gompertz_p_value"]
        verdict = "departs from" if p_value < 0.05 else "is compatible with"
        section.findings.append(f"The move {name} {verdict} Gompertz's law (p = {p_value:.2g}).")
    return section


def _checks(fit: MultiStateFit) -> Section:
    section = Section("Observed against expected")
    section.say(
        "Expected values are predicted for each subject from the first row, with the covariates "
        "held at their values there. A lasting gap suggests another law, or a missing covariate."
    )
    try:
        shares = section.tables["prevalence"] = fit.prevalence()
    except InputError:
        section.say("There are no visits after the first rows, so no prevalence.", "missing")
    else:
        section.show(
            prevalence_lines(shares),
            "Prevalence among the living who were seen, with visits grouped by time. The bars are "
            "binomial 95% intervals, which ignore that a subject is seen several times.",
        )
        gaps = shares.assign(gap=(shares["observed"] - shares["expected"]).abs()).dropna()
        section.findings += [
            f"The widest gap in prevalence is for state {worst['state']} near time "
            f"{worst['time']:.4g}: {worst['observed']:.1%} observed against "
            f"{worst['expected']:.1%} expected."
            for worst in records(gaps.nlargest(1, "gap"))
        ]
        if len(gaps) < len(shares):
            section.say("Some fitted intensities are too extreme to predict from.", "missing")
    _test_of_fit(fit, section)
    with suppress(InputError):  # There may be no death to count.
        curves = section.tables["survival"] = fit.survival(steps=200)
        late = not fit.panel.exact >= set(fit.absorbing)
        section.show(
            survival_curves(curves),
            "Fitted survival over the Kaplan-Meier curve, which allows for delayed entry."
            + (
                " It counts a death when it is first seen, and so lags behind the truth."
                if late
                else ""
            ),
        )
        if curves["fitted"].notna().all():
            inside = curves["fitted"].between(curves["lower"], curves["upper"]).iloc[1:].mean()
            section.findings.append(
                f"Fitted survival is within the Kaplan-Meier 95% band {inside:.0%} of the time."
            )
    return section


def _test_of_fit(fit: MultiStateFit, section: Section) -> None:
    try:
        test = fit.goodness_of_fit()
    except InputError as error:
        section.say(str(error), "missing")
        return
    cells = section.tables["goodness_of_fit"] = test.cells
    if math.isnan(test.p_value):
        section.say("The model has a parameter for every kind of move, so no test.", "missing")
        return
    verdict = "differ from" if test.p_value < 0.05 else "agree with"
    section.findings.append(f"The moves seen {verdict} those expected (p = {test.p_value:.2g}).")
    gaps = abs(cells["observed"] - cells["expected"]) / np.sqrt(cells["expected"].clip(lower=5))
    section.tabulate(
        f"{test}. Each row of the panel is predicted from those before it. These cells fit worst.",
        (
            {
                "Last seen in": cell["from"] or "a missed visit",
                "Around time": number(cell["time"], ".3g"),
                "Next": cell["to"]
                if math.isnan(cell["gap"])
                else f"{cell['to']}, {cell['gap']:.2g} later",
                "Observed": number(cell["observed"], ",.10g"),
                "Expected": number(cell["expected"], ",.1f"),
            }
            for cell in records(cells.loc[gaps.nlargest(_WORST_CELLS).index])
        ),
    )


def _outlook(fit: MultiStateFit, results: Sequence[Result]) -> Section:
    section = Section("What follows from the fit")
    if "mean_sojourn" not in {result.name for result in results}:
        start = fit.panel.time_range[0]
        person = Outlook(fit, start, math.inf, fit.typical_covariates, n=_DRAWS, seed=0)
        try:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                results = [person.mean_sojourn(), *results]
        except InputError:
            section.say("The intensities are too extreme to give the mean stays.", "missing")
    for result in results:
        result.add_to(section)
    return section


def _true_states(fit: MultiStateFit) -> Section:
    rows = fit.states()
    section = Section("True states", tables={"states": rows})
    counts = pd.crosstab(rows["observed"].replace("", "nothing"), rows["likeliest"])
    section.tabulate(
        "Rows by what was seen, and by the state on the subject's likeliest path.",
        (
            {"Seen": str(seen), **{f"Likeliest {state}": number(n) for state, n in row.items()}}
            for seen, row in counts.iterrows()
        ),
    )
    read = rows[("probability_" + rows["observed"]).isin(rows.columns)]
    wrong = int((read["observed"] != read["likeliest"]).sum())
    section.findings.append(
        f"The likeliest paths correct {wrong:,} of the {counted(len(read), 'state')} seen."
    )
    return section
