"""What Lexisfit raises and warns about, and the remedies that it suggests."""

import ast
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

_TABLE_METHODS = {
    **dict.fromkeys(("sex", "group", "cause", "years", "ages"), "table.select"),
    **dict.fromkeys(("age_width", "year_width"), "table.regroup"),
    "open_age": "table.with_open_age",
}
_WRITTEN = re.compile(r"`(?:(?P<function>[\w.]+)\()?(?P<option>\w+)=(?P<value>[^`]+)(?(1)\))`")


@dataclass(frozen=True)
class Remedy:
    """An option that a message suggests. In a text it reads as Python: `open_rule='gompertz'`.

    That form loses nothing, so a remedy can still be found after its message has been quoted in
    another, sent from a worker, or saved with a calibration.

    Attributes:
        option: The name of the keyword argument.
        value: What to give it; `...` if that is for the user to choose.
        function: What takes it, or "" for the function that was called. The options that select
            and pool cells belong by default to the table's own methods.
    """

    option: str
    value: Any = ...
    function: str | None = None

    def __post_init__(self) -> None:
        if self.function is None:
            object.__setattr__(self, "function", _TABLE_METHODS.get(self.option, ""))

    def __str__(self) -> str:
        value = "..." if self.value is ... else repr(_literal(self.value)).replace("`", r"\x60")
        keyword = f"{self.option}={value}"
        return f"`{self.function}({keyword})`" if self.function else f"`{keyword}`"

    @classmethod
    def all_in(cls, text: object) -> tuple[Self, ...]:
        """Find the remedies in an error, a warning or a note."""
        return tuple(filter(None, map(cls._read, _WRITTEN.finditer(str(text)))))

    @classmethod
    def _read(cls, match: re.Match[str]) -> Self | None:
        try:
            return cls(match["option"], ast.literal_eval(match["value"]), match["function"] or "")
        except (SyntaxError, ValueError):  # The message quotes a label that only looks like one.
            return None


def _literal(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(None if each == np.inf else _literal(each) for each in value)
    if isinstance(value, list):
        return [_literal(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


spelling: ContextVar[Callable[[Remedy], str]] = ContextVar("spelling", default=str)
"""How remedies are shown to the user. The command line sets it, to show flags."""


def spelt(text: object) -> str:
    """Give a message as the user should read it."""

    def spell(match: re.Match[str]) -> str:
        remedy = Remedy._read(match)
        return match[0] if remedy is None else spelling.get()(remedy)

    return _WRITTEN.sub(spell, str(text))


class _Message:
    @property
    def remedies(self) -> tuple[Remedy, ...]:
        """The options that the message suggests, in its order."""
        return Remedy.all_in(self)


class InputError(_Message, ValueError):
    """The input cannot be used. The message gives the place, the cause and a remedy."""


class DataWarning(_Message, UserWarning):
    """A result was computed, but rests on something in the data that needs a look."""


class OpenGroupWarning(DataWarning):
    """The oldest ages are missing or too sparse, which puts life expectancy in doubt."""


class ClosingRateWarning(_Message, UserWarning):
    """A published table leaves the rate of its last class open, and one was assumed."""


class LeftOutWarning(DataWarning):
    """Some populations have no result, though the others do. `reasons` has why, for each."""

    def __init__(self, message: str, reasons: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.reasons = dict(reasons or {})


class CompilationWarning(UserWarning):
    """A function could not be compiled. It gives the same results in Python, but slowly."""


class ConvergenceWarning(_Message, UserWarning):
    """A fit did not reach a finite maximum of its likelihood."""
