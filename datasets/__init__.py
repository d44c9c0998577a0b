"""Files in: readers and the built-in data."""

from .builtin import load_denmark, load_ridgecrest
from .hints import ReadOptions
from .lists.events import read_events
from .lists.panels import read_panel, read_wide_panel
from .lists.records import read_records
from .scenarios import read_scenario
from .tables.birth_months import read_monthly_births
from .tables.inspection import inspect
from .tables.readers import (
    read_births,
    read_causes,
    read_death_rates,
    read_fertility,
    read_mortality,
    read_population,
)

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
    "read_records",
    "read_scenario",
    "read_wide_panel",
]
