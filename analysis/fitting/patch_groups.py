"""Groups of patches whose counts are summarized apart, so that a fit can tell which is which."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from refugia.abm.habitat import Habitat
from refugia.abm.scenario.tables import rate_keys
from refugia.analysis.fitting.counts import Places
from refugia.landscapes.inputs.arrays import Floats

MOST_GROUPS = 12  # each adds a summary for every species, and so needs more runs
CLASSES = 4  # of a covariate that a rate depends on, which need not act in one direction

Members = NDArray[np.bool_]


def patch_groups(habitat: Habitat, counted: Places) -> dict[str, Places]:
    """By name, some of the `counted` patches. None of the groups follows from the others."""
    groups: dict[str, Places] = {}
    design = [np.ones(len(counted))]
    for name, members in _candidates(habitat, counted) if len(counted) > 1 else ():
        if np.linalg.matrix_rank(np.vstack([*design, members])) > len(design):
            design.append(members.astype(float))
            groups[name] = counted[members]
        if len(groups) == MOST_GROUPS:
            break
    return groups


def _candidates(habitat: Habitat, counted: Places) -> Iterator[tuple[str, Members]]:
    """The most telling come first."""
    landscape = habitat.landscape
    if len(counted) <= MOST_GROUPS + 1:
        yield from ((f"patch {landscape.ids[patch]}", counted == patch) for patch in counted)
        return
    covariates = {"area": landscape.areas, **landscape.columns}
    covariates |= dict(zip("xy", landscape.positions.T, strict=True))
    in_rates: dict[str, Floats] = {}
    for key in rate_keys(habitat.scenario):
        if isinstance(key.value, tuple) and len(key.value) == landscape.size:
            in_rates[key.key] = np.array(key.value, float)
        elif isinstance(key.value, str):
            named = (name for name in covariates if re.search(rf"\b{re.escape(name)}\b", key.value))
            in_rates |= {name: covariates[name] for name in named}
    others = {
        "area": landscape.areas,
        "start": habitat.expected_start.sum(axis=1),
        "number of links": np.diff(habitat.links[0].start).astype(float),
        **covariates,
    }
    # Every covariate of a rate is halved before any is divided further.
    tiers = [(in_rates, 2), (in_rates, CLASSES), (others, 2)]
    yield from chain.from_iterable(
        _classes(name, values[counted], classes)
        for tier, classes in tiers
        for name, values in tier.items()
    )


def _classes(name: str, values: Floats, classes: int) -> Iterator[tuple[str, Members]]:
    """The patches at or above each cut: every distinct value if they are few, or else quantiles."""
    cuts = np.unique(values[np.isfinite(values)])
    if len(cuts) > classes:
        cuts = cuts[np.arange(1, classes) * len(cuts) // classes]
    for cut in cuts:
        yield f"patches whose {name} is {cut:g} or more", values >= cut
