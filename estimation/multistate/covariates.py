"""Turn a panel's columns into a standardised design matrix."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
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

from .formulas import Expansion, Formula, expand, parse

_MOST_LEVELS = 30


@dataclass(frozen=True)
class Design:
    """The covariates. A categorical one has a column for each level but the first.

    Attributes:
        levels: The levels of each panel column that is read; none if it is numeric.
        columns: For each column, its covariate or formula, and its name.
        means: The mean of each column.
        spreads: Its standard deviation.
        typical: Each covariate's mean; but 0 for an indicator, and the first level of a category.
        expansions: What each formula needs in order to code another person.
    """

    levels: Mapping[str, tuple[str, ...]]
    columns: tuple[tuple[str, str], ...]
    means: Array
    spreads: Array
    typical: dict[str, Any]
    expansions: Mapping[str, Expansion] = field(default_factory=dict)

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
        numbers = {}
        for name, levels in self.levels.items():
            value = values[name]
            if levels and (label := state_label(value)) not in levels:
                raise InputError(f"{name} has no level {label!r}. {choices(label, levels)}")
            if not levels and not (
                isinstance(value, Real | np.bool_) and np.isfinite(float(value))
            ):
                raise InputError(f"{name} is {value!r}. Give a finite number.")
            numbers[name] = float(levels.index(state_label(value)) if levels else value)
        row: list[float] = []
        for owner in dict.fromkeys(owner for owner, _ in self.columns):
            if owner in self.expansions:
                row.extend(self.expansions[owner].encode(numbers, self.levels))
            else:
                row.extend(_code(floats([numbers[owner]]), self.levels[owner])[:, 0])
        return floats(row)

    def encode_all(self, people: pd.DataFrame) -> Array:
        """The columns for many people, one to a row."""
        numbers = {}
        for name, levels in self.levels.items():
            if levels:
                labels = pd.Index(people[name].map(state_label))
                numbers[name] = floats(pd.Index(levels).get_indexer(labels))
                numbers[name][numbers[name] < 0] = np.nan
            else:
                is_text = people[name].dtype.kind not in "biuf"
                numbers[name] = np.full(len(people), np.nan) if is_text else floats(people[name])
        if np.isfinite(list(numbers.values())).all():
            blocks = [
                self.expansions[owner].encode_all(numbers, self.levels)
                if owner in self.expansions
                else _code(numbers[owner], self.levels[owner])
                for owner in dict.fromkeys(owner for owner, _ in self.columns)
            ]
            if np.isfinite(columns := np.concatenate(blocks).T).all():
                return columns
        # One at a time, which says what is wrong.
        return floats([self.encode(dict(row)) for _, row in people.astype(object).iterrows()])


def variables(panel: Panel, names: Iterable[str]) -> list[str]:
    """The panel's columns that these covariates read, whether by name or in a formula."""
    names = list(names)
    return _variables(names, _formulas(panel, names))


def _variables(names: Iterable[str], formulas: Mapping[str, Formula]) -> list[str]:
    read = (formulas[name].aliases if name in formulas else [name] for name in names)
    return list(dict.fromkeys(chain.from_iterable(read)))


def _formulas(panel: Panel, names: Iterable[str]) -> dict[str, Formula]:
    """Parse the names that are formulas. A column of the same name comes first."""
    rows = panel._rows
    formulas = {
        name: parse(name) for name in names if "~" in name and not rows.has(rows.find(name))
    }
    for formula in formulas.values():
        for name in formula.aliases:
            if not rows.has(rows.find(name)):
                raise formula.error(
                    f"names {name!r}, which is not a column of {rows.location}. "
                    + choices(name, rows.frame.columns)
                )
    return formulas


def read_design(
    panel: Panel, names: Iterable[str], categorical: Iterable[str], needed: Flags
) -> tuple[Design, Array]:
    """Give the design, and its standardised values by column and observation.

    A name that begins with ~ is a formula. Only the observations `needed`, those that begin an
    interval, must have values.
    """
    names = list(dict.fromkeys(names))
    formulas = _formulas(panel, names)
    numbers, levels = _read_all(panel, names, formulas, set(categorical), needed)

    def refuse_infinite(label: str, column: Array) -> None:
        if not np.isfinite(column).all():
            values = np.zeros(len(needed))
            values[needed] = column
            panel._refuse(
                ~np.isfinite(values),
                lambda at: (
                    f"has {label} {values[at]}, which is not a finite number. Correct the row, or "
                    "change the formula."
                ),
            )

    expansions, columns, blocks = {}, [], [np.empty((0, needed.sum()))]
    for name in names:
        if name not in formulas:
            labels = [f"{name}={level}" for level in levels[name][1:]] or [name]
            block = _code(numbers[name], levels[name])
        elif formulas[name].terms:
            expansions[name], block = expand(formulas[name], numbers, levels, refuse_infinite)
            labels = list(expansions[name].labels)
        else:
            continue
        columns += [(name, label) for label in labels]
        blocks.append(block)
    matrix = np.concatenate(blocks)
    typical = {name: _typical(numbers[name], levels[name]) for name in levels}
    means, spreads = matrix.mean(axis=1), matrix.std(axis=1)
    standardised = np.zeros((len(columns), len(needed)))
    standardised[:, needed] = (matrix - means[:, None]) / spreads[:, None]
    return Design(levels, tuple(columns), means, spreads, typical, expansions), standardised


def _read_all(
    panel: Panel,
    names: list[str],
    formulas: Mapping[str, Formula],
    categorical: set[str],
    needed: Flags,
) -> tuple[dict[str, Array], dict[str, tuple[str, ...]]]:
    """Every underlying column's numbers at the observations `needed`, and its levels."""
    wrapped = {name for formula in formulas.values() for name in formula.categorical}
    bare = {*names, *(name for formula in formulas.values() for name in formula.bare)}
    numbers, levels = {}, {}
    for name in _variables(names, formulas):
        is_categorical = name in categorical or name in wrapped - bare
        own, levels[name] = _read(panel, name, is_categorical, needed)
        if name in wrapped and not levels[name]:
            raise InputError(
                f"{name} is a category in C({name}), and a number elsewhere among the covariates. "
                f"Write C({name}) throughout, or copy the column under another name."
            )
        numbers[name] = own[needed]
    return numbers, levels


def _code(numbers: Array, levels: tuple[str, ...]) -> Array:
    """The columns of a plain covariate: itself, or an indicator of each level but the first."""
    return floats(numbers == np.arange(1, len(levels))[:, None]) if levels else numbers[None]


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
