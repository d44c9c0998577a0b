"""Numbers and lists, as a sentence or a table shows them."""

import math
from collections.abc import Iterable
from typing import Any


def number(value: float, style: str = ",.0f") -> str:
    """Format a number with a true minus sign, or a dash if it is missing."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    text = format(value, f"+z{style[1:]}" if style.startswith("+") else f"z{style}")
    return text.replace("-", "−")


def with_interval(estimate: float, lower: float, upper: float, style: str) -> str:
    """Format an estimate and its limits: 81.3 (81.2 to 81.5)."""
    return f"{number(estimate, style)} ({number(lower, style)} to {number(upper, style)})"


def triple(values: Iterable[Any], style: str) -> str:
    """Format an estimate and its limits that come in one row."""
    estimate, lower, upper = values
    return with_interval(estimate, lower, upper, style)


def people(count: float) -> str:
    """Round a population for a sentence: 5.60 million."""
    return f"{count / 1e6:,.2f} million" if count >= 1e6 else number(count)


def age_name(age: int) -> str:
    """Name an exact age, after 'at': birth, or age 65."""
    return "birth" if age == 0 else f"age {age}"


def joined(parts: Iterable[str]) -> str:
    """Join the parts of a sentence: a, b and c."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def capital(text: str) -> str:
    """Raise the first letter, and leave users' labels as they are."""
    return text[:1].upper() + text[1:]


def typeset(formula: str) -> str:
    """Put mathematical signs in the place of a program's."""
    return formula.replace(" * ", " × ").replace(" - ", " − ").replace("mu(", "μ(")
