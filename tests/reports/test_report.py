import base64
import csv
import os
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import panel_samples
import samples
from lexisfit import demography, estimation, reports
from lexisfit.demography import InputError
from lexisfit.reports.figures import drawing
from lexisfit.reports.figures.layout import lay_out
from lexisfit.reports.page.slider import HALF_WIDTH

LABELS = ["<script>alert(1)</script>", "=1+1", r"$\frac{$", "_north", "東京"]
RISKS = [1.2, 0.6, 1.8, 0.9]

# For each figure, the share of its pixels that are neither white nor grey.
COLOURED_SHARES = """() => [...document.querySelectorAll('figure img')].map(image => {
    const canvas = document.createElement('canvas');
    [canvas.width, canvas.height] = [image.width, image.height];
    const context = canvas.getContext('2d');
    context.drawImage(image, 0, 0, image.width, image.height);
    const pixels = context.getImageData(0, 0, image.width, image.height).data;
    let coloured = 0;
    for (let i = 0; i < pixels.length; i += 4) coloured += Math.abs(pixels[i] - pixels[i + 2]) > 40;
    return coloured / (image.width * image.height);
})"""


@pytest.fixture(scope="module")
def danish_report(written_once):
    return written_once("demo") / "report.html"


@pytest.fixture(scope="module")
def labelled_report(tmp_path_factory):
    def grouped(frame):
        return pd.concat([frame.assign(group=label) for label in LABELS])

    deaths = samples.mortality([2000, 2001], ["female"], samples.ABRIDGED, seed=1)
    calibration = estimation.calibrate(
        grouped(samples.by_cause(deaths, dict.fromkeys(LABELS, 0.2))),
        population=grouped(samples.pyramid([2000, 2001], ["female"])),
        fertility=samples.fertility(),
    )
    return reports.write_report(calibration, tmp_path_factory.mktemp("labels"), title=LABELS[0])


@pytest.fixture(scope="module")
def grouped_report(tmp_path_factory):
    """Groups that differ in size and mortality, with enough years for a hindcast."""
    deaths, pyramids = [], []
    for number, (label, risk) in enumerate(zip(LABELS, RISKS, strict=False), 1):
        own = samples.mortality(range(2000, 2007), ["female"], samples.ABRIDGED, seed=number)
        deaths.append(own.assign(group=label, exposure=own["exposure"] / risk))
        own = samples.pyramid(range(2000, 2008), ["female"], size=10_000 * number)
        pyramids.append(own.assign(group=label))
    calibration = estimation.calibrate(
        pd.concat(deaths), population=pd.concat(pyramids), fertility=samples.fertility()
    )
    return reports.write_report(calibration, tmp_path_factory.mktemp("groups"))


@pytest.fixture(scope="module")
def multistate_report(tmp_path_factory):
    frame = panel_samples.irregular(300).assign(kind=lambda frame: frame["id"] % 5)
    frame["kind"] = [LABELS[kind] for kind in frame["kind"]]
    panel = demography.panel_table(frame, death=3)
    fit = estimation.fit_multistate(panel, panel_samples.MOVES, shared="kind")
    return reports.write_report(fit, tmp_path_factory.mktemp("multistate"))


@pytest.fixture(scope="module")
def hawkes_report(written_once):
    return written_once("hawkes", "demo") / "report.html"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def watched(browser, report, **options):
    """A page that must raise no complaint, ask for nothing but itself, and fit its window."""
    page, complaints, requests = browser.new_page(**options), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    yield page
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    page.close()


@pytest.mark.parametrize(
    ("report", "figures"),
    [
        ("danish_report", 29),
        ("labelled_report", 27),
        ("multistate_report", 4),
        ("hawkes_report", 4),
    ],
)
def test_the_page_draws_every_figure_offline(browser, request, report, figures):
    with watched(browser, request.getfixturevalue(report)) as page:
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        shares = page.evaluate(COLOURED_SHARES)
    assert len(shares) == figures
    assert min(shares) > 0.001


def assert_drawn(page, path, people):
    """Read the bars of a path against the axis, as a reader would, to within a pixel."""
    reach = float(page.locator(".tick").last.text_content().replace(",", ""))
    outline = page.locator(f"[data-path={path}]").get_attribute("d")
    lengths = np.array(re.findall(r"H(-?\d+)v", outline), dtype=float) / HALF_WIDTH
    np.testing.assert_allclose(lengths * reach, people, atol=reach / HALF_WIDTH)


