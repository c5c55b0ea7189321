"""Kernels for a history of colonies: which species each patch held, before and after each step.

A patch's state has a bit for each species. Step k is one of the table's pulses, and takes the
states of level k to those of level k + 1. In each patch it changes the state, or leaves it.

- `prepare` works out what no step changes.
- `weigh` gives each patch's chance of a change, and the log-likelihood of each step.
- `sweep` draws each patch's history anew, given the surveys and all the other patches', by forward
  filtering and backward sampling (Touloupou, Finkenstädt and Spencer 2020).
- `reweigh` gives links the weights of another dispersal kernel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from refugia.abm.compiled.batch import FLOATS, INTS
from refugia.abm.compiled.draws import uniform
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.jit import Kernel
from refugia.abm.compiled.machine.memory import Array, Record, Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Operand, Value
from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas import tree
from refugia.abm.formulas.program import Program
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.terms import IN_TIME

# What cannot happen is given this chance, so that a sweep can find its way from such a history to
# a possible one. Its square is still a float.
FLOOR = 1e-150
CANCELLED = 1e-9  # a sum that falls to this share of itself has lost its last term
FORMULA = 16  # the work of one, where adding along a link is 1
TABLES = "which states fits sums chances logs constants symbols links forward changing"
WORLD = np.dtype(
    [(name, "i8") for name in f"{TABLES} size first last work check step patch".split()]
    + [("value", "f8"), ("log_likelihood", "f8"), ("stream", "u8", (4,))]
)
SYMBOL = np.dtype([(name, "i8") for name in ("values", "by_step", "by_patch")])  # with strides
# Patch i has the links from start[i] to end[i], each of which weighs weight × factor[i].
LINKS = np.dtype([(name, "i8") for name in ("start", "end", "target", "weight", "factor")])
REWEIGHING = np.dtype(
    [(name, "i8") for name in ("size", "start", "end", "knot", "table", "weight", "strength")]
    + [("reach", "f8")]
)


class Step(NamedTuple):
    """The form of one pulse. Its formulas go by their numbers in the plan."""

    chance: int  # of a change
    checks: tuple[tuple[int, float, float], ...]
    arounds: tuple[tuple[int, int], ...]  # each sum's place in the state, and what it sums
    changed: tuple[int, ...]  # by state, what it changes to
    is_local: bool  # a patch's state bears on its own neighbours alone
    is_apart: bool  # or on no other patch


@dataclass(frozen=True)
class HistoryPlan:
    """The form of a model, with none of its numbers."""

    species: int
    steps: tuple[Step, ...]
    varying: tuple[str, ...]  # the symbols that differ from step to step
    steady: tuple[str, ...]
    sources: tuple[str, ...]
    programs: tuple[Program, ...] = field(compare=False)
    constants: Program = field(compare=False)  # those of all the programs, in a row

    @classmethod
    def of(cls, habitat: Habitat) -> HistoryPlan:
        formulas: list[tree.Expr] = []
        steps = tuple(_step(habitat, pulse, formulas) for pulse in habitat.table.pulses)
        symbols = [str(name) for name in tree.leaves(formulas, "symbol")]
        varying = tuple(name for name in symbols if name.startswith(IN_TIME))
        steady = tuple(name for name in symbols if name not in varying)
        programs = tuple(Program([x]) for x in _as_inputs(formulas, varying))
        constants = Program(_as_inputs([x for each in programs for x in each.steady], steady))
        sources = tuple(each.source for each in (*programs, constants))
        return cls(len(habitat.species), steps, varying, steady, sources, programs, constants)

    @property
    def offsets(self) -> list[int]:
        """Where each program's constants begin, and then how many there are."""
        return [*accumulate((len(each.steady) for each in self.programs), initial=0)]

    @property
    def most_sums(self) -> int:
        return max(len(step.arounds) for step in self.steps)


