from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import samples
from lexisfit import demography, estimation
from lexisfit.demography import ConvergenceWarning, InputError, MultiStateModel, panel_table
from lexisfit.estimation import fit_multistate
from lexisfit.estimation.inference import optimiser
from panel_samples import AGEING, MOVES, THESIS_MOVES, THESIS_VALUES, irregular, thesis_cohort

DEATHS = {"1-3": "gompertz", "2-3": "gompertz"}
AGEING_LAWS = ["1-2:gompertz", "1-3", "2-1:weibull", "2-3:gompertz"]


def fit_thesis(number, seed, **options):
    panel = panel_table(thesis_cohort(number, seed), death=3)
    return fit_multistate(panel, THESIS_MOVES[number] | DEATHS, estimate_initial=True, **options)


def rows(*values, **columns):
    return pd.DataFrame(values, columns=["id", "time", "state"]).assign(**columns)


@pytest.fixture(scope="module")
def frame():
    return irregular(1500)


@pytest.fixture(scope="module")
def fit(frame):
    return fit_multistate(panel_table(frame, death=3), AGEING_LAWS, covariates={"x": "1-2"})


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_models_of_the_thesis_come_back(number):
    fit = fit_thesis(number, seed=number)
    assert fit.converged
    assert not fit.unidentified
    truth = dict(zip(fit.parameters.index, THESIS_VALUES[number], strict=True))
    at_truth = fit_thesis(number, seed=number, fixed=truth)
    assert estimation.likelihood_ratio_test(at_truth, fit)["p_value"] > 0.001
    table = fit.parameters
    assert (abs(table["estimate"] - THESIS_VALUES[number]) < table["upper"] - table["lower"]).all()


@pytest.mark.slow
def test_intervals_cover_over_200_replicates():
    tables = [fit_thesis(1, seed).parameters for seed in range(200)]
    covered = sum(
        (each["lower"] < THESIS_VALUES[1]) & (each["upper"] > THESIS_VALUES[1]) for each in tables
    )
    print(f"\nCoverage of 95% intervals, Model 1, in %:\n{(covered / 2).to_string()}")
    assert covered.between(184, 196).all()


def test_days_and_years_give_the_same_fit(frame, fit):
    days = frame.assign(time=frame["time"] * 365.25, x=frame["x"] * 1000 + 1e5)
    other = fit_multistate(panel_table(days, death=3), AGEING_LAWS, covariates={"x": "1-2"})
    deaths = (frame["state"] == "3").sum()
    assert other.loglik + deaths * np.log(365.25) == pytest.approx(fit.loglik, abs=1e-6)
    columns = ["estimate", "lower", "upper"]
    in_days = other.intensities([365.25, 2000], covariates={"x": 102_000})[columns] * 365.25
    assert_allclose(
        in_days, fit.intensities([1, 2000 / 365.25], covariates={"x": 2})[columns], rtol=1e-4
    )


def test_the_printed_formula_gives_the_intensities(fit):
    values = fit.parameters["estimate"]
    assert "1-2: intensity(t) = level * exp(slope * t), times exp(sum of effect" in fit.formula
    expected = {
        "1-2": values["level[1-2]"] * np.exp(values["slope[1-2]"] * 4 + values["x[1-2]"] * 5),
        "2-1": (shape := values["shape[2-1]"])
        / values["scale[2-1]"]
        * (4 / values["scale[2-1]"]) ** (shape - 1),
    }
    table = fit.intensities(4, covariates={"x": 5}).set_index("transition")["estimate"]
    assert table[list(expected)].to_dict() == pytest.approx(expected)
    assert fit.to_model({"x": 5}).intensities(4).iloc[0].to_dict() == pytest.approx(table.to_dict())


def test_falling_and_flat_gompertz_slopes_are_found():
    laws = {"1-2": demography.Gompertz(0.5, -0.3), "2-1": demography.Gompertz(0.2, 0)}
    sample = irregular(2000, model=MultiStateModel(laws, initial=1))
    table = fit_multistate(sample, dict.fromkeys(laws, "gompertz")).parameters
    assert (abs(table["estimate"] - [0.5, -0.3, 0.2, 0]) < 3 * table["std_error"]).all()


