"""List the sheets and text files that a path holds, and keep those that the user names."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePosixPath

from lexisfit.demography.errors import InputError
from lexisfit.demography.tables.labels import choices
from lexisfit.demography.tables.ledger import Source

from ..files.containers import PART_MARK, FilePath, Part, open_file, split_path
from ..files.delimited import read_head, read_whole
from ..files.sheets import Sheet
from ..files.workbooks import read_workbook
from ..hints import Hints


@dataclass
class Candidate:
    """Something that may hold a table: a worksheet, or a text file that is not read yet."""

    part: Part
    sheet: Sheet | None = None
    visible: bool = True

    @property
    def name(self) -> str:
        """Its name within the file."""
        own = [] if self.sheet is None else [self.sheet.name]
        return PART_MARK.join(filter(None, [self.part.name, *own]))

    def is_called(self, name: str) -> bool:
        """Tell whether a name is its own, in any case and with or without folder and extension."""
        packed = PurePosixPath(self.part.name)
        names = [self.name, self.part.name, packed.name, packed.stem]
        names += [] if self.sheet is None else [self.sheet.name]
        return name.strip().casefold() in {each.strip().casefold() for each in names if each}

    def head(self, hints: Hints, is_name: Callable[[str], bool]) -> Sheet:
        """Give the first rows at least."""
        return self.sheet or read_head(self.part, hints.encoding, is_name)

    def whole(self, head: Sheet, hints: Hints) -> Sheet:
        """Give all the rows."""
        return self.sheet or read_whole(self.part, head, hints.encoding, hints.country)


def candidates(path: FilePath, hints: Hints) -> tuple[Source, list[Candidate], bool]:
    """Give the file's hash, its visible or named parts, and whether the user named them."""
    location, named = split_path(path)
    source, parts = open_file(location)
    found = [Candidate(part) for part in parts if not part.is_workbook]
    for part in parts:
        if part.is_workbook:
            found += [Candidate(part, *each) for each in read_workbook(part)]
    if not found:
        raise InputError(f"{location}: the workbook has no sheets. Download or save it again.")
    names = hints.sheet if named is None else (named,)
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
    return source, chosen or [each for each in found if each.visible] or found, bool(chosen)
