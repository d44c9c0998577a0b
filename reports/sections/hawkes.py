"""The sections on a Hawkes process with known parameters."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lexisfit.demography import HawkesPaths, HawkesProcess, InputError
from lexisfit.demography.hawkes.summary import CountSummary
from lexisfit.demography.hazards.basic import Array

from ..figures import drawing
from ..figures.drawing import BLUE, GREY, INK, as_svg
from ..page.section import Section
from ..page.words import number

_MOST_POINTS, _LAST_GENERATION = 2000, 4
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
        _distribution(summary.table, path),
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
        _paths(
            paths, times + paths.start, process.moments(times)["mean"].to_numpy(), tables["pyramid"]
        ),
        "Left: the counts of up to ten paths, and the exact mean. Right: the age pyramid at the "
        "end.",
    )
    return section


def spaced(size: int) -> np.ndarray:
    """The positions of few enough points to draw, with the first and the last."""
    return np.unique(np.linspace(0, size - 1, min(size, _MOST_POINTS)).round().astype(int))


def draw_count(axis: Axes, times: Array, start: float, end: float, **style: object) -> object:
    """Draw the number of events so far, and give the line."""
    rows = spaced(len(times))
    across, up = [start, *times[rows], end], [0, *(rows + 1), len(times)]
    return axis.plot(across, up, drawstyle="steps-post", **style)[0]  # type: ignore[arg-type]


@as_svg
def _distribution(table: pd.DataFrame, path: pd.DataFrame) -> Figure:
    figure, (body, tail, mean) = drawing.panels(
        ["Distribution", "Tail", "Mean"], columns=3, share=False
    )
    table = table[table["exceedance"] < 1 - 1e-4]
    usual = table[table["exceedance"].shift(fill_value=1) > 2e-3]
    if len(usual) > 100:
        usual = usual.iloc[spaced(len(usual))]
        body.fill_between(usual["count"], usual["probability"], color=BLUE)
    else:
        body.bar(usual["count"], usual["probability"], color=BLUE)
    table = table.iloc[spaced(len(table))].query("exceedance > 0")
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


@as_svg
def _paths(paths: HawkesPaths, times: Array, means: Array, pyramid: pd.DataFrame) -> Figure:
    figure, (counts, ages) = drawing.panels(["Paths", "Age pyramid"], share=False)
    entries = {}
    for replicate in range(1, min(paths.replicates, 10) + 1):
        own = paths.events.loc[paths.events["replicate"] == replicate, "time"].to_numpy()
        entries["Simulated"] = draw_count(
            counts, own, paths.start, paths.end, color=GREY, linewidth=1
        )
    (entries["Exact mean"],) = counts.plot(times, means, "--", color=INK)
    counts.set(xlabel="Time", ylabel="Events so far")
    depth = pyramid["generation"].clip(upper=_LAST_GENERATION)
    wide = pyramid.groupby(["age", depth])["events"].sum().unstack()
    left = np.zeros(len(wide))
    names = [
        f"Generation {each}{'+' * (each == _LAST_GENERATION)}" for each in range(wide.shape[1])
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
