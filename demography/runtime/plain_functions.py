"""Compile a user's plain Python function, with the helpers and the constants that it reads.

numba builds in the values of global variables. So compiled code is kept under a fingerprint of
those values, and a parameter that was changed in a notebook is never read stale.
"""

import dis
import inspect
import operator
import re
from collections.abc import Callable, Hashable, Iterator
from functools import cache, partial
from numbers import Real
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from . import everyday  # noqa: F401  Importing it teaches numba.
from .texts import Numbers, code_of

_LIBRARIES = ("numpy", "scipy", "numba", "math", "random", "builtins")
"""numba knows their functions by identity, and they have no parameters to change."""


def jitted(function: Any, made: list[Any], fuses: bool, _within: tuple[object, ...] = ()) -> Any:
    """Give a copy for numba, in which helper functions, lists and dictionaries are prepared too.

    Every such copy is added to those `made`. If it `fuses` operations on arrays it is faster, but
    then True + True is 2, where NumPy has True.
    """

    def prepared(value: Any) -> Any:
        if (_is_own(value) or isinstance(value, partial)) and value not in (*_within, function):
            return jitted(value, made, fuses, (*_within, function))
        if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
            is_mixed = {type(each) for each in value} == {int, float}
            return tuple(map(float if is_mixed else prepared, value))
        if type(value) is dict and all(isinstance(each, Real) for each in value.values()):
            kinds = (all(isinstance(key, kind) for key in value) for kind in (str, Real))
            return Numbers(value) if value and any(kinds) else value
        return value

    if numba.extending.is_jitted(function):
        return function
    if isinstance(function, partial):
        return jitted(_plain(function), made, fuses, _within)
    if not isinstance(function, FunctionType):
        raise TypeError(f"it is a {type(function).__name__}, not a plain function")
    read = {name: prepared(value) for name, value in _globals(function).items()}
    copy = FunctionType(
        function.__code__,
        {"__name__": function.__module__, **read},
        function.__name__,
        tuple(map(prepared, function.__defaults__ or ())),
        tuple(CellType(prepared(cell.cell_contents)) for cell in function.__closure__ or ()),
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    options = {"boundscheck": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    made.append(numba.njit(forceinline=True, no_rewrites=not fuses, **options)(copy))
    return made[-1]


def _plain(bound: "partial[Any]") -> Callable[..., Any]:
    parameters = inspect.signature(bound).parameters.values()
    free = [None for each in parameters if each.default is each.empty]
    given = inspect.signature(bound.func).bind(*bound.args, *free, **bound.keywords)
    given.apply_defaults()
    values = list(given.arguments.values())
    function, before, after = bound.func, bound.args, values[len(bound.args) + len(free) :]
    return lambda *arguments: function(*(before + arguments + after))  # type: ignore[operator]


def check_powers(made: list[Any]) -> None:
    """Refuse what numba compiles to another result than Python's: to it, 10 ** -1 is 0."""
    for typed in (each.type_annotation for copy in made for each in copy.overloads.values()):
        for step, signature in typed.calltypes.items():
            kind, power = getattr(step, "op", ""), None
            if kind in ("binop", "inplace_binop") and step.fn in (operator.pow, operator.ipow):
                power = step.static_rhs
            elif not (
                kind == "call" and getattr(typed.typemap[step.func.name], "typing_key", 0) is pow
            ):
                continue
            is_whole = all(isinstance(each, numba.types.Integer) for each in signature.args)
            if is_whole and not (isinstance(power, int) and power >= 0):
                raise TypeError("it takes a power of a whole number. Write 10.0, not 10")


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
    if isinstance(value, partial):
        return each_of([value.func, value.args, value.keywords])
    if isinstance(value, CodeType):
        return value, each_of(value.co_consts)
    if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES:
        return each_of([vars(value).get(name) for name in _names])
    if isinstance(value, list | tuple | frozenset | dict):
        return type(value), each_of(value.items() if isinstance(value, dict) else value)
    if isinstance(value, np.ndarray | np.void):
        # numba copies small, plain arrays, and reads others where they lie.
        is_copied = value.flags.c_contiguous and value.nbytes < 10**6
        place = None if is_copied else (np.asarray(value).ctypes.data, value.strides)
        return str(value.dtype), value.shape, value.tobytes(), place
    if isinstance(value, str):
        return str(value), code_of(value)
    return id(type(value)), repr(value) if isinstance(value, Real) else id(value)


def parts_of(part: Hashable, kind: type[Any]) -> Iterator[Any]:
    """The code objects, or the texts, in a fingerprint."""
    if isinstance(part, tuple):
        for each in part:
            yield from parts_of(each, kind)
    elif isinstance(part, kind):
        yield part


def reason(error: Exception) -> str:
    """Why numba could not compile a function, in a line."""
    if isinstance(error, KeyError):
        return f"it reads {error}, which is not there"
    lines = map(str.strip, re.sub(r"\x1b\[\d*m", "", str(error)).splitlines())
    said = [line for line in lines if line and not line.startswith(("Failed in", "- Resolution"))]
    if not said or re.search(r"\b(i8|i64|ptr)\b|LLVM", said[0]):
        return "it mixes kinds of value in a way that numba cannot follow"
    return " ".join(said[: 1 + said[0].endswith("signature:")]).rstrip(".")[:300]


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
