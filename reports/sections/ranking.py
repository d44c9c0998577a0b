"""The overview that takes the place of a figure for each group, when there are many."""

from collections.abc import Iterable

from lexisfit.demography.tables.labels import at_the_ends, in_natural_order
from lexisfit.estimation import Backtest, Hindcast
from lexisfit.estimation.population.backtest import relative_errors

from ..page.section import Section
from ..page.words import number


def are_many(groups: Iterable[str]) -> bool:
    """Whether there are too many groups to show each in detail."""
    return len(at_the_ends(everyone := set(groups))) < len(everyone)


def rank_by_error(section: Section, test: Backtest) -> list[str]:
    """Rank many groups by their error. Give those to draw: the worst, or all if they are few."""
    cells, groups = test.cells, in_natural_order(test.cells["group"])
    if not are_many(groups):
        return groups
    errors = relative_errors(cells).abs().groupby(cells["group"]).mean()
    totals = cells.groupby("group")[["observed", "simulated"]].sum()
    columns = {
        "Historical": totals["observed"].map(number),
        "Simulated": totals["simulated"].map(number),
    }
    if isinstance(test, Hindcast):
        is_held = cells["observed"].between(cells["lower"], cells["upper"])
        columns["Classes in the band"] = is_held.groupby(cells["group"]).mean().map("{:.0%}".format)
    columns["Error"] = errors.map(lambda error: number(error, ".2%"))
    section.rank(
        f"The groups by their mean absolute error over the age classes, with their people in "
        f"{test.end}.",
        (
            (errors[group], {"Group": group} | {name: own[group] for name, own in columns.items()})
            for group in groups
        ),
    )
    worst = str(errors.fillna(0).idxmax())
    section.findings.append(
        f"Of the {len(groups)} groups, {worst} is missed by most: {number(errors[worst], '.1%')}."
    )
    return [worst]
