"""The scenarios of `heterogeneity`, on the most and the least deprived groups alone."""

import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import PopulationModel, Projection, Scenario, project

from ..reproduction.data import POOREST, RICHEST, Nation
from ..reproduction.sheet import Sheet

ELAPSED = "Years from the start"
DETAILS = (
    "The paper graduates single ages and uses the fertility of 2015; here rates are constant in "
    "five-year classes, and fertility is that of 2014. It does not say how large its two stable "
    "pyramids are; here they have the groups' real sizes."
)


def run(sheet: Sheet, nation: Nation) -> None:
    """Run scenarios A to C, and then 0 to 2."""
    models = {year: _model(nation, year) for year in (nation.pyramids.years[0], nation.year)}
    _short_term(sheet, models)
    _compensation(sheet, _made_stable(models[nation.year]))


def _model(nation: Nation, year: int) -> PopulationModel:
    deaths, people = (
        table.select(years=year).to_frame().query(f"group in {[RICHEST, POOREST]}")
        for table in (nation.mortality, nation.pyramids)
    )
    return estimation.calibrate(deaths, population=people, fertility=nation.fertility).model()


def _men(run: Projection, age: int, cohort: bool = False) -> "pd.Series[float]":
    """Men's life expectancy, by years from the start."""
    frame = run.life_expectancy(age, cohort=cohort)
    return frame.loc[frame["sex"] == "male", "ex"].reset_index(drop=True)


def _short_term(sheet: Sheet, models: dict[int, PopulationModel]) -> None:
    trend = demography.improve_mortality(0.005)
    scenarios = {
        "A: composition": Scenario(),
        "B: both": trend,
        "C: 0.5% a year": trend + demography.freeze_composition(),
    }
    expectancies, improvements = {}, {}
    for year, model in models.items():
        runs = {
            name: project(scenario(model), horizon=40, step=0.25)
            for name, scenario in scenarios.items()
        }
        expectancies[f"From {year}"] = pd.DataFrame(
            {name: _men(run, 65) for name, run in runs.items()}
        )
        rates = {
            name: run.improvement_rates(year, year + 30).set_index(["sex", "age"])["improvement"]
            for name, run in runs.items()
        }
        improvements[f"From {year}"] = 100 * pd.DataFrame(rates).query(
            "sex == 'male' and 65 <= age < 90"
        ).droplevel("sex")
    sheet.lines(
        "Men's life expectancy at 65, as the composition changes, the rates fall, or both.",
        expectancies,
        ELAPSED,
        "Years",
        share=False,
    )
    sheet.lines(
        "The yearly fall in men's aggregate death rates over 30 years.",
        improvements,
        "Age (years)",
        "Fall per year (%)",
    )
    path = list(expectancies.values())[-1]["A: composition"]
    sheet.score(
        "Scenario A from 2015: fall in e65 over 40 years (months)",
        "6",
        12 * (path[0] - path[40]),
        "about",
        DETAILS,
    )
    sheet.conclude(
        "From the latest year, composition alone lowers life expectancy", path[40] < path[0]
    )


def _made_stable(model: PopulationModel) -> PopulationModel:
    """Give each group its own stable pyramid, so that the composition hardly drifts."""
    shapes = {
        group: demography.stable_population(model, group=group).pyramid for group in model.groups
    }
    people = pd.concat(
        shape.assign(
            group=group, year=model.start, population=shape["share"] * model.sizes[group]
        ).drop(columns="share")
        for group, shape in shapes.items()
    )
    return PopulationModel(people, model.rates, female_share=model.female_share)


def _compensation(sheet: Sheet, model: PopulationModel) -> None:
    def less(cause: str, by: float) -> Scenario:
        return demography.reduce_cause(cause, by=by, start=model.start + 40, over=30)

    def boom(rise: float) -> Scenario:
        return demography.scale_fertility(1 + rise, group=POOREST, end=model.start + 20)

    rises, causes = (0.2, 0.4, 0.6), ("cancer", "circulatory", "respiratory", "external")
    families = {
        "1a: less cardiovascular mortality": {
            f"{by:.0%} less": less("circulatory", by) for by in (0.1, 0.2, 0.3)
        },
        "1b: more births among the most deprived, for 20 years": {
            f"{rise:.0%} more": boom(rise) for rise in rises
        },
        "2: more births, and 20% less cardiovascular mortality": {
            f"{rise:.0%} more": boom(rise) + less("circulatory", 0.2) for rise in rises
        },
        "2: 60% more births, and 20% less of each cause": {
            cause: boom(0.6) + less(cause, 0.2) for cause in causes
        },
    }
    baseline, results = project(model, horizon=100, step=0.25), []
    booms: dict[str, Projection] = {}
    for title, scenarios in families.items():
        runs = {"Baseline": baseline} | {
            name: project(each(model), horizon=100, step=0.25) for name, each in scenarios.items()
        }
        panels = {
            kind: pd.DataFrame(
                {name: _men(run, 25, kind == "Cohort") for name, run in runs.items()}
            )
            for kind in ("Period", "Cohort")
        }
        sheet.lines(f"Scenario {title}. Men's life expectancy at 25.", panels, ELAPSED, "Years")
        results.append(panels)
        booms = runs if title.startswith("1b") else booms

    for (name, run), printed in zip(booms.items(), ("52", "56", "60", "63"), strict=True):
        births = (
            run.flows()
            .query(f"event == 'births' and year < {model.start + 20}")
            .groupby("group")["count"]
            .sum()
        )
        sheet.score(
            f"Most deprived share of births, {name.lower()} (%)",
            printed,
            100 * births[POOREST] / births.sum(),
            "vintage",
            DETAILS,
        )
    # The reduction is complete after 70 years.
    alone, together = (results[row]["Period"].loc[70] for row in (0, 2))
    gains = alone - alone["Baseline"]
    sheet.score("Baseline e25 of men", "54.3", alone["Baseline"], "vintage of years", DETAILS)
    sheet.score(
        "e25 with 20% less cardiovascular mortality",
        "54.8",
        alone["20% less"],
        "vintage of years",
        DETAILS,
    )
    for name, printed in (("10% less", "0.3"), ("20% less", "0.6"), ("30% less", "0.8")):
        sheet.score(
            f"Gain in e25 with {name} cardiovascular mortality",
            printed,
            gains[name],
            "vintage",
            DETAILS,
        )
    for name, (printed, cancelled) in zip(
        together.index[1:], (("54.6", "32"), ("54.5", "58"), ("54.4", "81")), strict=True
    ):
        sheet.score(
            f"e25 with 20% less of it, and {name} births",
            printed,
            together[name],
            "vintage of years",
            DETAILS,
        )
        share = 100 * (alone["20% less"] - together[name]) / gains["20% less"]
        sheet.score(
            f"Share of that gain cancelled by {name} births (%)",
            cancelled,
            share,
            "vintage",
            DETAILS,
        )
    cohorts = results[1]["Cohort"].loc[35]
    for name, printed in (("20% more", "0.3"), ("60% more", "0.8")):
        sheet.score(
            f"Fall in cohort e25 with {name} births",
            printed,
            cohorts["Baseline"] - cohorts[name],
            "vintage",
            DETAILS,
        )
    late = results[3]["Period"].loc[70:]
    is_lost = late[list(causes)].lt(late["Baseline"], axis="index").any()
    sheet.conclude("A reverse cohort effect can cancel a cause's reduction", is_lost.any())
    sheet.conclude(
        "It does so for every cause but cancer", list(is_lost.index[~is_lost]) == ["cancer"]
    )
