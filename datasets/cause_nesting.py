"""Tell from their codes and their numbers which causes of a list hold which others."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

import pandas as pd

from .icd import Codes, is_spelt_out, letter_before

RESIDUAL_WORDS = re.compile(r"\b(other|remain|rest of|residual|autres?\b|sonstige|ubrige|otr[ao]s)")
_BUT_FOR = re.compile(r"\b(except|excl|without|sauf|ohne)")
_SLACK = 0.01
"""Published parts miss their whole by rounding and slips, up to about this share of their sum."""


@dataclass(repr=False)
class Nesting:
    """Sorts causes into those that share no death, and those that must be set aside.

    Attributes:
        codes: The codes of each cause. A residual gives up those of the causes beside it.
        numbers: The deaths or rates, with a row for each cell and a column for each cause.
        words: Each label in lower case, without accents.
        gives_way: Whether a cause is to be replaced by its parts, given whether they add up to it.
        kept: The causes that share no death.
        inner: Those that lie within another.
        crossing: Those that share only some of their codes with others.
        split: Those that gave way to their parts.
        residuals: The kept causes whose codes cover other kept ones, each with the evidence.
        guesses: The causes that the numbers left open, and whether each was taken as a residual.
    """

    codes: dict[str, Codes | None]
    numbers: pd.DataFrame
    words: dict[str, str]
    gives_way: Callable[[str, bool], bool]
    kept: list[str] = field(default_factory=list)
    inner: list[str] = field(default_factory=list)
    crossing: list[str] = field(default_factory=list)
    split: list[str] = field(default_factory=list)
    residuals: dict[str, str] = field(default_factory=dict)
    guesses: dict[str, bool] = field(default_factory=dict)

    def settle(self, labels: list[str], total: "pd.Series[float] | None") -> None:
        """Sort some causes, whose deaths are all among those of `total` if it is known."""
        families = self._families(labels)
        while (label := self._most_crossing(list(families))) is not None:
            self.crossing.append(label)
            labels = [other for other in labels if other != label]
            families = self._families(labels)
        parts = {head: list(self._families(own)) for head, own in families.items() if own}
        residuals = self._residuals(list(families), parts, total)
        for head, members in families.items():
            if head in residuals:
                self.kept.append(head)
                self.residuals[head] = residuals[head]
                own = self.codes[head] or 0
                self.codes[head] = own & ~self.union(members) or own
                self.settle(members, None)
            elif members and self.gives_way(head, self._add_up(parts[head], self.numbers[head])):
                self.split.append(head)
                self.settle(members, self.numbers[head])
            else:
                self.kept.append(head)
                self.inner += members

    def union(self, labels: Iterable[str]) -> Codes:
        """Give all the codes of some causes."""
        return reduce(or_, (self.codes[label] or 0 for label in labels), 0)

    def _families(self, labels: list[str]) -> dict[str, list[str]]:
        """The causes whose codes lie within no other's, each with those that lie within its own."""
        sums = self.numbers[labels].sum().to_dict()
        families: dict[str, list[str]] = {}
        taken = 0
        sizes = {label: (self.codes[label] or 0).bit_count() for label in labels}
        for label in sorted(labels, key=lambda each: (-sizes[each], -sums[each])):
            own = self.codes[label] or 0
            heads = families if own & taken else {}
            head = next((each for each in heads if own & (self.codes[each] or 0) == own), None)
            if head is None:
                families[label] = []
                taken |= own
            else:
                families[head].append(label)
        return families

    def _most_crossing(self, heads: list[str]) -> str | None:
        """The cause that cuts across most others, as firearms do; of equals, the least deadly."""
        taken = shared = 0
        for head in heads:
            own = self.codes[head] or 0
            shared |= taken & own
            taken |= own
        codes = {head: own for head in heads if (own := self.codes[head] or 0) & shared}

        def rank(head: str) -> tuple[int, float]:
            crossed = sum(bool(codes[head] & other) for other in codes.values())
            return crossed, -self.numbers[head].sum()

        return max(codes, key=rank, default=None)

    def _residuals(
        self, heads: list[str], parts: dict[str, list[str]], total: "pd.Series[float] | None"
    ) -> dict[str, str]:
        """Find the causes that leave out the deaths of the `parts` which their codes cover."""
        found, doubtful, covered = {}, [], self.union(heads)
        for head, own in parts.items():
            whole = self.numbers[head]
            given = self.numbers[own].sum(axis=1)
            if given.any() and not given[whole.notna()].any():
                found[head] = "they have numbers only where it has none"
            elif self._exceed(own, whole):
                found[head] = "they exceed it"
            elif self._may_be_residual(head, own, covered):
                doubtful.append(head)
        if total is not None and doubtful:
            listed = heads + [part for head in found for part in parts[head]]
            room = total - self.numbers[listed].sum(axis=1)
            doubtful = [head for head in doubtful if not self._exceed(parts[head], room)]
            wanted = [part for head in doubtful for part in parts[head]]
            if self._add_up(wanted, room.where(self.numbers[listed].notna().all(axis=1))):
                return found | dict.fromkeys(doubtful, "only so do the causes add up to the total")
        for head in doubtful:
            # ICD's own "other" blocks follow the specific ones from which they differ.
            follows = covered & letter_before(self.codes[head] or 0)
            self.guesses[head] = not follows or bool(_BUT_FOR.search(self.words[head]))
            if self.guesses[head]:
                found[head] = "its name says so"
        return found

    def _may_be_residual(self, head: str, parts: list[str], covered: Codes) -> bool:
        """Tell whether its name suggests it, and neither its codes nor its numbers rule it out."""
        if not RESIDUAL_WORDS.search(self.words[head]) and not _BUT_FOR.search(self.words[head]):
            return False
        own = self.codes[head] or 0
        if is_spelt_out(own, covered) or self.union(parts) == own:
            return False
        return not self._add_up(parts, self.numbers[head])

    def _exceed(self, parts: list[str], whole: "pd.Series[float]") -> bool:
        sums = self.numbers[parts].sum(axis=1)[whole.notna()]
        return bool((sums - whole).clip(lower=0).sum() > _SLACK * sums.sum())

    def _add_up(self, parts: list[str], whole: "pd.Series[float]") -> bool:
        sums = self.numbers[parts].sum(axis=1, skipna=False).where(whole.notna())
        return bool((sums - whole).abs().sum() < _SLACK * sums.sum())
