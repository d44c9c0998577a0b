"""Choose the events of a window, and deal with those that share a time."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from lexisfit.demography import Events, InputError, Remedy
from lexisfit.demography.arrays import Array
from lexisfit.demography.runtime.replicates import fixed_seed
from lexisfit.demography.tables.labels import choices, counted

Ties = Literal["refuse", "jitter", "strict"]


@dataclass(frozen=True, eq=False)
class Window:
    """The events and shocks up to `end`, on the clock of `source`, and what was done to them."""

    source: Events
    times: Array
    shocks: Array
    start: float
    end: float
    notes: tuple[str, ...]

    @property
    def inside(self) -> Array:
        """The events from the start on."""
        return self.times[np.searchsorted(self.times, self.start) :]


def limits(events: Events, start: Any, end: Any) -> tuple[float, float]:
    """Put the window's ends on the events' clock."""
    first, last = events.time_of(start, "start"), events.time_of(end, "end")
    if not first < last:
        raise InputError(
            f"The window from {start} to {end} is empty. Give {Remedy('start')} before "
            f"{Remedy('end')}."
        )
    return first, last


def window_of(
    events: Events,
    shocks: Events,
    start: Any,
    end: Any,
    ties: Ties,
    resolution: float | None,
    seed: int | None,
) -> Window:
    """See `fit_hawkes`."""
    if events.counts is not None:
        raise InputError("These are counts by period, not times. Use fit_hawkes_counts.")
    if ties not in get_args(Ties):
        raise InputError(f"Unknown policy for ties {ties!r}. {choices(str(ties), get_args(Ties))}")
    if resolution is not None and not (ties == "jitter" and 0 < resolution < np.inf):
        raise InputError(
            f"{Remedy('resolution')} takes a positive length of time, and goes with "
            f"{Remedy('ties', 'jitter')}."
        )
    (start, end), notes = limits(events, start, end), []
    times = events.times[: np.searchsorted(events.times, end, side="right")]
    earlier, later = int(np.searchsorted(times, start)), len(events.times) - len(times)
    if len(times) == earlier:
        seen = (
            f"They run from {events.label(events.times[0])} to {events.label(events.times[-1])}"
            if len(events.times)
            else "Add some"
        )
        raise InputError(
            f"No event lies from {events.label(start)} to {events.label(end)}. {seen}."
        )
    if earlier:
        notes.append(f"The fit is conditional on {counted(earlier, 'event')} before the start.")
    if later:
        notes.append(f"The fit leaves out {counted(later, 'event')} after the end.")
    is_tied = times[1:] == times[:-1]
    if (tied := int(is_tied[earlier:].sum())) and ties == "refuse":
        raise InputError(
            f"{_name(events)}there {'is' if tied == 1 else 'are'} {counted(tied, 'tie')}: events "
            "at the time of an earlier one, first at "
            f"{events.label(times[earlier:-1][is_tied[earlier:]][0])}. They would pass for instant "
            f"excitation. Spread them with {Remedy('ties', 'jitter')}, keep them from exciting "
            f"each other with {Remedy('ties', 'strict')}, or fit counts with "
            f"{Remedy('period', function='fit_hawkes_counts')}."
        )
    if ties == "strict" and tied:
        notes.append(f"Events at one time do not excite each other: {counted(tied, 'tie')}.")
    if ties == "jitter":
        step, seed = _resolution(times, resolution), fixed_seed(seed)
        if times[-1] == end:
            raise InputError(
                f"Jitter moves each event up to {step:g} later, so one at the end would leave the "
                f"window. Give {Remedy('end', events.label(end + step))}."
            )
        room = np.minimum(step, np.where(times < start, start, end) - times)
        times = np.sort(times + room * np.random.default_rng(seed).random(len(times)))
        notes.append(
            f"To break {counted(tied, 'tie')}, every event is moved later by up to {step:g}, at "
            f"random from seed {seed}. Excitation that is quicker than that cannot be seen."
        )
    known = events.times_of(shocks, "shocks")
    if coming := int((known >= end).sum()):
        notes.append(
            f"The fit cannot see {counted(coming, 'shock')} after the end, but a forecast does."
        )
    return Window(events, times, known, start, end, tuple(notes))


def grid_of(times: Array) -> float | None:
    """The smallest gap, if every gap is a multiple of it."""
    gaps = np.diff(np.unique(times))
    if len(gaps) and np.allclose(gaps / gaps.min(), np.round(gaps / gaps.min()), 0, 0.02):
        return float(f"{gaps.min():.6g}")
    return None


def _resolution(times: Array, given: float | None) -> float:
    grid = grid_of(times)
    if given and grid and given < grid / 2 and len(np.unique(times)) > 20:
        raise InputError(
            f"The times are recorded to {grid:g}, so a jitter of {given:g} would pass for instant "
            f"excitation. Leave out {Remedy('resolution')}."
        )
    if not (step := given or grid):
        raise InputError(
            "The times lie on no grid that shows how finely they were recorded. Give that with "
            f"{Remedy('resolution')}, in days if they are dates."
        )
    return step


def _name(events: Events) -> str:
    return f"{events.sources[0].name}: " if events.sources else "In the events, "
