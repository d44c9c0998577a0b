"""Read the small tables that a calculation takes beside its rates."""

from dataclasses import replace

import pandas as pd

from lexisfit.demography.intake.prevalence import prevalence_table
from lexisfit.demography.tables.cells import tidy

from ..files.containers import FilePath
from ..hints import Hints
from .columns import read_named


def read_prevalence(path: FilePath) -> pd.DataFrame:
    """Read `prevalence` by age, for `estimation.healthy_life_expectancy`."""
    rows = read_named(path, ["prevalence", "respondents"], None, Hints())
    # Built anew, the rows have their columns under the usual names.
    return tidy(prevalence_table(replace(rows)).drop(columns="age_width"))


def read_curve(path: FilePath) -> dict[float, float]:
    """Read the spot rate `interest`, as a fraction, for each `term` in years."""
    rows = read_named(path, ["term", "interest"], None, Hints())
    term, interest = rows.find("term"), rows.find("interest")
    terms, rates = rows.numbers(term), rows.floats(interest)
    rows.refuse_value(terms.duplicated() | (terms == 0), term, "is 0 or repeated. Remove that row.")
    problem = "is no yearly rate. Give a fraction, such as 0.02."
    rows.refuse_value(~rates.between(-0.2, 1, inclusive="neither"), interest, problem)
    return dict(zip(terms.tolist(), rates.tolist(), strict=True))
