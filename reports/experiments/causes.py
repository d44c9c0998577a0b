"""Causes of death and the age of a population.

Arnold, Boumezoued, Labit Hardy and El Karoui (2015) project France from 2008 at constant rates.
They compare the removal of external causes with a cut in cancer that gains as much life expectancy.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import PopulationModel, project, reduce_cause, remove_cause, simulate

from ..reproduction.data import Data, Nation
from ..reproduction.sheet import Sheet

RATIO = "Dependency ratio"
SEXES = {"female": "women", "male": "men"}
REVISED = "The deaths and exposures are a later vintage than the paper's, and HMD's replace WHO's."
MIGRATION = (
    "Not reproduced. The paper's own net migration, 0.16% of the population a year, is too small "
    "to offset the ageing of the baby boom. Its immigrants may have been on another scale."
)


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
    _rates(sheet, nation.mortality)
    scenarios = _equal_gains(sheet, nation.mortality)
    model = calibration.model()
    _reference(sheet, model)
    _removals(sheet, model)
    _compare(sheet, {name: scenario(model) for name, scenario in scenarios.items()})

    assert calibration.migration is not None
    # The paper's migration has no residual for the newborn, so neither has that of its cases.
    cohorts = estimation.net_migration(calibration.mortality, nation.pyramids, years=start)
    _migration(sheet, nation, cohorts["net"].sum(), calibration.migration["net"].sum())
    as_in_paper = replace(calibration, migration=cohorts.assign(group="all"))
    _nine_cases(sheet, as_in_paper.model(migration=True), scenarios)


def _rates(sheet: Sheet, table: demography.MortalityTable) -> None:
    rates = estimation.crude_rates(table)
    panels = {
        name.title(): rates[rates["sex"] == sex].pivot(index="age", columns="cause", values="rate")
        for sex, name in SEXES.items()
    }
    sheet.lines("Death rates by cause.", panels, "Age (years)", "Deaths per person-year", log=True)
    shares = 100 * rates.groupby("cause")["deaths"].sum() / rates["deaths"].sum()
    published = {
        "cancer": 30,
        "other": 28,
        "circulatory": 27,
        "respiratory": 6,
        "external": 7,
        "infectious": 2,
    }
    for cause, share in published.items():
        sheet.score(f"Share of deaths, {cause} (%)", str(share), shares[cause], "vintage", REVISED)
    for first, end, share in ((10, 20, 55), (20, 40, 46)):
        young = rates[rates["age"].between(first, end - 1)].groupby("cause")["deaths"].sum()
        quantity = f"Share of external causes at ages {first} to {end} (%)"
        reason = "The paper does not say which age classes it includes."
        sheet.score(quantity, str(share), 100 * young["external"] / young.sum(), "vintage", reason)


def _equal_gains(sheet: Sheet, table: demography.MortalityTable) -> dict[str, demography.Scenario]:
    """The paper holds rates constant within age classes."""
    gains = estimation.cause_gains(table, {"external": 1}, ax="constant").set_index("sex")
    cuts = estimation.matching_reduction(table, "cancer", remove="external", ax="constant")
    cancer = demography.Scenario()
    published = {"female": ("84.4", "85.1", "24.6"), "male": ("77.7", "79.1", "35")}
    for sex, cut in zip(cuts["sex"], cuts["reduction"], strict=True):
        (before, after, percent), name = published[sex], SEXES[sex]
        sheet.score(f"e0, {name}", before, gains["ex"][sex], "vintage of years", REVISED)
        sheet.score(
            f"e0 without external causes, {name}",
            after,
            gains["new_ex"][sex],
            "vintage of years",
            REVISED,
        )
        reason = (
            "The cut is a ratio of two small gains: 0.03 years in either moves it by a point. "
            + REVISED
        )
        sheet.score(
            f"Cut in cancer with the same e0, {name} (%)", percent, 100 * cut, "vintage", reason
        )
        cancer += reduce_cause("cancer", by=cut, sex=sex)
    return {
        "Reference": demography.Scenario(),
        "No external causes": remove_cause("external"),
        "Less cancer": cancer,
    }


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
    )
    pyramids, end = run.pyramids(), model.start + 100
    last = pyramids[pyramids["year"] == end]
    shape = stable.pyramid.assign(population=stable.pyramid["share"] * last["population"].sum())
    panels = {f"Simulated, {end}": last, "Stable": shape}
    sheet.pyramids(
        "The simulated pyramid, and the stable one of that size.",
        panels,
        pyramids[pyramids["year"] == model.start],
        ("Later", f"In {model.start}"),
    )
    sheet.score("Children per woman", "1.97", stable.children_per_woman, "vintage", REVISED)
    sheet.score(
        "Children per individual, R0", "0.964", stable.net_reproduction_rate, "vintage", REVISED
    )
    sheet.score("Intrinsic growth rate", "-0.00123", stable.growth_rate, "vintage", REVISED)
    sheet.score(
        "Dependency ratio in the long run", "0.40", stable.dependency_ratio, "about", REVISED
    )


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
    sheet.lines("The removal of each cause: ten runs of 10,000 individuals.", panels, "Year", RATIO)


def _compare(sheet: Sheet, models: dict[str, PopulationModel]) -> None:
    runs = {name: project(model, horizon=100) for name, model in models.items()}
    ratios = pd.DataFrame({name: run.dependency_ratio() for name, run in runs.items()})
    sizes = pd.DataFrame({name: run.size() / 1e6 for name, run in runs.items()})
    panels = {RATIO: ratios, "Population (millions)": sizes}
    sheet.lines("Two scenarios with the same life expectancy.", panels, "Year", "", share=False)
    final = ratios.iloc[-1]
    sheet.conclude(
        "Less cancer ages the population more than no external causes",
        final["Less cancer"] > final["No external causes"] > final["Reference"],
    )
    sheet.conclude(
        "In the long run, no external causes gives the largest population",
        sizes.iloc[-1].idxmax() == "No external causes",
    )

    nation, rows = round(sum(models["Reference"].sizes.values())), {}
    plan = {10_000: 40, 100_000: 20, 1_000_000: 6} | ({nation: 3} if sheet.whole_nation else {})
    for size, replicates in plan.items():
        errors = []
        for offset, name in enumerate(("No external causes", "Less cancer")):
            running = sheet.running | {"seed": sheet.running["seed"] + offset}
            run = simulate(models[name], horizon=100, size=size, replicates=replicates, **running)
            errors.append(_ratios(run).iloc[-1] - final[name])
        rows[f"{size:,}"] = {
            "Runs of each": replicates,
            "Standard deviation": np.sqrt((pd.concat(errors) ** 2).mean()),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Individuals")
    gap = final["Less cancer"] - final["No external causes"]
    table["Gap, in standard deviations"] = gap / table["Standard deviation"]
    sheet.table(
        "sizes",
        f"Chance in the final dependency ratio, beside the gap of {gap:.4f} between the scenarios.",
        table,
        ".3g",
    )
    # The variance falls as 1 / size, so every run tells of the same constant.
    variance = np.average(
        table["Standard deviation"] ** 2 * list(plan), weights=table["Runs of each"]
    )
    needed = variance * (2 * 1.96 / gap) ** 2
    sheet.say(
        "The authors could not tell the scenarios apart with 10,000 individuals. Their 95% bands "
        f"part at about {float(f'{needed:.2g}'):,.0f} individuals; the nation has {nation:,}."
    )
    sheet.conclude(
        "The scenarios cannot be told apart among 10,000, but can in the nation",
        10_000 < needed < nation,
    )


def _migration(sheet: Sheet, nation: Nation, by_cohort: float, balanced: float) -> None:
    """The paper adds up N(a + 1, next year) − N(a) + D(a)."""
    before, after = (nation.pyramids.select(years=nation.year + lag).to_frame() for lag in (0, 1))
    growth = after.query("age > 0")["population"].sum() - before["population"].sum()
    net = growth + nation.mortality.to_frame()["deaths"].sum()
    reason = "The pyramids are a later series than the paper's, whose sum also stops at age 98."
    sheet.score("Net migration in 2008", "97369", net, "vintage", reason)
    sheet.say(
        f"By the paper's formula over all ages, net migration is {net:,.0f}. The cases below use "
        f"our own residual, {by_cohort:,.0f}, which follows deaths by cohort. Both leave out the "
        f"newborn. With them, as in a calibration, the year's balance closes at {balanced:,.0f}."
    )


def _nine_cases(
    sheet: Sheet, model: PopulationModel, scenarios: dict[str, demography.Scenario]
) -> None:
    panels = {}
    for migration in (0.75, 1, 1.25):
        for fertility in (0.75, 1, 1.25):
            case = demography.scale_migration(migration) + demography.scale_fertility(fertility)
            panels[f"Migration {migration:.0%}, fertility {fertility:.0%}"] = pd.DataFrame(
                {
                    name: project(
                        (case + scenario)(model), horizon=100, step=0.25
                    ).dependency_ratio()
                    for name, scenario in scenarios.items()
                }
            )
    sheet.lines("Nine cases of migration and fertility.", panels, "Year", RATIO)
    current = panels["Migration 100%, fertility 100%"]["Reference"]
    sheet.score(
        "Dependency ratio with migration, after 30 years",
        "0.26",
        current.iloc[30],
        "about",
        MIGRATION,
    )
    sheet.score(
        "Dependency ratio with migration, after 100 years",
        "0.30",
        current.iloc[100],
        "about",
        MIGRATION,
    )
    ranked = [
        frame["Less cancer"].iloc[-1] > frame["No external causes"].iloc[-1]
        for frame in panels.values()
    ]
    sheet.conclude("Less cancer ages the population more in all nine cases", all(ranked))


def _ratios(run: demography.Simulation) -> pd.DataFrame:
    return run.indicators().pivot(index="year", columns="replicate", values="dependency_ratio")
