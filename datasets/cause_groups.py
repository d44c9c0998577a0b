"""Group causes of death, and keep any from being counted inside another."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from lexisfit.demography import MortalityTable, Remedy
from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.intake.vocabulary import folded, is_total
from lexisfit.demography.tables.grids import add_up
from lexisfit.demography.tables.labels import ALL, REMAINDER, choices, listing

from .hints import CauseGroups, Hints
from .icd import CHAPTERS, SIX_CAUSES, Codes, codes_in, is_all_causes, parse_codes
from .lists.columns import read_named

OTHER = "other"
SCHEMES = {"chapters": CHAPTERS, "six": SIX_CAUSES}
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
        touched = [group for group, members in self.codes.items() if members & (codes or 0)]
        if not touched or codes is None:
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
    """Drop the causes that lie within others, and give the group of each one left.

    `known` has the codes of the labels that do not show them; 0 marks part of some other cause.
    """
    labels = rows.text("cause").map(lambda label: " ".join(label.split()))
    codes = {label: known.get(label, codes_in(label)) for label in labels.unique()}
    codes |= {label: 0 for label in codes if _OF_WHICH.match(folded(label))}
    named = grouping.labels if grouping else {}
    totals = [
        label
        for label, own in codes.items()
        if is_total(named.get(folded(label), label)) or is_total(label) or is_all_causes(own or 0)
    ]
    rows.frame["cause"] = labels.mask(labels.isin(totals), ALL)
    if grouping is not None and len(totals) < len(codes):
        _check_applies(rows, codes, grouping)
    codes = {label: own for label, own in codes.items() if label not in totals}

    groups: dict[str, str] = {}
    taken, inner, split = 0, [], []
    for label in sorted(codes, key=lambda label: -(codes[label] or 0).bit_count()):
        own = codes[label]
        group = grouping.group_of(label, own) if grouping else label
        if own == 0 or (own or 0) & taken:
            inner.append(label)
        elif group is None and totals and grouping and _has_parts(label, codes, grouping):
            split.append(label)
        else:
            groups[label], taken = group or label, taken | (own or 0)
    for dropped, reason in (
        (inner, "Causes that lie within others are set aside, so that no death counts twice"),
        (split, "Causes that span several groups give way to their parts"),
    ):
        names = listing(dropped, most=5, separator="; ")
        rows.record("dropped", labels.isin(dropped).sum(), f"{reason}: {names}.")
    return rows.take(~labels.isin(inner + split)), groups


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


def add_up_groups(table: MortalityTable, groups: Mapping[str, str], title: str) -> MortalityTable:
    """Add up the causes of each group."""
    cells = table.cells.assign(cause=table.cells["cause"].map(lambda name: groups.get(name, name)))
    exposure = cells.groupby(table.keys)["exposure"].first().to_numpy()
    sums = add_up(cells.drop(columns="exposure"), table.keys).assign(exposure=exposure)
    members: dict[str, list[str]] = {}
    for label in table.causes:
        if label in groups:
            members.setdefault(groups[label], []).append(label)
    parts = (f"{group} ({listing(labels, most=3)})" for group, labels in sorted(members.items()))
    reason = f"Causes are grouped {title}: {listing(parts, most=25, separator='; ')}."
    return table.changed(sums, "merged", len(cells), reason)
