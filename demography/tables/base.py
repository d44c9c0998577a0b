"""What all tables share: selection, pooling and the ledger."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ..errors import InputError, Remedy
from .cells import (
    CELL,
    PERIOD,
    POPULATION,
    STRATUM,
    Bounds,
    Span,
    Years,
    as_years,
    bounds,
    joined,
    require_each,
    sorted_by,
    spans,
    strata_of,
    tidy,
    touching,
)
from .display import Displayed, with_ledger
from .grids import add_up, merge_classes, pool_oldest, shared_starts
from .labels import (
    ALL,
    SEXES,
    Cell,
    choices,
    counted,
    in_natural_order,
    interval_label,
    listing,
    period_label,
    span_label,
    spans_label,
)
from .ledger import Action, LedgerEntry, Source


@dataclass(frozen=True, eq=False, repr=False)
class Table(Displayed):
    """Counts on age classes [age, age + age_width) and periods [year, year + year_width).

    The open age group has an infinite width. `ledger` lists every row that was dropped, merged
    or filled, and every assumption made, since the data were read from `sources`.
    """

    cells: pd.DataFrame
    sources: tuple[Source, ...] = ()
    ledger: tuple[LedgerEntry, ...] = ()

    kind: ClassVar[str]
    keys: ClassVar[list[str]] = CELL
    values: ClassVar[list[str]]

    def __post_init__(self) -> None:
        columns = [*self.keys, *self.values]
        if not set(columns) <= set(self.cells.columns):
            raise InputError(f"Build this table with demography.{self.kind}_table(frame).")
        object.__setattr__(self, "cells", sorted_by(self.cells[columns], self.keys))

    @cached_property
    def _strata(self) -> list[tuple[int, int, str, str]]:
        """The year, the length of the period, the group and the sex of each schedule."""
        return strata_of(self.cells)

    @property
    def name(self) -> str:
        """The names of the inputs."""
        return " and ".join(source.name for source in self.sources) or f"{self.kind} table"

    @property
    def sexes(self) -> list[str]:
        """The sexes present; `total` for a population that is not split."""
        return sorted({sex for *_, sex in self._strata})

    @property
    def groups(self) -> list[str]:
        """The groups present; `all` for a population that is not split."""
        return sorted({group for *_, group, _ in self._strata})

    @property
    def periods(self) -> list[tuple[int, int]]:
        """The first year and the length of each period, in order."""
        return sorted({(int(year), int(width)) for year, width, *_ in self._strata})

    @property
    def year_range(self) -> str:
        """The years covered, in words. A few gaps are shown, but not all those between censuses."""
        runs = joined((year, year + width - 1) for year, width in self.periods)
        if len(runs) > 4:
            runs = [(runs[0][0], runs[-1][1])]
        return listing(period_label(first, last - first + 1) for first, last in runs)

    @property
    def age_range(self) -> str:
        """The ages covered, in words."""
        last = self.cells.loc[self.cells["age"] == self.cells["age"].max()].iloc[0]
        if math.isinf(last["age_width"]):
            return f"{self.cells['age'].min()} to {last['age']}+"
        return span_label(self.cells["age"].min(), last["age"] + last["age_width"] - 1)

    def to_frame(self) -> pd.DataFrame:
        """Give a tidy copy of the data."""
        return tidy(self.cells)

    def select(
        self,
        *,
        sex: str | None = None,
        years: Years | None = None,
        ages: Span | None = None,
        group: str | None = None,
        cause: str | None = None,
    ) -> Self:
        """Keep one sex, group or cause, and the cells that touch `ages` and `years`.

        A tuple (first, last) is a range. `years` may also be a list, such as [(1990, 2019), 2022].
        """
        table = self
        for column, label in (("sex", sex), ("group", group), ("cause", cause)):
            if label is None:
                continue
            labels = table.cells.get(column, pd.Series([ALL]))
            if str(label) not in (known := in_natural_order(labels.unique())):
                remedy = choices(str(label), known)
                if known in ([ALL], ["total"]):
                    remedy = f"The table is not split by {column}: leave out {Remedy(column)}."
                raise InputError(f"{self.name}: no row has {column} {label!r}. {remedy}")
            kept = table.cells[labels == str(label)]
            table = replace(table, cells=kept)
        if years is not None:
            table = table._select_spans("year", spans(years))
        if ages is not None:
            table = table._select_spans("age", [bounds(ages)])
        return table

    def narrowed(self, *, sex: str | None = None, group: str | None = None) -> Self:
        """Select a sex or a group, but only if the table is divided in that way."""
        return self.select(
            sex=None if self.sexes == ["total"] else sex,
            group=None if self.groups == [ALL] else group,
        )

    def _select_spans(self, column: str, listed: list[Bounds]) -> Self:
        start, width = self.cells[column], self.cells[f"{column}_width"]
        if not (touches := touching(listed, start, width)).any():
            covered = self.age_range if column == "age" else self.year_range
            raise InputError(
                f"{self.name}: no row is left for {Remedy(f'{column}s', as_years(listed))}. "
                f"The table covers {covered}; choose {column}s that it has."
            )
        require_each(listed, start, width, self.name)
        listed = joined(listed)
        within = [(start >= first) & (start + width - 1 <= last) for first, last in listed]
        beyond = touches & ~np.any(within, axis=0)
        names = dict.fromkeys(map(interval_label, start[beyond], width[beyond]))
        return self.changed(
            self.cells if touches.all() else self.cells[touches],
            "noted",
            beyond.sum(),
            f"The selection of {column}s {spans_label(listed)} cuts through "
            f"{listing(names)}, which is kept whole.",
        )

    def schedules(self, by: list[str] = STRATUM) -> Iterator[tuple[Cell, pd.DataFrame]]:
        """Yield the coordinates and the cells of each period, group and sex."""
        for key, cells in self.cells.groupby(by):
            yield dict(zip(by, key, strict=True)), cells

    def populations(self) -> list[Self]:
        """Give a table for each group and sex."""
        return [replace(self, cells=cells) for _, cells in self.cells.groupby(POPULATION)]

    def changed(self, cells: pd.DataFrame, action: Action, rows: int, reason: str) -> Self:
        """Give a table with other cells, and say why in the ledger if any row was concerned."""
        entries = (LedgerEntry(self.name, action, int(rows), reason),) if rows else ()
        if cells is self.cells and not entries:
            return self
        return replace(self, cells=cells, ledger=self.ledger + entries)

    def __repr__(self) -> str:
        head = (
            f"{type(self).__name__} from {self.name}: {counted(len(self.cells), 'row')}, "
            f"{self.year_range}, ages {self.age_range}, {listing(self.sexes)}"
        )
        return with_ledger(head, self.ledger)

    def _preview(self) -> pd.DataFrame:
        return tidy(self.cells).dropna(axis="columns", how="all")


@dataclass(frozen=True, eq=False, repr=False)
class CountTable(Table):
    """A table whose values can be added up."""

    def pool(self, *columns: Literal["sex", "group"]) -> Self:
        """Add up the sexes or the groups, on the finest age grid that they share."""
        table = self
        for column in columns:
            if column not in POPULATION:
                raise InputError(f"Cannot pool over {column!r}. {choices(column, POPULATION)}")
            cells, labels = table.cells, in_natural_order(table.cells[column].unique())
            if len(labels) > 1:
                others = [name for name in STRATUM if name != column]
                pooled = merge_classes(cells, shared_starts(cells, others))
                pooled = pooled.assign(**{column: SEXES[-1] if column == "sex" else ALL})
                table = table.changed(
                    add_up(pooled, self.keys),
                    "merged",
                    len(cells),
                    f"The rows for {listing(labels)} are added together.",
                )
        return table

    def merge_groups(self, groups: int | Mapping[str, Iterable[str | int]]) -> Self:
        """Add up groups: each run of so many neighbours, or those listed under each new name.

        With 2, ten deciles become the quintiles 1 to 5. A group that is not listed stays as it is.
        """
        labels = in_natural_order(self.groups)
        if not isinstance(groups, Mapping):
            if groups < 1 or len(labels) % groups:
                raise InputError(
                    f"{self.name}: its {counted(len(labels), 'group')} cannot be merged {groups} "
                    "at a time. Give a number that divides them, or list the members of each."
                )
            runs = np.reshape(labels, (-1, groups)).tolist()
            groups = {str(number): run for number, run in enumerate(runs, 1)}
        names: dict[str, str] = {}
        for name, members in groups.items():
            for member in map(str, [members] if isinstance(members, str | int) else members):
                if member not in labels or member in names:
                    fault = "is listed twice" if member in names else "is not there"
                    raise InputError(
                        f"{self.name}: group {member!r} {fault}. {choices(member, labels)}"
                    )
                names[member] = str(name)
        if clash := set(names.values()) & (set(labels) - set(names)):
            raise InputError(
                f"{self.name}: there is a group {listing(clash)} already. Choose another name."
            )
        cells = self.cells.assign(merged=self.cells["group"].replace(names))
        others = [*PERIOD, "sex", "merged"]
        sizes = cells.groupby(others)["group"].nunique()
        if (sizes != sizes.groupby("merged").transform("max")).any():
            raise InputError(
                f"{self.name}: some group lacks a year or a sex. Select those that all have."
            )
        cells = merge_classes(self.cells, shared_starts(cells, others))
        cells = add_up(cells.assign(group=cells["group"].replace(names)), self.keys)
        parts = (
            f"{listing(old for old in names if names[old] == new)} into {new}"
            for new in map(str, groups)
        )
        return self.changed(
            cells,
            "merged",
            len(self.cells),
            f"Groups are merged: {listing(parts, separator='; ')}.",
        )

    def with_open_age(self, open_age: int) -> Self:
        """Merge the classes from `open_age` up into one open group."""
        cells, merged = pool_oldest(self.cells, open_age, self.name)
        return self.changed(cells, "merged", merged, f"Ages from {open_age} up are pooled.")
