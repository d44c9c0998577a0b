"""Open a file, and whatever is packed inside it, without unpacking more than the limit."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from lexisfit.demography.errors import InputError
from lexisfit.demography.tables.ledger import Source

from . import limits

FilePath = str | os.PathLike[str]
PART_MARK = "::"
"""Joins a path and the name of a sheet or of a file in an archive."""

_DEEPEST = 3
_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY&" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.open),
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class Part:
    """A file that is no archive. `name` is empty unless it is one of an archive's files."""

    location: str
    name: str
    open: Callable[[], IO[bytes]]
    packing: tuple[str, ...] = ()
    is_workbook: bool = False

    def start(self, size: int) -> bytes:
        """Give the first bytes."""
        with self.open() as stream:
            return stream.read(size)

    def content(self, remedy: str = limits.SMALLER) -> bytes:
        """Give all the bytes, or refuse them for their number with this remedy."""
        content = io.BytesIO()
        with self.open() as stream:
            while block := stream.read(limits.MEGABYTE):
                content.write(block)
                if content.tell() > limits.LARGEST_IN_MEMORY:
                    raise limits.too_large(self.location, "it is", limits.LARGEST_IN_MEMORY, remedy)
        return content.getvalue()

    def storage(self, kind: str) -> str:
        """Say how it is kept: Parquet in zip."""
        return " in ".join([kind, *self.packing[::-1]])

    def location_of(self, name: str) -> str:
        """Give the place of one of its sheets."""
        return self.location + PART_MARK + name if name else self.location


def split_path(path: FilePath) -> tuple[str, str | None]:
    """Separate book.xlsx::Deaths into the file and the part."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Expected the path of a file, not {type(path).__name__}. For a DataFrame, use the "
            "functions of lexisfit.demography, such as mortality_table."
        )
    location = os.fspath(path)
    file, mark, part = location.partition(PART_MARK)
    return (file, part) if mark and not os.path.lexists(location) else (location, None)


def open_file(location: str) -> tuple[Source, list[Part]]:
    """Give a file's name and hash, and the files that it holds."""
    path = Path(location)
    part = Part(location, "", lambda: path.open("rb"))
    try:
        if not path.is_file():
            part = replace(part, open=partial(io.BytesIO, part.content()))  # A pipe is read once.
        elif path.stat().st_size > limits.LARGEST_FILE:
            raise limits.too_large(location, "the file is", limits.LARGEST_FILE)
        with part.open() as stream:
            digest = hashlib.file_digest(stream, "sha256")  # type: ignore[call-overload]
    except OSError as error:
        raise InputError(f"{location}: {error.strerror}. Check the path to the file.") from None
    return Source(path.name, digest.hexdigest()), _unpack(part)


def _unpack(part: Part) -> list[Part]:
    signature = part.start(8)
    if len(part.packing) > _DEEPEST:
        raise InputError(f"{part.location}: it is archives within archives. Unpack it first.")
    if signature.startswith(b"\xd0\xcf\x11\xe0"):
        return [replace(part, is_workbook=True)]
    if signature.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _unpack_zip(part)
    for mark, (kind, opener) in _COMPRESSIONS.items():
        if signature.startswith(mark):
            if kind == "gzip" and not part.packing:
                _check_declared_size(part)
            inner = partial(_guarded, part, kind, opener)
            return _unpack(replace(part, open=inner, packing=(*part.packing, kind)))
    return [part]


def _check_declared_size(part: Part) -> None:
    """Read the size in a gzip file's trailer, which a file that was cut short does not have."""
    with part.open() as stream:
        packed = stream.seek(0, os.SEEK_END)
        stream.seek(max(packed - 4, 0))
        declared = int.from_bytes(stream.read(), "little")
    if limits.LARGEST_FILE < declared <= 1032 * packed:  # Deflate packs no tighter than this.
        what = "it is cut short, or it unpacks to"
        raise limits.too_large(part.location, what, limits.LARGEST_FILE)


def _unpack_zip(part: Part) -> list[Part]:
    with _reporting_damage(part.location, "zip or Excel"):
        is_on_disk = not part.packing and Path(part.location).is_file()
        archive = zipfile.ZipFile(part.location if is_on_disk else io.BytesIO(part.content()))
    members = [
        member
        for member in archive.infolist()
        if member.file_size and not any(map(_is_hidden, PurePosixPath(member.filename).parts))
    ]
    is_workbook = bool(_WORKBOOK_MEMBERS & set(archive.namelist()))
    limit = limits.LARGEST_IN_MEMORY if is_workbook else limits.LARGEST_FILE
    if sum(member.file_size for member in members) > limit:
        raise limits.too_large(part.location, "it unpacks to", limit)
    if is_workbook:
        return [replace(part, is_workbook=True)]
    if not members:
        raise InputError(f"{part.location}: the zip archive is empty. Download it again.")
    parts = []
    for member in members:
        named = replace(part, location=part.location + PART_MARK + member.filename)
        inner = partial(_guarded, named, "zip", lambda _, member=member: archive.open(member))
        packing = (*part.packing, "zip")
        parts += _unpack(Part(named.location, member.filename, inner, packing))
    return parts


def packed_worksheets(workbook: Part) -> Iterator[bytes]:
    """Give the XML of each sheet, if the workbook is xlsx."""
    if workbook.start(2) == b"PK":
        with (
            _reporting_damage(workbook.location, "Excel"),
            zipfile.ZipFile(io.BytesIO(workbook.content())) as book,
        ):
            for name in book.namelist():
                if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                    yield book.read(name)


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX"))


@contextmanager
def _reporting_damage(location: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(
            f"{location}: the {kind} file is damaged, cut short or locked by a password ({error}). "
            "Download or save it again."
        ) from None


def _guarded(part: Part, kind: str, opener: Callable[..., IO[bytes]]) -> IO[bytes]:
    return io.BufferedReader(_Unpacking(part, kind, opener), limits.MEGABYTE)


class _Unpacking(io.RawIOBase):
    """A stream that counts what it unpacks, and turns damage into an error about the input."""

    def __init__(self, part: Part, kind: str, opener: Callable[..., IO[bytes]]) -> None:
        self._location, self._kind, self._count = part.location, kind, 0
        self._packed = part.open()
        with _reporting_damage(part.location, kind):
            self._stream = opener(self._packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _reporting_damage(self._location, self._kind):
            data = self._stream.read(min(len(buffer), 16 * limits.MEGABYTE))
        self._count += len(data)
        if self._count > limits.LARGEST_FILE:
            raise limits.too_large(self._location, "it unpacks to", limits.LARGEST_FILE)
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._packed.close()
        super().close()
