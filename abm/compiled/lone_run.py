"""The step for a run that goes alone on a small landscape. It gives the same run as lanes do.

Lanes work a patch's rates out twice for an event: to choose it, and then to mend the bound. That
costs little when many runs share each instruction. A lone run keeps the second result, as the edges
of the events' stretches, and chooses from those when it next picks the patch.

What is left is a chain of waits. So random numbers are drawn some tries ahead, and each patch is
picked one try ahead, and picked again if a bound changes meanwhile.
"""

from __future__ import annotations

import math
from itertools import accumulate

from refugia.abm.compiled.batch import FLOATS, Batch
from refugia.abm.compiled.blueprint import Blueprint, Formulas
from refugia.abm.compiled.choice import EDGES_AT_ONCE, Choice, NumberedChoice
from refugia.abm.compiled.draws import uniform
from refugia.abm.compiled.exact import ManyPatches
from refugia.abm.compiled.machine.memory import Array, Variable
from refugia.abm.compiled.machine.values import FLOAT, INT, WORD, Value
from refugia.abm.compiled.stepper import assign, values

TRIES = 16  # whose random numbers are drawn at once, so that their logarithms share vectors


def edges_in_a_patch(plan: Blueprint) -> int:
    """The room for them: 0, the end of each event and infinity, in whole vectors."""
    return -(-(len(plan.rows) + 2) // EDGES_AT_ONCE) * EDGES_AT_ONCE


class LoneRun(ManyPatches):
    """Nothing that it keeps outlasts a stop, so it and lanes can take turns with a run."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        code = self.code
        self.lane = code.constant(0, WORD)
        self.edges, self.room = Array(batch.world.edges, FLOATS), edges_in_a_patch(self.plan)
        self.block = [code.variable(0, FLOAT, TRIES) for _ in range(self.draws)]
        self.stream_before = [code.variable(0) for _ in self.stream]  # as the block was begun
        self.used = code.variable(0)  # of the block's tries
        self.next_patch, self.next_point = code.variable(0), code.variable(0.0)

    def advance(self, busy: Value, steps: Variable) -> Value:
        for patch in self.code.count(0, self.batch.size):
            self.go_to(self.lane, patch)
            edges = self._edges_of(patch)
            edges[0] = 0.0
            for place in range(len(self.plan.rows) + 1, self.room):
                edges[place] = math.inf
            self.work_out_anew()
        self._draw_block()
        self._pick_ahead()
        stopped = super().advance(busy, steps)
        # The stream goes on from the first number that was not used.
        assign(self.stream, values(self.stream_before))
        for _ in self.code.count(0, self.used.value * self.draws):
            uniform(self.stream)
        return stopped

    def draw_wait(self) -> Value:
        """This begins a try, whose later numbers then come from `draw`."""
        wait, _, *later = (numbers[self.used.value] for numbers in self.block)
        self._later = iter(later)
        self.used.value += 1
        with self.code.when(self.used.value == TRIES):
            self._draw_block()
        return wait

    def draw(self) -> Value:
        return next(self._later)

    def pick(self, busy: Value) -> Value:
        point = self.next_point.value
        self.go_to(self.lane, self.next_patch.value)
        self._pick_ahead()
        return point

    def choose(self, found: Formulas[Value], point: Value) -> Choice:
        edges = self._edges_of(self.patch.value)
        return NumberedChoice(self.code, edges, len(self.plan.rows), point)

    def work_out_anew(self) -> Formulas[Value]:
        found, edges = super().work_out_anew(), self._edges_of(self.patch.value)
        for place, edge in enumerate(accumulate(found.rates), start=1):
            edges[place] = edge
        return found

    def refit(self, chosen: Value, needed: Value) -> None:
        super().refit(chosen, needed)
        self._pick_ahead()

    def _draw_block(self) -> None:
        assign(self.stream_before, values(self.stream))
        for place in self.code.count(0, TRIES):
            for numbers in self.block:
                numbers[place] = uniform(self.stream)
        waits = self.block[0]
        waits.value, self.used.value = -self.code.log_of_positive(1.0 - waits.value), 0

    def _pick_ahead(self) -> None:
        point = self.block[1][self.used.value] * self.units.value
        patch, into = self.locate(self.lanes.run(self.lane), point.to(INT))
        self.next_patch.value, self.next_point.value = patch, self.among_rates(point, into)

    def _edges_of(self, patch: Value) -> Array:
        return self.edges.starting_at(patch * self.room)
