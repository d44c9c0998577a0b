"""Work out the age classes, and check that they tile the ages."""

import numpy as np
import pandas as pd

from lexisfit.demography.errors import Remedy
from lexisfit.demography.tables.cells import AGE, CELL, POPULATION, STRATUM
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
    if not rolling:
        _refuse_overlapping_periods(rows, cells)
    # The causes of one cell share its class.
    classes = cells.drop_duplicates(CELL).sort_values(CELL)[["row", *CELL]]
    by_stratum = classes.groupby(STRATUM, sort=False)
    classes = classes.assign(
        step=by_stratum["age"].shift(-1) - classes["age"],
        next_row=by_stratum["row"].shift(-1),
        stated=classes["age_width"].notna(),
    )
    classes["before"] = classes.groupby(STRATUM, sort=False)["step"].shift()
    _refuse_overlaps_and_gaps(rows, classes)
    _refuse_irregular_steps(rows, classes)
    if not ragged:
        for _, group in classes.groupby("group"):
            _refuse_unequal_spans(rows, group)
        spans = classes.groupby("group")["age"].agg(["min", "max"]).drop_duplicates()
        ranges = listing(f"{first} to {last} in {name}" for name, first, last in spans.itertuples())
        rows.record("noted", len(classes) * (len(spans) > 1), f"The groups' ages differ: {ranges}.")
    classes["age_width"] = _infer_widths(rows, classes, last_age_closed)
    widths = classes[CELL]
    return cells.drop(columns="age_width").merge(widths, on=[*STRATUM, "age"])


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


def _refuse_overlapping_periods(rows: Rows, cells: pd.DataFrame) -> None:
    periods = cells.drop_duplicates(STRATUM).sort_values(STRATUM)[["row", *STRATUM]]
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
    age, step, before = classes["age"], classes["step"], classes["before"]
    after = classes.groupby(STRATUM, sort=False)["step"].shift(-1)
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
    def lacks(cell: Cell, age: float) -> str:
        schedule = cell_label({name: cell[name] for name in STRATUM})
        return (
            f"age {age:g} is missing for {schedule}, though the table has it elsewhere. "
            "Add it, with zeros if nobody was observed."
        )

    youngest = classes["age"].min()
    rows.refuse(
        classes[classes["before"].isna() & (classes["age"] > youngest)],
        lambda cell: lacks(cell, youngest),
    )
    end = classes["age"] + classes["age_width"]
    rows.refuse(
        classes.assign(end=end)[classes["step"].isna() & (end < end.max())],
        lambda cell: lacks(cell, cell["end"]),
    )
    ages = np.sort(classes["age"].unique())
    following = np.append(ages, np.inf)[np.searchsorted(ages, classes["age"], side="right")]
    skips = classes["age"] + classes["step"].fillna(np.inf) > following
    rows.refuse(
        classes.assign(following=following)[~classes["stated"] & skips],
        lambda cell: f"{lacks(cell, cell['following'])} {_STATE_WIDTHS}",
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
