"""Benefits priced with moves between groups, and without (Boumezoued 2016, section 5.5.3)."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import gaussian_kde

from lexisfit.demography import MultiStateModel
from lexisfit.estimation import MultiStateFit

from ..reproduction.sheet import Sheet
from .multistate_models import FOLLOW_UP, PUBLISHED, first_age, published_model

DRAWS, INTERESTS = 100, (0.01, 0.03)
BENEFITS = {1: "death", 2: "death", 3: "life", 4: "life"}
FIGURES = {("death", 0.01): 14, ("death", 0.03): 15, ("life", 0.01): 16, ("life", 0.03): 17}


def prices(model: MultiStateModel, number: int) -> pd.DataFrame:
    """A model's benefit with moves and without, by first state and interest."""
    span = first_age(number), first_age(number) + FOLLOW_UP
    cases = {"With moves": model, "Without": model.without_moves()}
    return pd.DataFrame(
        {
            name: {
                (state, rate): case.benefits(*span, interest=rate, initial=state)[BENEFITS[number]]
                for state, rate in product("12", INTERESTS)
            }
            for name, case in cases.items()
        }
    )


def benefits(sheet: Sheet, fits: dict[int, MultiStateFit]) -> None:
    """Price the published models, and draw the uncertainty of the fitted ones."""
    table = pd.concat(
        {(str(each), BENEFITS[each]): prices(published_model(each), each) for each in fits},
        names=["Model", "Benefit", "First state", "Interest"],
    ).rename(index="{:.0%}".format, level="Interest")
    sheet.table(
        "benefits",
        "Present values at the published parameters, and the error of ignoring moves.",
        table.assign(**{"Error (%)": _errors(table)}),
        ".3f",
    )
    sheet.conclude(
        "Ignoring moves misprices the death benefit: too high from state 1, too low from state 2",
        all(_is_mispriced(published_model(number), number) for number in (1, 2)),
        "The two states' death rates exchanged",
        any(_is_mispriced(_exchanged(published_model(number)), number) for number in (1, 2)),
    )
    _densities(sheet, fits)


def _errors(values: pd.DataFrame) -> "pd.Series[float]":
    return 100 * (values["Without"] / values["With moves"] - 1)


def _is_mispriced(model: MultiStateModel, number: int) -> bool:
    errors = _errors(prices(model, number))
    return bool(errors.loc[["1"]].min() > 0 > errors.loc[["2"]].max())


def _exchanged(model: MultiStateModel) -> MultiStateModel:
    rates = model.transitions
    return MultiStateModel({**rates, "1-3": rates["2-3"], "2-3": rates["1-3"]})


def _densities(sheet: Sheet, fits: dict[int, MultiStateFit]) -> None:
    def drawn(model: MultiStateModel, number: int) -> "pd.Series[float]":
        return pd.Series(prices(model, number).stack())

    figures: dict[tuple[str, float], dict[str, pd.DataFrame]] = {key: {} for key in FIGURES}
    for number, fit in fits.items():
        draws = fit.distribution(partial(drawn, number=number), n=DRAWS, seed=sheet.running["seed"])
        for rate, share in product(INTERESTS, (0, PUBLISHED[number][-1], 1)):
            first, second = (
                draws.xs((state, rate), axis="columns", level=[0, 1]) for state in "12"
            )
            values = share * first + (1 - share) * second
            margin = values.std().max()
            grid = np.linspace(values.min().min() - margin, values.max().max() + margin, 80)
            title = f"Model {number}, {100 * share:g}% in group 1"
            figures[BENEFITS[number], rate][title] = pd.DataFrame(
                {name: gaussian_kde(own.dropna())(grid) for name, own in values.items()}, grid
            )
    for (kind, rate), panels in figures.items():
        sheet.lines(
            f"The {kind} benefit at {rate:.0%} interest, by the mix at the start: the smoothed "
            f"density of {DRAWS} draws of the fitted parameters.",
            panels,
            "Present value",
            "Density",
            shows=f"thesis figure 5.{FIGURES[kind, rate]}",
        )
