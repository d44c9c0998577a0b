"""Validate the shares of people in ill health, as a survey gives them."""

import numpy as np
import pandas as pd

from .checks.age_classes import complete_grid, refuse_duplicates
from .parsing.coordinates import read_coordinates
from .rows import Rows


def prevalence_table(prevalence: pd.DataFrame | Rows) -> pd.DataFrame:
    """Give the cells, with `prevalence` as a fraction, and `respondents` or NaN."""
    rows = Rows.of(prevalence, "prevalence")
    cells = read_coordinates(rows)
    shares = rows.numbers("prevalence")
    rows.refuse_value(shares > 1, "prevalence", "is above 1. Give fractions, not percentages.")
    respondents = pd.Series(np.nan, shares.index)
    if rows.has("respondents"):
        respondents = rows.counts("respondents")
        rows.refuse_value(respondents == 0, "respondents", "gives no prevalence. Merge that class.")
    cells = cells.assign(prevalence=shares, respondents=respondents)
    rows.refuse(cells[cells["age"] < 0], lambda _: "the age is no class. Remove this row.")
    refuse_duplicates(rows, cells)
    # A survey's classes are often uneven, so only stated widths can show a gap.
    cells = complete_grid(rows, cells) if cells["age_width"].notna().any() else cells
    return cells.drop(columns="row")
