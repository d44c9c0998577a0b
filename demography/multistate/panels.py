"""Panels: the states in which people were seen, and when."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Array, floats
from ..errors import Remedy
from ..intake.parsing.dates import DateOrder
from ..intake.rows import Rows
from ..intake.vocabulary import BLANKS
from ..tables.display import Displayed, with_ledger
from ..tables.labels import counted, in_natural_order, listing
from ..tables.ledger import LedgerEntry, Source
from .states import State, state_label
from .timescale import read_times

Positions = NDArray[np.intp]
Flags = NDArray[np.bool_]
States = State | Iterable[State]
_TRUE, _FALSE = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no", "")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Panel(Displayed):
    """Validated observations, in order of subject and time. Build one with `panel_table`.

    Attributes:
        exact: The states whose every entry is exactly timed, deaths included.
        death: Those of them that were declared to be deaths.
        censor: The codes that stand for a set of states.
    """

    exact: frozenset[str]
    death: frozenset[str]
    censor: Mapping[str, tuple[str, ...]]
    _rows: Rows
    _id: str
    _row: Positions
    """For each observation, its row in `_rows`."""
    _first: Flags
    """Marks each subject's first observation."""
    _times: Array
    _codes: Positions
    _labels: tuple[str, ...]
    """The states that `_codes` point to. An empty one is a missed visit."""
    _weights: Array
    _timed: Flags
    _certain: Flags
    _repeats: Positions
    """Pairs of rows, the second of which was dropped as a duplicate of the first."""

    @property
    def n_subjects(self) -> int:
        """The number of people."""
        return int(self._first.sum())

    @property
    def time_range(self) -> tuple[float, float]:
        """The earliest and the latest time of any row."""
        return float(self._times.min()), float(self._times.max())

    @property
    def sources(self) -> tuple[Source, ...]:
        """The input's name and hash."""
        return (self._rows.source,)

    @property
    def ledger(self) -> tuple[LedgerEntry, ...]:
        """What was done to the rows."""
        return tuple(self._rows.ledger)

    def to_frame(self) -> pd.DataFrame:
        """Give `id`, `time` and `state`, which is empty for a missed visit."""
        ids = self._rows.values(self._id).to_numpy()[self._row]
        states = np.array(self._labels, dtype=object)[self._codes]
        return pd.DataFrame({"id": ids, "time": self._times, "state": states})

    def __repr__(self) -> str:
        head = (
            f"Panel from {self._rows.source.name}: {counted(len(self._row), 'observation')} of "
            f"{counted(self.n_subjects, 'subject')}; states {listing(filter(None, self._labels))}"
        )
        return with_ledger(head, self.ledger)

    def _subset(self, kept: Flags) -> "Panel":
        """Keep some observations."""
        if kept.all():
            return self
        subjects = np.cumsum(self._first)[kept]
        return replace(
            self,
            _row=self._row[kept],
            _first=np.diff(subjects, prepend=0) != 0,
            _times=self._times[kept],
            _codes=self._codes[kept],
            _weights=self._weights[kept],
            _timed=self._timed[kept],
            _certain=self._certain[kept],
        )

    def _has_label(self, labels: Iterable[str]) -> Flags:
        """Mark the observations of any of these labels."""
        return np.isin(self._labels, list(labels))[self._codes]

    def _describe(self, position: int) -> str:
        """Name an observation: state 2 at time 4.5."""
        label = self._labels[self._codes[position]]
        return f"{f'state {label}' if label else 'no state'} at time {self._times[position]:.10g}"

    def _place(self, position: int) -> str:
        return self._rows.place(int(self._row[position]))

    def _refuse(self, faulty: Flags, problem: Any) -> None:
        """Raise for the first faulty observation. `problem` words it, given its position."""
        positions = np.flatnonzero(faulty)
        self._rows.refuse(
            pd.DataFrame({"row": self._row[positions], "position": positions}),
            lambda cell: (
                f"subject {self._rows.values(self._id).iloc[cell['row']]} "
                + problem(cell["position"])
            ),
        )

    def _preview(self) -> pd.DataFrame:
        return self.to_frame()


