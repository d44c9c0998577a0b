"""Work out the age classes, and check that they tile the ages."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array, Indices, Mask, floats
from lexisfit.demography.errors import Remedy
from lexisfit.demography.tables.cells import (
    CELL,
    POPULATION,
    STRATUM,
    first_rows,
    named,
    schedule_numbers,
)
from lexisfit.demography.tables.labels import Cell, cell_label, interval_label, listing, span_label

from ..rows import Rows

_FEW = 10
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
    numbers = np.asarray(cells.groupby(CELL, dropna=False).ngroup(), dtype=np.intp)
    classes = cells[["row", *CELL]].iloc[np.unique(numbers, return_index=True)[1]]
    if not rolling:
        _refuse_overlapping_periods(rows, classes.iloc[first_rows(classes)])
    is_last = np.diff(schedule_numbers(classes), append=-1) != 0
    step = np.where(is_last, np.nan, np.diff(classes["age"], append=0))
    classes = classes.assign(
        step=step,
        before=np.roll(step, 1),
        after=np.where(is_last, np.nan, np.roll(step, -1)),
        next_row=np.roll(classes["row"], -1),
        stated=classes["age_width"].notna(),
    )
    _refuse_overlaps_and_gaps(rows, classes)
    _refuse_irregular_steps(rows, classes)
    if not ragged:
        if not last_age_closed:
            classes = _with_early_open_groups(rows, classes, cells, numbers)
        _refuse_unequal_spans(rows, classes)
    widths = _infer_widths(rows, classes, last_age_closed).to_numpy()[numbers]
    return cells.assign(age_width=widths).reset_index(drop=True)


def refuse_duplicates(rows: Rows, cells: pd.DataFrame) -> None:
    """Raise if a cell has two rows, and name a column that tells them apart."""
    keys = [*CELL, "cause"] if "cause" in cells else CELL
    if not cells.duplicated(keys).any():
        return
    first = cells.groupby(keys, dropna=False)["row"].transform("min")

    def problem(cell: Cell) -> str:
        remedy = "Remove one row, or add the two together."
        for column in rows.unused():
            one, other = (rows.frame[[column]].iloc[cell[row], 0] for row in ("first", "row"))
            if one != other and rows.frame[[column]].nunique().max() <= len(cells) / 2 + 1:
                # In files, the reader has settled such columns already.
                header = rows.headers[list(rows.frame.columns).index(column)]
                keep_all = ", or rename it to 'group'"
                if rows.has("group"):
                    keep_all = ", or list the grouping columns as `by` in mortality_table"
                remedy = f"They differ in {header}: keep one kind{keep_all}."
                break
        place = rows.place(cell["first"])
        return f"a duplicate of the cell on {place} ({cell_label(cell)}). {remedy}"

    rows.refuse(cells.assign(first=first)[cells["row"] != first], problem)


def _refuse_overlapping_periods(rows: Rows, periods: pd.DataFrame) -> None:
    if (periods["year_width"] == 1).all():
        return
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
    width, step = floats(classes["age_width"]), floats(classes["step"])
    _refuse(
        rows,
        classes,
        (width > step) | (step == 0),
        lambda cell: (
            f"this age class ({cell_label(cell)}) overlaps the one from age "
            f"{cell['age'] + cell['step']:g} on {rows.place(int(cell['next_row']))}. "
            "Remove one of them, or correct its width."
        ),
    )
    # Among classes written as ranges, a bare age such as 0 is one year wide.
    width = np.where(np.isnan(width), 1, width) if np.isfinite(width).any() else width
    _refuse(
        rows,
        classes,
        width < step,
        lambda cell: _gap(rows, cell, cell["age_width"]),
        age_width=width,
    )


def _refuse(
    rows: Rows, classes: pd.DataFrame, faulty: Mask, problem: Callable[[Cell], str], **more: Array
) -> None:
    if faulty.any():
        rows.refuse(classes.assign(**more)[faulty], problem)


def _refuse_irregular_steps(rows: Rows, classes: pd.DataFrame) -> None:
    """Tell a wide class from a missing row, where the input gives only starting ages.

    Real grids widen with age and do so at round ages: 0, 1, 5, 10 or 0, 1, 2, 3, 4, 5, 10.
    """
    age, step, before, after = (
        floats(classes[name]) for name in ("age", "step", "before", "after")
    )
    is_round = is_round_step(age, step)
    suspect = ~classes["stated"].to_numpy() & ((step > after) | ((step > before) & ~is_round))
    usual = np.where(after < step, after, before)
    _refuse(
        rows,
        classes,
        suspect,
        lambda cell: f"{_gap(rows, cell, cell['usual'])} {_STATE_WIDTHS}",
        usual=usual,
    )


def is_round_step(age: Array, step: Array) -> Mask:
    """Mark the steps from one age to the next that a wide class usually has."""
    return np.asarray(((age == 1) & (step == 4)) | ((age % 5 == 0) & (step % 5 == 0)))


def _gap(rows: Rows, cell: Cell, width: float) -> str:
    missing = span_label(cell["age"] + width, cell["age"] + cell["step"] - 1)
    return f"age {missing} is missing after this row ({cell_label(cell)}). {_add_it(rows)}"


def _add_it(rows: Rows) -> str:
    return "Add it, with zeros if nobody was observed." + rows.hint(
        f" If the file leaves out its empty rows, give {Remedy('layout', {'absent': 'zero'})}."
    )


def _with_early_open_groups(
    rows: Rows, classes: pd.DataFrame, cells: pd.DataFrame, numbers: Indices
) -> pd.DataFrame:
    """Take as open an unmarked last age that others go beyond, if its count shows that it is.

    A single old age has fewer people and about as many deaths as the one before, not twice as many.
    """
    is_unmarked = classes["step"].isna() & ~classes["stated"]
    is_early = is_unmarked & (classes["age"] < classes.groupby("group")["age"].transform("max"))
    counts = [name for name in ("exposure", "population", "deaths") if name in cells]
    if not counts or not is_early.any():
        return classes
    sizes = np.bincount(numbers, cells[counts[0]].fillna(0))
    # A table changes its last age for all its populations at once, so they are judged together.
    sums = pd.DataFrame({"last": sizes, "before": np.roll(sizes, 1)}, classes.index)[is_early]
    sums = sums.groupby([classes["group"], classes["year"], classes["age"]]).transform("sum")
    is_open = (sums["last"] > 2 * sums["before"].clip(lower=_FEW)).reindex(
        classes.index, fill_value=False
    )
    rows.record(
        "assumed",
        is_open.sum(),
        "Some schedules end before the others, at an age that holds over twice as many as the one "
        f"before. It is taken as their open group: {named(classes.loc[is_open, CELL[:-1]], 3)}.",
    )
    return classes.assign(age_width=classes["age_width"].mask(is_open, np.inf))


def _refuse_unequal_spans(rows: Rows, classes: pd.DataFrame) -> None:
    def lacks(cell: Cell) -> str:
        schedule = cell_label({name: cell[name] for name in STRATUM})
        return (
            f"age {cell['lacking']:g} is missing for {schedule}, though the table has it "
            f"elsewhere. {_add_it(rows)}"
        )

    def ends_early(cell: Cell) -> str:
        schedule = cell_label({name: cell[name] for name in STRATUM})
        return (
            f"age {cell['lacking']:g} is missing for {schedule}, though the table has it "
            f"elsewhere. If this row holds all the older ages too, write it as {cell['age']}+. If "
            "nobody older was observed, add those ages with zeros."
        )

    (groups, names), age = pd.factorize(classes["group"], sort=True), classes["age"].to_numpy()
    step, end = floats(classes["step"]), age + floats(classes["age_width"])
    # For each group and age: the first age from there on at which any of its classes starts.
    starts, last_end = np.full((len(names), age.max() + 2), np.inf), np.zeros(len(names))
    starts[groups, age] = age
    starts = np.minimum.accumulate(starts[:, ::-1], axis=1)[:, ::-1]
    np.fmax.at(last_end, groups, end)
    youngest, following = starts[groups, 0], starts[groups, age + 1]
    _refuse(
        rows,
        classes,
        np.isnan(floats(classes["before"])) & (age > youngest),
        lacks,
        lacking=youngest,
    )
    _refuse(rows, classes, np.isnan(step) & (end < last_end[groups]), ends_early, lacking=end)
    skips = np.isnan(end) & (age + np.where(np.isnan(step), np.inf, step) > following)
    _refuse(rows, classes, skips & np.isnan(step), ends_early, lacking=following)
    _refuse(rows, classes, skips, lambda cell: f"{lacks(cell)} {_STATE_WIDTHS}", lacking=following)
    spans: dict[tuple[float, int], str] = {}
    for name, first, last in zip(
        names, starts[:, 0], np.isfinite(starts).sum(axis=1) - 1, strict=True
    ):
        spans.setdefault((first, last), f"{first:g} to {last} in {name}")
    if len(spans) > 1:
        rows.record("noted", len(classes), f"The groups' ages differ: {listing(spans.values())}.")


def _infer_widths(rows: Rows, classes: pd.DataFrame, last_age_closed: bool) -> "pd.Series[float]":
    width = classes["age_width"].fillna(classes["step"])
    is_wide = ~classes["stated"].to_numpy() & (floats(width) > 1)
    pairs = dict.fromkeys(
        zip(floats(classes["age"])[is_wide].tolist(), floats(width)[is_wide].tolist(), strict=True)
    )
    names = listing(interval_label(*pair) for pair in pairs)
    rows.record("assumed", is_wide.sum(), f"Each age class is taken to end at the next: {names}.")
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
