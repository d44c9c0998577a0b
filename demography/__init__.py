"""Tables, hazards and population models, and what follows from known parameters."""

from .births import BirthsTable, births_table
from .errors import ConvergenceWarning, DataWarning, InputError
from .hazards import ByPeriod, Gompertz, Hazard, PiecewiseConstant
from .intake import population_table
from .intake_fertility import fertility_table
from .intake_mortality import mortality_table
from .life_tables import life_table
from .model import PopulationModel, VitalRates
from .projection import Projection, project
from .stable import StablePopulation, stable_population
from .tables import FertilityTable, MortalityTable, PopulationTable

__all__ = [
    "BirthsTable",
    "ByPeriod",
    "ConvergenceWarning",
    "DataWarning",
    "FertilityTable",
    "Gompertz",
    "Hazard",
    "InputError",
    "MortalityTable",
    "PiecewiseConstant",
    "PopulationModel",
    "PopulationTable",
    "Projection",
    "StablePopulation",
    "VitalRates",
    "births_table",
    "fertility_table",
    "life_table",
    "mortality_table",
    "population_table",
    "project",
    "stable_population",
]
