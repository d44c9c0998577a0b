import pytest

from file_samples import counts
from lexisfit import datasets
from lexisfit.datasets.icd import CHAPTERS, codes_in, parse_codes
from lexisfit.demography import DataWarning, InputError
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
        ("Other forms of heart disease (I30-I51)", "I30-I51"),
        ("Neoplasms (C00-D48 except C33-C34)", "C00-C32, C35-D48"),
        ("Neoplasms (C00-D48) (excl. C34)", "C00-C33, C35-D48"),
        ("Neoplasms (excl. C34)", None),
        ("Influenza [J09-J11]", "J09-J11"),
        ("All other diseases (Residual)", None),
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


LUNG, OTHER = "Lung cancer (C33-C34)", "Other neoplasms (C00-D48)"
HEART, FAILURE = "Other heart diseases (I26-I51)", "Heart failure (I50)"


def test_a_long_list_counts_each_death_once(read):
    deaths = {
        "Other and unspecified infectious diseases (A20-A36,B25-B49,U07.1)": 9,
        "#COVID-19 (U07.1)": 7,
        "Major cardiovascular diseases (I00-I78)": 30,
        HEART: 10,
        FAILURE: 4,
        "Other disorders of circulatory system (I80-I99)": 2,
        "Other acute lower respiratory infections (J20-J22,U04)": 3,
        "#Acute bronchitis (J20-J21)": 2,
        "Other and unspecified acute lower respiratory infections (J22,U04)": 1,
        "All other diseases (Residual) ": 11,
        "#Suicide (*U03,X60-X84,Y87.0)": 6,
        "#Assault (homicide) (*U01-*U02,X85-Y09,Y87.1)": 5,
        "#Legal intervention (Y35,Y89.0)": 1,
        "Injury by firearms (*U01.4,X72-X74,X93-X95,Y35.0)": 8,
    }
    groups, ledger = read(deaths, "six")
    assert groups == {
        "infectious": 9,
        "circulatory": 32,
        "respiratory": 3,
        "other": 11,
        "external": 12,
    }
    assert "Sum: deaths 24." in ledger
    assert "X93-X95,Y35.0). Sum: deaths 8." in ledger


@pytest.mark.parametrize(
    ("deaths", "kept", "evidence"),
    [
        ({LUNG: 8, OTHER: 5}, {LUNG: 8, OTHER: 5}, "they exceed it"),
        ({LUNG: 3, OTHER: 9, "Total": 12}, {LUNG: 3, OTHER: 9}, "add up to the total"),
        ({FAILURE: 3, HEART: 9, "Total": 10}, {HEART: 9, "remainder": 1}, "lie within"),
        ({"A09": 2, "A09.0": 5}, {"A09": 2, "A09.0": 5}, "they exceed it"),
        ({"I21": 5, "Other (A00-Y89)": 4}, {"I21": 5, "Other (A00-Y89)": 4}, "they exceed it"),
    ],
)
def test_the_numbers_tell_a_residual_from_a_parent(read, deaths, kept, evidence):
    found, ledger = read(deaths)
    assert found == kept
    assert evidence in ledger


def test_where_the_numbers_do_not_tell_the_user_is_warned(read):
    with pytest.warns(DataWarning, match="taken to leave them out"):
        assert read({LUNG: 3, OTHER: 9}, {"lung": "C33-C34"})[0] == {"lung": 3, "other": 9}
    with pytest.warns(DataWarning, match="taken to hold them"):
        assert read({"I20-I25": 7, HEART: 9, FAILURE: 3})[0] == {"I20-I25": 7, HEART: 9}
    with pytest.warns(DataWarning, match="deaths that only it has"):
        assert read({"X60-X84": 7, "X72-X74, X93": 5})[0] == {"X60-X84": 7}


def test_a_suppressed_part_leaves_a_group_its_other_deaths(read):
    deaths = {"I21": 50, "I50": "Suppressed", "C34": 20}
    with pytest.warns(DataWarning, match="too low: circulatory"):
        groups = read(deaths | {"Total": 74}, "six")[0]
    assert groups == {"circulatory": 50, "cancer": 20, "remainder": 4}
    assert "not used there. Sum: deaths 50." in read(deaths, "six")[1]


def test_what_wonder_suppresses_is_left_out_of_a_group_only_where_it_is_negligible(write):
    deaths = {"I21": 900, "I50": "Suppressed", "C34": 899, "C50": "Suppressed"}
    lines = [f"\t85+ years\t85+\tA cause\t{code}\t{count}\t9000" for code, count in deaths.items()]
    header = "Notes\tAge Groups\tAge Groups Code\tCause of death\tCause of death Code"
    header += "\tDeaths\tPopulation"
    table = datasets.read_mortality(write("\n".join([header, *lines])), cause_groups="six")
    assert table.cells.dropna()[["cause", "deaths"]].to_numpy().tolist() == [["circulatory", 900]]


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
