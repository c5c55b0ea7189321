"""Binary trees over a run's patches, for what colonies need to know of the whole landscape.

Node 1 is the root, node k has the children 2k and 2k + 1, and the leaves follow the `size` nodes.
A species with a scheduled lifespan has a tree of the earliest ends. One whose colonists seek has a
tree that counts the patches with room.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import add

import numpy as np

from abm.compiled.batch import Batch, Run
from abm.compiled.blueprint import Formulas
from abm.compiled.draws import gamma
from abm.compiled.machine.code import Code
from abm.compiled.machine.memory import Array
from abm.compiled.machine.values import FLOAT, WORD, Operand, Value
from landscapes.inputs.arrays import Floats


@dataclass(frozen=True)
class PatchTree:
    code: Code
    nodes: Array
    size: Value
    join: Callable[[Value, Value], Value]

    @property
    def root(self) -> Value:
        return self.nodes.block(1).value

    def __getitem__(self, patch: Value) -> Value:
        return self.nodes.block(self.size + patch).value

    def __setitem__(self, patch: Value, value: Operand) -> None:
        node = self.code.variable(self.size + patch)
        self.nodes[node.value] = value
        with self.code.loop():
            self.code.leave_if(node.value == 1)
            node.value >>= 1
            left = node.value << 1
            self.nodes[node.value] = self.join(self.nodes[left], self.nodes[left + 1])

    def descend(self, goes_right: Callable[[Value], Value]) -> Value:
        """The patch that is reached from the root. Each turn is chosen by the left child."""
        node = self.code.variable(1)
        with self.code.loop():
            self.code.leave_if(node.value >= self.size)
            left = node.value << 1
            node.value = left + goes_right(self.nodes[left]).to(WORD)
        return node.value - self.size

    def earliest(self) -> Value:
        root = self.root
        return self.descend(lambda left: left > root)

    def any_counted(self, draw: Value) -> Value:
        """One of the patches that count 1, at random."""
        point = self.code.variable(self.code.floor(draw * self.root))

        def goes_right(left: Value) -> Value:
            passed = point.value >= left
            point.value -= self.code.where(passed, left, 0.0)
            return passed

        return self.descend(goes_right)


def ends(batch: Batch, run: Run) -> list[PatchTree]:
    """For each of the plan's `lifespans`."""
    places = range(len(batch.plan.lifespans))
    return [_tree(batch, run, place, batch.code.min) for place in places]


def rooms(batch: Batch, run: Run) -> dict[int, PatchTree]:
    """By the species that seek."""
    places = enumerate(batch.plan.seekers, len(batch.plan.lifespans))
    return {species: _tree(batch, run, place, add) for place, species in places}


def _tree(batch: Batch, run: Run, place: int, join: Callable[[Value, Value], Value]) -> PatchTree:
    nodes = run.patch_trees.starting_at(batch.size * (2 * place))
    return PatchTree(batch.code, nodes, batch.size, join)


def keep_up(
    batch: Batch,
    run: Run,
    patch: Value,
    time: Value,
    counts: Sequence[Value],
    found: Formulas[Value],
) -> None:
    """Bring the trees up to a patch's present counts."""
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
    for species, tree in rooms(batch, run).items():
        has_room = (found.settling[species] > 0.0).to(FLOAT)
        with code.when(has_room != tree[patch]):
            tree[patch] = has_room


def plant_ends(nodes: Floats, times: Floats) -> None:
    """Fill a tree of ends for each run, from the times by run and patch."""
    last = times.shape[1]
    nodes[:, last:] = times
    while last > 1:
        first = (last + 1) // 2
        nodes[:, first:last] = np.minimum(*(nodes[:, 2 * first + k : 2 * last : 2] for k in (0, 1)))
        last = first
