"""Figures of Hawkes processes and their fits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lexisfit.demography import Events, HawkesPaths
from lexisfit.demography.arrays import Array
from lexisfit.estimation import HawkesCountFit, HawkesFit

from . import drawing
from .drawing import BLUE, GREY, INK, VERMILION, Entries, as_svg

_MOST_POINTS, _LAST_GENERATION = 2000, 4


def _spaced(size: int) -> np.ndarray:
    """The positions of few enough points to draw, with the first and the last."""
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))


def draw_count(axis: Axes, times: Array, start: float, end: float, **style: object) -> object:
    """Draw the number of events so far, and give the line."""
    rows = _spaced(len(times))
    across, up = [start, *times[rows], end], [0, *(rows + 1), len(times)]
    return axis.plot(across, up, drawstyle="steps-post", **style)[0]  # type: ignore[arg-type]


@as_svg
def count_distribution(table: pd.DataFrame, path: pd.DataFrame) -> Figure:
    """A count's chances and tail, and its mean over time."""
    figure, (body, tail, mean) = drawing.panels(
        ["Distribution", "Tail", "Mean"], columns=3, share=False
    )
    table = table[table["exceedance"] < 1 - 1e-4]
    usual = table[table["exceedance"].shift(fill_value=1) > 2e-3]
    if len(usual) > 100:
        usual = usual.iloc[_spaced(len(usual))]
        body.fill_between(usual["count"], usual["probability"], color=BLUE)
    else:
        body.bar(usual["count"], usual["probability"], color=BLUE)
    table = table.iloc[_spaced(len(table))].query("exceedance > 0")
    tail.plot(table["count"], table["exceedance"], color=BLUE)
    tail.set_yscale("log" if len(table) else "linear")
    tail.yaxis.set_major_formatter("{x:.0e}")
    tail.minorticks_off()
    for axis, name in ((body, "Chance"), (tail, "Chance of more")):
        axis.set(xlabel="Count", ylabel=name)
        axis.locator_params("x", nbins=4, integer=True)
    spread = np.sqrt(path["variance"])
    limits = (path["mean"] - spread).clip(lower=0), path["mean"] + spread
    mean.fill_between(path["horizon"], *limits, color=BLUE, alpha=0.18, linewidth=0)
    mean.plot(path["horizon"], path["mean"], color=BLUE)
    mean.set(xlabel="Time ahead", ylabel="Events")
    return figure


def draw_paths(axis: Axes, paths: HawkesPaths) -> Entries:
    """Draw the counts of the first ten paths."""
    for replicate in range(1, min(paths.replicates, 10) + 1):
        own = paths.events.loc[paths.events["replicate"] == replicate, "time"].to_numpy()
        line = draw_count(axis, own, paths.start, paths.end, color=GREY, linewidth=1)
    axis.set(xlabel="Time", ylabel="Events so far")
    return {"Simulated": line}


@as_svg
def simulated_counts(
    paths: HawkesPaths, times: Array, means: Array, pyramid: pd.DataFrame
) -> Figure:
    """Paths beside their exact mean, and the age pyramid of events."""
    figure, (counts, ages) = drawing.panels(["Paths", "Age pyramid"], share=False)
    entries = draw_paths(counts, paths)
    (entries["Exact mean"],) = counts.plot(times, means, "--", color=INK)
    depth = pyramid["generation"].clip(upper=_LAST_GENERATION)
    wide = pyramid.groupby(["age", depth])["events"].sum().unstack()
    left = np.zeros(len(wide))
    names = [
        f"Generation {each}{'+' if each == _LAST_GENERATION else ''}"
        for each in range(wide.shape[1])
    ]
    for (name, colour), (_, values) in zip(
        drawing.colours(names).items(), wide.items(), strict=True
    ):
        entries[name] = ages.barh(
            wide.index, values, pyramid["age_width"][0], left, align="edge", color=colour
        )
        left = left + values.to_numpy()
    ages.set(xlabel="Events per path", ylabel="Age")
    drawing.legend(figure, entries)
    return figure


def clock(events: Events) -> str:
    """Name the scale of time."""
    return "Time" if events.origin is None else f"Days since {events.origin}"


