"""Learn the default forecaster's constants, and score it on nations that they have not seen.

    python benchmarks/learn.py ../shared/data/checks/nations
    python benchmarks/learn.py ../shared/data/checks/nations --score ../shared/tools/hindcast.py

Each nation's folder has deaths.csv, population.csv and fertility.csv, by single age. The first
command rewrites constants.json. The second learns anew without each nation in turn, and has the
given scorer judge that nation's forecasts.

The patterns are plain means and covariances. The other constants of each process minimise the
continuous ranked probability score of its forecasts, from every year since 1980 and up to 20 years
ahead. Its caution and unrest are then set so that the 80% and 95% bands held what happened.
"""

import argparse
import json
import runpy
import warnings
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit, ndtr, ndtri

from lexisfit import demography
from lexisfit.demography.runtime.replicates import one_thread
from lexisfit.estimation.forecasts.auto import constants, fertility, migration, mortality
from lexisfit.estimation.forecasts.auto.blocks import Block
from lexisfit.estimation.forecasts.auto.process import UNSEEN, Observations, Process, follow
from lexisfit.estimation.forecasts.auto.surfaces import AGES

FIRST_YEAR, FIRST_ORIGIN, LAST_YEAR = 1955, 1980, 2019
HORIZONS, LEVELS = (1, 3, 6, 10, 15, 20), (0.8, 0.95)
NEAR = 2
"""The horizons that do not set the caution: single bad winters would widen every later band."""
STANDARD_AGES = (0, 1, 3, 10, 14, 18, 22, 30, 40, 50, 60, 70, 80, 90, 97)
MORTALITY_KNOTS = (0, 5, 20, 30, 40, 50, 60, 70, 80, 90, 100)
FERTILITY_KNOTS = (17, 22, 27, 32, 37, 42)
MIGRATION_KNOTS = (3, 13, 22, 31, 42, 55, 70, 85)
SHARES = ("level_memory", "drift_memory", "common", "trust")
"""These lie between 0 and 1; the others are positive."""
COMMON, WEIGHING = ("shock", "drift", "noise", "drift_memory"), ("common", "reach", "trust")
FREE = {
    "mortality": (*COMMON, *WEIGHING, "ageing"),
    "gaps": (*COMMON, *WEIGHING, "ageing"),
    "fertility": (*COMMON, *WEIGHING, "level_memory"),
    # Left to choose, nations would ignore their own volatility, which a town cannot afford to.
    "migration": (*COMMON, "level_memory"),
}
STARTS = {
    "mortality": Process(MORTALITY_KNOTS, (), 0.018, 0.012, 0.02, 1, 0.85, 0.8, 0.3, 15, 0.1),
    "gaps": Process(MORTALITY_KNOTS, (), 0.002, 0.005, 0.003, 1, 0.9, 0.8, 0.2, 10, 0.1),
    "fertility": Process(FERTILITY_KNOTS, (), 0.03, 0.05, 0.015, 0.9, 0.85, 0, 0.2, 10, 0.1),
    "migration": Process(MIGRATION_KNOTS, (), 0.0013, 0.0007, 0.0003, 0.7, 0.95, 0, 0.4, 15, 0.02),
}


class Errors(NamedTuple):
    """Forecasts of one horizon."""

    error: np.ndarray
    spread: np.ndarray
    is_known: np.ndarray
    volatility: np.ndarray


@dataclass
class Nation:
    """One nation's tables, as arrays."""

    deaths: Block
    births: Block
    moves: Block

    @classmethod
    def read(cls, folder):
        """Read the three files, from FIRST_YEAR on."""
        frames = [pd.read_csv(folder / f"{n}.csv") for n in ("deaths", "population", "fertility")]
        deaths, people, rates = (frame[frame["year"] >= FIRST_YEAR] for frame in frames)
        table = demography.mortality_table(deaths, open_age="auto")
        deaths = Block.of(table.cells, ["deaths", "exposure"])
        pyramids = Block.of(demography.population_table(people).cells, ["population"])
        rates = demography.fertility_table(rates).cells
        women = pyramids["population"][:1].mean(axis=1) @ pyramids.holds
        shape = np.log(crude(deaths, FIRST_YEAR) @ deaths.holds)
        moves = migration.residuals(pyramids, deaths, shape, [])
        moves = moves.without(migration.one_off_periods(moves))
        return cls(deaths, fertility.fertility_block(rates, women), moves)


