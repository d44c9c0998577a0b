"""Write down one replicate as a statistical office would: tables, life histories and panels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, floats
from ..errors import InputError
from ..multistate.states import ALIVE
from ..population import outcomes
from ..population.model import PopulationModel
from ..tables.kinds import FertilityTable, MortalityTable, PopulationTable
from .lexis import Integers

DEAD = "dead"
NOBODY, NO_EVENT = -2, -1
"""A SPELL holds each id less 1, and a listed individual may have the id 0."""
SPELL = ("id", "parent", "state", "birth", "start", "end", "flow")
"""What is kept of a stay in one state. The flow is the one that ended it, or NO_EVENT."""
_EXITS = {"deaths": "death", "emigration": "emigration", "moves": "move"}
_CHANGES = ("move", "swap")


@dataclass(frozen=True)
class Records:
    """Events by year, flow and age; exposure and counts by year, state and age; and SPELLs, with
    the traits during each."""

    model: PopulationModel
    events: Integers
    exposure: Array | None
    counts: Integers
    spells: Array | None
    traits: dict[str, Any] = field(default_factory=dict)

    def mortality(self) -> MortalityTable:
        """See `Simulation.mortality`."""
        causes = np.array([flow.cause for flow in self.model._flows.items])
        parts = [
            self._cells(
                deaths=self._events("deaths", causes == cause), exposure=self.exposure
            ).assign(cause=cause)
            for cause in self.model.causes
        ]
        return MortalityTable(pd.concat(parts))

    def fertility(self) -> FertilityTable:
        """See `Simulation.fertility`."""
        cells = self._cells(births=self._events("births", True), exposure=self.exposure)
        cells = cells[cells["sex"] == "female"]
        fertile = cells.loc[(cells["births"] > 0) & (cells["age_width"] == 1), "age"]
        if fertile.empty:
            raise InputError("No woman gave birth in the simulation, so it has no fertility.")
        cells = cells[cells["age"].between(fertile.min(), fertile.max())]
        return FertilityTable(cells.assign(rate=(cells["births"] / cells["exposure"]).fillna(0)))

    def population(self) -> PopulationTable:
        """See `Simulation.population`."""
        return PopulationTable(self._cells(population=floats(self.counts)))

    def histories(self) -> pd.DataFrame:
        """See `Simulation.histories`."""
        model, spells = self.model, pd.DataFrame(self.spells, columns=list(SPELL))
        spells = spells.sort_values(["id", "start", "end"])
        traits = {name: values[spells.index] for name, values in self.traits.items()}
        spells = spells.reset_index(drop=True)
        ids, parents, states, flows = (
            spells[name].astype(int) for name in ("id", "parent", "state", "flow")
        )
        groups, sexes = np.array(list(model.rates), dtype=object)[states].T
        endings = [
            (_EXITS.get(flow.event, "swap"), flow.cause or "") for flow in model._flows.items
        ]
        exits, causes = np.array([*endings, ("alive", "")], dtype=object)[flows].T
        kinds = [ids.duplicated(), parents != NOBODY, spells["start"] > 0]
        entries = np.select(kinds, [np.roll(exits, 1), "birth", "immigration"], "start")
        return pd.DataFrame(
            {
                "id": ids + 1,
                "parent": (parents + 1).where(parents != NOBODY).astype("Int64"),
                "sex": sexes,
                "group": groups,
                **{name: spells[name] + model.start for name in ("birth", "start", "end")},
                "entry": entries,
                "exit": exits,
                "cause": causes,
                **traits,
            }
        )

    def individuals(self, date: float) -> pd.DataFrame:
        """See `Simulation.individuals`."""
        check_censuses(date, self.model.start, len(self.events))
        seen = _alive(self.histories(), date).reset_index(drop=True)
        return seen.assign(age=date - seen["birth"])[["id", "sex", "group", "age", *self.traits]]

    def panel(self, censuses: Array) -> pd.DataFrame:
        """See `Simulation.panel`."""
        check_censuses(censuses, self.model.start, len(self.events))
        if DEAD in self.model.groups:
            raise InputError(f"A group is named {DEAD!r}, as the dead are. Give it another name.")
        if taken := [name for name in ("time", "state", "date") if name in self.traits]:
            raise InputError(f"A panel has its own column {taken[0]!r}. Rename that trait.")
        stays = self.histories()
        seen = pd.concat(_alive(stays, date).assign(date=date) for date in np.unique(censuses))
        seen = seen.assign(state=seen["group"])
        latest = seen.groupby("id")["date"].max()
        final = stays[~stays["exit"].isin(_CHANGES) & (stays["end"] > stays["id"].map(latest))]
        final = final.assign(
            date=final["end"], state=np.where(final["exit"] == "death", DEAD, ALIVE)
        )
        rows = pd.concat([seen, final]).sort_values(["id", "date"], ignore_index=True)
        rows = rows.assign(time=rows["date"] - rows["birth"])
        return rows[["id", "time", "state", "sex", "date", *self.traits]]

    def _events(self, event: str, chosen: Any) -> Array:
        by_flow = floats(self.events.swapaxes(0, 1)) * np.reshape(chosen, (-1, 1, 1))
        return np.moveaxis(self.model._flows.by_state(by_flow, event), 2, 0)

    def _cells(self, **columns: Any) -> pd.DataFrame:
        model, length = self.model, len(next(iter(columns.values())))
        years = range(model.start, model.start + length)
        cells = outcomes.by_age(columns, year=years, group=model.groups, sex=model.sexes)
        return cells.assign(year_width=1)


def _alive(stays: pd.DataFrame, date: float) -> pd.DataFrame:
    return stays[(stays["start"] <= date) & ((date < stays["end"]) | (stays["exit"] == "alive"))]


def check_censuses(censuses: ArrayLike, start: int, horizon: int) -> None:
    """Refuse dates outside the run."""
    dates = floats(censuses)
    if not (dates.size and start <= dates.min() and dates.max() <= start + horizon):
        raise InputError(f"Give the dates of the censuses, from {start} to {start + horizon}.")
