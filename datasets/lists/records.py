"""Read records of individuals from text files and workbooks."""

from contextlib import suppress
from typing import Any

from lexisfit import demography
from lexisfit.demography import InputError, Records
from lexisfit.demography.intake.records import names_sex

from ..files.containers import FilePath
from .columns import file_hints, read_named
from .plain import read_plain


def read_records(path: FilePath, **options: Any) -> Records:
    """Read a row for each spell of observation, for `estimation.expose`.

    The options are those of `demography.record_table`, and `sheet`, `decimal` and `encoding`.
    """
    named = [options.get(role) or role for role in ("birth", "entry", "exit", "death")]
    named += filter(None, [options.get("amount")])
    hints, by = file_hints(options), options.get("by", ())
    labels = [
        options.get("id") or "id",
        options.get("cause"),
        *([by] if isinstance(by, str) else by),
    ]
    used = {name.strip().casefold() for name in (*named, *labels) if name}

    def is_used(header: str) -> bool:
        return header.strip().casefold() in used or names_sex(header)

    # If the quick reading is refused, the careful one may know better, as of a row of totals.
    with suppress(InputError):
        if rows := read_plain(path, named, is_used, hints):
            return demography.record_table(rows, **options)
    return demography.record_table(read_named(path, named, None, hints), **options)