def draw_fitted_counts(axis: Axes, fit: HawkesFit) -> Entries:
    """Draw the events so far, the integral of the fitted intensity, and the shocks."""
    window, rows = fit.window, _spaced(fit.n_observations)
    entries = {"Observed": draw_count(axis, window.inside, window.start, window.end, color=BLUE)}
    times = [window.start, *window.inside[rows], window.end]
    fitted = [0, *fit.residuals()["compensator"].iloc[rows], fit.expected_count]
    (entries["Fitted"],) = axis.plot(times, fitted, "--", color=INK, linewidth=1)
    shocks = window.shocks[(window.shocks >= window.start) & (window.shocks <= window.end)]
    for shock in shocks[:200]:
        entries["Shock"] = axis.axvline(shock, color=VERMILION, linewidth=0.8)
    axis.set(xlabel=clock(window.source), ylabel="Events")
    return entries


@as_svg
def fitted_counts(fit: HawkesFit) -> Figure:
    """The events so far, beside the integral of the fitted intensity."""
    figure, (axis,) = drawing.panels([""], height=2.8)
    drawing.legend(figure, draw_fitted_counts(axis, fit))
    return figure


@as_svg
def kernel_curves(fits: Sequence[HawkesFit]) -> Figure:
    """Each fit's kernel, on logarithmic scales."""
    figure, (axis,) = drawing.panels([""], height=2.8)
    kernels, window = {each.model: each.process().kernel for each in fits}, fits[0].window
    fastest, faded = zip(*(each.time_scales for each in kernels.values()), strict=True)
    longest = min(max(faded) / 4, window.end - window.start)
    ages = np.geomspace(min(min(fastest) / 10, longest / 100), longest, 300)
    entries = {
        name: axis.loglog(ages, kernels[name](ages), color=colour)[0]
        for name, colour in drawing.colours(list(kernels)).items()
    }
    top = max(each(ages).max() for each in kernels.values())
    axis.set(
        xlabel="Age" + (" (days)" if window.source.origin is not None else ""),
        ylabel="Events per unit of time",
        ylim=(top * 1e-5, top * 2),
    )
    for scale in (axis.xaxis, axis.yaxis):
        drawing.label_log_ticks(scale)
    drawing.legend(figure, entries)
    return figure


def draw_quantiles(axis: Axes, residuals: np.ndarray) -> None:
    """Draw rescaled residuals against the quantiles of the exponential law."""
    size = len(residuals)
    rows = np.union1d(_spaced(size)[::4], np.arange(max(size - 200, 0), size))
    expected = -np.log1p(-(rows + 0.5) / size)
    axis.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axis.plot(expected, np.sort(residuals)[rows], "o", color=BLUE, markersize=3, rasterized=True)
    axis.set(xlabel="Exponential quantile", ylabel="Residual")


@as_svg
def residual_checks(residuals: np.ndarray) -> Figure:
    """The residuals against exponential quantiles, and against their neighbours."""
    figure, (quantiles, pairs) = drawing.panels(["Quantiles", "Neighbours"], share=False)
    draw_quantiles(quantiles, residuals)
    ranks, rows = -np.expm1(-residuals), _spaced(len(residuals) - 1)
    pairs.plot(ranks[rows], ranks[rows + 1], "o", color=BLUE, markersize=2, rasterized=True)
    pairs.set(xlabel="One residual", ylabel="The next", xlim=(0, 1), ylim=(0, 1))
    return figure


def draw_covariances(axis: Axes, covariances: pd.DataFrame) -> Entries:
    """Draw the observed and the fitted autocovariances of counts."""
    axis.axhline(0, color=GREY, linewidth=0.8)
    entries = {
        "Observed": axis.plot(covariances["lag"], covariances["observed"], "o", color=BLUE)[0],
        "Fitted": axis.plot(covariances["lag"], covariances["fitted"], color=INK, linewidth=1)[0],
    }
    axis.set(xlabel="Lag (periods)", ylabel="Covariance")
    axis.locator_params("x", integer=True)
    return entries


@as_svg
def counts_and_covariances(fit: HawkesCountFit, covariances: pd.DataFrame) -> Figure:
    """The counts by period, and their autocovariances beside the fitted ones."""
    figure, (series, lags) = drawing.panels(["Counts", "Autocovariances"], share=False)
    rows = _spaced(len(fit.counts))
    series.plot(rows + 1, fit.counts[rows], color=BLUE, linewidth=0.6)
    series.set(xlabel="Period", ylabel="Events")
    drawing.legend(figure, draw_covariances(lags, covariances))
    return figure