@pytest.mark.parametrize("name", ["level[1-2]", "slope[1-2]", "shape[2-1]", "scale[2-1]", "x[1-2]"])
def test_fixing_a_parameter_at_its_estimate_changes_nothing_else(frame, fit, name):
    fixed = {name: fit.parameters["estimate"][name]}
    held = fit_multistate(
        panel_table(frame, death=3), AGEING_LAWS, covariates={"x": "1-2"}, fixed=fixed
    )
    assert held.n_parameters == fit.n_parameters - 1
    assert held.loglik == pytest.approx(fit.loglik, abs=1e-4)
    assert (
        abs(held.parameters["estimate"] - fit.parameters["estimate"])
        < fit.parameters["std_error"] / 100
    ).all()
    assert held.parameters["std_error"].isna().tolist() == [
        each == name for each in fit.parameters.index
    ]


def test_weights_count_as_repeated_subjects():
    once = irregular(150).assign(w=lambda frame: 1 + frame["id"] % 2)
    twice = pd.concat([once, once.query("w == 2").assign(id=lambda frame: -frame["id"])])
    weighted = fit_multistate(panel_table(once, death=3, weight="w"), MOVES)
    repeated = fit_multistate(panel_table(twice, death=3), MOVES)
    assert_allclose(weighted.parameters, repeated.parameters, rtol=1e-4)
    assert weighted.bic == pytest.approx(repeated.bic)
    assert_frame_equal(weighted.transition_counts, repeated.transition_counts)


def test_a_large_panel_is_split_without_changing_the_fit(frame, fit, monkeypatch):
    monkeypatch.setattr("lexisfit.estimation.multistate.likelihood._CHUNK", 700)
    split = fit_multistate(panel_table(frame, death=3), AGEING_LAWS, covariates={"x": "1-2"})
    assert split.loglik == pytest.approx(fit.loglik, abs=1e-4)
    assert_allclose(split.parameters["std_error"], fit.parameters["std_error"], rtol=1e-3)


def test_a_category_is_a_set_of_indicators(frame):
    kinds = frame.assign(kind=np.array(["a", "b", "c"])[frame["id"] % 3])
    panel = panel_table(kinds.assign(b=kinds["kind"] == "b", c=kinds["kind"] == "c"), death=3)
    by_kind, by_hand = (
        fit_multistate(panel, MOVES, shared=names) for names in ("kind", ["b", "c"])
    )
    assert_allclose(by_kind.parameters, by_hand.parameters, rtol=1e-4)
    assert by_kind.hazard_ratios().index[0] == "kind=b[1-2,1-3,2-1,2-3]"
    with pytest.raises(InputError, match="no level 'd'"):
        by_kind.to_model({"kind": "d"})


def test_a_misspelt_category_is_not_taken_for_a_new_one(frame):
    kinds = frame.assign(kind=np.where(frame["id"] % 2, "north", "south"))
    kinds.loc[0, "kind"] = "North"
    with pytest.raises(InputError, match="row 0: kind 'North' is another spelling of 'north'"):
        fit_multistate(kinds, MOVES, shared="kind")


def test_a_transition_with_no_support_is_named_and_the_others_keep_their_errors():
    sample = irregular(300, model=MultiStateModel({"1-2": 0.2, "2-3": 0.2}, initial=1))
    panel = panel_table(sample, death=3)
    with pytest.warns(ConvergenceWarning, match=r"No finite estimate for rate\[2-1\]"):
        fit = fit_multistate(panel, ["1-2", "2-3", "2-1"])
    assert fit.converged
    assert fit.unidentified == ("rate[2-1]",)
    assert fit.transition_counts.loc["2", "1"] == 0
    assert_allclose(fit.parameters[:2], fit_multistate(panel, ["1-2", "2-3"]).parameters, rtol=1e-4)
    assert fit.intensities(1)["upper"].isna().tolist() == [False, False, True]
    with pytest.warns(ConvergenceWarning, match="too narrow"):
        fit.distribution(lambda model: model.life_expectancy(0, 5), n=2)


