"""The sizes past which an input is refused, all far above those of real tables."""

from lexisfit.demography import Remedy

MEGABYTE = 2**20

LARGEST_FILE = 2048 * MEGABYTE
"""For a file as it is, and for what an archive unpacks to."""
LARGEST_IN_MEMORY = 512 * MEGABYTE
"""For a workbook unpacked, and for the lines of a text file that `country` leaves."""
MOST_CELLS = 50_000_000
LONGEST_LINE = MEGABYTE
WORKBOOK_SECONDS = 120


def too_large(location: str, what: str, limit: int) -> str:
    """Word the refusal of an input for its size."""
    return (
        f"{location}: {what} over the limit of {limit // MEGABYTE:,} MB. Download fewer countries "
        f"or years, or keep one with {Remedy('country')}."
    )
