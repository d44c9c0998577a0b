"""The sizes past which an input is refused, so that one within them fits in memory."""

import os
from contextlib import suppress
from pathlib import Path

from lexisfit.demography import InputError, Remedy

MEGABYTE = 2**20


def _allowance() -> int:
    """The limits are set for 4 GB. Give how many times that the process may use, from 1 to 4."""
    sizes = []
    with suppress(AttributeError, ImportError, OSError, ValueError):  # Windows has neither.
        import resource

        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min([4, *(max(size // (4096 * MEGABYTE), 1) for size in sizes if size > 0)])


_ALLOWANCE = _allowance()
LARGEST_FILE = 2048 * MEGABYTE
"""For a file as it is, and for what an archive unpacks to."""
LARGEST_IN_MEMORY = 256 * MEGABYTE * _ALLOWANCE
"""For the lines of a text file that `country` leaves, and for any other format unpacked."""
MOST_CELLS = 15_000_000 * _ALLOWANCE
"""For all the sheets that are read from a file."""
MOST_ROWS = 3_000_000 * _ALLOWANCE
"""For a sheet, and for a wide table once it has a row for each cell."""
LONGEST_LINE = MEGABYTE
PARSING_SECONDS = 120

SMALLER = "Download or save fewer countries, years or columns."
ONE_COUNTRY = f"{SMALLER} If it has several countries, keep one with {Remedy('country')}."
"""Only text can be filtered while it is read."""


def too_large(location: str, what: str, limit: int, remedy: str = SMALLER) -> InputError:
    """Refuse an input for its bytes."""
    return InputError(f"{location}: {what} over the limit of {limit // MEGABYTE:,} MB. {remedy}")


def check_grid(location: str, rows: int, columns: int, remedy: str = SMALLER) -> None:
    """Refuse a grid for its size, before it is laid out."""
    if rows > MOST_ROWS:
        raise InputError(f"{location}: it is over the limit of {MOST_ROWS:,} rows. {remedy}")
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{location}: it reaches {rows:,} rows by {columns:,} columns, which is over the limit "
            f"of {MOST_CELLS:,} cells. {remedy}"
        )


def check_lengthened(location: str, rows: int) -> None:
    """Refuse a wide table before it is given a row for each cell."""
    if rows > MOST_ROWS:
        raise InputError(
            f"{location}: it has numbers for {rows:,} combinations of age, year and the like, "
            f"which is over the limit of {MOST_ROWS:,}. {SMALLER}"
        )
