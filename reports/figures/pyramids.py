"""Draw age pyramids."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lexisfit.demography import Projection
from lexisfit.demography.tables.labels import ALL, population_label, span_label
from lexisfit.estimation import Backtest, Hindcast
from lexisfit.estimation.calibration.hindcast import SOURCES
from lexisfit.estimation.population.backtest import relative_errors

from ..page.words import capital
from . import drawing
from .drawing import AGE_AXIS, GREY, INK, SEX_COLOURS, Entries, as_svg, title_of

OPEN_AGE_SHOWN = 100
_WIDEST_ERROR = 60
"""In per cent. The band of a handful of centenarians would squeeze the other ages."""


def draw_pyramid(
    axis: Axes, cells: pd.DataFrame, filled: str, outlined: str
) -> tuple[Patch, Patch]:
    """Draw two columns of counts by sex and age, men to the left. Give their legend handles."""
    largest = 1.0
    for sex, own in cells.groupby("sex"):
        side, widths = -1 if sex == "male" else 1, drawing.drawn_widths(own)
        edges = np.append(own["age"], own["age"].iloc[-1] + widths[-1])
        colour = SEX_COLOURS[str(sex)]
        area, outline = (side * own[name].to_numpy() / widths for name in (filled, outlined))
        axis.stairs(area, edges, orientation="horizontal", fill=True, color=colour, alpha=0.35)
        axis.stairs(outline, edges, orientation="horizontal", color=INK, linewidth=0.9)
        largest = max(largest, abs(area).max(), abs(outline).max())
        corner, alignment = (0.02, "left") if side < 0 else (0.98, "right")
        axis.text(
            corner, 0.98, title_of(str(sex)), transform=axis.transAxes, ha=alignment, va="top"
        )
    reach = max(1.05 * largest, axis.get_xlim()[1])
    axis.set_xlim(-reach if (cells["sex"] == "male").any() else 0, reach)
    power = min(2, int(math.log10(largest) // 3))
    unit = ("People", "Thousands", "Millions")[power]
    axis.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value) / 1000**power:g}"))
    drawing.label_axes([axis], f"{unit} per year of age", AGE_AXIS)
    return Patch(color=drawing.GREY, alpha=0.5), Patch(fill=False, edgecolor=INK)


def migration_label(test: Backtest) -> str:
    """Say which migration a back-test applied."""
    years = test.migration_years
    return f"with the migration of {span_label(*years)}" if years else "without migration"


@as_svg
def backtest_pyramid(cells: list[pd.DataFrame], tests: Sequence[Backtest]) -> Figure:
    """The simulated pyramid over the historical one, and the errors by age."""
    figure, (left, right) = drawing.panels([f"Pyramid in {tests[0].end}", "Error"], height=4.4)
    entries: dict[str, object] = dict(
        zip(
            ("Historical", "Simulated"),
            draw_pyramid(left, cells[0], "observed", "simulated"),
            strict=True,
        )
    )
    right.axvline(0, color=GREY, linewidth=0.8)
    for frame, test, style in zip(cells, tests, ("-", ":"), strict=False):
        for sex, own in frame.groupby("sex"):
            errors, colour = 100 * relative_errors(own), SEX_COLOURS[str(sex)]
            label = capital(f"{population_label(ALL, str(sex))}, {migration_label(test)}")
            marker = "o" if len(own) < 25 else ""
            (entries[label],) = right.plot(
                errors, drawing.drawn_ages(own), marker + style, color=colour
            )
    right.set_xlabel("Simulated less historical (% of historical)")
    drawing.legend(figure, entries)
    return figure


def draw_hindcast(axis: Axes, cells: pd.DataFrame, test: Hindcast) -> Entries:
    """Draw the forecast pyramid and its band over the historical one."""
    sexes = sorted(cells["sex"].unique(), reverse=True)
    historical, forecast = draw_pyramid(axis, cells, "observed", "simulated")
    historical.set(color=SEX_COLOURS[sexes[0]], alpha=0.35)  # Grey is for the band.
    for sex in sexes:
        own = cells[cells["sex"] == sex]
        widths = drawing.drawn_widths(own)
        edges = np.append(own["age"], own["age"].iloc[-1] + widths[-1])
        lower, upper = (
            own[name] / widths * (-1 if sex == "male" else 1) for name in ("lower", "upper")
        )
        axis.stairs(
            upper, edges, baseline=lower, orientation="horizontal", fill=True, color=INK, alpha=0.3
        )
    _widen(axis, cells)
    return {
        "Historical": historical,
        f"Forecast from {test.start}": forecast,
        f"{test.level:.0%} band": Patch(color=INK, alpha=0.3, linewidth=0),
    }


def _widen(axis: Axes, cells: pd.DataFrame) -> None:
    """Make room for the `upper` limits of a pyramid."""
    reach = 1.03 * (cells["upper"] / drawing.drawn_widths(cells)).max()
    left, right = axis.get_xlim()
    axis.set_xlim(min(left, -reach * (cells["sex"] == "male").any()), max(right, reach))


@as_svg
def hindcast_pyramid(cells: pd.DataFrame, test: Hindcast) -> Figure:
    """The forecast pyramid and its band over the historical one, and the same as a share of it."""
    sexes = sorted(cells["sex"].unique(), reverse=True)
    figure, (left, right) = drawing.panels(
        [f"Pyramid in {test.end}", "Error, within the band or not"], height=4.6
    )
    entries = draw_hindcast(left, cells, test)
    right.axvline(0, color=INK, linewidth=0.8)
    for sex in sexes:
        own, colour = cells[cells["sex"] == sex], SEX_COLOURS[sex]
        observed, ages = own["observed"].where(own["observed"] > 0), drawing.drawn_ages(own)
        central, lower, upper = (
            100 * (own[name] / observed - 1) for name in ("simulated", "lower", "upper")
        )
        right.fill_betweenx(ages, lower, upper, color=colour, alpha=0.18, linewidth=0)
        (entries[title_of(sex)],) = right.plot(central, ages, color=colour)
    right.set_xlim(np.clip(right.get_xlim(), -_WIDEST_ERROR, _WIDEST_ERROR).tolist())
    right.set_xlabel("Forecast less historical (% of historical)")
    drawing.legend(figure, entries)
    return figure


@as_svg
def error_sources(cells: pd.DataFrame) -> Figure:
    """The parts of a hindcast's error by age, for each sex and all groups together."""
    sums = cells.groupby(["sex", "age", "age_width"], as_index=False)[["observed", *SOURCES]].sum()
    parts, entries = list(sums.groupby("sex")), {}
    figure, axes = drawing.panels([title_of(str(sex)) for sex, _ in parts], height=2.6)
    for axis, (_, own) in zip(axes, parts, strict=True):
        axis.axhline(0, color=GREY, linewidth=0.8)
        for (name, colour), style in zip(
            drawing.colours(SOURCES).items(), ("-", "--", ":"), strict=True
        ):
            errors = 100 * own[name] / own["observed"].where(own["observed"] > 0)
            (entries[capital(name)],) = axis.plot(
                drawing.drawn_ages(own), errors, style, color=colour
            )
    drawing.label_axes(axes, AGE_AXIS, "Error (% of historical)")
    drawing.legend(figure, entries)
    return figure


