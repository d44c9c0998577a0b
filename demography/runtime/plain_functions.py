"""Compile a user's plain Python function, with the helpers and the constants that it reads.

numba builds in the values of global variables. So compiled code is kept under a fingerprint of
those values, and a parameter that was changed in a notebook is never read stale.
"""

import dis
import re
from collections.abc import Callable, Hashable
from functools import cache
from numbers import Real
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from .texts import Numbers, code_of

_LIBRARIES = ("numpy", "scipy", "numba", "math", "random", "builtins")
"""numba knows their functions by identity, and they have no parameters to change."""


def jitted(function: Callable[..., Any], _within: tuple[object, ...] = ()) -> Any:
    """Give a copy for numba, in which helper functions, lists and dictionaries are prepared too."""
    if not isinstance(function, FunctionType):
        if numba.extending.is_jitted(function):
            return function
        raise TypeError(f"it is a {type(function).__name__}, not a plain function")

    def prepared(value: Any) -> Any:
        if _is_own(value) and value not in (*_within, function):
            return jitted(value, (*_within, function))
        if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
            is_mixed = {type(each) for each in value} == {int, float}
            return tuple(map(float if is_mixed else prepared, value))
        if isinstance(value, dict) and value:
            pairs = value.items()
            if all(isinstance(key, str) and isinstance(each, Real) for key, each in pairs):
                return Numbers(value)
        return value

    read = {name: prepared(value) for name, value in _globals(function).items()}
    copy = FunctionType(
        function.__code__,
        {"__name__": function.__module__, **read},
        function.__name__,
        tuple(map(prepared, function.__defaults__ or ())),
        tuple(CellType(prepared(cell.cell_contents)) for cell in function.__closure__ or ()),
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return numba.njit(
        boundscheck=True, error_model="numpy", no_cfunc_wrapper=True, forceinline=True
    )(copy)


def fingerprint(
    value: Any, _names: tuple[str, ...] = (), _within: tuple[int, ...] = ()
) -> Hashable:
    """What compiled code depends on. It also makes known every text that the code can assign."""

    def each_of(values: Any, names: tuple[str, ...] = _names) -> Hashable:
        return tuple(fingerprint(each, names, (*_within, id(value))) for each in values)

    if id(value) in _within:
        return None
    if numba.extending.is_jitted(value):
        return value, each_of([value.py_func])
    if _is_own(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, _globals(value), cells, value.__defaults__, value.__kwdefaults__]
        return each_of(parts, _reads(value.__code__, "ATTR|METHOD"))
    if isinstance(value, CodeType):
        return value, each_of(value.co_consts)
    if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES:
        return each_of([vars(value).get(name) for name in _names])
    if isinstance(value, list | tuple | frozenset | dict):
        return type(value), each_of(value.items() if isinstance(value, dict) else value)
    if isinstance(value, np.ndarray | np.void):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, str):
        return str(value), code_of(value)
    return id(type(value)), repr(value) if isinstance(value, Real) else id(value)


def mentions(part: Hashable, names: set[str]) -> bool:
    """Whether any code in a fingerprint has one of these names, as an attribute or a text."""
    if isinstance(part, tuple):
        return any(mentions(each, names) for each in part)
    return bool(names & set(part.co_names)) if isinstance(part, CodeType) else part in names


def reason(error: Exception) -> str:
    """Why numba could not compile a function, in a line."""
    lines = re.sub(r"\x1b\[\d*m", "", str(error)).splitlines() or [repr(error)]
    lines = [line.strip() for line in lines if line.strip() and not line.startswith("Failed in")]
    return " ".join(lines[: 1 + lines[0].endswith("signature:")]).rstrip(".")[:300]


def _is_own(value: object) -> bool:
    return isinstance(value, FunctionType) and (
        str(value.__module__).partition(".")[0] not in _LIBRARIES
    )


def _globals(function: FunctionType) -> dict[str, Any]:
    names = _reads(function.__code__, "GLOBAL")
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


@cache
def _reads(code: CodeType, kinds: str) -> tuple[str, ...]:
    """The names that some kinds of instruction load, here or in an inner function."""
    names: list[str] = []
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            names += _reads(instruction.argval, kinds)
        elif re.fullmatch(f"LOAD_({kinds})", instruction.opname):
            names.append(instruction.argval)
    return tuple(names)
