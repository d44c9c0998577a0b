"""The part of `causes` with migration."""

from dataclasses import replace

import pandas as pd

from lexisfit import demography, estimation
from lexisfit.demography import PopulationModel, Scenario, project

from ..figures.population import migration_lines
from ..reproduction.data import Nation
from ..reproduction.scores import UNKNOWN
from ..reproduction.sheet import Sheet

RATIO = "Dependency ratio"
EXTERNAL, CANCER, CIRCULATORY = "No external causes", "Less cancer", "Less circulatory disease"
CONTROL = "Less circulatory disease, which kills later, takes the place of no external causes"


def run(
    sheet: Sheet,
    nation: Nation,
    calibration: estimation.Calibration,
    scenarios: dict[str, Scenario],
) -> None:
    """Estimate the flows, and project with them."""
    # The paper's migration has no residual for the newborn, so neither has that of its cases.
    flows = estimation.net_migration(calibration.mortality, nation.pyramids, years=nation.year)
    as_in_paper = replace(calibration, migration=flows.assign(group="all"))
    caption = f"Net migration in {nation.year}, as the residual of each cohort."
    sheet.show(migration_lines(flows), caption, shows="causes figure 12")
    _totals(sheet, nation, as_in_paper, calibration)
    model = as_in_paper.model(migration=True)
    _nine_cases(sheet, model, scenarios)
    _levels(sheet, model)


def _totals(
    sheet: Sheet, nation: Nation, used: estimation.Calibration, balanced: estimation.Calibration
) -> None:
    """The paper adds up N(a + 1, next year) − N(a) + D(a)."""
    before, after = (nation.pyramids.select(years=nation.year + lag).to_frame() for lag in (0, 1))
    deaths = nation.mortality.to_frame()

    def by_formula(end: float) -> float:
        later = after["population"][after["age"].between(1, end)].sum()
        earlier = before["population"][before["age"] < end].sum()
        return float(later - earlier + deaths["deaths"][deaths["age"] < end].sum())

    net, open_age = by_formula(float("inf")), deaths["age"].max()
    rows = {
        "The paper's formula, at all ages": {"Net migration": net},
        f"The same, below age {open_age}": {"Net migration": by_formula(open_age)},
    }
    for name, calibration in (("without", used), ("with", balanced)):
        assert calibration.migration is not None
        size = project(calibration.model(migration=True), horizon=1, step=0.25).size().iloc[-1]
        rows[f"By cohort, {name} the newborn"] = {
            "Net migration": calibration.migration["net"].sum(),
            "Projected less counted, a year on": size - after["population"].sum(),
        }
    sheet.table(
        "migration",
        "Four totals of net migration. The paper stops at 98, inside the open group of these "
        "deaths, so the first is scored. The third drives the projections below, since the paper "
        "leaves out the newborn too. The fourth is what a calibration gives.",
        pd.DataFrame.from_dict(rows, orient="index").rename_axis("Estimate"),
        ",.0f",
    )
    reason = f"{UNKNOWN} The table of four totals shows what else was tried."
    sheet.score("Net migration in 2008", "97369", net, reason=reason)


def _nine_cases(sheet: Sheet, model: PopulationModel, scenarios: dict[str, Scenario]) -> None:
    panels = {}
    for migration in (0.75, 1, 1.25):
        for fertility in (0.75, 1, 1.25):
            case = demography.scale_migration(migration) + demography.scale_fertility(fertility)
            panels[f"Migration {migration:.0%}, fertility {fertility:.0%}"] = pd.DataFrame(
                {
                    name: project((case + each)(model), horizon=100, step=0.25).dependency_ratio()
                    for name, each in scenarios.items()
                }
            )
    caption = "Nine cases of migration and fertility."
    sheet.lines(caption, panels, "Year", RATIO, shows="causes figure 13")
    final = pd.DataFrame([frame.iloc[-1] for frame in panels.values()])
    always = final.lt(final[CANCER], axis="index").all()
    claim = "Less cancer ages the population more in all nine cases"
    sheet.conclude(claim, always[EXTERNAL], CONTROL, always[CIRCULATORY])


def _levels(sheet: Sheet, model: PopulationModel) -> None:
    tenfold = demography.scale_migration(10, only="immigration")(model)
    runs = {
        name: project(each, horizon=100, step=0.25)
        for name, each in (("As estimated", model), ("Ten times the immigration", tenfold))
    }
    ratios = pd.DataFrame({name: run.dependency_ratio() for name, run in runs.items()})
    sizes = pd.DataFrame({name: run.size() / 1e6 for name, run in runs.items()})
    panels = {RATIO: ratios, "Population (millions)": sizes}
    caption = "A diagnosis, which is not scored: ten times the immigration."
    sheet.lines(caption, panels, "Year", "", share=False)
    (estimated, diagnosed), millions = (ratios[name] for name in runs), sizes.iloc[-1].iloc[-1]
    reason = (
        f"{UNKNOWN} Ten times the immigration, in the last figure, gives {diagnosed.iloc[30]:.3f} "
        f"and then {diagnosed.iloc[100]:.3f}, but with {millions:.0f} million people."
    )
    quantity = "Dependency ratio with migration, after {} years"
    sheet.score(quantity.format(30), "0.26", estimated.iloc[30], "about", reason)
    sheet.score(quantity.format(100), "0.30", estimated.iloc[100], reason=reason)
