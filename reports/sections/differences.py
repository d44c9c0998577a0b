"""The section on why two life expectancies differ."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import DataWarning, InputError, MortalityTable
from lexisfit.demography.tables.labels import ALL, interval_label, period_label, population_label
from lexisfit.estimation.causes.decomposition import Axis, Label, sides

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, GREY, as_svg, title_of
from ..page.section import Section
from ..page.words import age_name, number

Contrast = tuple[Axis, Label | None, Label | None]
_MOST_CAUSES = 6
_OTHERS = "all the rest"


def usual_contrasts(table: MortalityTable) -> list[Contrast]:
    """The first against the last, on each axis that has two."""
    sizes: dict[Axis, int] = {
        "sex": len(table.sexes),
        "year": len(table.periods),
        "group": len(table.groups),
    }
    return [(axis, None, None) for axis, size in sizes.items() if size > 1]


def differences_section(
    table: MortalityTable, contrasts: Sequence[Contrast], **rules: Any
) -> Section:
    """Each contrast by age and cause, in the last period and for all groups unless it is theirs."""
    section = Section("Why life expectancies differ")
    section.say(
        "A difference in life expectancy is shared among the ages, and among the causes if they "
        "are known, so that the parts add up to it exactly."
    )
    for axis, *given in contrasts:
        try:
            first, second = sides(table, axis, *given)
            part = table if axis == "year" else table.select(years=table.periods[-1][0])
            part = part if axis == "group" else part.pool("group")
            with warnings.catch_warnings(
                action="ignore", category=DataWarning
            ):  # The life tables give them.
                parts = estimation.decompose(part, axis, first, second, **rules)
        except InputError as error:
            section.say(f"There is no comparison by {axis}. {error}", "missing")
            continue
        section.tables[f"decomposition_by_{axis}"] = parts
        parts = parts.assign(cause=parts.get("cause", ALL), sex=parts.get("sex", "total"))
        names = [_name(table, axis, each) for each in (first, second)]
        when = "" if axis == "year" else f" in {period_label(*table.periods[-1])}"
        subject = (
            f"life expectancy at {age_name(parts['age'].min())}{when}: {names[1]} less {names[0]}"
        )
        section.show(_bars(parts, axis != "sex"), f"Contributions to {subject}.")
        section.tabulate(
            f"The difference in {subject}, in years.",
            (
                _summary(own, title_of(str(sex)) if axis != "sex" else "All")
                for sex, own in parts.groupby("sex")
            ),
            styles=["text", "number", "text", "text"],
        )
    return section


def _name(table: MortalityTable, axis: Axis, label: Label) -> str:
    if axis == "year":
        return period_label(*table.select(years=int(label)).periods[0])
    return f"group {label}" if axis == "group" else population_label(ALL, str(label))


def _bands(parts: pd.DataFrame) -> pd.DataFrame:
    """Add single ages up into tens, with infants apart."""
    is_start = (parts["age"] % 10 == 0) | (parts["age"] == 1) | (parts["age"] == parts["age"].min())
    starts = np.unique(parts.loc[is_start & (parts["age"] <= max(90, parts["age"].min())), "age"])
    ends = np.append(starts[1:], np.inf)
    band = np.searchsorted(starts, parts["age"], side="right") - 1
    labels = [interval_label(start, end - start) for start, end in zip(starts, ends, strict=True)]
    return parts.assign(band=pd.Categorical.from_codes(band, pd.Index(labels)))


def _summary(parts: pd.DataFrame, name: str) -> dict[str, str]:
    def largest(column: str) -> str:
        sums = _bands(parts).groupby(column, observed=True)["contribution"].sum()
        if list(sums.index) == [ALL]:
            return "not known"
        sums = sums.sort_values(ascending=sums.sum() < 0)
        # The largest part in the direction of the whole, and any larger one against it.
        shown = sums.iloc[[0, -1] if abs(sums.iloc[-1]) > abs(sums.iloc[0]) else [0]]
        return ", against ".join(
            f"{label} ({number(part, '+.2f')})" for label, part in shown.items()
        )

    total = number(parts["contribution"].sum(), "+.2f")
    return {
        "Population": name,
        "Difference": total,
        "Ages that weigh most": largest("band"),
        "Cause that weighs most": largest("cause"),
    }


@as_svg
def _bars(parts: pd.DataFrame, by_sex: bool) -> Figure:
    sizes = parts["contribution"].abs().groupby(parts["cause"]).sum().sort_values(ascending=False)
    leading = [str(cause) for cause in sizes.index[:_MOST_CAUSES]]
    parts = _bands(parts).assign(cause=parts["cause"].where(parts["cause"].isin(leading), _OTHERS))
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
