"""A fit's parameters as the rows of a table."""

import math
from collections.abc import Callable

from lexisfit.estimation import Fit

from ..page.words import number


def parameter_rows(fit: Fit, absent: Callable[[str], str]) -> list[dict[str, str]]:
    """`absent` says why a parameter has no interval."""
    return [
        {
            "Parameter": str(name),
            "Estimate": number(row["estimate"], ".5g"),
            "Standard error": number(row["std_error"], ".3g"),
            "95% interval": absent(str(name))
            if math.isnan(row["std_error"])
            else f"{number(row['lower'], '.4g')} to {number(row['upper'], '.4g')}",
        }
        for name, row in fit.parameters.iterrows()
    ]
