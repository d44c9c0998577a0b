"""The sections on a fitted Hawkes process."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography.hawkes.summary import CountSummary
from lexisfit.estimation import Fit, HawkesCountFit, HawkesFit

from ..figures import drawing
from ..figures.drawing import BLUE, GREY, INK, VERMILION, as_svg
from ..page.section import Section
from ..page.words import capital, number, triple, typeset
from .hawkes import draw_count, moments_section, spaced
from .parameters import parameter_rows


def fit_sections(fits: Sequence[HawkesFit], *, horizon: float | None = None) -> list[Section]:
    """The first fit in detail, beside the others' AIC; and its forecast."""
    best = fits[0]
    sections = [_parameters(best), _residuals(best)]
    sections[0].show(
        _counts(best), "The events so far, beside the integral of the fitted intensity."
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
                    "Kernel": row["model"] + " (not converged)" * (not row["converged"]),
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
            _kernels(shown), "How strongly an event of each age excites others."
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
        _series(fit, section.tables["autocovariances"]),
        "The counts, which should show no trend or season, and their autocovariances.",
    )
    return section


def _parameters(fit: Fit) -> Section:
    section = Section("Hawkes process", tables={"parameters": fit.parameters.reset_index()})
    section.say(f"{fit._title()}.").say(typeset(" ".join(fit.formula.split())), "formula")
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
        _checks(residuals["residual"].to_numpy()),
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


def _clock(fit: HawkesFit) -> str:
    origin = fit._window.source.origin
    return "Time" if origin is None else f"Days since {origin}"


@as_svg
def _counts(fit: HawkesFit) -> Figure:
    figure, (axis,) = drawing.panels([""], height=2.8)
    window, rows = fit._window, spaced(fit.n_observations)
    entries = {"Observed": draw_count(axis, window.inside, window.start, window.end, color=BLUE)}
    times, fitted = (
        [window.start, *window.inside[rows], window.end],
        [0, *fit._compensator[[*rows, -1]]],
    )
    (entries["Fitted"],) = axis.plot(times, fitted, "--", color=INK, linewidth=1)
    for shock in window.shocks[(window.shocks >= window.start) & (window.shocks <= window.end)][
        :200
    ]:
        entries["Shock"] = axis.axvline(shock, color=VERMILION, linewidth=0.8)
    axis.set(xlabel=_clock(fit), ylabel="Events")
    drawing.legend(figure, entries)
    return figure


@as_svg
def _kernels(fits: Sequence[HawkesFit]) -> Figure:
    figure, (axis,) = drawing.panels([""], height=2.8)
    kernels, window = {each.model: each.process().kernel for each in fits}, fits[0]._window
    longest = min(max(each._memory for each in kernels.values()) / 4, window.end - window.start)
    ages = np.geomspace(
        min(0.1 / max(each._fastest for each in kernels.values()), longest / 100), longest, 300
    )
    entries = {
        name: axis.loglog(ages, kernels[name](ages), color=colour)[0]
        for name, colour in drawing.colours(list(kernels)).items()
    }
    top = max(each(ages).max() for each in kernels.values())
    axis.set(
        xlabel="Age" + " (days)" * (window.source.origin is not None),
        ylabel="Events per unit of time",
        ylim=(top * 1e-5, top * 2),
    )
    for scale in (axis.xaxis, axis.yaxis):
        drawing.label_log_ticks(scale)
    drawing.legend(figure, entries)
    return figure


@as_svg
def _checks(residuals: np.ndarray) -> Figure:
    figure, (quantiles, pairs) = drawing.panels(["Quantiles", "Neighbours"], share=False)
    size = len(residuals)
    rows = np.union1d(spaced(size)[::4], np.arange(max(size - 200, 0), size))
    expected = -np.log1p(-(rows + 0.5) / size)
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    quantiles.plot(expected, np.sort(residuals)[rows], "o", color=BLUE, rasterized=True)
    quantiles.set(xlabel="Exponential quantile", ylabel="Residual")
    ranks, rows = -np.expm1(-residuals), spaced(size - 1)
    pairs.plot(ranks[rows], ranks[rows + 1], "o", color=BLUE, markersize=2, rasterized=True)
    pairs.set(xlabel="One residual", ylabel="The next", xlim=(0, 1), ylim=(0, 1))
    return figure


@as_svg
def _series(fit: HawkesCountFit, covariances: pd.DataFrame) -> Figure:
    figure, (series, lags) = drawing.panels(["Counts", "Autocovariances"], share=False)
    rows = spaced(len(fit.counts))
    series.plot(rows + 1, fit.counts[rows], color=BLUE, linewidth=0.6)
    series.set(xlabel="Period", ylabel="Events")
    lags.axhline(0, color=GREY, linewidth=0.8)
    entries = {
        "Observed": lags.plot(covariances["lag"], covariances["observed"], "o", color=BLUE)[0],
        "Fitted": lags.plot(covariances["lag"], covariances["fitted"], color=INK, linewidth=1)[0],
    }
    lags.set(xlabel="Lag (periods)", ylabel="Covariance")
    lags.locator_params("x", integer=True)
    drawing.legend(figure, entries)
    return figure
