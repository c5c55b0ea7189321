"""A kernel for colonies on a lattice, in which every try changes a patch.

Colonies cluster, so on a sparse graph most colonists land where they cannot settle. This kernel
never sends those. It sorts the *pairs* of neighbours into groups by the rate at which one of them
changes the other, given their states. A patch is also paired with itself, for its extinctions.

1. Pick a pair by its rate, and one of its four moves.
2. Change the patch where that lands.
3. Move the pairs that touch that patch to their new groups.

Group 0 holds the pairs in which nothing can happen. It has one slot, which they all overwrite, so
that step 3 needs no branch. `frontier_plan.py` makes the tables, where this kernel suits.
"""

import math
from typing import Any

import numpy as np

from abm.compiled.jit import Kernel, inline, prefetch
from abm.compiled.random import uniform
from abm.compiled.steps import PAUSED, REACHED, REVIEW, become, count_event, state_of, wait
from abm.compiled.world import Array, Frontier, World

U = np.uint64


@inline
def _pick(frontier: Frontier, point: float) -> tuple[Any, Any]:
    """Step 1: the patch that changes, and by how much its state rises."""
    group = U(1)
    for higher in range(2, len(frontier.rates)):
        group += U(point >= frontier.below[U(higher)])
    point, rate = point - frontier.below[group], frontier.rates[group]
    member = min(np.int64(point / rate), np.int64(frontier.sizes[group]) - 1)
    number = frontier.members[group, U(member)]
    case, running = frontier.pairs[number].case, frontier.running
    width = U(frontier.touching.shape[1])
    for end in range(2):  # before it is known which of the two will change
        prefetch(frontier.touching, frontier.ends[number, end] * width)
    point = min(max(point - member * rate, 0.0), rate * (1 - 2.0**-52))
    move = (
        U(point >= running[case, 0]) + U(point >= running[case, 1]) + U(point >= running[case, 2])
    )
    return frontier.ends[number, U(move < 2)], frontier.rise[case, move]


@inline
def _change(world: World, patch: Any, rise: Any) -> None:
    """Steps 2 and 3."""
    frontier = world.frontier
    for place in range(frontier.touching.shape[1]):  # all at once, as each move waits on the last
        prefetch(frontier.pairs, frontier.touching[patch, U(place)] >> U(3))
    become(world, patch, state_of(world, patch) + rise)
    for place in range(frontier.touching.shape[1]):
        touch = frontier.touching[patch, U(place)]
        number, weight = touch >> U(3), np.int64(touch & 7)
        _leave(frontier, number)
        frontier.pairs[number].case += weight * rise
        _join(frontier, number)


@inline
def _leave(frontier: Frontier, number: Any) -> None:
    group, slot = frontier.group[frontier.pairs[number].case], frontier.pairs[number].slot
    frontier.members[0, 0] = number
    frontier.sizes[group] = last = frontier.sizes[group] - U(group > 0)
    frontier.members[group, slot] = other = frontier.members[group, last]
    frontier.pairs[other].slot = slot


@inline
def _join(frontier: Frontier, number: Any) -> None:
    group = frontier.group[frontier.pairs[number].case]
    frontier.pairs[number].slot = slot = frontier.sizes[group]
    frontier.members[group, slot], frontier.sizes[group] = number, slot + U(group > 0)


@inline
def _total_rate(frontier: Frontier) -> float:
    total = 0.0
    for group in range(1, len(frontier.rates)):
        total += frontier.rates[U(group)] * np.int64(frontier.sizes[U(group)])
        frontier.below[U(group + 1)] = total
    return total


@Kernel
def advance(world: World, until: float, tries: int) -> int:
    run = world.run[0]
    stream, total = run.stream, _total_rate(world.frontier)
    if math.isnan(run.next_time):
        run.next_time = run.time + wait(stream, total)
    for _ in range(tries):
        if run.next_time > until:
            run.time = until
            return REACHED
        run.time = run.next_time
        patch, rise = _pick(world.frontier, uniform(stream) * total)
        _change(world, patch, rise)
        total = _total_rate(world.frontier)
        run.next_time = run.time + wait(stream, total)
        if count_event(run):
            return REVIEW
    return PAUSED


@Kernel
def set_counts(world: World, patches: Array, counts: Array, afresh: bool) -> bool:
    """Give these patches these counts. With `afresh` the groups are empty, so fill them first."""
    frontier = world.frontier
    for number in range(len(frontier.pairs) if afresh else 0):
        first, second = frontier.ends[number, 0], frontier.ends[number, 1]
        frontier.pairs[number].case += 4 * state_of(world, first) + state_of(world, second)
        _join(frontier, U(number))
    for i in range(len(patches)):
        patch = np.uint32(patches[i])
        _change(world, patch, counts[i, 0] + 2 * counts[i, 1] - state_of(world, patch))
    return True
