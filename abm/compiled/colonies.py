"""The exact kernel's step for colonies. Each try is as in `exact.py`, but for what it changes.

1. Go to the next try, or to the scheduled end of a colony if that is sooner.
2. Pick a patch by its bound, and choose one of its events by its highest rate; or none.
3. If that sends a colonist, find where it lands. That patch is the one that may change.
4. One draw settles whether it happens at its rate now, and any colonist survives and settles.
5. Set the patch's counts, and mend its bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce

from refugia.abm.compiled import patch_trees
from refugia.abm.compiled.batch import Batch, Run
from refugia.abm.compiled.choice import Choice
from refugia.abm.compiled.draws import uniform
from refugia.abm.compiled.exact import ManyPatches
from refugia.abm.compiled.links import NOWHERE, choose_link, choose_link_with_room
from refugia.abm.compiled.machine.memory import Array, Variable
from refugia.abm.compiled.machine.values import WORD, Operand, Value
from refugia.abm.compiled.stepper import assign, values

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
        code = self.code
        troubled, failed = self.troubled.value.as_lanes(code.width), self.has_failed()
        next_end = reduce(code.min, values(self.next_ends)) if self.next_ends else None
        rate = self.units.value * self.unit.value
        trying = self.next_try(rate, busy, steps, troubled, failed, next_end)
        ends = busy & ~busy if next_end is None else busy & (next_end <= self.now.value)

        choice, happens, luck = self.propose(busy, trying & ~ends)
        self._find_ends(ends)
        self.records.to_fields()

        counts, constants = values(self.counts), values(self.constants)
        settling = self.batch.work_out(counts, constants).settling
        happens &= luck < self.survival.value * self.settling(choice, settling)
        happens |= ends
        with code.when(happens.any()):
            self._change(happens, ends, choice, counts, constants)

    def settling(self, choice: Choice, by_species: Sequence[Value]) -> Operand:
        """The chance that the chosen event's colonist settles, or 1 if it has none."""
        rows = self.plan.rows
        return choice.of([1.0 if x.founds is None else by_species[x.founds] for x in rows], 0.0)

    def propose(self, busy: Value, trying: Value) -> tuple[Choice, Value, Value]:
        """Steps 2 and 3. Gives the event, the lanes that have one, and a draw for its chance."""
        code, batch, point = self.code, self.batch, self.pick(busy)
        rates = batch.work_out(values(self.counts), values(self.constants)).rates
        choice = Choice(code, rates, point)
        happens, share = trying & choice.is_made, self.share_now(choice, trying)
        sender, draw = self.sender(choice), uniform(self.stream)
        self.survival.value = 1.0
        for lane in code.each(happens & (sender >= 0)):
            way = choose_link(code, batch.routes[sender[lane]], self.patch[lane], draw[lane])
            self.land(lane, sender[lane], draw[lane], way)
        return choice, happens, uniform(self.stream) / share

    def share_now(self, choice: Choice, trying: Value) -> Operand:
        """The chosen event's rate, for the season and the landscape's totals, over its highest."""
        found = self.batch.work_out(
            values(self.counts), values(self.constants), totals=values(self.totals)
        )
        shares = self.in_season(found, self.now.value)
        for event, row in enumerate(self.plan.rows):
            if row.is_regional:
                self.failed.value |= (trying & ~(found.rates_now[event] >= 0.0)).bits()
                shares[event] *= self.code.max(found.rates_now[event], 0.0) / found.rates[event]
        return choice.of(shares, 1.0)

    def sender(self, choice: Choice) -> Value:
        """The species whose colonist takes a link, or -1."""
        senders = [-1 if row.sends is None else row.sends for row in self.plan.rows]
        return self.code.fit(choice.of(senders, -1), WORD, choice.point.width)

    def land(self, lane: Value, species: Value, draw: Value, way: tuple[Value, Value]) -> None:
        """Go to where a colonist lands. That is the end of this `way`, unless it seeks room."""
        code, run, here = self.code, self.lanes.run(lane), self.patch[lane]
        there, survival = map(code.variable, way)
        for seeker, room in patch_trees.rooms(self.batch, run).items():
            with code.when(species == seeker):
                routes = self.batch.routes[seeker]
                there.value, survival.value = choose_link_with_room(code, routes, here, draw, room)
                run.record.blocked += (there.value == NOWHERE).to(WORD)
        is_lost = there.value == NOWHERE
        self.survival[lane] = code.where(is_lost, 0.0, survival.value)
        self.go_to(lane, code.where(is_lost, here, there.value))

    def _find_ends(self, ends: Value) -> None:
        """The patch whose colony ends takes the place of the one that was picked."""
        for lane in self.code.each(ends) if self.plan.lifespans else ():
            for place, tree in enumerate(patch_trees.ends(self.batch, self.lanes.run(lane))):
                with self.code.when(tree.root <= self.now.value[lane]):
                    self.ending[lane] = place
                    self.go_to(lane, tree.earliest())

    def _change(
        self,
        happens: Value,
        ends: Value,
        choice: Choice,
        before: list[Value],
        constants: list[Value],
    ) -> None:
        """Step 5."""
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

        self.refit(happens, self.units_needed(self.batch.work_out(after, constants)))
        for lane in code.each(happens):
            run, patch = self.lanes.run(lane), self.patch[lane]
            self.store(lane, patch, self.counts)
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
