"""The saved form of a Calibration: JSON, format version 1, described in docs/calibration.md.

Every key is spelled out here, so that renaming an attribute cannot change the format.
"""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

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
from lexisfit.demography.tables.base import Table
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
from ..saving import plain
from .contents import Contents

FORMAT_VERSION = 1
Json = dict[str, Any]
Given = TypeVar("Given")
Made = TypeVar("Made")

_TABLES: dict[str, Callable[..., Any]] = {
    "mortality": MortalityTable,
    "causes": MortalityTable,
    "population": PopulationTable,
    "fertility": FertilityTable,
    "births": BirthsTable,
}
_LABELS = ("group", "sex", "cause")
_WHOLE_NUMBERS = ("year", "year_width", "age")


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
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from None
    except ValueError as error:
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
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path}: the calibration is damaged ({fault}). Calibrate again."
        ) from None


def _decode(document: Json) -> Contents:
    tables = {
        name: None if (saved := document["tables"][name]) is None else _decode_table(kind, saved)
        for name, kind in _TABLES.items()
    }
    return Contents(
        **tables,  # type: ignore[arg-type]
        fits=tuple(map(_decode_fit, document["fits"])),
        backtests=tuple(map(_decode_backtest, document["backtests"])),
        migration=_optional(_decode_frame, document["migration"]),
        origins=dict(document["origins"]),
        omitted=dict(document["omitted"]),
        notes=tuple(document["notes"]),
        ledger=_decode_ledger(document["ledger"]),
        options=dict(document["options"]),
        versions=dict(document["versions"]),
        _baseline=_optional(_decode_baseline, document["baseline"]),
    )


def _optional(convert: Callable[[Given], Made], value: Given | None) -> Made | None:
    return None if value is None else convert(value)


def _encode_frame(frame: pd.DataFrame) -> Json:
    return {name: frame[name].tolist() for name in frame.columns}


def _decode_frame(columns: Json) -> pd.DataFrame:
    frame = pd.DataFrame(columns)
    numbers = [name for name in columns if name not in _LABELS]
    frame = frame.astype({name: "int64" if name in _WHOLE_NUMBERS else float for name in numbers})
    return frame.fillna({"age_width": np.inf})


def _encode_sources(sources: Iterable[Source]) -> list[Json]:
    return [{"name": source.name, "sha256": source.sha256} for source in sources]


def _encode_ledger(ledger: Iterable[LedgerEntry]) -> list[Json]:
    return [
        {"source": entry.source, "action": entry.action, "rows": entry.rows, "reason": entry.reason}
        for entry in ledger
    ]


def _decode_ledger(saved: list[Json]) -> tuple[LedgerEntry, ...]:
    return tuple(
        LedgerEntry(entry["source"], entry["action"], entry["rows"], entry["reason"])
        for entry in saved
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


def _decode_table(kind: Callable[..., Made], saved: Json, **others: Any) -> Made:
    if kind is MortalityTable:
        others["exposure_type"] = saved["exposure_type"]
    if kind is PopulationTable:
        others["before_change"] = _optional(_decode_frame, saved.get("before_change"))
    return kind(
        cells=_decode_frame(saved["cells"]),
        sources=tuple(Source(each["name"], each["sha256"]) for each in saved["sources"]),
        ledger=_decode_ledger(saved["ledger"]),
        **others,
    )


def _encode_backtest(test: Backtest) -> Json:
    years = {"start": test.start, "end": test.end, "migration_years": test.migration_years}
    return years | _encode_table(test)


def _decode_backtest(saved: Json) -> Backtest:
    years = _optional(tuple, saved["migration_years"])
    return _decode_table(
        Backtest, saved, start=saved["start"], end=saved["end"], migration_years=years
    )


def _encode_baseline(baseline: Baseline) -> Json:
    return {
        "female_share": baseline.female_share,
        "pyramid": _encode_table(baseline.pyramid),
        "death_rates": _encode_frame(baseline.death_rates),
        "birth_rates": _encode_frame(baseline.birth_rates),
    }


def _decode_baseline(saved: Json) -> Baseline:
    return Baseline(
        pyramid=_decode_table(PopulationTable, saved["pyramid"]),
        death_rates=_decode_frame(saved["death_rates"]),
        birth_rates=_decode_frame(saved["birth_rates"]),
        female_share=saved["female_share"],
    )


def _encode_fit(fit: MortalityFit) -> Json:
    pairs = [slice(first, first + 2) for first in range(0, fit.n_parameters, 2)]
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
    cells = _decode_frame(saved["cells"])
    kind: Callable[..., MortalityFit]
    if saved["model"] == "gompertz":
        kind = partial(LawFit, title=LAWS["gompertz"].title, _family=LAWS["gompertz"])
    else:
        layout = Layout(replace(MODELS["cbd"], link=saved["link"]), cells, saved["origin"] - 0.5)
        solver = Solver(layout, np.empty((0, layout.size)), np.empty(0))
        kind = partial(AgePeriodCohortFit, title=layout.model.title, _solver=solver, _exposed=cells)
    return kind(
        model=saved["model"],
        sex=saved["sex"],
        group=saved["group"],
        link=saved["link"],
        formula=saved["formula"],
        converged=saved["converged"],
        loglik=float(floats(saved["loglik"])),
        n_observations=len(cells),
        notes=tuple(saved["notes"]),
        _names=tuple(saved["names"]),
        _scales=tuple(saved["scales"]),
        _estimates=floats(saved["estimates"]),
        _covariance=floats(block_diag(*map(floats, saved["covariance_blocks"]))),
        _cells=cells,
    )
