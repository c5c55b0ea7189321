"""Picks a patch in proportion to a bound on its rate, at a cost that no landscape's size affects.

This is composition and rejection (Slepoy, Thompson and Plimpton 2008). Every patch in a bin has the
same bound, so a pick is a bin by its total and then any member. The kernel then carries out an
event with chance rate / bound, and otherwise nothing happens. A patch changes bins only when its
rate outgrows its bound or has fallen well below, so most events change nothing here.

No rate is stored and no sum is carried forward: totals are worked out afresh from whole-number
counts. So round-off cannot build up, however long the run.
"""

from typing import Any

import numpy as np

from abm.compiled.jit import inline, rarely
from abm.compiled.random import below, uniform
from abm.compiled.world import Array, Bins, World

U = np.uint64


@inline
def total_bound(world: World) -> Any:
    return world.bins.below[U(world.run[0].top + 1)]


@inline
def pick(world: World, stream: Any) -> Any:
    """A patch, by its bound. The total must be above 0."""
    bins, k = world.bins, world.run[0].top
    point = uniform(stream) * bins.below[U(k + 1)]
    while point < bins.below[U(k)]:  # an empty bin has no width, so it is never the one
        k -= 1
    first = bins.start[U(k)]
    return bins.order[U(first + below(stream, bins.start[U(k + 1)] - first))]


@inline
def move(world: World, patch: Any, new: Any) -> None:
    """Put a patch in another bin, by swapping it across each boundary on the way."""
    bins, patches, run = world.bins, world.patches, world.run[0]
    old, slot, new = np.int64(patches[patch].bin), np.int64(patches[patch].slot), np.int64(new)
    step = 1 if new > old else -1
    for k in range(old, new, step):
        boundary = U(k + (step > 0))
        edge = bins.start[boundary] - (step > 0)
        bins.start[boundary] -= step
        if edge != slot:
            other = bins.order[U(edge)]
            bins.order[U(slot)], patches[other].slot = other, slot
            slot = edge
    bins.order[U(slot)], patches[patch].slot, patches[patch].bin = patch, slot, new
    lowest, top = min(old, new), max(run.top, new)
    while top > 0 and bins.start[U(top)] == len(patches):
        top -= 1
    run.top = top
    _sum_from(bins, min(lowest, top), top)


@inline
def _sum_from(bins: Bins, lowest: Any, top: Any) -> None:
    total = bins.below[U(lowest)]
    for k in range(lowest, top + 1):
        total += bins.bound[U(k)] * (bins.start[U(k + 1)] - bins.start[U(k)])
        bins.below[U(k + 1)] = total


@rarely
def sort(world: World) -> None:
    """Rebuild everything from each patch's `bin`."""
    bins, patches, top = world.bins, world.patches, 0
    start: Array = bins.start
    for k in range(len(start)):
        start[k] = 0
    for patch in range(len(patches)):
        start[patches[patch].bin] += 1
        top = max(top, np.int64(patches[patch].bin))
    for k in range(1, len(start)):
        start[k] += start[k - 1]
    for patch in range(len(patches) - 1, -1, -1):
        record = patches[patch]
        start[record.bin] -= 1
        record.slot = start[record.bin]
        bins.order[record.slot] = patch
    world.run[0].top = top
    _sum_from(bins, 0, top)
