"""Made-up tables with known rates, and the way to the real files kept outside the repository."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
CHECKS = ROOT.parent / "shared" / "data" / "checks"
ABRIDGED = [0, 1, *range(5, 95, 5)]


def check_file(name):
    """A real file that may not be shipped. If the folder is there, so must the file be."""
    if not CHECKS.is_dir():
        pytest.skip("the reference data in ../shared/data/checks are not on this machine")
    return CHECKS / name


def reasons(table):
    return " ".join(entry.reason for entry in table.ledger)


def true_rate(age, sex="female"):
    return 2e-4 + (2e-5 if sex == "female" else 4e-5) * np.exp(0.1 * np.asarray(age, float))


def mortality(years=(2000,), sexes=("female", "male"), ages=range(91), seed=None, size=20_000):
    """Deaths at `true_rate`: their expected number, or a Poisson draw if a seed is given."""
    frame = pd.MultiIndex.from_product([years, sexes, ages], names=["year", "sex", "age"]).to_frame(
        index=False
    )
    rates = np.where(
        frame["sex"] == "female", *(true_rate(frame["age"] + 0.5, s) for s in ("female", "male"))
    )
    frame["deaths"] = rates * size
    if seed is not None:
        frame["deaths"] = np.random.default_rng(seed).poisson(frame["deaths"])
    return frame.assign(exposure=float(size))


def by_cause(frame, shares):
    parts = [
        frame.assign(cause=name, deaths=frame["deaths"] * part) for name, part in shares.items()
    ]
    return pd.concat(parts, ignore_index=True)


def pyramid(years=(2000,), sexes=("female", "male"), ages=range(91), size=20_000):
    frame = mortality(years, sexes, ages)[["year", "sex", "age"]]
    return frame.assign(population=np.round(size * np.exp(-((frame["age"] / 75) ** 4))))


def fertility(year=2000):
    rates = [0.01, 0.06, 0.12, 0.12, 0.06, 0.01]
    return pd.DataFrame({"year": year, "age": range(15, 45, 5), "rate": rates})


def lee_carter(years=range(1980, 2010), ages=range(60, 90), size=1e5, seed=1, shock=0.02):
    """Poisson deaths whose log rate follows a random walk with drift, more strongly when young."""
    random = np.random.default_rng(seed)
    frame = mortality(years, ["male"], ages, size=size).assign(age_width=1)
    level = np.cumsum(random.normal(-0.015, shock, len(years)))[frame["year"] - years[0]]
    frame["deaths"] = random.poisson(frame["deaths"] * np.exp(level * (150 - frame["age"]) / 75))
    return frame


def records(size, seed=1, ratio=1.5):
    """Lives that enter in 1995-2009, and die at `ratio` times the Gompertz law of 2e-5 and 0.1."""
    random = np.random.default_rng(seed)
    entry, age = random.uniform(1995, 2009, size), random.uniform(30, 90, size)
    wait = 10 * np.log1p(random.exponential(size=size) * 0.1 / (ratio * 2e-5 * np.exp(0.1 * age)))
    death = np.where(entry + wait < 2010, entry + wait, np.nan)
    columns = {"birth": entry - age, "entry": entry, "death": death, "exit": np.fmin(death, 2010)}
    return pd.DataFrame({"sex": random.choice(["F", "M"], size), **columns})


def areas(seed=1):
    """Two districts of five deciles each, whose mortality falls by a tenth from one to the next."""
    frame = pd.MultiIndex.from_product(
        [["east", "west"], range(1, 6), ABRIDGED], names=["district", "decile", "age"]
    ).to_frame(index=False)
    frame["exposure"] = np.round(4000 * np.exp(-((frame["age"] / 75) ** 4)))
    means = frame["exposure"] * 1.5 * true_rate(frame["age"] + 2.5) * 0.9 ** frame["decile"]
    return frame.assign(deaths=np.random.default_rng(seed).poisson(means))
