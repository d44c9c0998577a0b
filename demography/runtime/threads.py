"""Run compiled code, which ignores Ctrl-C, in other threads while the main one listens for it."""

import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray


@contextmanager
def stoppable_pool(threads: int, stop: NDArray[np.int64]) -> Iterator[ThreadPoolExecutor]:
    """Give a pool whose work, and whose caller, must give up once `stop[0]` is set.

    Ctrl-C sets it, and KeyboardInterrupt is raised when the threads have ended. Raised at once,
    it could leave one of the pool's own locks held, and the threads would wait for ever.
    """
    is_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal is_interrupted
        is_interrupted, stop[0] = True, 1

    listens = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    pool = ThreadPoolExecutor(threads)
    if listens:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield pool
    finally:
        stop[0] = 1
        pool.shutdown(cancel_futures=True)
        if listens:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if is_interrupted:
            raise KeyboardInterrupt
