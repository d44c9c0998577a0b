"""Annuities and assurances for every schedule of a table."""

from typing import Any

import pandas as pd

from lexisfit import demography
from lexisfit.demography import InputError, Remedy
from lexisfit.demography.life_tables.benefits import Interest, Status
from lexisfit.demography.tables.cells import STRATUM, in_order
from lexisfit.demography.tables.labels import ALL, UNDATED

from ..inference.published import Observed, counts_or_rates
from .life_tables import OpenRule, life_tables

_OTHER_SEX = {"female": "male", "male": "female", "total": "total"}


def present_values(
    table: Observed,
    interest: Interest,
    *,
    arrears: bool = False,
    endowment: bool = False,
    status: Status | None = None,
    age_gap: int = 0,
    open_rule: OpenRule = "constant",
    **terms: Any,
) -> pd.DataFrame:
    """Give the `annuity` and the `assurance` at each age, on each period's life table.

    With a `status`, a second life is added. It is of the other sex in the same period and group,
    or of the same if the table has only one. The `terms` are `term`, `deferred` and `payments`; for
    these and the rest, see `demography.annuity` and `demography.assurance`.
    """
    table = counts_or_rates(table)
    if (table.cells["age_width"].between(2, float("inf"), inclusive="left")).any():
        raise InputError(
            f"{table.name}: present values need single ages. Take the life table of smoothed rates "
            "or of a fit, which has them."
        )
    if status is None and age_gap:
        raise InputError(f"{Remedy('age_gap')} is for two lives. Give {Remedy('status', 'joint')}.")
    tables = life_tables(table, open_rule=open_rule).fillna({"year": UNDATED})
    tables = tables.assign(group=tables.get("group", ALL), year_width=tables.get("year_width", 1))
    schedules = dict(iter(tables.astype({"year": int}).groupby(STRATUM)))
    parts = []
    for (*place, sex), own in schedules.items():
        lives: dict[str, Any] = {}
        if status is not None:
            other = _OTHER_SEX[str(sex)] if len(table.sexes) > 1 else sex
            if (*place, other) not in schedules:
                continue
            lives = {"second": schedules[*place, other], "age_gap": age_gap, "status": status}
        values = [demography.annuity(own, interest, arrears=arrears, **terms, **lives)]
        if status != "reversionary":
            values.append(
                demography.assurance(own, interest, endowment=endowment, **terms, **lives)
            )
        stratum: dict[str, Any] = dict(zip(STRATUM, (*place, sex), strict=True))
        parts.append(pd.concat(values, axis=1).reset_index().assign(**stratum))
    if not parts:
        raise InputError(f"{table.name}: no period and group has a life table for both sexes.")
    result = pd.concat(parts)
    return in_order(result[["year", "sex", *result.columns.drop(["year", "sex"])]])
