"""The papers' experiments and their scorecard."""

import ast
import importlib
import json
import re

import pandas as pd
import pytest

from commands import run
from lexisfit.demography import DataWarning, InputError
from lexisfit.reports.page.section import Section
from lexisfit.reports.reproduction.data import Data
from lexisfit.reports.reproduction.files import ENGLAND, FILES, SINGLE_AGES
from lexisfit.reports.reproduction.runner import NAMES
from lexisfit.reports.reproduction.scores import UNKNOWN, Score, headline, tally
from lexisfit.reports.reproduction.sheet import Sheet
from samples import ROOT, check_file


def reproduce(folder, *arguments):
    assert run("reproduce", *arguments, "--out", folder).stdout == ""
    text = (folder / "scorecard.json").read_text(encoding="utf-8")
    return pd.DataFrame(json.loads(text, parse_constant=pytest.fail))


def conclusions(folder):
    return pd.read_csv(folder / "tables" / "conclusions.csv", index_col="claim")["holds"]


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce")
    return folder, reproduce(folder, "--data", check_file(""))


def test_sixty_numbers_are_scored_by_one_rule(real):
    _, scores = real
    scored = scores[scores["status"] != "no data"]
    assert len(scored) >= 60
    assert not scores.duplicated(["experiment", "quantity"]).any()
    is_close = (scored["computed"] - scored["published"]).abs() <= scored["tolerance"]
    assert is_close.equals(scored["status"] == "match")
    reasons = scores.loc[scores["status"] != "match", "reason"]
    assert reasons.notna().all()


@pytest.mark.parametrize(
    ("quantity", "independent", "status"),
    [
        ("Share of deaths, cancer (%)", "29.7", "match"),
        ("e0, women", "84.29", "differs"),
        ("Cut in cancer with the same e0, men (%)", "36.1", "differs"),
        ("Children per individual, R0", "0.9643", "match"),
        ("Dependency ratio with migration, after 100 years", "0.350", "differs"),
        ("Median age in 2001, most deprived", "33.44", "match"),
        ("Mean age in 2015, least deprived", "42.62", "match"),
        (
            "Cardiovascular share of deaths at ages 25-85 in 1981, men, least deprived (%)",
            "51.9",
            "match",
        ),
        ("Year from which cancer leads at ages 25-85, men, most deprived", "2010.0", "match"),
        ("Age at which the death rate reaches 1%, women, most deprived", "62.0", "match"),
        ("Most deprived share of births, 20% more (%)", "56.75", "differs"),
        ("Gain in e25 with 20% less cardiovascular mortality", "0.54", "differs"),
    ],
)
def test_our_numbers_are_those_computed_independently(real, quantity, independent, status):
    row = real[1].set_index("quantity").loc[quantity]
    assert f"{row['computed']:.{len(independent.split('.')[1])}f}" == independent
    assert row["status"] == status


@pytest.mark.parametrize(
    "claim",
    [
        "Less cancer ages the population more than no external causes",
        "Less cancer ages the population more in all nine cases",
        "A reverse cohort effect can cancel a cause's reduction",
        "Ignoring moves misprices the death benefit: too high from state 1, too low from state 2",
    ],
)
def test_the_main_conclusions_hold(real, claim):
    assert conclusions(real[0])[claim]


def test_so_do_the_others(real):
    holds = conclusions(real[0])
    assert list(holds.index[~holds]) == []


def test_a_reason_is_given_only_where_its_reading_matches(real):
    reasons = real[1].set_index("quantity")["reason"]
    assert "women's share" in reasons["Men aged 35-39 in the two least deprived groups, 2015 (%)"]
    assert reasons["Men aged 65-74 in the two least deprived groups, 2015 (%)"] == UNKNOWN


def test_the_calibration_ends_on_the_next_pyramid_and_the_papers_flows_do_not(real):
    excess = pd.read_csv(real[0] / "tables" / "causes_migration.csv", index_col=0).iloc[:, -1]
    assert excess["By cohort, with the newborn"] == pytest.approx(0, abs=100)
    assert excess["By cohort, without the newborn"] == pytest.approx(29_145, abs=100)


def test_all_that_the_data_allow_is_shown(real):
    statuses = pd.read_csv(real[0] / "tables" / "index.csv")["status"]
    assert set(statuses) == {"shown", "no data", "illustration"}


