"""The leaping kernel: approximate where animals are plentiful, and exact where they are scarce.

A leap is split so that its error is of second order (Strang 1968):

1. Choose its length, from the quickest rates for one animal anywhere. It shortens as a species'
   total nears its floor, until that can be reached only by a single event.
2. Let animals move for half of it, patch by patch.
3. Let each patch live through all of it alone, in steps of its own (`LocalLife`).
4. Let animals move for the other half, in the reverse order.
5. Judge the totals, now that all patches are at one time again.

Leaps end at every sample time, so a run is the same whether or not those are recorded.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from abm.compiled.batch import Batch, total
from abm.compiled.blueprint import Formulas, Row
from abm.compiled.draws import binomial, exponential, only, uniform
from abm.compiled.links import choose_link, degree, shares_up_to
from abm.compiled.local_life import FEWEST_ANIMALS, LocalLife
from abm.compiled.machine.memory import Variable
from abm.compiled.machine.values import FLOAT, WORD, Operand, Value
from abm.compiled.stepper import values

# In tolerances: the most that one animal may expect in a leap of moves, and of any events.
MOVES_IN_A_LEAP, EVENTS_IN_A_LEAP = 2.0, 8.0
LAST_EVENTS = 2.0  # likewise, the events that a total may expect in a leap next to its floor
# Where dispersal meets a jump in a rate, the error of splitting is of first order. Leaps that are
# this much shorter bring it back to about the square of the usual tolerance.
AT_JUMPS = 1 / 16


class Course(NamedTuple):
    """Where a species' total is heading: its events, drift and variance in unit time."""

    events: Variable
    drift: Variable
    variance: Variable

    def add(self, rate: Value, added: Operand) -> None:
        self.events.value += rate * (added != 0.0)
        self.drift.value += rate * added
        self.variance.value += rate * added * added


