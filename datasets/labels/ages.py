"""Read a run of labels as ages by their numbers alone, in whatever language they are."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from lexisfit.demography.intake.parsing.coordinates import MANGLED_DATE
from lexisfit.demography.intake.parsing.spans import Interval, parse_age, whole_number
from lexisfit.demography.intake.vocabulary import folded, without_marks
from lexisfit.demography.tables.cells import OLDEST_AGE
from lexisfit.demography.tables.labels import interval_label

_USUAL_STEPS = (1, 4, 5, 10)
_MOST_LABELS = 600
NOT_YEARS = re.compile(r"(?<![a-z])(days?|weeks?|months?|hours?|mois|jours?|tage|mes[ei]s?|dias)\b")
_LEADING_CODE = re.compile(r"^(?!\d+[.,]\d+$)[A-Za-z]{0,3}\d+[ .:_)=]+(?=\S)")


def age_class(label: str) -> Interval | None:
    """Give the class of a label in a known form; None for a total or any other text."""
    interval = parse_age(label)
    return interval if interval and 0 <= interval[0] <= OLDEST_AGE else None


def read_ages(labels: Sequence[str]) -> dict[str, str]:
    """Rewrite distinct labels, in the table's order, as 7, 1-4 or 90+. Those left out are no ages.

    Labels in a known form stand as they are. Any other is read by its one or two numbers, and
    only if the classes then follow on from one another.
    """
    known = {label: label for label in labels[: 10 * _MOST_LABELS] if _is_known(label)}
    if len(labels) > _MOST_LABELS or (len(known) == len(labels) and tiles(known)):
        return known
    for texts in _readings(labels):
        meanings = _by_numbers(texts)
        if len(meanings) >= len(known) and tiles(meanings.values()):
            return meanings
    return known


def _is_known(label: str) -> bool:
    interval = parse_age(label)
    return interval is not None and interval[0] <= OLDEST_AGE


def tiles(labels: Iterable[str]) -> bool:
    """Tell whether age classes, or four in five of them, each end where another starts."""
    classes = {interval for label in labels if (interval := age_class(label))}
    starts = sorted({start for start, _ in classes})
    ends = {(start, start + width) for start, width in classes}
    bare = {start for start, width in classes if math.isnan(width)}
    joined = sum(
        (start, end) in ends
        or (start, end + 1) in ends
        or (start in bare and end - start in _USUAL_STEPS)
        for start, end in pairwise(starts)
    )
    return joined > 0 and 5 * joined >= 4 * (len(starts) - 1)


def are_bare(labels: Iterable[str]) -> bool:
    """Tell whether ages are plain numbers, as codes and counts are too."""
    return all(whole_number(label) is not None or not re.search(r"\d", label) for label in labels)


def _readings(labels: Sequence[str]) -> Iterable[dict[str, str]]:
    """The labels as they are; less a code in front, as in '02 5-9'; and with 0509 split in two."""
    yield {label: label for label in labels}
    yield {label: _LEADING_CODE.sub("", label) for label in labels}
    yield {label: re.sub(r"^(\D*\d\d)(\d\d)$", r"\1-\2", label) for label in labels}


def _by_numbers(texts: dict[str, str]) -> dict[str, str]:
    meanings = {label: text for label, text in texts.items() if _is_known(text)}
    numbers = {label: _numbers(text) for label, text in texts.items() if label not in meanings}
    ranges = {label: own for label, own in numbers.items() if len(own) == 2 and own[0] < own[1]}
    if len({tuple(own) for own in ranges.values()}) < len(ranges):
        return {}  # The words tell classes apart, so they say more than the age.
    singles = {label: own[0] for label, own in numbers.items() if len(own) == 1}
    classes = {label: own for label, text in meanings.items() if (own := age_class(text))}
    starts = {own[0] for own in (*classes.values(), *ranges.values())}
    # '15 to under 20' ends where the next class starts, and '15 to 19' one year before.
    sure = starts or set(singles.values())
    touching = sum((last in sure) - (last + 1 in sure) for _, last in ranges.values())
    for label, (first, last) in ranges.items():
        classes[label] = first, last - first + (touching <= 0)
    classes |= _single_numbers(singles, classes, texts)
    for label, (start, width) in classes.items():
        meanings.setdefault(label, interval_label(start, 1 if math.isnan(width) else width))
    return meanings


def _numbers(text: str) -> list[int]:
    plain = folded(without_marks(text))
    if MANGLED_DATE.fullmatch(text) or NOT_YEARS.search(plain) or re.search(r"\d[.,]\d|%", plain):
        return []
    numbers = [int(digits) for digits in re.findall(r"\d{1,9}", re.sub(r" ?\(?\d\)$", "", plain))]
    if len(numbers) == 2 and numbers[0] == numbers[1]:
        return numbers[:1]
    return numbers if all(number <= OLDEST_AGE for number in numbers) else []


def _single_numbers(
    singles: dict[str, int], others: dict[str, Interval], texts: dict[str, str]
) -> dict[str, Interval]:
    """Tell by its place whether a label with one number is that age, under it, or from it on."""
    order = [label for label in texts if label in singles or label in others]
    starts = singles | {label: start for label, (start, _) in others.items()}
    counts = Counter(starts.values())
    ends = {start + width for start, width in others.values() if 1 < width < math.inf}
    shapes = Counter(re.sub(r"\d+", "", texts[label]) for label in order)
    lowest, highest = min(counts, default=0), max(counts, default=0)
    classes: dict[str, Interval] = {}
    for label, number in singles.items():
        is_usual = shapes[re.sub(r"\d+", "", texts[label])] > 2
        is_shared = counts[number] > 1
        # Rows may come in any order. Beside the range 1-4, a lone 1 can only be under 1.
        is_first = label == order[0] or (number + 1 not in counts and not is_usual)
        if is_first and number == lowest > 0 and is_shared:
            classes[label] = 0, number
        elif label == order[0] and number == lowest > 0 and ends and number + 1 in counts:
            classes[label] = 0, number + 1
        elif label == order[-1] and number == highest and (is_shared or number + 1 in ends):
            classes[label] = number + 1, math.inf
        elif number == highest and not is_shared and (ends or (len(order) > 3 and not is_usual)):
            classes[label] = number, math.inf
        else:
            classes[label] = number, math.nan
    # Of two labels with one number, that with unusual words is a subtotal, such as 65 and over.
    alike = Counter(own[0] for own in (classes | others).values())
    return {
        label: own
        for label, own in classes.items()
        if alike[own[0]] == 1 or own[0] == 0 or _is_plainest(label, starts, texts)
    }


def _is_plainest(label: str, starts: dict[str, int], texts: dict[str, str]) -> bool:
    rivals = (other for other in starts if starts[other] == starts[label] and other != label)
    lengths = (len(texts[other]) for other in rivals if len(_numbers(texts[other])) == 1)
    return all(len(texts[label]) < length for length in lengths)
