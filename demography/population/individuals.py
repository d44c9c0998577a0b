"""A starting population that is given person by person, and the traits that founders draw."""

from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import floats
from ..errors import InputError
from ..intake.vocabulary import sex_of
from ..multistate.states import state_label
from ..tables.display import Displayed
from ..tables.kinds import PopulationTable
from ..tables.labels import ALL, listing
from .traits import check_function

Traits = Mapping[str, Any]
"""For each trait: one value, a scipy.stats distribution, or a function of (people, generator)."""
Columns = dict[str, NDArray[Any]]
OWN_COLUMNS = ("id", "sex", "group", "age")
_OF_HISTORIES = ("parent", "birth", "start", "end", "entry", "exit", "cause")
_OLDEST = 1000


class Individuals(Displayed):
    """People on 1 January of a `year`, one to a row. A PopulationModel takes them as its pyramid.

    Args:
        people: Their exact `age` in years; their `sex`, `group` and `id`, if they have any; and
            their traits, which are all other columns. Without ids, the rows are numbered from 1.
        year: The year in which a simulation starts.
    """

    def __init__(self, people: pd.DataFrame, *, year: int = 0) -> None:
        if not (isinstance(people, pd.DataFrame) and len(people) and "age" in people):
            raise InputError("Give a frame with a row for each person, and a column `age`.")
        if not (isinstance(year, Real) and float(year).is_integer()):
            raise InputError(f"The year is {year!r}. Give a whole number.")
        if people.columns.has_duplicates:
            twice = listing(people.columns[people.columns.duplicated()])
            raise InputError(f"The individuals have two columns {twice}. Keep one.")
        ages = pd.to_numeric(people["age"], errors="coerce").astype(float)
        _refuse(
            ~ages.between(0, _OLDEST), "age", people["age"], f"Give years, from 0 to {_OLDEST}."
        )
        labels = people.reindex(columns=["sex", "group"], fill_value=ALL).astype(object)
        _refuse(labels["group"].isna(), "group", labels["group"], "Give everyone a group.")
        sexes = labels["sex"].map({each: sex_of(state_label(each)) for each in set(labels["sex"])})
        allowed = ["total"] if (sexes == "total").all() else ["female", "male"]
        _refuse(~sexes.isin(allowed), "sex", labels["sex"], "Write female or male.")
        groups = labels["group"].map({each: state_label(each) for each in set(labels["group"])})
        names = [name for name in people if name not in OWN_COLUMNS]
        check_traits(dict.fromkeys(names, 0))
        traits = {name: trait_values(name, people[name].to_numpy()) for name in names}
        own = {"sex": sexes.to_numpy(), "group": groups.to_numpy(), "age": ages.to_numpy()}
        self.people: pd.DataFrame = pd.DataFrame(own | traits)
        self.year: int = int(year)
        self.has_ids: bool = "id" in people
        self.ids: NDArray[np.int64] = (
            _ids(people["id"]) if self.has_ids else np.arange(len(ages)) + 1
        )

    @property
    def traits(self) -> list[str]:
        """The names of the traits."""
        return [str(name) for name in self.people if name not in OWN_COLUMNS]

    def pyramid(self, further: Iterable[str | tuple[str, str]] = ()) -> PopulationTable:
        """Count them by group, sex and year of age. `further` sexes or (group, sex) are empty."""
        pairs = [each if isinstance(each, tuple) else (each,) for each in further]
        groups = [state_label(each[0]) for each in pairs if len(each) == 2]
        sexes = set(self.people["sex"])
        if "total" not in sexes:
            sexes |= {"female", "male"} & {each[-1] for each in pairs}
        keys, people = ["group", "sex", "age"], self.people
        counts = people.assign(age=people["age"].astype(int)).groupby(keys).size()
        every = product(
            dict.fromkeys([*people["group"].unique(), *groups]),
            sorted(sexes),
            range(int(people["age"].max()) + 1),
        )
        counts = counts.reindex(pd.MultiIndex.from_tuples(every, names=keys), fill_value=0)
        cells = counts.astype(float).reset_index(name="population")
        return PopulationTable(cells.assign(year=self.year, year_width=1, age_width=1.0))

    def __repr__(self) -> str:
        traits = f", with {listing(self.traits)}" if self.traits else ""
        return f"Individuals: {len(self.people):,} on 1 January {self.year}{traits}"

    def _preview(self) -> pd.DataFrame:
        return self.people


