"""What follows from a multi-state fit, as captioned tables for a report or a terminal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lexisfit.demography.tables.cells import records
from lexisfit.estimation import Bootstrap, MultiStateFit
from lexisfit.estimation.multistate.result import UNDERSTATED

from ..page.section import Section
from ..page.words import joined, with_interval

_HEADINGS = {
    "total": "In all",
    "probability": "Chance",
    "mean_time": "Mean time",
    "mean_time_if_reached": "Mean time, of those who do",
}


@dataclass(frozen=True)
class Result:
    """A `table` of estimates and limits. Its first column names the rows of a section's table.

    Attributes:
        name: Its key in JSON, and the name of its CSV file.
        caption: What it shows.
        table: One or two columns of labels, then `estimate`, `lower` and `upper` among others.
        headings: Those of the first column, and of the rest; {} stands for the second label.
    """

    name: str
    caption: str
    table: pd.DataFrame
    headings: tuple[str, str]

    def add_to(self, section: Section) -> None:
        """Show the table, with a column for each second label."""
        rows: dict[str, dict[str, str]] = {}
        first, second = self.table.columns[:2]
        for cell in records(self.table):
            row = rows.setdefault(cell[first], {self.headings[0]: cell[first]})
            heading = _HEADINGS.get(cell[second], self.headings[1].format(cell[second]))
            row[heading] = _shown(cell["estimate"], cell["lower"], cell["upper"])
        section.tables[self.name] = self.table
        section.tabulate(self.caption, rows.values())


class Outlook:
    """The future, from `start` to `end`, of a person with these covariates.

    `draws` are keywords of `MultiStateFit.interval`.
    """

    def __init__(
        self,
        fit: MultiStateFit,
        start: float,
        end: float,
        covariates: Mapping[str, Any],
        **draws: Any,
    ) -> None:
        self.fit, self.span, self.options = fit, (start, end), {"covariates": covariates, **draws}

    def life_expectancy(self) -> Result:
        """The time in each state."""
        table = self.fit.life_expectancy(*self.span, **self.options)
        return self._result("life_expectancy", "Time in each state", table, "In {}")

    def mean_sojourn(self) -> Result:
        """The length of one stay."""
        table = self.fit.mean_sojourn(*self.span, **self.options)
        return self._result("mean_sojourn", "The mean length of one stay", table, "Mean stay")

    def first_passage(self, target: Sequence[str]) -> Result:
        """The chance of reaching any of these states, and the time that it takes."""
        table = self.fit.first_passage(target, *self.span, **self.options)
        return self._result("first_passage", f"Reaching state {' or '.join(target)}", table, "{}")

    def expected_visits(self) -> Result:
        """The entries to each state."""
        table = self.fit.expected_visits(*self.span, **self.options)
        return self._result("expected_visits", "Mean entries to each state", table, "To {}")

    def _result(self, name: str, what: str, table: pd.DataFrame, heading: str) -> Result:
        (start, end), covariates = self.span, self.options["covariates"]
        until = f"to {end:g}" if math.isfinite(end) else "onwards"
        caption = f"{what} from {start:g} {until}{whose(covariates)}, with 95% limits."
        if end > (last := self.fit.panel.time_range[1]):
            caption += f" The fitted laws are continued beyond the last observation, at {last:.4g}."
        if self.fit.rests_on_unidentified(covariates):
            caption += f" {UNDERSTATED}"
        return Result(name, caption, table, ("State at the start", heading))


def bootstrap_limits(refits: Bootstrap) -> Result:
    """The parameters' percentile limits."""
    caption = f"95% limits from {len(refits.draws):,} resamples of the subjects."
    caption += f" Another {refits.failed:,} found no maximum." if refits.failed else ""
    table = refits.intervals().reset_index()
    return Result("bootstrap", caption, table, ("Parameter", "Estimate"))


def profile_limits(fit: MultiStateFit, names: Sequence[str] | None) -> Result:
    """The profile-likelihood limits of these parameters, or of all."""
    table = fit.profile(names).reset_index()
    return Result("profile", "95% profile-likelihood limits.", table, ("Parameter", "Estimate"))


def whose(covariates: Mapping[str, Any]) -> str:
    """Name a person by the covariates, as the end of a phrase."""
    values = [
        f"{name} = {value if isinstance(value, str) else format(value, '.4g')}"
        for name, value in covariates.items()
    ]
    return f" for {joined(values)}" if values else ""


def _shown(estimate: float, lower: float, upper: float) -> str:
    if math.isinf(estimate):
        return "infinite"
    if math.isinf(lower) or math.isinf(upper):
        return f"{estimate:.4g} ({lower:.4g} to {upper:.4g})".replace("inf", "∞")
    return with_interval(estimate, lower, upper, ".2f" if abs(estimate) > 0.995 else ".3g")
