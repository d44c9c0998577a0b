"""Where each parameter of a model stands, and how it reaches the cells.

A cell depends on one parameter of each block: that of its age, its year or its cohort. So the
design is held as one position and one derivative for each block and cell, never as a matrix.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats

from .specification import BASELINE, AgePeriodCohort, Term

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Block:
    """The parameters of one name: their `labels`, their `positions`, and that for each cell."""

    labels: Indices
    positions: Indices
    of_cells: Indices


class Layout:
    """A model's parameters, for some cells. Age functions are centred on `mean_age`."""

    def __init__(self, model: AgePeriodCohort, cells: pd.DataFrame, mean_age: float) -> None:
        self.model, self.mean_age = model, mean_age
        ages, years = cells["age"].to_numpy(), cells["year"].to_numpy()
        widths = floats(cells["age_width"])
        self.ages, first_of_age, self.age_of = np.unique(ages, True, True)
        self.years, first_of_year, self.year_of = np.unique(years, True, True)
        self.widths = widths[first_of_age]
        self.year_widths = cells["year_width"].to_numpy()[first_of_year]
        self.end = int((ages + widths).max())
        self._middles = ages + (widths - 1) / 2

        self.blocks: dict[str, Block] = {}
        self.size = 0
        for name in model.age_parameters:
            self._add([name], self.ages, self.age_of)
        self._add([term.index for term in model.period], self.years, self.year_of)
        if model.cohort:
            self._add([model.cohort.index], *np.unique(years - ages, return_inverse=True))
        self.positions = np.array([block.of_cells for block in self.blocks.values()])
        self._fixed = {
            term.index: self.loading(term, self._middles)
            for term in model.terms
            if not isinstance(term.loading, str)
        }

    def _add(self, names: list[str], labels: Indices, label_of: Indices) -> None:
        """Append some blocks, whose parameters for one label stand together."""
        for offset, name in enumerate(names):
            positions = self.size + offset + len(names) * np.arange(len(labels))
            self.blocks[name] = Block(labels, positions, positions[label_of])
        self.size += len(names) * len(labels)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each parameter, such as slope[1990]."""
        names = np.empty(self.size, dtype=object)
        for name, block in self.blocks.items():
            names[block.positions] = [f"{name}[{label}]" for label in block.labels.tolist()]
        return tuple(names)

    @property
    def formula(self) -> str:
        """The model's equation."""
        parts = [f"{BASELINE}[age]"] if self.model.baseline else []
        for term in self.model.terms:
            index = f"{term.index}[{'year - age' if term is self.model.cohort else 'year'}]"
            text = term.text.replace("{mean}", f"{self.mean_age:.10g}")
            text = f"({text} - {self._centre(term):.10g})" if term.centred else text
            if isinstance(term.loading, str):
                parts.append(f"{term.loading}[age] * {index}")
            else:
                parts.append(f"{index} * {text}" if term.loading else index)
        response = "logit q" if self.model.link == "logit" else "log m"
        return f"{response}(age, year) = {' + '.join(parts)}"

    def loading(self, term: Term, ages: Array) -> Array:
        """Evaluate a loading that is not estimated, at ages in completed years."""
        if not callable(term.loading):
            return np.ones(len(ages))
        values = np.broadcast_to(floats(term.loading(ages, self.mean_age)), ages.shape)
        if not np.isfinite(values).all():
            raise InputError(f"The loading of {term.index} is not finite at every age. Correct it.")
        return values - self._centre(term)

    def _centre(self, term: Term) -> float:
        if term.centred and callable(term.loading):
            return float(np.mean(floats(term.loading(np.unique(self._middles), self.mean_age))))
        return 0

    def predictor(self, point: Array) -> Array:
        """The log or logit of mortality in each cell."""
        values = dict(zip(self.blocks, point[self.positions], strict=True))
        total = values[BASELINE] if self.model.baseline else np.zeros(len(self.age_of))
        for term in self.model.terms:
            is_free = isinstance(term.loading, str)
            loading = values[str(term.loading)] if is_free else self._fixed[term.index]
            total = total + loading * values[term.index]
        return floats(total)

    def derivatives(self, point: Array) -> Array:
        """The derivative of each cell's predictor, in its parameter of each block."""
        rows = {BASELINE: np.ones(len(self.age_of)), **self._fixed}
        for loading, index in self.products:
            rows[loading] = point[self.blocks[index].of_cells]
            rows[index] = point[self.blocks[loading].of_cells]
        return np.array([rows[name] for name in self.blocks])

    @cached_property
    def products(self) -> list[tuple[str, str]]:
        """The loading and the index of each term in which both are estimated."""
        return [(t.loading, t.index) for t in self.model.terms if isinstance(t.loading, str)]

    @cached_property
    def alike(self) -> list[list[Term]]:
        """The period terms, and the cohort term, if a free loading is among them.

        Within each list, a free loading can take in any multiple of another and keep the rates.
        """
        kinds = [list(self.model.period), self.model.terms[len(self.model.period) :]]
        return [kind for kind in kinds if any(isinstance(term.loading, str) for term in kind)]

    def shapes(self, terms: list[Term], point: Array) -> Array:
        """The loading of each term, free or not, by age."""
        return np.array(
            [
                point[self.blocks[term.loading].positions]
                if isinstance(term.loading, str)
                else self.loading(term, self.ages + (self.widths - 1) / 2)
                for term in terms
            ]
        )

    @cached_property
    def cohort_slope(self) -> Array:
        """The weights on the parameters that give the cohort effect's least-squares slope."""
        block, row = self.blocks[self.model.terms[-1].index], np.zeros(self.size)
        centred = block.labels - block.labels.mean()
        row[block.positions] = centred / (centred @ centred)
        return row

    def score(self, derivatives: Array, values: Array) -> Array:
        """Xᵀ · values, for the design X."""
        return floats(
            np.bincount(self.positions.ravel(), (derivatives * values).ravel(), self.size)
        )

    def information(self, derivatives: Array, weights: Array) -> Array:
        """Xᵀ · diag(weights) · X."""
        count, weighted = len(derivatives), derivatives * weights
        products, row = np.empty((count * (count + 1) // 2, len(weights))), 0
        for block in range(count):
            np.multiply(
                weighted[block], derivatives[block:], out=products[row : row + count - block]
            )
            products[row] /= 2  # The diagonal is counted twice below.
            row += count - block
        half = np.bincount(self._places, products.ravel(), self.size**2).reshape(
            self.size, self.size
        )
        return floats(half + half.T)

    @cached_property
    def _places(self) -> Indices:
        """Where in the flattened information each pair of blocks meets, for each cell."""
        first, second = np.triu_indices(len(self.blocks))
        return np.ravel(self.positions[first] * self.size + self.positions[second])
