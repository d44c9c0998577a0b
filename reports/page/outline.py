"""How a long report is arranged: answers on its first screen, and then a few parts."""

from collections.abc import Sequence
from dataclasses import dataclass

from .section import Section


@dataclass(frozen=True)
class Part:
    """Sections on one subject. Each shows its findings, and folds its detail away."""

    name: str
    title: str
    sections: Sequence[Section]

    @property
    def warnings(self) -> list[str]:
        """Those of its sections, each once."""
        return list(dict.fromkeys(each for section in self.sections for each in section.warnings))


@dataclass(frozen=True)
class Answer:
    """A reader's question, a `verdict` in a few words, and its grounds, which `part` expands."""

    question: str
    verdict: str
    grounds: Sequence[str]
    part: Part
    warnings: Sequence[str] = ()
