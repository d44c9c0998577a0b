"""Read a scenario from TOML."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lexisfit import demography
from lexisfit.demography import InputError, PopulationModel, Scenario
from lexisfit.demography.scenarios.scopes import Scope
from lexisfit.demography.tables.labels import choices

from .files.containers import FilePath
from .files.encodings import stated_encoding

# In the order in which they apply: moves before their scaling, and the merging of groups last.
_CHANGES: dict[str, Callable[..., Scenario]] = {
    change.__name__: change
    for change in (
        demography.remove_cause,
        demography.reduce_cause,
        demography.improve_mortality,
        demography.scale_mortality,
        demography.scale_fertility,
        demography.scale_migration,
        demography.set_moves,
        demography.scale_moves,
        demography.set_inheritance,
        demography.freeze_composition,
    )
}


def read_scenario(path: FilePath) -> Scenario:
    """Read a file with a table for each change, named and filled in as its function is called.

    [[reduce_cause]]
    cause = "cancer"
    by = 0.25
    ages = "40-74"
    """
    name = Path(path).name
    with _placed(name):
        document = _parse(Path(path))
        if unknown := [key for key in document if key not in _CHANGES]:
            raise InputError(f"Unknown change {unknown[0]!r}. {choices(unknown[0], _CHANGES)}")
        if not document:
            raise InputError("It has no change. Add one, such as [[reduce_cause]].")
    total = Scenario()
    for kind in (kind for kind in _CHANGES if kind in document):
        tables = document[kind] if isinstance(document[kind], list) else [document[kind]]
        for count, table in enumerate(tables, 1):
            total += _change(
                kind, table, f"{name}, [[{kind}]]" + (f" {count}" if len(tables) > 1 else "")
            )
    return total


def _parse(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        return tomllib.loads(content.decode(stated_encoding(content, path.name, None) or "utf-8"))
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise InputError("It is not text in UTF-8. Save it in that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"It is not valid TOML: {error}. Put text in quotes, write numbers with a decimal "
            "point, and head each change like [[reduce_cause]]."
        ) from None


def _change(kind: str, table: Any, place: str) -> Scenario:
    parameters = inspect.signature(_CHANGES[kind]).parameters
    own = {name: each for name, each in parameters.items() if name != "scope"}
    known = [*own, *(Scope.__annotations__ if "scope" in parameters else ())]
    with _placed(place):
        if not isinstance(table, dict):
            raise InputError(f"Write [[{kind}]] on a line of its own, with any options below it.")
        if unknown := [key for key in table if key not in known]:
            remedy = choices(unknown[0], known) if known else "This change takes none."
            raise InputError(f"Unknown key {unknown[0]!r}. {remedy}")
        if missing := [
            key for key, each in own.items() if each.default is each.empty and key not in table
        ]:
            raise InputError(f"The key {missing[0]!r} is missing. Add it.")
        if isinstance(table.get("ages"), str):
            table = {**table, "ages": _ages(table["ages"])}
        scenario = _CHANGES[kind](**table)

    def change(model: PopulationModel) -> PopulationModel:
        with _placed(place):
            return scenario(model)

    return Scenario(((scenario.changes[0][0], change),))


def _ages(text: str) -> tuple[int, int | None]:
    if not (match := re.fullmatch(r"\s*(\d+)\s*(?:[-–]\s*(\d+)|(\+))?\s*", text)):
        raise InputError(f'The ages are {text!r}. Write "40-74" or "65+".')
    return int(match[1]), None if match[3] else int(match[2] or match[1])


@contextmanager
def _placed(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