def crude(block, since, events="deaths"):
    """The rates by population and class, over all the years `since`."""
    kept = block.years >= since
    return block[events][:, kept].sum(axis=1) / block["exposure"][:, kept].sum(axis=1).clip(1)


def patterns(nations):
    """The means over the nations, with no trend yet and the processes at their starting values."""
    logs = np.mean(
        [np.log(crude(each.deaths, 2000) @ each.deaths.holds) for each in nations], axis=0
    )
    standard = {"age": [*STANDARD_AGES, 110]}
    for sex, own in zip(("female", "male"), logs, strict=True):
        # Too few reach 110 to tell; there the rate is put at the plateau of about 0.8.
        standard[sex] = [*own[list(STANDARD_AGES)], np.log(0.8)]
    recent = [crude(each.births, 2005, "births")[0] @ each.births.holds for each in nations]
    births = np.log(fertility.around_knots(np.mean(recent, axis=0), FERTILITY_KNOTS))
    flat = np.zeros(len(MORTALITY_KNOTS)), births, np.zeros(len(MIGRATION_KNOTS))
    bare = constants.Constants(standard, *flat, **STARTS)
    seen = observations(nations, bare)
    later = slice(FIRST_ORIGIN - FIRST_YEAR, None)
    slopes, means = [], []
    for series in range(len(nations)):
        values, chance, design = one_series(seen["mortality"], series, later)
        years = np.arange(len(values))
        lines = [
            np.polyfit(years, own, 1, w=variance < UNSEEN)
            for own, variance in zip(values.T, chance.T, strict=True)
        ]
        slopes.append(np.linalg.solve(design, np.array(lines)[:, 0]))
        values, chance, design = one_series(seen["migration"], series, later)
        means.append(np.linalg.solve(design, np.average(values, 0, chance < UNSEEN)))
    return replace(bare, improvement=np.mean(slopes, axis=0), arrivals=np.median(means, axis=0))


def one_series(seen, series, years):
    """The observations of one nation."""
    return seen.values[years, series], seen.chance[years, series], seen.design[series]


def observations(nations, known):
    """For each process, all the nations' series on one calendar."""
    found = {name: [] for name in FREE}
    for each in nations:
        departures = mortality.mortality_evidence(each.deaths, known).departures
        found["mortality"].append((each.deaths, departures["all"]))
        found["gaps"].append((each.deaths, departures["sex"]))
        found["fertility"].append(
            (each.births, fertility.fertility_evidence(each.births, known).common)
        )
        found["migration"].append(
            (each.moves, migration.migration_evidence(each.moves, known).common)
        )
    return {name: side_by_side(parts) for name, parts in found.items()}


def side_by_side(parts):
    """Join series that cover different years."""
    values, chance, designs = [], [], []
    for block, seen in parts:
        margins = [(block.years[0] - FIRST_YEAR, LAST_YEAR - block.last_year), (0, 0), (0, 0)]
        values.append(np.pad(seen.values, margins))
        chance.append(np.pad(seen.chance, margins, constant_values=UNSEEN))
        designs += [seen.design] * seen.values.shape[1]
    return Observations(np.hstack(values), np.hstack(chance), np.array(designs))


