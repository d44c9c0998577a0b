"""Tables to parameters: rates, life tables, likelihoods, the back-test and `calibrate`."""

from .calibration import Calibration
from .comparison import compare, likelihood_ratio_test
from .fit import Fit
from .forecasts.mortality import Forecast, forecast
from .forecasts.population import PopulationForecast, forecast_population
from .forecasts.scores import score_forecasts
from .laws.fertility import FertilityFit, fit_fertility
from .laws.mortality import fit_law
from .limit_age import compensation_law, limit_ages
from .migration import net_migration
from .models.fitting import fit_model
from .models.result import AgePeriodCohortFit
from .models.specification import AgePeriodCohort, Constraint, Term
from .mortality_fit import MortalityFit
from .multistate.fitting import fit_multistate
from .multistate.result import MultiStateFit
from .multistate.specification import Intensity
from .period_tables import decrement_tables, life_tables
from .pipeline import calibrate
from .rates import crude_rates, female_share, fertility_rates
from .resampling import Bootstrap, bootstrap
from .validation import Backtest, backtest

__all__ = [
    "AgePeriodCohort",
    "AgePeriodCohortFit",
    "Backtest",
    "Bootstrap",
    "Calibration",
    "Constraint",
    "FertilityFit",
    "Fit",
    "Forecast",
    "Intensity",
    "MortalityFit",
    "MultiStateFit",
    "PopulationForecast",
    "Term",
    "backtest",
    "bootstrap",
    "calibrate",
    "compare",
    "compensation_law",
    "crude_rates",
    "decrement_tables",
    "female_share",
    "fertility_rates",
    "fit_fertility",
    "fit_law",
    "fit_model",
    "fit_multistate",
    "forecast",
    "forecast_population",
    "life_tables",
    "likelihood_ratio_test",
    "limit_ages",
    "net_migration",
    "score_forecasts",
]