def _as_inputs(formulas: Sequence[tree.Expr], symbols: Sequence[str]) -> list[tree.Expr]:
    return tree.substitute(formulas, {tree.symbol(x): tree.given(k) for k, x in enumerate(symbols)})


def _step(habitat: Habitat, pulse: Pulse, formulas: list[tree.Expr]) -> Step:
    def numbered(formula: tree.Expr) -> int:
        formulas.append(formula)
        return len(formulas) - 1

    ((species, change),) = pulse.change.items()
    kinds, ties, chance = len(habitat.species), habitat.community.ties, pulse.chance
    if not pulse.is_step:
        matters = pulse.acts * change * (tree.count(species) if pulse.actors else 1)
        chance = tree.where(matters, chance, 0)
    changed = []
    for state in range(2**kinds):
        sets = ties.ending(species) if state >> species & 1 else ties.founding(species)
        changed.append(sum(sets.get(s, state >> s & 1) << s for s in range(kinds)))
    sent = [each.formula for each in pulse.arounds.values()]
    own, totals = set(range(kinds)), set(range(kinds, 2 * kinds))
    is_local = (
        set(tree.leaves(sent, "count")) <= own
        and totals.isdisjoint(tree.leaves([chance], "count"))
        and len({habitat.links[each.species] for each in pulse.arounds.values()}) <= 1
    )
    checks = pulse.checks if pulse.is_step else ()
    return Step(
        numbered(chance),
        tuple((numbered(check.formula), check.least, check.most) for check in checks),
        tuple(zip(pulse.arounds, map(numbered, sent), strict=True)),
        tuple(changed),
        is_local,
        is_local and not tree.leaves(sent, "count"),
    )


class Kernels(NamedTuple):
    prepare: Kernel
    weigh: Kernel
    sweep: Kernel


@lru_cache(maxsize=16)
def kernels(plan: HistoryPlan) -> Kernels:
    def compiled(write: Callable[[_Writer], None]) -> Kernel:
        write(_Writer(code := Code(1), plan))
        return Kernel(code)

    return Kernels(*map(compiled, (_Writer.prepare, _Writer.weigh, _Writer.sweep)))


class _Product:
    """The logarithm of a long product, which is taken only as that nears the range of a float."""

    def __init__(self, code: Code) -> None:
        self.code, self.part, self.logs = code, code.variable(1.0), code.variable(0.0)

    def times(self, factor: Value) -> None:
        self.part.value = part = self.part.value * factor
        with self.code.when((part < FLOOR) | (part > 1 / FLOOR), rarely=True):
            self.logs.value, self.part.value = self.log(), 1.0

    def log(self) -> Value:
        found: Value = self.logs.value + self.code.log_of_positive(self.part.value)
        return found


