"""The index of the papers' figures and tables."""

import re
from collections import Counter
from importlib import import_module

import pytest

from lexisfit.reports.page.section import Section
from lexisfit.reports.reproduction import catalogue
from lexisfit.reports.reproduction.data import Data
from lexisfit.reports.reproduction.index import index_section
from lexisfit.reports.reproduction.runner import NAMES
from lexisfit.reports.reproduction.sheet import Sheet
from samples import check_file

ORIGINALS = [
    item
    for subjects in (
        *catalogue.DRAWN.values(),
        *catalogue.LACKING.values(),
        catalogue.ILLUSTRATIONS,
    )
    for item in subjects
]


def blank(name):
    return Sheet(name, Section(name.title()), {"seed": 1, "jobs": 1}, whole_nation=False)


def index(*sheets):
    frame = index_section(sheets).tables["index"]
    return frame.set_index(frame["paper"] + " " + frame["kind"] + " " + frame["number"])


def test_each_item_is_filed_once_and_each_reprint_has_its_original():
    assert set(Counter([*ORIGINALS, *catalogue.REPRINTS]).values()) == {1}
    assert set(catalogue.REPRINTS.values()) <= set(ORIGINALS)
    assert set(catalogue.DEPARTURES) <= set(ORIGINALS)
    assert set(catalogue.DRAWN) == set(NAMES)


@pytest.mark.parametrize(
    ("paper", "name", "numbers"),
    [
        ("causes", "causes-of-death", r"\d+"),
        ("heterogeneity", "heterogeneity", r"\d+"),
        # Two pictures that the thesis borrows keep their own captions, with plain numbers.
        ("thesis", "thesis", r"\d+\.\d+"),
        ("slides", "social-mixing-slides", r"\d+"),
        ("life-tables", "life-tables", r"\d+"),
    ],
)
def test_the_index_has_exactly_the_captions_of_the_paper(paper, name, numbers):
    path = check_file("").parents[1] / "papers" / f"{name}.txt"
    if not path.exists():
        pytest.skip("The papers are not here.")
    caption = rf"(?im)^\W*(figure|table) ({numbers})(?::| –|\. [A-Z])"
    captions = re.findall(caption, path.read_text(encoding="utf-8", errors="replace"))
    listed = index().query("paper == @paper")
    assert set(listed.index) == {f"{paper} {kind.lower()} {number}" for kind, number in captions}


def test_only_what_a_sheet_has_drawn_is_called_shown():
    sheet = blank("gompertz")
    sheet.show("<svg/>", "Real.", shows=("thesis figure 1.2", "thesis figure 2.4"))
    sheet.uses("Made up.")
    sheet.show("<svg/>", "Not real.", shows="thesis figure 1.3")
    rows = index(sheet).loc[[f"thesis figure {each}" for each in ("1.2", "2.2", "1.13", "1.3")]]
    assert rows[["status", "note"]].to_numpy().tolist() == [
        ["shown", "Gompertz"],
        ["shown", "Gompertz"],
        ["shown", "Gompertz; for men"],
        ["shown on stand-in data", "Gompertz"],
    ]
    others = index(sheet).loc[[f"thesis figure {each}" for each in ("1.5", "2.7", "1.43", "1.4")]]
    assert others["status"].tolist() == ["not drawn", "not run", "no data", "illustration"]
    assert "'noise'" in others["note"].iloc[1]


def test_a_figure_that_the_catalogue_does_not_expect_is_refused():
    sheet = blank("gompertz")
    sheet.show("<svg/>", "Income.", shows="thesis figure 2.1")
    with pytest.raises(ValueError, match=r"thesis figure 2\.1"):
        index(sheet)


def test_numbers_are_in_the_papers_order():
    numbers = index().query("paper == 'thesis' and kind == 'figure'")["number"]
    assert numbers.tolist()[:64] == [*(f"1.{each}" for each in range(1, 64)), "2.1"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_an_experiment_shows_exactly_what_the_catalogue_expects_of_it(name):
    sheet = blank(name)
    module = import_module(f"lexisfit.reports.experiments.{name.replace('-', '_')}")
    module.run(sheet, Data(check_file(""), {}))
    shown = {item: flag for item, flag in sheet.shown.items() if item not in catalogue.REPRINTS}
    assert shown == dict.fromkeys(catalogue.DRAWN[name], False)
