"""Compile a hot loop with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
unsigned: Any = numba.uint64
"""An index of this type spares compiled code the test for counting from the end."""


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk if there is a place for it."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # No cache folder can be written, so each run compiles anew.
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inlined(function: Function) -> Function:
    """Compile a small step of a hot loop into its callers. It may not make arrays."""
    return compiled(function, forceinline=True, _nrt=False)