def draw_banded_pyramid(
    axis: Axes, pyramids: pd.DataFrame, year: int, verb: str, band: str
) -> Entries:
    """Draw one year of `pyramids` with its limits, against the first."""
    pyramids = pyramids[pyramids["age"] <= 110]
    start = pyramids["year"].min()
    first = pyramids.loc[pyramids["year"] == start, "population"].to_numpy()
    cells = pyramids[pyramids["year"] == year].assign(start=first)
    handles = draw_pyramid(axis, cells, "population", "start")
    for sex, own in cells.groupby("sex"):
        lower, upper = (own[name] * (-1 if sex == "male" else 1) for name in ("lower", "upper"))
        colour = SEX_COLOURS[str(sex)]
        axis.fill_betweenx(
            own["age"], lower, upper, step="post", color=colour, alpha=0.8, linewidth=0
        )
    _widen(axis, cells)
    entries = dict(zip((verb, f"In {start}"), handles, strict=True))
    return entries | ({band: Patch(color=INK, alpha=0.6)} if band else {})


@as_svg
def pyramids_with_bands(pyramids: pd.DataFrame, years: list[int], verb: str, band: str) -> Figure:
    """The pyramids of some years with their limits, against the first."""
    figure, axes = drawing.panels([str(year) for year in years], height=3.8)
    for axis, year in zip(axes, years, strict=True):
        axis.sharex(axes[0])
        entries = draw_banded_pyramid(axis, pyramids, year, verb, band)
    drawing.legend(figure, entries)
    return figure


def draw_projected_pyramid(
    axis: Axes, projection: Projection, year: int, group: str | None = None
) -> Entries:
    """Draw one year's pyramid against the first, for one group or all together."""

    def counts(year: int) -> "pd.Series[float]":
        cells = projection.pyramid(year)
        cells = cells[cells["group"] == group] if group and "group" in cells else cells
        return cells.groupby(["sex", cells["age"].clip(upper=OPEN_AGE_SHOWN)])["population"].sum()

    start = projection.years[0]
    cells = pd.DataFrame({"then": counts(year), "start": counts(start), "age_width": 1})
    handles = draw_pyramid(axis, cells.reset_index(), "then", "start")
    return dict(zip(("Projected", f"In {start}"), handles, strict=True))


@as_svg
def projected_pyramids(projection: Projection, years: Sequence[int]) -> Figure:
    """The pyramids of some years, against the first."""
    figure, axes = drawing.panels([str(year) for year in years], height=3.8)
    for axis, year in zip(axes, years, strict=True):
        axis.sharex(axes[0])
        entries = draw_projected_pyramid(axis, projection, year)
    drawing.legend(figure, entries)
    return figure