def with_shape(process, seen):
    """Take the sizes and the correlations of the knots from the changes over ten years."""
    chance = seen.chance[10:] + seen.chance[:-10]
    is_known = chance < 0.01
    changes = np.where(is_known, seen.values[10:] - seen.values[:-10], 0)
    pairs = np.einsum("ysi,ysj->ij", 1.0 * is_known, 1.0 * is_known)
    covariance = np.einsum("ysi,ysj->ij", changes, changes) / pairs
    beyond_chance = np.diag(covariance) - np.average(chance, (0, 1), is_known)
    sizes = np.sqrt(np.maximum(beyond_chance, beyond_chance.max() / 25))

    def shaped(point):
        common, reach = float(expit(point[0])), float(np.exp(point[1]))
        return replace(process, sizes=sizes / sizes.mean(), common=common, reach=reach)

    def misfit(point):
        gaps = shaped(point).likeness - covariance / sizes.mean() ** 2
        return (np.triu(gaps, 1) ** 2).sum() + 1e-3 * point[0] ** 2

    return shaped(minimize(misfit, [0, 2.5]).x)


def importance(name, known, age=0):
    """What each band counts for: in life expectancy at an age, in births, or in people."""
    process = getattr(known, name)
    if name == "fertility":
        weights = np.exp(known.births)
    elif name == "migration":
        weights = process.basis(AGES[:90]).sum(axis=1)
    else:
        rates = np.exp(np.interp(AGES, known.standard["age"], known.standard["female"]))
        alive = np.exp(-np.cumsum(rates))
        weights = process.basis(AGES) @ (rates * np.cumsum(alive[::-1])[::-1] * (age <= AGES))
    return weights / weights.sum()


def errors(process, seen, weights, is_cumulative):
    """Yield each horizon's errors, with the standard deviations that were forecast for them.

    They are by origin, series and outcome: each band, and last their weighted mean. Migration is
    judged by its sum over the years, which is what reaches the pyramid.
    """
    first, size = FIRST_ORIGIN - 1 - FIRST_YEAR, len(weights)
    beliefs = list(follow(process, seen))[first:]
    mean, covariance, volatility, _ = (np.array(each) for each in zip(*beliefs, strict=True))
    outcomes = np.vstack([np.eye(size), weights])
    view = outcomes @ seen.design @ np.eye(size, 2 * size)
    values, chance = seen.values[first:] @ outcomes.T, seen.chance[first:] @ outcomes.T**2
    passing = np.einsum("soi,ij,soj->so", *(view[..., :size], process.likeness, view[..., :size]))
    power, (response, shocks, truth, luck) = np.eye(2 * size), [0] * 4
    for horizon in range(1, HORIZONS[-1] + 1):
        response = is_cumulative * response + view @ power
        shocks = shocks + ((response @ process.changes) * response).sum(axis=-1)
        power = power @ process.transition
        later = [(0, horizon), (0, 0), (0, 0)]
        truth = is_cumulative * truth + np.pad(values[horizon:], later)
        luck = is_cumulative * luck + np.pad(chance[horizon:], later, constant_values=UNSEEN)
        if horizon not in HORIZONS:
            continue
        reach, years = response @ process.transition, horizon if is_cumulative else 1
        variance = ((reach @ covariance) * reach).sum(axis=-1)
        variance += volatility[..., None] ** 2 * (shocks + years * process.noise**2 * passing)
        spread = np.sqrt(variance + luck)
        yield Errors(truth - (reach @ mean[..., None])[..., 0], spread, luck < 1, volatility)


def score(process, seen, weights, is_cumulative):
    """The mean log score over the horizons, in which the bands count as much as their mean."""
    total = 0
    for each in errors(process, seen, weights, is_cumulative):
        z = each.error / each.spread
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        ranked = each.spread * (z * (2 * ndtr(z) - 1) + 2 * density - np.pi**-0.5)
        total += np.log(np.average(ranked, weights=np.append(weights, 1) * each.is_known))
    # The usual volatility is 1 by definition, so that it suits a series that is too short to tell.
    return total / len(HORIZONS) + np.log(each.volatility).mean() ** 2 / 10


