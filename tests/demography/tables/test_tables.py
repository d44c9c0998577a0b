import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import samples
from lexisfit import demography
from lexisfit.demography import (
    DataWarning,
    InputError,
    births_table,
    fertility_table,
    mortality_table,
)
from samples import reasons


def with_ages(ages, **columns):
    return pd.DataFrame({"year": 2000, "age": ages, "deaths": 1, "exposure": 10, **columns})


@pytest.mark.parametrize(
    ("frame", "widths"),
    [
        (with_ages([0, 1, 5, 10]), [1, 4, 5, np.inf]),
        (with_ages([20, 25, 35, 45]), [5, 10, 10, np.inf]),
        (with_ages(["<1", "1-4", "05-09", "10+"]), [1, 4, 5, np.inf]),
        (with_ages([0, 15, 20], age_width=[15, 5, None]), [15, 5, np.inf]),
        (with_ages([0, 15, 20], age_end=[14, 19, 24]), [15, 5, 5]),
    ],
)
def test_age_classes_are_recognised(frame, widths):
    assert mortality_table(frame).cells["age_width"].tolist() == widths


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (with_ages([0, 1, 2, 4, 5]), "row 2: age 3 is missing"),
        (with_ages([0, 2, 3]), "row 0: age 1 is missing"),
        (with_ages([96, 97, 99]), "row 1: age 98 is missing"),
        (with_ages([0, 1, 5, 15, 20, 25]), "age 10-14 is missing"),
        (with_ages(["0", "5-9", "10+"]), "age 1-4 is missing"),
        (with_ages(["0-4", "3-9", "10+"]), "row 0: .* overlaps the one from age 3 on row 1"),
        (with_ages(["80+", "85+"]), "overlaps"),
        (with_ages(["0", "0-4", "5+"]), "overlaps"),
        (with_ages([0, 1, 1, 2]), "row 2: a duplicate of the cell on row 1"),
        (with_ages([0, 0], region=["a", "b"]), "in region: keep one kind, or rename it"),
        (with_ages([0, 1, 2, 0, 1], sex=list("fffmm")), "age 2 is missing for male"),
        (with_ages([0, 1, 2, 1, 2], sex=list("fffmm")), "age 0 is missing for male"),
        (with_ages([0, 0], year=["1990-1994", "1992"]), "period 1992 overlaps"),
        (with_ages([0.5, 1.5]), "not a whole number"),
        (with_ages([0, 999]), "code for an unknown age"),
        (with_ages([0, 1], sex=[1, 1]), "sex '1' is not recognised"),
        (with_ages([0, 1], deaths=[1, "some"]), "row 1: deaths 'some' is not"),
        (with_ages([0, 1], exposure=[1, np.inf]), "'inf' is not a finite number"),
        (with_ages([0, 0], cause=["a", "b"], exposure=[5, 6]), "row 1: exposure 6 .* differs"),
        (with_ages([0, 0], cause=["a", "Total"], deaths=[5, 4]), "more than the total of 4"),
        (with_ages([0, 0], sex=["male", "total"]), "mixed with rows for one sex"),
        (with_ages([0], deaths=11).rename(columns={"exposure": "initial_exposure"}), "exceed"),
        (with_ages([0]).drop(columns="exposure"), "no column 'exposure'"),
        (with_ages([0, 1, 2], cause=["ab", "Ab", "ab"]), "row 1: cause 'Ab' is another spelling"),
        (with_ages([]), "no rows"),
        ("deaths.csv", "lexisfit.datasets"),
    ],
)
def test_bad_tables_are_refused(frame, message):
    with pytest.raises(InputError, match=message):
        mortality_table(frame)


def test_the_last_age_is_open_unless_said_otherwise():
    assert "taken as open: 2+" in reasons(mortality_table(with_ages([0, 1, 2])))
    closed = mortality_table(with_ages([50, 55, 60]), last_age_closed=True)
    assert closed.cells["age_width"].tolist() == [5, 5, 5]


def test_the_order_of_rows_does_not_matter_and_the_input_is_untouched():
    frame = samples.by_cause(samples.mortality([2000, 2001]), {"a": 0.3, "b": 0.7})
    shuffled = frame.sample(frac=1, random_state=1)
    copy = shuffled.copy()
    assert_frame_equal(mortality_table(shuffled).cells, mortality_table(frame).cells)
    assert_frame_equal(shuffled, copy)


@pytest.mark.parametrize("exposure_type", ["central", "initial"])
def test_a_table_is_read_back_from_its_own_frame(denmark, exposure_type):
    table = denmark.causes.select(years=1985).with_exposure(exposure_type)
    again = mortality_table(table.to_frame())
    assert_frame_equal(again.cells, table.cells)
    assert again.exposure_type == exposure_type


def test_totals_over_sexes_are_not_counted_twice():
    table = mortality_table(with_ages([0] * 3, sex=["F", "M", "Both"], deaths=[1, 2, 3]))
    assert table.cells["deaths"].sum() == 3
    assert "set aside" in reasons(table)


def test_an_all_cause_row_leaves_its_remainder():
    table = mortality_table(with_ages([0] * 3, cause=["a", "b", "All causes"], deaths=[1, 2, 7]))
    assert table.cells.set_index("cause")["deaths"].to_dict() == {"a": 1, "b": 2, "remainder": 4}


