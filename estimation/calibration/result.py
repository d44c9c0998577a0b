"""The result of a calibration."""

import os
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from lexisfit.demography import DataWarning, InputError, MortalityTable, PopulationModel
from lexisfit.demography.population.model import Key
from lexisfit.demography.runtime.replicates import run_each
from lexisfit.demography.tables.cells import POPULATION, Span
from lexisfit.demography.tables.labels import ALL

from ..graduation.tables import Method, graduate
from ..models.fitting import fit_model
from ..models.li_lee import LI_LEE, fit_li_lee
from ..models.result import AgePeriodCohortFit
from ..models.specification import AgePeriodCohort
from ..population.baseline import latest_year
from ..population.observed import step_hazards, vital_rates
from ..rates.life_tables import complete_schedules, life_tables
from ..saving import write_files
from . import storage
from .contents import Contents

FIT_AGES = (50, 89)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Contents):
    """Everything that `calibrate` estimated, with the data and options behind it.

    Its attributes are those of `Contents`. Two calibrations are equal if they would be saved alike.
    """

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return all(fit.converged for fit in self.fits)

    def life_tables(self) -> pd.DataFrame:
        """The period life tables. What they would warn about is in `notes`."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            ax, open_rule = self.options["ax"], self.options["open_rule"]
            table = complete_schedules(self.mortality, open_rule)
            return life_tables(table, ax=ax, open_rule=open_rule)

    def model(
        self, *, migration: bool = False, graduation: Method | None = None
    ) -> PopulationModel:
        """The latest pyramid, with the latest rates held constant.

        The population is closed unless `migration` is set. With a method of `graduate`, the death
        rates are the graduated ones of all causes together.
        """
        baseline = self._baseline
        if baseline is None:
            raise InputError(f"This calibration cannot be projected. {self.omitted['projection']}")
        if migration and self.migration is None:
            raise InputError(f"This calibration has no migration. {self.omitted['migration']}")
        keys = list(product(baseline.pyramid.groups, baseline.pyramid.sexes))
        deaths: dict[Key, Any] = {key: {} for key in keys}
        if graduation is None:
            hazards = step_hazards(baseline.death_rates, [*POPULATION, "cause"])
            for (group, sex, cause), hazard in hazards.items():
                deaths[group, sex][cause] = hazard
        else:
            table = self._like_pyramid(self.mortality.all_causes())
            smooth = graduate(table.select(years=latest_year(table)), graduation)
            deaths = {(group, sex): smooth.hazard(sex=sex, group=group) for group, sex in keys}
        moving = self.migration if migration else None
        rates = vital_rates(keys, deaths, baseline.birth_rates, moving, baseline.female_share)
        return PopulationModel(baseline.pyramid, rates, female_share=baseline.female_share)

    @property
    def fit_ages(self) -> Span:
        """The ages to which models are fitted."""
        return tuple(self.options["ages"] or FIT_AGES)  # type: ignore[return-value]

    def fit_models(
        self,
        model: str | AgePeriodCohort,
        *,
        ages: Span | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
        **options: Any,
    ) -> list[AgePeriodCohortFit]:
        """Fit a model to each sex and group, as `forecast_population` needs them.

        Sexes or groups that the pyramid does not tell apart are added together. The `ages` are by
        default those of the calibration. `jobs` and `scheduler` are as for `calibrate`, and the
        other options are those of `fit_model`. The model may also be `li-lee`, as in `fit_li_lee`.
        """
        table = self.mortality.all_causes().select(ages=self.fit_ages if ages is None else ages)
        fit, parts = partial(fit_model, model=model, **options), self._like_pyramid(table)
        if model == LI_LEE.name:
            return fit_li_lee(parts, **options)
        return run_each(fit, parts.populations(), jobs=jobs, scheduler=scheduler)

    def _like_pyramid(self, table: MortalityTable) -> MortalityTable:
        if self.population is not None:
            table = table.pool("sex") if self.population.sexes == ["total"] else table
            table = table.pool("group") if self.population.groups == [ALL] else table
        return table

    def to_json(self) -> str:
        """Give the text that `save` writes."""
        return storage.encode(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this calibration as JSON. The file appears whole or not at all."""
        write_files({path: self.to_json()})

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Calibration":
        """Read a calibration that `save` or `lexisfit calibrate` wrote."""
        return Calibration(**vars(storage.load(path)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self.to_json() == other.to_json()

    def __repr__(self) -> str:
        lines = [f"  {name}: {text}" for name, text in self.origins.items()]
        lines += [f"  No {name}. {reason}" for name, reason in self.omitted.items()]
        return "\n".join(["Calibration", *lines])