def test_the_slider_moves_the_pyramid_from_the_hindcast_to_the_forecast(
    browser, danish_report, danish_analysis
):
    def signed(cells, *columns):
        sides = ((cells["sex"] == "female", 1), (cells["sex"] == "male", -1))
        return np.concatenate([sign * cells[own][name] for own, sign in sides for name in columns])

    past, future = (danish_analysis.tables[name] for name in ("hindcast", "forecast_pyramids"))
    future = future[future["year"] == 2043].assign(age=lambda cells: cells["age"].clip(upper=99))
    future = future.groupby(["sex", "age"], as_index=False).sum()
    with watched(browser, danish_report) as page:
        assert_drawn(page, "female", past.query("sex == 'female'")["observed"])
        assert_drawn(page, "simulated", signed(past, "simulated"))
        assert_drawn(page, "band", signed(past, "lower", "upper"))
        before = page.locator(".slider > svg").screenshot()
        page.get_by_role("slider").press("ArrowRight")
        assert "Forecast for 2014" in page.locator(".legend").inner_text()
        page.get_by_role("slider").press("End")
        assert page.get_by_role("slider").get_attribute("aria-valuetext") == "2043"
        assert_drawn(page, "male", -past.query("sex == 'male'")["observed"])
        assert_drawn(page, "simulated", signed(future, "population"))
        assert_drawn(page, "band", signed(future, "lower", "upper"))
        assert page.locator(".slider > svg").screenshot() != before


def test_the_slider_shows_each_group_on_a_phone_with_labels_as_text(browser, grouped_report):
    with watched(browser, grouped_report, viewport={"width": 360, "height": 700}) as page:
        for number, label in enumerate(LABELS[:4], 1):
            page.get_by_role("combobox").select_option(label=label)
            people = samples.pyramid([2007], ["female"], size=10_000 * number)["population"]
            assert_drawn(page, "female", people)
            page.get_by_role("slider").fill(str(number))
            assert_drawn(page, "female", people)
            status = page.locator(".status").inner_text()
            assert status.startswith(f"{label}. ")
            assert f"forecast for {2007 + number}" in status
        assert page.locator("script").count() == 1


def test_many_groups_are_ranked_and_the_worst_foreseen_is_drawn(browser, grouped_report):
    with watched(browser, grouped_report) as page:
        lives = page.locator(".topic", has_text="Groups ranked")
        assert lives.locator("td.text").all_inner_texts() == [LABELS[n] for n in np.argsort(RISKS)]
        bars = [bar.bounding_box()["width"] for bar in lives.locator("td.bar span").all()]
        assert bars[0] == 0 < bars[1] < bars[2] < bars[3]

        cells = pd.read_csv(grouped_report.parent / "tables" / "hindcast.csv")
        errors = cells["relative_error"].abs().groupby(cells["group"].str.removeprefix("'")).mean()
        page.locator("nav").get_by_text("Hindcast").click()
        ranked = page.locator("#tests-1 table").first.locator("td.text").all_inner_texts()
        assert ranked == list(errors.sort_values().index)
        assert f"group {ranked[-1]}," in page.locator("#tests-1 figcaption").first.inner_text()


def test_the_slider_leaves_its_first_picture_without_scripts(
    browser, danish_report, danish_analysis
):
    with watched(browser, danish_report, java_script_enabled=False) as page:
        assert page.locator("[data-path=simulated]").is_visible()
        assert not page.locator(".controls").is_visible()
        women = danish_analysis.tables["hindcast"].query("sex == 'female'")
        assert_drawn(page, "female", women["observed"])


def in_view(browser, report, selector="main"):
    """The texts that a reader sees without unfolding anything."""
    page = browser.new_page()
    page.goto(report.as_uri())
    return page.locator(selector).all_inner_texts()


