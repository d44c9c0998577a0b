"""How results show in a notebook: their text, above the first and last rows of their main table."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from .ledger import LedgerEntry


class Displayed:
    """A result that shows its `repr` in a notebook, with its `_preview` if it has one."""

    def _preview(self) -> pd.DataFrame | None:
        """The main table. It must be quick to make, since merely naming the result asks for it."""
        return None

    def _repr_html_(self) -> str:
        preview = self._preview()
        return as_html(repr(self)) if preview is None else as_html(repr(self), preview)


def as_html(*parts: str | pd.DataFrame, rows: int = 10) -> str:
    """Stack texts and tables, escaped, with at most so many `rows` of each table."""
    return "".join(
        f'<pre style="white-space: pre-wrap">{escape(part)}</pre>'
        if isinstance(part, str)
        else part.to_html(
            float_format=_number,
            na_rep="",
            index=any(part.index.names),
            max_rows=rows,
            show_dimensions=len(part) > rows,
            border=0,
        )
        for part in parts
    )


def with_ledger(head: str, ledger: Iterable[LedgerEntry]) -> str:
    """Put what was done to some data below the line that describes them."""
    return "\n".join([head, *(f"  {entry.reason}" for entry in ledger)])


def _number(value: float) -> str:
    """Six digits, but a number of people in full."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.6g}"
