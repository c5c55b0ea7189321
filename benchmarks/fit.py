"""Seconds of one core for each independent draw of Wilkinson's posterior, beside jsmfsb's.

    python benchmarks/fit.py [PYTHON_WITH_JSMFSB [ITERATIONS]]

Refugia starts from ranges that span a factor of 100, and is timed whole. jsmfsb is given every
advantage: it starts at the posterior's mean, its steps are tuned to the posterior's covariance,
and neither its import nor its compiling is timed. Both chains are measured in the same way.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
RANGES = {"prey.birth": (0.1, 10), "predation.attack": (5e-4, 0.05), "predator.death": (0.06, 6)}
PARTICLES = 100


def peer(iterations, mean, covariance):
    """Particle marginal Metropolis-Hastings, on the logarithms of the rates."""
    import jax
    import jax.numpy as jnp
    import jsmfsb

    counts = np.loadtxt(HERE / "wilkinson.csv", delimiter=",", skiprows=2)
    root = jnp.array(np.linalg.cholesky(covariance)) * 2.56 / 3**0.5  # Sherlock and others (2015)
    likelihood = jsmfsb.pf_marginal_ll(
        PARTICLES,
        lambda key, t, rates: jax.random.poisson(key, jnp.array([50, 100])).astype(jnp.float32),
        0,
        lambda key, x, t, dt, rates: jsmfsb.models.lv(rates).step_gillespie()(key, x, t, dt),
        lambda x, t, y, rates: jnp.sum(jax.scipy.stats.norm.logpdf(y, x, 10)),
        jnp.array(counts),
    )

    def chain(key):
        return jsmfsb.metropolis_hastings(
            key,
            jnp.array(mean),
            lambda key, logs: likelihood(key, jnp.exp(logs)),
            lambda key, logs: logs + root @ jax.random.normal(key, (3,)),
            iters=iterations,
            thin=1,
            verb=False,
        )

    compiled = jax.jit(chain).lower(jax.random.key(1)).compile()
    began = time.process_time()
    draws = np.asarray(compiled(jax.random.key(1)))
    return {"seconds": time.process_time() - began, "draws": draws.tolist()}


def main(python=None, iterations="2000"):
    import refugia
    from refugia.analysis.fitting.posterior import mixing

    began = time.process_time()
    fit = refugia.fit(HERE / "wilkinson.toml", estimate=RANGES, seed=1, workers=1)
    seconds = time.process_time() - began
    ours = seconds / fit.effective_draws
    print(fit.draws.agg(["mean", "std"]))
    print(f"Refugia: {fit.effective_draws:.0f} draws in {seconds:.1f} s, {ours:.3f} s each")
    if python:
        logs = np.log(fit.draws)
        task = json.dumps([int(iterations), logs.mean().tolist(), logs.cov().to_numpy().tolist()])
        said = subprocess.run(
            [python, __file__, "--peer", task], stdout=subprocess.PIPE, check=True
        )
        found = json.loads(said.stdout)
        effective_size, _ = mixing(np.array(found["draws"])[:, np.newaxis])
        theirs = found["seconds"] / effective_size
        print(
            f"jsmfsb: {effective_size:.0f} draws in {found['seconds']:.1f} s, {theirs:.3f} s each"
        )
        print(f"Refugia is {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        print(json.dumps(peer(*json.loads(sys.argv[2]))))
    else:
        main(*sys.argv[1:])
