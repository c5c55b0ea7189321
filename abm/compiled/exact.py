"""The exact kernels. Each lane holds a run, and every step is one *try* in every lane.

1. Find the time of the next try, and hand the run back if it must stop before that.
2. Pick a patch by its bound (`bounds.py`), and a point below that bound.
3. Work out its rates, and choose the event at that point; or none, with chance 1 − rate / bound.
4. If that is a move, find where to.
5. Change the patch's counts, and its bound if that no longer fits; and so where a mover arrives.

A single patch needs no bound but its rate, which is Gillespie's direct method. Lanes choose by
comparing and selecting, never by branching, and take turns only for what is rare.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from refugia.abm.compiled import bounds
from refugia.abm.compiled.batch import Batch, Run, total
from refugia.abm.compiled.blueprint import EVERY_PATCH, Formulas
from refugia.abm.compiled.choice import Choice
from refugia.abm.compiled.draws import exponential, uniform
from refugia.abm.compiled.links import NOWHERE, choose_link
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.transposing import Transposer
from refugia.abm.compiled.machine.values import FLOAT, INT, WORD, Operand, Value
from refugia.abm.compiled.stepper import Stepper, assign, values


class Exact(Stepper):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        (self.wait,) = self.lanes.field("wait", changes=True)

    def next_try(
        self,
        rate: Value,
        busy: Value,
        steps: Variable,
        review: Value,
        bad: Value,
        scheduled: Value | None = None,
    ) -> Value:
        """Step 1. Gives the lanes that try; the others only draw their first wait.

        A lane goes no further than its `scheduled` time. Waits have no memory, so that is exact.
        """
        drawn = self.wait.value > 0.0
        time = self.now.value + self.code.where(drawn, self.wait.value / abs(rate), 0.0)
        if scheduled is not None:
            time = self.code.min(time, scheduled)
        self.stop_if(busy, steps, time > self.until.value, review, bad)
        self.now.value, self.wait.value = time, self.draw_wait()
        return drawn & busy

    def draw_wait(self) -> Value:
        return exponential(self.code, self.stream)

    def changes(self, found: Formulas[Value], choice: Choice) -> list[Operand]:
        """What the chosen event adds to each compartment."""
        code = self.code
        changes: list[dict[int, Operand]] = [dict(row.change) for row in self.plan.rows]
        young = {e: row.young for e, row in enumerate(self.plan.rows) if row.young is not None}
        if young:
            begins, ends = choice.stretch([*young])
            (mean,) = code.alike(choice.among({event: found.young[event] for event in young}))
            whole = code.floor(mean)
            # The coin for the rest is where in the event's stretch the point lies.
            lucky = ends - (mean - whole) * (ends - begins)
            born = code.where(choice.point >= lucky, whole + 1.0, whole)
            for event, k in young.items():
                changes[event][k] = born + changes[event][k] if k in changes[event] else born
        return [
            code.fit(choice.of([change.get(k, 0.0) for change in changes], 0.0), FLOAT, code.width)
            for k in range(self.plan.compartments)
        ]


class OnePatch(Exact):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.counts = self.lanes.carry(
            lambda run: run.patches[0].counts, self.plan.compartments, changes=True
        )

    def step(self, busy: Value, steps: Variable) -> None:
        code, counts = self.code, values(self.counts)
        found = self.batch.work_out(counts, values(self.constants))
        rate, sound = self.batch.summed(found)
        assign(self.totals, [total(stages) for stages in self.plan.by_species(counts)])
        assign(self.peaks.stages, self.peaks.in_stages(counts))
        trying = self.next_try(rate, busy, steps, busy & ~busy, ~sound)

        choice = Choice(code, found.rates, code.where(trying, uniform(self.stream), 2.0) * rate)
        happens, changes = trying & choice.is_made, self.changes(found, choice)
        if found.seasons:
            happens &= uniform(self.stream) < choice.of(self.in_season(found, self.now.value), 1.0)
            changes = [code.where(happens, change, 0.0) for change in changes]
        after = [count + change for count, change in zip(counts, changes, strict=True)]
        assign(self.counts, after)
        self.events.value += happens.to(WORD)
        self.watch_turnover(happens, code.constant(0, WORD), counts, after, self.now.value)


class ManyPatches(Exact):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        lanes, code, rows = self.lanes, self.code, self.plan.rows
        (self.units,) = lanes.field("units", changes=True)
        (self.fewest_units,) = lanes.field("fewest_units")
        (self.unit,), (self.per_unit,) = lanes.field("unit"), lanes.field("per_unit")
        self.patch, self.into, self.bound = map(lanes.variable, (WORD, INT, FLOAT))
        self.there = lanes.variable(WORD)  # where a mover is going
        self.counts = [lanes.variable() for _ in range(self.plan.compartments)]
        self.records = Transposer(code, [*self.counts, self.bound])  # as a `patch_record` has them
        self.troubled = code.variable(0)  # a bit for each lane that Python has to look at
        self.has_moves = any(row.mover is not None for row in rows)
        # For each event, its mover's compartment and species as one number.
        self.marks = [-1 if x.mover is None else x.change[0][0] << 16 | x.mover for x in rows]
        chancy = (row.is_choosy or row.season is not None for row in rows)
        self.needs_luck = self.plan.is_risky or any(chancy)
        self.draws = 2 + self.needs_luck + self.has_moves  # in a try. The first is for the wait.
        self.locate: Callable[[Run, Value], tuple[Value, Value]] = partial(bounds.locate, batch)

    def advance(self, busy: Value, steps: Variable) -> Value:
        self.troubled.value = 0
        if self.code.width == 1 and self.plan.levels > 2 and not self.plan.is_colonies:
            self.locate = bounds.Prefetcher(self.batch, self.stream, self.units, self.draws).locate
        return super().advance(busy, steps)

    def step(self, busy: Value, steps: Variable) -> None:
        code = self.code
        troubled, failed = self.troubled.value.as_lanes(code.width), self.has_failed()
        trying = self.next_try(self.units.value * self.unit.value, busy, steps, troubled, failed)

        point = self.pick(busy)
        counts = values(self.counts)
        found = self.batch.work_out(counts, values(self.constants))
        choice = self.choose(found, point)
        happens, changes, luck = trying & choice.is_made, self.changes(found, choice), None
        if self.needs_luck:  # one draw settles the season, the mover's choice and its survival
            luck = self.draw() / choice.of(self.in_season(found, self.now.value), 1.0)
            happens &= luck < 1.0
        alters_totals = happens
        if self.has_moves:
            mover = code.variable(choice.of(self.marks, -1), WORD, code.width)
            stayed, arrived = self._set_out(mover, happens, luck)
            happens &= ~stayed
            alters_totals = happens & ~arrived

        after = [n + code.where(happens, x, 0.0) for n, x in zip(counts, changes, strict=True)]
        for held, added in zip(self.totals, self.plan.by_species(changes), strict=True):
            held.value += code.where(alters_totals, total(added), 0.0)
        self.peaks.add(changes, alters_totals)
        self.events.value += happens.to(WORD)
        assign(self.counts, after)
        self.records.to_rows()
        for lane in code.each(busy):
            self.records.write(lane, self.lanes.run(lane).patches[self.patch[lane]].counts)
        self.watch_turnover(happens, self.patch.value, counts, after, self.now.value)
        self._keep_bounded(happens)
        if self.has_moves:
            with code.when(arrived.any()):
                for lane in code.each(arrived):
                    run, there = self.lanes.run(lane), self.there[lane]
                    self.go_to(lane, there)  # first, or reading it would wait for the write
                    self.arrive(run, there, mover[lane] >> 16, 1.0, self.now.value[lane])
                self.records.to_fields()
                for k in sorted({mark >> 16 for mark in self.marks if mark >= 0}):
                    self.counts[k].value += mover.value >> 16 == k
                self._keep_bounded(arrived)

    def draw(self) -> Value:
        return uniform(self.stream)

    def choose(self, found: Formulas[Value], point: Value) -> Choice:
        return Choice(self.code, found.rates, point)

    def go_to(self, lane: Value, patch: Value) -> None:
        """The counts and the bound are in their variables after `records.to_fields`."""
        self.patch[lane] = patch
        self.records.read(lane, self.lanes.run(lane).patches[patch].counts)
        self.fetch_constants(lane, patch, self.constants)

    def pick(self, busy: Value) -> Value:
        """Step 2. Fetches each lane's patch, and gives the point among its rates."""
        point = self.draw() * self.units.value
        self.into.value = point.to(INT)
        for lane in self.code.each(busy):
            patch, self.into[lane] = self.locate(self.lanes.run(lane), self.into[lane])
            self.go_to(lane, patch)
        self.records.to_fields()
        return self.among_rates(point, self.into.value)

    def among_rates(self, point: Value, into: Value) -> Value:
        """As a rate, a point among all the bounds whose whole part is so far `into` its patch's."""
        return (point - point.to(INT) + into) * self.unit.value

    def _set_out(self, mover: Variable, happens: Value, luck: Value | None) -> tuple[Value, Value]:
        """Step 4. Gives the lanes whose mover stays after all, and those where it arrives."""
        code, batch, draw = self.code, self.batch, self.code.variable(self.draw())
        moving, stayed, died = happens & (mover.value >= 0), code.variable(0), code.variable(0)
        for lane in code.each(moving):
            run, here, mark = self.lanes.run(lane), self.patch[lane], mover[lane]
            there, survival = choose_link(code, batch.routes[mark & 0xFFFF], here, draw[lane])
            with code.when(there == NOWHERE, rarely=True):
                stayed.value |= 1 << lane
            if luck is not None:
                with code.when(there != NOWHERE):
                    going = self._willingness(run, here, there, mark)
                    self.failed.value |= (~(going >= 0.0)).to(WORD) << lane
                    stayed.value |= (~(luck[lane] < going)).to(WORD) << lane
                    died.value |= (~(luck[lane] < going * survival)).to(WORD) << lane
            self.there[lane] = there
            run.patches.prefetch(there)
        is_lost = (stayed.value | died.value).as_lanes(code.width)
        return stayed.value.as_lanes(code.width), moving & ~is_lost

    def _willingness(self, run: Run, here: Value, there: Value, mark: Value) -> Value:
        code, batch, marks = self.code, self.batch, self.marks
        choosy = [event for event, row in enumerate(self.plan.rows) if row.is_choosy]
        going = code.constant(1.0, FLOAT)
        if choosy:
            sees = batch.work_out(batch.counts(run, there), batch.constants(run, there)).sees
            seen: list[Operand] = [0.0, 0.0]
            for event in choosy:
                pair = zip(sees[2 * event : 2 * event + 2], seen, strict=True)
                seen = [code.where(mark == marks[event], new, old) for new, old in pair]
            found = batch.work_out(batch.counts(run, here), batch.constants(run, here), seen)
            for event in choosy:
                going = code.where(mark == marks[event], found.willingness[event], going)
        return going

    def work_out_anew(self) -> Formulas[Value]:
        """For counts that have just changed."""
        return self.batch.work_out(values(self.counts), values(self.constants))

    def _keep_bounded(self, changed: Value) -> None:
        found = self.work_out_anew()
        if found.capped:
            self.troubled.value |= (changed & self.is_crowded(found, self.ceiling.value)).bits()
        needed = self.units_needed(found)
        misfits = changed & bounds.misfits(needed, self.bound.value)
        with self.code.when(misfits.any()):
            self.refit(misfits, needed)

    def units_needed(self, found: Formulas[Value]) -> Value:
        """A patch's rate in units. No bound holds one that is unsound."""
        rate, sound = self.batch.summed(found)
        return self.code.where(sound, rate * self.per_unit.value, math.inf)

    def refit(self, chosen: Value, needed: Value) -> None:
        """Give these lanes' patches new bounds, or stop a run that needs another unit first."""
        code, old = self.code, self.bound.value
        wanted, fits = bounds.bound_for(self.batch, needed, self.units.value)
        self.bound.value = code.where(chosen & fits, wanted, old)
        rise = code.variable(self.bound.value - old, INT)
        self.units.value += self.bound.value - old
        for lane in code.each(chosen):
            run, patch = self.lanes.run(lane), self.patch[lane]
            run.patches[patch].bound = self.bound[lane]
            bounds.add_to_sums(self.batch, run, patch, rise[lane])
        outgrown = chosen & (~fits | (self.units.value < self.fewest_units.value))
        with code.when(outgrown.any(), rarely=True):
            self.troubled.value |= outgrown.bits()
            for lane in code.each(outgrown):
                self.lanes.run(lane).record.stale = EVERY_PATCH
