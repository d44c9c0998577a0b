"""A report as a list of sections, and its writing as one HTML file beside its tables."""

import base64
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lexisfit.demography.errors import spelt
from lexisfit.estimation.saving import write_files

from .export import collect, to_csv
from .outline import Answer, Part
from .section import Section


@dataclass
class Report:
    """A page, with the other `files` that go beside it. The default title is the first section's.

    A report of a `series` lists its tables in its head. The next of that series to be written over
    it removes those that it does not write again, lest they pass for part of it.

    A long report arranges its sections in `parts`, and opens with `answers` in place of a list of
    all the findings.
    """

    sections: Sequence[Section]
    title: str = ""
    subtitle: str = ""
    credit: str = ""
    series: str = ""
    files: Mapping[str, str] = field(default_factory=dict)
    parts: Sequence[Part] = ()
    answers: Sequence[Answer] = ()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of all sections, by name."""
        return {name: each for section in self.sections for name, each in section.tables.items()}

    def write(self, directory: str | os.PathLike[str]) -> Path:
        """Write report.html, the sections' tables and the other files, all or none."""
        tables = self.tables
        environment = Environment(
            loader=FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            finalize=lambda value: spelt(value) if isinstance(value, str) else value,
        )
        # The page's policy lets this script run, by its hash, and no other.
        script = hashlib.sha256(environment.get_template("page.js").render().encode()).digest()
        page = environment.get_template("page.html").render(
            vars(self),
            title=self.title or self.sections[0].title,
            findings=[finding for section in self.sections for finding in section.findings],
            tables=tables,
            script_hash=base64.b64encode(script).decode(),
        )
        files = {f"tables/{name}.csv": to_csv(frame) for name, frame in tables.items()}
        files |= {**self.files, "report.html": page}
        path = Path(directory, "report.html")
        stale = set(self._tables_listed(path)).difference(tables)
        write_files({Path(directory, name): text for name, text in files.items()})
        collect(tables)
        for name in stale:
            Path(directory, "tables", f"{name}.csv").unlink(missing_ok=True)
        return path

    def _tables_listed(self, path: Path) -> list[str]:
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as page:
            tag = rf'<meta name="{self.series}-tables" content="([\w -]*)">'
            if found := re.search(tag, page.read(10_000)):
                return found[1].split()
        return []
