"""What colonies need to know of a whole landscape: whose end is next, and where there is room."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refugia.abm.compiled.batch import INTS, Batch, Run
from refugia.abm.compiled.blueprint import Formulas
from refugia.abm.compiled.draws import gamma
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Array
from refugia.abm.compiled.machine.values import INT, WORD, Value
from refugia.landscapes.inputs.arrays import Floats


@dataclass(frozen=True)
class Ends:
    """When each patch's colony of one species will end, in a binary tree of the earliest times.

    Node 1 is the root, node k has the children 2k and 2k + 1, and the leaves follow `size` nodes.
    """

    code: Code
    nodes: Array
    size: Value

    @property
    def root(self) -> Value:
        return self.nodes.block(1).value

    def __getitem__(self, patch: Value) -> Value:
        return self.nodes.block(self.size + patch).value

    def __setitem__(self, patch: Value, time: Value) -> None:
        code = self.code
        node, earliest = code.variable(self.size + patch), code.variable(time)
        with code.loop():
            self.nodes[node.value] = earliest.value
            code.leave_if(node.value == 1)
            earliest.value = code.min(earliest.value, self.nodes[node.value ^ 1])
            node.value >>= 1

    def earliest(self) -> Value:
        """The patch whose colony ends first."""
        node, root = self.code.variable(1), self.root
        with self.code.loop():
            self.code.leave_if(node.value >= self.size)
            left = node.value << 1
            node.value = left + (self.nodes.block(left).value > root).to(WORD)
        return node.value - self.size


@dataclass(frozen=True)
class Room:
    """The patches where one species can settle, as a list in no order."""

    code: Code
    members: Array  # how many there are, and then each
    places: Array  # by patch, its place among the members; 0 if it has no room

    def has(self, patch: Value) -> Value:
        return self.places.block(patch).value > 0

    def switch(self, patch: Value) -> None:
        """Add a patch; or remove it, by moving the last member to its place."""
        count, was_member = self.members[0], self.has(patch)
        moved = self.code.where(was_member, self.members[count], patch)
        place = self.code.where(was_member, self.places[patch], count + 1)
        self.members[place], self.places[moved] = moved, place
        self.places[patch] = self.code.where(was_member, 0, place)
        self.members[0] = self.code.where(was_member, count - 1, count + 1)

    def others(self, patch: Value) -> Value:
        """How many members there are besides this patch."""
        return self.members.block(0).value - self.has(patch).to(INT)

    def any_other(self, patch: Value, draw: Value) -> Value:
        chosen = self.members[1 + (draw * self.others(patch)).to(WORD)]
        return self.code.where(chosen == patch, self.members[self.members[0]], chosen)


def ends(batch: Batch, run: Run) -> list[Ends]:
    """For each of the plan's `lifespans`."""
    places = range(len(batch.plan.lifespans))
    return [Ends(batch.code, _memory(batch, run, place), batch.size) for place in places]


def rooms(batch: Batch, run: Run) -> dict[int, Room]:
    """By the species that seek."""
    found = {}
    for place, species in enumerate(batch.plan.seekers, len(batch.plan.lifespans)):
        members = Array(_memory(batch, run, place).address, INTS)
        found[species] = Room(batch.code, members, members.starting_at(batch.size + 1))
    return found


def _memory(batch: Batch, run: Run, place: int) -> Array:
    """Each has two floats for each patch."""
    return run.patch_trees.starting_at(batch.size * (2 * place))


def keep_up(
    batch: Batch,
    run: Run,
    patch: Value,
    time: Value,
    counts: Sequence[Value],
    found: Formulas[Value],
) -> None:
    """Bring the ends and the rooms up to a patch's present counts."""
    code = batch.code
    for place, tree in enumerate(ends(batch, run)):
        lifespan = batch.plan.lifespans[place]
        is_held, is_planned = counts[lifespan.species] > 0.0, tree[patch] < math.inf
        with code.when(is_held ^ is_planned):
            end = code.variable(math.inf)
            with code.when(is_held):
                rate, shape = found.lifespans[2 * place : 2 * place + 2]
                stream = [run.record.lifespan_stream.block(word) for word in range(4)]
                stretch = 1.0 if lifespan.is_fixed else gamma(code, stream, shape) / shape
                end.value = time + stretch / rate
            tree[patch] = end.value
    for species, room in rooms(batch, run).items():
        with code.when((found.settling[species] > 0.0) ^ room.has(patch)):
            room.switch(patch)


def plant_ends(nodes: Floats, times: Floats) -> None:
    """Fill a tree of ends for each run, from the times by run and patch."""
    last = times.shape[1]
    nodes[:, last:] = times
    while last > 1:
        first = (last + 1) // 2
        nodes[:, first:last] = np.minimum(*(nodes[:, 2 * first + k : 2 * last : 2] for k in (0, 1)))
        last = first
