"""Group causes of death, and keep any from being counted inside another."""

import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from lexisfit.demography import MortalityTable, Remedy
from lexisfit.demography.errors import DataWarning, InputError
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import LABELS, folded, is_total
from lexisfit.demography.tables.cells import CELL, holding
from lexisfit.demography.tables.grids import add_up
from lexisfit.demography.tables.labels import ALL, REMAINDER, choices, counted, listing

from .cause_nesting import RESIDUAL_WORDS, Nesting
from .hints import CauseGroups, Hints
from .icd import CHAPTERS, SIX_CAUSES, Codes, codes_in, is_all_causes, parse_codes, without_special
from .lists.columns import read_named
from .tidying.reshape import cell_numbers

OTHER = "other"
SCHEMES = {"chapters": CHAPTERS, "six": SIX_CAUSES}
_NEGLIGIBLE = 0.01
_TITLES = {"chapters": "by ICD-10 chapter", "six": "into six"}
_OF_WHICH = re.compile(r"\W*(of which|thereof|including|dont|darunter|davon|varav|waarvan)\b")
_GROUP_HEADERS = ("group", "name", "category")
_MEMBER_HEADERS = ("codes", "code", "icd10", "icd", "icd-10", "cause", "causes")


@dataclass
class Grouping:
    """Groups of ICD-10 codes that do not overlap, and of labels. What is left is `other`."""

    title: str
    codes: dict[str, Codes] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, given: CauseGroups | None) -> Self | None:
        """Build a scheme from its name, a file or a mapping. Of two ranges the narrower wins."""
        if given is None or given == "none":
            return None
        title, members = _members(given)
        grouping, ranges = cls(title), []
        for group, member in members:
            if not group or group == REMAINDER:
                raise InputError(
                    f"{Remedy('cause_groups')}: {group!r} cannot name a group. Rename it."
                )
            if (codes := parse_codes(member)) is not None:
                ranges.append((codes.bit_count(), codes, group, member))
            if grouping.labels.setdefault(folded(member), group) != group:
                raise InputError(
                    f"{Remedy('cause_groups')}: {member!r} is in two groups. Keep it in one."
                )
        ranges.sort()
        for position, (_, codes, group, member) in enumerate(ranges):
            for _, narrower, other_group, other in ranges[:position]:
                if other_group != group and narrower & codes and narrower & ~codes:
                    raise InputError(
                        f"{Remedy('cause_groups')}: {other} ({other_group}) and {member} ({group}) "
                        "overlap. Give each code one group."
                    )
            grouping.codes[group] = grouping.codes.get(group, 0) | codes & ~grouping._covered()
        return grouping

    def _covered(self) -> Codes:
        return sum(self.codes.values())

    def group_of(self, label: str, codes: Codes | None) -> str | None:
        """Give the group of a cause; None if its codes lie in several."""
        if folded(label) in self.labels and (codes is None or parse_codes(label) is None):
            return self.labels[folded(label)]
        codes = without_special(codes or 0)
        touched = [group for group, members in self.codes.items() if members & codes]
        if not touched:
            return OTHER
        # Lists of chapters round their ends differently: J00-J98 or J00-J99, V01 or V00.
        outside = (codes & ~self.codes[touched[0]]).bit_count()
        is_within = outside == 0 or (len(touched) == 1 and 20 * outside <= codes.bit_count())
        return touched[0] if is_within else None


def _members(given: CauseGroups) -> tuple[str, list[tuple[str, str]]]:
    pairs: Iterable[tuple[str, str | Iterable[str]]]
    if isinstance(given, Mapping):
        title, pairs = "as given", given.items()
    elif given in SCHEMES:
        title, pairs = _TITLES[str(given)], SCHEMES[str(given)].items()
    elif re.fullmatch(r"\w+", os.fspath(given)) and not os.path.lexists(given):
        raise InputError(
            f"{Remedy('cause_groups', given)} is no scheme and no file. "
            + choices(str(given), [*SCHEMES, "none"])
        )
    else:
        headers = (*_GROUP_HEADERS, *_MEMBER_HEADERS)
        rows = read_named(given, headers, headers, Hints())
        groups, causes = (_column(rows, names) for names in (_GROUP_HEADERS, _MEMBER_HEADERS))
        title, pairs = f"as in {rows.source.name}", zip(groups, causes, strict=True)
    members = []
    for group, listed in pairs:
        for item in map(str, [listed] if isinstance(listed, str | int) else listed):
            is_list = parse_codes(item) is not None or re.fullmatch(r"[\d,; ]+", item)
            parts = re.split(r"\s*[,;]\s*", item.strip()) if is_list else [item]
            members += [(str(group), part) for part in parts]
    return title, members


