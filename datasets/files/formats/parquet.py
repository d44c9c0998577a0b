"""Read a Parquet file, through pyarrow."""

import datetime
from functools import partial
from typing import Any

import numpy as np

from lexisfit.demography.errors import InputError

from .. import limits
from ..containers import Part
from ..sheets import Cells, Entry, Sheet
from .columns import MISSING, Column, LongTable, exact, left_out, texts


def read_parquet(part: Part) -> list[Entry]:
    """List the one table."""
    return [Entry("", partial(_sheet, part))]


def _sheet(part: Part) -> Sheet:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{part.location}: this is a Parquet file, and pyarrow is not installed. Run "
            "pip install 'lexisfit[parquet]', or save the table as CSV."
        ) from None
    content = part.content()
    try:
        table = _table(pyarrow.BufferReader(content), part.location)
    except InputError:
        raise
    except MemoryError:
        raise limits.too_large(part.location, "it unpacks to", limits.LARGEST_IN_MEMORY) from None
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(
            f"{part.location}: the Parquet file is damaged or cut short ({cause}). Download or "
            "save it again."
        ) from None
    return table.sheet(part, "", "Parquet")


def _table(stream: Any, location: str) -> LongTable:
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_metadata(stream)
    limits.check_grid(location, metadata.num_rows, metadata.num_columns)
    # The metadata of single columns is left alone: if it is damaged, pyarrow aborts the process.
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > limits.LARGEST_IN_MEMORY:
        raise limits.too_large(location, "it unpacks to", limits.LARGEST_IN_MEMORY)

    fields = list(metadata.schema.to_arrow_schema())
    kept = list(dict.fromkeys(field.name for field in fields if _is_plain(field.type)))
    opened = partial(pyarrow.parquet.ParquetFile, pre_buffer=False, page_checksum_verification=True)
    try:
        # A long text that is stored once and repeated should not be unpacked for each row.
        file = opened(stream, read_dictionary=kept)
        table = file.read(kept, use_threads=False)
    except (OSError, NotImplementedError):  # Text that is stored as differences cannot be shared.
        file = opened(stream)
        table = file.read(kept, use_threads=False)
    if table.nbytes > limits.LARGEST_IN_MEMORY:
        raise limits.too_large(location, "it unpacks to", limits.LARGEST_IN_MEMORY)
    table.validate(full=True)
    columns = list(zip(table.column_names, map(_cells, table.columns), strict=True))
    return LongTable(
        _with_index_first(columns, file.schema_arrow.pandas_metadata or {}, table.num_rows),
        assumptions=left_out([field.name for field in fields if field.name not in kept]),
    )


def _is_plain(kind: Any) -> bool:
    from pyarrow import types

    return not types.is_nested(getattr(kind, "storage_type", kind))


def _with_index_first(columns: list[Column], pandas: dict[str, Any], rows: int) -> list[Column]:
    """Put back the index of pandas, which is stored last, or only described if it is a range."""
    index: list[Column] = []
    levels = pandas.get("index_columns", [])
    for level in levels:
        if isinstance(level, str):
            header = "" if level.startswith("__index_level_") else level
            index += [(header, cells) for name, cells in columns if name == level]
        elif level["name"] is not None:
            numbers = range(level["start"], level["stop"], level["step"])
            if len(numbers) == rows:
                index.append((str(level["name"]), texts(map(exact, numbers))))
    return index + [(name, cells) for name, cells in columns if name not in levels]


def _cells(column: Any) -> Cells:
    from pyarrow import types

    blocks = [texts([])]
    for chunk in column.chunks:
        chunk = getattr(chunk, "storage", chunk)
        if types.is_null(chunk.type):
            chunk = chunk.cast("string")
        elif types.is_float16(chunk.type):
            chunk = chunk.cast("float32")
        coded = chunk if types.is_dictionary(chunk.type) else chunk.dictionary_encode()
        distinct = coded.dictionary
        # Through NumPy, 0.1 in single precision is written as 0.1.
        is_float = types.is_floating(distinct.type)
        values = distinct.to_numpy(zero_copy_only=False) if is_float else distinct.to_pylist()
        labels = texts([*map(_text, values), MISSING])
        blocks.append(labels[coded.indices.cast("int64").fill_null(-1).to_numpy()])
    return np.concatenate(blocks)


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):  # Some writers do not mark their text as such.
        return value.decode(errors="backslashreplace")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time):
        text = value.isoformat()
        return text.removesuffix("T00:00:00")
    return str(value) if isinstance(value, datetime.timedelta) else exact(value)
