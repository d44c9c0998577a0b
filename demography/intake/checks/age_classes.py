"""Work out the age classes, and check that they tile the ages."""

import numpy as np
import pandas as pd

from lexisfit.demography.errors import Remedy
from lexisfit.demography.tables.cells import (
    AGE,
    CELL,
    POPULATION,
    STRATUM,
    first_rows,
    schedule_numbers,
)
from lexisfit.demography.tables.labels import Cell, cell_label, interval_label, listing, span_label

from ..rows import Rows

_STATE_WIDTHS = "If the classes really are so, state them in an age_width column."


def complete_grid(
    rows: Rows,
    cells: pd.DataFrame,
    *,
    last_age_closed: bool = False,
    ragged: bool = False,
    rolling: bool = False,
) -> pd.DataFrame:
    """Fill in the widths that the input leaves out, and refuse gaps and overlaps.

    Unless `ragged`, every schedule of a group must span the same ages. Periods may overlap
    only if they are `rolling`.
    """
    # The causes of one cell share its class.
    numbers = cells.groupby(CELL, dropna=False).ngroup().to_numpy()
    classes = cells[["row", *CELL]].iloc[np.unique(numbers, return_index=True)[1]]
    if not rolling:
        _refuse_overlapping_periods(rows, classes.iloc[first_rows(classes)])
    schedules = schedule_numbers(classes)
    following = classes[["age", "row"]].groupby(schedules).shift(-1)
    step = following["age"] - classes["age"]
    classes = classes.assign(
        step=step,
        before=step.groupby(schedules).shift(),
        after=step.groupby(schedules).shift(-1),
        next_row=following["row"],
        stated=classes["age_width"].notna(),
    )
    _refuse_overlaps_and_gaps(rows, classes)
    _refuse_irregular_steps(rows, classes)
    if not ragged:
        _refuse_unequal_spans(rows, classes)
        spans = classes.groupby("group")["age"].agg(["min", "max"]).drop_duplicates()
        ranges = listing(f"{first} to {last} in {name}" for name, first, last in spans.itertuples())
        rows.record("noted", len(classes) * (len(spans) > 1), f"The groups' ages differ: {ranges}.")
    widths = _infer_widths(rows, classes, last_age_closed).to_numpy()[numbers]
    return cells.assign(age_width=widths).reset_index(drop=True)


def refuse_duplicates(rows: Rows, cells: pd.DataFrame) -> None:
    """Raise if a cell has two rows, and name a column that tells them apart."""
    keys = [*CELL, "cause"] if "cause" in cells else CELL
    first = cells.groupby(keys, dropna=False)["row"].transform("min")

    def problem(cell: Cell) -> str:
        remedy = "Remove one row, or add the two together."
        for column in rows.unused():
            one, other = (rows.frame[[column]].iloc[cell[row], 0] for row in ("first", "row"))
            if one != other and rows.frame[[column]].nunique().max() <= len(cells) / 2 + 1:
                remedy = (
                    f"They differ in {column}: keep one kind with "
                    f"{Remedy('where', {column: str(one)})}, or keep all with "
                    f"{Remedy('columns', {'group': column})}."
                )
                if rows.unit != "line":
                    header = rows.headers[list(rows.frame.columns).index(column)]
                    remedy = f"They differ in {header}: keep one kind, or rename it to 'group'."
                break
        place = rows.place(cell["first"])
        return f"a duplicate of the cell on {place} ({cell_label(cell)}). {remedy}"

    rows.refuse(cells.assign(first=first)[cells["row"] != first], problem)


def _refuse_overlapping_periods(rows: Rows, periods: pd.DataFrame) -> None:
    previous = periods.groupby(POPULATION)[["row", "year", "year_width"]].shift()
    rows.refuse(
        periods.assign(other=previous["row"])[
            previous["year"] + previous["year_width"] > periods["year"]
        ],
        lambda cell: (
            f"the period {interval_label(cell['year'], cell['year_width'])} overlaps the one on "
            f"{rows.place(int(cell['other']))}. Keep periods that share no year."
        ),
    )