def test_a_cause_without_a_row_has_no_deaths_and_the_ledger_says_so():
    table = mortality_table(with_ages([0, 0, 1], cause=["a", "b", "a"]))
    assert table.cells["deaths"].tolist() == [1, 1, 1, 0]
    assert table.all_causes().cells["exposure"].tolist() == [10, 10]
    assert "age 1+, 2000, cause b" in reasons(table)


def test_empty_cells_are_masked_and_listed():
    table = mortality_table(with_ages([109, 110], deaths=[1, 0], exposure=[2, 0]))
    assert "hence no rate: age 110+, 2000" in reasons(table)


def test_pooling_the_oldest_ages_cures_deaths_without_exposure():
    frame = with_ages(range(95, 105), exposure=[10] * 9 + [0])
    with pytest.raises(InputError, match=r"row 9: 1 death but no exposure .* `open_age=100`"):
        mortality_table(frame)
    last = mortality_table(frame, open_age=100).cells.iloc[-1]
    assert last[["age", "age_width", "deaths", "exposure"]].tolist() == [100, np.inf, 5, 40]


def test_an_open_age_inside_a_class_is_refused():
    with pytest.raises(InputError, match=r"inside a class .* as in `open_age=5`"):
        mortality_table(with_ages([0, 5, 10]), open_age=7)


def test_two_tables_meet_on_their_shared_years_and_ages():
    deaths = samples.by_cause(samples.mortality([2000, 2001]), {"a": 0.5, "b": 0.5})
    exposures = samples.mortality([2001, 2002], ages=samples.ABRIDGED[:-1]).drop(columns="deaths")
    with pytest.warns(DataWarning, match="ends at age 85 and the other file at 90"):
        table = mortality_table(deaths.drop(columns="exposure"), exposures)
    assert table.periods == [(2001, 1)]
    assert table.cells["age"].unique().tolist() == samples.ABRIDGED[:-1]
    assert table.cells["deaths"].sum() == pytest.approx(deaths["deaths"].sum() / 2)
    assert [entry.rows for entry in table.ledger if entry.action == "dropped"] == [364, 38]


def test_deaths_that_have_no_row_of_exposure_are_refused():
    with pytest.raises(InputError, match=r"exposures DataFrame has no row .*male"):
        mortality_table(samples.mortality(), samples.mortality(sexes=["female"]))


def test_sexes_with_different_open_ages_are_pooled_at_the_lower():
    frame = with_ages(["0", "1", "2+", "0", "1+"], sex=list("fffmm"))
    assert mortality_table(frame).pool("sex").cells["deaths"].tolist() == [2, 3]


def test_a_selection_keeps_whole_classes_and_says_so(denmark):
    table = denmark.causes.select(years=1985, sex="male", ages=(88, 95))
    assert table.periods == [(1983, 5)]
    assert table.age_range == "88 to 90+"
    assert "cuts through 1983-1987" in reasons(table)


def test_births_take_their_exposure_from_the_women_of_the_mortality_table():
    women = mortality_table(samples.mortality([2000, 2001], size=1000))
    births = pd.DataFrame({"year": 2001, "age": ["20-24", "25-29"], "births": [250, 500]})
    assert fertility_table(births, women=women).cells["rate"].tolist() == [0.05, 0.1]


def test_the_last_fertile_class_is_never_open():
    assert fertility_table(samples.fertility()).cells["age_width"].tolist() == [5] * 6


def test_fertility_per_thousand_is_not_mistaken_for_a_rate():
    frame = samples.fertility().assign(rate=lambda frame: 1000 * frame["rate"])
    with pytest.raises(InputError, match="births_per_1000_women"):
        fertility_table(frame)
    table = fertility_table(frame.rename(columns={"rate": "births_per_1000_women"}))
    assert table.cells["rate"].tolist() == samples.fertility()["rate"].tolist()


def test_births_by_sex_may_be_long():
    frame = pd.DataFrame({"year": 2000, "sex": ["F", "M", "total"], "births": [48, 52, 100]})
    assert births_table(frame).cells.to_numpy().tolist() == [[2000, 48, 52]]


def test_groups_may_cover_different_ages():
    table = mortality_table(with_ages([0, 1, 2, 1, 2], group=list("aaabb")))
    assert table.pool("group").cells["deaths"].tolist() == [1, 2, 2]
    assert "0 to 2 in a, 1 to 2 in b" in reasons(table)


def test_regrouping_keeps_the_totals(denmark):
    table = denmark.mortality.select(years=range(2006, 2013), ages=(0, None))
    pooled = table.regroup(age_width=5, year_width=3)
    assert pooled.periods == [(2006, 1), (2007, 3), (2010, 3)]
    assert pooled.cells["age"].unique().tolist() == [0, 1, *range(5, 100, 5), 99]
    part = {"sex": "male", "years": (2007, 2009), "ages": (60, 64)}
    assert pooled.select(**part).cells["deaths"].tolist() == [
        table.select(**part).cells["deaths"].sum()
    ]
    assert pooled.cells["exposure"].sum() == pytest.approx(table.cells["exposure"].sum())


def test_a_list_of_years_is_not_taken_for_a_span(denmark):
    assert denmark.mortality.select(years=[1990, 2000]).periods == [(1990, 1), (2000, 1)]
    with pytest.raises(InputError, match="tuple"):
        denmark.mortality.select(ages=[50, 89])


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("causes", demography.mortality_table),
        ("population", demography.population_table),
        ("fertility", demography.fertility_table),
    ],
)
def test_a_table_comes_back_from_its_own_frame(denmark, name, build):
    table = getattr(denmark, name)
    pd.testing.assert_frame_equal(build(table.to_frame()).cells, table.cells)
