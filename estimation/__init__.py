"""Tables to parameters: rates, life tables, likelihoods, the back-test and `calibrate`."""

from .calibration.analysis import Analysis, analyse
from .calibration.calibrate import calibrate
from .calibration.hindcast import Hindcast, hindcast
from .calibration.result import Calibration
from .causes.decomposition import decompose, expectancy_gaps
from .causes.effects import cause_gains, cause_survival, matching_reduction
from .experience.excess import excess_deaths
from .experience.standard import experience
from .exposure.correction import correct_exposure
from .exposure.heaping import age_heaping
from .exposure.phantoms import concavity, suspect_cohorts
from .exposure.records import expose
from .forecasts.auto.forecaster import forecast_paths
from .forecasts.auto.joint import JointForecast, forecast_mortality
from .forecasts.environment import MortalityPaths
from .forecasts.mortality import Forecast, forecast
from .forecasts.population import PopulationForecast, forecast_population
from .forecasts.scores import score_forecasts
from .graduation.tables import Graduation, graduate, ungroup
from .hawkes.counts import HawkesCountFit, fit_hawkes_counts
from .hawkes.fitting import HawkesFit, fit_hawkes
from .inference.comparison import compare_fits, likelihood_ratio_test
from .inference.fit import Fit
from .inference.mortality_fit import MortalityFit
from .inference.resampling import Bootstrap, bootstrap
from .laws.fertility import FertilityFit, fit_fertility
from .laws.limit_age import compensation_law, limit_ages
from .laws.mortality import fit_law
from .models.fitting import fit_model
from .models.li_lee import fit_li_lee
from .models.result import AgePeriodCohortFit
from .models.specification import AgePeriodCohort, Constraint, Term
from .multistate.fitting import fit_multistate
from .multistate.result import MultiStateFit
from .multistate.specification import Intensity
from .population.backtest import Backtest, backtest
from .population.migration import net_migration
from .rates.composition import composition, median_ages
from .rates.crude import crude_rates, female_share, fertility_rates
from .rates.indicators import improvement_rates, standardised_rates
from .rates.inequality import slope_index
from .rates.life_tables import decrement_tables, life_tables
from .rates.lifespans import healthy_life_expectancy, lifespan_disparity, years_of_life_lost
from .rates.values import present_values
from .smoothing.result import SmoothFit
from .smoothing.tables import Smoothing, smooth

__all__ = [
    "AgePeriodCohort",
    "AgePeriodCohortFit",
    "Analysis",
    "Backtest",
    "Bootstrap",
    "Calibration",
    "Constraint",
    "FertilityFit",
    "Fit",
    "Forecast",
    "Graduation",
    "HawkesCountFit",
    "HawkesFit",
    "Hindcast",
    "Intensity",
    "JointForecast",
    "MortalityFit",
    "MortalityPaths",
    "MultiStateFit",
    "PopulationForecast",
    "SmoothFit",
    "Smoothing",
    "Term",
    "age_heaping",
    "analyse",
    "backtest",
    "bootstrap",
    "calibrate",
    "cause_gains",
    "cause_survival",
    "compare_fits",
    "compensation_law",
    "composition",
    "concavity",
    "correct_exposure",
    "crude_rates",
    "decompose",
    "decrement_tables",
    "excess_deaths",
    "expectancy_gaps",
    "experience",
    "expose",
    "female_share",
    "fertility_rates",
    "fit_fertility",
    "fit_hawkes",
    "fit_hawkes_counts",
    "fit_law",
    "fit_li_lee",
    "fit_model",
    "fit_multistate",
    "forecast",
    "forecast_mortality",
    "forecast_paths",
    "forecast_population",
    "graduate",
    "healthy_life_expectancy",
    "hindcast",
    "improvement_rates",
    "life_tables",
    "lifespan_disparity",
    "likelihood_ratio_test",
    "limit_ages",
    "matching_reduction",
    "median_ages",
    "net_migration",
    "present_values",
    "score_forecasts",
    "slope_index",
    "smooth",
    "standardised_rates",
    "suspect_cohorts",
    "ungroup",
    "years_of_life_lost",
]
