"""The leaping kernel: approximate where animals are plentiful, and exact where they are scarce.

A leap is split so that its error is of second order (Strang 1968):

1. Choose its length, from the quickest rates for one animal anywhere. It shortens as a species'
   total nears its floor, until that can be reached only by a single event.
2. Let animals move for half of it, patch by patch (`Emigration`).
3. Let each patch live through all of it alone, in steps of its own (`LocalLife`).
4. Let animals move for the other half, in the reverse order.
5. Judge the totals, now that all patches are at one time again.

Leaps end at every sample time, so a run is the same whether or not those are recorded.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from refugia.abm.compiled.batch import Batch, total
from refugia.abm.compiled.blueprint import Row
from refugia.abm.compiled.draws import bridge, only
from refugia.abm.compiled.emigration import Emigration
from refugia.abm.compiled.local_life import FEWEST_ANIMALS
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.values import Operand, Value
from refugia.abm.compiled.stepper import values

# In tolerances: the most that one animal may expect in a leap of moves, and of any events.
MOVES_IN_A_LEAP, EVENTS_IN_A_LEAP = 2.0, 8.0
LAST_EVENTS = 2.0  # likewise, the events that a total may expect in a leap next to its floor
# Where dispersal meets a jump in a rate, the error of splitting is of first order. Leaps that are
# this much shorter bring it back to about the square of the usual tolerance.
AT_JUMPS = 1 / 16
MOST_LEAPS_AHEAD = 1000.0  # between samples, for the sake of counts that may never come


class Course(NamedTuple):
    """Where a species' total is heading: its events, drift and variance in unit time."""

    events: Variable
    drift: Variable
    variance: Variable

    def add(self, rate: Value, added: Operand) -> None:
        self.events.value += rate * (added != 0.0)
        self.drift.value += rate * added
        self.variance.value += rate * added * added


