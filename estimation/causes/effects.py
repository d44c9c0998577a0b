"""Crude and net survival by cause, and the years of life that a reduction would gain."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from lexisfit.demography import DataWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.arrays import Array, concatenated, tail_probability
from lexisfit.demography.life_tables.period import WithinClass, expectancy_jacobian
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import ALL, SEXES, cell_label, choices, listing

from ..inference.intervals import positive_interval
from ..rates.life_tables import OpenRule
from .dependence import Copula, CopulaName, CumulativeHazards
from .schedules import CauseSchedule, cause_schedules

Reductions = Mapping[str, float | Mapping[str, float]]


def cause_survival(
    table: MortalityTable | pd.DataFrame,
    *,
    tau: float = 0,
    copula: CopulaName = "clayton",
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
) -> pd.DataFrame:
    """Set each cause's crude measures beside its net ones, for each period, sex and group.

    Args:
        table: Deaths by cause, and exposure.
        tau: Kendall's tau between the latent lifetimes of any two causes. At 0 they are
            independent. No data can estimate it, so other values are a test of sensitivity.
        copula: `clayton` ties long lifetimes most closely; `frank` ties all alike.
        ax: As for `life_tables`.
        open_rule: As for `life_tables`.

    Returns:
        By age and cause: the crude `rate`; the `net_rate`, with no other cause at work; the
        `incidence`, the chance of dying of it between the first age and the end of the class; and
        the `net_survival` to that end, which is missing in the open group.
    """
    dependence, parts = Copula(copula, tau), []
    for each in _by_cause(table, ax, open_rule):
        hazards, columns = (
            CumulativeHazards(each.rates, each.whole, dependence),
            each.whole.columns(1),
        )
        survival = np.exp(-hazards.net)
        survival[:, -1] = np.nan
        incidence = (each.rates * columns["Lx"]).cumsum(axis=1)
        values = {"net_rate": hazards.net_rates(), "incidence": incidence, "net_survival": survival}
        parts.append(each.by_age_and_cause(0, rate=each.rates, **values))
    return tidy(pd.DataFrame(concatenated(parts)))


def cause_gains(
    table: MortalityTable | pd.DataFrame,
    reduce: Reductions | None = None,
    *,
    age: int | None = None,
    tau: float = 0,
    copula: CopulaName = "clayton",
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
    level: float | None = 0.95,
) -> pd.DataFrame:
    """Find the life expectancy gained by lowering some causes, or by removing each in turn.

    Args:
        table: Deaths by cause, and exposure.
        reduce: The fraction to take off each cause's net rate, all at once: {"cancer": 0.25}. It
            may differ by sex: {"cancer": {"female": 0.25, "male": 0.35}}. 1 removes the cause.
        age: The age of the life expectancy; by default the first.
        level: The confidence level; None for no limits. The others are as for `cause_survival`.

    Returns:
        `ex`, `new_ex`, the `gain`, and its limits `lower` and `upper` for Poisson deaths.

    Examples:
        >>> from lexisfit import datasets, estimation
        >>> table = datasets.load_denmark().causes.select(sex="male", years=1985)
        >>> print(estimation.cause_gains(table).set_index("cause")["gain"]["cancer"].round(1))
        3.3
    """
    dependence, rows, endless = Copula(copula, tau), [], []
    tail_probability(0.95 if level is None else level)
    for each in _by_cause(table, ax, open_rule):
        row, before = each.position(age), each.whole.columns()
        slopes = expectancy_jacobian(before)[row]
        for scenario in [{cause: 1} for cause in each.causes] if reduce is None else [reduce]:
            factors, name = _factors(each, scenario), " + ".join(scenario)
            rates = CumulativeHazards(each.rates, each.whole, dependence).reduced_rates(factors)
            values = np.full(4, np.nan)
            if rates[-1] > 0:
                after = each.life_table(rates)
                gain = after["ex"][row] - before["ex"][row]
                values[:2] = after["ex"][row], gain
                if level is not None and gain > 1e-10:
                    gradient = _gradient(each, dependence, factors, expectancy_jacobian(after)[row])
                    error = np.sqrt(((gradient - slopes) ** 2 * each.variances).sum())
                    values[2:] = positive_interval(gain, error, level)
            else:
                endless.append(f"{name} ({cell_label(each.stratum)})")
            known = {"age": int(each.ages[row]), "cause": name, "ex": before["ex"][row]}
            known |= dict(zip(("new_ex", "gain", "lower", "upper"), values, strict=True))
            rows.append(dict(each.stratum) | known)
    if endless:
        warnings.warn(
            f"No death would be left in the open group without {listing(endless, most=3)}, so "
            f"there is no gain to give. Pool the oldest ages with {Remedy('open_age')}.",
            DataWarning,
            stacklevel=2,
        )
    return tidy(pd.DataFrame(rows))


def matching_reduction(
    table: MortalityTable | pd.DataFrame,
    cause: str | Iterable[str],
    *,
    remove: str | Iterable[str],
    age: int | None = None,
    tau: float = 0,
    copula: CopulaName = "clayton",
    ax: WithinClass = "midpoint",
    open_rule: OpenRule = "constant",
) -> pd.DataFrame:
    """Solve for the reduction of `cause` that gains as much as removing the causes `remove`.

    Either may be several causes. The other arguments are those of `cause_gains`.

    Returns:
        The `target_ex` of the removal; the `highest_ex`, with `cause` removed instead; and the
        `reduction`, a fraction. Where no reduction is enough it is missing, with a warning.
    """
    from scipy.optimize import brentq

    lowered, removed = (
        [names] if isinstance(names, str) else list(names) for names in (cause, remove)
    )
    dependence, rows, short = Copula(copula, tau), [], []

    def shortfall(fraction: float, each: CauseSchedule, target: float) -> float:
        return 1 / target - 1 / expectancy(each, lowered, fraction)

    def expectancy(each: CauseSchedule, causes: list[str], fraction: float) -> float:
        factors = _factors(each, dict.fromkeys(causes, fraction))
        rates = CumulativeHazards(each.rates, each.whole, dependence).reduced_rates(factors)
        return float(each.life_table(rates)["ex"][each.position(age)]) if rates[-1] > 0 else np.inf

    for each in _by_cause(table, ax, open_rule):
        target, highest = expectancy(each, removed, 1), expectancy(each, lowered, 1)
        reduction = np.nan
        if highest < target or np.isinf(target):
            short.append(cell_label(each.stratum) or "this table")
        elif shortfall(0, each, target) >= 0:
            reduction = 0
        else:
            reduction = brentq(shortfall, 0, 1, (each, target), xtol=1e-14)
        values = {"target_ex": target, "highest_ex": highest, "reduction": reduction}
        rows.append(dict(each.stratum) | {"age": int(each.ages[each.position(age)]), **values})
    if short:
        warnings.warn(
            f"No reduction of {' + '.join(lowered)} gains as much as removing "
            f"{' + '.join(removed)}, not even its removal: {listing(short, separator='; ')}.",
            DataWarning,
            stacklevel=2,
        )
    return tidy(pd.DataFrame(rows))


def _by_cause(
    table: MortalityTable | pd.DataFrame, ax: WithinClass, open_rule: OpenRule
) -> list[CauseSchedule]:
    schedules = list(cause_schedules(table, ax, open_rule))
    if len(schedules[0].causes) < 2:
        split = "not split by cause" if schedules[0].causes == [ALL] else "all of one cause"
        raise InputError(
            f"The deaths are {split}. Give a table with a column 'cause', and all causes."
        )
    return schedules


def _factors(each: CauseSchedule, reductions: Reductions) -> Array:
    """What is left of each cause."""
    factors, sex = np.ones(len(each.causes)), each.stratum["sex"]
    if not isinstance(reductions, Mapping) or not reductions:
        raise InputError("Give the reductions as a mapping, such as {'cancer': 0.25}.")
    for cause, given in reductions.items():
        if cause not in each.causes:
            raise InputError(f"There is no cause {cause!r}. {choices(cause, each.causes)}")
        if isinstance(given, Mapping) and (sex not in given or not set(given) <= set(SEXES)):
            raise InputError(
                f"The reduction of {cause} is for {listing(given)}. Give one for {sex}."
            )
        fraction = given[sex] if isinstance(given, Mapping) else given
        if not 0 <= fraction <= 1:
            raise InputError(f"The reduction of {cause} is {fraction:g}. Give a fraction, 0 to 1.")
        factors[each.causes.index(cause)] = 1 - fraction
    return factors


def _gradient(each: CauseSchedule, copula: Copula, factors: Array, slopes: Array) -> Array:
    """The derivative of the new life expectancy in each observed rate, from its `slopes` in m."""
    if copula.tau == 0:
        return np.outer(factors, slopes)
    gradient, ages = np.zeros_like(each.rates), np.arange(len(each.ages))
    base = CumulativeHazards(each.rates, each.whole, copula).reduced_rates(factors)
    for cause, own in enumerate(each.rates):
        steps, moved = 1e-5 * own + 1e-12, np.tile(each.rates, (len(ages), 1, 1))
        moved[ages, cause, ages] += steps
        changes = CumulativeHazards(moved, each.whole, copula).reduced_rates(factors) - base
        gradient[cause] = changes @ slopes / steps
    return gradient
