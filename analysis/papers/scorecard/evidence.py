"""The measurements that many claims share: exact runs, and thresholds of the classifier."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import Ensemble, simulate
from refugia.analysis.papers.ode import Equations
from refugia.analysis.papers.scorecard.claims import Finding, numbers
from refugia.analysis.stability import Verdict, classify_point
from refugia.landscapes.inputs.arrays import Floats

# How far a simulated average may be from its limit. The systems are large enough that chance and
# finite size together come to less than half of this.
TOLERANCE = 0.03


def runs(scenario: Scenario, seed: int, replicates: int, patches: bool = False) -> Ensemble:
    return simulate(Habitat(scenario), "compiled", seed, replicates, workers=1, patches=patches)


def densities(scenario: Scenario, seed: int, replicates: int = 1) -> Floats:
    """Mean density, or share of patches, by replicate, sample and species (prey, predators)."""
    return np.asarray(runs(scenario, seed, replicates).totals_array() / scenario.extent)


def late(samples: Floats) -> Floats:
    """The second half of each run."""
    return samples[:, samples.shape[1] // 2 :]


def settles(scenario: Scenario, expected: ArrayLike, seed: int) -> Finding:
    """Whether runs come to average these: prey, predators, and any further columns."""
    mean = late(densities(scenario, seed, 4)).mean(axis=(0, 1))
    who = "prey and predators" if len(mean) == 2 else ", ".join(scenario.community.columns)
    text = f"{who} average {numbers(mean, 3)}"
    return Finding(text, close(mean, expected, TOLERANCE))


def swings(scenario: Scenario, seed: int) -> Floats:
    """The standard deviation of log prey in the first and the last third of a run."""
    thirds = np.array_split(np.log(densities(scenario, seed)[0, :, 0] + 1e-9), 3)
    return np.array([thirds[0].std(), thirds[2].std()])


def trend(scenario: Scenario, stability: str, seed: int) -> Finding:
    """Whether the prey's swings in one large run shrink, grow or last, as `stability` implies."""
    first, last = swings(scenario, seed)
    # A run that outgrew its limit ends in NaN, and so counts as unstable.
    seen = "stable" if last < first / 1.5 else "neutral" if last <= 1.5 * first else "unstable"
    return Finding(f"the prey's swings go from {first:.0%} to {last:.0%}", seen == stability)


def close(values: ArrayLike, expected: ArrayLike, tolerance: float = 1e-6) -> bool:
    return bool(np.allclose(values, expected, rtol=tolerance, atol=1e-9))


def at_rest(equations: Equations, state: ArrayLike) -> bool:
    return close(equations(0.0, np.asarray(state, float)), 0.0)


def verdict(equations: Equations, equilibrium: ArrayLike) -> Verdict:
    """The general classifier's verdict, once the state is seen to be an equilibrium."""
    if not at_rest(equations, equilibrium):
        raise ArithmeticError(f"{equilibrium!r} is not an equilibrium of {equations}")
    return classify_point(lambda state: equations(0.0, state), equilibrium)


def threshold(judge: Callable[[float], Verdict], low: float, high: float) -> float:
    """The value of a parameter at which the verdict changes."""
    return float(brentq(lambda value: judge(value).growth, low, high, xtol=1e-9))


def random_rates(sets: int, rates: int, low: float = 0.2, high: float = 5.0) -> list[list[float]]:
    """Parameter sets spread evenly in their logarithms. They are the same whatever the seed."""
    logs = np.random.default_rng(0).uniform(np.log(low), np.log(high), (sets, rates))
    return np.exp(logs).tolist()  # type: ignore[no-any-return]