class Leaping(LocalLife):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.movers = [event for event, row in enumerate(self.plan.rows) if row.mover is not None]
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
        for half in code.count(0, 2):
            for place in code.count(0, size) if self.movers else ():
                patch = code.where(half == 0, place, size - 1 - place)
                time = code.where(half == 0, now, end)
                self._emigrate(busy & ~self.has_failed(), patch, 0.5 * (end - now), time)
            for patch in code.count(0, code.where(half == 0, size, 0)):
                reached = self.live(busy & ~self.has_failed(), patch, now, end, steps)
                self.now.value = reached if self.is_alone else end
        for species, began in enumerate(before):
            self._judge(busy, species, began)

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
            pace.value = code.max(pace.value, self._pace(found))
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

    def _pace(self, found: Formulas[Value]) -> Value:
        """The tolerance, over the longest leap that this patch allows."""
        code, counts, rows = self.code, values(self.counts), self.plan.rows
        turnover = [[0.0 * count] for count in counts]
        for row, rate, young in zip(rows, found.rates, found.young, strict=True):
            for k, added in row.change:
                turnover[k].append(rate * (abs(added) / self._allowed(row)))
            if row.young is not None:
                turnover[row.young].append(rate * young * (1 / self._allowed(row)))
        pace = 0.0 * counts[0]
        for count, rates in zip(counts, turnover, strict=True):
            pace = code.max(pace, total(rates) / code.max(count, 1.0))
        # A leap may bring the first animal to a patch, or crowd it, and so set animals moving.
        grown = [count * (1.0 + EVENTS_IN_A_LEAP * found.leaps[0]) + 1.0 for count in counts]
        for row, rate in zip(rows, self.here(grown).rates, strict=True):
            if row.mover is not None:
                each = rate / grown[row.change[0][0]]
                pace = code.max(pace, code.where(each < math.inf, each, 0.0) / self._allowed(row))
        return pace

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
            # A dip of m or more has the chance exp(−2m (m + gain) / (squares + 1)).
            gain, squares = ended - began, self.squares[species].value
            root = code.sqrt(gain * gain + 2.0 * (squares + 1.0) * exponential(code, self.stream))
            dip = code.max(began - code.floor(0.5 * (root - gain)), deepest)
            lowest.value = code.where(may_dip, code.min(lowest.value, dip), lowest.value)

    def _emigrate(self, busy: Value, patch: Value, duration: Value, time: Value) -> None:
        """Steps 2 and 4."""
        code = self.code
        self.visit(busy, patch)
        before = values(self.counts)
        # As one loop in the machine code, however many compartments move.
        for turn in code.count(0, len(self.movers)):
            rows = [self.plan.rows[event] for event in self.movers]
            compartment = self.nth(turn, [row.change[0][0] for row in rows])
            species = self.nth(turn, [row.mover or 0 for row in rows])
            urge = partial(self._urge, before, turn, compartment, time)
            count = code.where(busy, self.nth(compartment, before), 0.0)
            leaving = self._leaving(count, urge, duration)
            gone, dead = self._send(patch, turn, compartment, species, leaving, time)
            for k, held in enumerate(self.counts):
                held.value -= code.where(compartment == k, gone, 0.0)
            for which in self.plan.species if self.plan.is_risky else ():
                lost = code.where(species == which, dead, 0.0)
                self.add_to_total(which, -lost, time)
                self.tally(which, lost, -1.0)
            self.events.value += gone.to(WORD)
        for lane in code.each(busy):
            self.store(lane, patch, self.counts)
        self.watch_turnover(busy, patch, before, values(self.counts), time)

    def _urge(
        self, counts: Sequence[Value], turn: Value, compartment: Value, time: Value, gone: Value
    ) -> Value:
        """The rate at which each animal sets out, once so many of these have gone."""
        left = [n - self.code.where(compartment == k, gone, 0.0) for k, n in enumerate(counts)]
        found = self.here(left)
        seasons = self.in_season(found, time)
        rate = self.nth(turn, [found.rates[event] * seasons[event] for event in self.movers])
        return rate / self.nth(compartment, left)

    def _leaving(self, count: Value, urge: Callable[[Value], Value], duration: Value) -> Value:
        """How many set out. Each has its own chance, so no more go than there are."""
        code, tolerance = self.code, self.here().leaps[0]
        gone, time_left = code.variable(0.0 * count), code.variable(duration)
        with code.loop():
            rate, here = urge(gone.value), count - gone.value
            chance = code.where(rate > 0.0, -code.expm1(-rate * time_left.value), 0.0)
            drawn = binomial(code, self.stream, here, code.where(here > 0.0, chance, 0.0))
            taken = code.variable(drawn)
            # Where their going changes the rate, only the first go, and the rest are drawn again.
            if any(self.plan.rows[event].may_be_steep for event in self.movers):
                with code.loop():
                    last = urge(gone.value + code.max(taken.value - 1.0, 0.0))
                    too_many = (taken.value > 1.0) & (abs(last - rate) > tolerance * rate)
                    code.leave_if(~too_many.any())
                    taken.value = code.where(too_many, code.floor(0.5 * taken.value), taken.value)
            gone.value += taken.value
            unspent = 1.0 - taken.value / (drawn + 1.0)
            time_left.value *= code.where(taken.value < drawn, unspent, 0.0)
            code.leave_if(~(time_left.value > 0.0).any())
        return gone.value

    def _send(
        self,
        patch: Value,
        turn: Value,
        compartment: Value,
        species: Value,
        leaving: Value,
        time: Value,
    ) -> tuple[Value, Value]:
        """Share them out: many link by link, and a few one by one. Gives who went, and who died."""
        code, lanes, routes = self.code, self.lanes, self.batch.routes[species]
        links = degree(code, routes, patch)
        by_link, left = leaving > links, code.variable(code.where(links > 0, leaving, 0.0))
        link, passed, gone, dead = (
            code.variable(0),
            code.variable(0.0),
            lanes.variable(),
            lanes.variable(),
        )
        there, survival, point, arriving = map(lanes.variable, (WORD, FLOAT, FLOAT, FLOAT))
        with code.loop():
            sending = left.value > 0.0
            code.leave_if(~sending.any())
            reached = shares_up_to(code, routes, patch, link.value)
            share = code.where(reached < 1.0, (reached - passed.value) / (1.0 - passed.value), 1.0)
            taking = binomial(
                code, self.stream, code.where(by_link, left.value, 0.0), share.spread(code.width)
            )
            taking = code.where(by_link, taking, sending * 1.0)
            point.value = 0.5 * (passed.value + reached)
            with only(code, self.stream, sending & ~by_link):
                point.value = code.where(by_link, point.value, uniform(self.stream))
            link.value, passed.value, left.value = link.value + 1, reached, left.value - taking
            for lane in code.each(taking > 0.0):
                there[lane], survival[lane] = choose_link(code, routes, patch, point[lane])
            if any(row.is_choosy for row in self.plan.rows):
                going = self._willingness(taking > 0.0, there, turn)
                self.failed.value |= ((taking > 0.0) & ~(going >= 0.0)).bits()
                taking = binomial(code, self.stream, taking, code.where(going >= 0.0, going, 0.0))
            arriving.value = (
                binomial(code, self.stream, taking, survival.value)
                if self.plan.is_risky
                else taking
            )
            gone.value, dead.value = gone.value + taking, dead.value + taking - arriving.value
            for lane in code.each(arriving.value > 0.0):
                self.arrive(lanes.run(lane), there[lane], compartment, arriving[lane], time[lane])
        return gone.value, dead.value

    def _willingness(self, chosen: Value, there: Variable, turn: Value) -> Value:
        counts = [self.code.variable(held.value) for held in self.counts]
        constants = [self.code.variable(held.value) for held in self.constants]
        for lane in self.code.each(chosen):
            self.fetch(lane, there[lane], counts, constants)
        sees = self.batch.work_out(values(counts), values(constants)).sees
        seen = [self.nth(turn, [sees[2 * event + k] for event in self.movers]) for k in range(2)]
        found = self.batch.work_out(values(self.counts), values(self.constants), seen)
        return self.nth(turn, [found.willingness[event] for event in self.movers])
