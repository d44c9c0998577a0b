"""What every public class does alike: it pickles, prints and shows in a notebook."""

import inspect
import pickle
import re
import warnings
from itertools import chain

import numpy as np
import pandas as pd
import pytest
import result_samples

from lexisfit import datasets, demography, estimation
from lexisfit.demography import InputError

LABEL = "<b>&x"
PUBLIC = [
    each
    for module in (datasets, demography, estimation)
    for name in module.__all__
    if inspect.isclass(each := getattr(module, name))
]
# A dictionary of options has no instances of its own.
CLASSES = [each for each in PUBLIC if not issubclass(each, Exception | dict)]
# What a user writes down to build a model, and a few named numbers, need only a line of text.
ONE_LINERS = {
    *("Hazard", "ByPeriod", "Personal", "Interaction", "Swap", "VitalRates", "CoxIngersollRoss"),
    *("HawkesKernel", "FunctionKernel", "Marks", "Shocks"),
    *("AgePeriodCohort", "Term", "Constraint", "Intensity", "Remedy", "Share", "Compensation"),
}


@pytest.fixture(scope="module")
def examples(denmark, danish_calibration, danish_analysis):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The samples are small.
        return list(
            chain(
                result_samples.tables(denmark, LABEL),
                result_samples.hazards(),
                result_samples.populations(LABEL),
                result_samples.fits(denmark),
                result_samples.calibrations(denmark, danish_calibration, danish_analysis),
                result_samples.states(LABEL),
                result_samples.processes(),
            )
        )


def all_of(examples, kind):
    return [each for each, _ in examples if isinstance(each, kind)]


def test_every_public_class_has_a_sample(examples):
    kinds = {type(each) for each, _ in examples}
    # A base class counts through its subclasses only if nothing is ever made of it directly.
    bases = {
        kind
        for kind in CLASSES
        if (inspect.isabstract(kind) or kind is estimation.Fit) and all_of(examples, kind)
    }
    assert [kind for kind in CLASSES if kind not in kinds | bases] == []


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pickled_result_gives_what_the_original_gives(examples):
    for result, use in examples:
        expected = use(result)  # First, so that whatever it caches is pickled too.
        copy = pickle.loads(pickle.dumps(result))
        assert repr(copy) == repr(result)
        if isinstance(expected, pd.DataFrame):
            pd.testing.assert_frame_equal(use(copy), expected, obj=type(result).__name__)
        else:
            np.testing.assert_array_equal(use(copy), expected, err_msg=type(result).__name__)


@pytest.mark.parametrize("kind", [each for each in PUBLIC if issubclass(each, Exception)])
def test_errors_and_warnings_pickle(kind):
    copy = pickle.loads(pickle.dumps(kind("Give more.")))
    assert (type(copy), str(copy)) == (kind, "Give more.")


def test_every_result_prints_briefly_and_shows_in_a_notebook(examples):
    for result, _ in examples:
        text, name = repr(result), type(result).__name__
        assert not re.search(r"object at 0x|array\(|rows x \d+ columns", text), name
        if ONE_LINERS & {kind.__name__ for kind in type(result).__mro__}:
            assert "\n" not in text, name
            assert len(text) < 300, name
            continue
        assert isinstance(result, estimation.Fit) or len(text) < 2500, name
        html = result._repr_html_()
        assert "<b>" not in html, name
        assert LABEL not in text or "&lt;b&gt;&amp;x" in html, name
        assert html.count("<tr") <= 25, name


def test_a_table_shows_its_rows_with_labels_as_text(examples):
    html = all_of(examples, demography.MortalityTable)[0]._repr_html_()
    assert "<td>&lt;b&gt;&amp;x</td>" in html
    assert "182 rows" in html


FUTURES = estimation.Forecast, estimation.JointForecast, estimation.PopulationForecast


@pytest.mark.parametrize("kind", [*FUTURES, demography.Projection])
def test_life_expectancies_have_one_shape(examples, kind):
    result = all_of(examples, kind)[0]
    frame = result.life_expectancies([70, 65])
    assert list(frame) == ["year", "sex", "age", "ex", *["lower", "upper"] * (kind in FUTURES)]
    assert frame["age"][:2].tolist() == [65, 70]
    own = result.life_expectancy(70).rename(columns={"estimate": "ex"})
    own = own.reset_index().sort_values("year", kind="stable")
    columns = frame.columns.drop(["sex", "age"])
    np.testing.assert_array_equal(frame.query("age == 70")[columns], own[columns])
    for ages in (65.5, [], "old", np.nan):
        with pytest.raises(InputError, match="Give whole years"):
            result.life_expectancies(ages)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_mortality_fit_predicts_the_rates_of_its_life_table(examples):
    for fit in all_of(examples, estimation.MortalityFit):
        rates = fit.predict([65, 100], year=2009, of="rate")
        table = fit.life_table(year=2009).set_index("age")
        np.testing.assert_allclose(rates["estimate"], table.loc[[65, 100], "mx"], rtol=1e-12)
        assert (rates["lower"] < rates["estimate"]).all()
        assert (rates["estimate"] < rates["upper"]).all()


def test_a_model_predicts_every_year_unless_given_one(examples):
    model = all_of(examples, estimation.AgePeriodCohortFit)[0]
    frame = model.predict([65, 70])
    assert frame["year"].tolist() == np.repeat(range(2000, 2010), 2).tolist()
    one = frame.query("year == 2004").drop(columns="year").reset_index(drop=True)
    pd.testing.assert_frame_equal(one, model.predict([65, 70], year=2004))
    # With a log link, the formula is the rate, so the limits agree too.
    pd.testing.assert_frame_equal(model.predict([65, 70], of="rate"), frame)
    for ages in (59, 65.5, 111):
        with pytest.raises(InputError, match="whole ages from 60"):
            model.predict(ages, of="rate")
    with pytest.raises(InputError, match="`of` is 'rates'"):
        model.predict(65, of="rates")
