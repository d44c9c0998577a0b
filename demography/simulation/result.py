"""What a simulation gives."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats, percentiles
from ..errors import InputError, Remedy
from ..multistate.states import State
from ..population import outcomes
from ..population.model import PopulationModel
from ..population.outcomes import RETIREMENT_AGE, WORKING_AGE
from ..tables.cells import Span, tidy
from ..tables.display import Displayed
from ..tables.kinds import FertilityTable, MortalityTable, PopulationTable
from ..tables.labels import choices
from .environment import noise_frame
from .lexis import Integers
from .records import Records


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayed):
    """Simulated individuals on each 1 January, and their events, in each replicate.

    Every number is a count of individuals. Multiply by `weight` for the scale of the model.

    Attributes:
        model: What was simulated.
        counts: Individuals by replicate, year, group, sex and year of age, the last being open.
        weight: The people of the model's pyramid that one individual stands for.
        seed: The seed that repeats it.
    """

    model: PopulationModel
    counts: Integers
    weight: float
    seed: int
    _first: PopulationModel
    """The model of the first replicate, which has any cause that the environment adds."""
    _happened: Integers
    _expected: Array | None
    _records: Records | None
    _moments: dict[str, Array] = field(default_factory=dict)
    """Sums and sums of squares of each trait that is a number, by replicate, year and state."""

    @property
    def years(self) -> "pd.Index[int]":
        """The years of the pyramids, from the model's start."""
        return pd.RangeIndex(self.model.start, self.model.start + self.counts.shape[1], name="year")

    @property
    def has_environment(self) -> bool:
        """Whether the rates themselves were random."""
        return self._expected is not None

    @property
    def kept(self) -> list[str]:
        """Which of `tables` and `histories` were kept of the first replicate."""
        if self._records is None:
            return []
        parts = {"tables": self._records.exposure, "histories": self._records.spells}
        return [name for name, part in parts.items() if part is not None]

    def indicators(
        self, *, working_age: int = WORKING_AGE, retirement_age: int = RETIREMENT_AGE
    ) -> pd.DataFrame:
        """The indicators of `Projection` for each `replicate`, numbered from 1."""
        columns = self._indicators(working_age, retirement_age)
        frame = outcomes.unfolded(columns, replicate=self._numbers, year=self.years)
        return frame[[*frame.columns[1:], "replicate"]]

    def bands(
        self,
        *,
        level: float = 0.95,
        working_age: int = WORKING_AGE,
        retirement_age: int = RETIREMENT_AGE,
    ) -> pd.DataFrame:
        """Each indicator's mean over the replicates, with percentiles `_lower` and `_upper`."""
        columns = {}
        for name, values in self._indicators(working_age, retirement_age).items():
            columns[name] = values.mean(axis=0)
            columns[f"{name}_lower"], columns[f"{name}_upper"] = percentiles(values, level)
        return outcomes.unfolded(columns, year=self.years)

    def pyramids(self, *, level: float = 0.95, group: State | None = None) -> pd.DataFrame:
        """The mean pyramids of all groups or of one, with percentiles `lower` and `upper`."""
        counts = floats(
            self.counts.sum(axis=2)
            if group is None
            else self.counts[:, :, self.model.group_position(group)]
        )
        lower, upper = percentiles(counts, level)
        columns = {"population": counts.mean(axis=0), "lower": lower, "upper": upper}
        return outcomes.by_age(columns, year=self.years, sex=self.model.sexes)

    def composition(self, *, ages: Span = (0, None)) -> pd.DataFrame:
        """The groups' shares of `Projection.composition` for each `replicate`."""
        axes = {"replicate": self._numbers, "year": self.years}
        return outcomes.composition(self.model, floats(self.counts), ages, **axes)

    def flows(self) -> pd.DataFrame:
        """The events of `Projection.flows` for each `replicate`."""
        axes = {"replicate": self._numbers, "year": self.years[:-1]}
        return tidy(outcomes.event_frame(self._first, floats(self._happened), **axes))

    def traits(self, *, group: State | None = None, sex: str | None = None) -> pd.DataFrame:
        """The `mean` and `standard_deviation` of `age`, and of each `trait` that is a number.

        They are of those alive on 1 January, for each `replicate`: all, or one group or sex.
        """
        model = self.model
        if not model.trait_names:
            raise InputError("The model has no traits. For ages, see pyramids().")
        if sex is not None and sex not in model.sexes:
            raise InputError(f"The model has no sex {sex!r}. {choices(str(sex), model.sexes)}")
        name = None if group is None else model.groups[model.group_position(group)]
        chosen = np.array([name in (None, key[0]) and sex in (None, key[1]) for key in model.rates])
        people = self.counts.sum(axis=-1).reshape(*self.counts.shape[:2], -1)[..., chosen].sum(-1)
        sums = np.stack([each[:, :, chosen].sum(axis=2) for each in self._moments.values()], -1)
        means, squares = np.moveaxis(sums / np.where(people, people, np.nan)[..., None, None], 2, 0)
        columns = {"mean": means, "standard_deviation": np.sqrt(np.maximum(squares - means**2, 0))}
        axes = {"replicate": self._numbers, "year": self.years, "trait": list(self._moments)}
        return outcomes.unfolded(columns, **axes)

    def noise(self) -> pd.DataFrame:
        """Split the variance of each year's size N, given the environment Y.

        The `environment` gives Var E[N | Y], and `demographic` noise E Var[N | Y]. The `share` is
        the environment's. E[N | Y] is the projection of each replicate's own rates.
        """
        if len(self.counts) < 2:
            raise InputError("A variance needs two replicates or more. Ask for some hundreds.")
        sizes = floats(self.counts.sum(axis=(2, 3, 4)))
        if self._expected is None:
            parts = np.zeros(len(self.years)), sizes.var(axis=0, ddof=1)
        elif np.isnan(self._expected).any():
            raise InputError(
                "Splitting the variance between the environment and chance needs a projection, "
                "which a model with rates by traits lacks. Compare with a run in one fixed "
                "environment."
            )
        else:
            # Both start at the size exactly, which the projection has only to rounding error.
            given = np.column_stack([sizes[:, 0], self._expected[:, 1:]])
            parts = given.var(axis=0, ddof=1), (sizes - given).var(axis=0, ddof=1)
        return noise_frame({"year": self.years}, sizes.mean(axis=0), *parts)

    def mortality(self) -> MortalityTable:
        """The first replicate's deaths by cause and person-years, for the estimators."""
        return self._kept("tables").mortality()

    def fertility(self) -> FertilityTable:
        """The first replicate's births and person-years, by the mother's group and age."""
        return self._kept("tables").fertility()

    def population(self) -> PopulationTable:
        """The first replicate's pyramids."""
        return self._kept("tables").population()

    def histories(self) -> pd.DataFrame:
        """A row for each stay of a person in a group with the same traits, in the first replicate.

        It has the person's `id`, `parent`, `sex` and date of `birth`; the dates `start` and `end`;
        how the stay began (`entry`) and ended (`exit`); the `cause` of a death or the name of a
        swap; and the traits.
        """
        return self._kept("histories").histories()

    def individuals(self, date: float | None = None) -> pd.DataFrame:
        """Those of the first replicate who are alive on a date, by default the last.

        Rows have `id`, `sex`, `group`, exact `age` and the traits, as `Individuals` takes them.
        """
        return self._kept("histories").individuals(self.years[-1] if date is None else date)

    def panel(self, censuses: ArrayLike) -> pd.DataFrame:
        """What censuses on these dates, and registers of deaths, would see of the first replicate.

        Rows have `id`, the age `time`, the `state`, `sex` and `date`. A state is a group, `dead` at
        an exact time, or "?" for someone who was alive on emigrating or at the horizon.
        """
        return self._kept("histories").panel(np.atleast_1d(floats(censuses)))

    def _kept(self, option: str) -> Records:
        if self._records is None or option not in self.kept:
            raise InputError(
                f"The simulation did not keep these. Run it with {Remedy(option, True)}."
            )
        return self._records

    def _indicators(self, working_age: int, retirement_age: int) -> dict[str, Array]:
        counts = floats(self.counts.sum(axis=(2, 3), keepdims=True))
        happened = floats(self._happened)
        return outcomes.indicators(self._first, counts, happened, working_age, retirement_age)

    @property
    def _numbers(self) -> range:
        return range(1, len(self.counts) + 1)

    def __repr__(self) -> str:
        first, last = self.counts[:, [0, -1]].sum(axis=(2, 3, 4)).mean(axis=0)
        mean = f", on average over {len(self.counts):,} replicates" if len(self.counts) > 1 else ""
        return (
            f"Simulation from {first:,.0f} individuals in {self.years[0]} to {last:,.0f} in "
            f"{self.years[-1]}{mean}; seed {self.seed}"
        )

    def _preview(self) -> pd.DataFrame:
        return self.indicators().drop(columns="replicate").groupby("year").mean().reset_index()
