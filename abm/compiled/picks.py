"""The step for colonies on a large landscape, where a run goes alone and draws its tries ahead.

A try is a chain of waits for memory, but several overlap. So the patches, events and links of a
block of tries are chosen at once, from the state as it is then, and only settling is left to each.

A patch that changes during the block is *listed*. The block's tries of it come to nothing, and it
gets tries of its own, by its present bound. So every patch is always tried at the rate of its
bound, and the run is exact.
"""

from __future__ import annotations

import numpy as np

from refugia.abm.compiled import bounds
from refugia.abm.compiled.batch import Batch
from refugia.abm.compiled.blueprint import NO_PATCH
from refugia.abm.compiled.choice import Choice
from refugia.abm.compiled.colonies import Colonies
from refugia.abm.compiled.draws import uniforms
from refugia.abm.compiled.links import choose_link
from refugia.abm.compiled.machine.memory import Record, Variable
from refugia.abm.compiled.machine.values import FLOAT, INT, WORD, Value
from refugia.abm.compiled.stepper import values

TRIES = 16  # in a block. They are taken from the last to the first.
BLOCK = np.dtype(
    [(name, "f8", TRIES) for name in ("wait", "event", "link", "survival", "luck")]
    + [(name, "i4", TRIES) for name in ("patch", "there", "listed")]
)


class PickingAhead(Colonies):
    """A run's `BLOCK` follows its tree of bounds in memory, so it outlasts a pause."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.left, self.block_units, self.listed_units = (
            self.lanes.field(name, 1, WORD, changes=True)[0]
            for name in ("tries_left", "block_units", "listed_units")
        )
        self.lane = self.code.constant(0, WORD)

    def step(self, busy: Value, steps: Variable) -> None:
        self.run = self.lanes.run(self.lane)
        self.block = Record(self.run.tree.starting_at(self.batch.levels[-1]).address, BLOCK)
        with self.code.when(self.left.value == 0):
            self._draw_block()
        super().step(busy, steps)

    def units_tried(self) -> Value:
        return (self.block_units.value + self.listed_units.value).to(FLOAT)

    def draw_wait(self) -> Value:
        wait: Value = self.block.wait[self.left.value - 1]
        return wait

    def propose(self, busy: Value, trying: Value) -> tuple[Choice, Value, Value]:
        code, block = self.code, self.block
        # One draw settles whether this is a listed patch's try, and then serves as its luck.
        beyond = (block.luck[self.left.value - 1] * self.units_tried()).to(WORD)
        beyond -= self.block_units.value
        with code.when(beyond >= 0, rarely=True):
            self._draw_block(self._among_listed(beyond))
        self.left.value -= 1
        k = self.left.value
        luck = block.luck[k] * (self.units_tried() / self.block_units.value)

        here = block.patch[k].to(WORD)
        choice = Choice(code, [code.constant(1.0, FLOAT)] * len(self.plan.rows), block.event[k])
        happens = trying & choice.is_made & ~self._is_listed(here)
        self.go_to(self.lane, here)
        share = self.share_now(choice, trying)
        way = block.there[k].to(WORD), block.survival[k]
        seeker = code.where(happens, self.sender(choice), -1)
        self.land(self.lane, seeker, block.link[k], way)
        return choice, happens, luck / share

    def _draw_block(self, first: tuple[Value, Value] | None = None) -> None:
        """If the `first` try's patch is known, it comes with the whole point in its bound."""
        code, batch, block, run = self.code, self.batch, self.block, self.run
        units = self.block_units.value = self.units.value.to(WORD)
        self.left.value, self.listed_units.value = TRIES, 0
        _whole(block, "listed").value = NO_PATCH
        waits, links, lucks, points = (uniforms(code, self.stream, TRIES) for _ in range(4))
        _whole(block, "wait").value = -code.log_of_positive(1.0 - waits)
        _whole(block, "link").value, _whole(block, "luck").value = links, lucks
        points *= units
        patches, intos = bounds.locate_many(batch, run, points.to(INT))
        if first:
            patches[TRIES - 1], intos[TRIES - 1] = first

        counts = [code.variable(0, FLOAT, TRIES) for _ in self.counts]
        pairs = zip(self.constants, self.plan.by_patch, strict=True)
        constants = [code.variable(0, FLOAT, TRIES) if own else shared for shared, own in pairs]
        for k in code.count(0, TRIES):
            self.fetch(k, patches[k].to(WORD), counts, constants)
        rates = batch.work_out(values(counts), values(constants)).rates
        choice = Choice(code, rates, self.among_rates(points, intos.value))
        _whole(block, "event").value = choice.of(range(len(rates)), len(rates))

        _whole(block, "there").value = _whole(block, "patch").value = patches.value
        _whole(block, "survival").value = 1.0
        senders = code.variable(self.sender(choice))
        for k in code.each(senders.value >= 0):
            routes, here = batch.routes[senders[k]], block.patch[k].to(WORD)
            block.there[k], block.survival[k] = choose_link(code, routes, here, block.link[k])
            run.patches.prefetch(block.there[k].to(WORD))

    def _is_listed(self, patch: Value) -> Value:
        return (_whole(self.block, "listed").value == patch.to(INT)).any()

    def _among_listed(self, point: Value) -> tuple[Value, Value]:
        """As `bounds.locate` does among all patches."""
        code, listed = self.code, self.block.listed
        patch, into = code.variable(0), code.variable(point)
        for k in code.count(0, TRIES):
            with code.when(listed[k] != NO_PATCH):
                patch.value = listed[k]
                bound = self.run.patches[patch.value].bound.to(WORD)
                code.leave_if(into.value < bound)
                into.value -= bound
        return patch.value, into.value

    def refit(self, chosen: Value, needed: Value) -> None:
        """A try changes one patch at most, so it has its own place in the list."""
        code, patch = self.code, self.patch.value
        was_listed = self._is_listed(patch)
        self.listed_units.value -= code.where(was_listed, self.bound.value.to(WORD), 0)
        super().refit(chosen, needed)
        self.listed_units.value += self.bound.value.to(WORD)
        listed = _whole(self.block, "listed")
        is_place = (code.series(TRIES, INT) == self.left.value.to(INT)) & ~was_listed
        listed.value = code.where(is_place, patch.to(INT), listed.value)


def _whole(block: Record, name: str) -> Variable:
    """One field of all its tries, as a vector."""
    return block.items(name).block(0, TRIES)
