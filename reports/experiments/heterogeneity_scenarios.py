"""The scenarios of `heterogeneity`, on the most and the least deprived groups alone."""

import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import (
    FertilityTable,
    MortalityTable,
    PopulationModel,
    Projection,
    Scenario,
    project,
)

from ..reproduction.data import POOREST, RICHEST
from ..reproduction.sheet import Sheet
from .heterogeneity_composition import pyramids_of

ELAPSED = "Years from the start"
_CAUSES = ("cancer", "circulatory", "respiratory", "external")
_RISES = (0.2, 0.4, 0.6)


def run(sheet: Sheet, fitted: dict[int, MortalityTable], fertility: FertilityTable) -> None:
    """Run scenarios A to C from the first and last years, and then 0 to 2 from the last."""
    models = [_model(table, fertility) for table in fitted.values()]
    stable = _made_stable(models[-1])
    _short_term(sheet, models, stable)
    _compensation(sheet, stable)


def _model(table: MortalityTable, fertility: FertilityTable) -> PopulationModel:
    deaths, people = (
        frame.query(f"group in {[RICHEST, POOREST]}")
        for frame in (table.to_frame(), pyramids_of(table))
    )
    return estimation.calibrate(deaths, population=people, fertility=fertility).model()


def _men(run: Projection, age: int, cohort: bool = False) -> "pd.Series[float]":
    """Men's life expectancy, by years from the start."""
    frame = run.life_expectancy(age, cohort=cohort)
    return frame.loc[frame["sex"] == "male", "ex"].reset_index(drop=True)


def _short_term(sheet: Sheet, models: list[PopulationModel], stable: PopulationModel) -> None:
    trend = demography.improve_mortality(0.005)
    scenarios = {
        "A: composition": Scenario(),
        "B: both": trend,
        "C: 0.5% a year": trend + demography.freeze_composition(),
    }
    expectancies, improvements = {}, {}
    for model in models:
        year = model.start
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
    people = runs["A: composition"].pyramids()
    people = people.assign(panel=people["year"].astype(str))
    sheet.pyramids(
        "The two groups together, at the start and after 30 years at constant rates.",
        {str(each): people[people["year"] == each] for each in (year, year + 30)},
        people[people["group"] == RICHEST],
        ("Both groups", RICHEST),
        shows="heterogeneity figure 9",
    )
    sheet.lines(
        "Men's life expectancy at 65, as the composition changes, the rates fall, or both.",
        expectancies,
        ELAPSED,
        "Years",
        share=False,
        shows="heterogeneity figure 10",
    )
    sheet.lines(
        "The yearly fall in men's aggregate death rates over 30 years.",
        improvements,
        "Age (years)",
        "Fall per year (%)",
        shows="heterogeneity figure 11",
    )

    def months_lost(run: Projection) -> float:
        path = _men(run, 65)
        return float(12 * (path[0] - path[40]))

    lost = months_lost(runs["A: composition"])
    sheet.score("Scenario A from 2015: fall in e65 over 40 years (months)", "6", lost, "about")
    sheet.conclude(
        "From the latest year, composition alone lowers e65 by more than a month",
        lost > 1,
        "Each group starts from its stable pyramid",
        months_lost(project(stable, horizon=40, step=0.25)) > 1,
    )


def _made_stable(model: PopulationModel) -> PopulationModel:
    """Give each group a stable pyramid of the same size, so that the composition hardly drifts."""
    shapes = {
        group: demography.stable_population(model, group=group).pyramid for group in model.groups
    }
    size = sum(model.sizes.values()) / len(shapes)
    people = pd.concat(
        shape.assign(group=group, year=model.start, population=shape["share"] * size)
        for group, shape in shapes.items()
    ).drop(columns="share")
    return PopulationModel(people, model.rates, female_share=model.female_share)


