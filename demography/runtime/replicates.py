"""Run replicates, or the fits of many populations: in turn, on several cores, or on a cluster."""

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from html import escape
from importlib.metadata import version
from typing import Any, Generic, TypeVar

import numpy as np

from ..errors import InputError, Remedy

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_BYTES = 4 * 2**30
_BAR = threading.Lock()
"""Held while a bar shows, so that the work within it shows none of its own."""
_REDRAW_SECONDS = 0.5
"""A notebook keeps an output for every bar, so work that is quicker than this gets none."""
_CATCHING = threading.RLock()
"""The threads of a Dask worker share one record of warnings, so they take turns at it."""
_CONNECT_SECONDS = 4
_WORKER_SECONDS = 10
_BATCHES = 40
"""Enough to share out evenly and to show progress; few enough that sending them costs little."""


def fixed_seed(seed: int | None) -> int:
    """Check a seed, or draw one that can be recorded."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    return int(seed)


def check_size(
    numbers: float, remedy: str = "fewer paths or replicates, or a shorter horizon"
) -> None:
    """Refuse a simulation beforehand, if the numbers that it must hold would not fit."""
    if 8 * numbers > _MOST_BYTES:
        raise InputError(
            f"This would take about {8 * numbers / 2**30:,.0f} GB of memory, and the limit is "
            f"{_MOST_BYTES // 2**30}. Ask for {remedy}."
        )


def one_thread() -> AbstractContextManager[object]:
    """Keep linear algebra to one thread: more would slow small matrices, and alter their digits."""
    context: AbstractContextManager[object] = _libraries().limit(limits=1, user_api="blas")
    return context


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  It loads a library of its own, which must be found too.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@dataclass(frozen=True)
class _Batch(Generic[Result]):
    """A task with its data. As a function, not an argument, Dask resends it if a worker is lost."""

    task: Callable[[Any], Result]
    items: Sequence[Any]

    def __call__(self) -> list[Result]:
        with one_thread():
            return [self.task(item) for item in self.items]


def generator_of(seed: int, replicate: int) -> np.random.Generator:
    """The random numbers of one replicate."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,)))


def run_replicates(
    task: Callable[[int, np.random.Generator], Result],
    count: int,
    *,
    seed: int,
    jobs: int = 1,
    scheduler: str | None = None,
    label: str = "Replicates",
) -> Iterator[Result]:
    """Yield task(number, generator) for each replicate in order, with a progress bar.

    Each generator depends on the seed and the number alone, so results do not depend on where they
    are computed.

    Args:
        task: The work of one replicate.
        count: The number of replicates.
        seed: Fixes every result.
        jobs: The processes to use on this machine; −1 for one on each core.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        label: What the progress bar calls the work.
    """
    check_replicates(count, jobs)
    yield from _run(partial(_replicate, task, seed), range(count), jobs, scheduler, label)


def run_each(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[Result]:
    """Give task(item) for each item, and pass on its warnings from wherever it ran."""
    check_replicates(1, jobs)
    if jobs == 1 and scheduler is None:
        return list(_run(task, items, jobs, scheduler, "Fits"))
    outcomes = list(_run(partial(_with_warnings, task), items, jobs, scheduler, "Fits"))
    for warning in (each for _, caught in outcomes for each in caught):
        warnings.warn(warning, stacklevel=3)
    return [result for result, _ in outcomes]


def _replicate(
    task: Callable[[int, np.random.Generator], Result], seed: int, number: int
) -> Result:
    return task(number, generator_of(seed, number))


def _with_warnings(task: Callable[[Item], Result], item: Item) -> tuple[Result, list[Any]]:
    with _CATCHING, warnings.catch_warnings(record=True, action="always") as caught:
        return task(item), [each.message for each in caught]


def _run(
    task: Callable[[Any], Result],
    items: Sequence[Any],
    jobs: int,
    scheduler: str | None,
    label: str,
) -> Iterator[Result]:
    size = min(len(items) // _BATCHES + 1, 50)
    batches = (_Batch(task, items[first : first + size]) for first in range(0, len(items), size))
    with (
        nullcontext() if scheduler is None else _cluster(scheduler),
        progress(label, len(items)) as done,
    ):
        outcomes = (batch() for batch in batches)
        if jobs != 1 or scheduler is not None:
            from joblib import Parallel, delayed

            parallel = Parallel(-1 if scheduler else jobs, return_as="generator", batch_size=1)
            outcomes = parallel(delayed(batch.__call__)() for batch in batches)
        for results in outcomes:
            done(len(results))
            yield from results


def check_replicates(count: int, jobs: int) -> None:
    """Refuse a number of replicates or of processes that makes no sense."""
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"Cannot run {count} replicates. Give a whole number, one or more.")
    if jobs < 1 and jobs != -1:
        raise InputError(
            f"The number of jobs is {jobs}. Give {Remedy('jobs')} 1 or more, or -1 for every core."
        )


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Show a bar on a terminal or in a notebook, until the work is done.

    The function given moves it by a count, and may relabel it.
    """
    # A notebook has loaded IPython already, and nothing else should pay for that.
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")
    if total < 2 or _BAR.locked() or not (in_notebook or (sys.stderr and sys.stderr.isatty())):
        yield lambda *_: None
        return
    with _BAR, (_notebook_bar if in_notebook else _terminal_bar)(label, total) as advance:
        yield advance


@contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Rich needs ipywidgets for a bar in a notebook, whereas plain HTML shows in any."""
    from IPython.display import DisplayHandle

    output, done, is_shown = DisplayHandle(), 0, False
    started = drawn = time.monotonic()

    def advance(count: int, new_label: str | None = None) -> None:
        nonlocal label, done, drawn, is_shown
        label, done = new_label or label, done + count
        if time.monotonic() - drawn < _REDRAW_SECONDS:
            return
        drawn = time.monotonic()
        state = f"{done / total:.0%}, {drawn - started:.0f} s"
        bar = f'<progress value="{done}" max="{total}"></progress>'
        forms = {
            "text/plain": f"{label} {state}",
            "text/html": f"<label>{escape(label)} {bar}</label> {state}",
        }
        (output.update if is_shown else output.display)(forms, raw=True)
        is_shown = True

    try:
        yield advance
    finally:
        if is_shown:
            output.update({"text/plain": "", "text/html": ""}, raw=True)


@contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[Callable[..., None]]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count, label=None: bar.update(task, advance=count, description=label)


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"{Remedy('scheduler')} needs Dask. Install it with: pip install 'lexisfit[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            f"check the address, or leave out {Remedy('scheduler')}."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with "
                f"`dask worker {address}`."
            ) from None
        ours = version("lexisfit")
        if set(client.run(version, "lexisfit", on_error="return").values()) != {ours}:
            raise InputError(f"A worker of {address} lacks Lexisfit {ours}. Install it on each.")
        with parallel_config(backend="dask", client=client):
            yield