def _refuse_overlaps_and_gaps(rows: Rows, classes: pd.DataFrame) -> None:
    rows.refuse(
        classes[(classes["age_width"] > classes["step"]) | (classes["step"] == 0)],
        lambda cell: (
            f"this age class ({cell_label(cell)}) overlaps the one from age "
            f"{cell['age'] + cell['step']:g} on {rows.place(int(cell['next_row']))}. "
            "Remove one of them, or correct its width."
        ),
    )
    # Among classes written as ranges, a bare age such as 0 is one year wide.
    has_ranges = np.isfinite(classes["age_width"]).any()
    width = classes["age_width"].fillna(1) if has_ranges else classes["age_width"]
    rows.refuse(
        classes.assign(age_width=width)[width < classes["step"]],
        lambda cell: _gap(cell, cell["age_width"]),
    )


def _refuse_irregular_steps(rows: Rows, classes: pd.DataFrame) -> None:
    """Tell a wide class from a missing row, where the input gives only starting ages.

    Real grids widen with age and do so at round ages: 0, 1, 5, 10 or 0, 1, 2, 3, 4, 5, 10.
    """
    age, step, before, after = (classes[name] for name in ("age", "step", "before", "after"))
    is_round = ((age == 1) & (step == 4)) | ((age % 5 == 0) & (step % 5 == 0))
    suspect = ~classes["stated"] & ((step > after) | ((step > before) & ~is_round))
    rows.refuse(
        classes.assign(usual=after.where(after < step, before))[suspect],
        lambda cell: f"{_gap(cell, cell['usual'])} {_STATE_WIDTHS}",
    )


def _gap(cell: Cell, width: float) -> str:
    missing = span_label(cell["age"] + width, cell["age"] + cell["step"] - 1)
    return (
        f"age {missing} is missing after this row ({cell_label(cell)}). "
        "Add it, with zeros if nobody was observed."
    )


def _refuse_unequal_spans(rows: Rows, classes: pd.DataFrame) -> None:
    def lacks(cell: Cell) -> str:
        schedule = cell_label({name: cell[name] for name in STRATUM})
        return (
            f"age {cell['lacking']:g} is missing for {schedule}, though the table has it "
            "elsewhere. Add it, with zeros if nobody was observed."
        )

    groups, age = pd.factorize(classes["group"])[0], classes["age"]
    youngest, end = age.groupby(groups).transform("min"), age + classes["age_width"]
    rows.refuse(
        classes.assign(lacking=youngest)[classes["before"].isna() & (age > youngest)], lacks
    )
    ends_early = classes["step"].isna() & (end < end.groupby(groups).transform("max"))
    rows.refuse(classes.assign(lacking=end)[ends_early], lacks)
    # The next age that any schedule of the group has.
    starts = np.full((groups.max() + 1, age.max() + 2), np.inf)
    starts[groups, age] = age
    following = np.minimum.accumulate(starts[:, ::-1], axis=1)[:, ::-1][groups, age + 1]
    skips = ~classes["stated"] & (age + classes["step"].fillna(np.inf) > following)
    rows.refuse(
        classes.assign(lacking=following)[skips], lambda cell: f"{lacks(cell)} {_STATE_WIDTHS}"
    )


def _infer_widths(rows: Rows, classes: pd.DataFrame, last_age_closed: bool) -> "pd.Series[float]":
    width = classes["age_width"].fillna(classes["step"])
    wide = classes.assign(age_width=width)[~classes["stated"] & (width > 1)]
    names = [interval_label(*pair) for pair in wide[AGE].drop_duplicates().to_numpy()]
    rows.record(
        "assumed", len(wide), f"Each age class is taken to end at the next: {listing(names)}."
    )
    if last_age_closed:
        return width.fillna(classes["before"]).fillna(1)
    last = classes.loc[width.isna(), "age"]
    rows.open_age_assumed = not last.empty
    rows.record(
        "assumed",
        len(last),
        f"No open age group is marked, so the last age is taken as open: {last.max()}+.",
    )
    return width.fillna(np.inf)