def _compensation(sheet: Sheet, model: PopulationModel) -> None:
    def less(cause: str, by: float) -> Scenario:
        return demography.reduce_cause(cause, by=by, start=model.start + 40, over=30)

    def boom(rise: float, group: str = POOREST) -> Scenario:
        return demography.scale_fertility(1 + rise, group=group, end=model.start + 20)

    def projected(scenarios: dict[str, Scenario]) -> dict[str, Projection]:
        return {
            name: project(each(model), horizon=100, step=0.25) for name, each in scenarios.items()
        }

    def paths(runs: dict[str, Projection], cohort: bool) -> pd.DataFrame:
        return pd.DataFrame({name: _men(run, 25, cohort) for name, run in runs.items()})

    def drawn(title: str, runs: dict[str, Projection], *figures: int) -> dict[str, pd.DataFrame]:
        panels = {kind: paths(baseline | runs, kind == "Cohort") for kind in ("Period", "Cohort")}
        caption = f"Scenario {title}. Men's life expectancy at 25."
        shows = tuple(f"heterogeneity figure {figure}" for figure in figures)
        sheet.lines(caption, panels, ELAPSED, "Years", shows=shows)
        return panels

    baseline = projected({"Baseline": Scenario()})
    cuts = projected({f"{by:.0%} less": less("circulatory", by) for by in (0.1, 0.2, 0.3)})
    booms = projected({f"{rise:.0%} more": boom(rise) for rise in _RISES})
    both = projected({f"{rise:.0%} more": boom(rise) + less("circulatory", 0.2) for rise in _RISES})
    by_cause, control = (
        projected({cause: births + less(cause, 0.2) for cause in _CAUSES})
        for births in (boom(0.6), boom(0.6) + boom(0.6, RICHEST))
    )
    _births(sheet, baseline | booms)
    alone = drawn("1a: less cardiovascular mortality", cuts, 12)["Period"]
    cohorts = drawn("1b: more births among the most deprived, for 20 years", booms, 13)["Cohort"]
    together = drawn("2: more births, and 20% less cardiovascular mortality", both, 14, 15)
    each = drawn("2: 60% more births, and 20% less of each cause", by_cause, 14, 15)["Period"]
    _gains(sheet, alone, together["Period"])
    for name, printed in (("20% more", "0.3"), ("60% more", "0.8")):
        fall = cohorts["Baseline"][35] - cohorts[name][35]
        sheet.score(f"Fall in cohort e25 with {name} births", printed, fall)

    lost, lost_on_control = (
        {cause for cause in _CAUSES if (frame[cause] < alone["Baseline"]).loc[70:].any()}
        for frame in (each, paths(control, False))
    )
    everyone, expected = "Births rise alike in both groups", set(_CAUSES) - {"cancer"}
    claim = "A reverse cohort effect can cancel a cause's reduction"
    sheet.conclude(claim, lost, everyone, lost_on_control)
    claim = "It does so for every cause but cancer"
    sheet.conclude(claim, lost == expected, everyone, lost_on_control == expected)


def _births(sheet: Sheet, runs: dict[str, Projection]) -> None:
    shares = {}
    for name, run in runs.items():
        births = run.flows().query(f"event == 'births' and year < {run.years[20]}")
        shares[name] = (
            100 * births["count"][births["group"] == POOREST].sum() / births["count"].sum()
        )
    sheet.say(
        "The paper does not say how large its two stable pyramids are. Here they are equal, which "
        f"gives the most deprived {shares.pop('Baseline'):.1f}% of births, against its 52%. "
        "That number settled the choice, so it is not scored."
    )
    for (name, share), printed in zip(shares.items(), ("56", "60", "63"), strict=True):
        sheet.score(f"Most deprived share of births, {name} (%)", printed, share)


def _gains(sheet: Sheet, alone: pd.DataFrame, together: pd.DataFrame) -> None:
    """Score period life expectancy after 70 years, when the reduction is complete."""
    reduced, baseline = alone["20% less"][70], alone["Baseline"][70]
    sheet.score("Baseline e25 of men", "54.3", baseline)
    sheet.score("e25 with 20% less cardiovascular mortality", "54.8", reduced)
    for name, printed in (("10% less", "0.3"), ("20% less", "0.6"), ("30% less", "0.8")):
        quantity = f"Gain in e25 with {name} cardiovascular mortality"
        sheet.score(quantity, printed, alone[name][70] - baseline)
    published = (("54.6", "32"), ("54.5", "58"), ("54.4", "81"))
    for name, (printed, cancelled) in zip(together.columns[1:], published, strict=True):
        sheet.score(f"e25 with 20% less of it, and {name} births", printed, together[name][70])
        share = 100 * (reduced - together[name][70]) / (reduced - baseline)
        sheet.score(f"Share of that gain cancelled by {name} births (%)", cancelled, share)
    # Those born at the start are as old as the years elapsed.
    late = together.loc[70:]
    age = late.index[late["60% more"] < late["Baseline"]].min()
    sheet.score("Age of the first of those born when 60% more births cancel the gain", "76", age)
