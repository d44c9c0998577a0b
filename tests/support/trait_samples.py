"""Small models with traits, and checks of a count against its expected value."""

import math

import numpy as np
from scipy import stats

from lexisfit.demography import (
    AgeLimit,
    Pairwise,
    PopulationModel,
    Proportional,
    Swap,
    VitalRates,
)
from model_samples import people


def one_kind(rates, size=1000.0, ages=(0,), **traits):
    return PopulationModel(people(["all"], ages=ages, size=size), {"total": rates}, traits=traits)


def sizes(run):
    return run.counts.sum(axis=(2, 3, 4)) * run.weight


def assert_mean(samples, expected):
    assert np.all(abs(np.mean(samples, axis=0) - expected) < 4 * stats.sem(samples, axis=0))


def assert_binomial(count, size, chance):
    assert np.all(abs(count - size * chance) < 4 * np.sqrt(size * chance * (1 - chance)))


def competition(person, other, now):
    gap = person.s + person.age - other.s - other.age
    return 2 / 300 * (1 - 1 / (1 + 1.2 * math.exp(-4 * gap)))


def mutation(child, parent, now, random):
    if random.random() < 0.03:
        child.s = min(max(parent.s + random.normal(0, 0.1), 0), 4)


def reference(kernel=competition, births=None, inheritance=mutation):
    deaths = {"competition": Pairwise(kernel, 2 / 300), "age": AgeLimit(2)}
    births = births or Proportional(lambda person: 4 - person.s)
    return one_kind(VitalRates(deaths, births, inheritance=inheritance), 450, (0, 1), s=1.06)


QUITTING = {"yes": 0.3, "no": 0.1}


def smokers():
    def toggle(person, now, random):
        person.smoker = "no" if person.smoker == "yes" else "yes"
        person.changes += 1

    swap = Swap(Proportional(lambda person: QUITTING[person.smoker]), toggle)
    return one_kind(VitalRates(0, swaps={"habit": swap}), 10_000, smoker="yes", changes=0)


def marry(woman, man, now, random):
    woman.group = man.group = "married"
    woman.spouse, man.spouse = man.id, woman.id
