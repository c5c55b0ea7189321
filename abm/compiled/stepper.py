"""What the kernels that advance time share: the clock, the totals, and the reasons to stop."""

from __future__ import annotations

from collections.abc import Sequence

from refugia.abm.compiled.batch import Batch, Lanes, Run, total
from refugia.abm.compiled.blueprint import SEASON_KEYS, Formulas
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.values import BOOL, WORD, Operand, Value
from refugia.abm.compiled.peaks import Peaks
from refugia.abm.runs import Stop


class Stepper:
    """A kernel in which each lane holds a run, and repeats `step` until some lane has to stop."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.code, self.plan = batch, batch.code, batch.plan
        self.lanes = lanes = Lanes(batch)
        species = len(self.plan.species)
        self.stream = lanes.field("stream", 4, WORD, changes=True)
        self.totals = lanes.field("totals", species, changes=True)
        self.lowest = lanes.field("lowest", species, changes=True)
        self.peaks = Peaks(batch, lanes, self.totals)
        self.floors = lanes.field("floors", species)
        (self.now,) = lanes.field("since", changes=True)
        (self.events,) = lanes.field("events", 1, WORD, changes=True)
        (self.event_limit,) = lanes.field("event_limit", 1, WORD)
        (self.until,), (self.most,) = lanes.field("until"), lanes.field("population_limit")
        (self.ceiling,) = lanes.field("ceiling")
        shared = iter(lanes.carry(lambda run: run.constants, self.plan.by_patch.count(False)))
        self.constants = [lanes.variable() if own else next(shared) for own in self.plan.by_patch]
        # A bit for each lane: why it stopped, and whether a rate went wrong in the last step.
        self.reached, self.review, self.bad, self.failed = (self.code.variable(0) for _ in range(4))

    @classmethod
    def write(cls, batch: Batch) -> None:
        kernel = cls(batch)
        kernel.lanes.serve(kernel.advance, kernel._finish)

    def step(self, busy: Value, steps: Variable) -> None:
        raise NotImplementedError

    def advance(self, busy: Value, steps: Variable) -> Value:
        self.failed.value = 0
        with self.code.loop():
            self.step(busy, steps)
        return (self.reached.value | self.review.value | self.bad.value).as_lanes(self.code.width)

    def has_failed(self) -> Value:
        return self.failed.value.as_lanes(self.code.width)

    def stop_if(
        self, busy: Value, steps: Variable, reached: Value, review: Value, bad: Value
    ) -> None:
        """Leave the loop for any of these reasons, for a floor or a limit, or if steps run out."""
        code, totals = self.code, [each.value for each in self.totals]
        review |= (total(totals) > self.most.value) | (self.events.value >= self.event_limit.value)
        for now, floor, lowest in zip(totals, self.floors, self.lowest, strict=True):
            review |= now <= floor.value
            lowest.value = code.min(lowest.value, now)
        self.peaks.note()
        with code.when(((reached | review | bad) & busy).any() | (steps.value <= 0), rarely=True):
            for flags, lanes in ((self.reached, reached), (self.review, review), (self.bad, bad)):
                flags.value = (lanes & busy).bits()
            code.leave_if(code.constant(True, BOOL))
        steps.value -= 1

    def _finish(self, lane: Value) -> None:
        code, record = self.code, self.lanes.run(lane).record
        stop = code.where((self.reached.value >> lane) & 1, Stop.REACHED, Stop.PAUSED)
        stop = code.where((self.bad.value >> lane) & 1, Stop.BAD_RATE, stop)
        record.stop = stop = code.where((self.review.value >> lane) & 1, Stop.REVIEW, stop)
        paused_at = code.max(record.time, record.since)
        record.time = code.where(stop == Stop.REACHED, record.until, paused_at)

    def fetch(
        self, lane: Value, patch: Value, counts: Sequence[Variable], constants: Sequence[Variable]
    ) -> None:
        """Put a patch's counts, and the constants that are its own, in one lane of these."""
        run = self.lanes.run(lane)
        for held, count in zip(counts, self.batch.counts(run, patch), strict=True):
            held[lane] = count
        self.fetch_constants(lane, patch, constants)

    def fetch_constants(self, lane: Value, patch: Value, constants: Sequence[Variable]) -> None:
        run = self.lanes.run(lane)
        fetched = zip(constants, self.batch.constants(run, patch), self.plan.by_patch, strict=True)
        for held, constant, is_own in fetched:
            if is_own:
                held[lane] = constant

    def store(self, lane: Value, patch: Value, counts: Sequence[Variable]) -> None:
        stored = self.lanes.run(lane).patches[patch].counts
        for k, held in enumerate(counts):
            stored[k] = held[lane]

    def in_season(self, found: Formulas[Value], time: Value) -> list[Operand]:
        """For each event, its rate now as a share of its rate at the season's peak."""
        shares: dict[int | None, Operand] = {None: 1.0}
        for season, first in enumerate(range(0, len(found.seasons), len(SEASON_KEYS))):
            amplitude, period, peak = found.seasons[first : first + len(SEASON_KEYS)]
            now = 1.0 + amplitude * self.code.cosine((time - peak) / period)
            shares[season] = now / (1.0 + amplitude)
        return [shares[row.season] for row in self.plan.rows]

    def is_crowded(self, found: Formulas[Value], ceiling: Value) -> Value:
        crowded = ceiling < 0.0
        for density in found.capped:
            crowded |= density > ceiling
        return crowded

    def watch_turnover(
        self,
        changed: Value,
        patch: Value,
        before: Sequence[Value],
        after: Sequence[Value],
        time: Value,
    ) -> None:
        pairs = zip(self.plan.by_species(before), self.plan.by_species(after), strict=True)
        for species, (were, are) in enumerate(pairs if self.plan.turnover else ()):
            none_left = total(are) == 0.0
            for lane in self.code.each(changed & ((total(were) == 0.0) ^ none_left)):
                self._turn_over(
                    self.lanes.run(lane), patch[lane], species, none_left[lane], time[lane]
                )

    def arrive(
        self, run: Run, patch: Value, compartment: Value, animals: Operand, time: Value
    ) -> None:
        """Add movers to a patch of one run."""
        before = self.batch.counts(run, patch)
        run.patches[patch].counts[compartment] += animals
        after = self.batch.counts(run, patch)
        pairs = zip(self.plan.by_species(before), self.plan.by_species(after), strict=True)
        for species, (were, are) in enumerate(pairs if self.plan.turnover else ()):
            with self.code.when((total(were) == 0.0) & (total(are) > 0.0)):
                self._turn_over(run, patch, species, self.code.constant(False, BOOL), time)

    def _turn_over(self, run: Run, patch: Value, species: int, lost: Value, time: Value) -> None:
        turnover = run.turnover[patch * len(self.plan.species) + species]
        turnover.time += self.code.where(lost, time, -time)
        turnover.losses += lost.to(WORD)
        turnover.gains += (~lost).to(WORD)


def values(variables: Sequence[Variable]) -> list[Value]:
    return [variable.value for variable in variables]


def assign(variables: Sequence[Variable], new: Sequence[Operand]) -> None:
    for variable, value in zip(variables, new, strict=True):
        variable.value = value
