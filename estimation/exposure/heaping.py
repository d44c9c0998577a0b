"""Find ages that were rounded to end in 0 or 5."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lexisfit import demography
from lexisfit.demography import InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import floats, tail_probability
from lexisfit.demography.tables.cells import STRATUM, in_order, records
from lexisfit.demography.tables.labels import Cell, cell_label, span_label
from lexisfit.demography.tables.stacks import stacks

_RANGES = ((25, 60), (65, 90))
"""The first and the last round age: of Whipple's own range, 23-62, and of the older ages."""
_ROUGH = 110
"""From this index up, the United Nations call ages no better than approximate."""


def age_heaping(table: MortalityTable | pd.DataFrame, *, level: float = 0.95) -> pd.DataFrame:
    """Give Whipple's index of the deaths and of the exposure, for each period, sex and group.

    It is 500 times the share of the ages that end in 0 or 5: 100 if none are preferred, and 500 if
    all are rounded. It is given for ages 23-62 and 63-92, or for as much of them as the table has.

    Returns:
        The `measure`, its `ages`, and `whipple`. `zeros` and `fives` are the counts at those ages
        over the mean of the five ages around them. `heaped` says that the index is 110 or more, and
        beyond chance: on sound data the chance of any is at most 1 − `level`.
    """
    table = demography.mortality_table(table).all_causes().with_exposure("central")
    parts = []
    for stack in stacks(table.cells):
        singles = stack.ages[stack.widths == 1]
        for first, last in _RANGES:
            windows = np.arange(first, last + 1, 5)[:, None] + np.arange(-2, 3)
            windows = windows[np.isin(windows, singles).all(axis=1)]
            for measure in ("deaths", "exposure") if len(windows) > 1 else ():
                counts = stack[measure][:, stack.ages.searchsorted(windows)]
                round_ages, totals = counts[..., 2], counts.sum(axis=-1)
                means, is_zero = totals / 5, windows[:, 2] % 10 == 0
                with np.errstate(divide="ignore", invalid="ignore"):
                    values = {
                        "whipple": 500 * round_ages.sum(axis=1) / totals.sum(axis=1),
                        "zeros": round_ages @ is_zero / (means @ is_zero),
                        "fives": round_ages @ ~is_zero / (means @ ~is_zero),
                    }
                # The same people are counted again in each year of a period.
                years = floats(stack.strata["year_width"]) if measure == "exposure" else 1
                ages = span_label(windows.min(), windows.max())
                size = totals.sum(axis=1) / years
                parts.append(stack.strata.assign(measure=measure, ages=ages, **values, size=size))
    if not parts:
        raise InputError(
            f"{table.name}: heaping shows only in single ages, ten or more in a row from 23 to 92. "
            "Give those."
        )
    result = pd.concat(parts, ignore_index=True).dropna(subset="whipple")
    # The angle of a binomial share has the variance 1 / 4n, even where counts are few.
    angles = np.arcsin(np.sqrt(result["whipple"] / 500)) - np.arcsin(np.sqrt(_ROUGH / 500))
    chances = ndtr(-2 * angles * np.sqrt(result.pop("size")))
    result["heaped"] = chances * len(result) < 2 * tail_probability(level)
    return in_order(result.sort_values(STRATUM, kind="stable"))


def heaping_notes(indexes: pd.DataFrame) -> list[str]:
    """Describe the worst heaping in a result of `age_heaping`, if there is any."""
    heaped = indexes[indexes["heaped"]].sort_values("whipple", ascending=False)
    return [
        f"Ages are heaped on 0 and 5. Whipple's index reaches {worst['whipple']:.0f} for the "
        f"{worst['measure']} at ages {worst['ages']} ({_place(worst)}), where 100 is sound: ages "
        f"ending in 0 are {worst['zeros']:.1f} times as common as they should be, and ages ending "
        f"in 5 are {worst['fives']:.1f} times. Rates by single age are then unreliable. Smooth "
        f"them, or pool with {Remedy('age_width', 5)}."
        for worst in records(heaped.head(1))
    ]


def _place(row: Cell) -> str:
    return cell_label({name: row[name] for name in STRATUM if pd.notna(row.get(name))})
