"""The saved form of a Calibration: JSON, format version 2, described in docs/calibration.md.

Version 1 is the same without the key `forecast`.
Every key is spelled out here, so that renaming an attribute cannot change the format.
"""

import json
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lexisfit.demography import (
    BirthsTable,
    FertilityTable,
    InputError,
    MortalityTable,
    PopulationTable,
)
from lexisfit.demography.arrays import floats
from lexisfit.demography.population.model import check_female_share
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import AGE, PERIOD, POPULATION, bounds, spans
from lexisfit.demography.tables.kinds import ExposureType
from lexisfit.demography.tables.labels import SEXES
from lexisfit.demography.tables.ledger import LedgerEntry, Source

from ..inference.mortality_fit import MortalityFit
from ..laws.families import LAWS
from ..laws.mortality import LawFit
from ..models.layout import Layout
from ..models.result import AgePeriodCohortFit
from ..models.solver import Solver
from ..models.specification import MODELS
from ..population.backtest import Backtest
from ..population.baseline import Baseline
from ..rates.life_tables import check_rules
from ..saving import plain
from .contents import Contents
from .saved_cells import check_agreement, check_grid, read_cells
from .saved_forecaster import Json, decode_forecaster, encode_forecaster

FORMAT_VERSION = 2
Given = TypeVar("Given")
Made = TypeVar("Made")

_TABLES: dict[str, Callable[..., Any]] = {
    "mortality": MortalityTable,
    "causes": MortalityTable,
    "population": PopulationTable,
    "fertility": FertilityTable,
    "births": BirthsTable,
}
_MIGRATION = [*POPULATION, *AGE, "net", "immigration", "emigration_rate"]
_COLUMNS: dict[Callable[..., Any], list[str]] = {
    BirthsTable: ["year", "female", "male"],
    Backtest: [*POPULATION, *AGE, "observed", "simulated"],
    **{
        kind: [*kind.keys, *kind.values]
        for kind in (MortalityTable, PopulationTable, FertilityTable)
    },
}
_DEEPEST = 6
"""The levels of lists and objects within one another that an option may have."""


def encode(calibration: Contents) -> str:
    """Give a calibration as JSON, one top-level key to a line."""
    document = {
        "format_version": FORMAT_VERSION,
        "versions": dict(calibration.versions),
        "inputs": _encode_sources(calibration.sources),
        "options": dict(calibration.options),
        "origins": dict(calibration.origins),
        "omitted": dict(calibration.omitted),
        "notes": calibration.notes,
        "ledger": _encode_ledger(calibration.ledger),
        "fits": [_encode_fit(fit) for fit in calibration.fits],
        "baseline": _optional(_encode_baseline, calibration._baseline),
        "forecast": _optional(encode_forecaster, calibration._forecaster),
        "migration": _optional(_encode_frame, calibration.migration),
        "backtests": [_encode_backtest(test) for test in calibration.backtests],
        "tables": {name: _optional(_encode_table, getattr(calibration, name)) for name in _TABLES},
    }
    lines = (
        f'"{key}": {json.dumps(plain(value), separators=(",", ":"), allow_nan=False)}'
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(path: str | os.PathLike[str]) -> Contents:
    """Read a saved calibration, or say why it cannot be read."""
    remedy = "Give the calibration.json that `lexisfit calibrate` wrote."
    try:
        document = json.loads(Path(path).read_bytes(), parse_constant=str)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: this is not complete JSON ({error}). {remedy}") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: it has no format_version, so it is no calibration. {remedy}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, and this Lexisfit reads up to "
            f"{FORMAT_VERSION}. Upgrade Lexisfit."
        )
    try:
        return _decode(document)
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path}: the calibration is damaged ({fault}). Calibrate again."
        ) from None


