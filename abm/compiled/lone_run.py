"""The step for a run that goes alone on a small landscape. It gives the same run as lanes do.

Lanes work a patch's rates out twice for an event: to choose it, and then to mend the bound. That
costs little when many runs share each instruction. A lone run keeps the second result, as the edges
of the events' stretches, and chooses from those when it next picks the patch.
"""

from __future__ import annotations

import math
from itertools import accumulate

from abm.compiled.batch import FLOATS, Batch
from abm.compiled.blueprint import Blueprint, Formulas
from abm.compiled.choice import EDGES_AT_ONCE, Choice, NumberedChoice
from abm.compiled.exact import ManyPatches
from abm.compiled.machine.memory import Array, Variable
from abm.compiled.machine.values import WORD, Value


def edges_in_a_patch(plan: Blueprint) -> int:
    """The room for them: 0, the end of each event and infinity, in whole vectors."""
    return -(-(len(plan.rows) + 2) // EDGES_AT_ONCE) * EDGES_AT_ONCE


class LoneRun(ManyPatches):
    """The edges are in scratch memory, and are worked out afresh whenever a run is taken up."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.scratch, self.room = Array(batch.world.edges, FLOATS), edges_in_a_patch(self.plan)

    def advance(self, busy: Value, steps: Variable) -> Value:
        for patch in self.code.count(0, self.batch.size):
            self.go_to(self.code.constant(0, WORD), patch)
            edges = self._edges()
            edges[0] = 0.0
            for place in range(len(self.plan.rows) + 1, self.room):
                edges[place] = math.inf
            self.work_out_anew()
        return super().advance(busy, steps)

    def choose(self, found: Formulas[Value], point: Value) -> Choice:
        return NumberedChoice(self.code, self._edges(), len(self.plan.rows), point)

    def work_out_anew(self) -> Formulas[Value]:
        found, edges = super().work_out_anew(), self._edges()
        for place, edge in enumerate(accumulate(found.rates), start=1):
            edges[place] = edge
        return found

    def _edges(self) -> Array:
        return self.scratch.starting_at(self.patch.value * self.room)