def test_the_first_screen_answers_four_questions(browser, danish_report, danish_analysis):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(danish_report.as_uri())
    box = page.locator("#findings").bounding_box()
    assert box["y"] + box["height"] <= 768
    trust, choice, past, future = page.locator("#findings article").all_inner_texts()
    assert "With care: 1 warning" in trust
    assert "cohorts looks wrong: 1920" in trust
    laws = danish_analysis.tables["law_comparison"].sort_values("bic").groupby("sex")["bic"]
    low, high = sorted(bic.iloc[1] - bic.iloc[0] for _, bic in laws)
    assert f"Makeham law for women and men, with a BIC {low:.0f} to {high:.0f} below" in choice
    error = danish_analysis.tables["hindcast"]["relative_error"].abs().mean()
    assert f"{error:.1%} off by age, 15 years ahead" in past
    assert "Forecast from 1998" in past
    size = danish_analysis.tables["population_forecast"]["population"].iloc[-1]
    assert f"{size / 1e6:.2f} million people in 2043" in future
    assert "From 2013" in future


def test_the_findings_are_in_view_and_from_the_data(browser, danish_report, danish_calibration):
    (findings,) = in_view(browser, danish_report)
    women, men = danish_calibration.life_tables().query("year == 2012 and age == 0")["ex"]
    assert f"{women:.1f} years for women and {men:.1f} years for men" in findings
    assert "causes of death in 1983-1987" in findings
    text = danish_report.read_text(encoding="utf-8")
    assert all(source.sha256 in text for source in danish_calibration.sources)


def test_the_first_screen_keeps_every_warning_and_admits_what_is_missing(tmp_path):
    calibration = estimation.calibrate(samples.mortality(seed=1).drop(columns="year"))
    notes = tuple(f"Doubt number {number}." for number in range(5))
    report = reports.write_report(replace(calibration, notes=notes), tmp_path)
    summary = report.read_text(encoding="utf-8").partition("<nav")[0]
    missing = ["None for a forecast", "No forecast was tested", "No forecast could be made"]
    for phrase in [*notes, "5 warnings", *missing, "a forecast needs calendar years"]:
        assert phrase in summary


@pytest.mark.parametrize("width", [360, 1366])
def test_contents_stay_in_view_and_detail_folds_but_prints(browser, danish_report, width):
    page = browser.new_page(viewport={"width": width, "height": 700}, java_script_enabled=False)
    page.goto(danish_report.as_uri())
    assert page.locator("img:visible").count() == 0
    page.locator("nav").get_by_text("Models", exact=True).press("Enter")
    assert 0 <= page.locator("#models").bounding_box()["y"] + 1 < 100
    assert 0 <= page.locator("nav").bounding_box()["y"] < 100
    page.locator("#models-1 summary").press("Enter")
    assert page.locator("img:visible").count() == page.locator("#models-1 img").count() > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.emulate_media(media="print")
    assert page.locator("img:visible").count() == page.locator("img").count()


def test_labels_stay_text_in_the_page_and_the_figures(labelled_report):
    text = labelled_report.read_text(encoding="utf-8")
    assert text.count("<script") == 1  # The page's own.
    assert LABELS[0] not in text
    figures = [base64.b64decode(code) for code in re.findall(r"svg\+xml;base64,([^\"]+)", text)]
    texts = (ElementTree.fromstring(figure).findall(".//{*}text") for figure in figures)
    assert any(set(LABELS) <= {element.text for element in own} for own in texts)


def test_labels_cannot_become_formulas_in_tables(labelled_report):
    values = set()
    for path in labelled_report.parent.glob("tables/*.csv"):
        with path.open(encoding="utf-8") as file:
            values.update(value for row in csv.reader(file) for value in row)
    assert "'=1+1" in values
    assert not any(value.startswith(("=", "@", "+")) for value in values)


def test_csv_keeps_numbers_whole_and_signed():
    frame = pd.DataFrame(
        {"label": ["-a", "@b"], "value": [-0.1 - 0.2, 2.0], "age_width": [5, float("inf")]}
    )
    assert reports.to_csv(frame) == "label,value,age_width\n'-a,-0.30000000000000004,5\n'@b,2.0,\n"


def test_csv_is_what_pandas_would_write():
    random = np.random.default_rng(1)
    numbers = random.normal(size=12_000) * 10.0 ** random.integers(-20, 20, 12_000)
    numbers[:8] = [np.nan, np.inf, -np.inf, 0, -0.0, 1e-4, 1e16, 5]
    labels = np.array(["a", 'say "b"', "c,d", "e\nf", "", None, "東京"], dtype=object)
    frame = pd.DataFrame({"number": numbers, "a, label": random.choice(labels, len(numbers))})
    frame = frame.assign(count=range(len(frame)), flag=numbers > 0, mixed=[1.5, "x", None] * 4000)
    frame["date"] = pd.Timestamp("2020") + pd.to_timedelta(frame["count"] % 9, unit="D")
    for part in (frame, frame[["number"]], frame[:0]):
        assert reports.to_csv(part) == part.to_csv(index=False, lineterminator="\n")


