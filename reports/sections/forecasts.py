"""The sections on forecasts of mortality."""

from collections.abc import Sequence

import pandas as pd

from lexisfit.demography.tables.cells import records, tidy
from lexisfit.demography.tables.labels import ALL, at_the_ends, population_label
from lexisfit.estimation import Forecast
from lexisfit.estimation.calibration.studies import Study
from lexisfit.estimation.forecasts.mortality import LIMITS
from lexisfit.estimation.forecasts.summaries import FAN_LEVELS

from ..figures.drawing import title_of
from ..figures.forecasts import expectancy_fans, index_and_rate_fans, joint_fans
from ..page.section import Section
from ..page.words import age_name, joined, triple


def default_forecast_section(study: Study[pd.DataFrame]) -> Section:
    """Life expectancy by the default forecaster."""
    section = Section("Forecast of mortality", tables=dict(study.tables))
    if study.omitted:
        return section.leave_out(*study.omitted.values())
    section.say(study.options["method"]).warn(study.notes)
    if len(groups := at_the_ends(study.options["groups"])) < len(study.options["groups"]):
        section.say(f"Only the groups {joined(groups)} are shown here.")
    for age, fans in study.results.items():
        section.show(
            joint_fans(fans),
            f"Period life expectancy at {age_name(age)}. The fans hold 50%, 80% and 95% of the "
            "paths.",
        )
    table = study.tables["forecast_life_expectancy"]
    first, last = table["year"].agg(["min", "max"])
    rows: dict[str, dict[str, str]] = {}
    for each in records(table[table["year"].isin([first, last])]):
        name = title_of(each["sex"], each.get("group", ALL))
        rows.setdefault(name, {"Population": name})[
            f"At {age_name(each['age'])}, {each['year']}"
        ] = triple((each[limit] for limit in LIMITS), ".1f")
    section.tabulate("Period life expectancy, with 95% intervals.", rows.values())
    final = table[(table["year"] == last) & (table["age"] == table["age"].min())]
    if len(final) <= 2:
        outcomes = (
            f"{triple((each[limit] for limit in LIMITS), '.1f')} years for "
            + population_label(each.get("group", ALL), each["sex"])
            for each in records(final)
        )
        section.findings.append(
            f"Life expectancy at {age_name(final['age'].min())} in {last} is forecast at "
            f"{joined(outcomes)}."
        )
    section.findings += study.notes
    return section


def forecast_section(forecasts: Sequence[Forecast], interest: float | None = None) -> Section:
    """Fans of a named model's life expectancy, indexes and rates, and a table of the first."""
    section = Section("Forecast")
    for method in dict.fromkeys(each.method for each in forecasts):
        section.say(method)
    groups = section.groups_to_draw(each.fit.group for each in forecasts)
    shown = [each for each in forecasts if each.fit.group in groups]
    cells = forecasts[0].fit.cells
    youngest, end = int(cells["age"].min()), (cells["age"] + cells["age_width"]).max()
    age = 65 if 0 < youngest <= 65 < end else youngest
    expectancies = [each.fan(age, FAN_LEVELS) for each in shown]
    fans = "The fans hold 50%, 80% and 95% of the paths."
    section.show(
        expectancy_fans(shown, expectancies),
        f"Period life expectancy at {age_name(age)}, fitted and forecast. {fans}",
    )
    for each in shown:
        who = population_label(each.fit.group, each.fit.sex)
        section.show(
            index_and_rate_fans(each),
            f"The indexes and some death rates of {who}; dots are observed. {fans}",
        )

    rows, frames, outcomes = [], [], []
    for each, fan in zip(shown, expectancies, strict=True):
        first, last = each.years[0], each.years[-1]
        period = fan[["estimate", "lower_95", "upper_95"]].tail(len(each.years))
        period = period.set_axis(pd.Index(each.years, name="year")).set_axis(LIMITS, axis=1)
        values = {f"Period, {first}": period.loc[first], f"Period, {last}": period.loc[last]}
        values[f"Cohort, {first}"] = each.life_expectancy(age, cohort=True, until=first).iloc[0]
        if interest is not None:
            values[f"Annuity, {first}"] = each.annuity(
                age, interest, cohort=True, until=first
            ).iloc[0]
        texts = {name: triple(numbers, ".2f") for name, numbers in values.items()}
        name = each.fit.title.removesuffix(" model")
        rows.append({"Population": title_of(each.fit.sex, each.fit.group), "Model": name, **texts})
        frames.append(
            period.reset_index().assign(
                model=each.fit.model, sex=each.fit.sex, group=each.fit.group, age=age
            )
        )
        if each.fit.model == shown[0].fit.model:
            who = population_label(each.fit.group, each.fit.sex)
            outcomes.append(f"{triple(period.loc[last], '.1f')} years for {who}")
    annuity = (
        ""
        if interest is None
        else f" The annuity is the cohort's, of 1 a year in advance, at {interest:.2%}."
    )
    section.tabulate(
        f"Life expectancy at {age_name(age)}, with 95% intervals. A period value holds that year's "
        f"rates for ever; a cohort value follows the forecast.{annuity}",
        rows,
        labels=2,
    )
    section.tables["forecast_life_expectancy"] = tidy(pd.concat(frames))
    if len(outcomes) <= 2:
        section.findings.append(
            f"By the {shown[0].fit.title}, life expectancy at {age_name(age)} in "
            f"{shown[0].years[-1]} will be {joined(outcomes)}."
        )
    return section
