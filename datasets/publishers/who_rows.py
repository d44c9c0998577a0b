"""Stream the rows of a WHO Mortality Database file, keeping one country in bounded memory."""

import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from lexisfit.demography.errors import InputError
from lexisfit.demography.intake.vocabulary import folded

from ..files.containers import split_path
from ..files.encodings import stated_encoding
from ..files.sheets import Sheet
from ..hints import Hints
from ..layout.sources import Candidate
from ..lists.columns import read_named
from ..tidying.selection import absent_country, several_countries

LABEL_COLUMNS = ["country", "admin1", "subdiv", "year", "list", "cause", "sex", "frmat"]
_CHUNK_ROWS = 50_000
_SPARE = "(spare)"


def header_row(head: Sheet) -> int | None:
    """Find the header of WHO's files among the first rows."""
    for index, row in enumerate(head.head):
        names = {cell.lower() for cell in row}
        if {"country", "year", "sex", "frmat"} <= names and {"deaths25", "pop25"} & names:
            return index
    return None


def country_rows(part: Candidate, head: Sheet, hints: Hints) -> Iterator[pd.DataFrame]:
    """Yield the rows of the chosen country, a block at a time, indexed by their line."""
    names = _country_names(head.location)
    asked = hints.country or tuple(filter(None, [hints.found.get("who country")]))
    wanted = {*asked, *(code for code, name in names.items() if folded(name) in map(folded, asked))}
    seen: dict[str, str] = {}
    for chunk in _chunks(part, head, hints):
        chunk["country"] = chunk["country"].astype("category")
        formats = chunk["frmat"][chunk["country"] == ""]
        for line in formats.index[formats.notna() & (formats != "")][:1]:
            raise InputError(f"{head.location}, line {line}: country is missing. Fill it in.")
        codes = [code for code in chunk["country"].cat.categories if code]
        seen |= {code: f"{code} {names.get(code, '')}".strip() for code in codes}
        chosen = [code for code in seen if code in wanted or not asked]
        if len(chosen) > 1:
            raise several_countries(head.location, [seen[code] for code in chosen])
        if chosen and chosen[0] in codes:
            hints.found["who country"] = chosen[0]
            is_chosen = chunk["country"] == chosen[0]
            rows = chunk if is_chosen.all() else chunk[is_chosen]
            labels = rows.columns.intersection(LABEL_COLUMNS)
            yield rows.assign(**{name: rows[name].astype("category") for name in labels})
    if not seen:
        raise InputError(f"{head.location}: the table has no rows. Download it again.")
    if asked and not wanted & set(seen):
        error = absent_country(head.location, asked, list(seen.values()))
        hint = "" if names else " Names work if WHO's file country_codes is in the same folder."
        raise InputError(f"{error}{hint}")


def _country_names(location: str) -> dict[str, str]:
    """Read WHO's list of countries, if it was downloaded to the same folder."""
    for path in sorted(Path(split_path(location)[0]).parent.glob("*country_codes*")):
        with suppress(InputError):
            rows = read_named(path, ["country", "name"], None, Hints())
            codes, names = (rows.text(rows.find(column)) for column in ("country", "name"))
            return dict(zip(codes, names, strict=True))
    return {}


def _chunks(part: Candidate, head: Sheet, hints: Hints) -> Iterator[pd.DataFrame]:
    top = header_row(head) or 0
    header = head.head[top][: head.lengths[top]]
    names = [cell.lower() or f"({index})" for index, cell in enumerate(header)]
    if len(set(names)) < len(names):
        raise InputError(f"{head.location}: its header has a name twice. Download it again.")
    for name in ("list", "cause") if "deaths25" in names else ():
        if name not in names:
            raise InputError(f"{head.location}: it has no column {name}. Download it again.")
    labels = [name for name in LABEL_COLUMNS if name in names]
    if part.sheet is not None:
        frame = pd.DataFrame(head.cells[top + 1 :, : len(names)], head.lines[top + 1 :], names)
        counts = frame.drop(columns=labels)
        yield frame[labels].join(counts.mask(counts == ""))
        return
    encoding = stated_encoding(part.part.start(16), head.location, hints.encoding) or "latin-1"
    with part.part.open() as raw:
        is_wide = "16" in encoding or "32" in encoding
        stream = io.TextIOWrapper(raw, encoding, errors="replace") if is_wide else raw
        try:
            for chunk in pd.read_csv(
                stream,
                sep=head.separator,
                decimal="," if head.separator == ";" and hints.decimal != "point" else ".",
                encoding=None if is_wide else "latin-1",
                names=[*names, _SPARE],
                header=None,
                skiprows=int(head.lines[top]),
                # Asked for categories here, pandas 3 would turn the code 01 into the number 1.
                dtype=dict.fromkeys(labels, object),
                keep_default_na=False,
                na_values={name: [""] for name in [*names, _SPARE] if name not in labels},
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                chunksize=_CHUNK_ROWS,
            ):
                if not isinstance(chunk.index, pd.RangeIndex):
                    raise pd.errors.ParserError("a row has too many values")
                chunk.index += int(head.lines[top]) + 1
                if (line := chunk[_SPARE].first_valid_index()) is not None:
                    raise pd.errors.ParserError(f"line {line!s} has too many values")
                yield chunk
        except InputError:
            raise
        except ValueError as error:
            cause = str(error).split("error: ")[-1].strip()
            raise InputError(
                f"{head.location}: the file is damaged ({cause}). Download it again."
            ) from None
