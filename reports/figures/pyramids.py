"""Draw age pyramids."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from . import drawing
from .drawing import AGE_AXIS, INK, SEX_COLOURS, title_of


def draw_pyramid(
    axis: Axes, cells: pd.DataFrame, filled: str, outlined: str
) -> tuple[Patch, Patch]:
    """Draw two columns of counts by sex and age, men to the left. Give their legend handles."""
    largest = 1.0
    for sex, own in cells.groupby("sex"):
        side, widths = -1 if sex == "male" else 1, drawing.drawn_widths(own)
        edges = np.append(own["age"], own["age"].iloc[-1] + widths[-1])
        colour = SEX_COLOURS[str(sex)]
        area, outline = (side * own[name].to_numpy() / widths for name in (filled, outlined))
        axis.stairs(area, edges, orientation="horizontal", fill=True, color=colour, alpha=0.35)
        axis.stairs(outline, edges, orientation="horizontal", color=INK, linewidth=0.9)
        largest = max(largest, abs(area).max(), abs(outline).max())
        corner, alignment = (0.02, "left") if side < 0 else (0.98, "right")
        axis.text(
            corner, 0.98, title_of(str(sex)), transform=axis.transAxes, ha=alignment, va="top"
        )
    reach = max(1.05 * largest, axis.get_xlim()[1])
    axis.set_xlim(-reach if (cells["sex"] == "male").any() else 0, reach)
    power = min(2, int(math.log10(largest) // 3))
    unit = ("People", "Thousands", "Millions")[power]
    axis.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value) / 1000**power:g}"))
    drawing.label_axes([axis], f"{unit} per year of age", AGE_AXIS)
    return Patch(color=drawing.GREY, alpha=0.5), Patch(fill=False, edgecolor=INK)
