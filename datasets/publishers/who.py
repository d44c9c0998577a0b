"""Deaths and populations of the WHO Mortality Database."""

import warnings

import numpy as np
import pandas as pd

from lexisfit.demography.arrays import Array
from lexisfit.demography.errors import DataWarning, InputError, Remedy
from lexisfit.demography.intake.rows import Rows
from lexisfit.demography.tables.labels import ALL, listing
from lexisfit.demography.tables.ledger import Source

from ..cause_groups import Grouping
from ..files.sheets import NoTableError, Sheet
from ..layout.sources import Candidate
from ..tidying.requests import SERVES, Request
from ..tidying.reshape import NOT_GIVEN
from .base import Found
from .who_ages import COLUMNS, by_age
from .who_rows import country_rows, header_row
from .who_tally import INNER, LISTS, NATIONAL, Tally, area_name

NAME = "WHO Mortality Database"


def is_who(head: Sheet) -> bool:
    """Tell whether these are the first rows of one of WHO's files."""
    return header_row(head) is not None


def read_who(part: Candidate, head: Sheet, source: Source, request: Request) -> Found:
    """Read one country, adding up the causes of each group as the rows go by."""
    hints = request.hints
    hints.found["format"] = NAME
    is_deaths = "deaths25" in head.head_text
    measure = "deaths" if is_deaths else "births" if request.kind == "births" else "population"
    if request.kind and measure not in SERVES[request.kind]:
        raise NoTableError(
            f"{head.location}: it holds {measure}, not {request.kind}. Check the files' order."
        )
    grouping = Grouping.of(hints.cause_groups or "chapters") if is_deaths else None
    tally = Tally(head.location, "deaths" if is_deaths else "pop", request, grouping)
    for chunk in country_rows(part, head, hints):
        tally.add(chunk)
    keys, counts = tally.result()

    entries: list[tuple[int, str]] = []
    kept = _one_area(keys, head.location, request, entries)
    kept &= _one_list(keys[kept], head.location, entries).reindex(keys.index, fill_value=False)
    is_inner = kept & (keys["cause"] == INNER)
    reason = "In list 101, the causes within each chapter are set aside."
    entries.append((keys.loc[is_inner, "rows"].sum(), reason))
    kept &= ~is_inner
    frame = _cells(keys[kept], counts[kept.to_numpy()], measure)
    frame[measure] = frame[measure].astype(object).mask(frame[measure].isna(), NOT_GIVEN)
    rows = Rows(frame.drop(columns="line"), source, head.location, frame["line"].to_numpy())
    rows.date = "middle"
    rows.record(
        "noted", len(frame), f"Only the rows for country {hints.found['who country']} are kept."
    )
    for count, reason in entries:
        rows.record("dropped", count, reason)
    if grouping:
        reason = (
            f"Causes are grouped {grouping.title}; {Remedy('cause_groups')} chooses another way."
        )
        rows.record("merged", keys.loc[kept, "rows"].sum(), reason)
    mixed = keys[kept].groupby("year")["frmat"].nunique() > 1
    reason = f"Age formats differ within {listing(mixed.index[mixed])}, so the classes are merged."
    rows.record("merged", mixed.sum(), reason)
    formats = listing(f"{each:02}" for each in sorted(set(keys.loc[kept, "frmat"])))
    lists = f"list {listing(keys.loc[kept, 'list'].unique())}; " if is_deaths else ""
    return Found(rows, NAME, f"{head.storage}; {lists}age format {formats}", is_grouped=True)


def _one_area(
    keys: pd.DataFrame, location: str, request: Request, entries: list[tuple[int, str]]
) -> "pd.Series[bool]":
    """Mark the national rows; or those of the area that is asked for, or is the only one."""
    hints, areas = request.hints, list(keys["area"].unique())
    asked = {
        name: code for name, code in hints.where.items() if name.lower() in ("admin1", "subdiv")
    }
    hints.used.update(("where", name) for name in asked)
    codes = {name.lower(): code.upper() for name, code in asked.items()}
    area = area_name(codes.get("admin1", ""), codes.get("subdiv", ""))
    if not asked:
        area = hints.found.get("who area", areas[0] if len(areas) == 1 else NATIONAL)
    if area not in areas:
        raise InputError(
            f"{location}: it has no {area} rows for this country and these years. Choose an area "
            f"with {Remedy('where')}: {listing(areas, separator='; ')}."
        )
    if area != NATIONAL and not asked and "who area" not in hints.found:
        warnings.warn(
            f"{location}: there are no national rows, so those for part of the country are used "
            f"({area}).",
            DataWarning,
            stacklevel=4,
        )
    hints.found["who area"] = area
    kept = keys["area"] == area
    others = listing(each for each in areas if each != area)
    entries.append((keys.loc[~kept, "rows"].sum(), f"Only {area} rows are kept, not {others}."))
    return kept


def _one_list(
    keys: pd.DataFrame, location: str, entries: list[tuple[int, str]]
) -> "pd.Series[bool]":
    """Mark the most detailed list of each year, and refuse a year that has none in ICD-10."""
    ranks = keys["list"].map({name: rank for rank, name in enumerate(("", *LISTS))})
    best = ranks.groupby(keys["year"]).transform("min")
    if (other := keys[best.isna()]).size:
        usable = sorted(set(keys["year"]) - set(other["year"]))
        remedy = (
            f"Choose {Remedy('years', function='')} among {listing(usable)}."
            if usable
            else "Use a Morticd10 file."
        )
        raise InputError(
            f"{location}, line {other['line'].min()}: the causes of "
            f"{listing(other['year'].unique())} are in list {listing(other['list'].unique())}. "
            f"Only the ICD-10 lists {listing(sorted(LISTS))} can be read, since the rows of the "
            f"others overlap. {remedy}"
        )
    reason = "Where a year is given in two lists, only the more detailed is kept."
    entries.append((keys.loc[ranks != best, "rows"].sum(), reason))
    return ranks == best


def _cells(keys: pd.DataFrame, counts: Array, measure: str) -> pd.DataFrame:
    """One row for each year, sex, cause and age. A cause that WHO leaves out has no deaths."""
    if measure == "births":
        births = counts[:, COLUMNS] if counts.shape[1] > COLUMNS else np.nan
        return keys[["year", "sex", "line"]].assign(births=births)
    causes, frames = keys.loc[keys["cause"] != ALL, "cause"].unique(), []
    for year, positions in keys.groupby("year").indices.items():
        own = keys.iloc[positions]
        wide = by_age(counts[positions, :COLUMNS], own["frmat"])
        labels = [own["sex"].to_numpy(), own["cause"].to_numpy()]
        sums = wide.groupby(labels).sum().mask(wide.isna().groupby(labels).any())
        everything = pd.MultiIndex.from_product([own["sex"].unique(), causes])
        sums = sums.reindex(sums.index.union(everything), fill_value=0)
        lines = own["line"].groupby(labels).min().reindex(sums.index, fill_value=own["line"].min())
        long = sums.assign(line=lines).rename_axis(["sex", "cause"]).reset_index()
        frames.append(
            long.melt(["sex", "cause", "line"], None, "age", measure).assign(year=str(year))
        )
    frame = pd.concat(frames, ignore_index=True)
    return frame if measure == "deaths" else frame.drop(columns="cause")
