"""`lexisfit multistate`, mostly on heart transplants (Sharples et al. 2003).

Reference values are from msm 1.7, called as msm(state ~ years, PTNUM, deathexact = 4, ...) with
reltol 1e-15, and for Gompertz intensities from nhm 0.1.2, with standard errors computed apart.
For a state with two misclassifications, msm prints errors that disagree with its own covariance
matrix (0.0561 and 0.0217); the values here follow from that matrix by the delta method.
"""

import json

import pytest
from numpy.testing import assert_allclose

import commands
import samples
from panel_samples import AGEING, MOVES

CAV = ["1-2", "1-4", "2-1", "2-3", "2-4", "3-2", "3-4"]


def run(path, moves, options, status=0):
    transitions = [part for move in moves for part in ("--transition", move)]
    arguments = ["multistate", path, *transitions, *options.split(), "--json"]
    result = commands.run(*arguments, status=status)
    return result.stderr if status == 2 else json.loads(result.stdout, parse_constant=pytest.fail)


def transplants(options="", moves=CAV, law="", name="cav.csv"):
    path = samples.check_file(f"multistate/{name}")
    common = "--id PTNUM --time years --state state --death 4"
    return run(path, [move + law for move in moves], f"{common} {options}")


def errors(fit):
    return [each["std_error"] for each in fit["parameters"]]


@pytest.mark.parametrize(
    ("case", "deviance", "expected"),
    [
        ({}, 3968.7979, [0.009023, 0.004763, 0.03392, 0.03958, 0.02606, 0.03308, 0.03939]),
        (
            {"law": ":piecewise=5"},
            3919.9960,
            [
                0.009884,
                0.02662,
                0.004857,
                0.01369,
                0.06178,
                0.04139,
                0.04992,
                0.05577,
                0.02472,
                0.04963,
                0.0533,
                0.05249,
                0.05813,
                0.05232,
            ],
        ),
        (
            {"options": "--censor 99=1,2,3", "name": "cav_cens_last.csv"},
            3566.7207,
            [0.0106, 0.004779, 0.03997, 0.04904, 0.02669, 0.03503, 0.03851],
        ),
        (
            {
                "options": " ".join(
                    f"--misclassification {pair}" for pair in ("1-2", "2-1", "2-3", "3-2")
                ),
                "moves": ["1-2", "1-4", "2-3", "2-4", "3-4"],
            },
            3933.7379,
            [0.007689, 0.004611, 0.03967, 0.02674, 0.03714, 0.007235, 0.03827, 0.01714, 0.03953],
        ),
        (
            {"law": ":gompertz"},
            3879.8760,
            [
                0.01337,
                0.02155,
                0.01638,
                0.1883,
                0.1781,
                0.06379,
                0.08728,
                0.04642,
                0.01908,
                0.06382,
                0.05811,
                0.1129,
                0.05366,
                0.06168,
            ],
        ),
    ],
)
def test_the_reference_fits(case, deviance, expected):
    fit = transplants(**case)
    assert fit["converged"]
    assert -2 * fit["loglik"] == pytest.approx(deviance, abs=0.002)
    assert_allclose(errors(fit), expected, rtol=0.02)


@pytest.mark.parametrize(
    ("options", "deviance"),
    [("--covariate sex", 3954.7766), ("--covariate dage --covariate sex", 3917.4152)],
)
def test_the_effect_of_sex_on_2_to_4_has_no_finite_estimate(options, deviance):
    fit = transplants(options)
    assert -2 * fit["loglik"] < deviance + 0.01
    assert fit["converged"]
    assert fit["unidentified"] == ["sex[2-4]"]
    assert [each["name"] for each in fit["parameters"] if each["std_error"] is None] == ["sex[2-4]"]


def test_the_other_effects_keep_their_standard_errors():
    kept = [error for error in errors(transplants("--covariate sex"))[7:] if error]
    assert_allclose(kept, [0.2677, 0.3007, 0.4925, 0.3719, 1.07, 0.3667], rtol=0.02)


def test_raw_age_as_a_covariate_does_not_overflow():
    fit = transplants("--covariate age --bic-n 622")
    assert fit["converged"]
    assert fit["bic"] - fit["aic"] == pytest.approx(14 * (6.43294 - 2), abs=1e-3)


PROGRESSIVE = ["1-2", "1-4", "2-3", "2-4", "3-4"]
MISREADINGS = " ".join(f"--misclassification {pair}" for pair in ("1-2", "2-1", "2-3", "3-2"))
PHASED = {"1-2#1": 0.25, "1-4": 0.25, "3-2#1": 0.25, "3-4": 0.25, "2#1-2#2": 0.5, "2#1-1": 0.1}
PHASED |= {"2#2-1": 0.3, "2#1-3": 0.2, "2#2-3": 0.4, "2#1-4": 0.05, "2#2-4": 0.15}


