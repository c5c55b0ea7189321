"""The step for colonies on a large landscape, where a run goes alone and draws its tries ahead.

A try is a chain of waits for memory, but several overlap. So the times, patches, events and links
of a block of tries are chosen at once, from the state as it is then. Most colonists land in vain,
and a try is taken only if it is *hopeful*: it would succeed, or where it lands has changed since.

A patch that changes during the block is *listed*. The block's tries of it come to nothing, and it
gets tries of its own, by its present bound. So every patch is always tried at the rate of its
bound, and the run is exact.
"""

from __future__ import annotations

import numpy as np

from refugia.abm.compiled import bounds
from refugia.abm.compiled.batch import Batch
from refugia.abm.compiled.blueprint import NO_PATCH, Formulas
from refugia.abm.compiled.choice import Choice
from refugia.abm.compiled.colonies import Colonies
from refugia.abm.compiled.draws import exponential, uniform, uniforms
from refugia.abm.compiled.links import NOWHERE, choose_link
from refugia.abm.compiled.machine.memory import Record, Variable
from refugia.abm.compiled.machine.values import BOOL, FLOAT, INT, WORD, Value
from refugia.abm.compiled.stepper import values

TRIES = 32  # in a block
LISTED_FIRST = -1  # in place of the hopeful tries: the next block begins with a listed patch
BLOCK = np.dtype(
    [(name, "f8", TRIES) for name in ("time", "event", "link", "survival", "luck")]
    + [(name, "i4", TRIES) for name in ("patch", "there", "listed")]
)


