"""How the animals of one patch disperse in half a leap."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from refugia.abm.compiled.batch import Batch
from refugia.abm.compiled.draws import binomial, only, uniform
from refugia.abm.compiled.links import choose_link, degree, nth_link, shares_up_to
from refugia.abm.compiled.local_life import LocalLife
from refugia.abm.compiled.machine.memory import Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Value
from refugia.abm.compiled.stepper import values


class Emigration(LocalLife):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.movers = [event for event, row in enumerate(self.plan.rows) if row.mover is not None]

    def emigrate(self, busy: Value, patch: Value, duration: Value, time: Value) -> None:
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
            if self.plan.is_risky:
                each = [code.where(compartment == k, -1.0, 0.0) for k in range(len(before))]
                self.peaks.add([dead * change for change in each], busy)
                self.climbs.tally(dead, dict(enumerate(each)))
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
            code.leave_if(~(count > 0.0).any())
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
            there.value, survival.value = nth_link(code, routes, patch, link.value)
            with only(code, self.stream, sending & ~by_link):
                point.value = uniform(self.stream)
                for lane in code.each(sending & ~by_link):
                    there[lane], survival[lane] = choose_link(code, routes, patch, point[lane])
            link.value, passed.value, left.value = link.value + 1, reached, left.value - taking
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
