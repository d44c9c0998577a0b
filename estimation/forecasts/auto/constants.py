"""What the forecaster knows before it sees any data. `benchmarks/learn.py` writes the numbers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .process import Process

PATH = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class Constants:
    """The patterns towards which forecasts lean, and the processes by which they stray.

    Attributes:
        standard: Log death rates of `female` and `male`, at each `age`.
        improvement: The yearly change in log death rates, at the knots of `mortality`.
        births: Log birth rates, around the knots of `fertility`.
        arrivals: Net migrants per person-year, at the knots of `migration`.
        mortality: How the log death rates of everyone together move.
        gaps: How those of one sex or group move away from them.
        fertility: How log birth rates move.
        migration: How rates of net migration move.
    """

    standard: Mapping[str, Sequence[float]]
    improvement: Sequence[float]
    births: Sequence[float]
    arrivals: Sequence[float]
    mortality: Process
    gaps: Process
    fertility: Process
    migration: Process


@cache
def learnt() -> Constants:
    """The constants that come with Lexisfit."""
    saved = json.loads(PATH.read_text(encoding="utf-8"))
    for name in ("mortality", "gaps", "fertility", "migration"):
        saved[name] = Process(**saved[name])
    return Constants(**saved)
