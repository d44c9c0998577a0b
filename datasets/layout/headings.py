"""Tell apart the columns of numbers that are for the same cells."""

from collections import Counter, defaultdict

import numpy as np

from ..labels.numbers import are_rates, are_whole
from .grid import HEADING, Column, Header, Values


def tell_apart(header: Header, axes: list[str], values: Values) -> None:
    """Columns for the same cells become an axis of their own, named by their other words."""
    by_measure: defaultdict[str, list[Column]] = defaultdict(list)
    for column in header.values:
        by_measure[column.facets.get("measure", "")].append(column)
    split = [_kinds(columns, axes, header.remarks) for columns in by_measure.values()]
    for kinds in split:
        kept = list(kinds)
        if len(kinds) > 1:
            numbers = {name: np.concatenate(list(map(values, own))) for name, own in kinds.items()}
            counts = [name for name in kinds if not are_rates(numbers[name])]
            if len(counts) == 1 or any(are_whole(numbers[name]) for name in counts):
                kept = counts
        if "total" in kept and any(len(others) == 1 for others in split):
            kept = ["total"]  # The other measures are not split, and go with the total.
        for name, columns in kinds.items():
            for column in columns:
                column.is_value = name in kept
                column.facets |= {HEADING: name} if len(kept) > 1 else {}


def _kinds(columns: list[Column], axes: list[str], remarks: list[str]) -> dict[str, list[Column]]:
    """Group the columns of a measure so that no two in a group are for the same cells."""
    places = [tuple(column.facets.get(axis) for axis in axes) for column in columns]
    words = [column.facets.pop("other", "") for column in columns]
    if len(set(places)) == len(places):
        remarks += words[:1] if len(set(words)) == 1 and words[0] else []
        return {"total": columns}
    seen: Counter[object] = Counter()
    repeats = Counter(zip(places, words, strict=True))
    kinds: defaultdict[str, list[Column]] = defaultdict(list)
    for column, place, own in zip(columns, places, words, strict=True):
        seen[place, own] += 1
        number = f"number {seen[place, own]}" if repeats[place, own] > 1 else ""
        kinds[" ".join(filter(None, [own, number])) or "total"].append(column)
    return kinds
