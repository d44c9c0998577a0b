"""Turn a panel's columns into a standardised design matrix."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import InputError, Panel, Remedy
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.intake.vocabulary import BLANKS
from lexisfit.demography.multistate.panels import Flags
from lexisfit.demography.multistate.states import state_label
from lexisfit.demography.tables.labels import choices, in_natural_order, listing

_MOST_LEVELS = 30


@dataclass(frozen=True)
class Design:
    """The covariates. A categorical one has a column for each level but the first.

    Attributes:
        levels: Each covariate's levels; none if it is numeric.
        columns: For each column, its covariate and its name.
        means: The mean of each column.
        spreads: Its standard deviation.
        typical: Each covariate's mean; but 0 for an indicator, and the first level of a category.
    """

    levels: Mapping[str, tuple[str, ...]]
    columns: tuple[tuple[str, str], ...]
    means: Array
    spreads: Array
    typical: dict[str, Any]

    @property
    def origin_distances(self) -> Array:
        """How far each column's mean lies from zero, in its standard deviations."""
        return self.means / self.spreads

    def standardise(self, values: Array) -> Array:
        """Centre and scale values of the columns, which are on the last axis."""
        return (values - self.means) / self.spreads

    def encode(self, values: Mapping[str, Any] | None) -> Array:
        """The columns for one person, not standardised. Every covariate must be given."""
        values = values or {}
        for name in values:
            if name not in self.levels:
                known = choices(name, self.levels) if self.levels else "It has no covariates."
                raise InputError(f"The fit has no covariate {name!r}. {known}")
        if missing := [name for name in self.levels if name not in values]:
            raise InputError(f"Give a value for {listing(missing)} in `covariates`.")
        row = []
        for name, levels in self.levels.items():
            value = values[name]
            if levels and (label := state_label(value)) not in levels:
                raise InputError(f"{name} has no level {label!r}. {choices(label, levels)}")
            if not levels and not (
                isinstance(value, Real | np.bool_) and np.isfinite(float(value))
            ):
                raise InputError(f"{name} is {value!r}. Give a finite number.")
            row += [state_label(value) == level for level in levels[1:]] if levels else [value]
        return floats(row)


def variables(panel: Panel, names: Iterable[str]) -> list[str]:
    """The panel's columns that these covariates read."""
    return list(dict.fromkeys(names))


def read_design(
    panel: Panel, names: Iterable[str], categorical: Iterable[str], needed: Flags
) -> tuple[Design, Array]:
    """Give the design, and its standardised values by column and observation.

    Only the observations `needed`, those that begin an interval, must have values.
    """
    levels, typical, columns, values = {}, {}, [], []
    for name in names:
        numbers, levels[name] = _read(panel, name, name in categorical, needed)
        typical[name] = _typical(numbers[needed], levels[name])
        if levels[name]:
            columns += [(name, f"{name}={level}") for level in levels[name][1:]]
            values += [numbers == position for position in range(1, len(levels[name]))]
        else:
            columns.append((name, name))
            values.append(numbers)
    matrix = floats(values).reshape(len(columns), len(needed))
    means, spreads = matrix[:, needed].mean(axis=1), matrix[:, needed].std(axis=1)
    standardised = np.where(needed, (matrix - means[:, None]) / spreads[:, None], 0)
    return Design(levels, tuple(columns), means, spreads, typical), standardised


def _typical(numbers: Array, levels: tuple[str, ...]) -> str | float:
    if levels:
        return levels[0]
    return 0.0 if np.isin(numbers, (0, 1)).all() else float(numbers.mean())


def _read(
    panel: Panel, name: str, categorical: bool, needed: Flags
) -> tuple[Array, tuple[str, ...]]:
    """A covariate's numbers, or its levels and the position of each value among them."""
    rows = panel._rows
    column = rows.find(name)
    raw, levels = rows.values(column), list[str]()
    numbers = floats(rows.floats(column))
    declared = raw.cat.categories if isinstance(raw.dtype, pd.CategoricalDtype) else None
    if categorical or declared is not None or not np.isfinite(numbers[panel._row[needed]]).all():
        codes, texts = rows.distinct(column)
        labels = np.array([state_label(text) for text in texts], dtype=object)[codes]
        used = labels[panel._row]
        panel._refuse(
            needed & pd.Series(used).isin(BLANKS).to_numpy(),
            lambda _: f"has no value of {name}. Fill it in, or remove the subject.",
        )
        is_number = np.isfinite(numbers[panel._row])
        if not categorical and declared is None and is_number[needed].mean() > 0.5:
            panel._refuse(
                needed & ~is_number,
                lambda at: (
                    f"has {name} {used[at]!r}, among values that are numbers. Correct it, or "
                    f"declare {Remedy('categorical', [name])}."
                ),
            )
        present = set(used[needed])
        levels = in_natural_order(present) if declared is None else list(map(state_label, declared))
        levels = [level for level in levels if level in present]
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"{rows.location}: {name} has {len(levels)} categories. "
                f"Merge them into {_MOST_LEVELS} at most, or write it as numbers."
            )
        rows.refuse_lookalikes(column, pd.Series(labels).where(np.isin(labels, levels)))
        numbers = floats(pd.Index(levels).get_indexer(pd.Index(labels)))
    first, second = numbers[panel._repeats.T]
    rows.refuse(
        pd.DataFrame(panel._repeats, columns=["other", "row"])[abs(first - second) > 0],
        lambda cell: (
            f"this row repeats {rows.place(cell['other'])} with another value of {name}. "
            "Remove one of them."
        ),
    )
    numbers = numbers[panel._row]
    if np.ptp(numbers[needed]) == 0:
        raise InputError(
            f"{rows.location}: {name} has one value for everyone, so it has no effect to estimate. "
            "Leave it out."
        )
    return numbers, tuple(levels)
