"""Write one made-up table in a random layout, with labels in made-up words."""

import csv
import io
import itertools
import random
from dataclasses import dataclass

GRIDS = ([0, 1, 2, 3, 4, 5, 6, 7], [0, 1, 5, 10, 15, 20, 25], [0, 5, 10, 15, 20, 25, 30])
SEXES = (("Males", "Females"), ("Hommes", "Femmes"), ("M", "F"), ("Mężczyźni", "Kobiety"), None)
PLACES = ("stub", "stub", "tier", "tier", "stacked", "beside")
TOTAL = "total"


@dataclass
class Sample:
    """`deaths` is by year, sex and first age. `written` is the sum of every value in `text`."""

    text: str
    deaths: dict
    written: float
    has_known_sexes: bool


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.written = 0
        pick = self.random.choice
        self.ages, self.years = pick(GRIDS), pick(([2011], [2011, 2012], [1999, 2000, 2001]))
        self.sexes = pick(SEXES)
        self.seasons = pick([None] * 6 + [4, 12])
        cells = itertools.product(
            self.years, range(self.seasons or 1), ("male", "female"), self.ages
        )
        size = pick([30, 400, 90_000])
        self.parts = {cell: self.random.randrange(size) for cell in cells}
        self.labels = {"time": self._times(), "sex": self._sexes(), "age": self._ages()}
        self.names = {axis: pick([self.word(), self.word(), name, ""]) for axis, name in _NAMES}
        self.places = {axis: pick(PLACES) for axis in self.labels}
        self.places["age"] = pick(["stub", "stub", "tier"])
        if self.seasons or self.places["time"] == self.places["sex"] == "beside":
            self.places["time"] = pick(["stub", "tier"])
        self.is_merged, self.is_packed, self.is_flagged, self.is_coded, self.has_summary = (
            self.chance(share) for share in (0.4, 0.3, 0.2, 0.2, 0.15)
        )
        self.order = self.random.sample(list(self.labels), 3)
        self.measure = pick(["Deaths", self.word(), self.word()])
        self.thousands = pick(["", "", " "])

    def chance(self, share):
        return self.random.random() < share

    def word(self):
        count = self.random.randint(3, 4)
        return "".join(
            self.random.choice("bgklprstvz") + self.random.choice("aiou") for _ in range(count)
        )

    def _with_total(self, labels):
        total = {TOTAL: self.random.choice(["Total", self.word()])}
        return self.random.choice([labels, total | labels, labels | total])

    def _times(self):
        forms = {
            None: ["{0}", "{0}", "{0} " + self.word(), "{0}-12-31", "01.01.{0}"],
            4: ["{0}Q{1}", "{0}K{1}"],
            12: ["{0}M{1:02}", "{0}-{1:02}", "{0}-{1:02}-01"],
        }
        form = self.random.choice(forms[self.seasons])
        times = itertools.product(self.years, range(self.seasons or 1))
        return {(year, season): form.format(year, season + 1) for year, season in times}

    def _sexes(self):
        words = self.sexes or (self.word(), self.word())
        return self._with_total(dict(zip(("male", "female"), words, strict=True)))

    def _ages(self):
        unit, link, over, under = (self.word() for _ in range(4))
        single = self.random.choice(["{0}", "{0} " + unit, unit + " {0}", "{0}-" + unit])
        span = self.random.choice(["{0}-{1}", "{0}-{1} " + unit, f"{{0}} {link} {{2}} {unit}"])
        labels = {
            start: single.format(start) if end == start + 1 else span.format(start, end - 1, end)
            for start, end in itertools.pairwise(self.ages)
        }
        if self.ages[1] == 1:
            labels[0] = self.random.choice([labels[0], f"{under} 1 {unit}", under])
        last = self.ages[-1]
        labels[last] = self.random.choice([f"{last}+", f"{last} {unit} {over}"])
        return self._with_total(labels)

    def value(self, key):
        number = sum(
            count
            for (*time, sex, age), count in self.parts.items()
            if tuple(time) == key["time"]
            and key["sex"] in (sex, TOTAL)
            and key["age"] in (age, TOTAL)
        )
        self.written += number
        return f"{number:,}".replace(",", self.thousands)

    def keys(self, place):
        axes = [axis for axis in self.order if self.places[axis] == place]
        combinations = itertools.product(*(self.labels[axis] for axis in axes))
        return axes, [dict(zip(axes, each, strict=True)) for each in combinations]

    def header(self, stubs, tiers, columns):
        texts = [[self.labels[axis][key[axis]] for key in columns] for axis in tiers]
        if self.is_packed or not tiers:
            texts = [
                ["; ".join([self.measure, *own]) for own in zip(*texts, strict=True)]
                or [self.measure]
            ]
        for row in texts[:-1] if self.is_merged else ():
            row[:] = _merged(row)
        if self.is_flagged:
            texts = [[cell for text in row for cell in (text, "")] for row in texts]
        corner = [*(["", ""] * self.is_coded), *(self.names[axis] for axis in stubs)]
        return [[*(corner if row is texts[-1] else [""] * len(corner)), *row] for row in texts]

    def block(self, fixed):
        (stubs, lines), (tiers, columns) = self.keys("stub"), self.keys("tier")
        labels = [[self.labels[axis][key[axis]] for key in lines] for axis in stubs]
        for column in labels[:-1] if self.is_merged else ():
            column[:] = _merged(column)
        rows = self.header(stubs, tiers, columns)
        for index, line in enumerate(lines):
            values = [self.value(fixed | line | column) for column in columns]
            if self.is_flagged:
                values = [
                    cell for text in values for cell in (text, self.random.choice(["", "e", "p"]))
                ]
            rows.append(
                [*(["77", "Zorbia"] * self.is_coded), *(own[index] for own in labels), *values]
            )
        if self.has_summary and stubs == ["age"]:
            values = ["41.5", ""][: 1 + self.is_flagged] * len(columns)
            rows += [[], [*([""] * 2 * self.is_coded), "Quorvitu", *values]]
            self.written += 41.5 * len(columns)
        return rows

    def rows(self):
        rows = self.random.choice([[], [[f"{self.word()} {self.word()}, {self.word()}"], []]])
        rows += self.random.choice([[], [], [[self.word(), self.word()], []]])
        (below, stacked), (right, beside) = self.keys("stacked"), self.keys("beside")
        for outer in stacked:
            rows += [[self.labels[axis][outer[axis]]] for axis in below]
            blocks = [self.block(outer | inner) for inner in beside]
            width = len(blocks[0][0]) + 1
            for block, inner in zip(blocks, beside, strict=True):
                block[:0] = [[self.labels[axis][inner[axis]]] for axis in right]
            for parts in zip(*blocks, strict=True):
                row = [cell for own in parts for cell in (own + [""] * width)[:width]]
                rows.append(row[:-1])
            rows += [[]] * self.chance(0.7)
        return rows + self.random.choice(
            [[], [[], [f"{self.word()}: {self.word()} {self.word()}"]]]
        )


_NAMES = (("time", "Year"), ("sex", "Sex"), ("age", "Age"))


def _merged(labels):
    return [
        label if index == 0 or label != labels[index - 1] else ""
        for index, label in enumerate(labels)
    ]


def sample(seed):
    writer = Writer(seed)
    rows = writer.rows()
    csv.writer(stream := io.StringIO(), delimiter=writer.random.choice(",;\t")).writerows(rows)
    deaths = {}
    for (year, _, sex, age), count in writer.parts.items():
        deaths[year, sex, age] = deaths.get((year, sex, age), 0) + count
    return Sample(stream.getvalue(), deaths, writer.written, writer.sexes is not None)
