"""Seeded samples of runs, and the statistics by which they are judged."""

import numpy as np

from refugia import Scenario
from refugia.abm.engines import engine_class, start
from refugia.abm.habitat import Habitat

SEED = 1958
BOTH = ["compiled", "mesa"]
# Among a few hundred honest z-scores, one passes this about once in a thousand seeds.
Z_LIMIT = 4.5


def design(landscape, **more):
    """A type II system that cycles, on any landscape."""
    return Scenario(
        landscape=landscape,
        prey={"initial": 30, "birth": 1, "capacity": 100, "dispersal": 0.1},
        predator={"initial": 20, "death": 0.5, "dispersal": 0.1},
        predation={"attack": 0.05, "handling": 0.4, "conversion": 0.5},
        **more,
    )


def runs(scenario, engine, count, **options):
    habitat = Habitat(scenario)
    return (start(habitat, engine, SEED, replicate, **options) for replicate in range(count))


def batches(scenario, engine, count, **options):
    habitat = Habitat(scenario)
    kind = engine_class(engine, habitat)
    size = kind.batch_size(habitat)
    for first in range(0, count, size):
        yield kind(habitat, SEED, range(first, min(first + size, count)), **options)


def counts(scenario, engine, count, times, **options):
    """By replicate, time, patch and column: the species, and then their stages."""
    return np.concatenate(
        [
            np.stack([(batch.advance(time), batch.counts())[1] for time in times], axis=1)
            for batch in batches(scenario, engine, count, **options)
        ]
    )


def z_against(sample, expected):
    """How many standard errors each mean lies from its exact value."""
    error = sample.std(axis=0, ddof=1) / np.sqrt(len(sample))
    return np.abs(sample.mean(axis=0) - expected) / np.maximum(error, 1e-9)


def gap(first, second):
    """The largest z-score between two samples of counts, over means, spreads and covariances."""
    centre = np.concatenate([first, second]).mean(axis=0)

    def features(sample):
        off = sample - centre
        parts = [sample, sample.sum(axis=2), np.abs(off), np.sign(off).prod(axis=-1)]
        return np.hstack([part.reshape(len(sample), -1) for part in parts])

    a, b = features(first), features(second)
    error = np.concatenate([a, b]).std(axis=0) * np.sqrt(1 / len(a) + 1 / len(b))
    return (np.abs(a.mean(axis=0) - b.mean(axis=0)) / np.maximum(error, 1e-9)).max()
