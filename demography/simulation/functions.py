"""Give each of the user's functions an address that the compiled loop can call.

One that numba cannot compile is called back in Python, on the same rows and random numbers.
"""

import ctypes
import dis
import math
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from types import CodeType, FunctionType
from typing import Any, Literal

import numba
import numpy as np
from numba import extending, types

from ..arrays import floats
from ..runtime.addresses import bits
from ..runtime.plain_functions import check_powers, fingerprint, jitted, parts_of, reason
from ..runtime.texts import Fields, Record
from .crowd import CHILD_CHANGED, PARTNER_CHANGED, PERSON_CHANGED, SEX
from .views import Row

Form = Literal["factor", "rate", "total", "kernel", "ages", "swap", "pair", "child", "couple"]
DRAWS = ("swap", "pair", "child", "couple")

_ARGUMENTS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "factor": lambda person, other, now, total: (person,),
    "rate": lambda person, other, now, total: (person, now),
    "total": lambda person, other, now, total: (person, now, total),
    "kernel": lambda person, other, now, total: (person, other, now),
    "ages": lambda person, other, now, total: (np.full(1, person.age), now.date, now.sizes),
    "sizes": lambda person, other, now, total: (person.age, now.date, now.sizes),
    "swap": lambda person, other, now, child, random: (person, now, random),
    "pair": lambda person, other, now, child, random: (person, other, now, random),
    "child": lambda person, other, now, child, random: (child, person, now, random),
    "couple": lambda person, other, now, child, random: (child, person, other, now, random),
}
"""What each form of function takes of what the loop offers. An Interaction takes `ages`; but if it
reads only the date and the `sizes`, it is spared the array."""
_JITTED = {
    form: numba.njit(each, inline="always", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    for form, each in _ARGUMENTS.items()
}
_GENERATOR = numba.typeof(np.random.default_rng(0))
_KEPT = 256
_COMPILED: dict[Hashable, tuple[Any, Callable[..., Any]]] = {}
"""Compiled code, or why there is none. The function is kept so that no `id` is used again."""


@dataclass(eq=False)
class Function:
    """One of the user's functions.

    Attributes:
        name: What a message calls it.
        highest: The most that it may give.
        is_local: Whether it is compiled, and reads nothing of the rest of the population.
        slow: Why it could not be compiled, if it could not.
        error: What it last raised in Python.
    """

    function: Callable[..., Any]
    form: Form
    name: str
    person: Fields
    now: Fields
    highest: float
    is_local: bool = field(init=False, default=False)
    slow: str = field(init=False, default="")
    error: Exception | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        if self.form == "factor":
            self.person = tuple(each for each in self.person if each[0] not in ("id", "age"))
        self.fingerprint = fingerprint(self.function)
        self.columns = [
            {name: (column, kind) for name, column, kind in each}
            for each in (self.person, self.now)
        ]

    def address(self, random: np.random.Generator) -> int:
        """Compile it, unless that has been done; or else have it called back."""
        key = self.fingerprint, self.form, self.person, self.now
        self._code = _COMPILED.get(key, (None,))[0] or self._compile()
        if isinstance(self.function, FunctionType | partial) or not isinstance(self._code, str):
            _COMPILED[key] = self._code, self.function
            for old in list(_COMPILED)[:-_KEPT]:
                _COMPILED.pop(old, None)
        if not isinstance(self._code, str):
            names = set(parts_of(self.fingerprint, str))
            names.update(*(code.co_names for code in parts_of(self.fingerprint, CodeType)))
            self.is_local = self.form != "ages" and not names & {"size", "sizes"}
            return int(self._code.address)
        last = ctypes.c_void_p if self.form in DRAWS else ctypes.c_double
        kind = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * 3, last)
        self.slow, self._code = self._code, kind(partial(self.in_python, random=random))
        return int(ctypes.cast(self._code, ctypes.c_void_p).value or 0)

    def in_python(self, person: int, other: int, now: int, last: Any, random: Any) -> float:
        """Call it on the rows at some addresses. If it raises, keep the error and give NaN."""
        people, present = self.columns
        rows = Row(person, people), Row(other, people), Row(now, present)
        rest = (Row(last, people), random) if self.form in DRAWS else (last,)
        before = [bytes(each) for each in rows[:2] if self.form in DRAWS]
        try:
            value = self.function(*_ARGUMENTS[self.form](*rows, *rest))
            if self.form in DRAWS:
                if value is not None:
                    raise TypeError(
                        "it must assign traits, as in child.height = 1.7, not return them"
                    )
                changed = PERSON_CHANGED * (bytes(rows[0]) != before[0])
                return changed + CHILD_CHANGED + PARTNER_CHANGED * (bytes(rows[1]) != before[1])
            if not isinstance(value, Real) and (value is None or np.size(value) != 1):
                raise TypeError(f"it must give one number, not {value!r}")
            return float(value) if isinstance(value, Real) else float(floats(value).item())
        except Exception as error:  # The user's function can fail in any way.
            self.error = self.error or error
            return math.nan
        finally:
            for each in (*rows, *rest[: self.form in DRAWS]):
                each._release()

    def _compile(self) -> Any:
        person, now = Record(self.person), Record(self.now)
        rest = (person, _GENERATOR) if self.form in DRAWS else (types.float64,)
        signature = types.float64(person, person, now, *rest)
        form = "sizes" if self.form == "ages" and _ignores_ages(self.function) else self.form
        made: list[Any] = []
        try:
            with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
                function = jitted(self.function, made, fuses=form != "ages")
                guarded = _guarded(function, _JITTED[form], form in DRAWS)
                code = numba.cfunc(signature, error_model="numpy", forceinline=True)(guarded)
            check_powers(made)
        except Exception as error:  # numba's refusals are of many kinds.
            return reason(error)
        return code


def _ignores_ages(function: Callable[..., Any]) -> bool:
    if not (isinstance(function, FunctionType) and function.__code__.co_argcount):
        return False
    ages = function.__code__.co_varnames[0]
    names = (each.argval for each in dis.get_instructions(function) if "CONST" not in each.opname)
    return not any(ages in (name if isinstance(name, tuple) else [name]) for name in names)


def _guarded(function: Any, arguments: Any, is_draw: bool) -> Callable[..., float]:
    """An exception cannot pass through an address, so it is given as NaN."""

    def rate(person: Any, other: Any, now: Any, total: float) -> float:
        try:
            return _number(function(*arguments(person, other, now, total)))
        except Exception:
            return math.nan

    def draw(person: Any, other: Any, now: Any, child: Any, random: Any) -> float:
        before = bits(person, SEX), bits(other, SEX), bits(child, SEX)
        try:
            if function(*arguments(person, other, now, child, random)) is not None:
                return math.nan
        except Exception:
            return math.nan
        changed = PERSON_CHANGED * (bits(person, SEX) != before[0])
        changed += PARTNER_CHANGED * (bits(other, SEX) != before[1])
        return float(changed + CHILD_CHANGED * (bits(child, SEX) != before[2]))

    return draw if is_draw else rate


def _number(value: Any) -> float:
    raise NotImplementedError("Only compiled code calls this.")


def _number_of(value: Any) -> Any:
    if isinstance(value, types.Array):
        return lambda value: float(value.item())
    if isinstance(value, types.Number | types.Boolean):
        return lambda value: value * 1.0
    raise numba.TypingError("it does not give a number in every case")


extending.overload(_number, strict=False)(_number_of)
