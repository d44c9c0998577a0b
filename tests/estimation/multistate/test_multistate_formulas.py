import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline, CubicSpline

from lexisfit.demography import InputError, panel_table
from lexisfit.estimation import fit_multistate
from lexisfit.estimation.multistate.covariates import read_design, variables

PEOPLE = 150
NEEDED = np.tile([True, False], PEOPLE)


@pytest.fixture
def frame():
    random = np.random.default_rng(1)
    size = 2 * PEOPLE
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(PEOPLE), 2),
            "time": np.tile([0.0, 1.0], PEOPLE),
            "state": np.where(NEEDED, 1, random.integers(1, 3, size)),
            "x": np.where(NEEDED, random.uniform(1, 5, size), np.nan),
            "sex": random.integers(0, 2, size),
            "grade": random.choice([2, 9, 10], size),
            "region": random.choice(["east", "north", "west: far"], size),
        }
    )


def read(frame, *names, categorical=()):
    design, standardised = read_design(panel_table(frame), names, categorical, NEEDED)
    assert not standardised[:, ~NEEDED].any()
    values = standardised.T[NEEDED] * design.spreads + design.means
    return design, pd.DataFrame(values, columns=[label for _, label in design.columns])


def test_columns_are_those_built_by_hand(frame):
    text = "~ region * x + C(grade) + sex:log(x) + I(x > 3)"
    design, values = read(frame, text)
    own = frame[NEEDED]
    north, west = own.region == "north", own.region == "west: far"
    expected = {
        "region=north": north,
        "region=west: far": west,
        "x": own.x,
        "grade=9": own.grade == 9,
        "grade=10": own.grade == 10,
        "I(x > 3)": own.x > 3,
        "region=north:x": north * own.x,
        "region=west: far:x": west * own.x,
        "sex:log(x)": own.sex * np.log(own.x),
    }
    assert design.columns == tuple((text, label) for label in expected)
    assert_allclose(values, pd.DataFrame(expected).astype(float), atol=1e-12)
    assert design.typical == pytest.approx(
        {"region": "east", "x": own.x.mean(), "grade": "2", "sex": 0}
    )
    assert variables(panel_table(frame), ["sex", text]) == ["sex", "region", "x", "grade"]


def test_comparisons_add_up_as_numbers(frame):
    values = read(frame, "~ I((x > 2) + (x > 3))")[1]
    assert_allclose(values.iloc[:, 0], np.digitize(frame.x[NEEDED], [2, 3]), atol=1e-12)


def test_levels_are_those_of_plain_covariates(frame):
    frame["region"] = pd.Categorical(frame.region, ["north", "unused", "west: far", "east"])
    plain = read(frame, "region", "grade", categorical=["grade"])
    formula = read(frame, "~ region + grade", categorical=["grade"])
    assert plain[0].levels == formula[0].levels
    pd.testing.assert_frame_equal(plain[1], formula[1])


@pytest.mark.parametrize(
    "term",
    [
        "bs(x, df=4)",
        "cr(x, df=3)",
        "cc(x, df=3)",
        "scale(log(x))",
        "poly(x, 2):region",
        "C(x > 3)",
        "C(grade):region",
        "I(region == 'north') + np.where(x > 2, x, 0)",
    ],
)
def test_a_pickled_design_codes_a_person_as_in_the_panel(frame, term):
    design, values = read(frame, "sex", f"~ {term}")
    design = pickle.loads(pickle.dumps(design))
    for row in (0, 7, 31):
        person = frame[NEEDED].iloc[row][list(design.levels)].to_dict()
        assert_allclose(design.encode(person), values.iloc[row], atol=1e-10)


def test_splines_are_those_of_scipy(frame):
    x = frame.x[NEEDED].to_numpy()
    knots = np.quantile(x, [0, 0.5, 1])
    basis = BSpline.design_matrix(x, np.repeat(knots, [4, 1, 4]), 3).toarray()
    assert_allclose(read(frame, "~ bs(x, df=4)")[1], basis[:, 1:], atol=1e-12)
    natural = read(frame, "~ cr(x, df=2)")[1].assign(baseline=1.0)
    curve = CubicSpline(knots, [1, -2, 4], bc_type="natural")(x)
    assert_allclose(natural @ np.linalg.lstsq(natural, curve, rcond=None)[0], curve, atol=1e-9)


