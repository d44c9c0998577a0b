"""Write results so that a failure leaves earlier ones as they were."""

import errno
import math
import os
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lexisfit.demography import InputError

PathType = TypeVar("PathType", bound=str | os.PathLike[str])


def write_files(contents: Mapping[PathType, str]) -> None:
    """Write every text beside its destination, and rename them only when all are complete."""
    staged: dict[Path, Path] = {}
    path = Path()
    with ExitStack() as held:
        try:
            for path in dict.fromkeys(Path(name).parent for name in contents):
                path.mkdir(parents=True, exist_ok=True)
                _claim(path, held)
            for name, text in contents.items():
                if (path := Path(name)).is_dir():
                    raise IsADirectoryError(errno.EISDIR, "a folder has this name")
                staged[path] = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
                staged[path].write_text(text, encoding="utf-8", newline="")
            for path, draft in staged.items():
                draft.replace(path)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}). Choose another place for it."
            ) from None
        finally:
            for draft in staged.values():
                with suppress(OSError):
                    draft.unlink()


def _claim(folder: Path, held: ExitStack) -> None:
    """Remove the drafts that killed runs left in a folder, and mark it as being written to.

    Writers share a lock on the folder, which dies with them. So whoever can have it alone knows
    that every draft is abandoned. Failing that, a draft is taken as abandoned after an hour.
    """
    abandoned_before = time.time() - 3600
    with suppress(ImportError, OSError):
        import fcntl

        held.callback(os.close, handle := os.open(folder, os.O_RDONLY))
        with suppress(BlockingIOError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            abandoned_before = time.time()
        fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
    for draft in folder.glob(f".*.{'[0-9a-f]' * 32}.part"):
        with suppress(OSError):
            if draft.stat().st_mtime < abandoned_before:
                draft.unlink()


def plain(value: Any, text: Callable[[str], str] = str) -> Any:
    """Make a value fit for strict JSON, with null for what is not finite and `text` of a string."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        is_finite = np.isfinite(value)
        return (value if is_finite.all() else np.where(is_finite, value, np.array(None))).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
        if isinstance(value, list) and text is str and set(map(type, value)) == {str}:
            return value
    if isinstance(value, dict):
        return {key: plain(item, text) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, text) for item in value]
    if isinstance(value, str):
        return text(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
