"""Follow the remedies of every refusal that a test provokes, and fail if one leads nowhere.

`conftest.py` puts `checked` around the public functions, and `commands.run` calls `check_command`.
"""

import functools
import inspect
import re
import shlex
import tempfile
import time
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from lexisfit import datasets, demography, estimation, reports
from lexisfit.cli.app import app
from lexisfit.cli.flags import flag
from lexisfit.demography import InputError
from lexisfit.demography.tables.base import Table

TESTS = Path(__file__).parents[1]
PLACEHOLDERS = (..., "...", "FILE", "HEADER", "NAME")
UNUSED = "applies to none of the files"
BLAMES = ("^{}", "no rows for {}", "no row is left for {}", "is not after {}", ", before {}")
"""Where a message names an option as the cause of the refusal, not as the way out."""
TO_INSPECT = "give such options to `lexisfit inspect FILE`"
PASSED_ON = {
    "read_panel": "panel_table",
    "read_wide_panel": "wide_panel_table",
    "read_records": "record_table",
    "expose": "record_table",
}
"""The functions that hand their other options to a function of `demography`."""

tally = Counter()
"""The refusals `followed`, those whose options could only be `looked up`, and the `seconds`."""


def checked(function):
    """Give a function that follows its own remedies when it refuses a call from a test."""

    @functools.wraps(function)
    def call(*arguments, **keywords):
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            if Path(inspect.currentframe().f_back.f_code.co_filename).is_relative_to(TESTS):
                _check(error, functools.partial(_call_with, function, arguments, keywords))
            raise

    return call


def check_command(arguments, result):
    """Follow the remedies of a command, if it was refused."""
    if error := _refusal(result):
        if TO_INSPECT in str(error):
            arguments = ["inspect", str(error).partition(": ")[0]]
        _check(error, functools.partial(_run_with, arguments))


def _check(error, follow):
    """`follow` takes remedies, and gives the call to repeat, or None if it cannot be repeated."""
    if not (ways := _ways_out(error)):
        return
    start, outcome = time.perf_counter(), "looked up"
    for remedies in ways:
        try:
            if repeat := follow(remedies):
                outcome = "followed"
                _require_progress(repeat, str(error))
        except _DeadEndError as fault:
            named = " ".join(map(str, remedies))
            raise pytest.fail.Exception(f"The remedy {named} {fault}. It is in: {error}") from None
    tally.update({outcome: 1, "seconds": time.perf_counter() - start})


def _ways_out(error):
    """List the remedies. Those with only a space between them are to be given together."""
    ways = []
    for remedy in error.remedies:
        if ways and f"{ways[-1][-1]} {remedy}" in str(error):
            ways[-1].append(remedy)
        elif any(re.search(each.format(re.escape(str(remedy))), str(error)) for each in BLAMES):
            ways.append([replace(remedy, value=...)])  # It only has to exist.
        else:
            ways.append([remedy])
    return ways


class _DeadEndError(Exception):
    """What is wrong with a remedy."""


def _require_progress(repeat, message):
    try:
        with warnings.catch_warnings(action="ignore"):
            repeat()
    except InputError as error:
        if str(error) == message:
            raise _DeadEndError("gives the same message again") from None
        if UNUSED in str(error) and UNUSED not in message:
            raise _DeadEndError(f"is then refused: {error}") from None


def _is_concrete(value):
    if isinstance(value, dict):
        return all(map(_is_concrete, [*value, *value.values()]))
    return value not in PLACEHOLDERS


def _call_with(function, arguments, keywords, remedies):
    own = [each for each in remedies if each.function in ("", function.__name__)]
    of_table = [each for each in remedies if each.function.startswith("table.")]
    for remedy in remedies:
        takers = [function] if remedy in own else _public(remedy.function.split(".")[-1])
        if not any(remedy.option in _options(each) for each in takers):
            raise _DeadEndError(f"is no option of {remedy.function or function.__name__}")
    # Any other remedy is for an earlier step, which is out of reach here.
    if len(own + of_table) < len(remedies) or not all(_is_concrete(r.value) for r in remedies):
        return None
    call = inspect.signature(function).bind(*arguments, **keywords)
    if of_table and not isinstance(call.args[0], Table | pd.DataFrame):
        raise _DeadEndError(f"needs a table, and {function.__name__} is given none")

    def repeat():
        for remedy in own:
            is_named = remedy.option in call.signature.parameters
            options = call.arguments if is_named else call.arguments.setdefault("options", {})
            given, value = options.get(remedy.option), remedy.value
            is_added = isinstance(given, dict) and isinstance(value, dict)
            options[remedy.option] = given | value if is_added else value
        first, *others = call.args
        if of_table and isinstance(first, pd.DataFrame):
            first = demography.mortality_table(first)
        for remedy in of_table:
            first = getattr(first, remedy.function.split(".")[-1])(**{remedy.option: remedy.value})
        function(first, *others, **call.kwargs)

    return repeat


def _public(name):
    """The public functions and methods of that name."""
    modules = (datasets, demography, estimation, reports)
    things = [getattr(module, each) for module in modules for each in module.__all__]
    owners = [*modules, *filter(inspect.isclass, things)]
    return [each for owner in owners if inspect.isfunction(each := getattr(owner, name, None))]


def _options(function):
    if passed_to := PASSED_ON.get(function.__name__):
        return {"sheet", "decimal", "encoding", *_options(getattr(demography, passed_to))}
    parameters = inspect.signature(function).parameters
    is_reader = "options" in parameters and "ReadOptions" in str(parameters["options"])
    return {*parameters, *(datasets.ReadOptions.__annotations__ if is_reader else ())}


def _run_with(arguments, remedies):
    added, is_repeatable = [], True
    for remedy in remedies:
        words = shlex.split(flag(remedy))
        is_own = words[0] != "lexisfit"
        command = _command(arguments if is_own else words[1:])
        name = next(word for word in words if word.startswith("--"))
        if not any(name in each.opts for each in command.params):
            raise _DeadEndError(f"reads {name}, which is no option of lexisfit {command.name}")
        added += words
        is_repeatable &= is_own and _is_concrete(remedy.value)
    return functools.partial(_run, [*arguments, *added]) if is_repeatable else None


@functools.cache
def _all_commands():
    return typer.main.get_command(app)


def _command(words):
    command = _all_commands()
    for word in words:
        command = getattr(command, "commands", {}).get(word, command)
    return command


def _run(arguments):
    """Run a command and raise its refusal. What it writes is kept from the test's own folder."""
    with tempfile.TemporaryDirectory() as folder:
        if "--out" in arguments:
            name = Path(arguments[arguments.index("--out") + 1]).name
            arguments = [*arguments, "--out", str(Path(folder, name))]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    if error := _refusal(result):
        raise error
    if usage := re.search(r"^Usage: .*^(Error: .*)", result.stderr, re.DOTALL | re.MULTILINE):
        raise _DeadEndError(f"is then refused: {usage[1].strip()}")


def _refusal(result):
    """The InputError that ended a command, if one did."""
    error = result.exception
    while error is not None and not isinstance(error, InputError):
        error = error.__context__
    return error
