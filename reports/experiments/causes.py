"""Causes of death and the age of a population.

Arnold, Boumezoued, Labit Hardy and El Karoui (2015) project France from 2008 at constant rates.
They compare the removal of external causes with a cut in cancer that gains as much life expectancy.
"""

from typing import Literal

import numpy as np
import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import (
    MortalityTable,
    PopulationModel,
    Scenario,
    project,
    reduce_cause,
    remove_cause,
    simulate,
)

from ..figures.population import fertility_lines
from ..reproduction.data import Data
from ..reproduction.scores import UNKNOWN, rounds_to
from ..reproduction.sheet import Sheet
from . import causes_migration
from .causes_migration import CANCER, CIRCULATORY, CONTROL, EXTERNAL, RATIO

SEXES = {"female": "women", "male": "men"}


def run(sheet: Sheet, data: Data) -> None:
    """Calibrate, and run each part."""
    nation = data.france()
    sheet.uses(nation.stand_in)
    start = nation.year
    calibration = estimation.calibrate(
        nation.mortality,
        population=nation.pyramids.select(years=(start, start + 1)),
        fertility=nation.fertility,
        female_share=0.4886,
        years=start,
    )
    if not nation.stand_in:
        sheet.say(
            "The paper takes exposures below age 85 from WHO, and fertility from INSEE. Here they "
            "are HMD's and HFD's, and the pyramids are a later series. They get no allowance."
        )
    _rates(sheet, nation.mortality)
    _shares(sheet, nation.mortality)
    fertility = nation.fertility.select(years=start)
    svg = fertility_lines(fertility, fertility.cells, str(start))
    sheet.show(svg, "Birth rates by the mother's age.", shows="causes figure 2")
    _equal_gains(sheet, nation.mortality)
    scenarios = {
        "Reference": Scenario(),
        EXTERNAL: remove_cause("external"),
        CANCER: _cut(nation.mortality, "cancer"),
        CIRCULATORY: _cut(nation.mortality, "circulatory"),
    }
    model = calibration.model()
    _reference(sheet, model)
    _removals(sheet, model)
    models = {name: scenario(model) for name, scenario in scenarios.items()}
    _chance(sheet, models, _compare(sheet, models))
    causes_migration.run(sheet, nation, calibration, scenarios)


def _rates(sheet: Sheet, table: MortalityTable) -> None:
    rates = estimation.crude_rates(table)
    panels = {
        name.title(): rates[rates["sex"] == sex].pivot(index="age", columns="cause", values="rate")
        for sex, name in SEXES.items()
    }
    sheet.lines(
        "Death rates by cause.",
        panels,
        "Age (years)",
        "Deaths per person-year",
        log=True,
        shows="causes figure 1",
    )


def _shares(sheet: Sheet, table: MortalityTable) -> None:
    rates = table.to_frame()
    shares = 100 * rates.groupby("cause")["deaths"].sum() / rates["deaths"].sum()
    published = {
        "cancer": 30,
        "other": 28,
        "circulatory": 27,
        "respiratory": 6,
        "external": 7,
        "infectious": 2,
    }
    # The largest remainders are rounded up, until the total is 100.
    whole = shares // 1 + ((shares % 1).rank(ascending=False) <= round((shares % 1).sum()))
    frame = pd.DataFrame({"Share (%)": shares, "Rounded to a total of 100": whole.astype(int)})
    caption = "The shares of deaths by cause."
    sheet.table("shares", caption, frame.rename_axis("Cause"), ".2f", shows="causes table 1")
    forced = "It matches when the shares are rounded to a total of 100: see the table of shares."
    for cause, share in published.items():
        reason = forced if rounds_to(str(share), whole[cause]) else ""
        sheet.score(f"Share of deaths, {cause} (%)", str(share), shares[cause], reason=reason)
    for first, end, share in ((10, 20, 55), (20, 40, 46)):
        young = rates[rates["age"].between(first, end - 1)].groupby("cause")["deaths"].sum()
        quantity = f"Share of external causes at ages {first} to {end} (%)"
        sheet.score(quantity, str(share), 100 * young["external"] / young.sum())


