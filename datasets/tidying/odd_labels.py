"""Explain each age, sex or year that is not understood, or stop: its numbers are never lost."""

import re

import numpy as np

from lexisfit.demography.errors import Remedy
from lexisfit.demography.intake.parsing.coordinates import MANGLED_DATE
from lexisfit.demography.intake.parsing.spans import TOTAL, parse_age
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import UNKNOWN, folded, sex_of
from lexisfit.demography.tables.cells import OLDEST_AGE
from lexisfit.demography.tables.labels import listing, sum_label

from ..hints import IGNORE
from ..labels.ages import age_class
from ..labels.facets import Facets, facets_of, is_derived
from ..labels.numbers import are_whole
from ..layout.body import AGGREGATE
from ..layout.grid import PARSERS
from ..layout.sections import SECTION
from .reshape import cell_numbers, labels_of, measures_of, numbers_in
from .totals import adds_up

_RARE_AGE = 100
"""From here on, a table may end or skip an age only because nobody had it."""
_BEFORE_BIRTH = re.compile(r"still|fo?etal|perinatal|mort.?ne|totgeb")


def lift_headings(rows: Rows) -> None:
    """Read rows such as 'Males, 812', which head a run of ages and hold its total."""
    if not rows.has("age"):
        return
    labels = rows.frame["age"]
    is_class = labels.map({label: age_class(label) is not None for label in labels.unique()})
    if is_class.all() or not is_class.any():
        return
    starts = np.flatnonzero(labels == labels[is_class].iloc[0])
    if len(starts) < 2 or starts[0] == 0:
        return
    # Between a heading and its first class may come a total, or infants in unknown words.
    while labels[starts - 1].nunique() == 1 and starts[0] > 1:
        starts -= 1
    heads = labels[starts - 1]
    if is_class[starts - 1].any() or heads.nunique() < 2:
        return
    facets = {label: facets_of(label) for label in heads.unique()}
    for axis, words in _heading_axes(facets).items():
        if not rows.has(axis):
            rows.frame[axis] = heads.map(words).reindex(labels.index).ffill().fillna("total")
    rows.frame.loc[heads.index, "age"] = "total"
    reason = f"Rows such as {heads.iloc[-1]!r} head the ages under them, and give their total."
    rows.record("assumed", len(heads), reason)


def _heading_axes(facets: dict[str, Facets]) -> dict[str, dict[str, str | None]]:
    """Give what each heading says of the sex, the year and anything else; None keeps the last."""
    axes: dict[str, dict[str, str | None]] = {}
    if any("sex" in own for own in facets.values()):
        axes["sex"] = {label: own.get("sex", "total") for label, own in facets.items()}
    if any("year" in own for own in facets.values()):
        axes["year"] = {label: own.get("year") for label, own in facets.items()}
    if any("other" in own for own in facets.values()):
        is_flat = not axes or any({"sex", "other"} <= set(own) for own in facets.values())
        axes[SECTION] = {
            label: own.get("other", "total" if is_flat else None) for label, own in facets.items()
        }
    return axes


def settle_odd_labels(rows: Rows) -> Rows:
    """Find that an odd label is a total, the first year of life or a summary; or refuse it."""
    for axis in filter(rows.has, ("age", "year", "sex")):
        labels = list(rows.frame[axis].unique())
        odd = [label for label in labels if not _is_understood(label, axis)]
        if not odd or len(odd) == len(labels) or (axis == "sex" and len(odd) > 1):
            continue
        if axis == "age" and any(map(MANGLED_DATE.fullmatch, odd)):
            continue  # Validation has the right words for these.
        numbers = numbers_in(rows)
        sums = numbers.abs().sum(axis=1).groupby(rows.frame[axis]).sum()
        for label in sorted(odd, key=lambda label: sums[label]):
            rows = _settle(rows, axis, label)
        left = [label for label in odd if (rows.frame[axis] == label).any()]
        if axis != "sex" and left:
            _refuse(rows, axis, left[0])
    return rows


def _is_understood(label: str, axis: str) -> bool:
    """An age such as 999 is a code."""
    is_code = axis == "age" and (parse_age(label) or [0])[0] > OLDEST_AGE
    return bool(PARSERS[axis](label)) and not is_code


def _is_all_ages(label: str) -> bool:
    return (parse_age(label) or [0])[0] == TOTAL


def _settle(rows: Rows, axis: str, label: str) -> Rows:
    labels, numbers = rows.frame[axis], numbers_in(rows)
    is_own, distinct = labels == label, list(labels.unique())
    name = repr(label) if label else "a blank"
    others = [each for each in distinct if each != label]
    if not numbers[is_own].fillna(0).any(axis=None) and not _is_first_year(distinct, label, axis):
        return rows.without(is_own, f"The {axis} {name} is not understood, and has no numbers.")
    meaning, why = "", ""
    if adds_up(rows, axis, label, _finest(others, axis)):
        meaning, why = "total", "the total, since the others add up to it"
    elif _is_summary(rows, axis, label):
        return rows.without(is_own, f"{name} is a summary, and no {axis}. It is set aside.")
    elif _is_first_year(distinct, label, axis) and not _BEFORE_BIRTH.search(folded(label)):
        meaning, why = "0", "0, since it comes just before the age of 1"
    elif axis == "age" and label and _is_shortfall(rows, label, others):
        meaning, why = "unknown", "unknown, since the total holds it beside all the ages"
    if meaning:
        rows.frame[axis] = labels.mask(is_own, meaning)
        rows.record("assumed", is_own.sum(), f"The {axis} {name} is taken as {why}.")
    return rows