def cautious(process, seen, weightings, is_cumulative):
    """Widen the bands of each weighted mean until those of 80% and 95% held, from six years on.

    Twelve nations tell the width that others need only roughly, so one standard error is added.
    """
    count = seen.values.shape[1]
    resamples, limits_seen = np.random.default_rng(0).integers(count, size=(200, count)), []
    for weights in weightings:
        for each in list(errors(process, seen, weights, is_cumulative))[NEAR:]:
            misses = np.where(each.is_known, abs(each.error / each.spread), np.nan)[..., -1]
            spread = np.std([np.nanquantile(misses[:, own], LEVELS) for own in resamples], axis=0)
            limits_seen.append((np.nanquantile(misses, LEVELS), spread))
    widths, doubts = np.swapaxes(limits_seen, 0, 1)
    needed = widths.max(axis=0) + doubts.mean(axis=0)
    normal = ndtri((np.arange(400) + 0.5) / 400)

    def limits(unrest):
        return np.quantile(abs(np.outer(normal, np.exp(unrest * normal))), LEVELS)

    # The tails are made as heavy as they were, and never lighter than a Student's t of about 8.
    unrest = min(np.arange(0.25, 0.8, 0.05), key=lambda each: np.ptp(needed / limits(each)))
    return replace(process, caution=float(max(needed / limits(unrest))), unrest=float(unrest))


def learn_process(name, start, seen, weights):
    """Minimise the score over the free constants."""

    def process(point):
        pairs = zip(FREE[name], point, strict=True)
        return replace(start, **{n: float((expit if n in SHARES else np.exp)(x)) for n, x in pairs})

    def loss(point):
        # A faint pull to the starting values settles what the score cannot tell.
        pull = 1e-4 * ((point - centre) ** 2).sum()
        return score(process(point), seen, weights, name == "migration") + pull

    centre, point = (
        np.array([(logit if n in SHARES else np.log)(getattr(each, n)) for n in FREE[name]])
        for each in (STARTS[name], start)
    )
    best = minimize(loss, point, method="BFGS", options={"gtol": 1e-3}).x
    return process(best)


def learn(nations, start=None):
    """All the constants. A `start` only shortens the search."""
    known = patterns(nations)
    for name, seen in observations(nations, known).items():
        process = with_shape(getattr(start or known, name), seen)
        process = learn_process(name, process, seen, importance(name, known))
        weightings = [importance(name, known, age) for age in (0, 65)]
        process = cautious(process, seen, weightings, name == "migration")
        known = replace(known, **{name: process})
    return known


def rounded(value):
    """Three digits are more than the data can tell."""
    if isinstance(value, dict):
        return {name: rounded(each) for name, each in value.items()}
    return [rounded(each) for each in value] if np.ndim(value) else float(f"{value:.3g}")


def left_out_scores(folders, nations, scorer):
    """Score each nation with constants from all the others."""
    tool, tables = runpy.run_path(str(scorer)), []
    for folder in folders:
        others = [nation for name, nation in nations.items() if name != folder]
        with mock.patch.object(constants, "learnt", return_value=learn(others, constants.learnt())):
            table, failures = tool["hindcast"]([folder], tool["default"])
        print(folder.name, *failures, flush=True)
        tables.append(table)
    return sum(tables) / len(tables)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--score", type=Path, metavar="SCORER")
    given = parser.parse_args()
    warnings.simplefilter("ignore", demography.DataWarning)
    folders = sorted(each for each in given.folder.iterdir() if each.is_dir())
    nations = {folder: Nation.read(folder) for folder in folders}
    with one_thread():
        if given.score:
            print(left_out_scores(folders, nations, given.score).round(3).to_string())
        else:
            found = rounded(asdict(learn(list(nations.values()))))
            lines = (f'"{name}": {json.dumps(value)}' for name, value in found.items())
            constants.PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
