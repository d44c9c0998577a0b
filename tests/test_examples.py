"""The example in each public docstring gives what it says."""

import doctest

import pytest

from lexisfit import datasets, demography, estimation, reports

EXAMPLES = [
    example
    for package in (datasets, demography, estimation, reports)
    for name in package.__all__
    for example in doctest.DocTestFinder().find(getattr(package, name), name, globs={})
    if example.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_the_example_gives_what_it_says(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, _ = doctest.DocTestRunner().run(example)
    assert not failed


def test_the_main_functions_have_examples():
    main = {"read_mortality", "life_tables", "fit_law", "calibrate", "simulate", "plot"}
    assert main <= {example.name for example in EXAMPLES}
