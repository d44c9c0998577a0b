"""Fit several laws or models to the same cells."""

from collections.abc import Sequence
from typing import Any

from lexisfit.demography import DeathRateTable, InputError, MortalityTable

from ..inference.mortality_fit import MortalityFit
from ..laws.families import LAWS
from ..laws.mortality import fit_law
from .fitting import fit_model


def fit_several(
    table: MortalityTable | DeathRateTable,
    names: Sequence[str],
    *,
    strict: bool = False,
    **options: Any,
) -> tuple[list[MortalityFit], dict[str, str]]:
    """Fit laws, or models with one link, by default the logit. Say why any cannot be fitted."""
    fits: list[MortalityFit] = []
    reasons: dict[str, str] = {}
    if len(names) > 1:
        options["link"] = options.get("link") or "logit"
    of_laws = {name: options[name] for name in ("fixed", "quasi") if name in options}
    for name in names:
        try:
            fits.append(
                fit_law(table, name, **of_laws)
                if name in LAWS
                else fit_model(table, name, **options)
            )
        except InputError as error:
            if strict or len(reasons) == len(names) - 1:
                raise InputError(next(iter(reasons.values()), str(error))) from None
            reasons[name] = str(error)
    return fits, reasons
