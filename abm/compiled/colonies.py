"""The exact kernel's step for colonies. Each try is as in `exact.py`, but for what it changes.

1. Go to the next try, or to the scheduled end of a colony if that is sooner.
2. Pick a patch by its bound, and choose one of its events by its rate now; or none.
3. If that sends a colonist, find where it lands. That patch is the one that may change.
4. Set the patch's counts, if any colonist survives and settles. Then mend its bound.
"""

from __future__ import annotations

from functools import partial, reduce

from abm.compiled import patch_trees
from abm.compiled.batch import Batch, Run
from abm.compiled.draws import uniform
from abm.compiled.exact import ManyPatches
from abm.compiled.links import NOWHERE, choose_link, choose_link_with_room
from abm.compiled.machine.memory import Array, Variable
from abm.compiled.machine.values import WORD, Operand, Value
from abm.compiled.stepper import Choice, assign, values

AS_IT_WAS = -1.0  # in place of the count that an event sets


class Colonies(ManyPatches):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.survival, self.ending = self.lanes.variable(), self.lanes.variable(WORD)
        self.next_ends = [
            self.lanes.carry(partial(_root_of_ends, batch, place), 1)[0]
            for place in range(len(self.plan.lifespans))
        ]

    def step(self, busy: Value, steps: Variable) -> None:
        code, rows = self.code, self.plan.rows
        troubled, failed = self.troubled.value.as_lanes(code.width), self.has_failed()
        next_end = reduce(code.min, values(self.next_ends)) if self.next_ends else None
        rate = self.units.value * self.unit.value
        trying = self.next_try(rate, busy, steps, troubled, failed, next_end)
        ends = busy & ~busy if next_end is None else busy & (next_end <= self.now.value)

        point = self.pick(busy)
        found = self.batch.work_out(
            values(self.counts), values(self.constants), totals=values(self.totals)
        )
        for row, now in zip(rows, found.rates_now, strict=True):
            if row.is_regional:
                self.failed.value |= (trying & ~(now >= 0.0)).bits()
        choice = Choice(code, found.rates_now, point)
        happens = trying & ~ends & choice.is_made
        self._send(choice, happens)
        self._find_ends(ends)

        counts, constants = values(self.counts), values(self.constants)
        settling = self.batch.work_out(counts, constants).settling
        chances = [1.0 if row.founds is None else settling[row.founds] for row in rows]
        in_season = choice.of(self.in_season(found, self.now.value), 1.0)
        luck = uniform(self.stream)
        happens &= luck < self.survival.value * choice.of(chances, 0.0) * in_season
        happens |= ends
        with code.when(happens.any()):
            self._change(happens, ends, choice, counts, constants)

    def _send(self, choice: Choice, happens: Value) -> None:
        """Step 3. The patch where a colonist lands takes the place of the one that was picked."""
        code, batch, rows = self.code, self.batch, self.plan.rows
        senders = choice.of([-1 if row.sends is None else row.sends for row in rows], -1)
        sender, draw = code.fit(senders, WORD, code.width), uniform(self.stream)
        self.survival.value = 1.0
        for lane in code.each(happens & (sender >= 0)):
            run, here, species = self.lanes.run(lane), self.patch[lane], sender[lane]
            routes = batch.routes[species]
            there, survival = map(code.variable, choose_link(code, routes, here, draw[lane]))
            for seeker, room in patch_trees.rooms(batch, run).items():
                with code.when(species == seeker):
                    way = choose_link_with_room(code, routes, here, draw[lane], room)
                    there.value, survival.value = way
                    run.record.blocked += (there.value == NOWHERE).to(WORD)
            is_lost = there.value == NOWHERE
            self.survival[lane] = code.where(is_lost, 0.0, survival.value)
            self._go_to(lane, code.where(is_lost, here, there.value))

    def _find_ends(self, ends: Value) -> None:
        """The patch whose colony ends takes the place of the one that was picked."""
        for lane in self.code.each(ends) if self.plan.lifespans else ():
            for place, tree in enumerate(patch_trees.ends(self.batch, self.lanes.run(lane))):
                with self.code.when(tree.root <= self.now.value[lane]):
                    self.ending[lane] = place
                    self._go_to(lane, tree.earliest())

    def _go_to(self, lane: Value, patch: Value) -> None:
        self.patch[lane] = patch
        self.fetch(lane, patch, self.counts, self.constants)

    def _change(
        self,
        happens: Value,
        ends: Value,
        choice: Choice,
        before: list[Value],
        constants: list[Value],
    ) -> None:
        """Step 4."""
        code, plan, after = self.code, self.plan, []
        for species, count in enumerate(before):
            wanted = choice.of([_set_to(row.sets, species) for row in plan.rows], AS_IT_WAS)
            for place, lifespan in enumerate(plan.lifespans):
                is_this = ends & (self.ending.value == place)
                wanted = code.where(is_this, _set_to(lifespan.sets, species), wanted)
            wanted = code.fit(wanted, count.kind, code.width)
            after.append(code.where(happens & (wanted != AS_IT_WAS), wanted, count))
        for total, old, new in zip(self.totals, before, after, strict=True):
            total.value += new - old
        self.events.value += happens.to(WORD)
        assign(self.counts, after)
        self.watch_turnover(happens, self.patch.value, before, after, self.now.value)

        found = self.batch.work_out(after, constants)
        needed = self.units_needed(found, self.per_unit.value)
        for lane in code.each(happens):
            run, patch = self.lanes.run(lane), self.patch[lane]
            self.store(lane, patch, self.counts)
            self.refit(lane, patch, needed[lane])
            if plan.lifespans or plan.seekers:
                here = self.batch.counts(run, patch)
                own = self.batch.work_out(here, self.batch.constants(run, patch))
                patch_trees.keep_up(self.batch, run, patch, self.now.value[lane], here, own)
            for held, tree in zip(self.next_ends, patch_trees.ends(self.batch, run), strict=True):
                held[lane] = tree.root


def _root_of_ends(batch: Batch, place: int, run: Run) -> Array:
    return patch_trees.ends(batch, run)[place].nodes.starting_at(1)


def _set_to(sets: tuple[tuple[int, int], ...], species: int) -> Operand:
    return float(dict(sets).get(species, AS_IT_WAS))