def _decode(document: Json) -> Contents:
    tables = {
        name: None if saved is None else _decode_table(f"tables.{name}", kind, saved)
        for name, kind in _TABLES.items()
        for saved in [document["tables"][name]]
    }
    migration = document["migration"]
    contents = Contents(
        **tables,  # type: ignore[arg-type]
        fits=tuple(map(_decode_fit, document["fits"])),
        backtests=tuple(map(_decode_backtest, document["backtests"])),
        migration=None if migration is None else _decode_frame("migration", migration, _MIGRATION),
        origins=_typed(document, "origins", dict, str),
        omitted=_typed(document, "omitted", dict, str),
        notes=tuple(_typed(document, "notes", list, str)),
        ledger=_decode_ledger(document["ledger"]),
        options=_decode_options(_typed(document, "options", dict)),
        versions=_typed(document, "versions", dict, str),
        _baseline=_optional(_decode_baseline, document["baseline"]),
    )
    check_agreement(contents)
    if document["format_version"] == 1 or document["forecast"] is None:
        return contents
    return replace(
        contents, _forecaster=decode_forecaster(document["forecast"], contents._baseline)
    )


def _typed(saved: Json, key: str, kind: Any, of: Any = object) -> Any:
    """Give a value, which must be of one type, and its items of another."""
    value = saved[key]
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if not isinstance(value, kind) or not all(isinstance(item, of) for item in items):
        raise InputError(f"{key} has the wrong type")
    return value


