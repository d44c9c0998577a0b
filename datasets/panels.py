"""Read panels of states from CSV files."""

from collections.abc import Mapping
from typing import Any

from lexisfit import demography
from lexisfit.demography import Panel

from .delimited import FilePath, read_rows


def read_panel(path: FilePath, *, time: str = "time", **options: Any) -> Panel:
    """Read a panel in long format. The options are those of `demography.panel_table`."""
    columns = [time, options.get("state", "state"), options.get("id", "id")]
    return demography.panel_table(
        read_rows(path, named=columns, labels=columns[1:]), time=time, **options
    )


def read_wide_panel(path: FilePath, censuses: Mapping[str, float | str], **options: Any) -> Panel:
    """Read a panel in wide format. The options are those of `demography.wide_panel_table`."""
    rows = read_rows(path, named=list(censuses), labels=[*censuses, options.get("id") or ""])
    return demography.wide_panel_table(rows, censuses, **options)
