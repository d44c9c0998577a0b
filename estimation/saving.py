"""Write results so that a failure leaves earlier ones as they were."""

import errno
import math
import os
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lexisfit.demography import InputError

PathType = TypeVar("PathType", bound=str | os.PathLike[str])


def write_files(contents: Mapping[PathType, str]) -> None:
    """Write every text beside its destination, and rename them only when all are complete."""
    staged: dict[Path, Path] = {}
    path = Path()
    try:
        for name, text in contents.items():
            path = Path(name)
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "a folder has this name")
            path.parent.mkdir(parents=True, exist_ok=True)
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


def plain(value: Any, text: Callable[[str], str] = str) -> Any:
    """Make a value fit for strict JSON, with null for what is not finite and `text` of a string."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item, text) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, text) for item in value]
    if isinstance(value, str):
        return text(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
