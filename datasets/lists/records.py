"""Read records of individuals from text files and workbooks."""

from typing import Any

from lexisfit import demography
from lexisfit.demography import Records

from ..files.containers import FilePath
from .columns import file_hints, read_named


def read_records(path: FilePath, **options: Any) -> Records:
    """Read a row for each spell of observation, for `estimation.expose`.

    The options are those of `demography.record_table`, and `sheet`, `decimal` and `encoding`.
    """
    named = [options.get(role) or role for role in ("birth", "entry", "exit", "death")]
    named += filter(None, [options.get("amount")])
    return demography.record_table(read_named(path, named, None, file_hints(options)), **options)
