"""Where colonies are at time 0, and how long they have left.

Species that are tied by `needs` or `replaces` share one lot in each patch, drawn from 0 to 1. Each
holds the patch if that lot falls in its own stretch, which is as long as its `initial`. A stretch
lies within its hosts' and beside its rivals', so every start obeys the ties.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from refugia.abm.scenario.community import Community
from refugia.landscapes.inputs.arrays import Floats


class Stretches(NamedTuple):
    """By patch and species; by run first, where runs differ."""

    low: Floats
    high: Floats
    chances: Floats  # their lengths, without the round-off of a difference
    groups: list[list[int]]  # the species that share a lot
    exact: list[bool]  # for each group, whether its lots are evenly spaced over the patches

    def pieces(self, group: list[int]) -> tuple[Floats, Floats]:
        """A lot's range, cut at each end: by patch and piece, who holds it, and its length."""
        low, high = self.low[:, group], self.high[:, group]
        cuts = np.sort(
            np.pad(np.hstack([low, high]), [(0, 0), (1, 1)], constant_values=(0, 1)), axis=1
        )
        begins = cuts[:, :-1, np.newaxis]
        held = (low[:, np.newaxis] <= begins) & (begins < high[:, np.newaxis])
        return held.astype(float), np.diff(cuts, axis=1)

    def draw(self, rng: np.random.Generator, run: int) -> Floats:
        """A run's colonies, by patch and species."""
        low, high = (
            ends[run % len(ends)] if ends.ndim == 3 else ends for ends in (self.low, self.high)
        )
        lots, size = np.empty(low.shape), len(low)
        for group, exact in zip(self.groups, self.exact, strict=True):
            drawn = (rng.permutation(size) + 0.5) / size if exact else rng.random(size)
            lots[:, group] = drawn[:, np.newaxis]
        return ((low <= lots) & (lots < high)).astype(float)


def stretches(community: Community, chances: Floats, *, rounded: bool = True) -> Stretches:
    """A stretch that does not fit within its hosts' is cut short."""
    import networkx as nx

    ties, tables, size = community.ties, list(community.colonies.values()), chances.shape[-2]
    tied = nx.empty_graph(len(tables))
    tied.add_edges_from((a, b) for a in list(tied) for b in (*ties.needs[a], *ties.replaces[a]))
    groups = [sorted(group) for group in nx.connected_components(tied)]
    is_even = rounded and not np.ptp(chances, axis=-2).any()
    exact = [is_even and any(tables[s].start == "exact" for s in group) for group in groups]
    lengths = chances.copy()
    for group in (group for group, whole in zip(groups, exact, strict=True) if whole):
        lengths[..., group] = np.floor(lengths[..., group] * size + 0.5) / size

    low, high = np.zeros_like(lengths), np.zeros_like(lengths)
    hosts = nx.DiGraph(dict(enumerate(ties.needs))).reverse()
    # Those that replace others come first, so it is the weaker that rounding cuts short.
    for s in nx.lexicographical_topological_sort(hosts, lambda s: (not ties.replaces[s], s)):
        needs = list(ties.needs[s])
        end = high[..., needs].min(axis=-1, initial=1.0)
        after_rivals = high[..., ties.rivals(s)].max(axis=-1, initial=0.0)
        begin = np.maximum(low[..., needs].max(axis=-1, initial=0.0), after_rivals)
        low[..., s] = np.minimum(begin, end)
        high[..., s] = np.minimum(begin + lengths[..., s], end)
    is_cut = high - low < lengths - 1e-12
    return Stretches(low, high, np.where(is_cut, high - low, lengths), groups, exact)


def time_left(mean: Floats, shape: float, rng: np.random.Generator) -> Floats:
    """For colonies with these mean lifespans, had such colonies been founded at a steady rate."""
    # Longer lives are likelier to be under way, which adds 1 to the gamma shape.
    life = mean if math.isinf(shape) else mean * rng.gamma(shape + 1, 1 / shape, len(mean))
    return np.asarray(life * (1 - rng.random(len(mean))))
