"""The result of a calibration."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import pandas as pd

from lexisfit.demography import DataWarning, InputError, MortalityTable, PopulationModel, Remedy
from lexisfit.demography.population.model import Key
from lexisfit.demography.runtime.replicates import run_each
from lexisfit.demography.tables.cells import POPULATION, Span, Years
from lexisfit.demography.tables.display import Displayed
from lexisfit.demography.tables.labels import ALL

from ..forecasts.auto.fitting import fit_forecaster, fit_history
from ..forecasts.auto.forecaster import Forecaster
from ..forecasts.auto.population import REPLICATES, forecast_model
from ..forecasts.population import PopulationForecast
from ..graduation.tables import Method, graduate
from ..models.fitting import fit_model
from ..models.li_lee import LI_LEE, fit_li_lee
from ..models.result import AgePeriodCohortFit
from ..models.specification import AgePeriodCohort
from ..population.baseline import latest_year, with_infants_apart
from ..population.observed import History, step_hazards, vital_rates, without_open_group
from ..rates.life_tables import complete_schedules, life_tables
from ..saving import write_files
from . import storage
from .contents import Contents

FIT_AGES = (50, 89)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Contents, Displayed):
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
        self, *, migration: bool = False, graduation: Method | None = None, forecast: bool = False
    ) -> PopulationModel:
        """The latest pyramid, with the latest rates held constant.

        The population is closed unless `migration` is set. With a method of `graduate`, the death
        rates are the graduated ones of all causes together.

        With `forecast`, the rates of death, birth and migration are the central default forecast
        instead. `forecast_paths` gives that model its random paths in a simulation.
        """
        baseline = self._baseline
        if baseline is None:
            raise InputError(f"This calibration cannot be projected. {self.omitted['projection']}")
        if forecast:
            if graduation is not None:
                raise InputError(f"Forecast rates are smooth. Leave out {Remedy('graduation')}.")
            return self._fitted_forecaster.model(baseline.pyramid, baseline.female_share)
        if migration and self.migration is None:
            raise InputError(f"This calibration has no migration. {self.omitted['migration']}")
        keys = list(product(baseline.pyramid.groups, baseline.pyramid.sexes))
        deaths: dict[Key, Any] = {key: {} for key in keys}
        if graduation is None:
            cells = baseline.death_rates
            cells = cells if self.options["ax"] == "constant" else with_infants_apart(cells)
            hazards = step_hazards(cells, [*POPULATION, "cause"])
            for (group, sex, cause), hazard in hazards.items():
                deaths[group, sex][cause] = hazard
        else:
            table = self._like_pyramid(self.mortality.all_causes())
            smooth = graduate(table.select(years=latest_year(table)), graduation)
            deaths = {(group, sex): smooth.hazard(sex=sex, group=group) for group, sex in keys}
        moving = self.migration if migration else None
        rates = vital_rates(keys, deaths, baseline.birth_rates, moving, baseline.female_share)
        return PopulationModel(baseline.pyramid, rates, female_share=baseline.female_share)

    def forecast(
        self,
        *,
        horizon: int,
        replicates: int = REPLICATES,
        scenario: Callable[[PopulationModel], PopulationModel] | None = None,
        step: float = 1,
        seed: int | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> PopulationForecast:
        """Forecast the latest pyramid, with bands for mortality, fertility and migration.

        The method and its record against history are in docs/forecasts.md.

        Args:
            horizon: Whole years to forecast.
            replicates: The number of random paths.
            scenario: A change on top of the forecast. With one seed, the paths are those of the
                run without it, so the difference between the two is the scenario's alone.
            step: As for `demography.project`. Forecast rates change once a year.
            seed: Fixes every result, whatever `jobs` and `scheduler` are.
            jobs: The processes to use; −1 for one on each core.
            scheduler: The address of a Dask scheduler to use instead.
        """
        model = self.model(forecast=True)
        model = model if scenario is None else scenario(model)
        return forecast_model(
            model, horizon, replicates, step, seed, jobs=jobs, scheduler=scheduler
        )

    @cached_property
    def _fitted_forecaster(self) -> Forecaster:
        """The one that was saved, or else one fitted to the tables."""
        if "forecast" in self.omitted:
            raise InputError(f"This calibration has no forecast. {self.omitted['forecast']}")
        if self._forecaster is not None:
            return self._forecaster
        shocks, causes = self._shocks, self.causes or self.mortality
        if self._baseline is None or self.population is None or self.fertility is None:
            return fit_forecaster(self._trusted(self.mortality), causes, shocks)
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # They are in `notes`.
            history = History.of(self.mortality, self.population)
        history = replace(history, counted=self._trusted(history.counted))
        start, share = self._baseline.pyramid.years[0], self._baseline.female_share
        return fit_history(history, self.fertility, causes, start, share, shocks)

    @property
    def _shocks(self) -> Years | None:
        listed = self.options.get("shocks")
        return None if listed is None else [(first, last) for first, last in listed]

    def _trusted(self, table: MortalityTable) -> MortalityTable:
        return table if self.options["open_rule"] == "constant" else without_open_group(table)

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
