"""Checks all that a kernel keeps up to date against the same things worked out afresh."""

from typing import Any

import numpy as np

from abm.colony_laws import colony_rates
from abm.compiled.engine import CompiledEngine
from abm.laws import event_rates


def verify(run: CompiledEngine) -> list[str]:
    """What is wrong with a run on more than one patch, which should be nothing."""
    prey, predators = run.counts().T
    checks = {
        "a count is negative": min(prey.min(), predators.min()) < 0,
        "the totals are not the counts' sums": run.totals() != (prey.sum(), predators.sum()),
    }
    checks |= _check_pairs(run) if run._world.frontier else _check_bins(run)
    return [problem for problem, found in checks.items() if found]


def _check_pairs(run: CompiledEngine) -> dict[str, Any]:
    frontier, states = run._world.frontier, run.counts() @ (1, 2)
    cases, slots = frontier.pairs["case"], frontier.pairs["slot"]
    group = frontier.group[cases]
    seated = (frontier.members[group, slots] == np.arange(len(cases)))[group > 0]
    sizes = np.bincount(group, minlength=len(frontier.sizes))
    return {
        "a pair is in the wrong group": (cases % 16 != states[frontier.ends] @ (4, 1)).any(),
        "a pair is not in its slot": not seated.all(),
        "a group has the wrong size": (frontier.sizes != sizes)[1:].any(),
    }


def _check_bins(run: CompiledEngine) -> dict[str, Any]:
    world, habitat = run._world, run.habitat
    bins, patches, top = world.bins, world.patches, world.run["top"].item()
    prey, predators = run.counts().T.astype(float)
    if habitat.colonies:
        rates = colony_rates(habitat.rates, prey, predators, 0.0, 1.0)
    else:
        rates = event_rates(habitat.rates, prey, predators, run.food(), 1.0, habitat.features)
    by_event = np.column_stack(np.broadcast_arrays(*rates))
    totals = (by_event * world.scale if len(world.scale) else by_event).sum(axis=1)
    members = np.bincount(patches["bin"], minlength=len(bins.bound))
    return {
        "a patch's rate is above its bound": (
            totals > bins.bound[patches["bin"]] * (1 + 1e-15)
        ).any(),
        "a patch is not in its slot": (
            bins.order[patches["slot"]] != np.arange(len(patches))
        ).any(),
        "the patches are out of order": (np.diff(patches["bin"][bins.order].astype(int)) < 0).any(),
        "a bin has the wrong size": (np.diff(bins.start) != members).any(),
        "the summed bounds have drifted": not np.array_equal(
            bins.below[1 : top + 2], np.cumsum(members * bins.bound)[: top + 1]
        ),
        "a patch is above the top bin": members[top + 1 :].any(),
    }
