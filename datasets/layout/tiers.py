"""Read a header of several rows, whose upper labels each span some columns."""

import re
from itertools import takewhile

from lexisfit.demography.intake.vocabulary import (
    LABELS,
    column_name,
    scale_of,
)

from ..labels.facets import RATE_OF, Facets, facets_of, facets_of_run, is_derived, read_symbols
from ..labels.times import read_time
from .grid import Column
from .rows import Grid, filled, is_name

_SEPARATORS = (r";(?! ?\d+[)\[])", r"\|", r"(?<!\d) - | - (?!\d)", r", (?!\d)")


def read_tiers(
    rows: Grid, zone: list[int], anchor: int, columns: list[Column]
) -> tuple[list[int], list[str]]:
    """Give each column of numbers its facets. Return the rows used, and what holds for them all.

    A row above the `anchor` is part of the header if it is understood, or if the columns cannot be
    told apart without it. Otherwise it is a title, perhaps cut at its commas.
    """
    tiers: dict[int, list[str]] = {}
    remarks: list[str] = []
    for index in reversed(zone):
        own = [rows[index][column.index] for column in columns]
        lower = list(zip(*tiers.values(), strict=True)) or [()] * len(columns)
        stubs = filled(rows[index][: columns[0].index])
        if index < anchor and any(own) and not own[0] and stubs and not is_name(stubs[-1]):
            own[0] = stubs.pop()  # The first label starts over the labels of the rows.
        labels = _spread(own, lower) if tiers else own
        if index > anchor and len(own) > 2 and filled(own) == own[:1]:
            labels = own[:1] * len(own)  # One label under the header may span it, too.
        if index != anchor and len(set(labels)) == 1:
            is_part = index > anchor or all(map(is_name, stubs))
            remarks += labels[:1] if is_part and labels[0] else []
            continue
        is_needed = len(set(zip(labels, lower, strict=True))) > len(set(lower))
        is_free = all(is_name(cell) or cell in rows[anchor] for cell in stubs)
        if index >= anchor or is_needed or (is_free and _is_understood(labels)):
            # Columns with no label, beside some in unknown words, need not be their total.
            is_odd = index < anchor and not _is_understood(labels)
            tiers[index] = [label or "unlabelled" for label in labels] if is_odd else labels
    used = sorted(tiers)
    units = [
        tiers.pop(index) for index in list(tiers) if index > anchor and _are_units(tiers, index)
    ]
    ordered = [part for index in sorted(tiers) for part in _unpacked(tiers[index], remarks)]
    runs = [_with_totals(facets_of_run(list(dict.fromkeys(labels)))) for labels in ordered]
    for position, column in enumerate(columns):
        texts = [labels[position] for labels in ordered]
        column.facets = _stacked(texts, [run[text] for run, text in zip(runs, texts, strict=True)])
        texts += [labels[position] for labels in units]
        column.scale = next((scale for text in texts if (scale := scale_of(text)) != 1), 1)
    read_symbols([column.facets for column in columns])
    for column in columns:
        if column.scale < 1 and column.facets.get("measure") in RATE_OF:
            column.facets["measure"] = RATE_OF[column.facets["measure"]]
    _read_women(columns)
    return used, remarks


def _are_units(tiers: dict[int, list[str]], index: int) -> bool:
    """Tell whether a row only remarks on columns that the rows above it tell apart."""
    above = list(zip(*(labels for row, labels in tiers.items() if row < index), strict=True))
    says_more = _is_understood(tiers[index]) or any(map(is_derived, tiers[index]))
    return len(set(above)) == len(above) and not says_more


