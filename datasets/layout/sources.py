"""List the sheets and text files that a path holds, and keep those that the user names."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePosixPath

from lexisfit.demography.errors import InputError, Remedy
from lexisfit.demography.tables.labels import choices, listing
from lexisfit.demography.tables.ledger import Source

from ..files import limits
from ..files.containers import PART_MARK, FilePath, Part, open_file, split_path
from ..files.delimited import read_head, read_whole
from ..files.formats import entries_of
from ..files.sheets import Entry, Sheet
from ..hints import Hints


@dataclass
class Candidate:
    """Something that may hold a table: a sheet, or a text file that is not read yet.

    `refusal` is kept until it is read, since another beside it may serve.
    """

    part: Part
    sheet: Sheet | None = None
    visible: bool = True
    entry: Entry | None = None
    refusal: InputError | None = None

    @property
    def name(self) -> str:
        """Its name within the file."""
        own = [] if self.entry is None else [self.entry.name]
        return PART_MARK.join(filter(None, [self.part.name, *own]))

    def is_called(self, name: str) -> bool:
        """Tell whether a name is its own, in any case and with or without folder and extension."""
        packed = PurePosixPath(self.part.name)
        names = [self.name, self.part.name, packed.name, packed.stem]
        names += [] if self.entry is None else [self.entry.name]
        return name.strip().casefold() in {each.strip().casefold() for each in names if each}

    def head(self, hints: Hints, is_name: Callable[[str], bool]) -> Sheet:
        """Give the first rows at least."""
        if self.refusal:
            raise self.refusal
        return self.sheet or read_head(self.part, hints.encoding, is_name)

    def whole(self, head: Sheet, hints: Hints) -> Sheet:
        """Give all the rows."""
        return self.sheet or read_whole(self.part, head, hints.encoding, hints.country)


def candidates(path: FilePath, hints: Hints) -> tuple[Source, list[Candidate], bool]:
    """Give the file's hash, its visible or named parts, and whether the user named them."""
    location, named = split_path(path)
    source, parts = open_file(location)
    names = hints.sheet if named is None else (named,)
    called = [[part for part in parts if Candidate(part).is_called(name)] for name in names]
    if called and all(called):  # The other files of an archive need not be parsed.
        parts = [part for part in parts if any(part in each for each in called)]
    found = [each for part in parts for each in _within(part, hints, alone=len(parts) == 1)]
    if not found:
        raise InputError(f"{location}: it has no sheets or tables. Download or save it again.")
    chosen = [each for each in found if any(map(each.is_called, names))]
    if named is None:
        used = (name for name in names if any(each.is_called(name) for each in chosen))
        hints.used.update(("sheet", name) for name in used)
    if names and not chosen and (named is not None or len(found) > 1):
        known = [each.name for each in found if each.name]
        if named is not None or not any(("sheet", name) in hints.used for name in names):
            remedy = choices(names[0], known) if known else "It is a single table."
            raise InputError(
                f"{location}: it has no sheet {names[0]!r}. {remedy} To name the sheet of one "
                f"file among several, write FILE{PART_MARK}SHEET."
            )
    wanted = chosen or [each for each in found if each.visible] or found
    _lay_out(wanted, location)
    return source, wanted, bool(chosen)


def _within(part: Part, hints: Hints, *, alone: bool) -> list[Candidate]:
    try:
        entries = entries_of(part, hints.encoding, by_line=bool(hints.header or hints.body))
    except InputError as error:
        if alone:
            raise
        return [Candidate(part, refusal=error)]
    if entries is None:
        return [Candidate(part)]
    return [Candidate(part, visible=entry.visible, entry=entry) for entry in entries]


def _lay_out(wanted: list[Candidate], location: str) -> None:
    cells = 0
    for candidate in wanted:
        if candidate.entry is None:
            continue
        try:
            candidate.sheet = candidate.entry.read()
        except InputError as error:
            candidate.refusal = error
            continue
        if (cells := cells + candidate.sheet.cells.size) > limits.MOST_CELLS:
            names = listing((each.name for each in wanted), most=30, separator="; ")
            raise InputError(
                f"{location}: its tables together are over the limit of {limits.MOST_CELLS:,} "
                f"cells. Choose with {Remedy('sheet')}: {names}."
            )
