"""Spell the library's options as the command line takes them."""

import json
import shlex
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lexisfit.demography import Remedy

_RENAMED = {
    ("", "columns"): "column",
    ("", "exposures"): "fertility-exposure",
    ("", "files"): "file",
    ("", "kind"): "as",
    ("", "measure"): "as",
    ("", "refits"): "bootstrap",
    ("", "window"): "score",
    ("score_forecasts", "window"): "score",
    ("correct_exposure", "births"): "monthly-births",
}
"""The flags that are not named like the argument, by function and argument."""
_COMMANDS = {
    "score_forecasts": "forecast",
    "forecast_mortality": "forecast auto",
    "correct_exposure": "diagnose",
    "record_table": "expose",
}
"""The functions that are recommended from within other commands."""


def flag(remedy: "Remedy") -> str:
    """Give the words to type, such as --open-age 100. An option may need repeating."""
    name = _RENAMED.get((remedy.function or "", remedy.option), remedy.option.replace("_", "-"))
    words = " ".join(f"--{name} {each}".strip() for each in _arguments(name, remedy.value))
    return (
        f"lexisfit {_COMMANDS[remedy.function]} {words}" if remedy.function in _COMMANDS else words
    )


def _arguments(name: str, value: Any) -> list[str]:
    """What follows the flag, each time that it is given."""
    from lexisfit.demography.tables.cells import spans
    from lexisfit.demography.tables.labels import span_label

    if value is ... or value is True:
        return [""]
    if name == "layout" and isinstance(value, dict):
        return [shlex.quote(f"{key}={_toml(item)}") for key, item in value.items()]
    if isinstance(value, dict):
        pairs = [f"{key}={item}" for key, item in value.items()]
        value = [",".join(pairs)] if name == "sex-codes" else pairs
    if not isinstance(value, list | tuple):
        return [shlex.quote(str(value))]
    if name.endswith(("years", "ages", "shocks")):
        return [",".join(span_label(*span) for span in spans(value)) if value else "none"]
    if isinstance(value[0], str):
        return [shlex.quote(item) for item in value]
    return [" ".join(f"{item:g}" for item in value)]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)}={_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
