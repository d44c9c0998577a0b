"""Which moves, or which misreadings, the user's covariates and constraints apply to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from lexisfit.demography import InputError, Remedy
from lexisfit.demography.multistate.states import Edge, parse_edge
from lexisfit.demography.tables.labels import listing

from .observations import Observations
from .parameters import Effect
from .phases import Phases
from .specification import Intensity

Scope = Iterable[Edge] | None
Covariates = str | Mapping[str, Scope] | Iterable[str | tuple[str, Scope]]


def intensity_effects(covariates: Covariates, shared: Covariates, phases: Phases) -> list[Effect]:
    """The effects on intensities. One on a move is common to all the phases that it leaves."""

    def moves(edges: list[Edge] | None) -> list[tuple[int, ...]]:
        return [phases.positions(edge) for edge in (phases.seen.names if edges is None else edges)]

    own = [(name, move) for name, edges in _scopes(covariates) for move in moves(edges)]
    return own + [(name, sum(moves(edges), ())) for name, edges in _scopes(shared)]


def reading_effects(covariates: Covariates, observations: Observations) -> list[tuple[str, int]]:
    """Each covariate with the position of each misreading that it acts on."""
    pairs, effects = observations.misreadings, []
    for name, edges in _scopes(covariates):
        named = [tuple(map(observations.graph.position, parse_edge(edge))) for edge in edges or ()]
        if not (observations.doubtful.any() and set(named) <= set(pairs)):
            raise InputError(
                f"{name} is to act on a misreading that no row can have. List the pair of states "
                f"in {Remedy('misclassification')}, and leave some rows uncertain."
            )
        effects += [(name, at) for at, pair in enumerate(pairs) if edges is None or pair in named]
    return effects


def equal_groups(
    equal: str | Iterable[str | Sequence[Edge]], phases: Phases, intensities: Sequence[Intensity]
) -> list[tuple[int, ...]]:
    """The groups of moves that have one law. Groups with a move in common are merged."""
    groups: list[set[int]] = []
    for item in [equal] if isinstance(equal, str) else equal:
        edges = item.split(",") if isinstance(item, str) else item
        group = {move for edge in edges for move in phases.positions(edge)}
        if len(group) < 2:
            raise InputError(
                f"The group {item!r} in {Remedy('equal')} needs two moves or more. Write them "
                "together, as 1-2,1-4."
            )
        group = group.union(*(each for each in groups if each & group))
        groups = [*(each for each in groups if not each & group), group]
        forms = [intensities[move] for move in sorted(group)]
        forms = [replace(form, breaks=tuple(form.breaks), until=float("inf")) for form in forms]
        if any(form != forms[0] for form in forms):
            names = listing(phases.graph.names[move] for move in sorted(group))
            raise InputError(f"The moves {names} are to be equal. Give them all the same law.")
    return [tuple(sorted(group)) for group in groups]


def _scopes(covariates: Covariates) -> Iterator[tuple[str, list[Edge] | None]]:
    items = [covariates] if isinstance(covariates, str) else covariates
    for item in items.items() if isinstance(items, Mapping) else items:
        name, edges = (item, None) if isinstance(item, str) else item
        yield name, None if edges is None else [edges] if isinstance(edges, str) else list(edges)