class PickingAhead(Colonies):
    """A run's `BLOCK` follows its tree of bounds in memory, so it outlasts a pause.

    Its `wait` is for the next try of a listed patch.
    """

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.hopeful, self.listed_units = (
            self.lanes.field(name, 1, WORD, changes=True)[0] for name in ("hopeful", "listed_units")
        )
        self.lane = self.code.constant(0, WORD)

    def step(self, busy: Value, steps: Variable) -> None:
        self.run = self.lanes.run(self.lane)
        self.block = Record(self.run.tree.starting_at(self.batch.levels[-1]).address, BLOCK)
        super().step(busy, steps)

    def next_try(
        self,
        rate: Value,
        busy: Value,
        steps: Variable,
        review: Value,
        bad: Value,
        scheduled: Value | None = None,
    ) -> Value:
        """A listed patch's try is no more than the start of a new block, in which it is first."""
        code, now = self.code, self.now.value
        with code.when(self.hopeful.value <= 0):
            self._draw_block()
        due = self.block.time[self._next()]
        time = code.variable(due if scheduled is None else code.min(due, scheduled))
        listed_rate = self.listed_units.value * self.unit.value
        waited = code.where(listed_rate > 0.0, listed_rate * (time.value - now), 0.0)
        wait = self.wait.value - waited
        with code.when(wait < 0.0, rarely=True):
            time.value = code.min(time.value, now + self.wait.value / listed_rate)
        self.stop_if(busy, steps, time.value > self.until.value, review, bad)
        self.now.value, self.wait.value = time.value, wait
        with code.when(wait < 0.0, rarely=True):
            self.hopeful.value = LISTED_FIRST
        return busy & (wait >= 0.0)

    def _next(self) -> Value:
        return self.hopeful.value.intrinsic("cttz", self.code.constant(True, BOOL))

    def propose(self, busy: Value, trying: Value) -> tuple[Choice, Value, Value]:
        code, block, k = self.code, self.block, self._next()
        with code.when(trying):
            self.hopeful.value &= self.hopeful.value - 1
        here = block.patch[k].to(WORD)
        choice = Choice(code, [code.constant(1.0, FLOAT)] * len(self.plan.rows), block.event[k])
        happens = trying & choice.is_made & ~self._is_listed(here)
        self.go_to(self.lane, here)
        share = self.share_now(choice, trying)
        way = block.there[k].to(WORD), block.survival[k]
        seeker = code.where(happens, self.sender(choice), -1)
        self.land(self.lane, seeker, block.link[k], way)
        return choice, happens, block.luck[k] / share

    def _draw_block(self) -> None:
        code, batch, block, run = self.code, self.batch, self.block, self.run
        waits, links, lucks, points = (uniforms(code, self.stream, TRIES) for _ in range(4))
        points *= self.units.value
        patches, intos = bounds.locate_many(batch, run, points.to(INT))
        times, mean_wait = _whole(block, "time"), 1.0 / (self.units.value * self.unit.value)
        times.value = code.log_of_positive(1.0 - waits) * -mean_wait
        with code.when(self.hopeful.value == LISTED_FIRST, rarely=True):
            point = (uniform(self.stream) * self.listed_units.value).to(WORD)
            times[0], (patches[0], intos[0]) = 0.0, self._among_listed(point)
        times.value = self.now.value + _running_sums(times.value)
        self.wait.value, self.listed_units.value = exponential(code, self.stream), 0
        _whole(block, "listed").value = NO_PATCH
        _whole(block, "link").value, _whole(block, "luck").value = links, lucks

        rates = self._work_out_in(patches).rates
        choice = Choice(code, rates, self.among_rates(points, intos.value))
        _whole(block, "event").value = choice.of(range(len(rates)), len(rates))
        theres, survivals = _whole(block, "there"), _whole(block, "survival")
        theres.value = _whole(block, "patch").value = patches.value
        survivals.value = 1.0
        senders = code.variable(self.sender(choice))
        for k in code.each(senders.value >= 0):
            routes, here = batch.routes[senders[k]], patches[k].to(WORD)
            theres[k], survivals[k] = choose_link(code, routes, here, block.link[k])

        settling = self._work_out_in(theres).settling
        is_hopeful = lucks < survivals.value * self.settling(choice, settling)
        for seeker in self.plan.seekers:  # where it lands is not known yet
            is_hopeful |= senders.value == seeker
        # The last is always taken, or the block would end sooner for knowing that the rest fail.
        self.hopeful.value = is_hopeful.bits() | (1 << (TRIES - 1))

    def _work_out_in(self, patches: Variable) -> Formulas[Value]:
        code = self.code
        counts = [code.variable(0, FLOAT, TRIES) for _ in self.counts]
        pairs = zip(self.constants, self.plan.by_patch, strict=True)
        constants = [code.variable(0, FLOAT, TRIES) if own else shared for shared, own in pairs]
        for k in code.count(0, TRIES):
            patch = code.where(patches[k] == NOWHERE, 0, patches[k])  # `land` then loses it
            self.fetch(k, patch.to(WORD), counts, constants)
        return self.batch.work_out(values(counts), values(constants))

    def _is_listed(self, patch: Value) -> Value:
        return (_whole(self.block, "listed").value == patch.to(INT)).any()

    def _among_listed(self, point: Value) -> tuple[Value, Value]:
        """As `bounds.locate` does among all patches."""
        code, listed = self.code, self.block.listed
        patch, into = code.variable(0), code.variable(point)
        for k in code.each(_whole(self.block, "listed").value != NO_PATCH):
            patch.value = listed[k]
            bound = self.run.patches[patch.value].bound.to(WORD)
            code.leave_if(into.value < bound)
            into.value -= bound
        return patch.value, into.value

    def refit(self, chosen: Value, needed: Value) -> None:
        """List the patch that has changed. A full list ends the block."""
        code, block, patch = self.code, self.block, self.patch.value.to(INT)
        was_listed = self._is_listed(patch)
        self.listed_units.value -= code.where(was_listed, self.bound.value.to(WORD), 0)
        super().refit(chosen, needed)
        self.listed_units.value += self.bound.value.to(WORD)
        listed = _whole(block, "listed")
        earlier = listed.value
        longer = earlier.shuffle(patch.spread(TRIES), [TRIES, *range(TRIES - 1)])
        listed.value = code.where(was_listed, earlier, longer)
        is_later = _whole(block, "time").value > self.now.value
        revived = ((_whole(block, "there").value == patch) & is_later).bits()
        is_full = listed[TRIES - 1] != NO_PATCH
        with code.when((revived != 0) | is_full, rarely=True):
            self.hopeful.value = code.where(is_full, 0, self.hopeful.value | revived)


def _running_sums(vector: Value) -> Value:
    zeros, shift = vector.listing.constant(0.0, FLOAT, TRIES), 1
    while shift < TRIES:
        vector += zeros.shuffle(vector, range(TRIES - shift, 2 * TRIES - shift))
        shift *= 2
    return vector


def _whole(block: Record, name: str) -> Variable:
    """One field of all its tries, as a vector."""
    return block.items(name).block(0, TRIES)