def test_every_table_is_known_to_a_later_run(real):
    names = {path.stem for path in (real[0] / "tables").iterdir()}
    page = (real[0] / "report.html").read_text(encoding="utf-8")
    assert names == set(re.search('"experiments-tables" content="(.*)"', page)[1].split())
    assert {"scorecard", "conclusions", "index", "causes_sizes"} < names


def test_the_manual_gives_the_scorecard_of_today(real):
    folder, scores = real
    page, readme = ((ROOT / name).read_text("utf-8") for name in ("docs/reproduce.md", "README.md"))
    rows = re.findall(r"^\| `([a-z-]+)` \|[^|]*\|([ \d|]+)$", page, re.MULTILINE)
    counts = {name: tally(scores[scores["experiment"] == name]) for name in NAMES}
    assert {name: list(map(int, re.findall(r"\d+", cells))) for name, cells in rows} == {
        name: list(own.values())[:5] for name, own in counts.items()
    }
    for text in (page, readme):
        assert headline(scores).removeprefix("Published results: ") in " ".join(text.split())
    assert f"All {len(conclusions(folder))} qualitative" in page


def test_stand_ins_are_labelled_and_never_scored(tmp_path):
    scores = reproduce(tmp_path, "causes", "heterogeneity", "gompertz")
    assert set(scores["experiment"]) == {"causes", "heterogeneity"}
    assert set(scores["status"]) == {"no data"}
    assert scores["computed"].isna().all()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    captions = re.findall("<figcaption[^>]*>(.*?)</figcaption>", page, re.DOTALL)
    assert len(captions) > 15
    assert all("Stand-in data." in caption for caption in captions)
    assert conclusions(tmp_path).index.str.endswith("(on stand-in data)").all()


@pytest.mark.parametrize(
    ("printed", "basis", "inside", "outside"),
    [
        ("0.490", "rounding", 0.4904, 0.4906),
        ("-0.00123", "rounding", -0.001226, -0.001224),
        ("54.5", "rounding", 54.54, 54.56),
        ("0.40", "about", 0.424, 0.426),
    ],
)
def test_the_tolerance_follows_from_the_printed_digits(printed, basis, inside, outside):
    statuses = [
        Score("", "", printed, value, basis, "").status
        for value in (inside, outside, float("nan"), None)
    ]
    assert statuses == ["match", "differs", "differs", "no data"]


def test_allowances_and_arithmetic_are_counted_apart():
    sheet = Sheet("causes", Section(""), {}, False)
    for computed in (0.401, 0.399, 0.42, 0.5):
        sheet.score("", "0.40", computed, "about")
    for computed in (7, 7.2, 6.9, 8):
        sheet.score("", "7", computed, arithmetic=True)
    sheet.lacks("", "1", "No file.")
    scores = pd.DataFrame(score.to_dict() for score in sheet.scores)
    assert list(tally(scores).values()) == [2, 1, 1, 1, 4, 3]
    assert scores["reason"].dropna().tolist() == [UNKNOWN, UNKNOWN, "No file."]


def test_a_check_that_passes_on_its_control_does_not_hold():
    sheet = Sheet("causes", Section(""), {}, False)
    for here, there in ((True, False), (True, True), (False, False), (False, True)):
        sheet.conclude("", here, "", there)
    assert [each.holds for each in sheet.conclusions] == [True, False, False, False]


def test_a_folder_without_single_ages_still_serves(tmp_path):
    (tmp_path / "england").mkdir()
    for role in ENGLAND:
        (tmp_path / FILES[role]).symlink_to(check_file(FILES[role]))
    data = Data(tmp_path, {})
    with pytest.warns(DataWarning, match="so single ages are estimated"):
        data.check(["heterogeneity"])
    study = data.england()
    assert (study.single_ages, study.stand_in) == (None, "")


def test_publishers_downloads_serve_in_place_of_the_prepared_files():
    files = {
        "french-causes": check_file("france/FRATNP_d_short_idr.csv"),
        "french-pyramids": f"{check_file('formats/insee')}/pyramides-des-ages_bilan-demo_2019.xls"
        "::France métropolitaine",
    }
    data = Data(check_file(""), files)
    prepared, downloaded = Data(check_file(""), {}).france(), data.france()
    assert "ill-defined deaths" in data.caveat("causes")
    assert downloaded.mortality.causes == prepared.mortality.causes
    assert downloaded.mortality.cells["deaths"].sum() == pytest.approx(532_131, abs=1)
    people = downloaded.pyramids.select(years=2008).cells["population"].sum()
    assert people == 62_134_866


