import pytest

from file_samples import counts
from lexisfit import datasets
from lexisfit.datasets.icd import CHAPTERS, codes_in, parse_codes
from lexisfit.demography import InputError
from samples import reasons


@pytest.fixture
def read(write):
    def by_cause(deaths, scheme=None):
        rows = (f'0,"{cause}",{count},100' for cause, count in deaths.items())
        path = write("\n".join(["age,cause,deaths,exposure", *rows]))
        table = datasets.read_mortality(path, cause_groups=scheme)
        assert set(table.cells["exposure"]) == {100}
        return counts(table, by=["cause"]), reasons(table)

    return by_cause


def test_the_chapters_hold_every_code_once():
    chapters = [parse_codes(codes) for codes in CHAPTERS.values()]
    assert sum(chapters) == parse_codes("A-Z")
    assert sum(codes.bit_count() for codes in chapters) == 26_000


@pytest.mark.parametrize(
    ("label", "codes"),
    [
        ("i21.9", "I219"),
        ("C00-C97 Malignant", "C00-C97"),
        ("#Assault (homicide) (*U01-*U02,X85-Y09)", "U01-U02, X85-Y09"),
        ("Other neoplasms (C00-D48)", None),
        ("A", None),
        ("Vitamin B12 deficiency", None),
    ],
)
def test_codes_are_found_in_labels(label, codes):
    assert codes_in(label) == (codes and parse_codes(codes))


def test_causes_within_others_are_not_counted_twice(read):
    deaths, ledger = read({"A00-Y89": 20, "Cancer (C00-C97)": 8, "Lung (C34)": 3, "I21": 5})
    assert deaths == {"Cancer (C00-C97)": 8, "I21": 5, "remainder": 7}
    assert "no death counts twice: Lung (C34)" in ledger


def test_a_cause_that_spans_groups_gives_way_to_its_parts_or_stays_whole(read):
    deaths = {"Total": 20, "C00-D48": 9, "C33-C34": 3, "G00-H95": 4}
    assert read(deaths, {"lung": "C33-C34"})[0] == {"lung": 3, "other": 4, "remainder": 13}
    assert read(deaths, "chapters")[0] == {"neoplasms": 9, "G00-H95": 4, "remainder": 7}


def test_a_mapping_file_takes_codes_and_labels(read, write):
    mapping = write(
        'Group;Codes\nheart;"I20-I25, I50"\nheart;Sudden death\ntotal;Everything\n', "map"
    )
    deaths = {"I21.9": 1, "I50": 2, "Sudden death": 4, "J18": 8, "Everything": 31}
    assert read(deaths, mapping)[0] == {"heart": 7, "other": 8, "remainder": 16}


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ("chapter", "Did you mean 'chapters'"),
        ("six", "no ICD-10 codes"),
        ({"a": "Canser"}, "Did you mean 'Cancer'"),
        ({"a": "C00-C50", "b": "C40-C97"}, "overlap"),
        ({"a": "Cancer", "b": "cancer"}, "in two groups"),
    ],
)
def test_schemes_that_cannot_work_are_refused(read, scheme, message):
    with pytest.raises(InputError, match=message):
        read({"Cancer": 1, "Stroke": 2}, scheme)
