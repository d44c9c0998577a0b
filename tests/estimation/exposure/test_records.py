"""Records of individuals become deaths and exposure."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import samples
from commands import run, table
from lexisfit import datasets, demography, estimation
from lexisfit.demography import DataWarning, InputError
from samples import reasons

DIABETES = "--birth", "dobth", "--entry", "dodm", "--exit", "dox", "--death", "dodth"
TWO = pd.DataFrame(
    {
        "id": ["a", "b"],
        "birth": ["1940-07-02", "1950-01-01"],
        "entry": ["2001-01-01", "2001-01-01"],
        "exit": ["2003-01-01", "2001-07-02"],
        "death": [0, 1],
    }
)


def totals(records, **options):
    return list(estimation.expose(records, **options).cells[["deaths", "exposure"]].sum())


def test_the_diabetes_register_goes_from_records_to_an_annuity(write, tmp_path):
    """The totals are those of Epi and popEpi, and the expected deaths those of the Danish rates."""
    made = run("expose", samples.check_file("records/DMlate.csv"), *DIABETES, "--by", "sex")
    assert "no time at risk are not counted: 4 in all" in made.stderr
    path = write(made.stdout)
    assert list(pd.read_csv(path)[["deaths", "exposure"]].sum()) == pytest.approx(
        [2499, 54_273.55], abs=0.005
    )
    ratios = table("experience", path, "--standard", "denmark")
    assert list(ratios["actual"]) == [1156, 1343]
    assert list(ratios["expected"]) == pytest.approx([749.52, 797.40], abs=0.005)
    terms = "--interest", 0.02, "--payments", 12
    smoothed = run(
        "smooth", path, "--standard", "denmark", *terms, "--out", tmp_path / "out"
    ).stdout
    assert "paid monthly" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    again = table("annuity", write(smoothed, "smoothed.csv"), *terms, "--years", 2009, "--ages", 65)
    first = pd.read_csv(tmp_path / "smoothed.csv").query("year == 2009 and age == 65")
    assert list(again["annuity"]) == pytest.approx(list(first["annuity"]), rel=1e-4)


def test_calendar_dates_agree_with_a_walk_through_the_days():
    random, rows, exposure, deaths = np.random.default_rng(1), [], Counter(), Counter()
    births = [date(1948, 2, 29), date(1949, 3, 1), date(1952, 3, 1), date(1950, 1, 1)]
    births += [date(1930, 1, 1) + timedelta(int(n)) for n in random.integers(0, 9000, 60)]
    for number, birth in enumerate(births):
        entry = date(1998, 1, 1) + timedelta(int(random.integers(0, 900)))
        exit = entry + timedelta(int(random.integers(1, 2000)))
        exit = date(2005, 3, 1) if number < 3 else date(2004, 1, 1) if number == 3 else exit
        for day in (entry + timedelta(n) for n in range((exit - entry).days)):
            age = day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))
            exposure[day.year, age] += 1 / (366 if day.year % 4 == 0 else 365)
        deaths[day.year, age] += (dies := number < 4 or number % 2)
        rows.append((birth, entry, exit, exit if dies else None))
    frame = pd.DataFrame(rows, columns=["birth", "entry", "exit", "death"])
    stamps = frame.apply(pd.to_datetime)
    numbers = stamps.apply(lambda column: column.dt.strftime("%Y%m%d").astype(float))
    texts = stamps.apply(lambda column: column.dt.strftime("%d/%m/%Y"))
    for form in (frame, stamps, numbers, texts):
        cells = estimation.expose(form).cells.set_index(["year", "age"])
        assert cells["exposure"][cells["exposure"] > 0].to_dict() == pytest.approx(dict(exposure))
        assert cells["deaths"][cells["deaths"] > 0].to_dict() == +deaths


def test_a_law_is_recovered_from_records():
    fit = estimation.fit_law(estimation.expose(samples.records(40_000))).parameters
    assert (abs(fit["estimate"] - [3e-5, 0.1]) < 3 * fit["std_error"]).all()


def test_a_window_and_the_rest_add_up_to_the_whole():
    frame = samples.records(500)
    parts = [totals(frame, end="2003-07-01"), totals(frame, start="2003-07-01")]
    assert np.sum(parts, axis=0) == pytest.approx(totals(frame))
    left = f"{parts[1][1]:,.2f} person-years and {parts[1][0]:.0f} deaths are left out"
    assert left in reasons(estimation.expose(frame, end="2003-07-01"))
    assert totals(frame.drop(columns="exit"), end=2010) == pytest.approx(totals(frame))


def test_statuses_become_causes_and_columns_groups(write):
    frame = samples.records(600).assign(
        region=["n", "s"] * 300, smoker=[0, 0, 1] * 200, pension=np.arange(600.0)
    )
    frame["death"] = np.where(frame["death"] > 0, "death", np.where(frame.index % 7, "in", "lapse"))
    with pytest.raises(InputError, match=r"alive=\['in', 'lapse'\]"):
        estimation.expose(frame)
    made = estimation.expose(frame, alive="in", by=["region", "smoker"], amount="pension")
    assert made.groups == ["n, 0", "n, 1", "s, 0", "s, 1"]
    ended = frame[frame["death"] != "in"].groupby("death")["pension"]
    by_cause = made.cells.groupby("cause")
    assert by_cause["deaths"].sum().to_dict() == ended.size().to_dict()
    assert by_cause["death_amount"].sum().to_dict() == ended.sum().to_dict()
    time, whole = frame["exit"] - frame["entry"], made.all_causes().cells
    assert whole["exposure_amount_squared"].sum() == pytest.approx(time @ frame["pension"] ** 2)
    options = "--alive", "in", "--by", "region", "--by", "smoker", "--amount", "pension"
    printed = run("expose", write(frame.to_csv(index=False)), *options).stdout
    pd.testing.assert_frame_equal(datasets.read_mortality(write(printed)).cells, made.cells)


def test_causes_of_death_and_blank_ones():
    frame = pd.concat([TWO, TWO.assign(id=["c", "d"])]).assign(why=["", "cancer", "", ""])
    made = estimation.expose(frame, cause="why")
    assert made.cells.groupby("cause")["deaths"].sum().to_dict() == {"cancer": 1, "unknown": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exit": "2001-02-30"}, "exit '2001-02-30' is not a date"),
        ({"exit": "2000-12-31"}, "exit '2000-12-31' is before entry"),
        ({"birth": "2002-01-01"}, "entry '2001-01-01' is before birth"),
        ({"birth": "1800-01-01"}, "above 150"),
        ({"birth": ""}, "birth is missing"),
        ({"exit": ""}, "a death but no date"),
        ({"death": ""}, "death is missing"),
        ({"id": "a", "birth": "1940-07-02"}, "is observed at the same time on line"),
        ({"id": "a"}, "another date of birth on line"),
    ],
)
def test_impossible_records_are_refused_with_their_line(write, change, message):
    frame = TWO.astype(str)
    frame.loc[1, list(change)] = list(change.values())
    told = run("expose", write(frame.to_csv(index=False)), status=2).stderr
    assert message in told
    assert "line 3" in told


def test_spells_may_follow_one_another():
    later = TWO.head(1).assign(entry="2003-01-01", exit="2004-01-01")
    assert totals(pd.concat([later, TWO])) == pytest.approx([1, 3 + 182 / 365])


def test_a_death_beside_another_exit_is_in_the_ledger():
    frame = TWO.assign(death=["2002-01-01", "2001-12-25"])
    assert totals(frame) == pytest.approx([1, 1 + 182 / 365])
    told = reasons(estimation.expose(frame))
    assert "after the exit of their row are not counted on it: 1 in all, on row 1" in told
    assert "the spell ends at death: 1 in all, on row 0" in told


def test_a_large_file_is_read_as_a_small_one_is(write):
    frame = samples.records(20_000)
    text = frame.to_csv(index=False)
    assert len(text) > 2**20
    for content in (text, f"A title\n{text}", f"{text}Source: made up,,,,\n"):
        assert totals(datasets.read_records(write(content))) == pytest.approx(totals(frame))
    with pytest.raises(InputError, match="line 20002: entry '1940' is before birth"):
        datasets.read_records(write(f"{text}F,1950,1940,,2000\n"))


@pytest.mark.parametrize("dropped", [[], ["age_width"]])
def test_a_sparse_table_needs_no_empty_rows(dropped):
    whole = estimation.expose(samples.records(100))
    sparse = whole.to_frame().query("exposure > 0").drop(columns=dropped)
    assert len(sparse) < len(whole.cells) / 1.5
    read = demography.mortality_table(sparse, last_age_closed=True)
    pd.testing.assert_frame_equal(read.cells, whole.cells)
    assert "Nobody is taken to have passed through" in reasons(read)


def test_a_cohort_may_age_out_of_its_rows_but_a_nation_may_not_lack_one():
    frame = samples.mortality(range(2000, 2005), ages=range(60, 80)).assign(age_width=1)
    cohort = frame[(frame["year"] - frame["age"]).between(1926, 1940)]
    assert len(demography.mortality_table(cohort).cells) == 5 * 2 * 19
    with pytest.raises(InputError, match="age 70 is missing"):
        demography.mortality_table(frame[frame["age"] != 70])


def test_intervals_by_amounts_cover_where_those_of_lives_would_not():
    size, towns, law = 400, 300, demography.Gompertz(3e-5, 0.1)
    frame = samples.records(size * towns).drop(columns="sex")
    frame["town"] = np.arange(len(frame)) % towns
    frame["pension"] = np.random.default_rng(2).lognormal(9, 0.9, len(frame))
    made = estimation.expose(frame, by="town", amount="pension")
    result = estimation.experience(made, law, "group")
    assert 0.93 < ((result["amount_lower"] < 1) & (result["amount_upper"] > 1)).mean() < 0.99
    assert result["amount_ratio"].std() > 1.3 * result["ratio"].std()
    weighted = estimation.experience(made.by_amount(), law, "group")
    np.testing.assert_allclose(weighted["ratio"], result["amount_ratio"])
    widths = (weighted["upper"] - weighted["lower"]) / (
        result["amount_upper"] - result["amount_lower"]
    )
    assert widths.median() == pytest.approx(1, abs=0.05)


def test_what_may_be_a_slip_is_told():
    frame = samples.records(200).assign(pension=100.0)
    with pytest.warns(DataWarning, match="an amount of 0"):
        estimation.expose(frame.eval("pension = pension * (death != death)"), amount="pension")
    status = np.where(frame["death"] > 0, "Died", np.where(frame.index % 7, "Paid", "Transferred"))
    with pytest.raises(InputError, match=r"alive=\['Paid', 'Transferred'\]"):
        estimation.expose(frame.assign(death=status))
    renamed = frame.rename(columns={"exit": "leave", "sex": "Member Gender"})
    made = estimation.expose(renamed, end=2010)
    assert made.sexes == ["female", "male"]
    assert "no column of exits" in reasons(made)
    assert "not used: leave, pension" in reasons(made)


def test_a_birth_known_by_its_month_is_on_the_fifteenth():
    by_month, by_day = (TWO.assign(birth=["1940-07" + day, "1950-01" + day]) for day in ("", "-15"))
    pd.testing.assert_frame_equal(
        estimation.expose(by_month).cells, estimation.expose(by_day).cells
    )
