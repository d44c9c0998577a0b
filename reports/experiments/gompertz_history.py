"""The national deaths and births from which the thesis starts (Boumezoued 2016, 1.1 and 2.4.2)."""

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from lexisfit import estimation
from lexisfit.demography import MortalityTable

from ..figures import drawing
from ..figures.drawing import AGE_AXIS, INK, RATE_AXIS, as_svg, title_of
from ..figures.rates import rates_map
from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

YEAR, GOLDEN_COHORT = 2008, 1930


def death_rates(sheet: Sheet, table: MortalityTable) -> None:
    """One year's rates, and those of all the years."""
    year = table.select(years=YEAR, ages=(0, 98))
    rates = pd.concat([estimation.crude_rates(each) for each in (year.pool("sex"), year)])
    lines = rates.pivot(index="age", columns="sex", values="rate")
    lines = lines[["male", "female", "total"]].rename(columns=title_of)
    for scale, log in (("plain", False), ("logarithmic", True)):
        sheet.lines(
            f"Death rates in {YEAR}, on a {scale} scale.",
            {"": lines},
            AGE_AXIS,
            RATE_AXIS,
            log=log,
            shows=("thesis figure 1.1", "thesis figure 1.2"),
        )
    sheet.show(rates_map(table), "Death rates by year and age.", shows="thesis figure 1.3")


def births_and_pyramid(sheet: Sheet, data: Data) -> None:
    """Fertility by age, births by month, and the pyramid that they leave."""
    fertility, stand_in = data.french_fertility()
    sheet.uses(stand_in)
    cells = fertility.cells.assign(age=drawing.drawn_ages(fertility.cells))
    rates = cells.pivot(index="age", columns="year", values="rate")
    sheet.lines(
        "Fertility in every tenth year.",
        {"": rates.loc[:, rates.columns % 10 == YEAR % 10]},
        "Mother's age (years)",
        "Births per woman-year",
        shows="thesis figure 1.7",
    )

    births, stand_in = data.french_births()
    sheet.uses(stand_in)
    months = births.cells.query("year <= 2012")
    counts = pd.DataFrame({"": months["births"]}).set_axis(
        months["year"] + (months["month"] - 0.5) / 12
    )
    sheet.lines(
        "Births in each month.",
        {"To 2012": counts, f"From {YEAR}": counts[counts.index > YEAR]},
        "Year",
        "Births",
        share=False,
        columns=1,
        shows=("thesis figure 1.8", "thesis figure 1.9"),
    )

    pyramids, stand_in = data.french_pyramids()
    sheet.uses(stand_in)
    first = pyramids.cells["year"].min()
    sheet.pyramids(
        "The population on 1 January.",
        {"": pyramids.select(years=YEAR).cells},
        pyramids.select(years=first).cells,
        (f"In {YEAR}", f"In {first}"),
        shows="thesis figure 2.3",
    )


def golden_cohort(sheet: Sheet, men: MortalityTable) -> None:
    """The fall in each age's death rate from one year to the next."""
    cells = estimation.crude_rates(men.select(ages=(20, 89))).sort_values(["year", "age"])
    # Plain ratios would average to a rise where deaths are few.
    cells["fall"] = np.log(cells.groupby("age")["rate"].shift() / cells["rate"])
    for along in (cells["year"], cells["year"] - cells["age"]):
        cells["fall"] = cells.groupby(along)["fall"].transform(
            lambda falls: falls.rolling(5, center=True, min_periods=1).mean()
        )
    sheet.show(
        _improvement_map(cells),
        "The yearly fall in the log of men's death rate at each age, averaged over five ages, and "
        f"then over five years of each cohort. The line follows those born in {GOLDEN_COHORT}.",
        shows="thesis figure 2.4",
    )


@as_svg
def _improvement_map(cells: pd.DataFrame) -> Figure:
    figure, (axis,) = drawing.panels([""], height=4.5)
    tiles = drawing.lexis_map(axis, cells, 100 * cells["fall"], Normalize(-5, 5), "RdBu")
    axis.axline((GOLDEN_COHORT + 60, 60), slope=1, color=INK, linewidth=1)
    drawing.colour_bar(figure, tiles, "Fall per year (%)", extend="both")
    drawing.label_axes([axis], "Year", AGE_AXIS)
    return figure


def inferred_births(table: MortalityTable) -> "pd.Series[float]":
    """By year: the infants' exposure, over the time that a newborn lives in its first year."""
    infants = table.cells.query("age == 0").set_index("year")
    life = estimation.life_tables(table).query("age == 0").set_index("year")
    return infants["exposure"] * life["lx"] / life["Lx"]


def crude_birth_rate(sheet: Sheet, data: Data) -> None:
    """Births over the exposure at all ages."""
    table, stand_in = data.english_history()
    sheet.uses(stand_in)
    rates = inferred_births(table.pool("sex")) / table.cells.groupby("year")["exposure"].sum()
    sheet.lines(
        "The crude birth rate"
        + ("" if stand_in else " in England and Wales")
        + ". Births are inferred from the infants' exposure and deaths, which blurs them over two "
        "years.",
        {"": pd.DataFrame({"": 1000 * rates})},
        "Year",
        "Births per 1,000 people",
        shows="thesis figure 2.5",
    )
