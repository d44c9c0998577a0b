"""The groups of options for fitting models, forecasting them, and running replicates."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from . import console, options

if TYPE_CHECKING:
    from lexisfit.estimation import AgePeriodCohortFit

MODELS = "cbd, m6, m7, lc, apc, rh, rh-hv, plat or plat-full"


JumpOff = Literal["fitted", "observed"]
Tail = Literal["linear", "kannisto", "constant"]
Resampling = Literal["semiparametric", "residual"]
Refits = Annotated[
    int | None, typer.Option("--bootstrap", min=2, metavar="N", help="Bootstrap, with N refits.")
]


@dataclass
class Fitting:
    """How an age-period-cohort model is fitted."""

    link: Annotated[
        options.Link | None, typer.Option(help="By default logit for cbd, m6 and m7, else log.")
    ] = None
    clip: Annotated[
        int, typer.Option(min=0, metavar="N", help="Omit the first and the last N cohorts.")
    ] = 0
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A weight for some years, ages or cells.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The arguments of `fit_model`."""
        from lexisfit.datasets.lists.weights import read_weights

        weights = self.weights and read_weights(self.weights)
        return {"link": self.link, "clip": self.clip, "weights": weights}


@dataclass
class Future:
    """How a model is carried forward."""

    jump_off: Annotated[JumpOff, typer.Option(help="The rates to start from.")] = "fitted"
    tail: Annotated[Tail, typer.Option(help="The rule above the ages fitted.")] = "linear"
    cohort_order: Annotated[
        str | None, typer.Option(metavar="P,D,Q", help="The ARIMA order of the cohort effect.")
    ] = None
    fixed_drift: Annotated[
        bool, typer.Option("--fixed-drift", help="Take the estimated drift as known.")
    ] = False

    def arguments(self) -> dict[str, Any]:
        """The arguments of `forecast`."""
        order = self.cohort_order
        if order is not None and not re.fullmatch(r"\d, ?\d, ?\d", order):
            raise typer.BadParameter(f"--cohort-order {order}: write three numbers, as in 1,1,0.")
        return {
            "jump_off": self.jump_off,
            "tail": self.tail,
            "cohort_order": order and tuple(map(int, order.split(","))),
            "fixed_drift": self.fixed_drift,
        }


@dataclass
class Running:
    """How replicates are drawn, and where they run."""

    resampling: Annotated[
        Resampling, typer.Option(help="How the bootstrap resamples the deaths.")
    ] = "semiparametric"
    seed: options.Seed = 0
    jobs: options.Jobs = 1
    scheduler: options.Scheduler = None

    def places(self) -> dict[str, Any]:
        """The arguments of whatever shares out fits."""
        return {"jobs": self.jobs, "scheduler": self.scheduler}

    def arguments(self) -> dict[str, Any]:
        """The arguments of whatever runs replicates."""
        return {"seed": self.seed, **self.places()}


fitting = options.gathering("how", Fitting)
forecasting = options.gathering("future", Future)
running = options.gathering("run", Running)


def refuse(reason: str, *groups: object, **others: object) -> None:
    """Refuse the options that were given, of those that would have no effect."""
    from lexisfit.demography import InputError

    given = [name for group in groups for name in options.changed(group)]
    given += [name for name, item in others.items() if item not in (None, False)]
    if given:
        names = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise InputError(f"{reason}, so leave out {names}.")


def stop_unless_converged(fits: "list[AgePeriodCohortFit]") -> None:
    """Pass on the notes of the fits behind a forecast, and exit if one has failed."""
    from lexisfit.estimation.inference.cells import NO_ESTIMATE, OVERDISPERSION
    from lexisfit.estimation.models.fitting import STEEP_COHORTS

    said = (NO_ESTIMATE, OVERDISPERSION, STEEP_COHORTS)
    console.note(note for each in fits for note in each.notes if not note.startswith(said))
    if wide := [each.dispersion for each in fits if each.overdispersed and not each.quasi]:
        console.note(
            [
                f"Deaths scatter around the fit with up to {max(wide):.1f} times the variance of "
                "chance. A bootstrap allows for that with --resampling residual."
            ]
        )
    if not all(each.converged for each in fits):
        console.tell("Error: a fit did not converge, so there is no forecast.")
        raise typer.Exit(console.NOT_CONVERGED)
