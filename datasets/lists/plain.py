"""Read a large and regular CSV file quickly, without making a text of every number."""

import io
from collections.abc import Callable, Collection

import pandas as pd

from lexisfit.demography.intake.parsing.dates import NO_DATE
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import listing

from ..files import limits
from ..files.containers import FilePath
from ..hints import Hints
from ..layout.sources import candidates

_LARGE = limits.MEGABYTE
_SAMPLE_ROWS = 1000


def read_plain(
    path: FilePath, numeric: Collection[str], is_used: Callable[[str], bool], hints: Hints
) -> Rows | None:
    """Read the columns that are used. Those named in `numeric` become floats if they start so.

    The result is None unless the file is UTF-8, with a header on its first line and as many commas
    on each line after it. `read_named` knows what to do with any other.
    """
    source, parts, _ = candidates(path, hints)
    part = parts[0].part
    is_special = len(parts) > 1 or parts[0].entry or hints.encoding or hints.decimal
    if is_special or len(part.start(_LARGE)) < _LARGE:
        return None
    content = part.content(limits.SMALLER).rstrip(b"\r\n")
    try:
        sample = pd.read_csv(io.BytesIO(content), nrows=_SAMPLE_ROWS, skipinitialspace=True)
        lines, width = content.count(b"\n") + 1, sample.shape[1]
        limits.check_grid(part.location, lines, width)
        if width < 2 or content.count(b",") != lines * (width - 1):
            return None
        wanted = {name.strip().casefold() for name in numeric}
        used = list(filter(is_used, sample.columns))
        numbers = [
            name
            for name in used
            if name.strip().casefold() in wanted and sample[name].dtype.kind in "if"
        ]
        frame = pd.read_csv(
            io.BytesIO(content),
            usecols=used,
            dtype={name: float if name in numbers else object for name in used},
            keep_default_na=False,
            na_values=dict.fromkeys(numbers, NO_DATE),
            skipinitialspace=True,
        )
    except ValueError:
        return None
    has_twins = any(f"{name}.1" in sample for name in used)
    if len(frame) != lines - 1 or has_twins:
        return None
    rows = Rows(frame, source, part.location, range(2, lines + 1))
    unused = sample.columns.drop(used)
    rows.record("noted", len(unused), f"Columns not used: {listing(unused)}.")
    return rows