def _decode_options(options: Json) -> Json:
    check_rules(_typed(options, "ax", str), _typed(options, "open_rule", str))
    if options["ages"] is not None:
        bounds(tuple(_typed(options, "ages", list, int | float | None)))
    if options.get("shocks"):
        spans([tuple(span) for span in _typed(options, "shocks", list, list)])
    level: list[Any] = [options]
    for _ in range(_DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise InputError("an option is nested too deeply")
    return options


def _optional(convert: Callable[[Given], Made], value: Given | None) -> Made | None:
    return None if value is None else convert(value)


def _encode_frame(frame: pd.DataFrame) -> Json:
    return {name: frame[name].to_numpy() for name in frame.columns}


def _decode_frame(
    place: str, columns: Json, names: list[str], *, ragged: bool = False
) -> pd.DataFrame:
    cells = read_cells(place, columns, names)
    if "sex" in cells:
        check_grid(place, cells, ragged=ragged)
    return cells


def _encode_sources(sources: Iterable[Source]) -> list[Json]:
    return [{"name": source.name, "sha256": source.sha256} for source in sources]


def _encode_ledger(ledger: Iterable[LedgerEntry]) -> list[Json]:
    return [
        {"source": entry.source, "action": entry.action, "rows": entry.rows, "reason": entry.reason}
        for entry in ledger
    ]


def _decode_ledger(saved: list[Json]) -> tuple[LedgerEntry, ...]:
    kinds = {"source": str, "action": str, "rows": int, "reason": str}
    return tuple(
        LedgerEntry(*(_typed(entry, key, kind) for key, kind in kinds.items())) for entry in saved
    )


def _encode_table(table: Table | BirthsTable | Backtest) -> Json:
    saved = {
        "sources": _encode_sources(table.sources),
        "ledger": _encode_ledger(table.ledger),
        "cells": _encode_frame(table.cells),
    }
    if isinstance(table, MortalityTable):
        return {"exposure_type": table.exposure_type, **saved}
    if isinstance(table, PopulationTable) and table.before_change is not None:
        return {**saved, "before_change": _encode_frame(table.before_change)}
    return saved


def _decode_table(place: str, kind: Callable[..., Made], saved: Json, **others: Any) -> Made:
    ledger, names = _decode_ledger(saved["ledger"]), _COLUMNS[kind]
    if kind is MortalityTable:
        others["exposure_type"] = saved["exposure_type"]
        if saved["exposure_type"] not in get_args(ExposureType):
            raise InputError(f"{place}.exposure_type is neither central nor initial")
    if kind is PopulationTable and (old := saved.get("before_change")) is not None:
        others["before_change"] = _decode_frame(f"{place}.before_change", old, names)
    # Selecting or pooling can leave one group's schedules on different ages, and is in the ledger.
    is_uneven = any(re.search("cuts through|groups' ages differ", each.reason) for each in ledger)
    ragged = is_uneven or kind in (FertilityTable, Backtest)
    sources = (
        Source(_typed(each, "name", str), _typed(each, "sha256", str)) for each in saved["sources"]
    )
    cells = _decode_frame(place, saved["cells"], names, ragged=ragged)
    return kind(cells=cells, sources=tuple(sources), ledger=ledger, **others)


def _encode_backtest(test: Backtest) -> Json:
    years = {"start": test.start, "end": test.end, "migration_years": test.migration_years}
    return years | _encode_table(test)


def _decode_backtest(saved: Json) -> Backtest:
    years = _optional(tuple, _typed(saved, "migration_years", list | None, int))
    span = {name: _typed(saved, name, int) for name in ("start", "end")}
    return _decode_table("backtests", Backtest, saved, **span, migration_years=years)


def _encode_baseline(baseline: Baseline) -> Json:
    return {
        "female_share": baseline.female_share,
        "pyramid": _encode_table(baseline.pyramid),
        "death_rates": _encode_frame(baseline.death_rates),
        "birth_rates": _encode_frame(baseline.birth_rates),
    }


def _decode_baseline(saved: Json) -> Baseline:
    check_female_share(_typed(saved, "female_share", float))
    deaths, births = [*POPULATION, *AGE, "cause", "rate"], _COLUMNS[FertilityTable]
    return Baseline(
        pyramid=_decode_table("baseline.pyramid", PopulationTable, saved["pyramid"]),
        death_rates=_decode_frame("baseline.death_rates", saved["death_rates"], deaths),
        birth_rates=_decode_frame(
            "baseline.birth_rates", saved["birth_rates"], births, ragged=True
        ),
        female_share=saved["female_share"],
    )


def _encode_fit(fit: MortalityFit) -> Json:
    pairs = [slice(first, first + 2) for first in range(0, len(fit._names), 2)]
    return {
        "model": fit.model,
        "sex": fit.sex,
        "group": fit.group,
        "link": fit.link,
        "formula": fit.formula,
        "converged": fit.converged,
        "loglik": fit.loglik,
        "notes": fit.notes,
        "names": fit._names,
        "scales": fit._scales,
        "estimates": fit._estimates,
        "covariance_blocks": [fit._covariance[pair, pair] for pair in pairs],
        "origin": fit._layout.mean_age + 0.5 if isinstance(fit, AgePeriodCohortFit) else 0,
        "cells": _encode_frame(fit._cells),
    }


def _decode_fit(saved: Json) -> MortalityFit:
    cells = read_cells("fits", saved["cells"], [*PERIOD, *AGE, "deaths", "exposure"])
    kind: Callable[..., MortalityFit]
    if saved["model"] == "gompertz":
        names = LAWS["gompertz"].names
        kind = partial(LawFit, title=LAWS["gompertz"].title, _family=LAWS["gompertz"])
    else:
        layout = Layout(
            replace(MODELS[saved["model"]], link=saved["link"]), cells, saved["origin"] - 0.5
        )
        names, solver = layout.names, Solver(layout, np.empty((0, layout.size)), np.empty(0))
        kind = partial(AgePeriodCohortFit, title=layout.model.title, _solver=solver, _exposed=cells)
    estimates, covariance = (
        floats(saved["estimates"]),
        block_diag(*map(floats, saved["covariance_blocks"])),
    )
    shapes = {
        estimates.shape,
        np.shape(saved["scales"]),
        covariance.shape[:1],
        covariance.shape[1:],
    }
    if tuple(saved["names"]) != names or shapes != {(len(names),)} or saved["sex"] not in SEXES:
        raise InputError("a fit's parameters do not go with its model and its cells")
    if (estimates[np.array(saved["scales"]) == "log"] > 709).any():
        raise InputError("a fit has a parameter beyond all numbers")
    return kind(
        **{key: _typed(saved, key, str) for key in ("model", "sex", "group", "link", "formula")},
        converged=_typed(saved, "converged", bool),
        loglik=float(floats(saved["loglik"])),
        n_observations=len(cells),
        notes=tuple(_typed(saved, "notes", list, str)),
        _names=names,
        _scales=tuple(_typed(saved, "scales", list, str)),
        _estimates=estimates,
        _covariance=floats(covariance),
        _cells=cells,
    )
