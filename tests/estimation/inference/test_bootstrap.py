"""The bootstraps, and the helper that runs replicates."""

import os
import signal
import socket
import sys
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster, get_worker
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import samples
from lexisfit import estimation
from lexisfit.demography import ConvergenceWarning, InputError
from lexisfit.demography.runtime import replicates
from lexisfit.estimation import AgePeriodCohortFit, bootstrap, fit_model
from lexisfit.estimation.inference.counts import Counts
from lexisfit.estimation.inference.resampling import deaths_with

FRAME = samples.lee_carter(range(2000, 2012), range(70, 85))


@pytest.fixture(scope="module")
def fit():
    return fit_model(FRAME, "lc")


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


@pytest.mark.parametrize("method", ["semiparametric", "residual"])
@pytest.mark.parametrize(("model", "link"), [("lc", "log"), ("m6", "logit")])
def test_errors_agree_with_the_information_when_deaths_scatter_by_chance(model, link, method):
    fit = fit_model(FRAME, model, link=link, clip=2)
    result = bootstrap(fit, 400, resampling=method, seed=1)
    scatter = np.sqrt(fit.dispersion) if method == "residual" else 1
    assert_allclose(
        result.intervals()["std_error"], scatter * fit.parameters["std_error"], rtol=0.15
    )


def test_only_the_residual_bootstrap_carries_overdispersion():
    fit = estimation.fit_law(
        samples.mortality(sexes=["male"], ages=range(40, 90), seed=1)
        .eval("deaths = 9 * deaths")
        .eval("exposure = 9 * exposure")
    )
    ratios = [
        bootstrap(fit, 300, resampling=method, seed=1).intervals()["std_error"]
        / fit.parameters["std_error"]
        for method in ("semiparametric", "residual")
    ]
    assert fit.dispersion > 5
    assert_allclose(ratios, [[1, 1], [np.sqrt(fit.dispersion)] * 2], rtol=0.15)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_residuals_turn_back_into_deaths(link):
    counts = Counts(np.array([0, 1, 5, 40, 99, 7.5]), np.full(6, 100.0), link)
    predictor = np.array([-3.0, -2, -5, -1, 0, -2.6])
    assert_allclose(
        deaths_with(counts, predictor, counts.residuals(predictor)), counts.deaths, atol=1e-6
    )
    assert not deaths_with(counts, predictor, np.full(6, -30.0)).any()


def test_failed_refits_are_counted():
    # The corner cohort's one death is lost in a share exp(−1) of the replicates.
    frame = FRAME.assign(deaths=FRAME["deaths"].mask(FRAME["year"] - FRAME["age"] == 1941, 1))
    with pytest.warns(ConvergenceWarning, match=r"\d+ of 100 refits found no maximum"):
        result = bootstrap(fit_model(frame, "apc"), 100, seed=1)
    assert result.failed == pytest.approx(37, abs=15)
    assert len(result.draws) + result.failed == 100


def test_results_do_not_depend_on_where_they_run(fit):
    alone = bootstrap(fit, 60, seed=7).draws
    assert_frame_equal(bootstrap(fit, 60, seed=7, jobs=2).draws, alone, check_exact=True)
    with local_cluster(2) as cluster:
        spread = bootstrap(fit, 60, seed=7, scheduler=cluster.scheduler_address)
    assert_frame_equal(spread.draws, alone, check_exact=True)
    assert_frame_equal(bootstrap(fit, 10, seed=7).draws, alone[:10], check_exact=True)
    assert not bootstrap(fit, 10, seed=8).draws.equals(alone[:10])


def test_a_bootstrap_completes_when_a_worker_is_killed(fit, tmp_path):
    mark = str(tmp_path / "killed")

    @dataclass(frozen=True, eq=False, repr=False, kw_only=True)
    class Fatal(AgePeriodCohortFit):
        """Kills the first of this test's workers that gets to its tenth refit."""

        def _refit(self, deaths):
            worker = get_worker()  # This raises in any process that is not a worker.
            worker.refits = getattr(worker, "refits", 0) + 1
            if worker.refits == 10 and not Path(mark).exists():
                Path(mark).touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return AgePeriodCohortFit._refit(self, deaths)

    fatal = Fatal(**{field.name: getattr(fit, field.name) for field in fields(fit)})
    with local_cluster(2) as cluster:
        result = bootstrap(fatal, 80, seed=7, scheduler=cluster.scheduler_address)
    assert Path(mark).exists()
    assert_frame_equal(result.draws, bootstrap(fit, 80, seed=7).draws, check_exact=True)


def test_a_cluster_that_cannot_work_gets_a_clear_error(fit, monkeypatch):
    monkeypatch.setattr(replicates, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            bootstrap(fit, 5, scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    monkeypatch.undo()
    monkeypatch.setattr(replicates, "_WORKER_SECONDS", 0.2)
    with local_cluster(0) as cluster, pytest.raises(InputError, match="has no workers"):
        bootstrap(fit, 5, scheduler=cluster.scheduler_address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"lexisfit\[cluster\]"):
        bootstrap(fit, 5, scheduler="tcp://127.0.0.1:8786")
