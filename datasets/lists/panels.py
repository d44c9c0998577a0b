"""Read panels of states from text files and workbooks."""

from collections.abc import Mapping
from typing import Any

from lexisfit import demography
from lexisfit.demography import Panel

from ..files.containers import FilePath
from .columns import file_hints, read_named


def read_panel(path: FilePath, *, time: str = "time", **options: Any) -> Panel:
    """Read a panel in long format.

    The options are those of `demography.panel_table`, and `sheet`, `decimal` and `encoding`.
    """
    labels = [options.get("state", "state"), options.get("id", "id")]
    rows = read_named(path, [time, *labels], labels, file_hints(options))
    return demography.panel_table(rows, time=time, **options)


def read_wide_panel(path: FilePath, censuses: Mapping[str, float | str], **options: Any) -> Panel:
    """Read a panel in wide format.

    The options are those of `demography.wide_panel_table`, and `sheet`, `decimal` and `encoding`.
    """
    labels = [*censuses, *filter(None, [options.get("id")])]
    rows = read_named(path, labels, labels, file_hints(options))
    return demography.wide_panel_table(rows, censuses, **options)
