"""One table, written in many ways, gives the same numbers; a mangled one gives a clear error."""

import contextlib
import csv
import gzip
import io
import warnings

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import file_samples
from lexisfit import datasets, demography
from lexisfit.demography import DataWarning, InputError

AGES = [
    ["0", "1-4", "5-9", "10+"],
    ["<1", "01-04", "05-09", "10 and over"],
    ["Y_LT1", "Y1-4", "Y5-9", "Y_GE10"],
    ["Under 1 year", "1 to 4 years", "5 to 9 years", "10 years or older"],
    ["moins de 1 an", "1 à 4 ans", "5 à 9 ans", "10 ans ou plus"],
    ["0", "1–4", "5–9", "10-"],
    ["[0,1)", "[1,5)", "[5,10)", "[10,Inf)"],
    ["0-1", "1-5", "5-10", ">=10"],
    ["0", "1", "5", "10"],
]
SEXES = [
    ("female", "male"),
    ("F", "M"),
    ("Women", "Men"),
    ("Femmes", "Hommes"),
    ("weiblich", "männlich"),
]
HEADERS = [
    ("year", "sex", "age", "deaths", "exposure"),
    ("YEAR", "GENDER", "AGE GROUP", "Dx", "Ex"),
    ("Année", "Sexe", "Âge", "Décès", "Exposition"),
    ("Period", "Sex", "age_class", "Number of deaths", "Person-years"),
]
NUMBERS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]
WORKBOOKS = [file_samples.xlsx, file_samples.strict_xlsx, file_samples.xls]
KEYS, VALUES = ["year", "sex", "age"], ["deaths", "exposure"]


def made_up(seed):
    random = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([[2009, 2010], [0, 1], range(4)], names=KEYS)
    counts = {
        "deaths": random.integers(0, 3000, 16),
        "exposure": random.integers(10**4, 10**7, 16) + 0.25,
    }
    return pd.DataFrame(counts, index).reset_index()


def spelt(frame, ages, sexes):
    return frame.assign(age=np.array(ages)[frame["age"]], sex=np.array(sexes)[frame["sex"]])


@st.composite
def grids(draw, frame):
    """The table as rows of cells: long, or with one axis across under one or two header rows."""
    names = dict(zip(KEYS + VALUES, draw(st.sampled_from(HEADERS)), strict=True))
    frame = spelt(frame, draw(st.sampled_from(AGES)), draw(st.sampled_from(SEXES)))
    frame = frame.astype({"year": str}).astype(object)
    across = draw(st.sampled_from([None, *KEYS]))
    labels = list(draw(st.permutations([key for key in KEYS if key != across])))
    if across is None:
        values = list(draw(st.permutations(VALUES)))
        header, body = [[names[name] for name in labels + values]], frame[labels + values]
    else:
        wide = frame.set_index([*labels, across])[VALUES].unstack(across)
        wide = wide[[(value, label) for value in VALUES for label in frame[across].unique()]]
        body = wide.reset_index()
        first = [names[name] for name in labels]
        if draw(st.booleans()):
            header = [first + [f"{names[value]} {label}" for value, label in wide.columns]]
        else:
            merged = [
                names[value] if label == wide.columns[0][1] else "" for value, label in wide.columns
            ]
            header = [[""] * len(labels) + merged, first + [label for _, label in wide.columns]]
    rows = draw(st.permutations(body.to_numpy().tolist()))
    if draw(st.booleans()):
        sums = np.array([row[len(labels) :] for row in rows], dtype=float).sum(axis=0)
        rows.append(["Total"] + [""] * (len(labels) - 1) + sums.tolist())
    if draw(st.booleans()):
        rows.insert(draw(st.integers(1, len(rows))), [])
    title = draw(
        st.sampled_from(
            [[], [["Mortality in Utopia, by age and sex"], []], [["# Exported 2024-01-05"]]]
        )
    )
    notes = draw(st.sampled_from([[], [[], ["Source: Utopian Office, 2012"]], [["* Provisional"]]]))
    return title + header + rows + notes


@st.composite
def texts(draw, grid):
    decimal, thousands = draw(st.sampled_from(NUMBERS))
    marks = str.maketrans({".": decimal, ",": thousands})
    writer = csv.writer(
        stream := io.StringIO(),
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    for row in grid:
        writer.writerow(
            cell if isinstance(cell, str) else f"{cell:,}".translate(marks) for cell in row
        )
    content = stream.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    )
    pack = draw(
        st.sampled_from([bytes, gzip.compress, lambda text: file_samples.zipped({"a.csv": text})])
    )
    return pack(content)


def check(folder, content, frame):
    (path := folder.getbasetemp() / "spelt").write_bytes(content)
    expected = demography.mortality_table(spelt(frame, AGES[0], SEXES[0]))
    assert_frame_equal(datasets.read_mortality(path).cells, expected.cells)


@settings(max_examples=200)
@given(st.data(), st.integers(0, 99).map(made_up))
def test_text_in_any_spelling_gives_the_same_numbers(tmp_path_factory, data, frame):
    check(tmp_path_factory, data.draw(texts(data.draw(grids(frame)))), frame)


@settings(max_examples=30)
@given(st.data(), st.integers(0, 99).map(made_up), st.sampled_from(WORKBOOKS))
def test_a_workbook_in_any_spelling_gives_the_same_numbers(tmp_path_factory, data, frame, save):
    sheets = {"Read me": [["About these data"]], "Data": data.draw(grids(frame))}
    check(tmp_path_factory, save(sheets), frame)


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 3, 20, 10**6]),
        st.sampled_from(
            [
                b"",
                b",",
                b";",
                b" ",
                b"\n",
                b'"',
                b"-",
                b"+",
                b"9",
                b"\0",
                b"\xff",
                b".",
                b"e999",
                b"Total",
            ]
        ),
    ),
    min_size=1,
    max_size=3,
)


def read_mangled(folder, content, edits):
    for share, length, text in edits:
        start = int(share * len(content))
        content = content[:start] + text + content[start + length :]
    (path := folder.getbasetemp() / "mangled").write_bytes(content)
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        cells = datasets.read_mortality(path).cells
        assert not (cells[VALUES] < 0).any(axis=None)
        assert not cells.duplicated([*KEYS, "group", "cause"]).any()


@settings(max_examples=300)
@given(st.data(), EDITS)
def test_mangled_text_is_read_or_refused(tmp_path_factory, data, edits):
    read_mangled(tmp_path_factory, data.draw(texts(data.draw(grids(made_up(0))))), edits)


@settings(max_examples=30)
@given(st.data(), st.sampled_from(WORKBOOKS), EDITS)
def test_a_mangled_workbook_is_read_or_refused(tmp_path_factory, data, save, edits):
    read_mangled(tmp_path_factory, save({"Data": data.draw(grids(made_up(0)))}), edits)
