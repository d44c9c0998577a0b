"""Read the weights of the cells in a fit."""

import pandas as pd

from .files.containers import FilePath
from .hints import Hints
from .named import read_named

_COLUMNS = ["weight", "year", "age"]


def read_weights(path: FilePath) -> pd.DataFrame:
    """Read the column `weight`, and whichever of `year` and `age` the file has."""
    rows = read_named(path, _COLUMNS, None, Hints())
    names = [name for name in _COLUMNS if name == "weight" or rows.has(rows.find(name))]
    return pd.DataFrame({name: rows.numbers(rows.find(name)) for name in names})
