"""Figures of causes of death, and of their part in a difference."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import MortalityTable
from lexisfit.demography.tables.labels import interval_label

from . import drawing
from .drawing import AGE_AXIS, GREY, RATE_AXIS, SEX_COLOURS, as_svg, title_of
from .rates import rate_line

_MOST_CAUSES_DRAWN = 6
_OTHERS = "all the rest"


@as_svg
def crude_and_net(survival: pd.DataFrame, causes: list[str]) -> Figure:
    """Each cause's crude and net chance of death, by age."""
    sexes = sorted(set(survival["sex"]))
    figure, axes = drawing.panels([title_of(sex) for sex in sexes])
    closed, entries = survival[np.isfinite(survival["age_width"])], {}
    for axis, sex in zip(axes, sexes, strict=True):
        for cause, colour in drawing.colours(causes).items():
            own = closed[(closed["sex"] == sex) & (closed["cause"] == cause)]
            ends = own["age"] + own["age_width"]
            (entries[cause],) = axis.plot(ends, own["incidence"], color=colour)
            axis.plot(ends, 1 - own["net_survival"], "--", color=colour, linewidth=1)
    drawing.label_axes(axes, AGE_AXIS, "Probability")
    drawing.legend(figure, entries)
    return figure


@as_svg
def rates_by_cause(table: MortalityTable, causes: list[str]) -> Figure:
    """A panel of rates by age for each cause."""
    columns = 4 if len(causes) > 9 else 2 if len(causes) == 4 else 3
    figure, axes = drawing.panels(causes, columns=columns, height=1.8 if columns == 4 else 2.3)
    rates, entries = estimation.crude_rates(table), {}
    for axis, cause in zip(axes, causes, strict=True):
        for sex in table.sexes:
            own = rates[(rates["sex"] == sex) & (rates["cause"] == cause)]
            entries[title_of(sex)] = rate_line(axis, own, SEX_COLOURS[sex], 1)
        axis.set_xlim(rates["age"].min(), drawing.drawn_ages(rates).max() + 1)
    drawing.log_scale(axes)
    figure.supxlabel(AGE_AXIS, fontsize="medium")
    figure.supylabel(RATE_AXIS, fontsize="medium")
    drawing.legend(figure, entries)
    return figure


def age_bands(parts: pd.DataFrame) -> pd.DataFrame:
    """Add single ages up into tens, with infants apart."""
    is_start = (parts["age"] % 10 == 0) | (parts["age"] == 1) | (parts["age"] == parts["age"].min())
    starts = np.unique(parts.loc[is_start & (parts["age"] <= max(90, parts["age"].min())), "age"])
    ends = np.append(starts[1:], np.inf)
    band = np.searchsorted(starts, parts["age"], side="right") - 1
    labels = [interval_label(start, end - start) for start, end in zip(starts, ends, strict=True)]
    return parts.assign(band=pd.Categorical.from_codes(band, pd.Index(labels)))


@as_svg
def contribution_bars(parts: pd.DataFrame, by_sex: bool) -> Figure:
    """The parts of a difference in life expectancy, stacked by cause in each band of ages."""
    sizes = parts["contribution"].abs().groupby(parts["cause"]).sum().sort_values(ascending=False)
    leading = [str(cause) for cause in sizes.index[:_MOST_CAUSES_DRAWN]]
    parts = age_bands(parts).assign(
        cause=parts["cause"].where(parts["cause"].isin(leading), _OTHERS)
    )
    sexes, entries = sorted(set(parts["sex"])), {}
    figure, axes = drawing.panels([title_of(sex) if by_sex else "" for sex in sexes], height=2.8)
    colours = drawing.colours(leading) | {_OTHERS: GREY}
    for axis, sex in zip(axes, sexes, strict=True):
        sums = (
            parts[parts["sex"] == sex]
            .groupby(["band", "cause"], observed=True)["contribution"]
            .sum()
            .unstack()
        )
        above, below = np.zeros((2, len(sums)))
        for cause in (each for each in colours if each in sums):
            values = sums[cause].to_numpy()
            base = np.where(values > 0, above, below)
            entries[cause] = axis.bar(list(sums.index), values, bottom=base, color=colours[cause])
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        axis.axhline(0, color=GREY, linewidth=0.8)
        axis.use_sticky_edges = False
        axis.tick_params(axis="x", labelsize=7 if len(sexes) > 1 else 9)
    drawing.label_axes(axes, AGE_AXIS, "Years of life")
    if len(entries) > 1:
        drawing.legend(figure, entries)
    return figure
