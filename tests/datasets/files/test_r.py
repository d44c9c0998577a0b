import bz2
import gzip
import struct

import pytest

from file_samples import counts, only_sheet, r_frame, r_list, r_vector, rda, rds, sheets, written
from lexisfit import datasets
from lexisfit.datasets.files.sheets import Exact
from lexisfit.demography import InputError


def matrix(values, rows, columns):
    dimnames = r_vector([r_vector(rows), r_vector(columns)])
    return r_vector(values, dim=[len(rows), len(columns)], dimnames=dimnames)


def by_year(values, ages=("60", "61")):
    return matrix(values, list(ages), ["2000", "2001"])


def stmomo(kind):
    counts = {"Dxt": by_year([1.0, 2, 3, 4]), "Ext": by_year([10.5, 20, 30, 40])}
    facts = {"type": [kind], "series": ["male"], "label": ["Utopia"]}
    return r_list({**counts, "ages": [60.0, 61], "years": [2000, 2001], **facts})


def demogdata(kind, ages, labels, rates):
    return r_list(
        {
            "type": [kind],
            "year": [2000, 2001],
            "age": ages,
            "rate": r_list({name: by_year(each, labels) for name, each in rates.items()}),
            "pop": r_list({name: by_year([10.0, 20, 30, 40], labels) for name in rates}),
        },
        class_=["demogdata"],
    )


CUBE_NAMES = r_list({"age": ["0", "1+"], "": ["2000"], "sex": ["f", "m"]})
OBJECTS = {
    "tibble": r_frame(
        {
            "sex": r_vector([2, None], levels=["male", "female"], class_=["factor"]),
            "day": r_vector([15000.0, None], class_=["Date"]),
            "moment": r_vector([90.0, None], class_=["POSIXct", "POSIXt"]),
            "alive": [True, None],
            "count": [1.234, None],
            "place": ["Z\udcfcrich", None],
            "nested": r_vector([r_vector([1]), r_vector([2])]),
        },
        2,
        class_=["tbl_df", "tbl", "data.frame"],
    ),
    "named": r_frame({"qx": [0.5, 1]}, 2, row_names=[60, 61]),
    "subset": r_frame({"age": [0, 1], "qx": [0.5, 1]}, 2, row_names=[7, 9]),
    "Dxt": by_year([1, 2, 3, None]),
    "cube": r_vector([1, 2, 3, 4], dim=[2, 1, 2], dimnames=CUBE_NAMES),
    "both": r_list({"counts": matrix([1, 2, 30, 40], ["0", "1"], ["deaths", "exposure"])}),
    "central": stmomo("central"),
    "initial": stmomo("initial"),
    "rates": demogdata(
        "mortality", [0.0, 1], ["0", "1+"], {"female": [0.1, 0.2, 0.3, None], "male": [0.5] * 4}
    ),
    "births": demogdata("fertility", [17.0, 22], ["17", "22"], {"female": [20.0, 90, 30, 80]}),
    "ages": r_vector([60, 61]),
}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    path = tmp_path_factory.mktemp("r") / "objects.rda"
    path.write_bytes(bz2.compress(rda(OBJECTS), 1))
    return sheets(path)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        (
            "tibble",
            "sex|day|moment|alive|count|place "
            "female|2011-01-26|1970-01-01T00:01:30+00:00|TRUE|1.234|Zürich NA|NA|NA|NA|NA|NA",
        ),
        ("named", "|qx 60|0.5 61|1"),
        ("subset", "age|qx 0|0.5 1|1"),
        ("Dxt", "rows|columns|Dxt 60|2000|1 60|2001|3 61|2000|2 61|2001|NA"),
        ("cube", "age|columns|sex|cube 0|2000|f|1 0|2000|m|3 1+|2000|f|2 1+|2000|m|4"),
        ("both$counts", "rows|deaths|exposure 0|1|30 1|2|40"),
        (
            "central",
            "Utopia sex|year|age|deaths|exposure male|2000|60|1|10.5 male|2000|61|2|20 "
            "male|2001|60|3|30 male|2001|61|4|40",
        ),
        (
            "births",
            "year|age|births_per_1000_women|exposure 2000|15-19|20|10 2000|20-24|90|20 "
            "2001|15-19|30|30 2001|20-24|80|40",
        ),
    ],
)
def test_each_object_is_a_named_part(found, name, rows):
    assert written(found[name]) == rows.split()


def test_what_the_lists_of_packages_say_is_kept(found):
    assert written(found["initial"])[1].endswith("deaths|initial_exposure")
    assert written(found["rates"])[0] == "sex|year|age|mx|exposure"
    assert written(found["rates"])[4:6] == ["female|2001|1+|NA|40", "male|2000|0|0.5|10"]
    assert "middle of 15-19" in found["births"].assumptions[0]


def test_nothing_is_left_out_in_silence_but_bare_vectors(found):
    assert "left out: nested" in found["tibble"].assumptions[0]
    assert "Windows-1252" in found["tibble"].assumptions[1]
    assert isinstance(found["tibble"].cells[1, 4], Exact)
    assert found["tibble"].storage == "R data frame in bzip2"
    assert "ages" not in found


def test_a_table_is_read_from_an_object_that_is_named(write):
    path = write(gzip.compress(rda(OBJECTS)), "objects.rda")
    assert counts(datasets.read_mortality(f"{path}::central"), "exposure") == {60: 40.5, 61: 60}


def test_a_panel_is_read_from_rds(write):
    panel = {"id": [1, 1, 2, 2], "time": [0.0, 1.125, 0, 2], "state": ["a", "b", "a", "a"]}
    path = write(gzip.compress(rds(r_frame(panel, 4))), "panel.rds")
    text = write("id,time,state\n1,0,a\n1,1.125,b\n2,0,a\n2,2,a")
    assert datasets.read_panel(path).to_frame().equals(datasets.read_panel(text).to_frame())


def endless_sequence():
    def pair(value):
        return struct.pack(">i", 2) + value

    def symbol(name):
        return struct.pack(">3i", 1, 9, len(name)) + name

    nothing = struct.pack(">i", 254)
    kind = pair(symbol(b"compact_intseq")) + pair(symbol(b"base")) + pair(r_vector([13])) + nothing
    return struct.pack(">i", 238) + kind + r_vector([2e9, 1, 1]) + nothing


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rds(OBJECTS["central"])[:-40], r"cannot be read \(it is damaged or cut short\). In R"),
        (rds(endless_sequence()), "over the limit of .* cells"),
        (rds(r_vector([1, 2], dim=[1, 2])), "give it dimnames"),
        (rds(r_frame({"a": [1], "b": [1, 2]}, 2)), "the R object is damaged"),
    ],
    ids=["cut", "vast", "bare", "ragged"],
)
def test_faulty_r_data_are_refused(write, content, message):
    with pytest.raises(InputError, match=f"table.rds: .*{message}"):
        only_sheet(write(content, "table.rds"))
