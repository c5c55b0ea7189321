"""Small systems whose counts and likelihoods can be had without Refugia."""

import numpy as np
import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.fitting.assembly import assemble
from refugia.analysis.fitting.datasets import DataSet
from refugia.analysis.fitting.particle_mcmc import ParticleSampler
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.synthetic_likelihood import SyntheticSampler
from refugia.analysis.journal import Journal
from refugia.analysis.settings import Settings

ARRIVALS = {"t_end": 20, "prey": {"initial": 5, "immigration": 10, "death": 0.5}}
ARRIVAL_RANGES = {"prey.immigration": (2, 60), "prey.death": (0.05, 1.5)}


def arrivals(rng, immigration, death, times, start=5):
    """Of those present a binomial share survives, and a Poisson number of newcomers does."""
    found = [start]
    for kept in np.exp(-death * np.diff(times, prepend=0)):
        found.append(rng.binomial(found[-1], kept) + rng.poisson(immigration / death * (1 - kept)))
    return np.array(found[1:])


def model_of(folder, tables, counts, estimate=(), hold_out=(), engine="compiled", **options):
    pd.DataFrame(counts).to_csv(path := folder / "counts.csv", index=False)
    data = [DataSet(path, **options)]
    return assemble(Scenario(**tables), data, dict(estimate), dict(hold_out), engine)[0]


def pool_of(model, seed=1, seconds=60):
    return SimulationPool(model, seed, seconds, Settings(workers=1), Journal())


def posterior_values(model, method, seed=1, effective=400):
    with pool_of(model, seed) as pool:
        if method == "filter":
            found = ParticleSampler(pool, None).posterior(effective, may_give_up=False)
        else:
            found = SyntheticSampler(pool).posterior(effective)
    return {key: values[:, 0] for key, values in model.values(found.points).items()}