def _equal_gains(sheet: Sheet, table: MortalityTable) -> None:
    def reading(table: MortalityTable, ax: Literal["constant", "midpoint"]) -> pd.DataFrame:
        gains = estimation.cause_gains(table, {"external": 1}, ax=ax)
        cuts = estimation.matching_reduction(table, "cancer", remove="external", ax=ax)
        columns = {"e0": gains["ex"], "No external causes": gains["new_ex"]}
        columns["Cut in cancer (%)"] = 100 * cuts["reduction"]
        return pd.DataFrame(columns).set_index(gains["sex"].map(SEXES))

    readings = {
        "Constant in each class": (scored := reading(table, "constant")),
        "Deaths at mid-class": reading(table, "midpoint"),
        "Split into single ages": reading(estimation.ungroup(table, up_to=110), "constant"),
    }
    sheet.table(
        "readings",
        "Life expectancy, and the cut in cancer that gains as much as the removal of external "
        "causes, on three readings. The first is the paper's, and is scored.",
        pd.concat(readings, names=["Rates", "Sex"]),
        ".2f",
    )
    reason = f"{UNKNOWN} The table of three readings shows what else was tried."
    labels = ("e0, {}", "e0 without external causes, {}", "Cut in cancer with the same e0, {} (%)")
    for name, published in (("women", ("84.4", "85.1", "24.6")), ("men", ("77.7", "79.1", "35"))):
        for label, printed, column in zip(labels, published, scored, strict=True):
            sheet.score(label.format(name), printed, scored[column][name], reason=reason)


def _cut(table: MortalityTable, cause: str) -> Scenario:
    """The cut in a cause that gains each sex as much as the removal of external causes."""
    cuts = estimation.matching_reduction(table, cause, remove="external", ax="constant")
    pairs = zip(cuts["sex"], cuts["reduction"], strict=True)
    return sum((reduce_cause(cause, by=cut, sex=sex) for sex, cut in pairs), Scenario())


def _reference(sheet: Sheet, model: PopulationModel) -> None:
    projection, stable = project(model, horizon=300), demography.stable_population(model)
    run = simulate(model, horizon=100, size=100_000, **sheet.running)
    ratios = pd.DataFrame(
        {"Projected": projection.dependency_ratio(), "100,000 individuals": _ratios(run).iloc[:, 0]}
    )
    sheet.lines(
        "The reference run.",
        {"100 years": ratios.iloc[:101], "300 years": ratios[["Projected"]]},
        "Year",
        RATIO,
        shows=("causes figure 4", "causes figure 5", "causes figure 6"),
    )
    pyramids, end = run.pyramids(), model.start + 100
    sheet.pyramids(
        "A simulated pyramid after 100 years.",
        {"100,000 individuals": pyramids[pyramids["year"] == end]},
        pyramids[pyramids["year"] == model.start],
        (f"In {end}", f"In {model.start}"),
        shows="causes figure 3",
    )
    last = projection.pyramid(model.start + 300)
    sheet.pyramids(
        "The projected pyramid after 300 years, and the stable one of that size.",
        {str(model.start + 300): last},
        stable.pyramid.assign(population=stable.pyramid["share"] * last["population"].sum()),
        ("Projected", "Stable"),
        shows="causes figure 14",
    )
    sheet.score("Children per woman", "1.97", stable.children_per_woman)
    sheet.score("Children per individual, R0", "0.964", stable.net_reproduction_rate)
    sheet.score("Intrinsic growth rate", "-0.00123", stable.growth_rate)
    sheet.score("Dependency ratio in the long run", "0.40", stable.dependency_ratio, "about")


