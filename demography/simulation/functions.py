"""Give each of the user's functions an address that the compiled loop can call.

One that numba cannot compile is called back in Python, on the same rows and random numbers.
"""

import ctypes
import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from types import FunctionType
from typing import Any, Literal

import numba
import numpy as np
from numba import extending, types

from ..arrays import floats
from ..errors import InputError
from ..runtime.addresses import bits
from ..runtime.plain_functions import fingerprint, jitted, mentions, reason
from ..runtime.texts import TEXT, Fields, Lookup, Record, code_of, text_of
from ..tables.labels import choices
from .crowd import CHILD_CHANGED, PARTNER_CHANGED, PERSON_CHANGED, SEX

Form = Literal["factor", "rate", "total", "kernel", "ages", "swap", "pair", "child", "couple"]
DRAWS = ("swap", "pair", "child", "couple")

_ARGUMENTS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "factor": lambda person, other, now, total: (person,),
    "rate": lambda person, other, now, total: (person, now),
    "total": lambda person, other, now, total: (person, now, total),
    "kernel": lambda person, other, now, total: (person, other, now),
    "ages": lambda person, other, now, total: (np.full(1, person.age), now.date, now.sizes),
    "age": lambda person, other, now, total: (person.age, now.date, now.sizes),
    "swap": lambda person, other, now, child, random: (person, now, random),
    "pair": lambda person, other, now, child, random: (person, other, now, random),
    "child": lambda person, other, now, child, random: (child, person, now, random),
    "couple": lambda person, other, now, child, random: (child, person, other, now, random),
}
"""What each form of function takes of what the loop offers. An Interaction takes `ages`, but is
faster if it also works on one `age`."""
_JITTED = {
    form: numba.njit(each, inline="always", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    for form, each in _ARGUMENTS.items()
}
_GENERATOR = numba.typeof(np.random.default_rng(0))
_KEPT = 256
_COMPILED: dict[Hashable, tuple[Any, Callable[..., Any]]] = {}
"""Compiled code, or why there is none. The function is kept so that no `id` is used again."""


class Row:
    """A person, or `now`, for a function that runs in Python."""

    __slots__ = ("_fields", "_values")
    _fields: Mapping[str, tuple[int, Any]]
    _values: Any

    def __init__(self, address: int, fields: Mapping[str, tuple[int, Any]]) -> None:
        object.__setattr__(self, "_fields", fields)
        object.__setattr__(self, "_values", _numbers_at(address))

    def __getattr__(self, name: str) -> Any:
        column, kind = self._field(name)
        value = self._values[column]
        if isinstance(kind, Lookup):
            numbers = _numbers_at(int(np.float64(value).view(np.uint64)))
            return dict(zip(kind.keys, numbers[: len(kind.keys)], strict=True))
        return text_of(value) if kind is TEXT else value

    def __setattr__(self, name: str, value: Any) -> None:
        column, kind = self._field(name)
        if isinstance(value, str) != (kind is TEXT):
            held = "text" if kind is TEXT else "numbers"
            raise TypeError(f"{name} holds {held}, so it cannot be {value!r}")
        self._values[column] = code_of(str(value)) if kind is TEXT else float(value)

    __getitem__, __setitem__ = __getattr__, __setattr__

    def _field(self, name: str) -> tuple[int, Any]:
        if name not in self._fields:
            hint = " A factor cannot read the age: use ByTraits." if name == "age" else ""
            raise AttributeError(f"there is no {name!r}. {choices(name, self._fields)}{hint}")
        return self._fields[name]

    def __bytes__(self) -> bytes:
        return ctypes.string_at(self._values, 8 * (SEX + len(self._fields) - 2))[8 * SEX :]

    def __str__(self) -> str:
        values = {name: self[name] for name in self._fields}
        return ", ".join(
            f"{name} {value if isinstance(value, str) else f'{value:.6g}'}"
            for name, value in values.items()
            if not isinstance(value, dict)
        )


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
        self.columns = [
            {name: (column, kind) for name, column, kind in each}
            for each in (self.person, self.now)
        ]

    def address(self, random: np.random.Generator) -> int:
        """Compile it, unless that has been done; or else have it called back."""
        key = fingerprint(self.function), self.form, self.person, self.now
        self._code = _COMPILED.get(key, (None,))[0] or self._compile()
        if isinstance(self.function, FunctionType) or not isinstance(self._code, str):
            _COMPILED[key] = self._code, self.function
            for old in list(_COMPILED)[:-_KEPT]:
                _COMPILED.pop(old, None)
        if not isinstance(self._code, str):
            self.is_local = self.form != "ages" and not mentions(key[0], {"size", "sizes"})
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

    def _compile(self) -> Any:
        person, now = Record(self.person), Record(self.now)
        rest = (person, _GENERATOR) if self.form in DRAWS else (types.float64,)
        signature = types.float64(person, person, now, *rest)
        for form in ("age", "ages") if self.form == "ages" else (self.form,):
            try:
                with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
                    guarded = _guarded(jitted(self.function), _JITTED[form], form in DRAWS)
                    return numba.cfunc(signature, error_model="numpy", forceinline=True)(guarded)
            except Exception as error:  # numba's refusals are of many kinds.
                why = reason(error)
        return why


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


def _numbers_at(address: int) -> Any:
    return ctypes.cast(address, ctypes.POINTER(ctypes.c_double))


def refusal(function: Function, value: float, rows: list[int], total: float) -> InputError:
    """Say why a function ended a run. `rows` are the addresses of three people and of `now`."""
    person, other, third, now = rows
    people, present = function.columns
    who = f"for someone with {Row(person, people)}"
    if function.form in ("kernel", "pair", "couple"):
        who += f" and another with {Row(other, people)}"
    place = f"{who}, at {Row(now, present)}"
    if function.form in DRAWS and value == math.inf:
        return InputError(
            f"{function.name} gave a sex or group that the model lacks, {place}. Add the group to "
            "the pyramid, with a population of 0."
        )
    if math.isnan(value) and not function.slow:  # Python says what compiled code could not.
        last = third if function.form in DRAWS else total
        function.in_python(person, other, now, last, np.random.default_rng(0))
    if function.error is not None or function.form in DRAWS:
        cause = "an error" if function.error is None else repr(function.error)
        error = InputError(f"{function.name} raised {cause} {place}. Correct the function.")
        error.__cause__ = function.error
        return error
    if function.highest < value < math.inf:
        return InputError(
            f"{function.name} is {value:g} {place}. That exceeds its bound of "
            f"{function.highest:g}: raise the bound."
        )
    remedy = "Make it 0 or more." if -math.inf < value < 0 else "Make it finite."
    return InputError(f"{function.name} is {value:g} {place}. {remedy}")
