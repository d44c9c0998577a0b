import pytest

from file_samples import only_sheet, written, zipped
from lexisfit import datasets
from lexisfit.datasets.files import limits
from lexisfit.demography import InputError


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("zib,wug\n0,1\n1,2", "1|2"),
        ("zib;wug;dax\n0;1,5;2,5\n1;2,5;3,5", "1|2,5|3,5"),
        ("Blick, fep, toma\nKiki, 2011\nzib;wug\n0;1,5\n1;2,5", "1|2,5"),
        ("Blick; fep\nzib,wug\n0 to 4,1\n5 to 9,2", "5 to 9|2"),
        (
            "a,b,c\\d\t2019 \t2020 \nA,F,Y0\t10 bep \t: @C \nA,F,Y1\t5 p@N \t: m ",
            "A,F,Y1|5 p@N|: m",
        ),
        ("a,b\\d\t2019\nA,Y0\t: c\nA,Y1\t: m\nA,Y2\t: m\nA,Y3\t: m", "A,Y3|: m"),
        ("Blick, fep\nzib wug dax\n0 0,5 1,5\n1 0,25 2", "1|0,25|2"),
        ("zib wug dax\n0\t5\t1\n1\t6\t2", "1|6|2"),
        ("Blick fep toma\nzib\t2011\t2012\n0\t5\t1\n1 an\t6\t2", "1 an|6|2"),
        ("zib,\twug\n0,\t1\n1,\t2", "1|2"),
        ("zib,wug,dax\n0,1,a;2\n1,2,b;3", "1|2|b;3"),
        ("zib,wug\nBoth sexes\n0 years,1\n1 year,2", "1 year|2"),
        ("zib|wug\na, 1|1\nb, 2|2", "b, 2|2"),
        ("zib;wug\na;b\nc;d", "c|d"),
        ("zib;wug\n2011-01-02 12:00;a\n2011-01-03 12:00;b", "2011-01-03 12:00|b"),
        ("zib\n1,5\n2,25", "2,25"),
        ("zib\n2011-01-02 12:00\n2011-01-03 12:00", "2011-01-03 12:00"),
        ("sep=,\nzib,wug\n0;1,1\n1;2,2", "1;2|2"),
        ('"sep =|"\nzib|wug\n0|1\n1|2', "1|2"),
        ("sep=^\nzib^wug\n0^1\n1^2", "1|2"),
        ("sep=;\nzib,wug\n0,1\n1,2", "1|2"),
    ],
)
def test_the_separator_is_found_without_knowing_a_word(write, text, last):
    rows = written(only_sheet(write(text)))
    assert rows[-1] == last
    assert "sep" not in rows[0]


@pytest.mark.parametrize("separator", ",;")
def test_a_quoted_footnote_may_run_over_several_lines(write, separator):
    note = f"Without stillbirths,\n\nas the law has it since May{separator}2016\nin all regions."
    text = "a,b,c,d\n0,1,2,3\n1,2,3,4\n".replace(",", separator) + f'"{note}"\nSource: none'
    sheet = only_sheet(write(text))
    assert written(sheet)[2:] == ["1|2|3|4", note, "Source: none"]
    assert sheet.lines.tolist() == [1, 2, 3, 4, 8]


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", "Île-de-France"),
        ("cp1252", "Décès, Isère"),
        ("cp1252", "Sjælland, København, Århus"),
        ("cp1252", "männlich, Größe"),
        ("cp1252", "España, Año"),
        ("cp1252", "São Paulo, Óbitos"),
        ("cp1252", "Età, Forlì"),
        ("cp1252", "Höfuðborgarsvæði"),
        ("cp1252", "1\xa0234\xa0567, 5–9, ‰, †, ©"),
        ("cp1250", "Łódź, Śląskie"),
        ("cp1250", "Středočeský, Plzeňský, muži, ženy"),
        ("iso8859-2", "Śląskie, Dolnośląskie"),
        ("cp1251", "Север, Юг"),
        ("cp1253", "Άνδρες, Γυναίκες"),
        ("cp1254", "Kadın, Yaş, Muğla"),  # noqa: RUF001
        ("cp1257", "Vīrieši, Rīga, Latgales reģions, Liepāja"),
        ("cp1257", "Panevėžio, Šiaulių, Marijampolės, Telšių"),
        ("cp949", "남자, 여자"),
        ("cp932", "男, 女, 年齢"),
        ("gbk", "男, 女, 年龄"),
        ("big5", "男, 女, 年齡"),
    ],
)
def test_the_code_page_is_guessed_from_a_few_labels(write, encoding, labels):
    rows = [f"{label};1" for label in labels.split(", ")]
    sheet = only_sheet(write("\n".join(["a;b", *rows]).encode(encoding)))
    assert ", ".join(sheet.cells[1:, 0]) == labels
    assert "not UTF-8" in sheet.assumptions[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "cp949"])
@pytest.mark.parametrize("longest", [101, 102, 103])
def test_the_head_may_end_within_a_character(write, monkeypatch, encoding, longest):
    monkeypatch.setattr(limits, "LONGEST_LINE", longest)
    sheet = only_sheet(write(("a,b\n" + "남자여자,1\n" * 50).encode(encoding)))
    assert written(sheet)[1:] == ["남자여자|1"] * 50


def test_a_stray_byte_in_utf8_is_placed(write):
    with pytest.raises(InputError, match="line 3: the byte 0xe9 is not UTF-8"):
        only_sheet(write("décès,âge\n1,2\n".encode() + b"\xe9,3"))


@pytest.mark.parametrize(
    ("limit", "size"), [("MOST_CELLS", 900), ("MOST_ROWS", 300), ("LARGEST_IN_MEMORY", 4000)]
)
def test_a_text_over_a_limit_can_be_read_for_one_country(write, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    rows = [f"Land{letter},{age},1" for letter in "ABCDEF" for age in range(100)]
    path = write(zipped({"a.csv": "\n".join(["country,age,deaths", *rows])}))
    with pytest.raises(InputError, match=r"over the limit.*`country="):
        datasets.inspect(path)
    monkeypatch.setattr("lexisfit.datasets.files.delimited._FILTERED_FROM", 100)
    assert datasets.inspect(path, country="LandE").totals == {"deaths": 100}


def test_a_long_line_is_refused_wherever_it_is(write):
    with pytest.raises(InputError, match="line 3 is over the limit"):
        only_sheet(write("a,b\n1,2\n" + "1," * limits.MEGABYTE))
