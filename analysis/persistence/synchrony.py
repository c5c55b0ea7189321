"""Synchrony: how closely two patches' counts move together, against the distance between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.intervals import Estimate, mean_of
from refugia.landscapes.graph.space import Space
from refugia.landscapes.inputs.arrays import Floats

CLUSTERS = 16  # a large landscape is watched in this many clusters of this many patches
CLASSES = 12
FEWEST_PAIRS = 3  # in the nearest class
FEWEST_SAMPLES = 5
COLUMNS = ("species", "distance", "pairs", "correlation", "correlation_low", "correlation_high")


@dataclass(frozen=True)
class Pairs:
    """The patches that are watched, and each pair of them in a class of distance."""

    patches: NDArray[np.intp]
    first: NDArray[np.intp]  # places in `patches`
    second: NDArray[np.intp]
    classes: NDArray[np.intp]
    distances: Floats  # each class's mean

    @classmethod
    def of(cls, scenario: Scenario) -> Pairs:
        landscape = scenario.patches
        measure, everywhere = _ruler(scenario), np.arange(landscape.size)
        patches = everywhere
        if landscape.size > CLUSTERS**2:  # an even sample would hold no neighbours
            centres = np.linspace(0, landscape.size - 1, CLUSTERS).astype(int)
            patches = np.unique(
                [np.argsort(measure(c, everywhere), kind="stable")[:CLUSTERS] for c in centres]
            )
        first, second = np.triu_indices(len(patches), 1)
        apart = np.array([measure(patch, patches) for patch in patches.tolist()])[first, second]
        first, second, apart = (column[np.isfinite(apart)] for column in (first, second, apart))
        # Single precision makes distances that differ only by rounding the same.
        rounded = apart.astype(np.float32)
        edges = np.unique(rounded)
        if len(edges) > CLASSES:  # finer at short range, where synchrony changes most
            count = min(CLASSES, int(np.sqrt(len(apart) / FEWEST_PAIRS)))
            shares = np.linspace(0, 1, count + 1)[1:] ** 2
            edges = np.unique(np.quantile(rounded, shares, method="higher"))
        classes = np.searchsorted(edges, rounded)
        distances = np.bincount(classes, apart) / np.bincount(classes)
        return cls(patches, first, second, classes, distances)

    def correlations(self, counts: NDArray[np.integer]) -> Floats:
        """Mean correlation by species and class, with all pairs as a last class.

        `counts` is by sample, watched patch and species. A count that never changed has none.
        """
        means = np.full((counts.shape[2], len(self.distances) + 1), np.nan)
        if len(counts) < FEWEST_SAMPLES:
            return means
        for row, series in zip(means, np.moveaxis(counts, 2, 0), strict=True):
            with np.errstate(invalid="ignore", divide="ignore"):
                r = np.corrcoef(series, rowvar=False)[self.first, self.second]
                known = ~np.isnan(r)
                sums = np.bincount(self.classes[known], r[known], len(self.distances))
                pairs = np.bincount(self.classes[known], minlength=len(self.distances))
                row[:] = np.append(sums, sums.sum()) / np.append(pairs, pairs.sum())
        return means

    def table(self, runs: Sequence[Floats], names: Sequence[str]) -> pd.DataFrame:
        """From each run's `correlations`. Pairs are not independent, so intervals count runs."""
        stacked, pairs = np.array(runs), np.bincount(self.classes)
        rows = [
            (name, distance, pairs[which], *estimate)
            for species, name in enumerate(names)
            for which, distance in enumerate(self.distances)
            if not np.isnan((estimate := _bounded(stacked[:, species, which])).value)
        ]
        return pd.DataFrame(rows, columns=COLUMNS)


def overall(runs: Sequence[Floats], names: Sequence[str]) -> dict[str, float]:
    """Each species' mean correlation over all watched pairs, as columns of a table."""
    columns: dict[str, float] = {}
    for species, name in enumerate(names):
        columns |= _bounded([run[species, -1] for run in runs]).columns(f"{name}_synchrony")
    return columns


def _bounded(correlations: ArrayLike) -> Estimate:
    return Estimate(*np.clip(mean_of(correlations), -1, 1).tolist())


def counts_links(scenario: Scenario) -> bool:
    """Whether distance is the fewest links between two patches, as the map would mislead."""
    return not scenario.patches.located or scenario.landscape.kind in ("ring", "torus")


def _ruler(scenario: Scenario) -> Callable[[int, Any], Floats]:
    """Distances from one patch to others."""
    landscape = scenario.patches
    if not counts_links(scenario):
        space = Space(landscape.positions, landscape.geographic)
        return lambda patch, others: space.distance(np.array([patch]), others)
    if any(links.everyone is not None for links in landscape.links):
        return lambda patch, others: (others != patch).astype(float)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    shape = (landscape.size, landscape.size)
    graph = sum(
        csr_array((each.weight, each.target, each.start), shape) for each in landscape.links
    )
    return lambda patch, others: dijkstra(graph, False, patch, unweighted=True)[others]
