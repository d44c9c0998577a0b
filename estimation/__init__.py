"""Tables to parameters: rates, life tables, likelihoods, the back-test and `calibrate`."""

from .calibration import Calibration
from .comparison import compare, likelihood_ratio_test
from .fit import Fit
from .migration import net_migration
from .mortality_fit import MortalityFit
from .mortality_models import fit_law, fit_model
from .multistate.fitting import fit_multistate
from .multistate.result import MultiStateFit
from .multistate.specification import Intensity
from .period_tables import decrement_tables, life_tables
from .pipeline import calibrate
from .rates import crude_rates, female_share, fertility_rates
from .validation import Backtest, backtest

__all__ = [
    "Backtest",
    "Calibration",
    "Fit",
    "Intensity",
    "MortalityFit",
    "MultiStateFit",
    "backtest",
    "calibrate",
    "compare",
    "crude_rates",
    "decrement_tables",
    "female_share",
    "fertility_rates",
    "fit_law",
    "fit_model",
    "fit_multistate",
    "life_tables",
    "likelihood_ratio_test",
    "net_migration",
]
