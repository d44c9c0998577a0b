"""Tables to parameters: rates, life tables, likelihoods, the back-test and `calibrate`."""

from .calibration import Calibration
from .fit import Fit
from .migration import net_migration
from .mortality_fit import MortalityFit
from .mortality_models import fit_law, fit_model
from .period_tables import decrement_tables, life_tables
from .pipeline import calibrate
from .rates import crude_rates, female_share, fertility_rates
from .validation import Backtest, backtest

__all__ = [
    "Backtest",
    "Calibration",
    "Fit",
    "MortalityFit",
    "backtest",
    "calibrate",
    "crude_rates",
    "decrement_tables",
    "female_share",
    "fertility_rates",
    "fit_law",
    "fit_model",
    "life_tables",
    "net_migration",
]