def _column(rows: Rows, names: tuple[str, ...]) -> list[str]:
    found = next((rows.find(name) for name in names if rows.has(rows.find(name))), names[0])
    rows.refuse_value(rows.text(found) == "", found, "is missing. Fill it in.")
    return list(rows.text(found))


def choose_causes(
    rows: Rows, known: Mapping[str, Codes | None], grouping: Grouping | None
) -> tuple[Rows, dict[str, str]]:
    """Keep causes that share no death, and give the group of each.

    `known` has the codes of the labels that do not show them; 0 marks part of some other cause.
    """
    labels = rows.text("cause").map(lambda label: " ".join(label.split()))
    words = {label: folded(label) for label in labels.unique()}
    codes = {label: known[label] if label in known else codes_in(label) for label in words}
    codes |= {label: 0 for label in codes if _OF_WHICH.match(words[label])}
    named = grouping.labels if grouping else {}
    totals = [
        label
        for label, own in codes.items()
        if is_total(named.get(words[label], label))
        or is_total(label)
        or (is_all_causes(own or 0) and not RESIDUAL_WORDS.search(words[label]))
    ]
    rows.frame["cause"] = labels.mask(labels.isin(totals), ALL)
    if grouping is not None and len(totals) < len(codes):
        _check_applies(rows, codes, grouping)
    codes = {label: own for label, own in codes.items() if label not in totals}

    def gives_way(label: str, adds_up: bool) -> bool:
        if grouping is None or grouping.group_of(label, codes[label]) is not None:
            return False
        # What the parts leave over is safe only in the remainder of a total.
        return (adds_up or bool(totals)) and _has_parts(label, codes, grouping)

    values = _main_values(rows)
    numbers = _by_cell(rows, labels, values)
    nesting = Nesting(codes, numbers, words, gives_way)
    nesting.inner += [label for label, own in codes.items() if own == 0]
    nesting.settle(
        [label for label, own in codes.items() if own != 0], numbers[totals[0]] if totals else None
    )
    _write_ledger(rows, nesting, labels, values)
    _warn_of_doubts(rows, nesting, has_total=bool(totals))
    groups = {
        label: (grouping.group_of(label, codes[label]) if grouping else None) or label
        for label in nesting.kept
    }
    return rows.take(labels.isin([*groups, *totals])), groups


def _main_values(rows: Rows) -> "pd.Series[float]":
    """The deaths of each row, or else its rate. They are validated later."""
    for name in filter(rows.has, ("deaths", "mx", "rate")):
        return (rows.floats(name) * rows.scales.get(name, 1)).rename(name)
    return pd.Series(float("nan"), rows.frame.index, name="deaths")


def _by_cell(rows: Rows, labels: "pd.Series[str]", values: "pd.Series[float]") -> pd.DataFrame:
    """Give the values with a row for each cell and a column for each cause."""
    cells = cell_numbers(rows, [name for name in LABELS if name != "cause" and rows.has(name)])
    return values.groupby([cells, labels]).sum(min_count=1).unstack()


def _write_ledger(
    rows: Rows, nesting: Nesting, labels: "pd.Series[str]", values: "pd.Series[float]"
) -> None:
    for dropped, reason in (
        (nesting.inner, "lie within others are set aside, so that no death counts twice"),
        (nesting.crossing, "share some of their codes with others are set aside"),
        (nesting.split, "span several groups give way to their parts"),
    ):
        names, own = listing(dropped, most=5, separator="; "), values[labels.isin(dropped)]
        rows.record("dropped", len(own), f"Causes that {reason}: {names}. {holding(own)}")
    for evidence in dict.fromkeys(nesting.residuals.values()):
        heads = [label for label, own in nesting.residuals.items() if own == evidence]
        rows.record(
            "assumed",
            labels.isin(heads).sum(),
            f"A cause is taken to leave out the listed ones that its codes cover, since "
            f"{evidence}: {listing(heads, most=5, separator='; ')}.",
        )


