import contextlib
import gzip
import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from lexisfit import datasets
from lexisfit.demography import InputError

CLEAN = """\
year,sex,group,age,deaths,exposure
2000,female,Århus,0,12,3400.5
2000,female,Århus,1,0,12500.25
2000,female,Århus,2,1300,9000
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(folder, content):
    path = folder / "deaths.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return datasets.read_mortality(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        gzip.compress(CLEAN.encode()),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n\n"),
        CLEAN.replace("deaths,exposure", '"Deaths","Person years"'),
        CLEAN.replace("12500.25", '"12,500.25"').replace("1300", '"1,300"'),
        "Deaths by age, and more\n\n" + CLEAN + "# The end\n",
        CLEAN.replace("2000", "2.0E+03").replace("Århus,1,", "Århus,1.0,"),
        CLEAN.replace("2000", '"2,000"'),
        EUROPEAN,
        EUROPEAN.replace("12500", "12.500").replace("1300", "1.300"),
        EUROPEAN.replace("12500", "12\u00a0500"),
    ],
)
def test_one_table_in_many_spellings(tmp_path, content):
    table = read(tmp_path, content)
    assert table.cells["exposure"].tolist() == [3400.5, 12500.25, 9000]
    assert_frame_equal(table.cells, read(tmp_path, CLEAN).cells)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Title\n\n" + CLEAN.replace("1300", "-4"),
            r"deaths\.csv, line 6: deaths '-4' is negative",
        ),
        (CLEAN.replace("9000", "0"), r"line 4: 1,300 deaths but no exposure \(group Århus, female"),
        (CLEAN.replace("1300", "many"), "line 4: deaths 'many' is not a finite number"),
        (CLEAN.replace("9000", "9,000"), "line 4: 7 values under 6"),
        (CLEAN.replace(",9000", ""), "line 4: 5 values under 6"),
        ("age;deaths;exposure\n0;1;1,234\n", "line 2: exposure '1,234' could have a decimal mark"),
        ("age;deaths;exposure\n0;1;1.234\n", "could have a decimal mark"),
        ("age,deaths,Deaths,exposure\n0,1,2,9\n", "differ in heading .number 1; number 2"),
        ("a,b\n1,2\n", "it has no ages; its columns are a, b"),
        ("age,deaths,exposure\n", "no rows"),
        (CLEAN.encode().replace(b",12,", b"\xe9,12,"), "line 2: the byte 0xe9"),
        (CLEAN.replace("0,12,", "0,1,2,").replace(",9000", ""), "line 2: 7 values under 6"),
        (CLEAN.replace("\n", "\n\n", 2).replace("1300", "-4"), "line 6"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "gzip file is damaged"),
        ("", "empty"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"PK\x03\x04rest", "zip or Excel file is damaged"),
    ],
)
def test_errors_name_the_file_and_the_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 8),
            st.sampled_from(
                [b"", b",", b"\n", b'"', b"-", b"+", b"9", b"\0", b"\xff", b".", b"e999"]
            ),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_a_mangled_file_is_read_whole_or_refused(tmp_path_factory, edits):
    content = CLEAN.encode()
    for start, length, text in edits:
        content = content[:start] + text + content[start + length :]
    with contextlib.suppress(InputError):
        cells = read(tmp_path_factory.getbasetemp(), content).cells
        assert cells.notna().all(axis=None)
        assert (cells[["deaths", "exposure"]] >= 0).all(axis=None)


def test_the_source_is_the_name_and_hash_of_the_file(tmp_path):
    (source,) = read(tmp_path, CLEAN).sources
    assert (source.name, source.sha256) == (
        "deaths.csv",
        hashlib.sha256(CLEAN.encode()).hexdigest(),
    )


def test_causes_without_exposure_borrow_it(tmp_path):
    path = tmp_path / "causes.csv"
    rows = [f"2000,female,Århus,{age},{cause},6" for age in (0, "1+") for cause in "ab"]
    path.write_text("\n".join(["year,sex,group,age,cause,deaths", *rows]), encoding="utf-8")
    table = datasets.read_causes(path, mortality=read(tmp_path, CLEAN), open_age=100)
    assert table.all_causes().cells["exposure"].tolist() == [3400.5, 21500.25]


def test_the_danish_tables_cover_what_their_notice_says(denmark):
    tables = (denmark.mortality, denmark.causes, denmark.population, denmark.fertility)
    assert [(table.year_range, table.age_range) for table in tables] == [
        ("1974-2012", "0 to 99+"),
        ("1943-1987", "0 to 90+"),
        ("1971-2013", "0 to 99+"),
        ("1950-2021", "10-54"),
    ]
    notice = (denmark.folder / "NOTICE.md").read_text(encoding="utf-8")
    assert all(path.name in notice for path in denmark.folder.glob("*.csv"))