def test_any_header_will_do(frame):
    frame = frame.rename(columns={"x": "body mass", "sex": "scale", "grade": "~ grade"})
    assert list(read(frame, "~ log(`body mass`) + Scale + scale(`body mass`)", "~ grade")[1]) == [
        "log(body mass)",
        "Scale",
        "scale(body mass)",
        "~ grade",
    ]
    assert read(frame, "~ 1")[0].columns == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("state ~ x", "left-hand side"),
        ("~", "is empty"),
        ("~ x +", "cannot be read"),
        ("~ log(x", "cannot be read"),
        ("~ I(x +)", "cannot be read"),
        ("~ .", "Name each of them"),
        ("~ I(3)", "reads no column"),
        ("~ x | sex", "several parts"),
        ("~ 0 + region", "removes the intercept"),
        ("~ region - 1", "removes the intercept"),
        ("~ regoin", "Did you mean 'region'"),
        ("~ I(x * PEOPLE)", "'PEOPLE', which is not a column"),
        ("~ lg(x)", "unknown function 'lg'"),
        ("~ I(x - x.mean())", "unknown function 'x.mean'"),
        ("~ I(x^2)", "write a power with **"),
        ("~ I(x[0])", "cannot hold x[0]"),
        ("~ log(region)", "categories of region"),
        ("~ bs(x, df=1)", "cannot be computed"),
        ("~ C(grade, Sum)", "first level is the reference"),
        ("~ C(grade) + log(grade)", "a number elsewhere"),
        ("~ I(x > 9)", "I(x > 9) one value for everyone"),
        ("~ x + I(2 * x + 1)", "has I(2 * x + 1), which is a combination"),
        ("~ exp(100 * x)", "too large"),
    ],
)
def test_a_faulty_formula_is_explained(frame, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(frame, text)


@pytest.mark.parametrize(
    ("value", "text", "message"),
    [
        (0, "~ log(x)", "log(x) -inf"),
        (-1, "~ bs(log(x), df=4)", "log(x) nan"),
        (np.nan, "~ sex * x", "no value of x"),
    ],
)
def test_a_faulty_row_is_named(frame, value, text, message):
    frame.loc[6, "x"] = value
    with pytest.raises(InputError, match=re.escape(f"row 6: subject 3 has {message}")):
        read(frame, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("~ bs(x, df=4)", "does not reach x 0"),
        ("~ cr(x, df=3)", "does not reach x 0"),
        ("~ log(x)", "-inf for x 0"),
        ("~ C(floor(x))", "cannot be computed for x 0"),
    ],
)
def test_a_person_beyond_the_formula_is_refused(frame, text, message):
    with pytest.raises(InputError, match=message):
        read(frame, text)[0].encode({"x": 0})


def test_a_fit_is_that_of_columns_built_by_hand(frame):
    panel = panel_table(frame.assign(product=frame.sex * frame.x))
    formula = fit_multistate(panel, ["1-2"], covariates="~ sex * x")
    by_hand = fit_multistate(panel, ["1-2"], covariates=["sex", "x", "product"])
    assert formula.parameters.index[-1] == "sex:x[1-2]"
    assert_allclose(formula.parameters["estimate"], by_hand.parameters["estimate"], rtol=1e-6)


@pytest.mark.parametrize("cell", [np.ones(1), [1, 2], {"a": 1}])
@pytest.mark.parametrize("column", ["id", "time", "state", "weight", "x"])
def test_a_column_of_containers_is_named(frame, column, cell):
    frame = frame.assign(weight=1).assign(**{column: [cell] * len(frame)})
    with pytest.raises(InputError, match=f"row 0: column '{column}' holds a whole"):
        read_design(panel_table(frame, weight="weight"), ["x"], [], NEEDED)


def test_a_column_of_containers_is_harmless_if_not_read(frame):
    assert panel_table(frame.assign(notes=[[1]] * len(frame))).n_subjects == PEOPLE
