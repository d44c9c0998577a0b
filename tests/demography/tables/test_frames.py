import datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from lexisfit import demography, estimation
from lexisfit.demography.tables.frames import as_pandas

CELLS = {
    "year": [2011] * 3,
    "age": ["0-39", "40-84", "85+"],
    "deaths": [10, 5, 20],
    "exposure": [1000.0, 900.5, 80.0],
}
every_library = pytest.mark.parametrize("frame", [pl.DataFrame, pl.LazyFrame, pa.table])


@every_library
def test_another_librarys_frame_gives_what_pandas_does(frame):
    standard = {"age": ["0-39", "40-84", "85+"], "population": [1, 2, 3]}
    for use in (
        lambda make: demography.mortality_table(make(CELLS)).cells,
        lambda make: estimation.median_ages(make(CELLS)),
        lambda make: estimation.standardised_rates(make(CELLS), make(standard)),
    ):
        pd.testing.assert_frame_equal(use(frame), use(pd.DataFrame))


@every_library
def test_missing_values_dates_and_decimals_are_kept(frame):
    day = datetime.date(2011, 2, 3)
    given = {"count": [1, None], "day": [day, None], "text": ["a", None]}
    found = as_pandas(frame({**given, "amount": [Decimal("1.5"), None]}))
    assert found.iloc[0].tolist() == [1, pd.Timestamp(day), "a", 1.5]
    assert found.iloc[1].isna().all()


def test_a_fault_is_placed_by_its_row():
    with pytest.raises(demography.InputError, match="row 1: deaths '-5' is negative"):
        demography.mortality_table(pl.DataFrame({**CELLS, "deaths": [10, -5, 100]}))
