"""Kernels for a history of colonies: which species each patch held, before and after each step.

Step k takes the states of level k to those of level k + 1. Its form is one of the plan's.

- `prepare` works out what no step changes.
- `weigh` gives each patch's chance of a change, and the log-likelihood of each step.
- `sweep` draws each patch's history anew, given the surveys and all the other patches', by forward
  filtering and backward sampling (Touloupou, Finkenstädt and Spencer 2020).
- `reweigh` gives links the weights of another dispersal kernel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache, reduce
from operator import add, or_
from typing import NamedTuple

import numpy as np

from refugia.abm.compiled.batch import FLOATS, INTS
from refugia.abm.compiled.draws import uniform
from refugia.abm.compiled.history_plan import HistoryPlan, Step
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.jit import Kernel
from refugia.abm.compiled.machine.memory import Array, Places, Record, Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Operand, Value
from refugia.abm.formulas import tree
from refugia.abm.formulas.program import Program

# What cannot happen is given this chance, so that a sweep can find its way from such a history to
# a possible one. Its square is still a float.
FLOOR = 1e-150
CANCELLED = 1e-9  # a sum that falls to this share of itself has lost its last term
LANES = 8  # patches at once. It is the same on any processor, and so is the order of a product
# Work, in about nanoseconds: of an operation that does not take 1, and of what else is counted.
OPERATIONS = {"^": 30, "exp": 10, "expm1": 14, "log": 10, "log1p": 14, "/": 2, "sqrt": 3}
OPERATIONS |= {"number": 0, "where": 0, "negate": 0}
GATHERED, FILTERED, ALONE = 6, 25, 3  # a read for neighbours; a state; times as much for one patch
TABLES = (
    "which states fits sums totals chances logs by_patch by_step symbols links forward changing"
)
WORLD = np.dtype(
    [(name, "i8") for name in f"{TABLES} size spare first last work check step patch".split()]
    + [("value", "f8"), ("log_likelihood", "f8"), ("stream", "u8", (4,))]
)
SYMBOL = np.dtype([("values", "i8"), ("stride", "i8")])  # from one step to the next
# Patch i has the links from start[i] to end[i], each of which weighs weight × factor[i].
LINKS = np.dtype([(name, "i8") for name in ("start", "end", "target", "weight", "factor")])
REWEIGHING = np.dtype(
    [(name, "i8") for name in ("size", "start", "end", "knot", "table", "weight", "strength")]
    + [("reach", "f8")]
)
Patch = Value | Places  # one, or one in each lane


class Kernels(NamedTuple):
    prepare: Kernel
    weigh: Kernel
    sweep: Kernel


@lru_cache(maxsize=16)
def kernels(plan: HistoryPlan) -> Kernels:
    def compiled(write: Callable[[_Sweep], None]) -> Kernel:
        write(_Sweep(code := Code(1), plan))
        return Kernel(code)

    return Kernels(*map(compiled, (_Sweep.prepare, _Sweep.weigh, _Sweep.sweep)))


class _Product:
    """The logarithm of a long product, which is taken only as that nears the range of a float."""

    def __init__(self, code: Code, width: int = LANES) -> None:
        self.code = code
        self.part, self.logs = code.variable(1.0, FLOAT, width), code.variable(0.0, FLOAT, width)

    def times(self, factor: Value) -> None:
        self.part.value = part = self.part.value * factor
        with self.code.when(((part < FLOOR) | (part > 1 / FLOOR)).any(), rarely=True):
            self.logs.value, self.part.value = self._by_lane(), 1.0

    def log(self) -> Value:
        logs = self._by_lane()
        return reduce(add, (logs[lane] for lane in range(logs.width)))

    def _by_lane(self) -> Value:
        found: Value = self.logs.value + self.code.log_of_positive(self.part.value)
        return found


def _work_of(formula: tree.Expr) -> int:
    return sum(OPERATIONS.get(node.op, 1) for node in tree.nodes([formula]))


class _Steps:
    """Writes the chances of a step. Its tables have a `spare` row, in which to try a state."""

    def __init__(self, code: Code, plan: HistoryPlan) -> None:
        self.code, self.plan, self.world = code, plan, Record(code.argument, WORLD)
        self.size, self.first, self.last = self.world.size, self.world.first, self.world.last
        # They are read once, as LLVM cannot tell that no store changes them.
        self._tables = {name: getattr(self.world, name) for name in TABLES.split()}
        symbols = Array(self.world.symbols, SYMBOL)
        self._symbols = {
            name: (Array(symbols[place].values, FLOATS), symbols[place].stride)
            for place, name in enumerate(plan.symbols)
        }
        self.work = code.variable(0)

    def prepare(self) -> None:
        for patches in self._lanes(0, self.size):
            for place, part in enumerate(self.plan.parts):
                if part.by_patch and not part.by_step:
                    found = self._of_symbols(part.formula, 0, patches, {})
                    self._row("by_patch", place, self.size)[patches] = found
        self.world.work += self.work.value

    def weigh(self) -> None:
        code, self.world.check = self.code, -1
        for k in code.count(self.first, self.last):
            for step in self._kind_of(k):
                self._sum_up(step, k, k)
                product = _Product(code)
                for patches, chance in self._all_chances(step, k, k):
                    self._check(step, k, patches, chance)
                    self._chances(k)[patches] = chance
                    product.times(code.where(patches.used, self._came(chance, k, patches), 1.0))
                self._row("logs", k, 1)[0] = product.log()
        self.world.work += self.work.value

    # Where things are.

    def _row(self, table: str, row: Operand, length: Operand) -> Array:
        kind = INTS if table in ("which", "states") else FLOATS
        return Array(self._tables[table], kind).starting_at(row * length)

    def _states(self, level: Value) -> Array:
        return self._row("states", level, self.size)

    def _state(self, level: Value, patch: Patch) -> Value:
        found: Value = self._states(level)[patch].to(WORD)
        return found

    def _chances(self, row: Value) -> Array:
        return self._row("chances", row, self.size)

    def _sums(self, row: Value, n: int) -> Array:
        return self._row("sums", row * self.plan.most_sums + n, self.size)

    def _totals(self, row: Value) -> Array:
        return self._row("totals", row, self.plan.species)

    def _by_step(self, row: Value) -> Array:
        return self._row("by_step", row, len(self.plan.parts))

    def _links(self, k: Value, n: int) -> Record:
        found: Record = Array(self._tables["links"], LINKS)[k * self.plan.most_sums + n]
        return found

    def _link_span(self, links: Record, patch: Value) -> tuple[Value, Value]:
        return Array(links.start, INTS)[patch].to(WORD), Array(links.end, INTS)[patch].to(WORD)

    def _lanes(self, first: Operand, end: Value) -> Iterator[Places]:
        at = self.code.variable(first, WORD)
        with self.code.loop():
            self.code.leave_if(at.value >= end)
            yield Places(at.value, self.code.series(LANES, WORD) < end - at.value)
            at.value += LANES

    def _kind_of(self, k: Value) -> Iterator[Step]:
        for which, step in enumerate(self.plan.steps):
            with self.code.when(self._row("which", k, 1)[0] == which):
                yield step

    # Formulas.

    def _worked_out(
        self, formula: tree.Expr, counts: Mapping[int, Value], given: Mapping[int, Value]
    ) -> Value:
        program = Program([formula])
        (found,) = program.on(self.code, counts, program.constants({}), given)  # type: ignore[arg-type]
        found = self.code.alike(found, 0.0)[0]
        self.work.value += _work_of(formula) * (ALONE if found.width == 1 else 1)
        return found

    def _of_symbols(
        self, formula: tree.Expr, k: Operand, patch: Patch | int, totals: Mapping[int, Value]
    ) -> Value:
        names, given = [str(name) for name in tree.leaves([formula], "symbol")], {}
        for place, name in enumerate(names):
            values, stride = self._symbols[name]
            given[place] = values.starting_at(stride * k)[0 if name in self.plan.uniform else patch]
        inputs = {tree.symbol(name): tree.given(place) for place, name in enumerate(names)}
        return self._worked_out(tree.substitute([formula], inputs)[0], totals, given)

    def _value(
        self,
        number: int,
        k: Value,
        patch: Patch,
        state: Value,
        sums: Mapping[int, Value],
        row: Value | None = None,
    ) -> Value:
        """The sums go by their places. The totals are those of step k, or of another `row`."""
        plan, formula, given = self.plan, self.plan.formulas[number], {}
        for place, part in enumerate(plan.parts):
            if place not in tree.leaves([formula], "input"):
                continue
            if not part.by_patch:
                given[place] = self._by_step(k if row is None else row)[place]
            elif part.by_step:
                given[place] = self._of_symbols(part.formula, k, patch, {})
            else:
                given[place] = self._row("by_patch", place, self.size)[patch]
            if part.by_patch and isinstance(patch, Places) and patch.index.width > 1:
                self.work.value += GATHERED
        counts = {s: self._has(state, s) for s in range(plan.species)}
        return self._worked_out(formula, {**counts, **sums}, given)

    def _has(self, state: Value, species: int) -> Value:
        return ((state >> species) & 1).to(FLOAT)

    def _around(self, step: Step, row: Value, patch: Patch) -> dict[int, Value]:
        return {place: self._sums(row, n)[patch] for n, (place, _) in enumerate(step.arounds)}

    def _floored(self, chance: Value) -> Value:
        return self.code.where(chance > FLOOR, chance, FLOOR)

    def _came(self, chance: Value, k: Value, patch: Patch) -> Value:
        """The chance of what the history has, given that of a change."""
        stays = self._states(k)[patch] == self._states(k + 1)[patch]
        return self._floored(self.code.where(stays, 1.0 - chance, chance))

    # A whole step.

    def _take_totals(self, k: Value, row: Value, totals: Sequence[Value]) -> None:
        """Keep them, and the parts of the formulas that are the same in every patch."""
        for s, total in enumerate(totals):
            self._totals(row)[s] = total
        by_place = dict(enumerate(totals, self.plan.species))
        for place, part in enumerate(self.plan.parts):
            if not part.by_patch:
                self._by_step(row)[place] = self._of_symbols(part.formula, k, 0, by_place)

    def _sum_up(self, step: Step, k: Value, row: Value) -> None:
        """Put the totals and the sums of step k in this row."""
        held = [self.code.variable(0.0, FLOAT, LANES) for _ in range(self.plan.species)]
        for patches in self._lanes(0, self.size):
            for s, each in enumerate(held):
                each.value += self._has(self._state(k, patches), s)
            for n in range(len(step.arounds)):
                self._sums(row, n)[patches] = 0.0
        self._take_totals(k, row, [reduce(add, (x[lane] for lane in range(LANES))) for x in held])
        numbers = range(len(step.arounds))
        if step.sends_alone and numbers:
            self._send(step, k, row, numbers)
        else:
            for n in numbers:
                self._send(step, k, row, [n])

    def _send(self, step: Step, k: Value, row: Value, numbers: Sequence[int]) -> None:
        """Take these sums, in one pass along their links."""
        code, links = self.code, [self._links(k, n) for n in numbers]
        target, sums = Array(links[0].target, INTS), [self._sums(row, n) for n in numbers]
        weights = [Array(each.weight, FLOATS) for each in links]
        for patches in self._lanes(0, self.size):
            state, around = self._state(k, patches), self._around(step, row, patches)
            sent = [
                self._value(step.arounds[n][1], k, patches, state, around, row)
                * Array(each.factor, FLOATS)[patches]
                for n, each in zip(numbers, links, strict=True)
            ]
            for lane in code.each(reduce(or_, (x != 0.0 for x in sent)) & patches.used):
                amounts = [x[lane] for x in sent]
                start, end = self._link_span(links[0], patches.index + lane)
                self.work.value += (end - start) * (len(sums) + 1) / 3 + GATHERED
                for link in code.count(start, end):
                    other = target[link].to(WORD)
                    for own, amount, weight in zip(sums, amounts, weights, strict=True):
                        own[other] += amount * weight[link]

    def _all_chances(self, step: Step, k: Value, row: Value) -> Iterator[tuple[Places, Value]]:
        for patches in self._lanes(0, self.size):
            state, around = self._state(k, patches), self._around(step, row, patches)
            yield patches, self._value(step.chance, k, patches, state, around, row)

    def _check(self, step: Step, k: Value, patches: Places, chance: Value) -> None:
        code, world = self.code, self.world
        state, around = self._state(k, patches), self._around(step, k, patches)
        checked = [(self._value(x, k, patches, state, around), a, b) for x, a, b in step.checks]
        for number, (value, least, most) in enumerate([*checked, (chance, 0.0, 1.0)]):
            is_bad = ~((value >= float(least)) & (value <= float(most))) & patches.used
            for lane in code.each(is_bad):
                with code.when(world.check < 0):
                    world.check, world.step = number, k
                    world.patch, world.value = patches.index + lane, value[lane]


class _Sweep(_Steps):
    """Writes the draw of each patch's history."""

    def sweep(self) -> None:
        """The states of level `first` stay, unless that is 0. `weigh` must have come before.

        The product of the filter's sums is the likelihood, if the patches are apart.
        """
        code, world = self.code, self.world
        stream = [code.variable(world.stream[word]) for word in range(4)]
        likelihood = _Product(code, 1)
        for patch in code.count(0, self.size):
            self._filter(patch, likelihood)
            self._draw_back(patch, stream)
        world.log_likelihood = likelihood.log()
        world.work += self.work.value

    # What another state of one patch would do to the others.

    def _moved_sums(
        self, step: Step, k: Value, patch: Value, state: Value
    ) -> Iterator[tuple[Places, dict[int, Value]]]:
        """The neighbours whose sums it would change, and those sums by their places."""
        if not step.arounds or step.is_apart:
            return
        code, changes, weights = self.code, [], []
        for n, (_, formula) in enumerate(step.arounds):
            new, old = (
                self._value(formula, k, patch, x, {}) for x in (state, self._state(k, patch))
            )
            links = self._links(k, n)
            changes.append((new - old) * Array(links.factor, FLOATS)[patch])
            weights.append(Array(links.weight, FLOATS))
        target = Array(links.target, INTS)
        with code.when(reduce(or_, (change != 0.0 for change in changes))):
            for link in self._lanes(*self._link_span(links, patch)):
                others, sums = Places(target[link].to(WORD), link.used), {}
                for n, (place, _) in enumerate(step.arounds):
                    before = self._sums(k, n)[others]
                    moved = before + changes[n] * weights[n][link]
                    sums[place] = code.where(abs(moved) < CANCELLED * abs(before), 0.0, moved)
                self.work.value += (3 + len(sums)) * GATHERED
                yield others, sums

    def _among_neighbours(
        self, step: Step, k: Value, patch: Value, state: Value, gain: _Product | None
    ) -> None:
        """Multiply the `gain` by what it does to their likelihood; or with none, take it up."""
        for others, sums in self._moved_sums(step, k, patch, state):
            chance = self._value(step.chance, k, others, self._state(k, others), sums)
            if gain:
                gain.times(self.code.where(others.used, self._ratio(chance, k, others), 1.0))
            else:
                self._chances(k)[others] = chance
                for n, moved in enumerate(sums.values()):
                    self._sums(k, n)[others] = moved

    def _among_all(
        self, step: Step, k: Value, patch: Value, state: Value, gain: _Product | None
    ) -> None:
        """The same where it bears on every patch. With a `gain`, it works in the spare row."""
        code, actual, row = self.code, self._state(k, patch), self.world.spare if gain else k
        if step.sends_alone:
            for n in range(len(step.arounds)) if gain else ():
                for patches in self._lanes(0, self.size):
                    self._sums(row, n)[patches] = self._sums(k, n)[patches]
            for others, sums in self._moved_sums(step, k, patch, state):
                for n, moved in enumerate(sums.values()):
                    self._sums(row, n)[others] = moved
            totals = [
                self._totals(k)[s] + self._has(state, s) - self._has(actual, s)
                for s in range(self.plan.species)
            ]
            self._take_totals(k, row, totals)
        self._states(k)[patch] = state
        if not step.sends_alone:
            self._sum_up(step, k, row)
        for patches, chance in self._all_chances(step, k, row):
            if gain:
                is_other = patches.used & (code.series(LANES, WORD) != patch - patches.index)
                gain.times(code.where(is_other, self._ratio(chance, k, patches), 1.0))
            self._chances(row)[patches] = chance
        self._states(k)[patch] = actual

    def _ratio(self, chance: Value, k: Value, patches: Places) -> Value:
        return self._came(chance, k, patches) / self._came(self._chances(k)[patches], k, patches)

    def _suppose(self, step: Step, k: Value, patch: Value, state: Value) -> tuple[Value, Value]:
        """In this state, its own chance of a change, and what the others' log-likelihood gains."""
        code = self.code
        chance, others = code.variable(self._chances(k)[patch]), code.variable(0.0)
        with code.when(state != self._state(k, patch)):
            gain = _Product(code)
            if step.is_local:
                self._among_neighbours(step, k, patch, state, gain)
                around = self._around(step, k, patch)
                chance.value = self._value(step.chance, k, patch, state, around)
            else:
                self._among_all(step, k, patch, state, gain)
                chance.value = self._chances(self.world.spare)[patch]
            if not step.is_apart:
                others.value = gain.log()
        return chance.value, others.value

    # One patch's history.

    def _all_states(self) -> Iterator[Value]:
        return self.code.count(0, 2**self.plan.species)

    def _by_state(self, table: str, row: Operand) -> Array:
        return self._row(table, row, 2**self.plan.species)

    def _filter(self, patch: Value, likelihood: _Product) -> None:
        """By level, the chances of its states given the surveys so far and the others' steps."""
        code, states = self.code, self._all_states
        others = self._by_state("changing", self.last)

        def settle(level: Value) -> None:
            row = self._by_state("forward", level)
            fit, whole = self._by_state("fits", level * self.size + patch), code.variable(0.0)
            for state in states():
                row[state] *= fit[state]
                whole.value += row[state]
            likelihood.times(self._floored(whole.value))
            for state in states():
                share = self._floored(row[state] / whole.value)
                row[state] = code.where(row[state] > 0.0, share, 0.0)

        for state in states():
            is_open = (self.first == 0) | (state == self._state(self.first, patch))
            self._by_state("forward", self.first)[state] = is_open.to(FLOAT)
        settle(self.first)
        for k in code.count(self.first, self.last):
            now, then = self._by_state("forward", k), self._by_state("forward", k + 1)
            changing, top = self._by_state("changing", k), code.variable(-np.inf)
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
                        changed = code.look_up(step.changed, state)
                        then[changed] += now[state] * self._floored(changing[state])
            settle(k + 1)
        self.work.value += (self.last - self.first) * (FILTERED * 2**self.plan.species)

    def _draw_back(self, patch: Value, stream: Sequence[Variable]) -> None:
        code = self.code

        def drawn(row: Array) -> Value:
            whole, chosen = code.variable(0.0), code.variable(0)
            for state in self._all_states():
                whole.value += row[state]
            left = code.variable(uniform(stream) * whole.value)
            for state in self._all_states():
                chosen.value = code.where(
                    (left.value >= 0.0) & (row[state] > 0.0), state, chosen.value
                )
                left.value -= row[state]
            return chosen.value

        self._states(self.last)[patch] = drawn(self._by_state("forward", self.last))
        for back in code.count(0, self.last - self.first):
            k = self.last - 1 - back
            row, changing = self._by_state("forward", k), self._by_state("changing", k)
            later = self._state(k + 1, patch)
            for step in self._kind_of(k):
                for state in self._all_states():
                    changes = code.look_up(step.changed, state) == later
                    chance = code.where(changes, self._floored(changing[state]), 0.0)
                    stays = self._floored(1.0 - changing[state])
                    row[state] *= code.where(state == later, stays, chance)
                state = drawn(row)
                with code.when(state != self._state(k, patch)):
                    take_up = self._among_neighbours if step.is_local else self._among_all
                    take_up(step, k, patch, state, None)
                    self._states(k)[patch] = state
                    self._chances(k)[patch] = changing[state]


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
