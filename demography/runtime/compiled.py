"""Compile a hot loop with numba."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
unsigned: Any = numba.uint64
"""An index of this type spares compiled code the test for counting from the end."""


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk if there is a place for it."""
    # numba watches only the function's own file, yet builds in the functions and constants of
    # others. It names its cache after the function, so the name is made to depend on those too.
    sources = [Path(__file__).read_bytes(), *_built_in(function.__globals__, set())]
    function.__qualname__ += "_" + hashlib.sha256(b"".join(sources)).hexdigest()[:12]
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # No cache folder can be written, so each run compiles anew.
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inlined(function: Function) -> Function:
    """Compile a step of a hot loop into its callers. It may not make arrays, nor Python call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(_nrt=False, **options, **_OPTIONS)(function))


def _built_in(namespace: Mapping[str, Any], seen: set[str]) -> Iterator[bytes]:
    """A module's constants, and the source and constants of each whose compiled code it imports."""
    seen.add(namespace["__name__"])
    for name, value in namespace.items():
        if isinstance(value, int | float | tuple | np.ndarray) and not name.startswith("__"):
            yield f"{name}={value.tolist() if isinstance(value, np.ndarray) else value}".encode()
        offered = vars(value).values() if isinstance(value, ModuleType) else [value]
        for each in filter(numba.extending.is_jitted, offered):
            if (other := each.py_func.__globals__)["__name__"] not in seen:
                yield Path(other["__file__"]).read_bytes()
                yield from _built_in(other, seen)
