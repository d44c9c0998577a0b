"""Validate deaths and exposure."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ..errors import DataWarning, InputError, Remedy
from ..tables.cells import CELL, STRATUM, named, sorted_by
from ..tables.grids import pool_oldest, shared_starts
from ..tables.kinds import AMOUNTS, AmountTable, ExposureType, MortalityTable
from ..tables.labels import ALL, GROUP_SEPARATOR, Cell, cell_label, choices, counted, listing
from ..tables.ledger import FROM_RATES
from .checks.matching import join
from .checks.reached_ages import at_last_birthday, note_unconverted_rates
from .checks.stocks import interpolate_years, person_years, split_territories
from .checks.values import read_counts
from .death_rates import implied_rates, refuse_scaled_rates
from .parsing.coordinates import read_labels
from .rows import Rows
from .vocabulary import column_name

EXPOSURE_COLUMNS = ("exposure", "initial_exposure", "population")
_RATE_COLUMNS = ("mx", "rate", "qx", "lx")
OpenAge = int | Literal["auto"] | None
LOWEST_POOLED_AGE = 80
"""Ages below this are never pooled unless the user asks."""


class NoCountsError(InputError):
    """The input has death rates or life tables, but no counts to go with them."""


def mortality_table(
    deaths: MortalityTable | pd.DataFrame | Rows,
    exposures: pd.DataFrame | Rows | None = None,
    *,
    exposure_type: ExposureType | None = None,
    open_age: OpenAge = None,
    last_age_closed: bool = False,
    by: str | Sequence[str] = (),
    amounts: bool = False,
) -> MortalityTable:
    """Validate deaths and exposure, given in one frame or two.

    Args:
        deaths: Columns `age` and `deaths`; optionally `year`, `sex`, `group`, `cause` and
            `age_width`; and `exposure` unless `exposures` is given. Central death rates `mx` can
            stand in for either the deaths or the exposure, and a life table's `qx` or `lx` for the
            deaths. A missing count is NaN.
        exposures: The same coordinates, without causes, and `exposure`.
        exposure_type: `central` for person-years, `initial` for lives at the start of each
            year. The default is central, unless the column is named `initial_exposure`.
        open_age: Pool the ages from here up, before the cells are checked. `auto` pools
            them, with a warning, only if someone aged 80 or more died with no exposure.
        last_age_closed: The last age is an ordinary class. By default it is the open group,
            unless its width is stated.
        by: Columns of the frames whose labels together make up the `group`.
        amounts: Keep any columns of amounts, such as `estimation.expose` makes.

    Examples:
        >>> import pandas as pd
        >>> from lexisfit import demography
        >>> frame = pd.DataFrame(
        ...     {"age": ["0-64", "65+"], "deaths": [9, 45], "exposure": [8e3, 1e3]}
        ... )
        >>> demography.mortality_table(frame.assign(year=2020)).to_frame()["age"].tolist()
        [0, 65]
    """
    if isinstance(deaths, MortalityTable):
        if isinstance(deaths, AmountTable) and not amounts:
            deaths = MortalityTable(
                deaths.cells, deaths.sources, deaths.ledger, deaths.exposure_type
            )
        return deaths if open_age is None or open_age == "auto" else deaths.with_open_age(open_age)
    rows = _grouped(Rows.of(deaths, "deaths"), by)
    exposure_rows = rows if exposures is None else _grouped(Rows.of(exposures, "exposures"), by)
    column, exposure_type = _exposure_column(exposure_rows, exposure_type, rows)
    main = {"rate": _rate_column(rows)} if _has_only_rates(rows) else {"deaths": "deaths"}
    other = {"rate" if column in ("mx", "rate") else "exposure": column}

    is_life_table = main.get("rate") in ("qx", "lx")
    if exposures is None and rows.date not in ("start", "end") and not is_life_table:
        weighted = {name: name for name in AMOUNTS if amounts and all(map(rows.has, AMOUNTS))}
        cells = read_measures(rows, main | other | weighted, last_age_closed)
        cells = person_years(rows, cells, None) if column == "population" else cells
    else:
        exposure_rows.used.add(column)
        if is_life_table:
            cells = implied_rates(rows, last_age_closed)
        else:
            cells = read_measures(rows, main, last_age_closed)
        at_risk = _read_exposures(exposure_rows, other, cells, last_age_closed)
        cells = join(rows, cells, exposure_rows, at_risk)
        _refuse_swapped(rows, exposure_rows, cells)
    if "rate" in cells:
        cells = _from_rates(rows if "rate" in main else exposure_rows, cells, exposure_type)
    if open_age == "auto":
        open_age = _age_that_exposes(rows, cells)
    if open_age is not None:
        cells, merged = pool_oldest(cells, open_age, rows.location)
        rows.record("merged", merged, f"Ages from {open_age} up are pooled.")
    _check_exposure(rows, cells, exposure_type)

    inputs = [rows] if exposures is None else [rows, exposure_rows]
    ledger = tuple(dict.fromkeys(entry for each in inputs for entry in each.ledger))
    sources = tuple(dict.fromkeys(each.source for each in inputs))
    kind = AmountTable if AMOUNTS[0] in cells else MortalityTable
    return kind(cells, sources, ledger, exposure_type)


def _grouped(rows: Rows, by: str | Sequence[str]) -> Rows:
    names = [column_name(name) for name in ([by] if isinstance(by, str) else by)]
    for name in names:
        rows.values(name)
    if labels := [read_labels(rows, name) for name in names if name != "sex"]:
        rows.frame["group"] = list(map(GROUP_SEPARATOR.join, zip(*labels, strict=True)))
    return rows


def _has_only_rates(rows: Rows) -> bool:
    return not rows.has("deaths") and any(map(rows.has, _RATE_COLUMNS))


def _rate_column(rows: Rows) -> str:
    return next(filter(rows.has, _RATE_COLUMNS))


def _exposure_column(
    rows: Rows, exposure_type: ExposureType | None, death_rows: Rows
) -> tuple[str, ExposureType]:
    if exposure_type not in (None, "central", "initial"):
        known = choices(exposure_type, ["central", "initial"])
        raise InputError(f"Unknown exposure type {exposure_type!r}. {known}")
    if rows.has("initial_exposure") and exposure_type != "central":
        return "initial_exposure", "initial"
    for column in ("exposure", "population"):
        if rows.has(column):
            return column, exposure_type or "central"
    if rows.has("initial_exposure"):
        return "initial_exposure", "central"
    if _has_only_rates(death_rows):
        raise NoCountsError(
            f"{death_rows.location}: it has death rates or life tables, but no counts. Give the "
            "exposure as a second file. On its own it only gives life tables: use `lexisfit "
            "lifetable`, or in Python read_death_rates()."
        )
    if rows.has("mx") or (rows.has("rate") and rows is not death_rows):
        return _rate_column(rows), "central"
    if rows is death_rows:
        raise InputError(
            f"{rows.location}: there is no column 'exposure'; the columns are "
            f"{listing(rows.frame.columns, most=20)}. Give a second file with the exposure or the "
            "population."
            + rows.hint(f" Or name its column with {Remedy('columns', {'exposure': 'NAME'})}.")
        )
    return "exposure", exposure_type or "central"


def read_measures(rows: Rows, columns: dict[str, str], last_age_closed: bool) -> pd.DataFrame:
    """Read counts or rates as `read_counts` does, with the counts by completed age."""
    cells = read_counts(rows, columns, last_age_closed)
    if "rate" in columns:
        refuse_scaled_rates(rows, cells, "rate")
        note_unconverted_rates(rows, cells)
    elif rows.by_birth_year:
        cells = at_last_birthday(rows, cells, list(columns))
    return cells


def _read_exposures(
    rows: Rows, columns: dict[str, str], deaths: pd.DataFrame, last_age_closed: bool
) -> pd.DataFrame:
    current, old = split_territories(rows)
    cells = read_measures(current, columns, last_age_closed)
    rows.open_age_assumed = current.open_age_assumed
    if "cause" in cells:
        rates = cells.groupby(CELL, as_index=False)
        cells = rates[["row"]].min().assign(rate=rates["rate"].sum(min_count=1)["rate"])
    if "population" not in columns.values():
        return cells
    closing = (
        None if old is None else read_measures(replace(old, ledger=[]), columns, last_age_closed)
    )
    cells = person_years(rows, cells, closing)
    return interpolate_years(rows, cells, deaths.loc[deaths["year_width"] == 1, "year"])


def _from_rates(rows: Rows, cells: pd.DataFrame, exposure_type: ExposureType) -> pd.DataFrame:
    """Work out the count that is not given: deaths m · E, or exposure D / m."""
    if "exposure" in cells:
        rates, reason = cells["rate"], "The deaths are the rates times the exposure"
        if exposure_type == "initial":
            # D = m · (E − D/2), with m the rate of all causes in the brackets.
            whole = rates.groupby([cells[name] for name in CELL]).transform("sum")
            rates = rates / np.maximum(1 + whole / 2, whole)
            reason += ", which is the initial one less half the deaths"
        rows.record("converted", len(cells), f"{reason}.")
        deaths = (rates * cells["exposure"]).mask(cells["exposure"] == 0, 0)
        return cells.assign(deaths=deaths).drop(columns="rate")
    exposure = cells["deaths"] / cells["rate"].where((cells["rate"] > 0) & (cells["deaths"] > 0))
    exposure = exposure.mask(cells["rate"].isna() & (cells["deaths"] == 0), 0)
    if cells["cause"].nunique() > 1:
        raise InputError(
            f"{rows.location}: deaths by cause need an exposure, which rates do not give exactly. "
            "Give the exposure or the population instead."
        )
    rows.record("converted", len(cells), FROM_RATES)
    return _with_deathless_exposure(rows, cells.assign(exposure=exposure)).drop(columns="rate")


def _with_deathless_exposure(rows: Rows, cells: pd.DataFrame) -> pd.DataFrame:
    """Estimate the exposure where D / m is 0 / 0, from the nearest ages that have deaths.

    Left missing, these cells would be skipped, and a fit to the others would be too high. The
    exposure per year of age is put on a straight line. After the last deaths, it falls at
    their rate.
    """
    cells = sorted_by(cells, CELL)
    strata = [cells[name] for name in STRATUM]
    widths = cells["age_width"].replace(np.inf, np.nan).groupby(strata).ffill()
    known = cells[["age", "rate"]].assign(per_year=cells["exposure"] / widths)
    known = known.where(cells["exposure"] > 0)
    below = known.groupby(strata).ffill()
    above = known.where(np.isfinite(cells["age_width"])).groupby(strata).bfill()
    distance = cells["age"] - below["age"]
    slope = (above["per_year"] - below["per_year"]) / (above["age"] - below["age"])
    surviving = below["per_year"] * np.exp(-below["rate"] * distance)
    per_year = (below["per_year"] + slope * distance).fillna(above["per_year"]).fillna(surviving)
    is_filled = (cells["deaths"] == 0) & (cells["rate"] == 0) & per_year.notna()
    rows.record(
        "filled",
        is_filled.sum(),
        "A rate of 0 gives no exposure, so that is estimated from the ages around it: "
        f"{named(cells.loc[is_filled, CELL], 3)}. Fits, pooled rates and the upper limit of "
        "that rate depend on the estimate.",
    )
    return cells.assign(exposure=cells["exposure"].mask(is_filled, per_year * widths))


def _refuse_swapped(rows: Rows, exposure_rows: Rows, cells: pd.DataFrame) -> None:
    if "rate" in cells:
        return
    young = cells[cells["age"] < 80]
    deaths, exposure = young["deaths"].sum(), young.drop_duplicates(CELL)["exposure"].sum()
    if rows is not exposure_rows and deaths >= exposure > 0 and deaths > 100:
        raise InputError(
            f"{rows.location} gives {deaths:,.0f} deaths below age 80, and "
            f"{exposure_rows.location} only {exposure:,.0f} person-years. Give the deaths first "
            "and the exposure second, and check that it is not in thousands."
        )


def _age_that_exposes(rows: Rows, cells: pd.DataFrame) -> int | None:
    """The highest open age that gives every death some exposure; None if none is due or will do."""
    faulty = cells[(cells["deaths"] > 0) & (cells["exposure"] == 0)]
    if faulty.empty:
        return None
    lived = cells[cells["exposure"] > 0].groupby(STRATUM)["age"].max().rename("lived")
    limit = faulty.join(lived, on=STRATUM)[["age", "lived"]].fillna(0).to_numpy().min()
    ages = cells.loc[
        shared_starts(cells, []) & cells["age"].between(LOWEST_POOLED_AGE, limit), "age"
    ]
    if ages.empty:
        return None
    places = named(faulty[CELL].drop_duplicates(), 3)
    warnings.warn(
        f"{rows.location}: there are deaths but no exposure ({places}), so the ages from "
        f"{ages.max()} up are pooled. Choose another age with {Remedy('open_age', function='')}.",
        DataWarning,
        stacklevel=4,
    )
    return int(ages.max())


def _check_exposure(rows: Rows, cells: pd.DataFrame, exposure_type: ExposureType) -> None:
    def remedy(cell: Cell) -> str:
        exposed = cells.loc[cells["exposure"] == 0, "age"].min() - 1
        usable = cells.loc[(cells["age"] <= min(exposed, 100)) & (cells["age"] % 5 == 0), "age"]
        if cell["age"] < 80 or usable.max() < 70 or usable.empty:
            return "Correct the exposure, or merge this row with that of the next age."
        return (
            f"Pool the oldest ages with {Remedy('open_age', usable.max(), function='')}, or "
            "correct the exposure."
        )

    rows.refuse(
        cells[(cells["deaths"] > 0) & (cells["exposure"] == 0)],
        lambda cell: (
            f"{counted(cell['deaths'], 'death')} but no exposure ({cell_label(cell)}). "
            + remedy(cell)
        ),
    )
    totals = cells
    if (cells["cause"] != ALL).any():
        rule = {"row": "min", "deaths": "sum", "exposure": "first"}
        totals = cells.groupby(CELL, as_index=False).agg(rule)
    if exposure_type == "initial":
        rows.refuse(
            totals[totals["deaths"] > totals["exposure"]],
            lambda cell: (
                f"{cell['deaths']:g} deaths exceed the initial exposure of {cell['exposure']:g} "
                f"({cell_label(cell)}). If the exposure is in person-years, it is central: use "
                f"{Remedy('exposure_type', 'central')}."
            ),
        )
    empty = sorted_by(totals[totals["exposure"] == 0], CELL)
    rows.record("masked", len(empty), f"No deaths and no exposure, hence no rate: {named(empty)}.")
    extreme = totals[(totals["age"] < 90) & (totals["deaths"] > 2 * totals["exposure"].clip(5))]
    extreme = sorted_by(extreme, CELL)
    reason = "Deaths are more than twice the exposure; check its unit and the column names"
    rows.record("noted", len(extreme), f"{reason}: {named(extreme)}.")