class Leaping(Emigration):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.fell_at = self.lanes.field("fell_at", len(self.plan.species), changes=True)

    def step(self, busy: Value, steps: Variable) -> None:
        code, size, now = self.code, self.batch.size, self.now.value
        length, review, bad = self._survey(busy)
        self.stop_if(busy, steps, now >= self.until.value, review, bad | self.has_failed())

        end = now + code.max(length, now * 2.0**-50)  # any less would be lost in rounding
        end = code.min(end, code.min(self._next_sample(), self.until.value))
        before = values(self.totals)
        for species in self.plan.species:
            self.last_loss[species].value = now
            self.losses[species].value = self.squares[species].value = 0.0
        self.climbs.begin()
        for half in code.count(0, 2):
            for place in code.count(0, size) if self.movers else ():
                patch = code.where(half == 0, place, size - 1 - place)
                time = code.where(half == 0, now, end)
                self.emigrate(busy & ~self.has_failed(), patch, 0.5 * (end - now), time)
            for patch in code.count(0, code.where(half == 0, size, 0)):
                reached = self.live(busy & ~self.has_failed(), patch, now, end, steps)
                self.now.value = reached if self.is_alone else end
        for species, began in enumerate(before):
            self._judge(busy, species, began)
        self.climbs.judge(busy, values(self.floors))

    def _next_sample(self) -> Value:
        code, now, (_, every, scale) = self.code, self.now.value, self.here().leaps
        nearest = code.floor(now / every + 0.5)
        this, following = (code.floor((nearest + k) * every * scale + 0.5) / scale for k in (0, 1))
        return code.where(this > now, this, code.where(following > now, following, math.inf))

    def _survey(self, busy: Value) -> tuple[Value, Value, Value]:
        """Step 1. Also gives the lanes past their ceiling, and those with a bad rate."""
        code = self.code
        pace, crowded, unsound = (
            code.variable(0.0, width=code.width),
            code.variable(0),
            code.variable(0),
        )
        courses = [
            Course(*(code.variable(0.0, width=code.width) for _ in Course._fields))
            for _ in self.plan.species
        ]
        for patch in code.count(0, self.batch.size):
            self.visit(busy, patch)
            found = self.here()
            pace.value = code.max(pace.value, self._pace(values(self.counts)))
            if not self.is_alone:
                pace.value = code.max(pace.value, self._pace_ahead())
            for channel in self.channels(found, self.now.value):
                for species, added in self.net_changes(channel.change):
                    courses[species].add(channel.rate, added)
            for row, rate in zip(self.plan.rows, found.rates, strict=True):
                if row.mover is not None and self.plan.is_risky:  # at worst, none arrives
                    courses[row.mover].add(rate, -1.0)
            crowded.value |= self.is_crowded(found, self.ceiling.value).bits()
            unsound.value |= (~self.batch.summed(found)[1]).bits()
        tolerance = self.here().leaps[0]
        length = code.min(tolerance / pace.value, 4.0 * self.seasons_allow())
        for species, course in enumerate(courses):
            length = code.min(length, self._floor_allows(species, course, tolerance))
        return length, crowded.value.as_lanes(code.width), unsound.value.as_lanes(code.width)

    def _pace(self, counts: Sequence[Value]) -> Value:
        """The tolerance, over the longest leap that a patch with these counts allows."""
        code, found = self.code, self.here(counts)
        turnover = [[0.0 * count] for count in counts]
        for row, rate, young in zip(self.plan.rows, found.rates, found.young, strict=True):
            for k, added in row.change:
                turnover[k].append(rate * (abs(added) / self._allowed(row)))
            if row.young is not None:
                turnover[row.young].append(rate * young * (1 / self._allowed(row)))
        pace = 0.0 * counts[0]
        for count, rates in zip(counts, turnover, strict=True):
            pace = code.max(pace, total(rates) / code.max(count, 1.0))
        return pace

    def _pace_ahead(self) -> Value:
        """The same, were the leap to crowd the patch or bring it the first of any animal."""
        tolerance, every, _ = self.here().leaps
        growth = 1.0 + EVENTS_IN_A_LEAP * tolerance
        pace = self._pace([count * growth + 1.0 for count in values(self.counts)])
        # Divided by the growth, so that rates in proportion to density shorten no leap.
        ahead: Value = self.code.min(pace / growth, tolerance * MOST_LEAPS_AHEAD / every)
        return ahead

    def _allowed(self, row: Row) -> float:
        """In tolerances, how many of these events one animal may expect in a leap."""
        plan = self.plan
        meets_jump = any(plan.rows[event].may_jump for event in self.movers)
        if row.mover is None:
            return EVENTS_IN_A_LEAP * (AT_JUMPS if meets_jump else 1.0)
        meets_jump |= any(row.change[0][0] in compartments for compartments in plan.switches)
        meets_jump |= bool(plan.program.functions)  # which may hold any switch
        return MOVES_IN_A_LEAP * (AT_JUMPS if meets_jump else 1.0)

    def _floor_allows(self, species: int, course: Course, tolerance: Value) -> Value:
        """The longest leap in which a total will not dip to its floor and come back unseen."""
        code, animals, floor = self.code, self.totals[species].value, self.floors[species].value
        events, drift, variance = values(course)
        room, fewest = animals - floor, LAST_EVENTS * tolerance
        falling = code.max(-drift, 0.0) + tolerance * events  # as the rates change on the way
        longest = code.min(0.5 * room / falling, fewest * room * room / variance)
        matters = (floor >= 0.0) & (events > 0.0)
        if self.is_alone:  # where a leap ends with each exact event
            matters &= animals * tolerance >= FEWEST_ANIMALS
        return code.where(matters, code.max(longest, fewest / events), math.inf)

    def _judge(self, busy: Value, species: int, began: Value) -> None:
        """Step 5. How far the total dipped on the way is drawn as for a random walk's bridge."""
        code, ended, floor = self.code, self.totals[species].value, self.floors[species].value
        lowest, fell_at = self.lowest[species], self.fell_at[species]
        fell_at.value = code.where(ended <= floor, self.last_loss[species].value, math.inf)
        lowest.value = code.min(lowest.value, ended)
        deepest = code.max(began - self.losses[species].value, floor + 1.0)
        may_dip = busy & (deepest < lowest.value)
        with only(code, self.stream, may_dip):
            fall = bridge(code, self.stream, began - ended, self.squares[species].value)
            dip = code.max(began - fall, deepest)
            lowest.value = code.where(may_dip, code.min(lowest.value, dip), lowest.value)
