"""Tables of parameters, bootstraps, and comparisons of fits."""

import math
from collections.abc import Callable

from lexisfit.demography import Remedy
from lexisfit.demography.tables.labels import population_label
from lexisfit.estimation import Bootstrap, Fit, MortalityFit
from lexisfit.estimation.calibration.outlook import Comparison

from ..figures.drawing import title_of
from ..figures.laws import residual_lines
from ..figures.models import MAP_CAPTION, residual_maps
from ..page.section import Section
from ..page.words import joined, number


def comparison_section(kind: str, study: Comparison) -> Section:
    """Several fits of a `kind`, law or model, to the same cells, for each of some populations."""
    section = Section(f"{kind.title()}s compared", tables=dict(study.tables))
    if not (populations := list(study.results.values())):
        return section.leave_out(study.omitted["comparison"])
    first, has_years = populations[0][0], kind == "model"
    section.say(
        f"Each {kind} is fitted to the same cells, from age {first.cells['age'].min()}, with "
        f"{'binomial' if first.link == 'logit' else 'Poisson'} deaths. The lower the BIC, the "
        "better it trades fit against parameters. A dispersion far above 1 shows a missed pattern."
    )
    if has_years:
        section.say(
            "The best fit need not give the best forecast: "
            f"{Remedy('window', function='score_forecasts')} tests that."
        )
    rows = []
    winners: dict[str, list[str]] = {}
    for fits in populations:
        ranked = sorted((fit for fit in fits if fit.converged), key=lambda fit: fit.bic)
        rows += [_row(fit, fit.bic - ranked[0].bic) for fit in ranked]
        rows += [_row(fit, float("nan")) for fit in fits if not fit.converged]
        for fit in ranked[:1]:
            winners.setdefault(fit.title, []).append(population_label(fit.group, fit.sex))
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
    if clip := study.options.get("clip"):
        section.say(f"The first and the last {clip} cohorts are left out, as they have few cells.")
    return section.leave_out(*study.omitted.values(), preface="")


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
