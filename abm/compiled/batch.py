"""A batch of runs as a kernel sees it: each run's memory, and the lanes that take the runs up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from refugia.abm.compiled.blueprint import ROUTES, TABLES, WORLD, Blueprint, Formulas, patch_record
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.memory import Array, Record, Variable
from refugia.abm.compiled.machine.values import FLOAT, WORD, Operand, Value
from refugia.abm.events.event import LARGEST_RATE
from refugia.abm.runs import TURNOVER

FLOATS, WORDS, INTS = np.dtype("f8"), np.dtype("i8"), np.dtype("i4")


def total(terms: Sequence[Operand]) -> Value:
    """Summed in the order given, so that it rounds alike wherever it is worked out."""
    return reduce(add, terms)  # type: ignore[return-value]


class Run(NamedTuple):
    """The memory of one run."""

    record: Record
    patches: Array
    tree: Array
    constants: Array
    patch_constants: Array
    turnover: Array
    patch_trees: Array


class Memory:
    """Where a kernel finds the runs. Each of its constants is `by_patch`, or one for all."""

    def __init__(
        self, code: Code, record: np.dtype[np.void], compartments: int, by_patch: tuple[bool, ...]
    ) -> None:
        self.code, self._compartments, self._by_patch = code, compartments, by_patch
        self.world = world = Record(code.argument, WORLD)
        self.size, self.queued, self.queue = world.size, world.queued, Array(world.queue, WORDS)
        self.routes = Array(world.routes, ROUTES)
        self._types = (record, patch_record(compartments), INTS, FLOATS, FLOATS, TURNOVER, FLOATS)

    def addresses(self, run: Value) -> list[Value]:
        tables = [self.world.items(name) for name in TABLES]
        return [table[0] + run * table[1] for table in tables]

    def run_at(self, addresses: Sequence[Value]) -> Run:
        records, *arrays = map(Array, addresses, self._types)
        return Run(records[0], *arrays)

    def counts(self, run: Run, patch: Operand) -> list[Value]:
        return [run.patches[patch].counts[k] for k in range(self._compartments)]

    def constants(self, run: Run, patch: Operand) -> list[Value]:
        by_patch = self._by_patch
        first = patch * sum(by_patch)
        shared = (run.constants[k] for k in range(len(by_patch)))
        own = (run.patch_constants[first + k] for k in range(len(by_patch)))
        return [next(own if varies else shared) for varies in by_patch]


class Batch(Memory):
    """For the kernels of the events that happen at a rate."""

    def __init__(self, code: Code, plan: Blueprint, record: np.dtype[np.void]) -> None:
        super().__init__(code, record, plan.compartments, plan.by_patch)
        self.plan = plan
        self.levels = [self.world.levels[level] for level in range(plan.levels + 1)]
        addresses = Array(self.world.functions, WORDS)
        self._functions = [
            lambda *args, address=addresses[place]: code.call(address, args)
            for place in range(len(plan.program.functions))
        ]

    def work_out(
        self,
        counts: Sequence[Value],
        constants: Sequence[Value],
        seen: Sequence[Operand] = (),
        totals: Sequence[Value] = (),
    ) -> Formulas[Value]:
        """All the formulas. Those that go unused are dropped from the machine code.

        Only `rates_now` need the landscape's `totals`.
        """
        code, width = self.code, counts[0].width
        inputs = [code.fit(x, FLOAT, width) for x in seen or (0.0, 0.0)]
        found = self.plan.program.on(
            code, [*counts, *(totals or counts)], constants, inputs, self._functions
        )
        return self.plan.sort([code.fit(x, FLOAT, width) for x in found])

    def summed(self, found: Formulas[Value]) -> tuple[Value, Value]:
        """A patch's total rate, and whether all its rates are sound."""
        whole = total(found.rates or [self.code.constant(0.0, FLOAT)])
        sound = whole < LARGEST_RATE
        for row, rate, young in zip(self.plan.rows, found.rates, found.young, strict=True):
            if row.is_users:
                sound &= (rate >= 0.0) & ((rate == 0.0) | ((young >= 0.0) & (young < 1e15)))
        for chance in found.settling:
            sound &= (chance >= 0.0) & (chance <= 1.0)
        return whole, sound


class Lanes:
    """The runs that are being advanced. `carry` makes a field of their records a variable."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.code = batch, batch.code
        self.addresses = [self.variable(WORD) for _ in TABLES]
        self.busy = self.code.variable(0)  # a bit for each lane that has a run
        self._carried: list[tuple[Variable, Callable[[Run], Array], int, bool]] = []

    def variable(self, kind: str = FLOAT) -> Variable:
        return self.code.variable(0, kind, self.code.width)

    def carry(
        self,
        items: Callable[[Run], Array],
        length: int,
        kind: str = FLOAT,
        *,
        changes: bool = False,
    ) -> list[Variable]:
        variables = [self.variable(kind) for _ in range(length)]
        self._carried += [(variable, items, k, changes) for k, variable in enumerate(variables)]
        return variables

    def field(
        self, name: str, length: int = 1, kind: str = FLOAT, *, changes: bool = False
    ) -> list[Variable]:
        return self.carry(partial(_field, name), length, kind, changes=changes)

    def run(self, lane: Value) -> Run:
        return self.batch.run_at([address[lane] for address in self.addresses])

    def serve(
        self, advance: Callable[[Value, Variable], Value], finish: Callable[[Value], None]
    ) -> None:
        """Work through the queue, a lane taking the next run when its own has stopped.

        `advance(busy, steps)` loops until some lanes must stop, which it gives, or until it has
        counted the `steps` down. `finish(lane)` records why that one stopped.
        """
        code, batch = self.code, self.batch
        taken, steps = code.variable(0), code.variable(batch.world.tries / code.width + 1)
        with code.loop():
            for lane in code.each((~self.busy.value).as_lanes(code.width)):
                with code.when(taken.value < batch.queued):
                    self._take(lane, batch.queue[taken.value])
                    taken.value += 1
            code.leave_if(self.busy.value == 0)
            busy = self.busy.value.as_lanes(code.width)
            stopped = advance(busy, steps)
            for lane in code.each(stopped | (busy & (steps.value <= 0))):
                self._put_back(lane)
                finish(lane)
            code.leave_if(steps.value <= 0)
        batch.world.tries = steps.value * code.width  # what is left for any next step of a driver

    def _take(self, lane: Value, number: Value) -> None:
        addresses = self.batch.addresses(number)
        for variable, address in zip(self.addresses, addresses, strict=True):
            variable[lane] = address
        run = self.batch.run_at(addresses)
        for variable, items, k, _ in self._carried:
            variable[lane] = items(run)[k]
        self.busy.value |= 1 << lane

    def _put_back(self, lane: Value) -> None:
        run = self.run(lane)
        for variable, items, k, changes in self._carried:
            if changes:
                items(run)[k] = variable[lane]
        self.busy.value ^= 1 << lane


def _field(name: str, run: Run) -> Array:
    return run.record.items(name)