@pytest.mark.parametrize(
    ("options", "moves", "deviance"),
    [
        ("--equal 1-2,1-4 --equal 2-1,2-3,2-4 --equal 3-2,3-4", CAV, 4116.227),
        ("--formula 1-2,1-4~sex*dage", CAV, 3930.5377),
        (f"{MISREADINGS} --misclassification-covariate dage --starts 1", PROGRESSIVE, 3911.2498),
        (
            "--phases 2 "
            + " ".join(f"--fixed rate[{move}]={rate}" for move, rate in PHASED.items()),
            CAV,
            4848.7599,
        ),
    ],
)
def test_constraints_formulas_and_phases_agree_with_msm(options, moves, deviance):
    assert transplants(options, moves)["minus_2_loglik"] == pytest.approx(deviance, abs=0.002)


def test_with_a_given_mix_msm_stops_at_the_second_highest_maximum():
    fit = transplants(
        f"{MISREADINGS} --initial 1=0.8 --initial 2=0.15 --initial 3=0.05", PROGRESSIVE
    )
    assert -2 * fit["maxima"][1] == pytest.approx(4158.32, abs=0.01)
    assert fit["minus_2_loglik"] < 4155


def test_sojourns_passage_and_visits_agree_with_msm(tmp_path):
    asked = "--sojourn --passage 4 --visits --test --profile rate[2-4] --bootstrap 20"
    fit = transplants(f"{asked} --out {tmp_path}")

    def estimates(name):
        return [row["estimate"] for row in fit[name]]

    assert_allclose(estimates("mean_sojourn"), [5.870, 1.645, 2.288], atol=5e-4)
    assert_allclose(estimates("first_passage")[:2], [1, 12.794], atol=5e-4)
    assert_allclose(estimates("expected_visits")[:4], [0.502, 1.356, 0.764, 1], atol=5e-4)
    assert fit["profile"][0]["lower"] == 0
    page = (tmp_path / "report.html").read_text()
    assert "12.79 (" in page
    assert "The moves seen differ from those expected" in page


def test_the_true_states_are_printed_as_csv(write, tmp_path):
    path = write("id,time,state\na,0,1\na,1,2\na,2,1\n")
    options = ["--transition", "1-2", "--misclassification", "1-2", "--fixed", "rate[1-2]=0.1"]
    result = commands.run("multistate", path, *options, "--states", "--out", tmp_path / "out")
    header, _, second, _ = result.stdout.splitlines()
    assert header == "id,time,observed,likeliest,probability_1,probability_2"
    assert second == "a,1.0,2,1,1.0,0.0"
    assert "correct 1 of the 3 states seen" in (tmp_path / "out/report.html").read_text()


def test_a_hundred_thousand_subjects():
    path = samples.check_file("multistate/panel_100k.csv.gz")
    fit = run(path, MOVES, "--death 3 --covariate x")
    # msm stops at 598576.761, and a Newton step from there predicts a further 0.009.
    assert -2 * fit["loglik"] == pytest.approx(598576.752, abs=0.002)
    assert_allclose(
        errors(fit),
        [0.001024, 0.0004404, 0.001173, 0.001137, 0.009395, 0.03235, 0.01787, 0.0123],
        rtol=0.02,
    )


@pytest.fixture
def files(tmp_path):
    long = AGEING.simulate_panel(300, [1, 3, 5], end=8, missed=0.2, seed=1)
    wide = long[long["state"] != "3"].pivot(index="id", columns="time", values="state")
    wide = wide.iloc[:, :3].set_axis(["a", "b", "c"], axis=1)
    wide["died"] = long[long["state"] == "3"].set_index("id")["time"]
    long.to_csv(tmp_path / "long.csv", index=False)
    wide.to_csv(tmp_path / "wide.csv", sep=";", decimal=",")
    return tmp_path


def test_wide_and_long_files_give_the_same_fit(files):
    options = "--death 3 --estimate-initial --one-move"
    long = run(files / "long.csv", MOVES, options)
    censuses = "--census a=1 --census b=3 --census c=5 --death-time died --end 8"
    wide = run(files / "wide.csv", MOVES, f"{options} {censuses}")
    assert wide["loglik"] == pytest.approx(long["loglik"])
    assert wide["transition_counts"] == long["transition_counts"]


def test_the_report_and_life_expectancy(files, monkeypatch):
    monkeypatch.chdir(files)
    fit = run("long.csv", MOVES, "--death 3 --fixed rate[2-1]=0.1 --expectancy 1 8 --out out")
    first, second, total = (each["estimate"] for each in fit["life_expectancy"][:3])
    assert first + second == pytest.approx(total)
    text = (files / "out" / "report.html").read_text(encoding="utf-8")
    assert all(words in text for words in ("Transition counts", "Prevalence", "Kaplan-Meier"))
    assert "--expectancy 1 8" in text


@pytest.mark.parametrize(
    ("moves", "options", "message"),
    [
        (["1-2", "1-3", "2-3"], "--death 3", "long.csv, line "),
        (MOVES, "--censor 99", "NAME=VALUE"),
        (MOVES, "--time age", "no column 'age'"),
        (MOVES, "--death 4", "no state '4'"),
        (MOVES, "--end 8", "go with --census"),
        (MOVES, "--fixed rate[1-2]=high", "Give a number"),
        (["1-2:piecewise"], "", "piecewise=5,10"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(files, moves, options, message):
    assert message in run(files / "long.csv", moves, options, status=2)
