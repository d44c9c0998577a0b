"""Place a figure's panels, from the room that their labels need. Lengths are in points.

Matplotlib's own layout measures every label of every panel several times, which takes longer than
drawing them.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator

LINE = 11.5
_TICK, _GAP = 7, 5


def lay_out(figure: Figure) -> None:
    """Fit a grid of panels under any legend, and to the left of any colour bar."""
    width, height = figure.get_size_inches() * 72
    places = {each: place for each in figure.axes if (place := each.get_subplotspec())}
    bars = [each for each in figure.axes if each not in places]
    grid = next(iter(places.values())).get_gridspec()

    above, below = np.zeros((2, grid.nrows))
    for panel, place in places.items():
        row, scale = place.rowspan.start, panel.yaxis
        _labels(scale, "labelleft")  # This settles the power of ten above the scale, if any.
        heading = panel.get_title() or scale.get_major_formatter().get_offset()
        above[row] = max(above[row], _GAP + _lines(heading))
        below[row] = max(below[row], _GAP + _down(panel.xaxis) + _lines(panel.get_xlabel()))
    above[0] += sum(
        box.get_window_extent().height * 72 / figure.dpi + _GAP for box in figure.legends
    )
    below[-1] += _lines(figure.get_supxlabel())
    shares = np.array(grid.get_height_ratios(), dtype=float)
    ups = shares / shares.sum() * max(height - above.sum() - below.sum(), LINE)
    bottoms = height - np.cumsum(above + ups + below) + below

    before, reaches = np.zeros(grid.ncols), {}
    for panel, place in places.items():
        # The height comes first, since it decides which ticks a vertical scale has.
        row, column = place.rowspan.start, place.colspan.start
        panel.set_position((0, bottoms[row] / height, 1 / grid.ncols, ups[row] / height))
        reaches[panel] = _across(panel.yaxis)
        before[column] = max(before[column], _GAP + reaches[panel] + _lines(panel.get_ylabel()))
    before[0] += 2 * LINE if figure.get_supylabel() else 0
    before[1:] += LINE  # The last label of a horizontal scale may stand half beyond its panel.
    right = LINE + sum(2 * LINE + _across(bar.yaxis) + _lines(bar.get_ylabel()) for bar in bars)
    across = max((width - before.sum() - right) / grid.ncols, LINE)
    lefts = np.cumsum(before + across) - across
    for panel, place in places.items():
        row, column = place.rowspan.start, place.colspan.start
        panel.set_position(
            (lefts[column] / width, bottoms[row] / height, across / width, ups[row] / height)
        )
        panel.yaxis.set_label_coords(-(reaches[panel] + _GAP) / across, 0.5)
        panel.xaxis.set_label_coords(0.5, -(_down(panel.xaxis) + _GAP) / ups[row])
    for axis in (axis for panel in places for axis in (panel.xaxis, panel.yaxis)):
        # Otherwise the ticks are sought again and again, and those out of view are made too.
        axis.set_major_locator(FixedLocator(_ticks(axis)))
    for bar in bars:
        rows = [place.rowspan.start for panel, place in places.items() if _is_map(panel)]
        bottom, top = bottoms[max(rows)], (bottoms + ups)[min(rows)]
        bar.set_position(
            ((width - right + LINE) / width, bottom / height, LINE / width, (top - bottom) / height)
        )


def _ticks(scale: Axis) -> list[float]:
    low, high = sorted(scale.get_view_interval())
    slack = 1e-9 * min(high - low, abs(low) or 1), 1e-9 * (high - low)
    return [tick for tick in scale.get_majorticklocs() if low - slack[0] <= tick <= high + slack[1]]


def _labels(scale: Axis, side: str) -> list[str]:
    options = scale.get_tick_params()
    if not (options.get(side, True) or options.get("labelright")):
        return []
    return scale.get_major_formatter().format_ticks(_ticks(scale))


def _across(scale: Axis) -> float:
    """How far the ticks of a vertical scale and their labels reach."""
    lines = [line for label in _labels(scale, "labelleft") for line in label.splitlines()]
    longest = sorted(lines, key=len)[-3:]
    sizes = (
        text_to_path.get_text_width_height_descent(each, FontProperties(), False)
        for each in longest
    )
    return _TICK + max((size[0] for size in sizes), default=0.0)


def _down(scale: Axis) -> float:
    """The same for a horizontal one."""
    return _TICK + LINE * max(
        (len(each.splitlines()) for each in _labels(scale, "labelbottom")), default=0
    )


def _lines(text: str) -> float:
    return _GAP + LINE * len(text.splitlines()) if text else 0


def _is_map(panel: Axes) -> bool:
    return any(each.get_array() is not None for each in panel.collections)