def panel_table(
    observations: pd.DataFrame | Rows,
    *,
    id: str = "id",
    time: str = "time",
    state: str = "state",
    death: States = (),
    exact: States = (),
    censor: Mapping[Any, Iterable[State]] | None = None,
    weight: str | None = None,
    exact_column: str | None = None,
    certain_column: str | None = None,
    origin: str | None = None,
    date_order: DateOrder | None = None,
) -> Panel:
    """Validate a panel in long format: one row for each time that a person was seen.

    A blank state is a missed visit, and "?" is alive in an unknown state. Other columns can serve
    as covariates.

    Args:
        observations: The rows.
        id: The column that names the subject.
        time: The column of ages, of times on any scale from 0, or of dates.
        state: The column of states.
        death: Absorbing states whose entry is exactly timed, from an unknown state.
        exact: Other states whose every entry is recorded, and exactly timed.
        censor: Codes that stand for a set of states, such as {99: [1, 2, 3]}.
        weight: A column with the number of people that each subject stands for.
        exact_column: A column that is 1 where the previous row's state is known to have lasted
            until this row's time, so that any change is a move at that time.
        certain_column: A column that is 1 where the state cannot have been misclassified.
        origin: Dates become years since this: a column, such as the date of birth, or one date.
            By default it is each subject's first date.
        date_order: `dmy` or `mdy`, if no date shows whether the day or the month comes first.
    """
    rows = Rows.of(observations, "panel")
    rows.keep_headers()
    id = rows.find(id)
    subjects = _subjects(rows, id)
    (times,) = read_times(rows, [time], subjects, origin, date_order)
    problem = "is missing. Fill it in; a blank is never taken as zero."
    rows.refuse_value(np.isnan(times), rows.find(time), problem)
    codes, labels = _states(rows, rows.find(state))
    deaths = frozenset(as_labels(death))
    sets = {state_label(code): as_labels(members) for code, members in (censor or {}).items()}

    order = np.arange(len(times))
    steps, gaps = np.diff(subjects), np.diff(times)
    # At one and the same time, a visit comes before a death.
    is_death = np.isin(labels, [*deaths, *(c for c in sets if deaths >= set(sets[c]))])[codes]
    if np.any((steps < 0) | ((steps == 0) & (gaps <= 0))):
        by_subject = np.argsort(subjects, kind="stable")
        order = np.lexsort((is_death, times, subjects))
        backwards = (np.diff(subjects[by_subject]) == 0) & (np.diff(times[by_subject]) < 0)
        reason = "The rows are sorted by subject and time."
        if backwards.any():
            reason += f" Times went backwards: check that {time!r} is not the gap between visits."
        rows.record("noted", backwards.sum() or (steps < 0).sum(), reason)
    panel = Panel(
        exact=deaths | frozenset(as_labels(exact)),
        death=deaths,
        censor=sets,
        _rows=rows,
        _id=id,
        _row=order,
        _first=np.diff(subjects[order], prepend=-1) != 0,
        _times=times[order],
        _codes=codes[order],
        _labels=labels,
        _weights=(floats(rows.numbers(rows.find(weight))) if weight else np.ones(len(times)))[
            order
        ],
        _timed=_flags(rows, exact_column)[order],
        _certain=_flags(rows, certain_column)[order],
        _repeats=np.empty((0, 2), dtype=np.intp),
    )
    panel._refuse(
        ~panel._first & (np.diff(panel._weights, prepend=0) != 0),
        lambda at: (
            f"has weight {panel._weights[at]:g} here and {panel._weights[at - 1]:g} on "
            f"{panel._place(at - 1)}. Give each subject one weight."
        ),
    )
    return _collapse_duplicates(panel, is_death[order])


def as_labels(states: States) -> tuple[str, ...]:
    """Give one state or several as a tuple of labels."""
    several = isinstance(states, Iterable) and not isinstance(states, str)
    return tuple(map(state_label, states if several else [states]))  # type: ignore[arg-type]


def _subjects(rows: Rows, column: str) -> Positions:
    """Number the subjects in order of appearance."""
    values = rows.values(column)
    if pd.api.types.is_integer_dtype(values) and not values.hasnans:
        return pd.factorize(values)[0]
    codes, texts = rows.distinct(column)
    names = np.array(texts, dtype=object)
    rows.refuse_value((names == "")[codes], column, "is missing. Name the subject on every row.")
    return pd.factorize(names)[0][codes]


def _states(rows: Rows, column: str) -> tuple[Positions, tuple[str, ...]]:
    codes, texts = rows.distinct(column)
    names = ["" if text in BLANKS else state_label(text) for text in texts]
    labels = tuple(in_natural_order(names))
    position = {label: index for index, label in enumerate(labels)}
    return np.array([position[name] for name in names])[codes], labels


def _flags(rows: Rows, column: str | None) -> Flags:
    if column is None:
        return np.zeros(len(rows.frame), dtype=bool)
    column = rows.find(column)
    text = rows.text(column).str.lower()
    rows.refuse_value(~text.isin([*_TRUE, *_FALSE]), column, "is not a flag. Write 1 or 0.")
    return text.isin(_TRUE).to_numpy()


def _collapse_duplicates(panel: Panel, is_death: Flags) -> Panel:
    same_time = ~panel._first & (np.diff(panel._times, prepend=-1) == 0)
    same_state = np.diff(panel._codes, prepend=-1) == 0
    dies_at_visit = is_death & ~np.roll(is_death, 1)
    panel._refuse(
        same_time & ~same_state & ~dies_at_visit,
        lambda at: (
            f"has {panel._describe(at)}, and {panel._describe(at - 1)} on {panel._place(at - 1)}. "
            f"Remove one row or correct its time. Only an exactly timed death ({Remedy('death')}) "
            "can share its time with a visit."
        ),
    )
    repeated = same_time & same_state
    positions = np.flatnonzero(repeated)
    places = listing(panel._place(at) for at in positions[:9])
    panel._rows.record(
        "dropped", len(positions), f"Rows that repeat another are dropped: {places}."
    )
    pairs = np.column_stack([panel._row[positions - 1], panel._row[positions]])
    return replace(panel._subset(~repeated), _repeats=pairs)