def test_collinear_covariates_are_named(frame):
    panel = panel_table(frame.assign(y=2 * frame["x"]), death=3)
    with pytest.warns(ConvergenceWarning):
        fit = fit_multistate(panel, MOVES, covariates={"x": "1-2", "y": "1-2"})
    assert fit.unidentified == ("x[1-2]", "y[1-2]")


def test_eight_covariates_on_every_transition(frame):
    noise = np.random.default_rng(2).normal(50, 10, (len(frame), 8))
    panel = panel_table(frame.assign(**dict(zip("abcdefgh", noise.T, strict=True))), death=3)
    fit = fit_multistate(panel, MOVES, covariates=list("abcdefgh"))
    assert fit.converged
    assert fit.parameters["std_error"].notna().all()


def test_a_search_that_is_cut_short_says_so(frame, monkeypatch):
    monkeypatch.setattr(optimiser, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="stopped before"):
        assert not fit_multistate(panel_table(frame, death=3), MOVES).converged


def test_the_optimiser_backs_off_and_leaves_a_false_boundary():
    def poisson(point):
        mean = 1 + np.exp(point[0])
        return (
            (-np.inf, point * np.nan)
            if point[0] > 1.5
            else (4 * np.log(mean) - mean, (4 / mean - 1) * np.exp(point))
        )

    optimum = optimiser.maximise(poisson, np.array([-40.0]), home=np.array([-1.0]))
    assert optimum.converged
    assert optimum.point[0] == pytest.approx(np.log(3), abs=1e-3)


def test_subjects_seen_once_are_counted(frame):
    lone = pd.concat([frame, rows((-1, 0, "1"), (-2, 1, "2"))], ignore_index=True)
    fit = fit_multistate(panel_table(lone, death=3), MOVES)
    assert fit.panel.n_subjects == 1500
    assert "2 subjects" in fit.panel.ledger[-1].reason


