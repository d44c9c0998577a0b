"""A list of years selects the same rows from a table, a reader, a calibration and a command."""

import shlex

import pytest

import commands
import samples
from lexisfit import datasets, demography, estimation
from lexisfit.cli.flags import flag
from lexisfit.demography import InputError, Remedy
from lexisfit.reports.sections.provenance import inputs_section

FRAME = samples.mortality(years=range(2000, 2010), ages=range(60, 91), seed=1)
TABLE = demography.mortality_table(FRAME)


def years_of(table):
    return [year for year, _ in table.periods]


@pytest.mark.parametrize(
    ("years", "kept"),
    [
        ((2001, 2004), [2001, 2002, 2003, 2004]),
        ([2001, 2004], [2001, 2004]),
        ([(2000, 2002), 2005, 2006], [2000, 2001, 2002, 2005, 2006]),
        ([(2008, None), range(2001, 2003), 2002], [2001, 2002, 2008, 2009]),
    ],
)
def test_a_table_and_a_reader_keep_the_years_listed(write, years, kept):
    deaths = write(FRAME.drop(columns="exposure").to_csv(index=False), "deaths.csv")
    exposure = write(FRAME.drop(columns="deaths").to_csv(index=False), "exposure.csv")
    for table in TABLE.select(years=years), datasets.read_mortality(deaths, exposure, years=years):
        assert years_of(table) == kept
        assert table.cells["deaths"].sum() == FRAME.loc[FRAME["year"].isin(kept), "deaths"].sum()


@pytest.mark.parametrize("years", [[], [2001, "2002"], [(2003, 2001)], (2001, 2002, 2003)])
def test_what_is_no_list_of_years_is_refused(years):
    with pytest.raises(InputError, match=r"empty|not a span"):
        TABLE.select(years=years)


def test_a_listed_year_that_is_absent_is_refused_with_a_remedy_that_works(write):
    path, years = write(FRAME.to_csv(index=False)), [(2000, 2002), 2005, 2012]
    for read in datasets.read_mortality, datasets.inspect:
        with pytest.raises(InputError, match="no row is for 2012") as caught:
            read(path, years=years)
    (remedy,) = caught.value.remedies
    assert str(remedy) == "`years=[(2000, 2002), 2005]`"
    assert flag(remedy) == "--years 2000-2002,2005"
    rates = commands.table("rates", path, *shlex.split(flag(remedy)))
    assert sorted(set(rates["year"])) == [2000, 2001, 2002, 2005]


def test_the_ledger_tells_of_a_gap_within_a_pooled_period():
    pooled = TABLE.regroup(year_width=5)
    assert "cuts through 2005-2009" in samples.reasons(pooled.select(years=[(2000, 2005), 2009]))
    assert "cuts through" not in samples.reasons(pooled.select(years=[(2000, 2003), 2004]))
    holed = TABLE.select(years=[(2000, 2005), 2009])
    assert holed.year_range == "2000-2005, 2009"
    assert "missing from 2005-2009" in samples.reasons(holed.regroup(year_width=5))


@pytest.mark.parametrize(
    ("years", "kept"), [([2001, 2003], [2001, 2003]), ((2001, 2003), [2001, 2002, 2003])]
)
def test_a_saved_calibration_tells_two_years_from_a_range(tmp_path, years, kept):
    estimation.calibrate(TABLE, years=years).save(tmp_path / "calibration.json")
    saved = estimation.Calibration.load(tmp_path / "calibration.json")
    assert years_of(saved.mortality) == kept
    assert str(Remedy("years", years, "")) in str(vars(inputs_section([], saved.options)))


@pytest.mark.parametrize("option", ["backtest_years", "migration_years"])
def test_an_option_for_one_range_refuses_a_list(tmp_path, option):
    with pytest.raises(InputError, match="not a span"):
        estimation.calibrate(TABLE, **{option: [(2000, 2002), 2005]})
    words = ["--out", tmp_path, flag(Remedy(option)), "2000-2002,2005"]
    assert "one range" in commands.run("calibrate", "deaths.csv", *words, status=2).stderr
