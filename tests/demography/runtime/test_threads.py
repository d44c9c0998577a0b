import signal

import numpy as np
import pytest

from lexisfit.demography.runtime.threads import stoppable_pool


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_the_work_and_is_raised_only_after_the_pool_has_ended():
    stop, seen = np.zeros(1, np.int64), []

    def work():
        with stoppable_pool(2, stop) as pool:
            signal.raise_signal(signal.SIGINT)
            seen.append(pool.submit(lambda: stop[0]).result())

    with pytest.raises(KeyboardInterrupt):
        work()
    assert seen == [1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_program_that_ignores_ctrl_c_goes_on():
    stop = np.zeros(1, np.int64)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with stoppable_pool(2, stop):
        signal.raise_signal(signal.SIGINT)
        assert stop[0] == 0
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN
