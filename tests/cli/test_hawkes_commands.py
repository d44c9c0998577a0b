import numpy as np
import pandas as pd
import pytest

from commands import document, run, table

KNOWN = ("--baseline", 0.5, "--branching", 0.6, "--decay", 2)


def test_moments_print_the_exact_distribution(tmp_path):
    options = (
        "--baseline",
        0.15,
        "--kernel",
        "erlang",
        "--branching",
        1,
        "--decay",
        1,
        "--horizon",
        5,
    )
    result = document("hawkes", "moments", *options, "--out", tmp_path)
    assert (result["mean"], result["variance"]) == pytest.approx((1.518749, 5.506158))
    assert result["pmf"][20] == pytest.approx(1.35261e-4, rel=1e-5)
    assert sum(result["pmf"]) == pytest.approx(1, abs=1e-11)
    assert table("hawkes", "moments", *options, "--up-to", 3)["count"].tolist() == [0, 1, 2, 3]


def test_moments_are_still_given_where_the_counts_are_too_many_to_list(tmp_path):
    result = document("hawkes", "moments", *KNOWN, "--horizon", 1e9, "--out", tmp_path)
    assert result["mean"] == pytest.approx(1.25e9)
    assert result["pmf"] is None


def test_simulated_events_are_fitted_back_as_times_and_as_counts(write, tmp_path):
    text = run("hawkes", "simulate", *KNOWN, "--horizon", 3000, "--out", tmp_path / "paths").stdout
    options = ("hawkes", "fit", write(text), "--time", "time", "--start", 0, "--end", 3000)
    fits = document(
        *options, "--kernel", "none,exponential", "--horizon", 2, "--out", tmp_path / "fit"
    )
    binned = document(*options, "--period", 1, "--out", tmp_path / "counts")
    assert [fit["model"] for fit in fits] == ["exponential", "none"]
    assert fits[0]["forecast"]["mean"] > 1
    assert binned["loglik"] is None
    for fit in (fits[0], binned):
        assert [each["name"] for each in fit["parameters"]] == ["baseline", "branching", "decay"]
        for each, truth in zip(fit["parameters"], KNOWN[1::2], strict=True):
            assert abs(each["estimate"] - truth) < 3 * each["std_error"]
    counts = np.bincount(pd.read_csv(write(text))["time"].astype(int), minlength=3000)
    days = pd.DataFrame({"day": pd.date_range("2010-01-01", periods=3000), "claims": counts})
    daily = ("--time", "day", "--count", "claims")
    assert (
        document("hawkes", "fit", write(days.to_csv()), *daily)["parameters"]
        == binned["parameters"]
    )
    assert (
        "is followed by 2010-01-07"
        in run("hawkes", "fit", write(days.drop(5).to_csv()), *daily, status=2).stderr
    )


def test_events_that_do_not_cluster_exit_with_three(write, tmp_path):
    path = write("time\n" + "\n".join(map(str, range(1, 50))) + "\n")
    assert not document(
        "hawkes", "fit", path, "--start", 0.9, "--end", 50, "--out", tmp_path, status=3
    )["converged"]
    assert "run from 1 to 49" in run("hawkes", "fit", path, status=2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--kernel", "power-law"), "leave out --decay"),
        (("--decay", 3), "one --decay"),
        (("--shock-rate", 1), "--shock-decay"),
        (("--kernel", "erlan"), "Did you mean"),
    ],
)
def test_parameters_must_suit_the_kernel(options, message):
    assert message in run("hawkes", "moments", *KNOWN, "--horizon", 1, *options, status=2).stderr
