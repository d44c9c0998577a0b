import datetime
import gzip
import io
import sys
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from file_samples import counts, only_sheet, sheets, written, zipped
from lexisfit import datasets
from lexisfit.datasets.files import limits
from lexisfit.demography import InputError

TABLE = {"age": ["0", "1+"], "deaths": [1, 2], "exposure": [10.125, 20.0]}


def parquet(columns, **options):
    pq.write_table(pa.table(columns), stream := io.BytesIO(), **options)
    return stream.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda each: zipped({"a.bin": each})])
def test_a_table_is_read_however_it_is_packed(write, pack):
    path = write(pack(parquet(TABLE)))
    assert counts(datasets.read_mortality(path), "exposure") == {0: 10.125, 1: 20}
    assert "Parquet" in str(datasets.inspect(path))


@pytest.mark.parametrize("options", [{}, {"use_dictionary": False, "row_group_size": 1}])
def test_each_type_is_written_exactly(write, options):
    columns = {
        "single": pa.array([0.1, None], pa.float32()),
        "large": [2**60 + 1, None],
        "decimal": [Decimal("1.50"), None],
        "day": [datetime.date(2011, 2, 3), None],
        "moment": [datetime.datetime(2011, 2, 3, 4), None],
        "flag": [True, None],
        "label": pa.array([" a ", None]).dictionary_encode(),
        "empty": [None, None],
        "list": [[1], [2]],
    }
    sheet = only_sheet(write(parquet(columns, **options)))
    assert written(sheet)[1:] == [
        "0.1|1152921504606846977|1.50|2011-02-03|2011-02-03T04:00:00|TRUE|a|NA",
        "|".join(["NA"] * 8),
    ]
    assert "left out: list" in sheet.assumptions[0]


@pytest.mark.parametrize(
    "ages", [pd.RangeIndex(60, 62, name="age"), pd.Index([60, 61], name="age")]
)
def test_the_index_of_pandas_is_a_column(write, ages):
    content = pd.DataFrame({"qx": [0.5, 1]}, ages).to_parquet()
    assert written(only_sheet(write(content))) == ["age|qx", "60|0.5", "61|1"]


def test_text_that_is_stored_as_differences(write):
    content = parquet(TABLE, use_dictionary=False, column_encoding={"age": "DELTA_BYTE_ARRAY"})
    assert written(only_sheet(write(content)))[1:] == ["0|1|10.125", "1+|2|20"]


def test_events_are_read_from_a_file_of_polars(tmp_path):
    pl.DataFrame({"time": [2.125, 1.0], "kind": ["a", "b"]}).write_parquet(tmp_path / "events")
    assert datasets.read_events(tmp_path / "events").times.tolist() == [1, 2.125]


def test_without_pyarrow_the_extra_is_named(write, monkeypatch):
    path = write(parquet(TABLE))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install 'lexisfit\[parquet\]'"):
        only_sheet(path)


def test_a_file_that_is_cut_short_is_refused(write):
    with pytest.raises(InputError, match=r"table\.csv: the Parquet file is damaged.*Download"):
        only_sheet(write(parquet(TABLE)[:-30]))


def test_a_small_file_that_expands_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    monkeypatch.setattr(limits, "LARGEST_IN_MEMORY", limits.MEGABYTE)
    with pytest.raises(InputError, match="over the limit of 1,000 cells"):
        only_sheet(write(parquet({"a": [0] * 1001})))
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MB"):
        only_sheet(write(parquet({"a": ["x" * 2**21]}, compression="zstd")))


def test_the_files_of_an_archive_share_the_limit_unless_one_is_chosen(write, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 10)
    path = write(zipped({"a.parquet": parquet(TABLE), "b.parquet": parquet(TABLE)}))
    with pytest.raises(InputError, match=r"together are over the limit .*`sheet="):
        sheets(path)
    assert list(sheets(path, sheet="b")) == ["b.parquet"]
