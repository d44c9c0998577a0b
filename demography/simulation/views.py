"""Show a row of the crowd to a function that runs in Python."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..runtime.texts import TEXT, Lookup, code_of, text_of
from ..tables.labels import choices
from .crowd import SEX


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
        value = value.item() if isinstance(value, np.ndarray) else value
        if isinstance(value, str) != (kind is TEXT):
            held = "text" if kind is TEXT else "numbers"
            raise TypeError(f"{name} holds {held}, so it cannot be {value!r}")
        self._values[column] = code_of(str(value)) if kind is TEXT else float(value)

    __getitem__, __setitem__ = __getattr__, __setattr__

    def _release(self) -> None:
        """The memory will soon be another person's, so a row that was kept must not read it."""
        object.__setattr__(self, "_values", None)

    def _field(self, name: str) -> tuple[int, Any]:
        if self._values is None:
            raise AttributeError("A person can be read only during the call. Keep their values.")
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


def _numbers_at(address: int) -> Any:
    return ctypes.cast(address, ctypes.POINTER(ctypes.c_double))
