"""The section in which a reader moves the forecast pyramid through the years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array, floats, percentiles
from lexisfit.demography.tables.labels import ALL, in_natural_order
from lexisfit.estimation import Hindcast, PopulationForecast

from ..page.section import Section
from ..page.slider import Frame, PyramidSlider, Side
from ..page.words import people

_LEVEL = 0.95


def slider_section(forecast: PopulationForecast, test: Hindcast | None) -> Section:
    """The hindcast over the pyramid that it aimed at, and then each year of the forecast."""
    groups = forecast.central.model.groups
    views = [ALL, *in_natural_order(groups)] if len(groups) > 1 else list(groups)
    frames = {
        group: [*([_tested(test, group)] if test else []), *_ahead(forecast, group)]
        for group in views
    }
    caption = (
        f"The forecast for 1 January of each year, over the historical pyramid of "
        f"{forecast.central.years[0]}. The scale is the same in all years, and an open class at "
        "the top holds all the older ages."
    )
    if test:
        caption += f" The slider starts at the hindcast of {test.end}, over what really happened."
    return Section("The pyramid, year by year", [PyramidSlider(frames, caption)], unfolded=True)


def _tested(test: Hindcast, group: str) -> Frame:
    cells, limits = test.cells, ["lower", "upper"]
    if group == ALL and cells["group"].nunique() > 1:
        # The limits of a sum are not the sum of the limits.
        sums = cells.groupby(["sex", "age", "age_width"])[["observed", "simulated"]].sum()
        cells, limits = sums.reset_index(), []
    else:
        cells = cells[cells["group"] == group]
    sides = {
        str(sex): Side(
            floats(own["age"]),
            floats(own["age_width"]),
            floats(own["observed"]),
            floats(own["simulated"]),
            [floats(own[name]) for name in limits],
        )
        for sex, own in cells.groupby("sex")
    }
    return Frame(
        test.end,
        sides,
        f"Historical, {test.end}",
        f"Forecast from {test.start}",
        f"{test.level:.0%} band" if limits else "Band: choose a group",
        f"Seen from {test.start}, these ages were to have {people(cells['simulated'].sum())} "
        f"people in {test.end}. They had {people(cells['observed'].sum())}.",
    )


def _ahead(forecast: PopulationForecast, group: str) -> Iterator[Frame]:
    central = forecast.central
    model, start = central.model, central.years[0]
    ages, widths = _classes(model.population.cells)

    def by_class(counts: Array) -> Array:
        return np.add.reduceat(counts, ages.astype(int), axis=-1)

    # The replicates are kept for all groups together.
    if is_whole := group == ALL or len(model.groups) == 1:
        counts, band = central.counts.sum(axis=1), percentiles(by_class(forecast.counts), _LEVEL)
    else:
        counts = central.counts[:, model.groups.index(group)]
    counts = by_class(counts)
    for row, year in enumerate(central.years[1:], 1):
        sides = {
            sex: Side(
                ages,
                widths,
                counts[0, column],
                counts[row, column],
                [limit[row, column] for limit in band] if is_whole else [],
            )
            for column, sex in enumerate(model.sexes)
        }
        yield Frame(
            int(year),
            sides,
            f"Historical, {start}",
            f"Forecast for {year}",
            f"{_LEVEL:.0%} band" if is_whole else "Band: choose all groups",
            f"{people(counts[row].sum())} people are forecast for {year}, against "
            f"{people(counts[0].sum())} in {start}.",
        )


def _classes(cells: pd.DataFrame) -> tuple[Array, Array]:
    """The ages at which a class starts in every population, and the widths between them."""
    sizes = cells.groupby("age").size()
    ages = floats(sizes.index[sizes == sizes.max()])
    return ages, np.diff(ages, append=np.inf)
