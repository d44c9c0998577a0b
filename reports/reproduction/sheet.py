"""What an experiment writes on: text, figures, tables, scores and conclusions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..figures import drawing
from ..figures.drawing import as_svg
from ..figures.pyramids import draw_pyramid
from ..page.section import Section
from ..page.words import number
from .scores import Basis, Conclusion, Score

Panels = Mapping[str, pd.DataFrame]
Shows = str | tuple[str, ...]
"""The papers' figures and tables that one of ours stands for, such as "thesis figure 1.7"."""
_ITEM = re.compile(r"(causes|heterogeneity|thesis|slides|life-tables) (figure|table) (\S+)")
_STYLES = ("-", "--", "-.", ":")
_OLDEST_DRAWN = 105


@dataclass
class Sheet:
    """One experiment's part of the report.

    Attributes:
        running: The `seed` and `jobs` of its simulations.
        stand_in: Why its data are not the paper's, if they are not.
        has_stand_in: Whether any of its parts has run on such data.
        shown: The papers' figures and tables shown, and whether on stand-in data.
    """

    name: str
    section: Section
    running: dict[str, Any]
    whole_nation: bool
    stand_in: str = ""
    has_stand_in: bool = False
    scores: list[Score] = field(default_factory=list)
    conclusions: list[Conclusion] = field(default_factory=list)
    shown: dict[str, bool] = field(default_factory=dict)

    def uses(self, stand_in: str) -> None:
        """Say whether the data from here on are stand-ins, whose numbers are not scored."""
        self.stand_in = stand_in
        if stand_in:
            self.has_stand_in = True
            self.section.say(stand_in, "warning")

    def say(self, text: str) -> None:
        """Add a paragraph."""
        self.section.say(text)

    def score(
        self,
        quantity: str,
        printed: str,
        computed: Any,
        basis: Basis = "rounding",
        reason: str = "",
        *,
        arithmetic: bool = False,
    ) -> None:
        """Set our number beside one as it was `printed`.

        The `reason` shows only if they differ, and names the run in the report that tests it. A
        check of `arithmetic` on published inputs is counted apart from the results.
        """
        if self.stand_in:
            self.lacks(quantity, printed, "The paper's data were not given.")
        else:
            self.scores.append(
                Score(self.name, quantity, printed, float(computed), basis, reason, arithmetic)
            )

    def lacks(self, quantity: str, printed: str, reason: str) -> None:
        """List a published number for which there are no data."""
        self.scores.append(Score(self.name, quantity, printed, None, "rounding", reason))

    def conclude(self, claim: str, holds: Any, control: str, holds_on_control: Any) -> None:
        """Record a qualitative check: one predicate, on the experiment and on a `control`."""
        claim += " (on stand-in data)" if self.stand_in else ""
        self.conclusions.append(
            Conclusion(self.name, claim, bool(holds), control, bool(holds_on_control))
        )

    def table(
        self, name: str, caption: str, frame: pd.DataFrame, style: str = ".4g", *, shows: Shows = ()
    ) -> None:
        """Show a frame under its own labels, and export it."""
        labels, frame = frame.index.nlevels, frame.reset_index()
        self.section.tables[f"{self.name}_{name}".replace("-", "_")] = frame
        rows = (
            {
                str(key): number(item, style) if isinstance(item, float) else item
                for key, item in row.items()
            }
            for row in frame.to_dict("records")
        )
        self.section.tabulate(self._captioned(caption, shows), rows, labels=labels)

    def show(self, svg: str, caption: str, *, shows: Shows = ()) -> None:
        """Add a figure."""
        self.section.show(svg, self._captioned(caption, shows))

    def lines(
        self,
        caption: str,
        panels: Panels,
        across: str,
        up: str,
        *,
        shows: Shows = (),
        **options: Any,
    ) -> None:
        """Draw each frame's columns against its index. Columns of one name share a colour.

        The options are `log`, `share` for the vertical scale, and the number of `columns`.
        """
        self.show(_lines(panels, across, up, **options), caption, shows=shows)

    def pyramids(
        self,
        caption: str,
        panels: Panels,
        outline: pd.DataFrame,
        names: tuple[str, str],
        *,
        shows: Shows = (),
    ) -> None:
        """Draw pyramids by `sex`, `age`, `age_width` and `population`, each with another's outline.

        The outline may have a column `panel`, if it differs among them.
        """
        self.show(_pyramids(panels, outline, names), caption, shows=shows)

    def _captioned(self, caption: str, shows: Shows) -> str:
        """Note what is shown, and add that and any stand-in to the caption."""
        numbers: dict[str, list[str]] = {}
        for item in (shows,) if isinstance(shows, str) else shows:
            if not (parts := _ITEM.fullmatch(item)):
                raise ValueError(f"{item!r} is not of the form {_ITEM.pattern}.")
            self.shown[item] = self.shown.get(item, True) and bool(self.stand_in)
            owner = {"thesis": "the thesis's", "slides": "the slides'"}.get(parts[1], "the paper's")
            numbers.setdefault(f"{owner} {parts[2]}", []).append(parts[3])
        items = "; ".join(
            f"{kind}{'s' * (len(own) > 1)} {', '.join(own)}" for kind, own in numbers.items()
        )
        return "Stand-in data. " * bool(self.stand_in) + caption + (items and f" Compare {items}.")


@as_svg
def _lines(
    panels: Panels, across: str, up: str, *, log: bool = False, share: bool = True, columns: int = 0
) -> Figure:
    columns = columns or (3 if len(panels) % 3 == 0 else 2)
    height = 2.9 if len(panels) <= columns else 2.3
    figure, axes = drawing.panels(list(panels), columns=columns, height=height, share=share)
    names = list(dict.fromkeys(str(name) for frame in panels.values() for name in frame))
    colours, entries = drawing.colours(names), {}
    for axis, frame in zip(axes, panels.values(), strict=True):
        for name, values in frame.items():
            is_one_of_many = list(frame).count(name) > 1
            style = "-" if is_one_of_many else _STYLES[names.index(str(name)) % len(_STYLES)]
            values = values.where(values > 0) if log else values.dropna()
            look: dict[str, Any] = {"color": colours[str(name)], "linestyle": style}
            axis.plot(values, **look, linewidth=0.6 if is_one_of_many else 1.5)
            entries[str(name)] = Line2D([], [], **look)
        axis.yaxis.set_major_formatter(drawing.plain_ticks() if log else "{x:,.6g}")
    if log:
        drawing.log_scale(axes)
    drawing.label_axes(axes, across, up)
    for axis in axes[:-columns]:
        axis.set_xlabel("")
    if len(entries) > 1:
        drawing.legend(figure, entries)
    return figure


@as_svg
def _pyramids(panels: Panels, outline: pd.DataFrame, names: tuple[str, str]) -> Figure:
    figure, axes = drawing.panels(list(panels), columns=3 if len(panels) == 3 else 2, height=3.5)
    for axis, (title, frame) in zip(axes, panels.items(), strict=True):
        other = outline[outline["panel"] == title] if "panel" in outline else outline
        sums = [
            each.groupby(["sex", "age", "age_width"])["population"].sum() for each in (frame, other)
        ]
        cells = pd.concat(sums, axis="columns", keys=["filled", "outlined"]).reset_index()
        handles = draw_pyramid(axis, cells[cells["age"] <= _OLDEST_DRAWN], "filled", "outlined")
    drawing.legend(figure, dict(zip(names, handles, strict=True)))
    return figure
