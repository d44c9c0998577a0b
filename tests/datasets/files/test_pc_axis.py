import pytest

from file_samples import counts, only_sheet, written
from lexisfit import datasets
from lexisfit.demography import InputError

HEADER = """CHARSET="ANSI";
MATRIX="x";
TITLE="Population; by "
"age";
UNITS="persons";
REFPERIOD="31 December";
STUB="Sex","Age";
HEADING="Year";
VALUES("Sex")="Men","Women";
VALUES("Age")="0",
"1+";
CODES("Sex")="1","2";
TIMEVAL("Year")=TLIST(A1,"2010"-"2011");
"""
PLAIN = HEADER + "DATA=\n1 2\n3 4\n5 6\n7 8;\n"
KEYED = HEADER + 'KEYS("Sex")=CODES;\nKEYS("Age")=VALUES;\nDATA=\n"2","0",5 6\n"1","1+",3 4;'


def values(sheet):
    return " ".join(sheet.cells[4:, -1])


def test_the_last_variable_changes_fastest(write):
    assert written(only_sheet(write(PLAIN)))[:7] == [
        *("Population; by age", "Unit: persons", "Reference period: 31 December"),
        *("Sex|Age|Year|value", "Men|0|2010|1", "Men|0|2011|2", "Men|1+|2010|3"),
    ]
    found = datasets.inspect(write(PLAIN))
    assert counts(found, "population", ["sex"]) == {"female": 26, "male": 10}
    assert "PC-Axis" in str(found)


def test_dots_are_missing_and_a_dash_is_nil(write):
    sheet = only_sheet(write(HEADER + 'DATA=1.234,".."\t"-" "....";\n5 6 7 8;'))
    assert values(sheet) == "1.234 NA 0 NA 5 6 7 8"
    assert "read as 0" in sheet.assumptions[0]


def test_keyed_rows_may_be_left_out_and_in_any_order(write):
    sheet = only_sheet(write(KEYED))
    assert values(sheet) == "0 0 3 4 5 6 0 0"
    assert "leaves out (2)" in sheet.assumptions[0]


def test_a_file_that_may_be_cut_within_its_last_number_is_noted(write):
    assert "closing semicolon" in only_sheet(write(PLAIN[:-2])).assumptions[0]


@pytest.mark.parametrize(
    ("declared", "encoding", "label"),
    [("windows-1250", "cp1250", "Čas"), ("iso-8859-15", "utf-8", "Män"), ("x", "cp1252", "Män")],
)
def test_code_pages(write, declared, encoding, label):
    content = f'CODEPAGE="{declared}";\n' + PLAIN.replace('"Men"', f'"{label}"')
    assert only_sheet(write(content.encode(encoding))).cells[4, 0] == label


def test_english_is_taken_if_it_is_complete_and_contents_become_columns(write):
    swedish = """LANGUAGE="sv"; STUB="innehåll"; HEADING="ålder"; CONTVARIABLE="innehåll";
    VALUES("innehåll")="Döda","Folk"; VALUES("ålder")="0","1+";
    STUB[en]="contents"; HEADING[en]="age"; CONTVARIABLE[en]="contents";
    UNITS[en]("Deaths")="number"; UNITS[en]("Population")="1000s";
    VALUES[en]("contents")="Deaths","Population";"""
    english = swedish + 'VALUES[en]("age")="0","1+";'
    assert written(only_sheet(write(swedish + "DATA=1 2 3 4;")))[0] == "ålder|Döda|Folk"
    assert written(only_sheet(write(english + "DATA=1 2 3 4;"))) == [
        *("age|Deaths (number)|Population (1000s, in thousands)", "0|1|3", "1+|2|4")
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN[:-6], "the data end after 6 of 8 values"),
        (PLAIN + "9", "line 19: the file has more than the 8 values"),
        (PLAIN.replace("5", "5x"), "line 17: the file has '5x', which is not a number"),
        (PLAIN.replace('"Women"', '"Women'), "line 9: the PC-Axis header breaks off"),
        (HEADER, "breaks off before the keyword DATA"),
        (PLAIN.replace('VALUES("Age")', 'NOTE("Age")'), "'Age' has no VALUES"),
        (KEYED.replace('"2","0"', '"3","0"'), r"line 17: the file has the keys \['3', '0'\]"),
        (KEYED.replace('"1","1+",3', '"2","0",3'), "line 18: the file has a second row"),
        (KEYED.replace('"Sex","Age"', ",".join(['"Age"'] * 29)), "over the limit"),
    ],
    ids=range(9),
)
def test_faulty_files_are_refused(write, content, message):
    with pytest.raises(InputError, match=rf"table\.px.*{message}"):
        only_sheet(write(content, "table.px"))
