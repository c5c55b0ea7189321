"""The highest values of the formulas that measures ask for. With none, this writes no code."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from refugia.abm.compiled.batch import Batch, Lanes, total
from refugia.abm.compiled.draws import bridge, only
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Operand, Value


class Peaks:
    """Their formulas read the species' `totals`, and those of any stages, which are kept here."""

    def __init__(self, batch: Batch, lanes: Lanes, totals: Sequence[Variable]) -> None:
        self.code, self.plan, self.totals = batch.code, batch.plan.peaks, totals
        self.highest = lanes.field("peaks", self.plan.count, changes=True)
        self.constants = lanes.field("peak_constants", self.plan.constants)
        self.stages = lanes.field("stage_totals", len(self.plan.stages), changes=True)

    def at(self, columns: Mapping[int, Operand]) -> list[Value]:
        code, constants = self.code, [each.value for each in self.constants]
        counts = {k: code.fit(x, FLOAT, code.width) for k, x in columns.items()}
        return self.plan.program.on(code, counts, constants)

    def now(self) -> list[Value]:
        columns = [*enumerate(self.totals), *zip(self.plan.stages, self.stages, strict=True)]
        return self.at({column: held.value for column, held in columns})

    def note(self) -> None:
        """A formula that is ever not a number stays so."""
        for held, value in zip(self.highest, self.now(), strict=True):
            is_number = value <= math.inf
            held.value = self.code.where((value > held.value) | ~is_number, value, held.value)

    def in_stages(self, amounts: Sequence[Operand]) -> list[Operand]:
        """Something for each compartment, summed for each of the `stages`."""
        return [total([amounts[k] for k in self.plan.columns[x]]) for x in self.plan.stages]

    def add(self, changes: Sequence[Operand], where: Value) -> None:
        for held, added in zip(self.stages, self.in_stages(changes), strict=True):
            held.value += self.code.where(where, added, 0.0)


class Climb:
    """One peak's formula within a leap. It is a weighted sum, and so walks in steps."""

    def __init__(self, lanes: Lanes) -> None:
        self.began, self.empty = lanes.variable(), lanes.variable()  # and its value with nobody
        self.unit = lanes.variable()  # its smallest step, in which the rest are counted
        self.weights = [lanes.variable() for _ in lanes.batch.plan.species_at]
        self.gains, self.squares = lanes.variable(), lanes.variable()


class Climbs:
    """Draws how high each formula rose within a leap.

    The draws have a stream of their own, so that asking for a measure does not change a run.
    """

    def __init__(self, peaks: Peaks, lanes: Lanes) -> None:
        self.peaks, self.code, self.plan = peaks, peaks.code, lanes.batch.plan
        self.each = [Climb(lanes) for _ in peaks.highest]
        self.stream = lanes.field("lifespan_stream", 4, WORD, changes=True) if self.each else []

    def begin(self) -> None:
        code, peaks, columns = self.code, self.peaks, self.peaks.plan.columns
        if not self.each:
            return
        empty = peaks.at(dict.fromkeys(range(len(columns)), 0.0))
        with_one = [
            peaks.at({place: float(k in column) for place, column in enumerate(columns)})
            for k in range(len(self.plan.species_at))
        ]
        for climb, now, nobody, *ones in zip(self.each, peaks.now(), empty, *with_one, strict=True):
            weights = [one - nobody for one in ones]
            unit = reduce(code.min, [code.where(x == 0.0, math.inf, abs(x)) for x in weights])
            climb.began.value, climb.empty.value = now, nobody
            climb.unit.value = code.where(unit < math.inf, unit, 1.0)
            climb.gains.value = climb.squares.value = 0.0
            for held, weight in zip(climb.weights, weights, strict=True):
                held.value = weight / climb.unit.value

    def tally(self, events: Operand, change: Mapping[int, Operand]) -> None:
        """Note so many events, each of which makes this change."""
        for climb in self.each:
            zero = 0.0 * climb.unit.value
            steps = [x.value * change[k] for k, x in enumerate(climb.weights) if k in change]
            step = total([zero, *steps])
            climb.gains.value += events * self.code.max(zero, step)
            climb.squares.value += events * step * step

    def judge(self, busy: Value, floors: Sequence[Value]) -> None:
        code, peaks = self.code, self.peaks
        peaks.note()
        for climb, highest, ended in zip(self.each, peaks.highest, peaks.now(), strict=True):
            began, unit = climb.began.value, climb.unit.value
            most = code.min(began + unit * climb.gains.value, self._ceiling(climb, floors))
            may_pass = busy & (most > highest.value)
            with only(code, self.stream, may_pass):
                rise = bridge(code, self.stream, (ended - began) / unit, climb.squares.value)
                peak = code.min(began + unit * rise, most)
                highest.value = code.where(may_pass, code.max(highest.value, peak), highest.value)

    def _ceiling(self, climb: Climb, floors: Sequence[Value]) -> Value:
        """If every animal lowers the formula, its value with each species just above its floor."""
        code, by_species = self.code, self.plan.by_species([x.value for x in climb.weights])
        heaviest = [reduce(code.max, weights) for weights in by_species]
        fewest = total([x * (floor + 1.0) for x, floor in zip(heaviest, floors, strict=True)])
        only_falls = reduce(code.max, heaviest) <= 0.0
        return code.where(only_falls, climb.empty.value + climb.unit.value * fewest, math.inf)
