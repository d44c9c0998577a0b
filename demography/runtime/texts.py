"""Let compiled code compare and assign text, and look it up in a dictionary, as fast as numbers.

numba's own text fields take a hundred times longer. So a text is held as a code of 52 bits, worked
out from its characters: at compilation if it is written in the function, and otherwise when met.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.cpython.unicode import _get_code_point

from ..arrays import floats
from ..errors import InputError

Fields = tuple[tuple[str, int, Any], ...]
"""The name, column and numba type of each value in a row."""
_BASE, _MODULUS = 2039, 2**52 - 47
_TEXTS: dict[float, str] = {}


def _extended(code: int, character: int) -> int:
    return ((code * _BASE + character // _BASE) % _MODULUS * _BASE + character % _BASE) % _MODULUS


def code_of(text: str) -> float:
    """The number that stands for a text. Compiled code may call this too."""
    code = 1
    for character in text:
        code = _extended(code, ord(character))
    _TEXTS[code] = text
    return float(code)


def text_of(code: float) -> str:
    """The text that a number stands for."""
    if code not in _TEXTS:
        raise InputError(
            "A trait was set to a text that the function puts together as it runs. Choose among "
            "whole texts, as in LEVELS[position]."
        )
    return _TEXTS[code]


class Numbers(dict[Any, float]):
    """A dictionary of numbers, by texts or by numbers, that compiled code can read."""


class _Text(types.Type):  # type: ignore[misc]
    def can_convert_from(self, _: Any, other: Any) -> Any:
        is_text = isinstance(other, types.StringLiteral | types.UnicodeType)
        return numba.core.typeconv.Conversion.safe if is_text else None


class Lookup(types.Type):  # type: ignore[misc]
    """The type of a dictionary with these keys. Its value is the address of its numbers."""

    def __init__(self, keys: Iterable[Any]) -> None:
        self.keys = tuple(keys)
        super().__init__(f"dictionary of {self.keys}")


class Record(types.Record):  # type: ignore[misc]
    """The type of a row of numbers, some of which may be texts or dictionaries."""

    def __init__(self, fields: Fields) -> None:
        laid_out = [(name, {"type": kind, "offset": 8 * column}) for name, column, kind in fields]
        super().__init__(laid_out, 8 * max(column + 1 for _, column, _ in fields), aligned=True)

    @property
    def dtype(self) -> np.dtype[Any]:
        """NumPy has no names for those types, so to it the row is only bytes."""
        return np.dtype((np.void, self.size))


extending.register_model(Record)(numba.core.datamodel.models.RecordModel)
TEXT = _Text("text")
_NUMBERS = types.CPointer(types.float64)
for _kind, _value in ((_Text, ir.DoubleType()), (Lookup, ir.DoubleType().as_pointer())):
    extending.register_model(_kind)(
        lambda manager, kind, held=_value: extending.models.PrimitiveModel(manager, kind, held)
    )
extending.typeof_impl.register(Numbers)(lambda numbers, _: Lookup(numbers))


def _held(_: Any, value: Any) -> Any:
    """The code of a text, or the address of a dictionary's numbers."""
    kind = types.float64 if value == TEXT else _NUMBERS
    return kind(value), lambda context, builder, signature, values: values[0]


def _code_of(text: Any) -> Callable[[Any], Any] | None:
    def worked_out(text: Any) -> float:
        code = 1
        for position in range(len(text)):
            code = _extended(code, _get_code_point(text, position))
        return float(code)

    if isinstance(text, types.StringLiteral):
        known = code_of(text.literal_value)
        return lambda text: known
    return {TEXT: lambda text: _contents(text), types.unicode_type: worked_out}.get(text)


def _as_text(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    return context.compile_internal(
        builder, lambda text: code_of(text), types.float64(source), [value]
    )


def _as_constant(context: Any, builder: Any, _: Any, numbers: Mapping[str, float]) -> Any:
    kind = types.float64[::1]
    array = context.make_constant_array(builder, kind, floats(list(numbers.values())))
    return context.make_array(kind)(context, builder, array).data


def _comparison(compare: Any) -> Callable[[Any, Any], Any]:
    def typed(one: Any, other: Any) -> Any:
        if TEXT in (one, other):
            return lambda one, other: compare(code_of(one), code_of(other))
        return None

    return typed


def _get(numbers: Any, key: Any, default: Any) -> Any:
    is_text = isinstance(numbers.keys[0], str)
    codes = floats([code_of(each) if is_text else each for each in numbers.keys])
    coded = code_of if is_text else np.float64

    def get(numbers: Any, key: Any, default: Any) -> Any:
        code = coded(key)
        for position in range(len(codes)):
            if codes[position] == code:
                return _contents(numbers)[position]
        return default

    return get


def _item(numbers: Any, key: Any) -> Any:
    def item(numbers: Any, key: Any) -> Any:
        value = numbers.get(key, np.nan)
        if np.isnan(value):
            raise KeyError
        return value

    return item if isinstance(numbers, Lookup) else None


def _values(numbers: Any) -> Any:
    size = len(numbers.keys)
    return lambda numbers: numba.carray(_contents(numbers), size)


_contents = extending.intrinsic(_held)
_overload: dict[str, Any] = {"prefer_literal": True, "strict": False}
extending.register_jitable(_extended)
extending.overload(code_of, **_overload)(_code_of)
extending.overload(operator.getitem, **_overload)(_item)
extending.overload_method(Lookup, "get", **_overload)(_get)
extending.overload_method(Lookup, "values")(_values)
numba.core.imputils.lower_constant(Lookup)(_as_constant)
for _compare in (operator.eq, operator.ne):
    extending.overload(_compare, **_overload)(_comparison(_compare))
for _source in (types.StringLiteral, types.UnicodeType):
    extending.lower_cast(_source, _Text)(_as_text)
