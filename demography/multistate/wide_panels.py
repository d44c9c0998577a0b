"""Panels with one row for each person, and one column for each census."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, Remedy
from ..intake.parsing.dates import DateOrder
from ..intake.rows import Rows
from ..intake.vocabulary import BLANKS
from .panels import Panel, States, as_labels, panel_table
from .states import ALIVE, State
from .timescale import Time, read_times


def wide_panel_table(
    people: pd.DataFrame | Rows,
    censuses: Mapping[str, Time],
    *,
    id: str | None = None,
    death: States = (),
    death_time: str | None = None,
    end: Time | None = None,
    censor: Mapping[Any, Iterable[State]] | None = None,
    weight: str | None = None,
    origin: str | None = None,
    date_order: DateOrder | None = None,
) -> Panel:
    """Validate a panel in wide format. A blank state is a missed census.

    Args:
        people: One row for each person.
        censuses: Each column of states, with the time of its census.
        id: The column that names the person; by default the place of the row does.
        death: The state entered at `death_time`.
        death_time: A column of exact times of death, blank for those who did not die.
        end: The end of follow-up, when those with no time of death were alive. It is needed with
            `death_time`.
        censor: Codes that stand for a set of states.
        weight: A column with the number of people that each row stands for.
        origin: For times that are dates; see `panel_table`.
        date_order: The same.
    """
    rows = Rows.of(people, "panel")
    rows.keep_headers()
    deaths = as_labels(death)
    if len(deaths) != (death_time is not None) or not censuses or (deaths and end is None):
        raise InputError(
            "A wide panel needs its censuses. With times of death it needs all three of "
            f"{Remedy('death_time')}, one {Remedy('death')} state, and {Remedy('end')}: the time "
            "up to which deaths are recorded, and so the others are known to be alive."
        )
    others = [np.nan if time is None else time for time in (death_time, end)]
    *visits, died, ends = read_times(
        rows, [*censuses.values(), *others], np.arange(len(rows.frame)), origin, date_order
    )
    times = np.column_stack(visits)
    states = np.column_stack([rows.text(rows.find(column)) for column in censuses])
    seen = ~np.isin(states, BLANKS)
    for position, (column, time) in enumerate(censuses.items()):
        undated = seen[:, position] & np.isnan(times[:, position])
        rows.refuse_value(pd.Series(undated), rows.find(column), f"has no time. Fill in {time!r}.")

    # Follow-up that runs on for some people only, because of what befell them, biases the rates.
    late = (
        f"lies after the end of follow-up, {end}. Move {Remedy('end')} later, or blank what "
        "follows it."
    )
    rows.refuse_value(pd.Series(died > ends), rows.find(death_time or ""), late)
    for position, column in enumerate(map(rows.find, censuses)):
        rows.refuse_value(pd.Series(seen[:, position] & (times[:, position] > ends)), column, late)
        undated = np.isin(states[:, position], deaths) & np.isnan(died)
        rows.refuse_value(
            pd.Series(undated), column, f"has no time of death in {death_time!r}. Add it."
        )
    last = np.where(np.isnan(died), ends, died)
    # A census after the end says nothing, unless it contradicts the end.
    after_death = (times >= died[:, None]) & np.isin(states, deaths)
    kept = np.isfinite(times) & ~after_death & (seen | ~(times >= last[:, None]))
    is_news = np.isfinite(died) | ~(kept & seen & (times >= last[:, None])).any(axis=1)
    kept = np.column_stack([kept, np.isfinite(last) & is_news])
    final = np.where(np.isnan(died), ALIVE, deaths[0] if deaths else "")

    person = np.nonzero(kept)[0]
    times, states = np.column_stack([times, last])[kept], np.column_stack([states, final])[kept]
    order = np.lexsort((times, person))
    person = person[order]
    places = pd.Index(rows.places)[person]
    if id is not None:
        id = rows.find(id)
        rows.refuse_value(rows.text(id).duplicated(), id, "has two rows. Give each person one.")
    # The brackets keep these columns apart from the user's own.
    long = rows.frame.iloc[person].assign(
        **{"(person)": person + 1, "(time)": times[order], "(state)": states[order]}
    )
    return panel_table(
        replace(rows, frame=long, places=places),
        id=id or "(person)",
        time="(time)",
        state="(state)",
        death=deaths,
        censor=censor,
        weight=weight,
    )
