"""Read panels of states from text files and workbooks."""

from collections.abc import Mapping
from typing import Any

from lexisfit import demography
from lexisfit.demography import Panel

from ..files.containers import FilePath
from ..hints import Hints
from .columns import read_named

_FILE_OPTIONS = ("sheet", "decimal", "encoding")


def read_panel(path: FilePath, *, time: str = "time", **options: Any) -> Panel:
    """Read a panel in long format.

    The options are those of `demography.panel_table`, and `sheet`, `decimal` and `encoding`.
    """
    labels = [options.get("state", "state"), options.get("id", "id")]
    rows = read_named(path, [time, *labels], labels, _file_hints(options))
    return demography.panel_table(rows, time=time, **options)


def read_wide_panel(path: FilePath, censuses: Mapping[str, float | str], **options: Any) -> Panel:
    """Read a panel in wide format.

    The options are those of `demography.wide_panel_table`, and `sheet`, `decimal` and `encoding`.
    """
    labels = [*censuses, *filter(None, [options.get("id")])]
    rows = read_named(path, labels, labels, _file_hints(options))
    return demography.wide_panel_table(rows, censuses, **options)


def _file_hints(options: dict[str, Any]) -> Hints:
    return Hints.of({name: options.pop(name, None) for name in _FILE_OPTIONS})
