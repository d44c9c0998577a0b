"""Collect what a computation has to tell its reader, beside its results."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from lexisfit.demography import ConvergenceWarning, DataWarning, InputError
from lexisfit.demography.tables.ledger import LedgerEntry


@dataclass(kw_only=True)
class Findings:
    """The reason for each part that is `omitted`, and the warnings that arose, as `notes`."""

    omitted: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """Record why the data do not allow one part, so that the others can still be made."""
        try:
            yield
        except InputError as error:
            self.omitted[part] = str(error)

    @contextmanager
    def noting(self, kind: type[Warning] | None = None) -> Iterator[None]:
        """Keep the warnings about data and convergence as notes, and pass every warning on.

        Given a `kind`, keep only those, and let none about data or convergence go further.
        """
        ours = (DataWarning, ConvergenceWarning)
        with warnings.catch_warnings(record=True) as caught:
            for category in ours:
                warnings.simplefilter("always", category)
            yield
        for warning in {str(each.message): each for each in caught}.values():
            if (
                issubclass(warning.category, kind or ours)
                and str(warning.message) not in self.notes
            ):
                self.notes.append(str(warning.message))
            if kind is None or not issubclass(warning.category, ours):
                warnings.warn(warning.message, warning.category, stacklevel=4)


@dataclass(kw_only=True)
class Provenance(Findings):
    """Also where each quantity of a calibration came from, and what was done to the data."""

    origins: dict[str, str] = field(default_factory=dict)
    ledger: list[LedgerEntry] = field(default_factory=list)
