"""The commands on a Hawkes process with known parameters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import console, options
from ..model_options import refuse

if TYPE_CHECKING:
    from lexisfit.demography import HawkesProcess

KERNELS = "exponential, erlang, exponentials or power-law"
Horizon = Annotated[float, typer.Option(metavar="T", help="The length of time.")]
Number = float | None


def _number(help: str) -> Any:
    return typer.Option(metavar="X", help=help)


@dataclass
class Known:
    """The parameters of a process."""

    baseline: Annotated[float, _number("Events per unit of time that nothing excites.")]
    branching: Annotated[
        list[float], _number("An event's mean children. One for each exponential.")
    ]
    kernel: Annotated[str, typer.Option(metavar="NAME", help=f"{KERNELS}.")] = "exponential"
    decay: Annotated[list[float] | None, _number("How fast excitation fades. One for each.")] = None
    scale: Annotated[Number, _number("For a power law: the age from which it falls.")] = None
    exponent: Annotated[Number, _number("For a power law: it falls as age^-X.")] = None
    shock_rate: Annotated[Number, _number("External shocks per unit of time.")] = None
    shock_branching: Annotated[Number, _number("A shock's mean children.")] = None
    shock_decay: Annotated[Number, _number("How fast a shock's excitation fades.")] = None

    def process(self) -> "HawkesProcess":
        """Build it."""
        from lexisfit.demography import HawkesKernel, HawkesProcess, InputError, Shocks
        from lexisfit.estimation.hawkes.families import family

        kind, decays = family(self.kernel), self.decay or []
        values = [*self.branching, *decays]
        if kind.name == "power-law":
            refuse("A power law takes --scale and --exponent", decay=self.decay)
            values += [each for each in (self.scale, self.exponent) if each is not None]
        else:
            refuse("This kernel takes --decay", scale=self.scale, exponent=self.exponent)
        if kind.name == "exponentials":
            kernel = HawkesKernel.exponentials(self.branching, decays)
        elif len(values) == len(kind.names) and len(self.branching) == 1:
            kernel = kind.kernel(*values)
        else:
            needs = (
                " and ".join(f"one --{name}" for name in kind.names)
                or "no kernel but --branching 0"
            )
            raise InputError(f"For the kernel {kind.name}, give {needs}.")
        given: list[Any] = [self.shock_branching, self.shock_decay, self.shock_rate]
        if 0 < given.count(None) < 3:
            raise InputError(
                "Shocks need all of --shock-rate, --shock-branching and --shock-decay."
            )
        shocks = (
            None if None in given else Shocks(HawkesKernel.exponential(*given[:2]), rate=given[2])
        )
        return HawkesProcess(self.baseline, kernel, shocks=shocks)


knowing = options.gathering("known", Known)


@knowing
def moments(
    context: typer.Context,
    known: Known,
    horizon: Horizon,
    up_to: Annotated[
        int | None, typer.Option(min=0, max=10**7, metavar="K", help="List the counts from 0 to K.")
    ] = None,
    as_json: options.AsJson = False,
    out: options.Report = None,
) -> None:
    """The exact moments and distribution of the count, from no past events."""
    from lexisfit.demography.hawkes.summary import CountSummary
    from lexisfit.reports.page.export import to_json

    process = known.process()
    summary = CountSummary.of(process, horizon, up_to)
    if summary.table.empty and not as_json:
        console.tell(repr(summary))
        raise typer.Exit(console.BAD_INPUT)
    if out:
        from lexisfit.reports.sections.hawkes import moments_section

        section = moments_section(process, summary)
        console.report(out, [section], repr(process.kernel), (), options.given(context))
    if as_json:
        console.keep(result=summary.table)
        console.output(to_json(summary.to_dict()))
    else:
        console.output_table(summary.table)
        console.tell(repr(summary))


@knowing
def simulate(
    context: typer.Context,
    known: Known,
    horizon: Horizon,
    replicates: Annotated[int, typer.Option(min=1, metavar="N", help="Independent paths.")] = 1,
    seed: options.Seed = 0,
    out: options.Report = None,
) -> None:
    """Simulate events exactly, each with its parent and generation."""
    if not horizon > 0:
        raise typer.BadParameter("--horizon must be above 0.")
    process = known.process()
    paths = process.simulate(horizon, replicates=replicates, seed=seed)
    if out:
        from lexisfit.reports.sections.hawkes import paths_section

        section = paths_section(process, paths)
        console.report(out, [section], repr(process.kernel), (), options.given(context))
    console.output_table(paths.events.drop(columns="mark"))
    console.tell(repr(paths))
