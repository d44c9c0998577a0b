"""The figure of cohorts whose exposure looks wrong."""

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from . import drawing
from .drawing import AGE_AXIS, GREY, INK, VERMILION, as_svg, title_of


@as_svg
def concavity_maps(cells: pd.DataFrame, tests: pd.DataFrame) -> Figure:
    """Concavity on the Lexis plane, above its mean along each cohort."""
    sexes = sorted(set(cells["sex"]))
    figure = Figure(figsize=(9, 5.2))
    above, below = figure.subplots(2, len(sexes), sharey="row", squeeze=False, height_ratios=[2, 1])
    for top, bottom, sex in zip(above, below, sexes, strict=True):
        own, means = cells[cells["sex"] == sex].fillna({"year": 0}), tests[tests["sex"] == sex]
        tiles = drawing.lexis_map(
            top, own, own["concavity"] / own["std_error"], Normalize(-4, 4), "RdBu_r"
        )
        top.set_title(title_of(sex))
        bottom.axhline(0, color=GREY, linewidth=0.8)
        bottom.vlines(
            means["cohort"],
            0,
            means["z"],
            color=np.where(means["suspect"], VERMILION, INK).tolist(),
            linewidth=1,
        )
    drawing.colour_bar(figure, tiles, "Standard deviations", extend="both")
    drawing.label_axes(above, "Year", AGE_AXIS)
    drawing.label_axes(below, "Year of birth", "z")
    return figure
