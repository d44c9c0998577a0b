"""From tables to a Forecaster."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lexisfit.demography import FertilityTable, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, Mask, floats
from lexisfit.demography.runtime.replicates import check_size, one_thread
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import Years, joined, spans, touching
from lexisfit.demography.tables.grids import looks_cut_off
from lexisfit.demography.tables.labels import ALL, UNDATED, counted, population_label, spans_label

from ...population.observed import History, fertility_for
from ..shocks import find_shocks
from . import constants, migration
from .blocks import Block
from .causes import fit_causes
from .fertility import fertility_block, fit_fertility
from .forecaster import Forecaster
from .mortality import fit_mortality
from .schedules import class_shares
from .surfaces import AGES, Surface

AnyTable = TypeVar("AnyTable", bound=Table)
_LONGEST_PAST = 60
"""Earlier years no longer tell on the forecast."""
_FEWEST_DEATHS = 50
_SHORT_SERIES = 10
_STALE = 3
_MODERN = 1970
_OLD_AGE = 70


def fit_forecaster(
    table: MortalityTable, causes: MortalityTable | None, shocks: Years | None
) -> Forecaster:
    """Fit mortality, and its causes if they are given. Shock years are found unless listed."""
    notes: list[str] = []
    block = _death_block(table, notes)
    _check_deaths(table, block, notes)
    with one_thread():
        is_shock = _shock_periods(table, block, shocks, notes)
        surfaces = {"mortality": fit_mortality(block, is_shock, constants.learnt())}
        years = _years_of(block, is_shock)
        if causes is not None and causes.causes != [ALL]:
            if causes.periods[0][0] == UNDATED:
                causes = replace(causes, cells=causes.cells.assign(year=block.last_year))
            causes = causes.select(years=_recent(causes))
            surfaces["causes"] = fit_causes(causes, block.keys, years, constants.learnt())
    closed = block.ends[np.isfinite(block.ends)].max()
    return Forecaster(surfaces, (int(block.ages[0]), int(closed)), None, tuple(years), tuple(notes))


def fit_history(
    history: History,
    fertility: FertilityTable,
    causes: MortalityTable | None,
    start: int,
    female_share: float,
    shocks: Years | None,
) -> Forecaster:
    """Fit fertility and migration too, for a forecast from the pyramid of `start`.

    The other tables are taken up to the last year of deaths, or the year before `start`.
    """
    table = history.counted
    last = max(sum(table.periods[-1]), start) - 1
    population = history.population.select(years=(max(start - _LONGEST_PAST, 0), last + 1))
    causes = None if causes is None else _up_to(causes, last)
    forecaster = fit_forecaster(table, causes, shocks)
    mortality, notes = forecaster.surfaces["mortality"], list(forecaster.notes)
    for key in set(history.keys) - set(mortality.keys):
        raise InputError(f"{table.name} has no exposure for {population_label(*key)}. Add it.")
    pyramids = Block.of(population.cells, ["population"])
    spread = pyramids.holds * class_shares(mortality.base, pyramids.holds)[:, None]
    people = pyramids["population"] @ spread
    residents = people[:, pyramids.years.searchsorted(start)]

    fertility = _known_fertility(fertility, population.groups, last)
    women = _women(residents, pyramids.keys, fertility.groups, female_share)
    births = fertility_block(fertility.cells, women)
    deaths = _death_block(table, [])
    moves = migration.residuals(pyramids, deaths, mortality.base, population.changes)
    if moves is not None and pyramids.ends[0] == 1:
        born = _surviving_births(births, pyramids, people, mortality, female_share)
        moves = migration.with_newborn(moves, pyramids, born)
    with one_thread():
        surfaces = {
            **forecaster.surfaces,
            "fertility": fit_fertility(births, constants.learnt(), notes),
            "migration": migration.fit_migration(
                _ordinary_moves(moves, pyramids, notes), constants.learnt()
            ),
        }
    for name, surface in {"Deaths": mortality, "Birth rates": surfaces["fertility"]}.items():
        if surface.year < start - _STALE:
            notes.append(f"{name} are known only up to {surface.year}, and forecast from there.")
    # Smoothing keeps the size of single cohorts out of the flow of immigrants.
    residents = floats(gaussian_filter1d(residents, 3))
    return replace(forecaster, surfaces=surfaces, people=residents, notes=tuple(notes))


def _known_fertility(table: FertilityTable, groups: list[str], last: int) -> FertilityTable:
    """The recent periods up to a year, for each of these groups or for all together."""
    table = fertility_for(table, groups)
    groups = table.groups if table.groups == [ALL] else groups
    cells = table.cells[table.cells["group"].isin(groups)]
    table = _up_to(replace(table, cells=cells.replace({"year": {UNDATED: last}})), last)
    table = table.select(years=_recent(table))
    for group in set(groups) - set(table.groups):
        raise InputError(f"{table.name} has no fertility for group {group} by {last}. Add it.")
    return table


def _ordinary_moves(moves: Block | None, pyramids: Block, notes: list[str]) -> Block:
    if moves is None:
        notes.append(
            "Migration cannot be estimated without two pyramids and the death rates between them. "
            "It is forecast around zero, with the spread that is usual in a nation."
        )
        return migration.nothing_known(pyramids)
    if (is_one_off := migration.one_off_periods(moves)).any():
        notes.append(
            f"The migration of {_label(_years_of(moves, is_one_off))} is unlike that of the years "
            "around it, as after a census or a sudden wave, and is kept out of the forecast."
        )
    return moves.without(is_one_off)


def _recent(table: Table) -> Years:
    return max(table.periods[-1][0] - _LONGEST_PAST, 0), None


def _up_to(table: AnyTable, year: int) -> AnyTable:
    """The periods that have begun by a year, or else the first."""
    return table.select(years=(0, max(year, table.periods[0][0])))


def _years_of(block: Block, chosen: Mask) -> list[int]:
    periods = zip(block.years[chosen].tolist(), block.lengths[chosen].tolist(), strict=True)
    return [year for first, length in periods for year in range(first, first + length)]


def _label(years: list[int]) -> str:
    return spans_label(joined((year, year) for year in years))


def _death_block(table: MortalityTable, notes: list[str]) -> Block:
    if table.periods[0][0] == UNDATED:
        raise InputError(f"{table.name}: a forecast needs calendar years. Add a column 'year'.")
    cells = (
        table.select(years=_recent(table)).all_causes().with_exposure("central").observed().cells
    )
    if np.isinf(cells["age_width"]).any() and looks_cut_off(cells, "exposure"):
        notes.append(
            f"The class {cells['age'].max()}+ is too small to hold everyone older, so the forecast "
            "takes it for one year of age."
        )
        cells = cells.assign(age_width=cells["age_width"].replace(np.inf, 1))
    return Block.of(cells[cells["exposure"] > 0], ["deaths", "exposure"])


def _check_deaths(table: MortalityTable, block: Block, notes: list[str]) -> None:
    """Refuse what cannot be forecast, and say where the forecast leans on more than the data."""
    deaths, closed = block["deaths"].sum(), block.ends[np.isfinite(block.ends)]
    if deaths < _FEWEST_DEATHS or not closed.size:
        fault = f"only {counted(round(deaths), 'death')}" if closed.size else "no closed age class"
        raise InputError(
            f"{table.name}: there is no forecast from {fault}. Give more years, more ages or a "
            f"larger population, with {_FEWEST_DEATHS} deaths or more."
        )
    check_size(len(block.keys) * 4 * len(AGES) ** 2, f"fewer groups, as with {Remedy('group')}")
    if (span := block.last_year + 1 - block.years[0]) < _SHORT_SERIES:
        notes.append(
            f"With {counted(span, 'year')} of deaths, the trend is mostly that of other nations."
        )
    if block.last_year < _MODERN:
        notes.append(
            f"The deaths end in {block.last_year}, but the forecast leans on how mortality has "
            "fallen since 1980. It probably falls too fast, with bands that are too narrow."
        )
    if closed.max() < _OLD_AGE:
        notes.append(
            f"From age {closed.max():g} the rates take the shape of a standard schedule, on which "
            "life expectancy and annuities then largely rest. Give the older ages by class."
        )
    for key, exposure in zip(block.keys, block["exposure"], strict=True):
        if not exposure[-1].any():
            last = (block.years + block.lengths - 1)[exposure.any(axis=-1)].max()
            notes.append(f"The data of {population_label(*key)} end in {last}, before the others.")


def _shock_periods(
    table: MortalityTable, block: Block, shocks: Years | None, notes: list[str]
) -> Mask:
    if shocks is None:
        middles = (block.ages + np.minimum(block.ends, block.ages + 10)) / 2
        is_shock = find_shocks(block.times, middles, block["deaths"], block["exposure"])
    else:
        is_shock = np.zeros(len(block.years), dtype=bool)
        for span in [] if shocks == [] else spans(shocks):
            is_shock |= touching([span], block.years, block.lengths)
            if not touching([span], *np.transpose(table.periods)).any():
                raise InputError(
                    f"{table.name} has no deaths for the shock of {spans_label([span])}. List in "
                    f"{Remedy('shocks')} only years within {table.year_range}."
                )
        if is_shock.all():
            raise InputError(
                f"{table.name}: every year is a shock. List fewer in {Remedy('shocks')}."
            )
    if is_shock.any():
        years = _label(_years_of(block, is_shock))
        finding = f"Mortality in {years} lies well above its trend, so it is"
        finding = finding if shocks is None else f"The shock listed for {years} is"
        over = "The central forecast takes it to be over; the bands allow for it to last. "
        notes.append(
            f"{finding} kept out of the trend and the starting level. "
            f"{over if is_shock[-1] else ''}Choose other years, or none, with {Remedy('shocks')}."
        )
    return is_shock


def _women(
    people: Array, keys: tuple[tuple[str, ...], ...], groups: list[str], female_share: float
) -> Array:
    """The women of each group that has birth rates, from people by population first."""
    shares = {"female": 1, "male": 0, "total": female_share}
    weights = [[shares[sex] * (each in (ALL, group)) for group, sex in keys] for each in groups]
    return floats(np.tensordot(weights, people, 1))


def _surviving_births(
    births: Block, pyramids: Block, people: Array, mortality: Surface, female_share: float
) -> dict[int, Array]:
    """By year and population, the infants that the birth rates leave at the year's end."""
    groups = [group for group, _ in pyramids.keys]
    schedules = [group for group, _ in births.keys]
    rows = [schedules.index(group if group in schedules else ALL) for group in groups]
    rates = (births["births"] / np.maximum(births["exposure"], 1e-300) @ births.holds)[rows]
    women = _women((people[:, 1:] + people[:, :-1]) / 2, pyramids.keys, groups, female_share)
    shares = {"female": female_share, "male": 1 - female_share, "total": 1}
    survival = floats([shares[sex] for _, sex in pyramids.keys]) * np.exp(
        -np.exp(mortality.base[:, 0]) / 2
    )
    periods = np.searchsorted(births.years, pyramids.years[:-1], side="right") - 1
    return {
        year: survival * (rates[:, period] * women[:, row]).sum(axis=-1)
        for row, (year, period) in enumerate(zip(pyramids.years.tolist(), periods, strict=False))
        if period >= 0
        and year < births.years[period] + births.lengths[period]
        and births["exposure"][:, period].any(axis=-1).all()
    }
