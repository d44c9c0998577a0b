"""Age grids: work out the classes, check that they tile the ages, and merge them."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..intake.parsing.coordinates import AGE, CELL, POPULATION, STRATUM
from ..intake.rows import Rows, records
from .labels import REMAINDER, Cell, cell_label, interval_label, listing, span_label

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
                    f"They differ in {column}: keep one kind with --where '{column}={one!s}', or "
                    f"keep all with --column group={column}."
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


def merge_classes(cells: pd.DataFrame, starts: "pd.Series[bool]") -> pd.DataFrame:
    """Add each age class to the one below it, except where `starts` is set."""
    if starts.all():
        return cells
    keys = [name for name in (*STRATUM, "cause") if name in cells]
    starts = starts | (cells["age"] == cells.groupby(keys)["age"].transform("min"))
    ordered = cells.assign(age=cells["age"].where(starts)).loc[
        cells.sort_values("age", kind="stable").index
    ]
    ordered["age"] = ordered.groupby(keys)["age"].ffill().astype("int64")
    return add_up(ordered, [*keys, "age"])[list(cells.columns)]


def add_up(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add the rows that share `keys`. A sum with a missing part is missing.

    The known part of such a cause joins the remainder, so that the all-cause total holds.
    """
    rule = {name: "min" if name == "row" else "sum" for name in cells if name not in keys}
    sums = cells.groupby(keys, as_index=False).agg(rule)
    gaps = cells[list(rule)].isna()
    if not gaps.any(axis=None):
        return sums
    gaps = gaps.groupby([cells[name] for name in keys]).any().reset_index(drop=True)
    if "cause" in keys and "deaths" in rule:
        others = [sums[name] for name in keys if name != "cause"]
        hidden = sums["deaths"].where(gaps["deaths"], 0).groupby(others).transform("sum")
        sums["deaths"] += hidden.where(sums["cause"] == REMAINDER, 0)
    return sums.assign(**{str(name): sums[name].mask(gaps[name]) for name in rule})


def shared_starts(cells: pd.DataFrame, within: list[str]) -> "pd.Series[bool]":
    """Mark the ages that lie inside no class, among the rows with the same `within` columns."""
    classes = cells[[*within, *AGE]].assign(everywhere=0)
    keys = [*within, "everywhere"]
    ends = (classes["age"] + classes["age_width"]).groupby([classes[n] for n in [*keys, "age"]])
    reach = ends.max().groupby(keys).cummax().groupby(keys).shift(fill_value=0).rename("reach")
    return classes.join(reach, on=[*keys, "age"])["reach"] <= classes["age"]


def looks_cut_off(cells: pd.DataFrame, column: str) -> bool:
    """Tell whether a young open group holds no more people than a single year of age would."""
    by_age = cells.groupby(AGE)[column].sum().reset_index()
    if len(by_age) < 2 or by_age["age_width"].iloc[-2] != 1:
        return False
    before, last = by_age[column].iloc[-2:]
    return bool(by_age["age"].iloc[-1] < 90 and before > 100 and last < 1.3 * before)


def pool_oldest(cells: pd.DataFrame, open_age: int, location: str) -> tuple[pd.DataFrame, int]:
    """Merge the classes from `open_age` up into an open group. Also count the rows merged."""
    age, end = cells["age"], cells["age"] + cells["age_width"]
    split = cells[(age < open_age) & (end > open_age)]
    if len(split) or not age.min() <= open_age <= age.max():
        usable = cells.loc[shared_starts(cells, []), "age"].unique()
        inside = f" It lies inside a class ({cell_label(records(split)[0])})." if len(split) else ""
        raise InputError(
            f"{location}: the open group cannot start at {open_age}.{inside} Give --open-age the "
            f"first age of a class, such as {usable[np.argmin(abs(usable - open_age))]}."
        )
    pooled = merge_classes(cells, age <= open_age)
    widths = pooled["age_width"].mask(pooled["age"] == open_age, np.inf)
    changed = (age >= open_age) & ~((age == open_age) & np.isinf(end))
    return pooled.assign(age_width=widths), int(changed.sum())
