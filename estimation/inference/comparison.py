"""Compare fits to the same data."""

import warnings
from collections.abc import Mapping

import pandas as pd
from scipy.special import chdtrc

from lexisfit.demography import ConvergenceWarning, DataWarning, InputError

from .fit import Fit
from .mortality_fit import MortalityFit


def compare_fits(fits: Mapping[str, Fit], *, n: float | None = None) -> pd.DataFrame:
    """Tabulate `loglik`, `n_parameters`, `aic`, `bic` and `converged`, the lowest AIC first.

    `n` is the sample size of the BIC, by default the fits' number of observations. Fits to
    published rates have no likelihood, and are ranked by their `relative_error`.
    """
    _require_same_data(*fits.values())
    rows = {
        name: {
            "loglik": fit.loglik,
            "n_parameters": fit.n_parameters,
            "aic": fit.aic,
            "bic": (fit if n is None else fit.with_sample_size(n)).bic,
            "converged": fit.converged,
        }
        for name, fit in fits.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    of_rates = [
        fit for fit in fits.values() if isinstance(fit, MortalityFit) and not fit.has_counts
    ]
    if errors := [fit.relative_error for fit in of_rates]:
        return table.assign(relative_error=errors).sort_values("relative_error")
    return table.sort_values("aic")


def likelihood_ratio_test(smaller: Fit, larger: Fit) -> "pd.Series[float]":
    """Test a model against one that contains it: `statistic`, `degrees_of_freedom`, `p_value`.

    The statistic, twice the gain in log-likelihood, is referred to the χ² distribution. That is
    conservative where the smaller model lies on a boundary, as when it lacks a transition. If the
    larger fit has quasi-likelihood errors, the statistic is divided by its dispersion.
    """
    _require_same_data(smaller, larger)
    freedom = larger.n_parameters - smaller.n_parameters
    statistic = 2 * (larger.loglik - smaller.loglik)
    if isinstance(larger, MortalityFit):
        larger._require_counts("A likelihood ratio")
        statistic /= larger._scale
    if freedom < 1 or statistic < -1e-3:
        raise InputError(
            "The second fit must contain the first: it needs more parameters and a likelihood at "
            "least as high. Swap them, or use compare_fits() for models that are not nested."
        )
    if not smaller._terms <= larger._terms:
        warnings.warn(
            "The first fit has a transition or an effect that the second lacks. Unless one is a "
            "recoding of the other, they are not nested and the test is void: use compare_fits().",
            DataWarning,
            stacklevel=2,
        )
    if not (smaller.converged and larger.converged):
        warnings.warn(
            "A fit did not converge, so the test is void.", ConvergenceWarning, stacklevel=2
        )
    p_value = chdtrc(freedom, max(statistic, 0))
    return pd.Series({"statistic": statistic, "degrees_of_freedom": freedom, "p_value": p_value})


def _require_same_data(*fits: Fit) -> None:
    if len({fit._data for fit in fits}) != 1:
        raise InputError(
            "These fits are not of the same observations, so their likelihoods cannot be compared. "
            "Fit each model to the same table, with the same selection and type of likelihood."
        )