def _ids(given: "pd.Series[Any]") -> NDArray[np.int64]:
    ids = pd.to_numeric(given, errors="coerce").astype(float)
    faulty = ~ids.between(0, 2**52) | (ids % 1 != 0) | ids.duplicated()
    remedy = "Give distinct whole numbers from 0 up, or rename the column to keep it as a trait."
    _refuse(faulty, "id", given, remedy)
    return np.asarray(ids, np.int64)


def check_traits(traits: Traits) -> None:
    """Refuse a name or a distribution that a trait cannot have."""
    if not isinstance(traits, Mapping):
        raise InputError("Give the traits by name, as in {'frailty': scipy.stats.gamma(4)}.")
    for name, source in traits.items():
        if not isinstance(name, str) or name in (*OWN_COLUMNS, *_OF_HISTORIES):
            raise InputError(
                f"A trait cannot be named {name!r}. Name it by a text other than "
                f"{listing((*OWN_COLUMNS, *_OF_HISTORIES), most=20)}, or leave it out."
            )
        if not (isinstance(source, Real | str | np.bool_) or hasattr(source, "rvs")):
            what = f"The trait {name!r}, unless it is one value or a scipy.stats distribution,"
            check_function(source, what, "people, random")


def with_traits(people: Columns, traits: Traits, random: np.random.Generator) -> Columns:
    """Draw the traits that some people lack. Each draw sees the columns of those before it."""
    people, size = dict(people), len(people["age"])
    for name, source in traits.items():
        if name in people:
            continue
        try:
            if hasattr(source, "rvs"):
                drawn = source.rvs(size=size, random_state=random)
            elif callable(source):
                drawn = source(pd.DataFrame(people), random)
            else:
                drawn = np.full(size, source)
        except Exception as error:  # The user's function can fail in any way.
            raise InputError(
                f"Drawing the trait {name!r} failed: {error!r}. Its function takes a frame with "
                f"{listing(people)}, and a NumPy Generator."
            ) from error
        if np.shape(drawn) != (size,):
            raise InputError(
                f"The trait {name!r} was drawn with the shape {np.shape(drawn)}, for {size:,} "
                "people. Give one value each, as with size=len(people)."
            )
        people[name] = trait_values(name, np.asarray(drawn))
    return people


def trait_values(name: str, values: NDArray[Any]) -> NDArray[Any]:
    """Give a trait as floats, or else as texts. True and False are 1 and 0."""
    _refuse(pd.isna(values), name, values, "Give everyone a value, or leave the trait out.")
    if values.dtype.kind in "biuf":
        return floats(values)
    if values.dtype.kind in "mM":
        raise InputError(f"The trait {name!r} holds dates or durations. Give them in years.")
    is_text = np.array([isinstance(each, str) for each in values])
    if is_text.all():
        return values.astype(object)
    is_number = np.array([isinstance(each, Real | np.bool_) for each in values])
    is_usual = is_text if is_text.sum() > is_number.sum() else is_number
    _refuse(~is_usual, name, values, "Give all numbers, or all texts.")
    return floats(values)


def _refuse(faulty: Any, name: str, values: Any, remedy: str) -> None:
    if faulty.any():
        row, more = int(np.argmax(faulty)), faulty.sum() - 1
        others = f", and {more:,} more are like it" if more else ""
        raise InputError(
            f"The individual in row {row + 1:,} has {name} {np.asarray(values, object)[row]!r}"
            f"{others}. {remedy}"
        )
