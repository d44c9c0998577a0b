"""Run one population by thinning: make room for it as it grows, and end it if it must."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from random import seed as seed_module
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import CompilationWarning, InputError, Remedy
from ..population.model import PopulationModel
from ..runtime.compiled import compiled
from ..runtime.replicates import check_size
from ..runtime.texts import code_of, text_of
from ..runtime.threads import stoppable_pool
from .candidates import BATCH
from .crowd import (
    BIRTH,
    CANDIDATE,
    CLOCK,
    GROUP,
    ID,
    NONE,
    PARENT,
    SERIES,
    SEX,
    SIZES,
    STATE,
    TRAITS,
    Crowd,
)
from .faults import refusal
from .founders import Founders
from .lexis import Integers
from .records import NOBODY, SPELL
from .rules import Plan
from .tally import Tally
from .thinning import MARGIN, thin

_WORK_A_TURN = 2**21
SMALLER = f"a smaller {Remedy('size')}, or a shorter horizon"


@dataclass(frozen=True)
class Lives:
    """What thinning gives, besides its tally.

    Attributes:
        spells: SPELLs, if they are kept.
        traits: The traits during each.
        moments: Sums and sums of squares of age, and of each numeric trait, by year and state.
    """

    spells: Array
    traits: dict[str, Any]
    moments: dict[str, Array]


def warn_of_python(plan: Plan) -> None:
    """Say which functions could not be compiled, and why."""
    for each in plan.functions:
        if each.slow and not hasattr(each.function, "prepare"):
            warnings.warn(
                f"{each.name} runs in Python, about a hundred times slower, since numba cannot "
                f"compile it: {each.slow}. For speed, write a plain function of numbers, texts, "
                "`math` and NumPy, and give a fitted law as a `baseline`.",
                CompilationWarning,
                stacklevel=2,
            )


def run_together(
    model: PopulationModel,
    plan: Plan,
    founders: Founders,
    traits: dict[str, Any],
    ids: Integers,
    tally: Tally,
    keep: bool,
    most_work: float,
    done: Callable[[int], None],
    random: np.random.Generator,
) -> Lives:
    """Tally the population of these founders, with these `traits`. `done` is told of each year.

    The first founders have the `ids`; everyone else gets the next number as they enter.
    """
    rules, order = plan.rules, np.argsort(founders.entries, kind="stable")
    # A function may `prepare` its answers for all the founders at once. It is meant for Python.
    if waiting := [each.function for each in plan.functions if hasattr(each.function, "prepare")]:
        people = {
            "sex": np.array([sex for _, sex in model.rates], object)[founders.states],
            **traits,
        }
        for function in waiting:
            function.prepare(people)
    check_size(5 * plan.width * len(order), SMALLER)
    rows, places = np.zeros((len(order), plan.width)), rules.states[founders.states]
    rows[:, PARENT], rows[:, STATE], rows[:, BIRTH] = NOBODY, founders.states, founders.births
    rows[:, SEX], rows[:, GROUP] = places["sex_code"], places["group_code"]
    rows[:, ID], rows[: len(ids), ID] = NONE, ids
    for column, values in enumerate(traits.values(), TRAITS):
        rows[:, column] = _recoded(values, code_of) if values.dtype == object else values
    joining = np.where(founders.entries > 0, places["immigration"], NONE)
    arrivals = rows[order], np.append(founders.entries[order], np.inf), joining[order]

    crowd = _empty_crowd(model, plan, 2 * MARGIN + 5 * len(order) // 4, tally, keep)
    crowd.clock["ever"] = ids.max(initial=0)
    with stoppable_pool(1, crowd.stop) as pool:
        crowd = pool.submit(_run, plan, crowd, arrivals, most_work, done, random).result()

    spells, values = np.split(crowd.stays[: crowd.clock["stays"][0]], [len(SPELL)], axis=1)
    columns = {
        name: _recoded(own, text_of) if traits[name].dtype == object else own
        for name, own in zip(traits, values.T, strict=True)
    }
    moments = {
        name: crowd.moments[:, :, position]
        for position, name in enumerate(["age", *traits])
        if name == "age" or traits[name].dtype != object
    }
    return Lives(spells, columns, moments)


def _empty_crowd(model: PopulationModel, plan: Plan, room: int, tally: Tally, keep: bool) -> Crowd:
    traits = len(model.trait_names)
    crowd = Crowd(
        people=np.zeros((room, plan.width)),
        due=np.empty((3 * room, 2)),
        stays=np.empty((room * keep, len(SPELL) + traits)),
        clock=np.zeros(1, CLOCK),
        candidates=np.zeros(BATCH, CANDIDATE),
        now=np.zeros(SERIES + len(model.environment)),
        members=np.zeros(len(model.groups), np.int64),
        sizes=np.zeros(len(model.groups)),
        moments=np.zeros((plan.rules.horizon + 1, len(model.rates), 1 + traits, 2)),
        marks=tally.marks,
        events=tally.events,
        stop=np.zeros(1, np.int64),
    )
    crowd.now.view(np.uint64)[SIZES], crowd.clock["fault"] = crowd.sizes.ctypes.data, NONE
    return crowd


def _run(
    plan: Plan,
    crowd: Crowd,
    arrivals: tuple[Array, Array, Integers],
    most_work: float,
    done: Callable[[int], None],
    random: np.random.Generator,
) -> Crowd:
    rules, clock = plan.rules, crowd.clock[0]
    if plan.functions:
        _seed(int(random.integers(2**32)))
    while (year := clock["year"]) <= rules.horizon and not crowd.stop[0]:
        thin(rules, crowd, arrivals, clock["work"] + _WORK_A_TURN, random)
        done(int(clock["year"] - year))
        if clock["fault"] != NONE:
            rows = [crowd.people[clock[name]] for name in ("person", "other", "size")]
            function = plan.functions[clock["fault"]]
            raise refusal(function, clock["value"], [*rows, crowd.now], clock["total"])
        size, left = clock["size"], min(clock["year"], rules.horizon) - clock["time"]
        bound = clock["alone"] + clock["paired"] * size * rules.weight
        if left > 0 and clock["work"] + size * bound * left > most_work:
            raise InputError(
                f"In {rules.start + clock['time']:.1f} there are {size:,} individuals, with rates "
                f"or bounds of up to {bound:.3g} a year, and the run would pass its limit of work. "
                f"Lower the bounds, {Remedy('size')}, {Remedy('horizon')} or "
                f"{Remedy('replicates')}; end lives by an AgeLimit, not a huge rate; or raise "
                f"{Remedy('max_events')}."
            )
        people = _with_room(crowd.people, size)
        stays = _with_room(crowd.stays, clock["stays"]) if len(crowd.stays) else crowd.stays
        due = _with_room(crowd.due, len(people) + clock["appointments"])
        crowd = crowd._replace(people=people, stays=stays, due=due)
    return crowd


def _with_room(array: Array, used: int) -> Array:
    if used + MARGIN <= len(array):
        return array
    check_size(3 * used * array.shape[1], SMALLER)
    larger = np.empty((2 * (used + MARGIN), array.shape[1]))
    larger[: len(array)] = array
    return larger


def _recoded(values: Any, recode: Callable[[Any], Any]) -> Any:
    positions, distinct = pd.factorize(values)
    return np.array([recode(each) for each in distinct], dtype=object)[positions]


@compiled
def _seed(seed: int) -> None:
    """Make a run repeatable even if a function draws from a module, not from its `random`."""
    np.random.seed(seed)  # noqa: NPY002
    seed_module(seed)
