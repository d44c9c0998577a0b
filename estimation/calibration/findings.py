"""Collect what a calibration has to tell its reader."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from lexisfit.demography import ConvergenceWarning, DataWarning, InputError
from lexisfit.demography.tables.ledger import LedgerEntry


@dataclass
class Log:
    """Where each quantity came from, what was left out, warnings, and the ledger."""

    origins: dict[str, str] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    ledger: list[LedgerEntry] = field(default_factory=list)

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """Record why the data do not allow one part, so that the others can still be made."""
        try:
            yield
        except InputError as error:
            self.omitted[part] = str(error)

    @contextmanager
    def collecting_warnings(self) -> Iterator[None]:
        """Keep the warnings about data and convergence as notes, and pass every warning on."""
        ours = (DataWarning, ConvergenceWarning)
        with warnings.catch_warnings(record=True) as caught:
            for category in ours:
                warnings.simplefilter("always", category)
            yield
        for warning in {str(each.message): each for each in caught}.values():
            if issubclass(warning.category, ours):
                self.notes.append(str(warning.message))
            warnings.warn(warning.message, warning.category, stacklevel=4)
