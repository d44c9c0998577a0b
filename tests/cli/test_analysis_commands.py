import pandas as pd
import pytest

import samples
from commands import run, table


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