class _Writer:
    def __init__(self, code: Code, plan: HistoryPlan) -> None:
        self.code, self.plan, self.kinds = code, plan, 2**plan.species
        self.world = world = Record(code.argument, WORLD)
        self.size, self.first, self.last = world.size, world.first, world.last
        self.states = Array(world.states, INTS)
        self.chances, self.sums = Array(world.chances, FLOATS), Array(world.sums, FLOATS)
        self.constants, self.which = Array(world.constants, FLOATS), Array(world.which, INTS)
        self.forward, self.changing = Array(world.forward, FLOATS), Array(world.changing, FLOATS)
        names = range(len(plan.varying) + len(plan.steady))
        symbols = [Array(world.symbols, SYMBOL)[place] for place in names]
        self.symbols = [(Array(x.values, FLOATS), x.by_step, x.by_patch) for x in symbols]
        self.work = code.variable(0)

    # The three kernels.

    def prepare(self) -> None:
        plan = self.plan
        for patch in self._patches():
            given = [at[patch * stride] for at, _, stride in self.symbols[len(plan.varying) :]]
            found = plan.constants.on(self.code, (), plan.constants.constants({}), given)
            for place, value in enumerate(found):
                self.constants[patch * plan.offsets[-1] + place] = value

    def weigh(self) -> None:
        self.world.check = -1
        for k in self.code.count(self.first, self.last):
            for step in self._kind_of(k):
                Array(self.world.logs, FLOATS)[k] = self._whole_step(step, k, None)
        self.world.work += self.work.value

    def sweep(self) -> None:
        """The states of level `first` stay, unless that is 0. `weigh` must have come before.

        The product of the filter's sums is the likelihood, if the patches are apart.
        """
        code, world = self.code, self.world
        stream = [code.variable(world.stream[word]) for word in range(4)]
        likelihood = _Product(code)
        for patch in self._patches():
            self._filter(patch, likelihood)
            self._draw_back(patch, stream)
        world.log_likelihood = likelihood.log()
        world.work += self.work.value

    # Formulas.

    def _patches(self) -> Iterator[Value]:
        return self.code.count(0, self.size)

    def _all_states(self) -> Iterator[Value]:
        return self.code.count(0, self.kinds)

    def _kind_of(self, k: Value) -> Iterator[Step]:
        for which, step in enumerate(self.plan.steps):
            with self.code.when(self.which[k] == which):
                yield step

    def _at(self, level: Value, patch: Value) -> Value:
        found: Value = level * self.size + patch
        return found

    def _state(self, level: Value, patch: Value) -> Value:
        found: Value = self.states[self._at(level, patch)].to(WORD)
        return found

    def _sums(self, k: Value, patch: Value) -> Array:
        return self.sums.starting_at(self._at(k, patch) * self.plan.most_sums)

    def _links(self, step: Step, which: int) -> Record:
        place = self.plan.steps.index(step) * self.plan.most_sums + which
        found: Record = Array(self.world.links, LINKS)[place]
        return found

    def _value(
        self, formula: int, k: Value, patch: Value, state: Value, beyond: dict[int, Value]
    ) -> Value:
        """`beyond` has the totals and the sums, by their places."""
        plan = self.plan
        counts = {s: ((state >> s) & 1).to(FLOAT) for s in range(plan.species)} | beyond
        constants = self.constants.starting_at(patch * plan.offsets[-1] + plan.offsets[formula])
        given = [at[k * a + patch * b] for at, a, b in self.symbols[: len(plan.varying)]]
        (found,) = plan.programs[formula].on(self.code, counts, constants, given)  # type: ignore[arg-type]
        return self.code.fit(found, FLOAT, 1)

    def _around(self, step: Step, k: Value, patch: Value) -> dict[int, Value]:
        return {place: self._sums(k, patch)[n] for n, (place, _) in enumerate(step.arounds)}

    def _floored(self, chance: Value) -> Value:
        return self.code.where(chance > FLOOR, chance, FLOOR)

    def _of_what_came(self, chance: Value, k: Value, patch: Value) -> Value:
        stays = self._state(k, patch) == self._state(k + 1, patch)
        return self._floored(self.code.where(stays, 1.0 - chance, chance))

    def _whole_step(self, step: Step, k: Value, without: Value | None) -> Value:
        """Its log-likelihood, perhaps without one patch's part. It keeps the sums and chances."""
        code, kinds = self.code, self.plan.species
        held = [code.variable(0.0) for _ in range(kinds)]
        for patch in self._patches():
            for s, each in enumerate(held):
                each.value += ((self._state(k, patch) >> s) & 1).to(FLOAT)
            for n in range(len(step.arounds)):
                self._sums(k, patch)[n] = 0.0
        totals = {kinds + s: each.value for s, each in enumerate(held)}

        def value(formula: int, patch: Value) -> Value:
            beyond = totals | self._around(step, k, patch)
            return self._value(formula, k, patch, self._state(k, patch), beyond)

        for n, (_, formula) in enumerate(step.arounds):
            links = self._links(step, n)
            target, weight = Array(links.target, INTS), Array(links.weight, FLOATS)
            for patch in self._patches():
                sent = value(formula, patch) * Array(links.factor, FLOATS)[patch]
                with code.when(sent != 0.0):
                    for link in self._out_of(links, patch, 1):
                        self._sums(k, target[link].to(WORD))[n] += sent * weight[link]
        product = _Product(code)
        for patch in self._patches():
            chance = value(step.chance, patch)
            checks = (*step.checks, (step.chance, 0.0, 1.0)) if without is None else ()
            checked = [value(x, patch) if x != step.chance else chance for x, _, _ in checks]
            self.chances[self._at(k, patch)] = chance
            for number, (found, (_, least, most)) in enumerate(zip(checked, checks, strict=True)):
                self._check(
                    number, k, patch, found, (found >= float(least)) & (found <= float(most))
                )
            part = self._of_what_came(chance, k, patch)
            product.times(part if without is None else code.where(patch == without, 1.0, part))
        self.work.value += self.size * FORMULA
        return product.log()

    def _check(self, number: int, k: Value, patch: Value, value: Value, is_sound: Value) -> None:
        world = self.world
        with self.code.when(~is_sound, rarely=True), self.code.when(world.check < 0):
            world.check, world.step, world.patch, world.value = number, k, patch, value

    def _out_of(self, links: Record, patch: Value, cost: int) -> Iterator[Value]:
        start, end = (Array(at, INTS)[patch].to(WORD) for at in (links.start, links.end))
        self.work.value += (end - start) * cost
        return self.code.count(start, end)

    # One patch's history.

    def _neighbours(self, step: Step, k: Value, patch: Value, state: Value, keep: bool) -> Value:
        """What this state would add to the others' log-likelihood. With `keep`, it is taken up."""
        code, product = self.code, _Product(self.code)
        if step.is_apart:
            return product.log()
        changes, weights, differs = [], [], code.variable(0)
        for n, (_, formula) in enumerate(step.arounds):
            new, old = (
                self._value(formula, k, patch, x, {}) for x in (state, self._state(k, patch))
            )
            links = self._links(step, n)
            changes.append((new - old) * Array(links.factor, FLOATS)[patch])
            weights.append(Array(links.weight, FLOATS))
            differs.value |= (new != old).to(WORD)
        target = Array(links.target, INTS)
        with code.when(differs.value != 0):
            for link in self._out_of(links, patch, FORMULA):
                other = target[link].to(WORD)
                sums, at = self._around(step, k, other), self._at(k, other)
                for place, change, weight in zip(sums, changes, weights, strict=True):
                    moved = sums[place] + change * weight[link]
                    sums[place] = code.where(abs(moved) < CANCELLED * abs(sums[place]), 0.0, moved)
                chance = self._value(step.chance, k, other, self._state(k, other), sums)
                if keep:
                    self.chances[at] = chance
                    for n, moved in enumerate(sums.values()):
                        self._sums(k, other)[n] = moved
                else:
                    before = self._of_what_came(self.chances[at], k, other)
                    product.times(self._of_what_came(chance, k, other) / before)
        return product.log()

    def _suppose(self, step: Step, k: Value, patch: Value, state: Value) -> tuple[Value, Value]:
        """In this state, its own chance of a change, and the others' log-likelihood."""
        if step.is_local:
            chance = self._value(step.chance, k, patch, state, self._around(step, k, patch))
            return chance, self._neighbours(step, k, patch, state, keep=False)
        at, actual = self._at(k, patch), self._state(k, patch)
        self.states[at] = state
        others = self._whole_step(step, k, patch)
        self.states[at] = actual
        return self.chances[at], others

    def _changed(self, step: Step, state: Value) -> Value:
        found = state
        for before, after in enumerate(step.changed):
            found = self.code.where(state == before, after, found)
        return found

    def _row(self, table: Array, level: Operand) -> Array:
        return table.starting_at(level * self.kinds)

    def _filter(self, patch: Value, likelihood: _Product) -> None:
        """By level, the chances of its states given the surveys so far and the others' steps."""
        code, states = self.code, self._all_states
        fits, others = Array(self.world.fits, FLOATS), self._row(self.changing, self.last)

        def settle(level: Value) -> None:
            row, fit = self._row(self.forward, level), self._row(fits, self._at(level, patch))
            whole = code.variable(0.0)
            for state in states():
                row[state] *= fit[state]
                whole.value += row[state]
            likelihood.times(self._floored(whole.value))
            for state in states():
                share = self._floored(row[state] / whole.value)
                row[state] = code.where(row[state] > 0.0, share, 0.0)

        for state in states():
            is_open = (self.first == 0) | (state == self._state(self.first, patch))
            self._row(self.forward, self.first)[state] = is_open.to(FLOAT)
        settle(self.first)
        for k in code.count(self.first, self.last):
            now, then = self._row(self.forward, k), self._row(self.forward, k + 1)
            changing, top = self._row(self.changing, k), code.variable(-np.inf)
            for step in self._kind_of(k):
                for state in states():
                    then[state] = 0.0
                    with code.when(now[state] > 0.0):
                        changing[state], others[state] = self._suppose(step, k, patch, state)
                        top.value = code.max(top.value, others[state])
                for state in states():
                    with code.when(now[state] > 0.0):
                        now[state] = self._floored(now[state] * code.exp(others[state] - top.value))
                        then[state] += now[state] * self._floored(1.0 - changing[state])
                        changed = self._changed(step, state)
                        then[changed] += now[state] * self._floored(changing[state])
            settle(k + 1)
        self.work.value += (self.last - self.first) * (4 * FORMULA)

    def _draw_back(self, patch: Value, stream: Sequence[Variable]) -> None:
        code = self.code

        def drawn(row: Array) -> Value:
            whole, chosen = code.variable(0.0), code.variable(0)
            for state in code.count(0, self.kinds):
                whole.value += row[state]
            left = code.variable(uniform(stream) * whole.value)
            for state in code.count(0, self.kinds):
                chosen.value = code.where(
                    (left.value >= 0.0) & (row[state] > 0.0), state, chosen.value
                )
                left.value -= row[state]
            return chosen.value

        self.states[self._at(self.last, patch)] = drawn(self._row(self.forward, self.last))
        for back in code.count(0, self.last - self.first):
            k = self.last - 1 - back
            row, changing = self._row(self.forward, k), self._row(self.changing, k)
            later = self._state(k + 1, patch)
            for step in self._kind_of(k):
                for state in code.count(0, self.kinds):
                    changes = self._changed(step, state) == later
                    chance = code.where(changes, self._floored(changing[state]), 0.0)
                    stays = self._floored(1.0 - changing[state])
                    row[state] *= code.where(state == later, stays, chance)
                state = drawn(row)
                if step.is_local:
                    self._neighbours(step, k, patch, state, keep=True)
                self.states[self._at(k, patch)] = state
                self.chances[self._at(k, patch)] = changing[state]


@cache
def reweigh() -> Kernel:
    """Each link's weight is read from a table, between two knots. A patch's nearest come first."""
    code = Code(1)
    world = Record(code.argument, REWEIGHING)
    start, knots, table = Array(world.start, INTS), Array(world.knot, FLOATS), world.table
    weights, reach = Array(world.weight, FLOATS), world.reach
    for patch in code.count(0, world.size):
        end, strength = code.variable(start[patch].to(WORD)), code.variable(0.0)
        for link in code.count(end.value, start[patch + 1].to(WORD)):
            code.leave_if((knot := knots[link]) > reach)
            near = Array(table, FLOATS).starting_at(below := knot.to(WORD))
            weights[link] = weight = near[0] + (near[1] - near[0]) * (knot - below)
            strength.value += weight
            end.value = link + 1
        Array(world.end, INTS)[patch] = end.value
        Array(world.strength, FLOATS)[patch] = strength.value
    return Kernel(code)
