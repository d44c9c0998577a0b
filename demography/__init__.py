"""Tables, hazards and population models, and what follows from known parameters."""

from .errors import (
    CompilationWarning,
    ConvergenceWarning,
    DataWarning,
    InputError,
    LeftOutWarning,
    Remedy,
)
from .hawkes.counts import CountDistribution
from .hawkes.events import Events
from .hawkes.functions import FunctionKernel
from .hawkes.kernels import HawkesKernel
from .hawkes.marks import Marks
from .hawkes.parts import Shocks
from .hawkes.paths import HawkesPaths
from .hawkes.process import HawkesProcess
from .hazards.basic import (
    ByPeriod,
    Gompertz,
    Hazard,
    PiecewiseConstant,
    PiecewiseLinear,
    Scaled,
    Weibull,
)
from .hazards.laws import (
    GammaGompertz,
    GaussianFertility,
    Hadwiger,
    HeligmanPollard,
    Kannisto,
    Makeham,
    Siler,
)
from .intake.birth_months import MonthlyBirths, monthly_births
from .intake.births import BirthsTable, births_table
from .intake.death_rates import death_rate_table
from .intake.fertility import fertility_table
from .intake.mortality import mortality_table
from .intake.population import population_table
from .intake.records import Records, record_table
from .life_tables.benefits import annuity, assurance
from .life_tables.period import life_table
from .multistate.model import MultiStateModel
from .multistate.panels import Panel, panel_table
from .multistate.wide_panels import wide_panel_table
from .population.frailty import with_frailty
from .population.individuals import Individuals
from .population.mixing import (
    equivalent_model,
    equivalent_rates,
    invariant_mix,
    mixture_moves,
    neighbour_moves,
)
from .population.model import PopulationModel
from .population.projection import Projection, project
from .population.rates import Interaction
from .population.stable import StablePopulation, stable_population
from .population.traits import AgeLimit, ByTraits, Pairwise, Proportional, Swap
from .population.vital_rates import VitalRates
from .scenarios.changes import (
    Scenario,
    freeze_composition,
    improve_mortality,
    reduce_cause,
    remove_cause,
    scale_fertility,
    scale_migration,
    scale_mortality,
    scale_moves,
    set_inheritance,
    set_moves,
)
from .simulation.engine import simulate
from .simulation.environment import CoxIngersollRoss
from .simulation.result import Simulation
from .tables.kinds import DeathRateTable, FertilityTable, MortalityTable, PopulationTable

__all__ = [
    "AgeLimit",
    "BirthsTable",
    "ByPeriod",
    "ByTraits",
    "CompilationWarning",
    "ConvergenceWarning",
    "CountDistribution",
    "CoxIngersollRoss",
    "DataWarning",
    "DeathRateTable",
    "Events",
    "FertilityTable",
    "FunctionKernel",
    "GammaGompertz",
    "GaussianFertility",
    "Gompertz",
    "Hadwiger",
    "HawkesKernel",
    "HawkesPaths",
    "HawkesProcess",
    "Hazard",
    "HeligmanPollard",
    "Individuals",
    "InputError",
    "Interaction",
    "Kannisto",
    "LeftOutWarning",
    "Makeham",
    "Marks",
    "MonthlyBirths",
    "MortalityTable",
    "MultiStateModel",
    "Pairwise",
    "Panel",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "PopulationModel",
    "PopulationTable",
    "Projection",
    "Proportional",
    "Records",
    "Remedy",
    "Scaled",
    "Scenario",
    "Shocks",
    "Siler",
    "Simulation",
    "StablePopulation",
    "Swap",
    "VitalRates",
    "Weibull",
    "annuity",
    "assurance",
    "births_table",
    "death_rate_table",
    "equivalent_model",
    "equivalent_rates",
    "fertility_table",
    "freeze_composition",
    "improve_mortality",
    "invariant_mix",
    "life_table",
    "mixture_moves",
    "monthly_births",
    "mortality_table",
    "neighbour_moves",
    "panel_table",
    "population_table",
    "project",
    "record_table",
    "reduce_cause",
    "remove_cause",
    "scale_fertility",
    "scale_migration",
    "scale_mortality",
    "scale_moves",
    "set_inheritance",
    "set_moves",
    "simulate",
    "stable_population",
    "wide_panel_table",
    "with_frailty",
]
