"""Files in: readers and the built-in data."""

from .builtin import load_denmark
from .panels import read_panel, read_wide_panel
from .readers import read_births, read_causes, read_fertility, read_mortality, read_population

__all__ = [
    "load_denmark",
    "read_births",
    "read_causes",
    "read_fertility",
    "read_mortality",
    "read_panel",
    "read_population",
    "read_wide_panel",
]
