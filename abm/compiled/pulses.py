"""The kernel of one pulse, for the exact and the leaping engine alike. It takes each run in turn.

1. Sum the landscape's counts, and whatever the formulas take `around` each patch.
2. In each patch, work the formulas out, draw how many are chosen, and change the counts.
3. Add the movers, who have waited apart so that none moves twice or changes a formula.

A patch takes a few draws however many animals it holds. Pulses of one form share a kernel.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from refugia.abm.compiled.batch import FLOATS, INTS, Memory, Run, total
from refugia.abm.compiled.counts import binomial, poisson
from refugia.abm.compiled.draws import uniform
from refugia.abm.compiled.links import choose_link, degree, nth_link, shares_up_to
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Array, Record, Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Operand, Value
from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas.program import Program
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.terms import IN_TIME

MOVERS_IN_A_DRAW = 12.0  # so many find their links one by one in the time of one binomial draw

Sets = tuple[tuple[int, int], ...]

# The links that one sum is taken over, as the addresses of `abm.routes.Weights`.
WEIGHTS = np.dtype([(name, "i8") for name in ("start", "target", "weight", "everyone", "members")])
# What went wrong first in a run: the number of a check, or −1; where; and its value.
FAULT = np.dtype([("check", "i8"), ("patch", "i8"), ("value", "f8")])


@dataclass(frozen=True)
class PulsePlan:
    """The form of a pulse, with none of its numbers."""

    program: Program = field(compare=False)  # its formulas, and then those that it sums around
    source: str
    compartments: int
    species_at: tuple[int, ...]
    actors: range
    removes: bool
    change: tuple[int, ...]
    young: tuple[int, ...]
    move: int | None
    checks: tuple[tuple[float, float], ...]
    arounds: tuple[int, ...]
    colony: tuple[Sets, Sets] | None  # what founding sets, and what ending does
    by_patch: tuple[bool, ...] = ()

    @classmethod
    def of(cls, habitat: Habitat, which: int) -> PulsePlan:
        pulse: Pulse = habitat.table.pulses[which]
        formulas = [*pulse.formulas, *(x.formula for x in pulse.arounds.values())]
        program = Program(formulas, changing=IN_TIME)
        community, colony = habitat.community, None
        if habitat.colonies:
            (species,) = pulse.change
            sets = community.ties.founding(species), community.ties.ending(species)
            colony = tuple(sets[0].items()), tuple(sets[1].items())
        return cls(
            program,
            program.source,
            len(community.compartments),
            community.species_at,
            pulse.actors,
            pulse.removes,
            tuple(pulse.change),
            tuple(pulse.young),
            pulse.move,
            tuple((check.least, check.most) for check in pulse.checks),
            tuple(pulse.arounds),
            colony,
        )

    @property
    def scratch(self) -> int:
        """How many numbers it needs for each patch: the sums, and the movers that wait."""
        return len(self.arounds) + (0 if self.move is None else len(self.actors))


def write_pulse(code: Code, plan: PulsePlan, record: np.dtype[np.void]) -> None:
    memory = Memory(code, record, plan.compartments, plan.by_patch)
    for place in code.count(0, memory.queued):
        run = memory.run_at(memory.addresses(memory.queue[place]))
        _OneRun(memory, plan, run, Array(memory.world.faults, FAULT)[place]).write()


class _OneRun:
    def __init__(self, memory: Memory, plan: PulsePlan, run: Run, fault: Record) -> None:
        self.memory, self.code, self.plan = memory, memory.code, plan
        self.run, self.fault = run, fault
        self.scratch = Array(memory.world.scratch, FLOATS)
        self.stream = [self.code.variable(run.record.stream[word]) for word in range(4)]
        self.totals = self._totals()
        self.acted = self.code.variable(0)

    def write(self) -> None:
        code, plan, record = self.code, self.plan, self.run.record
        self.fault.check = -1
        for place in code.count(0, self.memory.size * plan.scratch):
            self.scratch[place] = 0.0
        for which in range(len(plan.arounds)):
            self._sum_around(which)
        for patch in self._patches():
            self._act(patch)
        if plan.move is not None:
            for patch in self._patches():
                for k in plan.actors:
                    self.run.patches[patch].counts[k] += self._waiting(k)[patch]

        by_compartment = list(zip(plan.species_at, self._totals(), strict=False))
        for species in sorted(set(plan.species_at)):
            record.totals[species] = total([x for owner, x in by_compartment if owner == species])
        for word, held in enumerate(self.stream):
            record.stream[word] = held.value
        record.events += self.acted.value
        record.pulsed[self.memory.world.pulse] += self.acted.value

    def _patches(self) -> Iterator[Value]:
        return self.code.count(0, self.memory.size)

    def _totals(self) -> list[Value]:
        sums = [self.code.variable(0.0) for _ in range(self.plan.compartments)]
        for patch in self._patches():
            for held, count in zip(sums, self.memory.counts(self.run, patch), strict=True):
                held.value += count
        return [held.value for held in sums]

    def _row(self, place: Operand) -> Array:
        return self.scratch.starting_at(self.memory.size * place)

    def _waiting(self, compartment: Operand) -> Array:
        return self._row(compartment + (len(self.plan.arounds) - self.plan.actors.start))

    def _work_out(self, patch: Value) -> list[Value]:
        state = dict(enumerate([*self.memory.counts(self.run, patch), *self.totals]))
        state |= {place: self._row(which)[patch] for which, place in enumerate(self.plan.arounds)}
        found = self.plan.program.on(self.code, state, self.memory.constants(self.run, patch))
        return [self.code.fit(value, FLOAT, 1) for value in found]

    def _sum_around(self, which: int) -> None:
        """Each patch adds its value to its neighbours' sums. Most colonies' values are 0."""
        code, sums = self.code, self._row(which)
        links, whole = Array(self.memory.world.weights, WEIGHTS)[which], code.variable(0.0)
        start, target = Array(links.start, INTS), Array(links.target, INTS)
        weight = Array(links.weight, FLOATS)
        for patch in self._patches():
            value = self._work_out(patch)[which - len(self.plan.arounds)]
            with code.when(value != 0.0):
                for link in code.count(start[patch], start[patch + 1].to(WORD)):
                    sums[target[link].to(WORD)] += value * weight[link]
                with code.when(links.members > 0):  # the complete graph: all, less its own
                    whole.value += value
                    sums[patch] = value
        for member in code.count(0, links.members):
            patch = Array(links.everyone, INTS)[member].to(WORD)
            sums[patch] = (whole.value - sums[patch]) * weight[0]

    def _act(self, patch: Value) -> None:
        code, plan, counts = self.code, self.plan, self.run.patches[patch].counts
        acts, chance, *rest = self._work_out(patch)
        amounts = iter(rest)
        change, young = ({k: next(amounts) for k in part} for part in (plan.change, plan.young))
        matters = acts != 0.0
        if plan.actors:
            self.acted.value += matters.to(WORD)
            matters &= total([counts[k] for k in plan.actors]) > 0.0
        for check, (bounds, value) in enumerate(zip(plan.checks, amounts, strict=False)):
            is_sound = (value >= float(bounds[0])) & (value <= float(bounds[1]))
            with code.when(matters & ~is_sound & (self.fault.check < 0), rarely=True):
                self.fault.check, self.fault.patch, self.fault.value = check, patch, value

        with code.when(matters & (self.fault.check < 0)):
            chosen = self._choose(patch, chance)
            if plan.colony:
                self._found_or_end(counts, plan.colony, chosen * total([*change.values()]))
                return
            for k, amount in change.items():
                whole = code.floor(amount)
                counts[k] += chosen * whole + binomial(code, self.stream, chosen, amount - whole)
            for k, mean in young.items():
                counts[k] += poisson(code, self.stream, chosen * mean)

    def _choose(self, patch: Value, chance: Value) -> Value:
        """How many animals, who leave if they are to; or with no actors, 1 or 0."""
        code, plan, counts = self.code, self.plan, self.run.patches[patch].counts
        if not plan.actors:
            is_chosen = uniform(self.stream) < chance
            self.acted.value += is_chosen.to(WORD)
            return is_chosen.to(FLOAT)
        chosen = code.variable(0.0)
        for k in code.count(plan.actors.start, plan.actors.stop):
            these = binomial(code, self.stream, counts[k], chance)
            chosen.value += these
            if plan.removes:
                counts[k] -= these
            if plan.move is not None:
                routes = self.memory.routes[plan.move]
                with code.when((these > 0.0) & (degree(code, routes, patch) > 0)):
                    counts[k] -= these
                    _scatter(code, self.stream, routes, patch, these, self._waiting(k))
        return chosen.value

    def _found_or_end(self, counts: Array, colony: tuple[Sets, Sets], change: Value) -> None:
        for sets, happens in zip(colony, (change > 0.0, change < 0.0), strict=True):
            for species, count in sets:
                counts[species] = self.code.where(happens, float(count), counts[species])


def _scatter(
    code: Code,
    stream: Sequence[Variable],
    routes: Record,
    patch: Value,
    movers: Value,
    arrived: Array,
) -> None:
    """One by one if they are few, and otherwise link by link."""
    links = degree(code, routes, patch)
    are_few = movers <= MOVERS_IN_A_DRAW * links
    with code.when(are_few):
        for _ in code.count(0, movers.to(WORD)):
            there, survival = choose_link(code, routes, patch, uniform(stream))
            alive = code.variable(1.0)
            with code.when(routes.survival != 0):
                alive.value = uniform(stream) < survival
            arrived[there] += alive.value
    with code.when(~are_few):
        left, before = code.variable(movers), code.variable(0.0)
        for link in code.count(0, links):
            code.leave_if(left.value == 0.0)
            running = shares_up_to(code, routes, patch, link)
            share = code.min((running - before.value) / (1.0 - before.value), 1.0)
            going = binomial(code, stream, left.value, share)
            left.value, before.value = left.value - going, running
            there, survival = nth_link(code, routes, patch, link)
            arrived[there] += binomial(code, stream, going, survival)
