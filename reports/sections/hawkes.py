"""The sections on Hawkes processes, known or fitted."""

from collections.abc import Sequence

import numpy as np

from lexisfit import estimation
from lexisfit.demography import HawkesPaths, HawkesProcess, InputError
from lexisfit.demography.hawkes.summary import CountSummary
from lexisfit.estimation import Fit, HawkesCountFit, HawkesFit

from ..figures.hawkes import (
    count_distribution,
    counts_and_covariances,
    fitted_counts,
    kernel_curves,
    residual_checks,
    simulated_counts,
)
from ..page.section import Section
from ..page.words import capital, number, triple, typeset
from .inference import parameter_rows

_NAMES = {
    "mean": "Mean count",
    "variance": "Variance of the count",
    "intensity_mean": "Mean intensity",
    "intensity_variance": "Variance of the intensity",
    "covariance": "Their covariance",
}


def moments_section(
    process: HawkesProcess, summary: CountSummary, title: str = "Hawkes count"
) -> Section:
    """The count's distribution at a horizon, and its moments on the way there."""
    path = process.moments(np.linspace(0, summary.horizon, 51)).reset_index()
    section = Section(
        title, findings=[repr(summary)], tables={"distribution": summary.table, "moments": path}
    )
    section.say(f"{summary} These figures are exact for the parameters, and are not simulated.")
    section.show(
        count_distribution(summary.table, path),
        "The chance of each count, that of a higher one, and the mean count over time with one "
        "standard deviation on each side.",
    )
    rows = {_NAMES[str(name)]: number(value, ",.6g") for name, value in summary.moments.items()}
    rows |= {
        f"{100 * level:g}% quantile": number(count) for level, count in summary.quantiles.items()
    }
    try:
        rows["Mean intensity in the long run"] = number(
            process.stationary()["intensity_mean"], ".6g"
        )
    except InputError:
        section.say("This process has no stationary limit.")
    section.tabulate(
        "At the horizon.", ({"Quantity": name, "Value": text} for name, text in rows.items())
    )
    return section


def paths_section(process: HawkesProcess, paths: HawkesPaths) -> Section:
    """Simulated counts beside their exact mean, and the age pyramid of events."""
    tables = {"events": paths.events, "shocks": paths.shocks, "pyramid": paths.pyramid()}
    section, exact = (
        Section("Hawkes simulation", tables=tables),
        process.moments(paths.end - paths.start),
    )
    section.findings.append(
        f"{paths}. The exact mean is {exact['mean']:,.6g}, and the variance "
        f"{exact['variance']:,.6g}."
    )
    section.say(
        "Events of generation 0 come from outside, and every other has a parent. The age of an "
        "event is the time since it happened."
    )
    times = np.linspace(0, paths.end - paths.start, 101)
    section.show(
        simulated_counts(
            paths, times + paths.start, process.moments(times)["mean"].to_numpy(), tables["pyramid"]
        ),
        "Left: the counts of up to ten paths, and the exact mean. Right: the age pyramid at the "
        "end.",
    )
    return section


def fit_sections(fits: Sequence[HawkesFit], *, horizon: float | None = None) -> list[Section]:
    """The first fit in detail, beside the others' AIC; and its forecast."""
    best = fits[0]
    sections = [_parameters(best), _residuals(best)]
    sections[0].show(
        fitted_counts(best), "The events so far, beside the integral of the fitted intensity."
    )
    if len(fits) > 1:
        table = estimation.compare_fits({each.model: each for each in fits}).reset_index()
        section = Section("Kernels", tables={"kernels": table})
        section.findings.append(
            f"Of the kernels that converged, '{best.model}' has the lowest AIC."
        )
        section.tabulate(
            "The kernels by AIC; lower is better. With 'none', events do not excite each other.",
            (
                {
                    "Kernel": row["model"] + (" (not converged)" if not row["converged"] else ""),
                    "Parameters": row["n_parameters"],
                    "Log-likelihood": number(row["loglik"], ",.2f"),
                    "AIC above the lowest": number(row["aic"] - table["aic"].min(), ",.1f"),
                }
                for row in table.to_dict("records")
            ),
        )
        sections.append(section)
    if shown := [each for each in fits if each.converged and each.model != "none"]:
        sections[-1 if len(fits) > 1 else 0].show(
            kernel_curves(shown), "How strongly an event of each age excites others."
        )
    if horizon is not None:
        process = best.forecast()
        section = moments_section(process, CountSummary.of(process, horizon), "Forecast")
        section.findings = [f"Forecast: {section.findings[0][0].lower()}{section.findings[0][1:]}"]
        sections.append(
            section.say(
                "The forecast is given every event seen, and no new shock. It takes the "
                "parameters as known."
            )
        )
    return sections


def counts_section(fit: HawkesCountFit) -> Section:
    """A fit by the method of moments."""
    section = _parameters(fit)
    section.tables["autocovariances"] = fit.autocovariances()
    section.show(
        counts_and_covariances(fit, section.tables["autocovariances"]),
        "The counts, which should show no trend or season, and their autocovariances.",
    )
    return section


def _parameters(fit: Fit) -> Section:
    section = Section("Hawkes process", tables={"parameters": fit.parameters.reset_index()})
    section.say(f"{fit.description}.").say(typeset(" ".join(fit.formula.split())), "formula")
    section.tabulate(
        "Parameters. Branching is the mean number of events that one causes directly.",
        parameter_rows(fit, lambda _: "not determined"),
    )
    for note in fit.notes:
        section.say(note, "text" if fit.converged else "warning")
    if not fit.converged:
        section.findings.append("The fit did not converge, so its estimates mean little.")
    elif "branching" in fit.parameters.index:
        children = triple(fit.parameters.loc["branching", ["estimate", "lower", "upper"]], ".3g")
        section.findings.append(f"Each event causes {children} others directly, on average.")
    return section


def _residuals(fit: HawkesFit) -> Section:
    tests, residuals = fit.residual_tests(), fit.residuals()
    section = Section("Residuals", tables={"residuals": residuals})
    failed = " nor ".join(tests.index[tests["p_value"] < 0.05])
    verdict = (
        f"are {'neither' if ' ' in failed else 'not'} {failed}, so the model misses something"
        if failed
        else "pass both tests"
    )
    section.findings.append(f"At the 5% level, the rescaled residuals {verdict}.")
    section.say(
        "If the model is right, the integrals of the intensity between events are independent and "
        "exponential with mean 1. The p-values err on the high side, since the same events gave "
        "the parameters."
    )
    section.show(
        residual_checks(residuals["residual"].to_numpy()),
        "Left: points should follow the line. Right: each residual's rank against that of the one "
        "before, which should fill the square evenly.",
    )
    names = {"exponential": "Kolmogorov-Smirnov", "independent": "Ljung-Box"}
    section.tabulate(
        "Tests of the residuals.",
        (
            {
                "Hypothesis": capital(name),
                "Test": names[name],
                "Statistic": number(row["statistic"], ".3g"),
                "p-value": number(row["p_value"], ".2g"),
            }
            for name, row in zip(tests.index, tests.to_dict("records"), strict=True)
        ),
        labels=2,
    )
    return section