def zero_dashes(rows: Rows) -> None:
    """Where the ages add up to their total without them, dashes can only be zeros."""
    names = [name for name in rows.value_columns() if name in ("deaths", "births", "population")]
    is_dash = rows.frame[names].isin(["-", "–", "—"])
    if not rows.has("age") or not is_dash.any(axis=None):
        return
    ages, numbers = rows.frame["age"], numbers_in(rows)[names]
    cell = cell_numbers(rows, [name for name in labels_of(rows) if name != "age"])
    is_part = ages.isin(_finest(list(ages.unique()), "age"))
    is_total = ages.map(_is_all_ages)
    parts, totals = (
        numbers.where(own, axis=0).groupby(cell).transform("sum", min_count=least)
        for own, least in ((is_part, 0), (is_total, 1))
    )
    is_zero = is_dash & (parts == totals) & (totals > 0)
    rows.frame[names] = rows.frame[names].mask(is_zero, "0")
    reason = "A dash is a zero where the other ages add up to the total."
    rows.record("filled", is_zero.any(axis=1).sum(), reason)


def _finest(labels: list[str], axis: str) -> list[str]:
    """Leave out the totals, and the age classes that hold others."""
    if axis == "sex":
        return [label for label in labels if sex_of(label) != "total"]
    if axis == "year":
        return labels
    classes = {label: own for label in labels if (own := age_class(label))}
    starts = {start for start, _ in classes.values()}
    narrowest = dict(sorted(classes.values(), key=_wide_first))
    wider = [
        label
        for label, (start, width) in classes.items()
        if width > np.fmax(narrowest[start], 1)
        or any(start < x < start + width - 1 for x in starts)
    ]
    return [each for each in labels if each not in wider and not _is_all_ages(each)]


def _wide_first(interval: tuple[int, float]) -> float:
    return -float(np.fmax(interval[1], 1))


def _is_first_year(labels: list[str], label: str, axis: str) -> bool:
    classes = [own[0] if (own := age_class(each)) else None for each in labels]
    following = classes[labels.index(label) + 1 :][:1]
    return axis == "age" and bool(label) and following == [1] and 0 not in classes


def _is_summary(rows: Rows, axis: str, label: str) -> bool:
    """Tell a mean, a life expectancy or one sex's total by its words, or by its numbers."""
    numbers, is_own = numbers_in(rows).to_numpy(), (rows.frame[axis] == label).to_numpy()
    own, others = numbers[is_own], numbers[~is_own]
    words = facets_of(label)
    if AGGREGATE.match(folded(label)) or is_derived(label) or "total" in words:
        return not re.search(r"\d", label) or "total" not in words or axis == "age"
    if (axis == "age" and set(words) == {"sex"}) or words.get("measure") in (
        "life_expectancy",
        "fertility",
    ):
        return True
    if axis == "age" and measures_of(rows) <= {"mx", "qx", "rate", "fertility"}:
        # Rates do not add up, so another row takes nothing from them unless an age lacks one.
        labels = list(rows.frame[axis].unique())
        places = [at for at, each in enumerate(labels) if age_class(each)]
        is_apart = not places[0] < labels.index(label) < places[-1] and not re.search(r"\d", label)
        return bool(label) and is_apart and not _is_first_year(labels, label, axis)
    return are_whole(others) and not are_whole(own)


def _is_shortfall(rows: Rows, label: str, others: list[str]) -> bool:
    """Tell whether a label completes the total, though no age class is lacking."""
    classes = [own for each in others if (own := age_class(each))]
    totals = [each for each in others if _is_all_ages(each)]
    if not totals or not classes:
        return False
    is_ended = np.isinf(max(classes)[1]) or max(classes)[0] >= _RARE_AGE
    if not rows.has("births") and (min(classes)[0] > 0 or not is_ended):
        return False
    parts = _finest(others, "age")
    is_whole = all(
        any(start + np.fmax(width, 1) - following in (0, 1) for start, width in classes)
        for following, _ in classes
        if min(classes)[0] < following <= _RARE_AGE
    )
    return is_whole and adds_up(rows, "age", totals[0], [*parts, label])


def _refuse(rows: Rows, axis: str, label: str) -> None:
    is_own = rows.frame[axis] == label
    sums = listing(map(sum_label, numbers_in(rows)[is_own].sum()))
    ways = ["Write it as 7, 1-4 or 90+" if axis == "age" else "Write it as 2010 or 1983-1987"]
    if label and axis == "age" and any(map(rows.has, ("deaths", "births", "population"))):
        ways.append(
            f"if it is the unknown age, give {Remedy('layout', {'labels': {label: UNKNOWN}})}"
        )
    if label:
        ways.append(f"leave it out with {Remedy('layout', {'labels': {label: IGNORE}})}")
    fault = "is not understood" if label else "is missing"
    problem = f"{fault}, and its numbers (sum {sums}) are no total. {'; or '.join(ways)}."
    rows.refuse_value(is_own, axis, problem)