def test_the_reports_tables_are_those_of_the_analysis(danish_report, danish_analysis):
    assert len(danish_analysis.tables) > 20
    for name, frame in danish_analysis.tables.items():
        written = (danish_report.parent / "tables" / f"{name}.csv").read_text(encoding="utf-8")
        assert written == reports.to_csv(frame)


def test_a_command_of_another_kind_leaves_earlier_tables(danish_report, tmp_path):
    shutil.copytree(danish_report.parent, tmp_path, dirs_exist_ok=True)
    reports.write_report(estimation.fit_law(samples.mortality(ages=range(50, 90))), tmp_path)
    assert (tmp_path / "tables" / "life_tables.csv").exists()


@pytest.mark.parametrize(
    ("count", "share", "scale"), [(1, True, 1e9), (3, False, 0.0123), (7, True, 20)]
)
def test_no_label_leaves_the_figure_or_meets_another_panel(count, share, scale):
    figure, axes = drawing.panels(["A long title, " * 4] * count, columns=3, share=share)
    entries = {
        f"Line {n}": axis.plot([1990, 2020], [-scale, n * scale])[0] for n, axis in enumerate(axes)
    }
    drawing.label_axes(axes, "Year", "Years")
    drawing.legend(figure, entries)
    lay_out(figure)
    boxes = [each.get_tightbbox(for_layout_only=True) for each in axes]
    boxes.append(figure.legends[0].get_window_extent())
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_smaller_calibration_names_its_missing_inputs_and_clears_old_tables(
    danish_report, tmp_path
):
    shutil.copytree(danish_report.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "tables" / "mine.csv").touch()
    calibration = estimation.calibrate(samples.mortality(seed=1).drop(columns="year"))
    text = reports.write_report(calibration, tmp_path).read_text(encoding="utf-8")
    assert all(f"`{option}=...`" in text for option in ("causes", "population", "fertility"))
    assert "cohorts are unknown without a year" in text
    fits = [
        f"{model}_{part}" for model in ("cbd", "gompertz") for part in ("parameters", "residuals")
    ]
    names = {path.stem for path in (tmp_path / "tables").iterdir()}
    analyses = ["decomposition_by_sex", "limit_ages"]
    assert names == {"ledger", "life_tables", "mine", "rates", "law_comparison", *analyses, *fits}


def test_a_failed_write_leaves_earlier_results_as_they_were(
    danish_calibration, tmp_path, monkeypatch
):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def fill_the_disk(path, text, **options):
        write(path, text[:10] if "report" in path.name else text, **options)
        if "report" in path.name:
            raise OSError(28, "No space left on device")

    model, write = danish_calibration.model(), Path.write_text
    reports.write_report(demography.project(model, horizon=2), tmp_path)
    before = contents()
    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        reports.write_report(demography.project(model, horizon=3), tmp_path)
    assert contents() == before


@pytest.mark.filterwarnings("ignore::lexisfit.demography.DataWarning")
@pytest.mark.parametrize(
    ("ages", "phrases"),
    [
        (range(25, 65), ["No reliable life expectancy"]),
        (range(60, 91), ["within chance", "(between"]),
    ],
)
def test_findings_do_not_state_artefacts_or_noise_as_fact(tmp_path, ages, phrases):
    calibration = estimation.calibrate(samples.mortality([2000, 2001], ages=ages, size=200))
    text = reports.write_report(calibration, tmp_path).read_text(encoding="utf-8")
    findings = " ".join(re.findall(r'<span class="finding">(.*)</span>', text))
    assert all(phrase in findings for phrase in [*phrases, "no more than chance"])


def test_a_fit_whose_intensities_overflow_still_gets_its_report(tmp_path):
    panel = demography.panel_table(panel_samples.irregular(100), death=3)
    fit = estimation.fit_multistate(panel, ["1-2:gompertz", *panel_samples.MOVES[1:]])
    wild = replace(fit, _working=fit._working + np.array([0, 400, 0, 0, 0]))
    assert "too extreme to predict" in reports.write_report(wild, tmp_path).read_text(
        encoding="utf-8"
    )
