"""Files in: readers and the built-in data."""

from .birth_months import read_monthly_births
from .builtin import load_denmark, load_ridgecrest
from .events import read_events
from .hints import ReadOptions
from .inspection import inspect
from .panels import read_panel, read_wide_panel
from .readers import (
    read_births,
    read_causes,
    read_death_rates,
    read_fertility,
    read_mortality,
    read_population,
)
from .scenarios import read_scenario

__all__ = [
    "ReadOptions",
    "inspect",
    "load_denmark",
    "load_ridgecrest",
    "read_births",
    "read_causes",
    "read_death_rates",
    "read_events",
    "read_fertility",
    "read_monthly_births",
    "read_mortality",
    "read_panel",
    "read_population",
    "read_scenario",
    "read_wide_panel",
]