def _warn_of_doubts(rows: Rows, nesting: Nesting, *, has_total: bool) -> None:
    doubts = []
    for label, is_residual in nesting.guesses.items():
        taken, remedy = "hold them", "take the codes out of its label"
        if is_residual:
            taken, remedy = "leave them out", "remove their rows, or name it without 'other'"
        doubts.append(
            f"the codes of {label!r} cover other causes, and the numbers do not show whether "
            f"its deaths include theirs. It is taken to {taken}. If that is wrong, {remedy}."
        )
    covered = nesting.union(nesting.kept)
    lost = [label for label in nesting.crossing if nesting.union([label]) & ~covered]
    if lost and not has_total:
        doubts.append(
            f"{listing(lost, most=3, separator='; ')} overlaps other causes in part, and is "
            "set aside with the deaths that only it has. Add the rows for all causes, which keep "
            "those as a remainder, or list causes that do not overlap."
        )
    for doubt in doubts:
        warnings.warn(f"{rows.location}: {doubt}", DataWarning, stacklevel=5)


def _check_applies(rows: Rows, codes: Mapping[str, Codes | None], grouping: Grouping) -> None:
    present = set(map(folded, codes))
    for member in grouping.labels:
        if member not in present and parse_codes(member) is None:
            raise InputError(
                f"{rows.location}: {Remedy('cause_groups')} names {member!r}, which is neither "
                f"ICD-10 codes nor a cause in this file. {choices(member, codes)}"
            )
    if codes and not any(codes.values()) and not present & set(grouping.labels):
        raise InputError(
            f"{rows.location}: its causes have no ICD-10 codes ({listing(codes, most=4)}), so they "
            f"cannot be grouped by code. Give {Remedy('cause_groups')} a file that lists them by "
            "label."
        )


def _has_parts(label: str, codes: Mapping[str, Codes | None], grouping: Grouping) -> bool:
    """Tell whether narrower causes make up, nearly in full, what a cause has of each group."""
    whole = codes[label] or 0
    parts = 0
    for other, own in codes.items():
        if own and not own & ~whole and grouping.group_of(other, own):
            parts |= own
    wanted = [whole & members for members in grouping.codes.values()]
    return all(20 * (each & ~parts).bit_count() <= each.bit_count() for each in wanted)


def add_up_groups(
    table: MortalityTable, groups: Mapping[str, str], title: str, most_hidden: float = math.inf
) -> MortalityTable:
    """Add up the causes of each group. A count that is not given is at most `most_hidden`.

    A group that lacks some counts keeps the others if a remainder holds the hidden deaths, or if
    those can be only a negligible share of its own. Otherwise it is missing in that cell.
    """
    cells = table.cells.assign(cause=table.cells["cause"].map(lambda name: groups.get(name, name)))
    deaths, keys = cells["deaths"], [cells[name] for name in table.keys]
    is_partial = deaths.groupby(keys).transform("count").gt(0) & deaths.isna()
    has_remainder = (cells["cause"] == REMAINDER) & deaths.notna()
    is_made_up = is_partial & has_remainder.groupby([cells[name] for name in CELL]).transform("any")
    hidden = deaths.isna().groupby(keys).transform("sum") * most_hidden
    is_negligible = hidden <= _NEGLIGIBLE * deaths.groupby(keys).transform("sum")
    is_negligible &= is_partial & ~is_made_up
    cells["deaths"] = deaths.mask(is_made_up | is_negligible, 0)
    reason = (
        f"Suppressed counts are left out of a group where, at {most_hidden:g} each, they would add "
        f"no more than {_NEGLIGIBLE:.0%} to it."
    )
    table = table.changed(table.cells, "assumed", int(is_negligible.sum()), reason)
    if is_made_up.any():
        doubt = (
            f"The deaths that the file does not give, for {counted(is_made_up.sum(), 'cell')}, "
            f"stay in '{REMAINDER}', so these groups may be too low: "
            f"{listing(cells.loc[is_made_up, 'cause'].unique(), most=6)}."
        )
        warnings.warn(f"{table.name}: {doubt}", DataWarning, stacklevel=4)
        table = table.changed(table.cells, "noted", int(is_made_up.sum()), doubt)
    lost = deaths[cells["deaths"].isna().groupby(keys).transform("any")].dropna()
    reason = (
        "A group is missing wherever one of its causes is, so the others are not used there. "
        f"{holding(lost)} Rows for all causes together would keep them."
    )
    table = table.changed(table.cells, "masked", len(lost), reason)
    shared = [name for name in table.values if name.startswith("exposure")]
    sums = add_up(cells.drop(columns=shared), table.keys)
    sums[shared] = cells.groupby(table.keys)[shared].first().to_numpy()
    members: dict[str, list[str]] = {}
    for label in table.causes:
        if label in groups:
            members.setdefault(groups[label], []).append(label)
    parts = (f"{group} ({listing(labels, most=3)})" for group, labels in sorted(members.items()))
    reason = f"Causes are grouped {title}: {listing(parts, most=25, separator='; ')}."
    return table.changed(sums, "merged", len(cells), reason)
