"""The commands that fit laws and models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .. import console, options
from ..files import Files, reading
from ..model_options import Fitting, Refits, Running, fitting, refuse, running
from ..selection import Selection, selecting
from .rates import report

if TYPE_CHECKING:
    from lexisfit.estimation import Bootstrap, Fit


@reading
@selecting
@running
@fitting
def fit(
    context: typer.Context,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="One name, or several with commas.")
    ],
    files: Files,
    chosen: Selection,
    how: Fitting,
    run: Running,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    cause: options.Cause = None,
    fixed: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a parameter fixed. Repeatable."),
    ] = None,
    quasi: options.Quasi = False,
    refits: Refits = None,
    as_json: options.AsJson = False,
    out: options.Report = None,
) -> None:
    """Fit a law or a model by maximum likelihood, or compare several.

    \b
    Laws: gompertz, makeham, weibull, kannisto, gamma-gompertz, siler, heligman-pollard.
    Models: cbd, m6, m7, lc, apc, rh, rh-hv, plat, plat-full.
    Fertility, from a table of births or rates: gaussian, hadwiger.
    The words laws and models compare all that suit the table.
    Published q or m will do for a table, but give no standard errors.
    """
    from lexisfit import estimation
    from lexisfit.demography import DeathRateTable
    from lexisfit.estimation.laws.families import FERTILITY_CURVES, LAWS
    from lexisfit.estimation.models.comparison import fit_several

    names = _names(model)
    if names[0] in (*LAWS, *FERTILITY_CURVES):
        refuse(
            f"{names[0]} is one curve in age, and these options are for models",
            clip=how.clip or None,
            weights=how.weights,
            link=how.link == "logit",
        )
    if len(names) > 1 or names[0] in FERTILITY_CURVES:
        refuse("Only one law or model of mortality can be bootstrapped", bootstrap=refits)
    if refits is None:
        refuse(
            "Nothing is random without --bootstrap",
            resampling=run.resampling == "residual",
            scheduler=run.scheduler,
        )
    if names[0] in FERTILITY_CURVES:
        refuse(
            "A curve of fertility is for mothers",
            sex=chosen.sex == "male",
            cause=cause,
            fixed=fixed or None,
            amounts=chosen.amounts,
            age_width=chosen.age_width > 1,
            year_width=chosen.year_width > 1,
        )
        births = files.reader.fertility(deaths, exposures, years=chosen.years)
        births = births.select(ages=chosen.ages, group=chosen.group)
        files.done()
        console.note(births.ledger)
        curves = [estimation.fit_fertility(births, name, quasi=quasi) for name in names]
        if out:
            from lexisfit.reports.sections.laws import curves_section

            report(context, out, curves_section(curves), births)
        _print(curves, as_json, None, is_table=len(names) > 1)
        return

    table = chosen.read_counts_or_rates(files, deaths, exposures, cause)
    if len(names) > 1 and isinstance(table, DeathRateTable):
        refuse("The report of a comparison needs counts", out=out)
    arguments = how.arguments() | {"fixed": _values(fixed), "quasi": quasi}
    fits, reasons = fit_several(table, names, strict=model.lower() not in _SETS, **arguments)
    console.note(f"Left out: {name}. {reason}" for name, reason in reasons.items())
    resampled = None
    if refits and fits[0].converged:
        resampled = estimation.bootstrap(
            fits[0], refits, resampling=run.resampling, **run.arguments()
        )
    if out:
        from lexisfit.estimation.calibration.outlook import comparison_of
        from lexisfit.reports.sections.inference import add_bootstrap, comparison_section
        from lexisfit.reports.sections.models import fit_section

        if len(names) > 1:
            section = comparison_section(
                "law" if names[0] in LAWS else "model", comparison_of([fits])
            )
        else:
            section = fit_section(fits[0].title, fits)
        report(context, out, add_bootstrap(section, resampled) if resampled else section, table)
    _print(fits, as_json, resampled, is_table=len(names) > 1)


_SETS = ("laws", "models")


def _values(fixed: list[str] | None) -> dict[str, float]:
    try:
        return {name: float(text) for name, text in options.pairs("--fixed", fixed).items()}
    except ValueError:
        raise typer.BadParameter("--fixed takes a name and a number, as slope=0.1.") from None


def _names(model: str) -> list[str]:
    from lexisfit.demography import InputError
    from lexisfit.demography.tables.labels import choices
    from lexisfit.estimation.laws.families import FERTILITY_CURVES, LAWS
    from lexisfit.estimation.models.specification import COMPARED, MODELS

    if model.lower() in _SETS:
        return list(LAWS if model.lower() == "laws" else COMPARED)
    kinds = [list(LAWS), list(MODELS), list(FERTILITY_CURVES)]
    names = list(dict.fromkeys(name.strip().replace("_", "-") for name in model.lower().split(",")))
    if "li-lee" in names:
        raise InputError("li-lee fits all sexes and groups together. Use lexisfit forecast li-lee.")
    known = [name for kind in kinds for name in kind]
    for name in set(names) - set(known):
        raise InputError(f"Unknown model {name!r}. {choices(name, known)}")
    if not any(set(names) <= set(kind) for kind in kinds):
        raise InputError(
            f"{model} are not fitted to the same cells. Compare only laws, or only models."
        )
    return names


def _print(
    fits: "Sequence[Fit]", as_json: bool, resampled: "Bootstrap | None", *, is_table: bool
) -> None:
    from lexisfit import estimation
    from lexisfit.estimation.inference.cells import NO_ESTIMATE, OVERDISPERSION
    from lexisfit.reports.page.export import to_json

    if is_table:
        comparison = estimation.compare_fits({each.model: each for each in fits}).reset_index()
        console.keep(result=comparison)
    else:
        console.keep(result=fits[0].parameters)
    if resampled:
        console.keep(bootstrap=resampled.intervals())
    if is_table and as_json:
        console.output(to_json([each.to_dict() for each in fits]))
    elif is_table:
        console.output_table(comparison)
    elif as_json:
        extra = {"bootstrap": resampled.to_dict()} if resampled else {}
        console.output(to_json(fits[0].to_dict() | extra))
    else:
        console.output(fits[0].summary(notes=False) + (f"\n\n{resampled}\n" if resampled else "\n"))
    said = (NO_ESTIMATE, OVERDISPERSION) if is_table else NO_ESTIMATE
    console.note(note for each in fits for note in each.notes if not note.startswith(said))
    if not all(each.converged for each in fits):
        raise typer.Exit(console.NOT_CONVERGED)


Regression = Literal["least-squares", "likelihood"]


@reading
@selecting
def limit_age(
    context: typer.Context,
    files: Files,
    chosen: Selection,
    deaths: options.Deaths,
    exposures: options.Exposures = None,
    method: Annotated[
        Regression, typer.Option(help="How each line is fitted. The likelihood takes zero deaths.")
    ] = "least-squares",
    level: options.Level = 0.95,
    out: options.Report = None,
) -> None:
    """Each year's line of log q, the age at which it reaches 1, and the compensation law.

    The ages are by default 50-89.
    """
    from lexisfit import estimation
    from lexisfit.estimation.calibration.result import FIT_AGES
    from lexisfit.estimation.calibration.studies import limit_age_study
    from lexisfit.reports.sections.laws import compensations, limit_age_section

    table = replace(chosen, ages=chosen.ages or FIT_AGES).read(files, deaths, exposures)
    result = estimation.limit_ages(table, method=method, level=level)
    study = limit_age_study(table, method, level)
    console.note(compensations(table, study))
    if out:
        report(context, out, limit_age_section(table, study), table)
    console.output_table(result)
