"""Rows as the user gave them, which remember their place so that errors can name it."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import InputError
from ..tables.cells import records
from ..tables.frames import as_pandas
from ..tables.labels import Cell, counted, listing, sum_label
from ..tables.ledger import Action, LedgerEntry, Source
from .vocabulary import BLANKS, MEASURES, column_names, is_missing, scale_of

PopulationDate = Literal["start", "middle", "end"]
_SLOT = re.compile(r"slot_\d+_?")


@dataclass(frozen=True)
class Portion:
    """So many of an input's numbers, with their sum as written: used, or else set aside."""

    is_used: bool
    count: int
    total: float
    reason: str = ""


@dataclass
class Rows:
    """A table before validation.

    Row i of `frame` is found at `places[i]` of `location`: a line of a file, or a label in the
    index of a DataFrame. `details[i]` adds its sheet, or its column in a wide table. Frames
    derived from it carry i in a column named `row`.

    `overlapping` says that the publisher lists age classes which cut across one another, and
    `scales` has the unit of each column, such as 1000 for thousands. `date` is when in the year a
    population was counted, and `by_birth_year` says that ages are those reached during the year.

    Every number ends in one of the `portions`. `read_numbers` reads cells that are not yet checked.
    """

    frame: pd.DataFrame
    source: Source
    location: str
    places: Sequence[Any] | pd.Index | NDArray[Any]
    unit: str = "line"
    ledger: list[LedgerEntry] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    open_age_assumed: bool = False
    details: NDArray[np.object_] | None = None
    overlapping: bool = False
    scales: dict[str, float] = field(default_factory=dict)
    date: PopulationDate | None = None
    by_birth_year: bool = False
    portions: list[Portion] = field(default_factory=list)
    read_numbers: Callable[[NDArray[np.object_]], Array] | None = None

    def __post_init__(self) -> None:
        self.headers = [str(header).strip() for header in self.frame.columns]
        names = column_names(self.headers)
        self.frame = self.frame.set_axis(names, axis="columns").reset_index(drop=True)
        for name, header in zip(names, self.headers, strict=True):
            if name in MEASURES and name != "births_per_1000_women" and scale_of(header) != 1:
                self.scales[name] = scale_of(header)
        if self.frame.empty:
            raise InputError(f"{self.location}: the table has no rows. Add the data to it.")

    @classmethod
    def of(cls, data: Self | pd.DataFrame, name: str) -> Self:
        """Wrap a DataFrame, whose rows are then named by its index."""
        if isinstance(data, cls):
            return data
        data = as_pandas(data)
        if not isinstance(data, pd.DataFrame):
            raise InputError(
                f"Expected the {name} as a DataFrame of pandas, Polars or Arrow, not as "
                f"{type(data).__name__}. To read a file, use the readers in lexisfit.datasets."
            )
        levels = [level for level in data.index.names if level and level not in data.columns]
        frame = data.reset_index(levels) if levels else data
        digest = hashlib.sha256(repr(list(frame.columns)).encode())
        digest.update(_row_hashes(frame))
        source = Source(f"{name} DataFrame", digest.hexdigest())
        return cls(frame, source, source.name, data.index, unit="row")

    def has(self, column: str) -> bool:
        """Tell whether the column is there."""
        return column in self.frame.columns

    def hint(self, text: str) -> str:
        """Give a text that suggests a reader's option, unless the rows came as a DataFrame."""
        return text if self.unit == "line" else ""

    def take(self, positions: Any) -> Self:
        """Keep some rows, given as a mask or as positions. The ledger stays shared."""
        positions = np.arange(len(self.frame))[np.asarray(positions)]
        return replace(
            self,
            frame=self.frame.iloc[positions],
            places=pd.Index(self.places)[positions],
            details=None if self.details is None else self.details[positions],
        )

    def without(self, mask: Any, reason: str) -> Self:
        """Set some rows aside, and give their sum in the ledger."""
        mask = np.asarray(mask, dtype=bool)
        if not mask.any():
            return self
        self.set_aside(self.amounts(mask), reason, int(mask.sum()))
        return self.take(~mask)

    def amounts(self, positions: Any, columns: Iterable[str] | None = None) -> dict[str, Array]:
        """Give the numbers of some rows by measure, from `columns` or from all that hold values."""
        amounts: dict[str, list[Array]] = {}
        for name in self.value_columns() if columns is None else columns:
            if self.read_numbers is None:
                numbers = self.floats(name).to_numpy()[positions]
            else:
                numbers = self.read_numbers(self.frame[[name]].to_numpy(object)[positions, 0])
            amounts.setdefault(_SLOT.sub("", name) or "value", []).append(numbers)
        return {name: np.concatenate(parts) for name, parts in amounts.items()}

    def value_columns(self) -> list[str]:
        """List the columns of numbers, which in a table that is still wide are its slots."""
        names = dict.fromkeys(self.frame.columns)
        return [name for name in names if name in (*MEASURES, "value") or _SLOT.match(name)]

    def set_aside(self, amounts: Mapping[str, Array], reason: str, rows: int) -> None:
        """Write to the ledger that some numbers are not used, and what they add up to."""
        known = {name: own[np.isfinite(own)] for name, own in amounts.items()}
        known = {name: own for name, own in known.items() if len(own)}
        sums = [
            sum_label(own.sum()) if name == "value" else f"{name} {sum_label(own.sum())}"
            for name, own in known.items()
        ]
        amount = f" Sum: {listing(sums, separator='; ')}." if sums else ""
        self.record("dropped", rows, reason + amount)
        self.portions += [Portion(False, len(own), own.sum(), reason) for own in known.values()]

    def keep_headers(self) -> None:
        """Name the columns as the input does, for tables whose columns the user names."""
        self.frame = self.frame.set_axis(self.headers, axis="columns")

    def find(self, header: str) -> str:
        """Give the column with this header, in whatever case it is written."""
        matches = [name for name in self.frame.columns if name.lower() == header.strip().lower()]
        return matches[0] if len(matches) == 1 else header

    def values(self, column: str) -> "pd.Series[Any]":
        """Give a column as it is."""
        count = list(self.frame.columns).count(column)
        if count == 0:
            raise InputError(
                f"{self.location}: there is no column {column!r}; the columns are "
                f"{listing(self.frame.columns, most=20)}. Add it, or rename the one that holds it."
            )
        if count > 1:
            raise InputError(
                f"{self.location}: {count} columns stand for {column!r}. Keep one of them; or if "
                "tables stand side by side, give each a sheet of its own."
            )
        self.used.add(column)
        values = self.frame[column]
        if (nested := _nested(values)).any():
            self.refuse(
                pd.DataFrame({"row": np.flatnonzero(nested)}),
                lambda cell: (
                    f"column {column!r} holds a whole {type(values.iloc[cell['row']]).__name__} "
                    "in one cell. Give each cell a single number or label."
                ),
            )
        return values

    def distinct(self, column: str) -> tuple[NDArray[np.intp], list[str]]:
        """Give a column as positions in a list of its trimmed texts, the last of them empty."""
        codes, values = pd.factorize(self.values(column))
        return codes, [*(str(value).strip() for value in values.tolist()), ""]

    def text(self, column: str) -> "pd.Series[str]":
        """Give a column as trimmed text, empty where a value is missing."""
        codes, texts = self.distinct(column)
        return pd.Series(np.array(texts, dtype=object)[codes], dtype=object)

    def floats(self, column: str) -> "pd.Series[float]":
        """Give a column as floats, NaN where a value is missing or is not a number."""
        values = self.values(column)
        if pd.api.types.is_numeric_dtype(values):
            return pd.Series(values.to_numpy(dtype=float, na_value=np.nan))
        with suppress(TypeError, ValueError):
            # Python would read 1_000 as a number.
            if "_" not in "".join(values.tolist()):
                return pd.Series(values.to_numpy(dtype=object).astype(float))
        codes, texts = self.distinct(column)
        return pd.Series(np.array(list(map(_number, texts)))[codes])

    def numbers(self, column: str, *, blank: float | None = None) -> "pd.Series[float]":
        """Give a column as finite numbers, none negative. An empty value becomes `blank`."""
        if blank is not None:
            return self._checked(column, lambda text: text in BLANKS).fillna(blank)
        return self._checked(column, lambda _: False)

    def counts(self, column: str, optional: "pd.Series[bool] | bool" = False) -> "pd.Series[float]":
        """Give a column as numbers; NaN where one is marked as missing, or blank and `optional`."""
        is_frame = self.unit != "line"
        values = self._checked(
            column, lambda text: is_missing(text) if text else is_frame, optional
        )
        if (scale := self.scales.get(column, 1)) == 1:
            return values
        unit = f"in units of {scale:,.0f}" if scale > 1 else f"per {1 / scale:,.0f}"
        self.record("converted", len(values), f"The values of {column} are given {unit}.")
        return values * scale if scale > 1 else values / round(1 / scale)

    def _checked(
        self,
        column: str,
        excused: Callable[[str], bool],
        optional: "pd.Series[bool] | bool" = False,
    ) -> "pd.Series[float]":
        if self.values(column).dtype.kind in "mM":
            raise InputError(
                f"{self.location}: {column} holds dates or durations. Convert them to numbers, "
                "such as ages in years or days since entry."
            )
        values = self.floats(column)
        if not np.isfinite(values).all():
            text = self.text(column)
            odd = text[~np.isfinite(values)].unique()
            faulty = text.isin([each for each in odd if not excused(each)])
            faulty &= ~((text == "") & optional)
            problem = "is missing. Fill it in; a blank is never taken as zero."
            if column in ("deaths", "exposure"):
                problem += " If the number is not known, write NA."
            self.refuse_value(faulty & (text == ""), column, problem)
            self.refuse_value(
                faulty, column, "is not a finite number. Write it in digits, with no other sign."
            )
        self.refuse_value(
            values < 0,
            column,
            "is negative. It must be zero or more: correct it, and check that it is not a code "
            "for a missing value.",
        )
        return values

    def place(self, row: int) -> str:
        """Name a row within its input: line 214."""
        detail = "" if self.details is None else self.details[row]
        return f"{self.unit} {self.places[row]}{detail}"

    def refuse(self, faulty: pd.DataFrame, problem: Callable[[Cell], str]) -> None:
        """Raise for the first row of `faulty`, if there is one, and count the others."""
        if faulty.empty:
            return
        first = records(faulty.sort_values("row", kind="stable").head(1))[0]
        others = len(faulty) - 1
        more = f" ({counted(others, 'other row')} with the same fault.)" if others else ""
        raise InputError(f"{self.location}, {self.place(first['row'])}: {problem(first)}{more}")

    def refuse_value(self, faulty: Any, column: str, problem: str) -> None:
        """Raise for the first value of `column` where the mask `faulty` is set."""
        if faulty.any():
            values = self.text(column)[faulty]
            self.refuse(
                pd.DataFrame({"row": values.index, "value": values}),
                lambda cell: f"{column} {cell['value']!r} {problem}".replace(" '' ", " "),
            )

    def refuse_labels(self, column: str, labels: Sequence[str], problem: str) -> None:
        """Raise for the first row whose text in `column` is one of these."""
        if labels:
            self.refuse_value(self.text(column).isin(labels), column, problem)

    def refuse_lookalikes(self, column: str, labels: "pd.Series[str]") -> None:
        """Raise if two labels differ only in case, in a final full stop, or in Unicode form."""
        usual: dict[str, str] = {}
        for label in map(str, labels.value_counts().index):
            other = usual.setdefault(normalize("NFKC", label).casefold().rstrip("."), label)
            problem = f"is another spelling of {other!r}. Write a label the same way throughout."
            if other != label:
                self.refuse_value(labels == label, column, problem)

    def record(self, action: Action, rows: float, reason: str) -> None:
        """Write to the ledger, unless no row was concerned."""
        if rows:
            self.ledger.append(LedgerEntry(self.source.name, action, int(rows), reason))

    def unused(self) -> list[str]:
        """List the columns that nothing has read."""
        return [
            name for name in dict.fromkeys(self.frame.columns) if name and name not in self.used
        ]


def _nested(values: "pd.Series[Any]") -> NDArray[np.bool_]:
    """Mark the cells that hold arrays, lists, dictionaries and the like."""
    kinds = ("mixed", "mixed-integer", "unknown-array")
    if values.dtype.kind != "O" or pd.api.types.infer_dtype(values) not in kinds:
        return np.zeros(len(values), dtype=bool)
    return np.array([type(value).__hash__ is None for value in values.tolist()], dtype=bool)


def _row_hashes(frame: pd.DataFrame) -> bytes:
    """Hash a frame. A column of arrays counts by its text, being a fault only if it is read."""
    try:
        hashes = pd.util.hash_pandas_object(frame, index=False)
    except (TypeError, ValueError, NotImplementedError):
        columns = [
            pd.Series(list(map(repr, own.tolist())), own.index) if own.dtype.kind == "O" else own
            for _, own in frame.items()
        ]
        hashes = pd.util.hash_pandas_object(pd.concat(columns, axis="columns"), index=False)
    return hashes.to_numpy().tobytes()


def _number(text: str) -> float:
    # float() is correctly rounded, unlike pandas' fast parser.
    try:
        return np.nan if "_" in text else float(text.replace("−", "-"))
    except ValueError:
        return np.nan