def test_a_file_of_who_is_known_by_its_content(write):
    codes = {"C509": 3000, "I219": 3000, "J189": 1000, "X700": 800, "A419": 200, "K703": 3000}
    header = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat,"
    rows = [
        f"{country},,,2008,104,{cause},{sex},00,08,{24 * count},{f'{count},' * 24}0"
        for country in (4080, 4290)
        for cause, count in codes.items()
        for sex in (1, 2)
    ]
    text = "\n".join([header + ",".join(f"Deaths{each}" for each in range(1, 27)), *rows])
    cells = Data(check_file(""), {"french-causes": write(text)}).france().mortality.cells
    deaths = cells.groupby("cause")["deaths"].sum()
    assert deaths.sum() == 48 * sum(codes.values())
    assert deaths[["cancer", "external", "other"]].tolist() == [144_000, 38_400, 144_000]


def test_a_gap_in_the_folder_is_named(tmp_path):
    (tmp_path / "france").mkdir()
    (tmp_path / "france" / "FRATNP.Deaths_1x1.txt").touch()
    with pytest.warns(DataWarning, match="lacks (french|english)-"):
        Data(tmp_path, {}).check(["gompertz"])


@pytest.mark.parametrize(
    ("name", "role", "path", "message"),
    [
        ("gompertz", "french-deaths", "england/GBRTENW.Deaths_1x1.txt", "deaths of France in"),
        ("causes", "french-pyramids", "formats/hmd/BEL.Population.txt", "metropolitan France"),
        ("causes", "french-fertility", "formats/hfd/asfrRR_multi.txt", "lexisfit inspect FILE"),
        ("heterogeneity", SINGLE_AGES[0], FILES[SINGLE_AGES[1]], "deaths"),
        ("causes", "french-causes", "france/FRATNP.Deaths_1x1.txt", "cause"),
    ],
)
def test_a_file_of_something_else_is_refused(tmp_path, name, role, path, message):
    options = "--data", check_file(""), "--file", f"{role}={check_file(path)}", "--out", tmp_path
    assert message in run("reproduce", name, *options, status=2).stderr


def test_causes_under_other_names_are_refused(write):
    text = check_file("france/france_6causes_2000_2013_tidy.csv").read_text(encoding="utf-8")
    data = Data(check_file(""), {"french-causes": write(text.replace("circulatory", "CVD"))})
    with pytest.raises(InputError, match="no cause is named circulatory"):
        data.france()


def test_a_stand_in_is_announced_even_if_it_affects_no_score(tmp_path):
    files = [
        f"--file=french-{kind}={check_file(f'france/FRATNP.{kind.title()}_1x1.txt')}"
        for kind in ("deaths", "exposures")
    ]
    told = run("reproduce", "gompertz", *files, "--out", tmp_path).stderr
    assert "no data: 0" in told
    for text in (told, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "Danish data stand in" in text


def test_a_later_run_leaves_no_table_of_an_earlier_one(tmp_path):
    assert "Danish data stand in" in run("reproduce", "gompertz", "--out", tmp_path).stderr
    (tmp_path / "tables" / "mine.csv").touch()
    (tmp_path / "tables" / "gompertz_mine.csv").touch()
    reproduce(tmp_path, "life-table")
    names = {path.stem for path in (tmp_path / "tables").iterdir()}
    others = {name for name in names if not name.startswith("life_table_")}
    assert others == {"conclusions", "gompertz_mine", "index", "mine", "scorecard"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hawks"], "'hawkes'"),
        (["--data", "nowhere"], "none of the papers' files"),
        (["--file", "french-cause=x"], "'french-causes'"),
        (["--file", "french-causes=x"], "no such file"),
        (["--file", f"french-deaths={__file__}"], "no use without french-exposures"),
        ([f"--file={role}={__file__}" for role in SINGLE_AGES], "no use without english-deaths"),
        (["noise", "--file", f"english-men={__file__}"], "serves none of these experiments"),
        (["noise", "--whole-nation"], "is for the experiment 'causes'"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(tmp_path, arguments, message):
    assert message in run("reproduce", *arguments, "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("reports/experiments/[a-z]*.py")), ids=lambda path: path.stem
)
def test_an_experiment_uses_only_the_public_api(path):
    used = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("lexisfit."):
            used += [(node.module, alias.name) for alias in node.names]
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if getattr(node.value, "id", "") in ("datasets", "demography", "estimation"):
                used.append((f"lexisfit.{node.value.id}", node.attr))
    assert used
    for module, name in used:
        assert name in importlib.import_module(module).__all__
