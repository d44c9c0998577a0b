"""What the figures on a single Axes share: the Axes itself, options, populations and the legend."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.tables.labels import ALL, choices, in_natural_order, period_label
from lexisfit.estimation import MortalityFit, Smoothing

from ..page.words import joined
from . import drawing
from .drawing import PALETTE, SEX_COLOURS, Entries, title_of

MOST_LINES = 12


def draw(figures: Any, result: object, axis: Axes | None, **options: Any) -> Axes:
    """Draw with the function that `figures` dispatches to, on a new figure if there is no Axes."""
    drawer = figures.dispatch(type(result))
    options = {name: value for name, value in options.items() if value is not None}
    known = list(inspect.signature(drawer).parameters)[2:]
    is_supported = drawer is not figures.dispatch(object)
    if is_supported and (unknown := [name for name in options if name not in known]):
        takes = f" It takes {joined(known)}." if known else ""
        raise InputError(
            f"This figure of a {type(result).__name__} has no choice of {joined(unknown)}. "
            f"Leave that out.{takes}"
        )
    if axis is not None:
        if not isinstance(axis, Axes):
            raise InputError(
                f"ax is a {type(axis).__name__}. Give one matplotlib Axes, such as axes[0]."
            )
        _add_legend(axis, drawer(result, axis, **options))
        return axis

    from matplotlib import pyplot  # Only its figures show in a notebook or a window.

    figure, axis = pyplot.subplots(layout="constrained")
    try:
        _add_legend(axis, drawer(result, axis, **options))
    except BaseException:
        pyplot.close(figure)  # A notebook would show it empty, under the error.
        raise
    return axis


def _add_legend(axis: Axes, entries: Entries) -> None:
    """Add to what the legend has, so that several results can share an Axes."""
    if not entries:
        return
    handles, labels = axis.get_legend_handles_labels()
    earlier: Entries = dict(zip(labels, handles, strict=True))
    if box := axis.get_legend():
        texts = [text.get_text() for text in box.get_texts()]
        earlier = dict(zip(texts, box.legend_handles, strict=True)) | earlier
    entries, new = earlier, entries
    for name, handle in new.items():
        label, count = name, 1
        while label in entries and _colour(entries[label]) != _colour(handle):
            label = f"{name} ({(count := count + 1)})"
        if label not in entries:
            handle.set_label(label)  # For a later call of the user's own to `legend`.
            entries[label] = handle
    # Matplotlib hides labels that start with an underscore, so the text is set afterwards.
    box = axis.legend(list(entries.values()), ["-"] * len(entries), fontsize="small")
    for text, label in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def _colour(handle: object) -> str | None:
    return to_hex(handle.get_color()) if isinstance(handle, Line2D) else None


def refusal(result: object, figure: str, wanted: str) -> InputError:
    """The error for an object that has no such figure."""
    return InputError(f"There is no {figure} for a {type(result).__name__}. Give {wanted}.")


def name_axes(axis: Axes, across: str, up: str) -> None:
    """Name both axes, wherever the panel stands."""
    drawing.label_axes([axis], across, up)
    axis.set_ylabel(up)


def entitle(axis: Axes, title: str) -> None:
    """Give a title, unless the user has."""
    if not axis.get_title():
        axis.set_title(drawing.fitted_title(title, 2), parse_math=False)


def free_colour(axis: Axes, sex: str = "male") -> str:
    """The colour of a sex, or if that is taken the next one that is not."""
    taken = {to_hex(line.get_color()) for line in axis.lines}
    taken |= {to_hex(patch.get_edgecolor()) for patch in axis.patches}
    free = (each for each in (SEX_COLOURS[sex], *PALETTE) if each.lower() not in taken)
    return next(free, SEX_COLOURS[sex])


def check_choice(name: str, wanted: object, known: Iterable[object]) -> None:
    """Refuse a sex, a group or the like that the result does not have."""
    labels = in_natural_order(map(str, known))
    if wanted is not None and str(wanted) not in labels:
        raise InputError(f"The result has no {name} {wanted!r}. {choices(str(wanted), labels)}")


def chosen(
    keys: Iterable[tuple[str, str]], sex: str | None, group: str | None, most: int = MOST_LINES
) -> list[tuple[str, str]]:
    """The pairs of group and sex that were asked for, in order, if there are few enough."""
    keys = list(dict.fromkeys(keys))
    check_choice("group", group, (each for each, _ in keys))
    keys = [key for key in keys if group is None or key[0] == str(group)]
    check_choice("sex", sex, (each for _, each in keys))
    keys = [key for key in keys if sex in (None, key[1])]
    groups, sexes = (in_natural_order(labels) for labels in zip(*keys, strict=True))
    if len(keys) > most:
        narrower = {"group": groups, "sex": sexes if most == 1 else []}
        remedies = (str(Remedy(name, own[0], "")) for name, own in narrower.items() if own[1:])
        raise InputError(
            f"There are {len(keys)} populations, and this figure has room for {most}. "
            f"Choose, as with {joined(remedies)}."
        )
    return sorted(keys, key=lambda key: (groups.index(key[0]), key[1]))


def split(
    cells: pd.DataFrame, sex: str | None, group: str | None, most: int = MOST_LINES
) -> dict[tuple[str, str], pd.DataFrame]:
    """The rows of each population that was asked for."""
    cells = cells.assign(group=cells.get("group", ALL), sex=cells.get("sex", "total"))
    parts = {(str(one), str(other)): own for (one, other), own in cells.groupby(["group", "sex"])}
    return {key: parts[key] for key in chosen(parts, sex, group, most)}


def coloured(axis: Axes, keys: Sequence[tuple[str, str]]) -> Iterable[tuple[tuple[str, str], str]]:
    """A colour for each population: by sex, or along a ramp if there are many."""
    ramp = list(drawing.colours([str(key) for key in keys]).values())
    for key, shade in zip(keys, ramp, strict=True):
        yield key, shade if len(keys) > len(PALETTE) else free_colour(axis, key[1])


def period_of(cells: pd.DataFrame, year: int | None) -> tuple[pd.DataFrame, str]:
    """The rows and the name of the period that holds `year`, or of the last one."""
    starts = cells.get("year", pd.Series(0, cells.index)).fillna(0)
    widths = cells.get("year_width", pd.Series(1, cells.index))
    if not starts.any():
        if year is not None:
            raise InputError("The result has no years. Leave out the year.")
        return cells, ""
    inside = starts == starts.max() if year is None else (starts <= year) & (year < starts + widths)
    if not inside.any():
        raise InputError(
            f"The result has nothing for {year}. Choose a year that it has, from "
            f"{starts.min():.0f} to {(starts + widths).max() - 1:.0f}."
        )
    return cells[inside], period_label(int(starts[inside].max()), int(widths[inside].max()))


def label_of(key: tuple[str, str], *more: str) -> str:
    """Name a population in a legend, with its period or the like."""
    return ", ".join(filter(None, [title_of(key[1], key[0]), *more]))


def fits_of(
    result: MortalityFit | Smoothing,
    sex: str | None,
    group: str | None,
    year: int | None,
    most: int,
) -> dict[tuple[str, str], MortalityFit]:
    """The fit of each population that was asked for. Of one for each period, that of `year`."""
    fits = result.fits if isinstance(result, Smoothing) else [result]
    found = {}
    for key in chosen(((fit.group, fit.sex) for fit in fits), sex, group, most):
        own = [fit for fit in fits if (fit.group, fit.sex) == key]
        cells = pd.concat(fit.cells.assign(place=place) for place, fit in enumerate(own))
        found[key] = own[period_of(cells, year)[0]["place"].iloc[0]]
    return found
