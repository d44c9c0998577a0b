"""Tables of parameters, bootstraps, and comparisons of fits."""

import math
import warnings
from collections.abc import Callable, Sequence

import pandas as pd

from lexisfit import estimation
from lexisfit.demography import ConvergenceWarning, InputError, MortalityTable, Remedy
from lexisfit.demography.tables.cells import tidy
from lexisfit.demography.tables.labels import population_label
from lexisfit.estimation import AgePeriodCohortFit, Bootstrap, Fit, MortalityFit
from lexisfit.estimation.inference.cells import is_single
from lexisfit.estimation.laws.families import LAWS
from lexisfit.estimation.models.comparison import fit_several
from lexisfit.estimation.models.specification import MODELS

from ..figures.drawing import title_of
from ..figures.laws import residual_lines
from ..figures.models import MAP_CAPTION, residual_maps
from ..page.section import Section
from ..page.words import joined, number

_LAWS, _MODELS = "Laws compared", "Models compared"
_CLIP = 3


def compare_laws(parts: Sequence[MortalityTable]) -> Section:
    """Fit the laws that suit each population's last period, and compare them."""
    latest = [part.select(years=part.periods[-1][0]) for part in parts]
    names = [
        name
        for name, law in LAWS.items()
        if not law.from_birth or latest[0].cells["age"].min() == 0
    ]
    return _compare(_LAWS, latest, names, 0)


def compare_models(parts: Sequence[MortalityTable]) -> Section:
    """Fit the age-period-cohort models to each population, and compare them."""
    if len(parts[0].periods) < 2 * _CLIP:
        reason = f"Not included. It needs {2 * _CLIP} periods or more."
        return Section(_MODELS).say(reason, "missing")
    if all(is_single(part.cells) for part in parts):
        return _compare(_MODELS, parts, [name for name in MODELS if name != "plat-full"], _CLIP)
    section = _compare(_MODELS, parts, ["cbd", "lc"], 0)
    return section.say("The models with cohort effects need single ages and years.", "missing")


def _compare(title: str, parts: Sequence[MortalityTable], names: list[str], clip: int) -> Section:
    try:
        # The table says which fits did not converge.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            results = [fit_several(part, names, clip=clip) for part in parts]
    except InputError as error:
        return Section(title).say(f"Not included. {error}", "missing")
    section = comparison_section([fits for fits, _ in results])
    if clip:
        section.say(f"The first and the last {clip} cohorts are left out, as they have few cells.")
    for reason in dict.fromkeys(each for _, reasons in results for each in reasons.values()):
        section.say(reason, "missing")
    return section


def comparison_section(populations: Sequence[Sequence[MortalityFit]]) -> Section:
    """Several fits to the same cells, for each of some populations."""
    first = populations[0][0]
    has_years = isinstance(first, AgePeriodCohortFit)
    section = Section(_MODELS if has_years else _LAWS)
    cells, kind = first._cells, "model" if has_years else "law"
    section.say(
        f"Each {kind} is fitted to the same cells, from age {cells['age'].min()}, with "
        f"{'binomial' if first.link == 'logit' else 'Poisson'} deaths. The lower the BIC, the "
        "better it trades fit against parameters. A dispersion far above 1 shows a missed pattern."
        + " The best fit need not give the best forecast: "
        f"{Remedy('window', function='score_forecasts')} tests that, in a forecast." * has_years
    )
    rows, frames = [], []
    winners: dict[str, list[str]] = {}
    for fits in populations:
        who = fits[0].sex, fits[0].group
        frame = estimation.compare_fits({fit.model: fit for fit in fits}).reset_index()
        frames.append(frame.assign(sex=who[0], group=who[1]))
        ranked = sorted((fit for fit in fits if fit.converged), key=lambda fit: fit.bic)
        rows += [_row(fit, fit.bic - ranked[0].bic) for fit in ranked]
        rows += [_row(fit, float("nan")) for fit in fits if not fit.converged]
        for fit in ranked[:1]:
            winners.setdefault(fit.title, []).append(population_label(fit.group, fit.sex))
    section.tables[f"{kind}_comparison"] = tidy(pd.concat(frames))
    section.tabulate(f"The {kind}s, the best first.", rows, labels=2)
    if winners and len(populations) <= 2:
        best = joined(f"the {title} for {joined(names)}" for title, names in winners.items())
        section.findings.append(f"Among the {kind}s, the BIC prefers {best}.")
    drawn = [good for fits in populations if (good := [fit for fit in fits if fit.converged])]
    for fits in drawn if has_years else ():
        who_is = population_label(fits[0].group, fits[0].sex)
        maps = residual_maps(fits, [fit.title.removesuffix(" model") for fit in fits])
        section.show(maps, f"Deviance residuals for {who_is}: {MAP_CAPTION}")
    if drawn and not has_years:
        caption = "Deviance residuals. Under the right law, 19 in 20 lie between the dashed lines."
        section.show(residual_lines(drawn), caption)
    return section


def _row(fit: MortalityFit, excess: float) -> dict[str, str]:
    name = fit.title.removesuffix(" law").removesuffix(" model")
    return {
        "Population": title_of(fit.sex, fit.group),
        "Fit": name if fit.converged else f"{name} (did not converge)",
        "Parameters": number(fit.n_parameters),
        "Deviance": number(fit.deviance, ",.1f"),
        "Dispersion": number(fit.dispersion, ".2f"),
        "AIC": number(fit.aic, ",.1f"),
        "BIC above the best": number(excess, ",.1f"),
    }


def add_bootstrap(section: Section, result: Bootstrap) -> Section:
    """Set the bootstrap's standard errors beside those of the likelihood."""
    intervals, name = result.intervals(), f"{result.fit.model}_bootstrap"
    section.tables[name] = intervals.reset_index()
    section.tables[f"{name}_draws"] = result.draws
    ratio = (intervals["std_error"] / result.fit.parameters["std_error"]).median()
    section.findings.append(
        f"A {result.resampling} bootstrap of {len(result.draws):,} refits gives standard errors of "
        f"typically {ratio:.2f} times the likelihood's; {result.failed:,} more refits failed."
    )
    return section.say(f"{section.findings[-1]} Its intervals are in tables/{name}.csv.")


def parameter_rows(fit: Fit, absent: Callable[[str], str]) -> list[dict[str, str]]:
    """`absent` says why a parameter has no interval."""
    return [
        {
            "Parameter": str(name),
            "Estimate": number(row["estimate"], ".5g"),
            "Standard error": number(row["std_error"], ".3g"),
            "95% interval": absent(str(name))
            if math.isnan(row["std_error"])
            else f"{number(row['lower'], '.4g')} to {number(row['upper'], '.4g')}",
        }
        for name, row in fit.parameters.iterrows()
    ]
