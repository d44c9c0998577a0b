"""Tables, hazards and population models, and what follows from known parameters."""

from .birth_months import MonthlyBirths, monthly_births
from .births import BirthsTable, births_table
from .errors import ConvergenceWarning, DataWarning, InputError
from .hazards import ByPeriod, Gompertz, Hazard, PiecewiseConstant, PiecewiseLinear, Scaled, Weibull
from .intake_fertility import fertility_table
from .intake_mortality import mortality_table
from .intake_population import population_table
from .intake_rates import death_rate_table
from .laws import (
    GammaGompertz,
    GaussianFertility,
    Hadwiger,
    HeligmanPollard,
    Kannisto,
    Makeham,
    Siler,
)
from .life_tables import life_table
from .model import PopulationModel, VitalRates
from .multistate import MultiStateModel
from .panels import Panel, panel_table
from .projection import Projection, project
from .stable import StablePopulation, stable_population
from .tables import DeathRateTable, FertilityTable, MortalityTable, PopulationTable
from .valuation import annuity
from .wide_panels import wide_panel_table

__all__ = [
    "BirthsTable",
    "ByPeriod",
    "ConvergenceWarning",
    "DataWarning",
    "DeathRateTable",
    "FertilityTable",
    "GammaGompertz",
    "GaussianFertility",
    "Gompertz",
    "Hadwiger",
    "Hazard",
    "HeligmanPollard",
    "InputError",
    "Kannisto",
    "Makeham",
    "MonthlyBirths",
    "MortalityTable",
    "MultiStateModel",
    "Panel",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "PopulationModel",
    "PopulationTable",
    "Projection",
    "Scaled",
    "Siler",
    "StablePopulation",
    "VitalRates",
    "Weibull",
    "annuity",
    "births_table",
    "death_rate_table",
    "fertility_table",
    "life_table",
    "monthly_births",
    "mortality_table",
    "panel_table",
    "population_table",
    "project",
    "stable_population",
    "wide_panel_table",
]