def _removals(sheet: Sheet, model: PopulationModel) -> None:
    def paths(model: PopulationModel, name: str) -> pd.DataFrame:
        run = simulate(model, horizon=100, size=10_000, replicates=10, seed=sheet.running["seed"])
        return _ratios(run).set_axis([name] * 10, axis="columns")

    reference = paths(model, "Reference")
    panels = {
        cause.title(): pd.concat(
            [reference, paths(remove_cause(cause)(model), "Removed")], axis="columns"
        )
        for cause in model.causes
    }
    caption = "The removal of each cause: ten runs of 10,000 individuals."
    sheet.lines(caption, panels, "Year", RATIO, shows="causes figure 7")


def _compare(sheet: Sheet, models: dict[str, PopulationModel]) -> "pd.Series[float]":
    """Give each scenario's dependency ratio after 100 years."""
    runs = {name: project(model, horizon=100) for name, model in models.items()}
    ratios = pd.DataFrame({name: run.dependency_ratio() for name, run in runs.items()})
    sizes = pd.DataFrame({name: run.size() / 1e6 for name, run in runs.items()})
    sheet.lines(
        "The paper's two scenarios, and a control with the same life expectancy as both.",
        {RATIO: ratios, "Population (millions)": sizes},
        "Year",
        "",
        share=False,
        shows=("causes figure 8", "causes figure 9"),
    )
    final, size = ratios.iloc[-1], sizes.iloc[-1]
    older, larger = final[CANCER] > final, size > size[CANCER]
    claim = "Less cancer ages the population more than no external causes"
    sheet.conclude(claim, older[EXTERNAL], CONTROL, older[CIRCULATORY])
    claim = "In the long run, no external causes gives a larger population than less cancer"
    sheet.conclude(claim, larger[EXTERNAL], CONTROL, larger[CIRCULATORY])
    return final


def _chance(sheet: Sheet, models: dict[str, PopulationModel], final: "pd.Series[float]") -> None:
    nation, rows = round(sum(models["Reference"].sizes.values())), {}
    plan = {10_000: 40, 100_000: 20, 1_000_000: 6} | ({nation: 3} if sheet.whole_nation else {})
    paths: dict[int, dict[str, pd.DataFrame]] = {size: {} for size in plan}
    for size, replicates in plan.items():
        for offset, name in enumerate((EXTERNAL, CANCER)):
            running = sheet.running | {"seed": sheet.running["seed"] + offset}
            run = simulate(models[name], horizon=100, size=size, replicates=replicates, **running)
            paths[size][name] = _ratios(run).set_axis([name] * replicates, axis="columns")
        errors = pd.concat(own.iloc[-1] - final[name] for name, own in paths[size].items())
        rows[size] = {"Runs of each": replicates, "Standard deviation": np.sqrt((errors**2).mean())}
    sheet.lines(
        "Up to ten runs of each scenario, at two sizes.",
        {
            f"{size:,} individuals": pd.concat(
                [own.iloc[:, :10] for own in paths[size].values()], axis="columns"
            )
            for size in (10_000, 1_000_000)
        },
        "Year",
        RATIO,
        shows=("causes figure 10", "causes figure 11"),
    )
    table, gap = pd.DataFrame.from_dict(rows, orient="index"), final[CANCER] - final[EXTERNAL]
    distances = table["Gap, in standard deviations"] = gap / table["Standard deviation"]
    sheet.table(
        "sizes",
        f"Chance in the final dependency ratio, beside the gap of {gap:.4f} between the scenarios.",
        table.rename(index="{:,}".format).rename_axis("Individuals"),
        ".3g",
    )
    overlap = distances.abs() < 2 * 1.96
    sheet.conclude(
        "Among 10,000 individuals, the 95% bands of the two scenarios overlap",
        overlap[10_000],
        "A million individuals",
        overlap[1_000_000],
    )


def _ratios(run: demography.Simulation) -> pd.DataFrame:
    return run.indicators().pivot(index="year", columns="replicate", values="dependency_ratio")
