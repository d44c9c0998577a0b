"""The saved form of the default forecaster.

It holds the constants too, so a saved forecast stays the same when a later release learns others.
"""

from itertools import product
from typing import Any

import numpy as np

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import ALL, SEXES

from ..forecasts.auto.forecaster import SURFACES, Forecaster
from ..forecasts.auto.process import Process
from ..forecasts.auto.surfaces import AGES, Layer, Surface
from ..population.baseline import Baseline

Json = dict[str, Any]
_SIZES = ("shock", "drift", "noise", "ageing", "caution")
_SHARES = ("level_memory", "drift_memory", "common", "trust")
_LARGEST = 1e3
"""No log rate, rate of migration or age comes near this."""
_LAST_YEAR = 10_000


def encode_forecaster(forecaster: Forecaster) -> Json:
    """Spell out every key, so that renaming an attribute cannot change the format."""
    return {
        "ages": forecaster.ages,
        "shocks": forecaster.shocks,
        "notes": forecaster.notes,
        "people": forecaster.people,
        "surfaces": {name: _encode_surface(each) for name, each in forecaster.surfaces.items()},
    }


def decode_forecaster(saved: Json, baseline: Baseline | None) -> Forecaster:
    """Read a forecaster, and refuse one that is impossible or is of other populations."""
    surfaces = {
        name: _decode_surface(f"forecast.surfaces.{name}", saved["surfaces"][name])
        for name in SURFACES
        if name == "mortality" or name in saved["surfaces"]
    }
    keys, people = surfaces["mortality"].keys, None
    wanted = {"mortality": keys}
    if "causes" in surfaces:
        causes = dict.fromkeys(key[-1] for key in surfaces["causes"].keys)
        wanted["causes"] = tuple((*key, cause) for key, cause in product(keys, causes))
    if baseline is not None:
        groups = baseline.pyramid.groups
        wanted["mortality"] = wanted["migration"] = tuple(product(groups, baseline.pyramid.sexes))
        groups = [ALL] if set(baseline.birth_rates["group"]) == {ALL} else groups
        wanted["fertility"] = tuple(product(groups, ["female"]))
        people = _numbers("forecast", saved, "people", (len(keys), len(AGES)), 0, 1e12)
    if {name: each.keys for name, each in surfaces.items()} != wanted or any(
        len(key) != 2 or key[1] not in SEXES for key in keys
    ):
        raise InputError("its forecast is not of its own sexes, groups and causes")
    first, end = _whole("forecast", saved, "ages", (2,), _LARGEST).tolist()
    if first >= min(end, AGES[-1]) or not all(isinstance(each, str) for each in saved["notes"]):
        raise InputError("its forecast has impossible ages or notes")
    shocks = _whole("forecast", saved, "shocks", (len(saved["shocks"]),), _LAST_YEAR)
    return Forecaster(surfaces, (first, end), people, tuple(shocks.tolist()), tuple(saved["notes"]))


def _encode_surface(surface: Surface) -> Json:
    names = ("knots", "sizes", *_SIZES, *_SHARES, "reach")
    layers = [
        {name: floats(getattr(layer.process, name)).tolist() for name in names}
        | {
            name: getattr(layer, name)
            for name in ("members", "mean", "root", "volatility", "unrest")
        }
        | {"one_sided": int(layer.is_one_sided)}
        for layer in surface.layers
    ]
    fixed = {name: getattr(surface, name) for name in ("keys", "year", "base", "trend")}
    return fixed | {"layers": layers}


def _decode_surface(place: str, saved: Json) -> Surface:
    keys = tuple(tuple(map(str, key)) for key in saved["keys"])
    layers = tuple(_decode_layer(f"{place}.layers", each, len(keys)) for each in saved["layers"])
    if len({tuple(layer.process.knots) for layer in layers}) != 1:
        raise InputError(f"{place} needs layers, all on the same knots")
    return Surface(
        keys,
        int(_whole(place, saved, "year", (), _LAST_YEAR)),
        _numbers(place, saved, "base", (len(keys), len(AGES))),
        _numbers(place, saved, "trend", AGES.shape, -1, 1),
        layers,
    )


def _decode_layer(place: str, saved: Json, populations: int) -> Layer:
    size, series = len(saved["knots"]), len(saved["volatility"])
    fields = {name: _numbers(place, saved, name, (size,), 0) for name in ("knots", "sizes")}
    fields |= {name: _numbers(place, saved, name, (), 0) for name in _SIZES}
    fields |= {name: _numbers(place, saved, name, (), 0, 1) for name in _SHARES}
    fields["reach"] = _numbers(place, saved, "reach", (), 1e-3)
    process = Process(**{name: each.tolist() for name, each in fields.items()})
    if (np.diff(process.knots) <= 0).any():
        raise InputError(f"{place}.knots are not in order")
    return Layer(
        process,
        _whole(place, saved, "members", (populations,), series - 1),
        _numbers(place, saved, "mean", (series, 2 * size)),
        _numbers(place, saved, "root", (series, 2 * size, 2 * size)),
        _numbers(place, saved, "volatility", (series,), 0),
        _numbers(place, saved, "unrest", (series,), 0, 3),
        bool(_whole(place, saved, "one_sided", (), 1)),
    )


def _numbers(
    place: str,
    saved: Json,
    key: str,
    shape: tuple[int, ...],
    least: float = -_LARGEST,
    most: float = _LARGEST,
) -> Array:
    values = np.array(saved[key])
    if values.shape != shape:
        raise InputError(f"{place}.{key} lacks or repeats a number")
    if values.dtype.kind not in "if" or not ((values >= least) & (values <= most)).all():
        raise InputError(f"{place}.{key} has a value that is no number from {least:g} to {most:g}")
    return floats(values)


def _whole(place: str, saved: Json, key: str, shape: tuple[int, ...], most: float) -> Any:
    values = _numbers(place, saved, key, shape, 0, most)
    if (values % 1).any():
        raise InputError(f"{place}.{key} has a value that is no whole number")
    return values.astype(np.intp)