def _unpacked(labels: list[str], remarks: list[str]) -> list[list[str]]:
    """Split labels that each hold the same number of facts, as in 'Deaths; male; 0-4'."""
    for separator in _SEPARATORS:
        parts = [[part.strip() for part in re.split(separator, label)] for label in labels]
        if len(labels) > 1 and len(parts[0]) > 1 and len(set(map(len, parts))) == 1:
            tiers = [list(tier) for tier in zip(*parts, strict=True)]
            is_said = [len(set(tier)) == 1 and "other" in facets_of(tier[0]) for tier in tiers]
            remarks += [tier[0] for tier, own in zip(tiers, is_said, strict=True) if own]
            return [tier for tier, own in zip(tiers, is_said, strict=True) if not own]
    # Words that all labels share may have a number, such as a date, which is then no age.
    words = [re.findall(r"\d+|[^\W\d]+|\W+", label) for label in labels]
    head, tail = _shared_start(words), _shared_start([own[::-1] for own in words])[::-1]
    shared = f"{''.join(head)} {''.join(tail)}".strip()
    is_partial = len(head) + len(tail) < min(map(len, words))
    if is_partial and re.search(r"\d", shared) and not read_time(labels[0]):
        remarks.append(shared)
        return [["".join(own[len(head) : len(own) - len(tail)]).strip() for own in words]]
    return [labels]


def _shared_start(labels: list[list[str]]) -> list[str]:
    alike = takewhile(lambda words: len(set(words)) == 1, zip(*labels, strict=False))
    return [words[0] for words in alike]


def _with_totals(run: dict[str, Facets]) -> dict[str, Facets]:
    """In a row of sexes, Total is the total of the sexes, and an unknown word may be a sex."""
    axes = [
        axis
        for axis in ("age", "sex", "year")
        if len({facets[axis] for facets in run.values() if axis in facets}) > 1
    ]
    for facets in run.values() if len(axes) == 1 else ():
        if set(facets) == {"total"}:
            facets[axes[0]] = facets.pop("total")
        elif set(facets) == {"other"}:
            facets[f"odd {axes[0]}"] = facets["other"]
    return run


def _is_understood(labels: list[str]) -> bool:
    run = facets_of_run(filled(list(dict.fromkeys(labels))))
    known = [facets for facets in run.values() if set(facets) - {"other", "symbol"}]
    return 2 * len(known) > len(run)


def _spread(tier: list[str], lower: list[tuple[str, ...]]) -> list[str]:
    """Repeat each label over its columns: those up to where the lower labels start again.

    A label may stand in the middle of them. Failing such a pattern, it runs on to the next label.
    """
    groups: list[list[int]] = [[]]
    for index, labels in enumerate(lower):
        if groups[-1] and labels == lower[groups[-1][0]]:
            groups.append([])
        groups[-1].append(index)
    texts = [filled([tier[index] for index in group]) for group in groups]
    if len(groups) > 1 and all(len(own) == 1 for own in texts):
        return [own[0] for own, group in zip(texts, groups, strict=True) for _ in group]
    spread, last = [], ""
    for cell, labels in zip(tier, lower, strict=True):
        last = cell or last
        spread.append(last if any(labels) else cell)
    return spread


def _stacked(texts: list[str], tiers: list[Facets]) -> Facets:
    facets: Facets = {}
    others = []
    for text, own in zip(texts, tiers, strict=True):
        if column_name(text) in LABELS:
            continue  # It names the axis whose labels are under it.
        is_unit = "measure" in facets and own.get("measure") == "rate"
        others += [own["other"]] if "other" in own else []
        if is_unit and facets["measure"] in RATE_OF:
            facets["measure"] = RATE_OF[facets["measure"]]
        elif "sex" in facets and own.get("sex", "").lower() in ("persons", "people"):
            continue
        else:
            facets |= own
    # A header may be one phrase that is wrapped over the rows.
    joined = facets_of(" ".join(filled(texts)))
    if "measure" in joined and "measure" not in facets:
        return joined | {key: text for key, text in facets.items() if key != "other"}
    return facets | ({"other": " ".join(others)} if others else {})


def _read_women(columns: list[Column]) -> None:
    """Actuaries write a man's age as x and a woman's as y, so qy beside qx is for women."""
    women = [each for each in columns if re.search(r"\bqy\b", each.facets.get("other", ""))]
    men = [each for each in columns if each.facets.get("measure") == "qx"]
    if women and men and not any("sex" in column.facets for column in columns):
        for column in men:
            column.facets["sex"] = "male"
        for column in women:
            rest = re.sub(r" ?\bqy\b", "", column.facets.pop("other")).strip()
            column.facets |= {"measure": "qx", "sex": "female"} | ({"other": rest} if rest else {})
