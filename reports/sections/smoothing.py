"""The section on smoothed rates."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from lexisfit.demography.tables.cells import records
from lexisfit.demography.tables.labels import ALL, period_label, population_label
from lexisfit.estimation import SmoothFit, Smoothing
from lexisfit.estimation.calibration.studies import Study

from ..figures.drawing import title_of
from ..figures.estimates import estimates
from ..figures.models import MAP_CAPTION, curves, residual_maps
from ..page.section import Section
from ..page.words import age_name, capital, joined, number, triple, typeset

_SIGNIFICANCE = 0.01


def smoothing_section(study: Study[Smoothing]) -> Section:
    """The curves beside the data, their tests, and the life expectancy and annuities."""
    smoothing, level = study.results["smoothing"], study.options["level"]
    section = Section("Smoothed rates", tables=dict(study.tables))
    section.say(typeset(smoothing.fits[0].formula), "formula")
    borrowed = f" The standard is {smoothing.standard}." if smoothing.standard else ""
    section.say(
        f"Method: {smoothing.fits[0].title}. m is the death rate per person-year, and deaths are "
        f"Poisson.{borrowed} {' '.join(smoothing.notes)}"
    )
    section.leave_out(
        *(f"There is no fit for {name}. {why}" for name, why in smoothing.left_out.items()),
        preface="",
    )
    groups = section.groups_to_draw(fit.group for fit in smoothing.fits)
    latest = {(fit.group, fit.sex): fit for fit in smoothing.fits if fit.group in groups}
    fits = list(latest.values())
    for first in range(0, len(fits), 2):
        section.show(
            curves(fits[first : first + 2]),
            "Above: observed and smoothed rates in the last period, with 95% intervals. Below: "
            "deviance residuals. Where deaths are many, 19 in 20 should lie between the dashed "
            "lines.",
        )
    if series := [fit for fit in fits if fit.cells["year"].nunique() > 1]:
        maps = residual_maps(series, [title_of(fit.sex, fit.group) for fit in series])
        section.show(maps, f"Deviance residuals: {MAP_CAPTION}")

    rates = _last_period(study.tables["smoothed_rates"], groups)
    period = period_label(
        rates["year"].fillna(0).max(), rates.get("year_width", pd.Series(1)).max()
    )
    if "ratio" in rates:
        ratios = rates.assign(
            estimate=rates["ratio"], lower=rates["ratio_lower"], upper=rates["ratio_upper"]
        )
        section.show(
            estimates({"": ratios}, "Smoothed over standard rate", reference=1),
            f"The ratio to the standard in {period}, with its {level:.0%} band.",
        )
    _add_tests(section, fits)
    tables = _last_period(study.tables["life_tables"], groups)
    _add_values(section, tables, "ex", "Life expectancy", period)
    if "annuity" in rates:
        _add_values(section, rates, "annuity", _annuity_name(study.options), period)
    return section.warn(study.notes)


def _last_period(frame: pd.DataFrame, groups: Sequence[str]) -> pd.DataFrame:
    frame = frame.assign(group=frame.get("group", ALL))
    frame = frame[frame["group"].isin(groups)]
    return frame[~(frame["year"] < frame.groupby(["group", "sex"])["year"].transform("max"))]


def _add_tests(section: Section, fits: Sequence[SmoothFit]) -> None:
    rows, failures = [], []
    for fit in fits:
        chances = fit.tests()["p_value"]
        row = {
            "Population": title_of(fit.sex, fit.group),
            "Parameters": number(fit.n_parameters, ".1f"),
            "Dispersion": number(fit.dispersion, ".2f"),
        }
        rows.append(row | {str(n).capitalize(): number(p, ".3f") for n, p in chances.items()})
        if failed := list(chances.index[chances < _SIGNIFICANCE]):
            failures.append(f"{joined(failed)} for {population_label(fit.group, fit.sex)}")
    section.tabulate(
        "The effective number of parameters, and the p-values of the tests of a graduation. A "
        "small one means that the deviations are too large, or have a pattern that the curve "
        "misses.",
        rows,
    )
    section.findings.append(
        f"The smoothed rates fail these tests at the 1% level: {'; '.join(failures)}."
        if failures
        else "The smoothed rates pass the tests of a graduation at the 1% level."
    )


def _add_values(section: Section, frame: pd.DataFrame, column: str, name: str, period: str) -> None:
    ages = sorted(set(frame["age"]))
    ages = list(dict.fromkeys([ages[0], *(age for age in (40, 65, 80) if age in ages)]))
    rows: dict[str, dict[int, str]] = {}
    for cell in records(frame[frame["age"].isin(ages)]):
        values = (cell[column + end] for end in ("", "_lower", "_upper"))
        who = population_label(cell["group"], cell["sex"])
        rows.setdefault(who, {})[cell["age"]] = triple(values, ".2f")
    section.tabulate(
        f"{name}, on the smoothed rates of {period}, with intervals.",
        (
            {"Population": capital(who), **{f"At {age_name(age)}": t for age, t in own.items()}}
            for who, own in rows.items()
        ),
    )
    age = 65 if 65 in ages and (column == "annuity" or ages[0] > 0) else ages[0]
    if len(rows) <= 2 and all(age in own for own in rows.values()):
        values_of = joined(f"{own[age]} for {who}" for who, own in rows.items())
        section.findings.append(f"{name}, at {age_name(age)} in {period}: {values_of}.")


def _annuity_name(terms: dict[str, Any]) -> str:
    interest, payments = terms["interest"], terms.get("payments", 1)
    parts = [
        {1: "paid yearly", 4: "paid quarterly", 12: "paid monthly"}.get(
            payments, f"paid {payments} times a year"
        )
        + (" in arrears" if terms.get("arrears") else " in advance"),
        f"at {100 * interest:g}%" if isinstance(interest, int | float) else "on the curve given",
    ]
    if terms.get("deferred"):
        parts.insert(1, f"after {terms['deferred']:g} years")
    if terms.get("term") is not None:
        parts.insert(1, f"for {terms['term']:g} years at most")
    return f"The value of an annuity of 1 a year, {' '.join(parts)}"
