import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import samples
from commands import run, table

DEATHS, CAUSES = (
    samples.ROOT / "datasets" / "denmark" / f"dk_deaths_{name}.csv"
    for name in ("exposures", "by_cause")
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Four groups, of which the later have more deaths, by cause and age class."""
    frame = samples.by_cause(
        samples.mortality([2000, 2005], ages=samples.ABRIDGED), {"a": 0.2, "b": 0.8}
    )
    frame = pd.concat(
        frame.assign(group=each, deaths=frame["deaths"] * (1 + each / 10)) for each in range(1, 5)
    )
    frame.to_csv(path := tmp_path_factory.mktemp("groups") / "deaths.csv", index=False)
    return path


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_causes_gives_gains_matches_and_survival(path, tmp_path):
    one = [path, "--years", 2000, "--group", 1]
    assert table("causes", *one)["cause"].tolist() == ["a", "b"] * 2
    match = table("causes", *one, "--remove", "a", "--match", "b", "--out", tmp_path)
    assert match["reduction"].tolist() == pytest.approx([0.25, 0.25])
    assert "target_ex" in page(tmp_path)
    lowered = table("causes", *one, "--reduce", "b=female:0.25,male:0")
    assert lowered["new_ex"].tolist() == pytest.approx([match["target_ex"][0], lowered["ex"][1]])
    net = table("causes", *one, "--survival", "--tau", 0.3, "--copula", "frank")
    assert (net["net_rate"] > net["rate"]).all()


def test_compare_decomposes_between_merged_groups(path, tmp_path):
    options = [
        "--merge-groups",
        "low=1,2",
        "--merge-groups",
        "rich=3,4",
        "--from",
        "rich",
        "--age",
        65,
    ]
    parts = table("compare", path, *options, "--out", tmp_path)
    gaps = table("compare", path, *options, "--show", "gaps").query("group == 'low'")
    assert parts.groupby(["year", "sex"])["contribution"].sum().tolist() == pytest.approx(
        gaps["gap"].tolist()
    )
    assert "group low less group rich" in page(tmp_path)


@pytest.mark.parametrize(
    ("options", "column", "value"),
    [
        (["--show", "composition", "--born", "1976-1980"], "share", 0.25),
        (["--show", "composition", "--ages", "65-74", "--merge-groups", 2], "population", 80_000),
        (["--show", "median"], "median_age", 45),
        (["--show", "improvement"], "improvement", 0),
        (["--by", "year", "--from", 2005], "contribution", 0),
    ],
)
def test_compare_shows_other_tables(path, options, column, value):
    result = table("compare", path, *options)[column]
    assert result.tolist() == pytest.approx([value] * max(len(result), 1), abs=1e-9)


def test_graduated_counts_can_be_read_back(path, write, tmp_path):
    one = [path, "--years", 2000, "--group", 1, "--sex", "male"]
    single = write(run("graduate", *one, "--counts", "--out", tmp_path).stdout)
    pd.testing.assert_frame_equal(
        table("rates", single, "--age-width", 5),
        table("rates", *one),
        check_dtype=False,
        check_exact=False,
    )
    assert table("graduate", *one)["age"].tolist() == list(range(91))
    assert "Piecewise linear" in page(tmp_path)


def test_diagnose_corrects_once(denmark, write, tmp_path):
    deaths = denmark.folder / "dk_deaths_exposures.csv"
    options = ["--population", denmark.folder / "dk_population_jan1.csv", "--sex", "female"]
    options += ["--monthly-births", denmark.folder / "dk_births_monthly.csv"]
    corrected = write(
        run("diagnose", deaths, *options, "--show", "exposure", "--out", tmp_path).stdout
    )
    assert "looks wrong: 1920" in page(tmp_path)
    assert not table("diagnose", corrected)["suspect"].any()
    assert "no second correction" in run("diagnose", corrected, *options, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["causes", "--match", "a"], "Give --remove"),
        (["causes", "--reduce", "a=25%"], "write 0.25"),
        (["compare", "--from", 9], "no row has group '9'"),
        (["compare", "--by", "year", "--from", "x"], "is not a span"),
        (["compare", "--show", "median", "--to", 2], "leave out --to"),
        (["graduate", "--counts", "--up-to", 80], "--up-to 80"),
        (["diagnose"], "needs single ages"),
    ],
)
def test_bad_requests_are_refused(path, arguments, message):
    assert message in run(arguments[0], path, *arguments[1:], status=2).stderr


def test_a_last_age_hides_older_classes_but_they_still_count():
    period = ("--years", 1985, "--sex", "female")
    cut, whole = (
        table("causes", CAUSES, *period, *ages) for ages in (("--ages", "30-69"), ("--age", 30))
    )
    assert_allclose(cut[["ex", "gain"]], whole[["ex", "gain"]])
    assert table("causes", CAUSES, *period, "--ages", "30-69", "--survival")["age"].max() == 69
    gaps = table("compare", DEATHS, "--years", 2010, "--ages", "65-89", "--show", "gaps")
    assert gaps["ex"].round(2).tolist() == [19.60, 16.91]


@pytest.mark.parametrize("rule", ["gompertz", "kannisto"])
def test_both_commands_remove_a_cause_alike_under_an_extrapolated_tail(rule):
    options = (CAUSES, "--years", 1985, "--sex", "female", "--open-rule", rule)
    gain = table("causes", *options, "--remove", "cardiac")
    assert table("lifetable", *options, "--without", "cardiac")["ex"][0] == pytest.approx(
        gain["new_ex"][0]
    )


def test_doubtful_and_empty_results_are_announced(write):
    assert "may be off by years" in run("compare", DEATHS, "--years", 2010, "--open-age", 65).stderr
    young = samples.mortality(ages=range(75))
    shown = ("--show", "standardised")
    assert "seems to stop" in run("compare", write(young.to_csv(index=False)), *shown).stderr
    holed = samples.mortality()
    holed.loc[holed["age"] == 88, ["deaths", "exposure"]] = np.nan
    holed = write(holed.to_csv(index=False, na_rep="Suppressed"))
    assert "no standardised rate" in run("compare", holed, *shown).stderr
    undated = write(samples.mortality().drop(columns="year").to_csv(index=False))
    assert "without a year" in run("diagnose", undated, status=2).stderr


def test_a_split_open_group_dies_out():
    options = ("--years", 2010, "--sex", "male", "--open-age", 85, "--counts", "--up-to", 110)
    split = table("graduate", DEATHS, "--age-width", 5, *options).set_index("age")
    assert split["deaths"][110] < 1
    assert split.loc[99:, "deaths"].sum() < 2 * 142  # The count in the file.


@pytest.mark.parametrize(
    "options",
    [
        ("compare", "--show", "gaps", "--to", "male"),
        ("compare", "--show", "improvement", "--standard", "world"),
        ("compare", "--show", "median", "--level", 0.5),
        ("causes", "--copula", "frank"),
    ],
)
def test_options_with_no_effect_are_refused(options):
    assert "leave out" in run(options[0], CAUSES, *options[1:], status=2).stderr
