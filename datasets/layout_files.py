"""Read the TOML file in which a user says outright how each table is laid out."""

import os
import re
import sys
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.parsing.spans import parse_period
from lexisfit.demography.intake.vocabulary import scale_of
from lexisfit.demography.tables.labels import choices

from .files.containers import FilePath

Layout = FilePath | Mapping[str, Any]
EVERY_FILE = "*"
_AREA = re.compile(r"([A-Z]{0,3})(\d{1,9}) *[-:] *([A-Z]{0,3})(\d{0,9})")


@dataclass(frozen=True)
class Area:
    """A rectangle of a sheet. Lines and columns count from 1, and both ends are included."""

    first_line: int
    last_line: int = sys.maxsize
    first_column: int = 1
    last_column: int | None = None


def letter_position(letters: str) -> int:
    """Give 1 for the column A, and 27 for AA."""
    return sum((ord(each) - ord("A") + 1) * 26**place for place, each in enumerate(letters[::-1]))


def read_layouts(layouts: Layout | Sequence[Layout]) -> dict[str, dict[str, Any]]:
    """Give the options of each file that is named. Those outside any are for EVERY_FILE."""
    files: dict[str, dict[str, Any]] = {}
    for layout in layouts if isinstance(layouts, list | tuple) else [layouts]:
        for name, options in _read(layout).items():
            own = files.setdefault(name, {})
            for key, value in options.items():
                own[key] = {**own.get(key, {}), **value} if isinstance(value, Mapping) else value
    return files


def _read(layout: Any) -> dict[str, dict[str, Any]]:
    place = "The layout" if isinstance(layout, Mapping) else str(layout)
    given = layout if isinstance(layout, Mapping) else _load(layout)
    is_file = {key: key not in _KEYS and isinstance(own, Mapping) for key, own in given.items()}
    files = {key: own for key, own in given.items() if is_file[key]}
    if shared := {key: own for key, own in given.items() if not is_file[key]}:
        files[EVERY_FILE] = {**files.get(EVERY_FILE, {}), **shared}
    return {
        name: {key: _checked(f"{place}, [{name}]", key, value) for key, value in options.items()}
        for name, options in files.items()
    }


def _load(path: FilePath) -> dict[str, Any]:
    try:
        is_inline = isinstance(path, str) and "=" in path and not os.path.lexists(path)
        return tomllib.loads(str(path) if is_inline else Path(path).read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path to the layout.") from None
    except ValueError as error:
        raise InputError(
            f"{path}: it is not TOML in UTF-8 ({error}). Put quotation marks around text, and "
            'around the name of a file, as in ["deaths.csv"].'
        ) from None


def _checked(place: str, key: str, value: Any) -> Any:
    if key not in _KEYS:
        quotes = ' Write a file\'s name in quotation marks: ["a.csv"].' * isinstance(value, Mapping)
        raise InputError(f"{place}: there is no key {key!r}. {choices(key, _KEYS)}{quotes}")
    read, example = _KEYS[key]
    if (result := read(value)) is None:
        raise InputError(f"{place}: {key} cannot be {value!r}. Write it as {key} = {example}.")
    return result


def _lines(value: Any) -> tuple[int, ...] | None:
    lines = tuple(value) if isinstance(value, list | tuple) else (value,)
    return lines if all(type(line) is int and line > 0 for line in lines) else None


def _area(value: Any) -> Area | None:
    if not isinstance(value, str) or not (match := _AREA.fullmatch(value.strip().upper())):
        return None
    left, top, right, bottom = match.groups()
    columns = letter_position(left or "A"), letter_position(right) or None
    area = Area(int(top), int(bottom or sys.maxsize), *columns)
    is_upright = 0 < area.first_line <= area.last_line
    return area if is_upright and area.first_column <= (area.last_column or sys.maxsize) else None


def _unit(value: Any) -> float | None:
    if isinstance(value, str):
        return 0.01 if value == "%" else scale_of(value) if scale_of(value) != 1 else None
    return value if type(value) in (int, float) and 0 < value < float("inf") else None


def _text(value: Any) -> str | None:
    return value if isinstance(value, str) else None


def _texts(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    return value if items and all(isinstance(item, str | int) for item in items) else None


def _table(value: Any) -> Any:
    return value if isinstance(value, Mapping) and all(map(_is_given, value.values())) else None


def _is_given(value: Any) -> bool:
    return _texts(value) is not None


_KEYS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "sheet": (_texts, '"Table 4"'),
    "header": (_lines, "[3, 4]"),
    "body": (_area, '"5-105" for lines, or "B5:K105"'),
    "columns": (_table, '{ age = 1, deaths = "Cases" }'),
    "labels": (_table, '{ "Infants" = "0" }'),
    "measure": (_text, '"qx"'),
    "unit": (_unit, '1000, or "per 100,000"'),
    "absent": (
        lambda value: value if value in ("zero", "missing") else None,
        '"zero", or "missing"',
    ),
    "sex": (_text, '"female"'),
    "year": (
        lambda value: str(value) if parse_period(str(value)) else None,
        '2010, or "2010-2012"',
    ),
    "country": (_texts, '"FR"'),
    "where": (_table, '{ race = "White" }'),
    "across": (_text, '"cause"'),
    "sex_codes": (_table, '{ 0 = "female", 1 = "male" }'),
    "population_date": (_text, '"end"'),
    "exposure_date": (_text, '"end"'),
    "decimal": (_text, '"comma"'),
    "encoding": (_text, '"cp1250"'),
}
"""Each key, with what reads its value, and an example."""