@pytest.mark.parametrize(
    ("panel", "options", "message"),
    [
        (
            panel_table(rows((7, 0, 2), (7, 1, 1))),
            {},
            "row 1: subject 7 has state 1 .* row 0; no path",
        ),
        (
            panel_table(rows((7, 0, 1), (7, 1, 3)), exact=2, death=3),
            {},
            "subject 7 .* needs a direct",
        ),
        (panel_table(rows((7, 0, 1), (7, 1, 3), e=1), exact_column="e"), {}, "needs a direct"),
        (panel_table(rows((7, 0, 3), (7, 1, 2))), {}, "which no transition leaves"),
        (panel_table(rows((7, 0, 1), (7, 1, 99))), {}, r"state 99 .* `panel_table\(censor="),
        (rows((7, 0, 1), (7, 1, 2)), {"equal": ["1-2", "2-3"]}, "needs two moves"),
        (
            rows((7, 0, 1), (7, 1, 2)),
            {"transitions": ["1-2:gompertz", "2-3"], "equal": "1-2,2-3"},
            "the same law",
        ),
        (rows((7, 0, 1), (7, 1, 2)), {"phases": 3}, "cannot have phases"),
        (rows((7, 0, 1), (7, 1, 2)), {"phases": {2: 1.5}}, "cannot have 1.5 phases"),
        (rows((7, 0, 1), (7, 1, 2)), {"starts": 0}, "a whole number"),
        (rows((7, 0, 1), (7, 1, 2)), {"initial": {1: 0.5, 3: 0.5}}, "a share to state 3"),
        (rows((7, 0, 2), (7, 1, 2)), {"initial": 1}, "Give that state a share"),
        (rows((7, 0, 1), (7, 1, 2), x=[1, 2]), {"misclassification_covariates": "x"}, "no row can"),
        (
            panel_table(rows((7, 0, 1), (7, 1, 2)), death=3),
            {"misclassification": "2-3"},
            "confuses an exactly timed state",
        ),
        (
            rows((7, 0, 1), (7, 1, 2)),
            {"transitions": [f"{state}-{state + 1}" for state in range(1, 200)]},
            "200 states.* 100 at most",
        ),
        (panel_table(rows((7, 0, 1), (8, 1, 2))), {}, "no subject is seen at two times"),
        (panel_table(rows((7, 0, 1), (7, 1, 2)), death=2), {}, "a transition leaves it"),
        (
            rows((7, 0, 1), (7, 1, 2), x=[None, 1]),
            {"covariates": "x"},
            "row 0: subject 7 has no value of x",
        ),
        (rows((7, 0, 1), (7, 1, 2), x=1), {"covariates": "x"}, "one value for everyone"),
        (rows((7, 0, 1), (7, 1, 2), x=1), {"covariates": "y"}, "no column 'y'"),
        (
            rows((7, 0, 1), (7, 0, 1), (7, 1, 2), x=[1, 2, 3]),
            {"covariates": "x"},
            "another value of x",
        ),
        (rows((7, 0, 1), (7, 1, 2)), {"fixed": {"rate[1-3]": 1}}, "No parameter"),
        (rows((7, 0, 1), (7, 1, 2)), {"fixed": {"rate[1-2]": 0}}, "above 0"),
        (rows((7, 0, 1), (7, 1, 1)), {"fixed": {"rate[1-2]": 1e4}}, "underflows"),
        (rows((7, 0, 1), (7, 1, 2)), {"transitions": ["1-2:gomperz"]}, "Did you mean 'gompertz'"),
        (rows((7, 0, 1), (7, 1, 2)), {"transitions": {"1-2": 0.3}}, "no starting value"),
        (panel_table(rows((7, 0, 2), (7, 0, 3)), death=3), {}, "no time passes"),
        (
            panel_table(rows((7, 0, 2), (7, 0, 3), (8, 0, 2), (8, 1, 3)), death=3),
            {"transitions": ["2-3:weibull"]},
            "row 1: subject 7 .* Weibull",
        ),
        (rows((7, 5, 1), (7, 6, 2)), {"transitions": ["1-2:until=4"]}, "at that time"),
    ],
)
def test_what_the_model_cannot_explain_is_refused(panel, options, message):
    with pytest.raises(InputError, match=message):
        fit_multistate(panel, **{"transitions": ["1-2", "2-3"], **options})


@pytest.mark.parametrize(
    ("covariates", "message"), [({"x": 1, "X1": 2}, "no covariate 'X1'"), ({}, "value for x")]
)
def test_a_prediction_never_ignores_or_guesses_a_covariate(fit, covariates, message):
    with pytest.raises(InputError, match=message):
        fit.to_model(covariates)


def test_draws_agree_with_the_bands(fit):
    person = {"x": 1}
    drawn = fit.interval(
        lambda model: model.intensities(5).iloc[0], covariates=person, n=2000, seed=1
    )
    band = fit.intensities(5, covariates=person)
    assert_allclose(
        np.log(drawn["upper"] / drawn["lower"]), np.log(band["upper"] / band["lower"]), rtol=0.08
    )


def test_benefits_have_a_distribution_that_holds_the_truth(fit):
    def benefits(model):
        return model.benefits(1, 10, interest=0.02, initial=1)

    draws = fit.distribution(benefits, covariates={"x": 3}, n=200, seed=1)
    assert_frame_equal(draws[:], fit.distribution(benefits, covariates={"x": 3}, n=200, seed=1))
    assert (abs(draws.mean() - benefits(AGEING)) < 3 * draws.std()).all()
    assert (draws.std() < 0.05 * draws.mean()).all()


