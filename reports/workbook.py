"""Tables as the sheets of one Excel workbook."""

import datetime
import math
import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography.errors import DataWarning, InputError

# Excel's limits. The header takes one of a sheet's rows.
_MOST_ROWS = 2**20 - 1
_MOST_COLUMNS = 2**14
_LONGEST_TEXT = 2**15 - 1
_LONGEST_NAME = 31
_LARGEST_WHOLE = 10**15 - 1
_FIRST_DAY = (1900, 3)
"""Excel has no dates before 1900, and miscounts those before March of that year."""


def write_xlsx(tables: object, path: str | os.PathLike[str]) -> Path:
    """Write tables as one Excel workbook, in which labels stay text and numbers stay numbers.

    Excel would read `1-4` in a CSV file as a date, and `007` as 7. Numbers keep 16 digits. A
    missing value, and the width of the open age group, are left blank. A table of over 1,048,575
    rows continues on further sheets, with a warning. The file appears whole or not at all.

    Args:
        tables: A DataFrame; a mapping from names to DataFrames; or any result that `write_report`
            takes, for the tables of its report. An index of labels becomes the first columns.
            A name is changed only as Excel requires: to 31 characters, without `[]:*?/\\`, and
            unlike the others.
        path: The file, whose name ends in `.xlsx`.

    Returns:
        The path of the workbook.

    Examples:
        >>> from lexisfit import datasets, reports
        >>> table = datasets.load_denmark().mortality.select(years=2010)
        >>> reports.write_xlsx({"counts": table.to_frame()}, "denmark.xlsx").name
        'denmark.xlsx'
    """
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    path = Path(path)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: Excel would not open this. Give a name that ends in .xlsx.")
    sheets = _sheets(_frames(tables))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
            draft = Path(scratch, "draft")
            options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
            with Workbook(draft, options) as book:
                for name, frame in sheets.items():
                    _Sheet(book, name).fill(frame)
            draft.replace(path)
    except (OSError, FileCreateError) as error:
        raise InputError(
            f"{path}: cannot be written ({getattr(error, 'strerror', error)}). Close it if it is "
            "open in Excel, or choose another place for it."
        ) from None
    return path


def _frames(tables: object) -> dict[object, pd.DataFrame]:
    if isinstance(tables, pd.DataFrame | pd.Series):
        tables = {"table": tables}
    elif not isinstance(tables, Mapping):
        from .documents import report_of

        try:
            tables = report_of(tables).tables
        except InputError as error:
            raise InputError(f"{error} A workbook also takes DataFrames.") from None
    if not tables:
        raise InputError("There is no table for the workbook. Give at least one DataFrame.")
    frames = {}
    for name, table in tables.items():
        if not isinstance(table, pd.DataFrame | pd.Series):
            raise InputError(f"Sheet {name!r} is given a {type(table).__name__}. Give a DataFrame.")
        frame = pd.DataFrame(table)
        if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.reset_index(allow_duplicates=True)
        if frame.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"Table {name!r} has {frame.shape[1]:,} columns, and a sheet holds "
                f"{_MOST_COLUMNS:,}. Stack them into rows, or write CSV."
            )
        frames[name] = frame
    return frames


def _sheets(frames: Mapping[object, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Cut the tables into sheets, and name these."""
    sheets: dict[str, pd.DataFrame] = {}
    for table, frame in frames.items():
        names = []
        for first in range(0, max(len(frame), 1), _MOST_ROWS):
            names.append(_free_name(str(table), sheets))
            sheets[names[-1]] = frame.iloc[first : first + _MOST_ROWS]
        if len(names) > 1:
            warnings.warn(
                f"Table {table!r} has {len(frame):,} rows, and a sheet holds {_MOST_ROWS:,}. "
                f"It runs over the sheets {', '.join(map(repr, names))}.",
                DataWarning,
                stacklevel=3,
            )
    return sheets


def _free_name(wanted: str, others: Mapping[str, object]) -> str:
    """Excel ignores case in names, keeps History for itself, and counts length in UTF-16."""
    taken = {"history", *map(str.lower, others)}
    stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "_", wanted)
    suffix, number = "", 1
    while True:
        units = stem.encode("utf-16-le", "replace")[: 2 * (_LONGEST_NAME - len(suffix))]
        name = (units.decode("utf-16-le", "ignore").strip("' ") or "table") + suffix
        if name.lower() not in taken:
            return name
        number += 1
        suffix = f" ({number})"


class _Sheet:
    """Writes each cell by the type of its value, and never by what its text looks like."""

    def __init__(self, book: Any, name: str) -> None:
        self.sheet = book.add_worksheet(name)
        # The format keeps a label text even when its cell is edited.
        self.text = book.add_format({"num_format": "@"})
        self.header = book.add_format({"num_format": "@", "bold": True})
        self.day = book.add_format({"num_format": "yyyy-mm-dd"})
        self.moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def fill(self, frame: pd.DataFrame) -> None:
        if "age_width" in frame:
            frame = frame.replace({"age_width": {np.inf: np.nan}})
        self.sheet.freeze_panes(1, 0)
        for column, (name, values) in enumerate(frame.items()):
            header = " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
            shown = [] if values.dtype.kind == "f" else list(map(str, values.iloc[:100]))
            width = max(10, *map(len, [header, *shown])) + 2
            self.sheet.set_column(
                column, column, min(20 if values.dtype.kind == "M" else width, 50)
            )
            self._write_text(0, column, header, self.header)
        for row, cells in enumerate(frame.itertuples(index=False, name=None), start=1):
            for column, value in enumerate(cells):
                self._write(row, column, value)

    def _write(self, row: int, column: int, value: Any) -> None:
        if isinstance(value, float | np.floating) and math.isfinite(value):
            self.sheet.write_number(row, column, value)
        elif isinstance(value, bool | np.bool_):
            self.sheet.write_boolean(row, column, bool(value))
        elif isinstance(value, int | np.integer) and abs(int(value)) <= _LARGEST_WHOLE:
            self.sheet.write_number(row, column, value)
        elif pd.isna(value) is True:
            return
        elif (
            isinstance(value, datetime.date)
            and (value.year, value.month) >= _FIRST_DAY
            and not getattr(value, "tzinfo", None)
        ):
            has_time = isinstance(value, datetime.datetime) and value.time() != datetime.time()
            self.sheet.write_datetime(row, column, value, self.moment if has_time else self.day)
        else:
            self._write_text(row, column, str(value), self.text)

    def _write_text(self, row: int, column: int, text: str, style: Any) -> None:
        if len(text) > _LONGEST_TEXT:
            raise InputError(
                f"Sheet {self.sheet.name!r}, row {row + 1}, column {column + 1}: the text has "
                f"{len(text):,} characters, and a cell holds {_LONGEST_TEXT:,}. Shorten it, or "
                "write CSV."
            )
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, unless it comes in pieces.
            self.sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            self.sheet.write_string(row, column, text, style)
