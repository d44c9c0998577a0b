"""What a section of a report is made of."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from lexisfit.demography.tables.labels import at_the_ends

from .slider import PyramidSlider
from .words import number

_NOT_INCLUDED = "Not included. "


@dataclass(frozen=True)
class Paragraph:
    """Plain text, or a formula, a warning, or the reason why something is missing."""

    text: str
    kind: Literal["text", "formula", "warning", "missing"] = "text"


@dataclass(frozen=True)
class Picture:
    """A figure in SVG. As an image of its own, it can neither run nor load anything."""

    svg: str
    caption: str
    kind = "picture"

    @property
    def address(self) -> str:
        """The figure as a data URL."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


@dataclass(frozen=True)
class Grid:
    """A table of text. Each column's style is `text`, `number`, `code` or `bar`."""

    caption: str
    columns: Sequence[str]
    styles: Sequence[str]
    rows: Sequence[Sequence[object]]
    kind = "grid"


@dataclass
class Section:
    """A part of a report, with the findings that it adds to the top and the tables it exports."""

    title: str
    blocks: list[Paragraph | Picture | Grid | PyramidSlider] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    unfolded: bool = False
    """Whether its detail is in view from the start, in a report that folds."""

    @property
    def warnings(self) -> list[str]:
        """The texts of its warnings."""
        return self._texts("warning")

    @property
    def gaps(self) -> list[str]:
        """Why it, or parts of it, could not be made."""
        return [text.removeprefix(_NOT_INCLUDED) for text in self._texts("missing")]

    def _texts(self, kind: str) -> list[str]:
        return [
            each.text for each in self.blocks if isinstance(each, Paragraph) and each.kind == kind
        ]

    def say(
        self, text: str, kind: Literal["text", "formula", "warning", "missing"] = "text"
    ) -> "Section":
        """Add a paragraph."""
        self.blocks.append(Paragraph(text, kind))
        return self

    def show(self, svg: str, caption: str) -> None:
        """Add a figure."""
        self.blocks.append(Picture(svg, caption))

    def tabulate(
        self,
        caption: str,
        rows: Iterable[Mapping[str, object]],
        *,
        labels: int = 1,
        styles: Sequence[str] | None = None,
    ) -> None:
        """Add a table, if it has rows. The first `labels` columns are text, the rest numbers."""
        if rows := list(rows):
            columns = list(dict.fromkeys(name for row in rows for name in row))
            styles = styles or ["text"] * labels + ["number"] * (len(columns) - labels)
            values = [[row.get(name, "") for name in columns] for row in rows]
            self.blocks.append(Grid(caption, columns, styles, values))

    def rank(self, caption: str, rows: Iterable[tuple[float, Mapping[str, object]]]) -> None:
        """Add a table in rising order of each row's size, which is also drawn as a bar.

        The first column names the row. Those of unknown size come last, without a rank.
        """
        rows = list(rows)
        known = sorted((row for row in rows if math.isfinite(row[0])), key=lambda row: row[0])
        largest = max((size for size, _ in known), default=0) or 1
        table = [
            {"Rank": rank, **row, "": f"{size / largest:.1%}"}
            for rank, (size, row) in enumerate(known, 1)
        ]
        table += [{"Rank": "–", **row, "": "0"} for size, row in rows if not math.isfinite(size)]
        if table:
            numbers = ["number"] * (len(table[0]) - 3)
            self.tabulate(caption, table, styles=["number", "text", *numbers, "bar"])

    def tabulate_frame(self, caption: str, frame: pd.DataFrame, most: int = 24) -> None:
        """Add the last rows of a tidy frame, under its own column names."""
        shown = frame.tail(most).dropna(axis="columns", how="all")
        rows = (
            {
                str(name): number(item, ".4g") if isinstance(item, float) else item
                for name, item in row.items()
            }
            for row in shown.to_dict("records")
        )
        styles = ["text" if shown[name].dtype == object else "number" for name in shown]
        self.tabulate(
            caption + (f" These are the last {most} rows." if len(frame) > most else ""),
            rows,
            styles=styles,
        )

    def groups_to_draw(self, groups: Iterable[str]) -> list[str]:
        """Choose the groups that get figures of their own, and say so if that is not all."""
        if len(drawn := at_the_ends(everyone := set(groups))) < len(everyone):
            self.say(
                f"Of the {len(everyone)} groups, the first and the last are shown in detail. The "
                "files in the folder 'tables' have them all."
            )
        return drawn

    def warn(self, notes: Iterable[str]) -> "Section":
        """Add warnings."""
        self.blocks += [Paragraph(note, "warning") for note in notes]
        return self

    def leave_out(self, *reasons: str, preface: str = _NOT_INCLUDED) -> "Section":
        """Say why the section, or parts of it, could not be made."""
        self.blocks += [Paragraph(preface + each, "missing") for each in dict.fromkeys(reasons)]
        return self
