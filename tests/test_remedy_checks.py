"""The check that follows every remedy in the suite passes a good one, and fails a bad one."""

from collections import Counter

import pytest

import remedy_checks
import samples
from commands import run
from lexisfit import datasets
from lexisfit.datasets.tables.readers import Reader
from lexisfit.demography import InputError, Remedy

DEATHS = "age,deaths,exposure\n0,10,1000\n1+,100,1000\n"
BAD = [
    (Remedy("colour", "red"), "is no option of"),
    (Remedy("colour"), "is no option of"),
    (Remedy("colour", {"age": "HEADER"}), "is no option of"),
    (Remedy("size", ..., "forecast_mortality"), "is no option of"),
    (Remedy("decimal", "comma"), "gives the same message again"),
]


@pytest.fixture(autouse=True)
def _not_counted(monkeypatch):
    monkeypatch.setattr(remedy_checks, "tally", Counter())


@pytest.fixture
def refuse(monkeypatch):
    """Make the reader refuse, with a remedy, until it is told the encoding."""
    read = Reader.mortality

    def suggest(remedy):
        def mortality(reader, *arguments, **keywords):
            if not reader.hints.encoding:
                raise InputError(f"Give {remedy}.")
            return read(reader, *arguments, **keywords)

        monkeypatch.setattr(Reader, "mortality", mortality)

    return suggest


@pytest.mark.parametrize(("remedy", "fault"), BAD)
def test_a_bad_remedy_fails_the_test_that_provokes_it(write, refuse, remedy, fault):
    refuse(remedy)
    with pytest.raises(pytest.fail.Exception, match=fault):
        datasets.read_mortality(write(DEATHS))
    with pytest.raises(pytest.fail.Exception, match=fault):
        run("rates", write(DEATHS), status=2)


def test_an_option_that_serves_no_file_fails(write):
    @remedy_checks.checked
    def read(path, merge_groups=None):
        if merge_groups is None:
            raise InputError(f"Give {Remedy('merge_groups', 2)}.")
        with Reader(merge_groups=merge_groups) as reader:
            reader.mortality(path)

    with pytest.raises(pytest.fail.Exception, match=r"is then refused: .* applies to none"):
        read(write(DEATHS))


def test_a_value_that_the_command_does_not_take_fails(write, refuse):
    refuse(Remedy("decimal", "dot"))
    with pytest.raises(pytest.fail.Exception, match="is then refused: Error: Invalid value"):
        run("rates", write(DEATHS), status=2)


def test_a_reader_cannot_suggest_a_method_of_the_table_that_it_did_not_give(write, refuse):
    refuse(Remedy("open_age", 1))
    with pytest.raises(pytest.fail.Exception, match="needs a table"):
        datasets.read_mortality(write(DEATHS))


@pytest.mark.parametrize(
    ("remedy", "outcome"),
    [
        (Remedy("encoding", "utf-8"), "followed"),
        (Remedy("encoding"), "looked up"),
        (Remedy("columns", {"age": "HEADER"}), "looked up"),
    ],
)
def test_a_good_remedy_lets_the_refusal_through(write, refuse, remedy, outcome):
    refuse(remedy)
    with pytest.raises(InputError, match="Give"):
        datasets.read_mortality(write(DEATHS))
    run("rates", write(DEATHS), status=2)
    assert remedy_checks.tally[outcome] == 2


def test_an_option_that_is_blamed_is_not_given_again_but_has_to_exist():
    @remedy_checks.checked
    def fit(blamed, size=0):
        raise InputError(f"{Remedy(blamed, size)} is too small. Raise it.")

    with pytest.raises(InputError):
        fit("size")
    with pytest.raises(pytest.fail.Exception, match="is no option of fit"):
        fit("colour")


def test_a_method_of_the_table_is_applied_to_the_table(write):
    @remedy_checks.checked
    def fit(table, oldest):
        if table.cells["age"].max() > 90:
            raise InputError(f"Give {Remedy('open_age', oldest)}.")

    table = datasets.read_mortality(
        write(samples.mortality(ages=range(60, 101)).to_csv(index=False))
    )
    with pytest.raises(InputError):
        fit(table, 90)
    with pytest.raises(pytest.fail.Exception, match="gives the same message again"):
        fit(table, 91)
