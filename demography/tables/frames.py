"""Take the frames of other libraries wherever a pandas DataFrame is taken."""

from typing import Any, TypeVar

import pandas as pd

Given = TypeVar("Given")


def as_pandas(given: Given) -> Given | pd.DataFrame:
    """Convert a frame of Polars, Arrow or the like. Anything else is given back as it is."""
    if isinstance(given, pd.DataFrame) or not hasattr(type(given), "schema"):
        return given
    import narwhals

    frame: Any = narwhals.from_native(given, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return given
    # Column by column, since Polars' own conversion needs pyarrow.
    columns = {}
    for column in frame.iter_columns():
        if column.dtype == narwhals.Decimal:
            column = column.cast(narwhals.Float64)
        is_array = column.dtype.is_numeric() or column.dtype.is_temporal()
        columns[column.name] = column.to_numpy() if is_array else column.to_list()
    return pd.DataFrame(columns)
