"""A report as a list of sections, and its rendering as one HTML file."""

import base64
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lexisfit.demography import DataWarning
from lexisfit.demography.errors import spelt
from lexisfit.demography.tables.labels import in_natural_order
from lexisfit.estimation.saving import write_files

from .export import to_csv
from .words import number

_MOST_GROUPS_DRAWN = 3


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
    """A table of text. Each column's style is `text`, `number` or `code`."""

    caption: str
    columns: Sequence[str]
    styles: Sequence[str]
    rows: Sequence[Sequence[object]]
    kind = "grid"


@dataclass
class Section:
    """A part of a report, with the findings that it adds to the top and the tables it exports."""

    title: str
    blocks: list[Paragraph | Picture | Grid] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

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
            caption + f" These are the last {most} rows." * (len(frame) > most), rows, styles=styles
        )

    def groups_to_draw(self, groups: Iterable[str]) -> list[str]:
        """Choose the groups that get figures of their own: of many, only the two at the ends."""
        ordered = in_natural_order(groups)
        if len(ordered) <= _MOST_GROUPS_DRAWN:
            return ordered
        self.say(
            f"Of the {len(ordered)} groups, the first and the last are shown in detail. The files "
            "in the folder 'tables' have them all."
        )
        return [ordered[0], ordered[-1]]

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Put the warnings about data that arise into this section."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            self.say(message, "warning")


def publish(
    directory: str | os.PathLike[str],
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    *,
    credit: str = "",
    others: Mapping[str, str] | None = None,
) -> Path:
    """Write report.html, the sections' tables and any `others` files, all or none."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: spelt(value) if isinstance(value, str) else value,
    )
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        findings=[finding for section in sections for finding in section.findings],
        sections=sections,
        credit=credit,
    )
    files = {
        f"tables/{name}.csv": to_csv(frame)
        for section in sections
        for name, frame in section.tables.items()
    }
    files |= {**(others or {}), "report.html": page}
    write_files({Path(directory, name): text for name, text in files.items()})
    return Path(directory, "report.html")


def remove_stale(
    directory: str | os.PathLike[str], names: Iterable[str], sections: Sequence[Section]
) -> None:
    """Remove the named tables that this run did not write, lest they pass for part of it."""
    for name in set(names).difference(*(section.tables for section in sections)):
        Path(directory, "tables", f"{name}.csv").unlink(missing_ok=True)
