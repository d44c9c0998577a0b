"""Say what is wrong with one of the user's functions: on reading it, or once it has failed."""

import dis
import math
from collections.abc import Collection, Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..runtime.plain_functions import parts_of
from ..tables.labels import choices, listing
from .crowd import NO_STATE, NOT_A_NUMBER
from .functions import DRAWS, Function
from .views import Row

Levels = Mapping[str, Collection[str] | None]
"""The texts that each of a person's values is known to take; None for a number."""
_REPLAYS = 5000


def check_slips(function: Function, levels: Levels) -> None:
    """Refuse what Python would let pass: a test that is never true, or a forbidden assignment."""
    if function.form == "ages":
        return
    for name, operation, constant in _uses(function):
        if name not in levels:
            continue
        if operation == "STORE_ATTR" and function.form not in DRAWS:
            raise InputError(f"{function.name} assigns to {name}. Change traits in a Swap.")
        if operation == "STORE_ATTR" and name in ("id", "age"):
            raise InputError(
                f"{function.name} assigns to {name}, which cannot change. To restart a clock, "
                "keep now.date in a trait."
            )
        if operation == "IS_OP":
            raise InputError(f"{function.name} tests {name} with `is`. Write ==.")
        if operation in ("COMPARE_OP", "CONTAINS_OP"):
            for value in constant if isinstance(constant, tuple | frozenset) else [constant]:
                if remedy := _never(name, value, levels[name]):
                    raise InputError(f"{function.name} compares {name} with {value!r}. {remedy}")


def _uses(function: Function) -> Iterator[tuple[str, str, Any]]:
    """Each attribute of an argument that is assigned, or is at once combined with a constant."""
    for code in parts_of(function.fingerprint, CodeType):
        steps, arguments = list(dis.get_instructions(code)), code.co_varnames[: code.co_argcount]
        for owner, step, constant, operation in zip(
            *(steps[at:] + steps[:at] for at in range(4)), strict=False
        ):
            name = (
                owner.argval[-1]
                if isinstance(owner.argval, tuple) and owner.argval
                else owner.argval
            )
            if not (owner.opname.startswith("LOAD_FAST") and name in arguments and name != "now"):
                continue
            if step.opname == "STORE_ATTR":
                yield step.argval, step.opname, None
            elif step.opname == "COPY" and constant.opname == "LOAD_ATTR":  # As in +=.
                yield constant.argval, "STORE_ATTR", None
            elif step.opname == "LOAD_ATTR" and constant.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
                is_member = operation.opname == "CONTAINS_OP"
                if not (is_member and isinstance(constant.argval, str)):
                    yield step.argval, operation.opname, constant.argval


def _never(name: str, value: object, known: Collection[str] | None) -> str:
    """Why a value can never be equal to this one, if it cannot."""
    if known is None:
        return "It is a number, and True and False are 1 and 0." * isinstance(value, str)
    if not isinstance(value, str):
        return f"It is a text, so use quotes. Its values include: {listing(sorted(known))}."
    if value in known:
        return ""
    # A trait may come to take any text, so only another spelling of a known one is suspect.
    is_misspelt = value.strip().casefold() in {each.strip().casefold() for each in known}
    return choices(value, sorted(known)) * (is_misspelt or name in ("sex", "group"))


def refusal(function: Function, value: float, rows: list[Array], total: float) -> InputError:
    """Say why a function ended a run. `rows` are those of a person, another, a child and `now`."""
    person, other, _, now = (each.ctypes.data for each in rows)
    people, present = function.columns
    place = f"for someone with {Row(person, people)}"
    if function.form in ("kernel", "pair", "couple") and person != other:
        place += f" and another with {Row(other, people)}"
    place += f", at {Row(now, present)}"
    if function.form in DRAWS and value == NO_STATE:
        return InputError(
            f"{function.name} gave a sex or group that the model lacks, {place}. Give rates for "
            "that (group, sex), and in a pyramid a population of 0."
        )
    if function.form in DRAWS and value == NOT_A_NUMBER:
        return InputError(f"{function.name} made a trait NaN, {place}. Give every trait a value.")
    if math.isnan(value) and not function.slow:
        _replay(function, rows, total)
    if function.error is not None or function.form in DRAWS:
        cause = "an error" if function.error is None else repr(function.error)
        remedy = "Correct the function."
        if "integer" in cause and isinstance(function.error, TypeError | IndexError):
            remedy = "Traits are floats, so write int(...) for a position."
        error = InputError(f"{function.name} raised {cause} {place}. {remedy}")
        error.__cause__ = function.error
        return error
    if function.highest < value < math.inf:
        return InputError(
            f"{function.name} is {value:g} {place}. That exceeds its bound of "
            f"{function.highest:g}: raise the bound."
        )
    remedy = "Make it 0 or more." if -math.inf < value < 0 else "Make it finite."
    return InputError(f"{function.name} is {value:g} {place}. {remedy}")


def _replay(function: Function, rows: list[Array], total: float) -> None:
    """Let Python say what compiled code could not. A draw may fail only now and then."""
    random, is_draw = np.random.default_rng(0), function.form in DRAWS
    for _ in range(_REPLAYS if is_draw else 1):
        copies = [each.copy() for each in rows]
        person, other, child, now = (each.ctypes.data for each in copies)
        function.in_python(person, other, now, child if is_draw else total, random)
        if function.error is not None:
            return