def test_diagnostics_accept_the_true_model_and_expose_a_wrong_one(fit):
    def misfit(fit):
        shares, curves = fit.prevalence(), fit.survival()
        scores = (shares["observed"] - shares["expected"]) * np.sqrt(shares["visits"]) / 0.5
        return abs(scores).max(), abs(curves["fitted"] - curves["kaplan_meier"])[
            curves["time"] < 9
        ].max()

    wrong = fit_multistate(fit.panel, MOVES, fixed={"rate[1-2]": 0.02, "rate[2-3]": 0.03})
    assert np.less(misfit(fit), [3.5, 0.03]).all()
    assert misfit(wrong)[0] > 5
    assert misfit(wrong)[1] > 0.03


def test_models_are_compared(fit):
    constant = fit_multistate(fit.panel, MOVES)
    test = estimation.likelihood_ratio_test(constant, fit)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(2 * (fit.loglik - constant.loglik), 4))
    table = estimation.compare_fits({"constant": constant, "ageing": fit}, n=18114)
    assert list(table.index) == ["ageing", "constant"]
    assert table["bic"]["ageing"] == pytest.approx(8 * np.log(18114) - 2 * fit.loglik)
    with pytest.raises(InputError, match="Swap"):
        estimation.likelihood_ratio_test(fit, constant)
    with pytest.raises(InputError, match="same observations"):
        estimation.compare_fits({"one": fit, "other": fit_multistate(irregular(50), MOVES)})


def test_the_information_criteria_of_the_thesis():
    fit = replace(fit_thesis(1, seed=1), loglik=-14743.74).with_sample_size(18114)
    assert (round(fit.aic), round(fit.bic)) == (29501, 29556)


def test_life_expectancy_with_and_without_dementia_in_paquid():
    people = pd.read_csv(samples.check_file("multistate/Paq1000.txt"), sep=" ").reset_index()
    ill, dead = people["dementia"] == 1, people["death"] == 1
    last = np.where(dead, "dead", "?")
    visits = [("e", "well", slice(None)), ("l", "well", slice(None)), ("r", "ill", ill)]
    visits.append(("t", last, dead | (people["t"] > people["r"])))
    long = pd.concat(
        people.assign(time=people[age], state=state)[kept] for age, state, kept in visits
    )
    laws = dict.fromkeys(["well-ill", "well-dead", "ill-dead"], "gompertz")
    fit = fit_multistate(panel_table(long, id="index", death="dead"), laws)
    assert fit.converged
    assert fit.transition_counts.loc["well", "ill"] == 186
    assert fit.transition_counts["dead"].sum() == 724

    years = fit.to_model().life_expectancy(70, 115).loc["well"]
    assert years[["well", "ill"]].round(1).tolist() == [13.4, 1.9]  # As the manual says.
    # Kaplan-Meier knows nothing of dementia, and must agree on the length of life.
    curves = fit.survival(steps=400).query("time >= 70")
    observed = (
        curves["kaplan_meier"].mean() * np.ptp(curves["time"]) / curves["kaplan_meier"].iloc[0]
    )
    assert years["total"] == pytest.approx(observed, abs=0.75)


def test_a_test_between_models_that_are_not_nested_warns(fit):
    with pytest.warns(demography.DataWarning, match="not nested"):
        estimation.likelihood_ratio_test(
            fit_multistate(fit.panel, MOVES, covariates={"x": "2-3"}), fit
        )


def test_a_row_of_draws_gives_the_model_of_that_draw(fit):
    row = fit.draw(1, seed=3).iloc[0]
    drawn = fit.distribution(lambda model: model.intensities(4), covariates={"x": 2}, n=1, seed=3)
    assert_allclose(fit.to_model({"x": 2}, parameters=row).intensities(4), drawn)


def test_draws_too_extreme_to_compute_are_counted(fit):
    vague = replace(fit, _covariance=3e4 * fit._covariance)
    with pytest.warns(ConvergenceWarning, match="of 20 draws") as caught:
        draws = vague.distribution(
            lambda model: model.life_expectancy(1, 9), covariates={"x": 0}, n=20, seed=1
        )
    assert str(caught[0].message).startswith(f"{draws.isna().all(axis=1).sum()} of")
