"""One table in many layouts and in made-up words is read exactly or refused, and never misread."""

import warnings

import pytest
from pytest import approx  # noqa: PT013

from file_samples import counts
from layout_samples import sample
from lexisfit import datasets
from lexisfit.demography import DataWarning, InputError


def is_read(write, seed):
    made = sample(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            result = datasets.inspect(write(made.text), kind="deaths")
    except InputError:
        return False
    expected = made.deaths
    if not made.has_known_sexes:  # Their total is all that can be known, and the ledger says so.
        expected = {
            (year, "total", age): count + expected[year, "female", age]
            for (year, sex, age), count in expected.items()
            if sex == "male"
        }
    assert counts(result, by=("year", "sex", "age")) == expected, seed
    numbers = result.numbers
    assert numbers["used_sum"] == sum(expected.values()), seed
    assert numbers["used_sum"] + numbers["set_aside_sum"] == approx(made.written, abs=1e-3), seed
    return True


@pytest.mark.parametrize(
    "seeds", [range(200), pytest.param(range(200, 3200), marks=pytest.mark.slow)]
)
def test_no_layout_is_misread_and_every_number_is_accounted_for(write, seeds):
    read = {seed: is_read(write, seed) for seed in seeds}
    # Sexes in made-up words have to be refused, unless their total is there.
    known = [read[seed] for seed in seeds if sample(seed).has_known_sexes]
    assert sum(known) >= 0.9 * len(known)
