"""The compiled engine's Python side: it lays out a batch's memory, and calls the kernels on it.

`exact.py`, `colonies.py`, `picks.py` and `leaping.py` say how time advances, and `pulses.py` what
happens at set times.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.compiled import (
    bounds,
    colonies,
    drivers,
    exact,
    leaping,
    lone_run,
    patch_trees,
    picks,
)
from refugia.abm.compiled.batch import Batch
from refugia.abm.compiled.blueprint import (
    BRANCHES,
    EVERY_PATCH,
    FIELDS,
    LEAP_KEYS,
    NO_PATCH,
    ROUTES,
    SEASON_KEYS,
    TABLES,
    WORLD,
    Blueprint,
)
from refugia.abm.compiled.machine.code import Code
from refugia.abm.compiled.machine.jit import Kernel, has_wide_vectors
from refugia.abm.compiled.own_functions import machine_code, raise_any_failure
from refugia.abm.compiled.pulses import FAULT, WEIGHTS, PulsePlan, write_pulse
from refugia.abm.compiled.streams import event_streams
from refugia.abm.environment import Indices
from refugia.abm.events.faults import Fault
from refugia.abm.formulas.own_functions import OwnFunction
from refugia.abm.formulas.program import Program, Values
from refugia.abm.habitat import Habitat
from refugia.abm.routes import routes, weights
from refugia.abm.runs import EVERY, LIFESPAN_STREAM, TURNOVER, Runs, Stop
from refugia.abm.scenario.schedule import MAX_POPULATION
from refugia.abm.scenario.tables import time_digits
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import option, refused

CACHE_LINE = 64  # bytes
LANES = 16  # more than a vector holds, so that one part is worked on while another waits
LEAPING_LANES_IF_NARROW = 4  # with narrow vectors, more are no quicker, and far slower to compile
BATCH_COUNTS = 500_000  # runs × patches × compartments, to keep a batch's memory small
MOST_IN_BATCH = 4096
FEWEST_IN_LANES = 4  # fewer runs are quicker one by one
MOST_PATCHES_IN_LANES = 4096  # beyond this the lanes crowd each other out of the cache
MOST_PATCHES_WITH_EDGES = 256  # a lone run works all of them out whenever it is taken up
MOST_COLONY_PATCHES_IN_LANES = 2048  # beyond this a run that draws ahead is as quick


@lru_cache(maxsize=64)
def kernel(
    write: Callable[[Batch], None], plan: Blueprint, record: np.dtype[np.void], width: int
) -> Kernel:
    code = Code(width)
    write(Batch(code, plan, record))
    return Kernel(code)


@lru_cache(maxsize=256)
def pulse_kernel(plan: PulsePlan, record: np.dtype[np.void]) -> Kernel:
    code = Code(1)
    write_pulse(code, plan, record)
    return Kernel(code)


@lru_cache(maxsize=16)
def steps_kernel(record: np.dtype[np.void]) -> Kernel:
    code = Code(1)
    drivers.write_steps(code, record)
    return Kernel(code)


class _Call(NamedTuple):
    """A kernel, the record that it is called with, and the arrays that the record points to."""

    kernel: Kernel
    world: NDArray[np.void]
    arrays: object


class LaneRuns(Runs):
    ENGINE = "compiled"
    SLICE = 2_000_000
    POPULATION_LIMIT = 10_000_000
    EVENT_LIMIT = 2_000_000_000
    FIELDS = FIELDS
    TAKES_STEPS = True

    @classmethod
    def batch_size(cls, habitat: Habitat) -> int:
        if habitat.size > MOST_PATCHES_IN_LANES:
            return 1
        fit = BATCH_COUNTS // (habitat.size * len(habitat.community.compartments))
        return min(max(fit // LANES, 1) * LANES, MOST_IN_BATCH)

    def compartments(
        self, runs: Indices | slice = EVERY, patches: Indices | slice = EVERY
    ) -> Floats:
        if isinstance(runs, slice) or isinstance(patches, slice):
            return np.array(self._counts[runs, patches])
        return self._counts[runs[:, np.newaxis], patches]

    def _turnover(self) -> NDArray[np.void]:
        return self._turnover_records

    def _populate(self, counts: Floats) -> None:
        runs, size, compartments = counts.shape
        self._patches = _aligned((runs, size, compartments + 1), float)
        self._counts = self._patches[..., :compartments]
        self._counts[:] = counts
        self._turnover_records = np.zeros(
            (runs, size * self.tracks_turnover, len(self.habitat.species)), TURNOVER
        )
        self._plan = plan = self.habitat.derived(Blueprint.of)
        self._kernels: dict[tuple[object, int], Kernel] = {}
        # Tries for which the batch's last few stay in lanes, which often spares compiling a kernel.
        self._lingering = 0 if runs < FEWEST_IN_LANES else self.SLICE // 2
        levels = plan.levels
        nodes = [-(-size // BRANCHES**above) for above in range(levels, 0, -1)]
        self._world = np.zeros((), WORLD)
        self._world["size"] = size
        self._world["levels"][1 : levels + 1] = np.cumsum(nodes) * BRANCHES
        self._scratch, self._edges = np.empty(0), np.empty(0)
        self._draws_ahead = plan.is_colonies and size > MOST_COLONY_PATCHES_IN_LANES
        block = picks.BLOCK.itemsize // 4 if self._draws_ahead else 0
        self._trees = _aligned((runs, sum(nodes) * BRANCHES + block), np.int32)
        self._queue, self._faults = np.zeros(runs, np.int64), np.zeros(runs, FAULT)
        self._world["faults"] = self._faults.ctypes.data
        self._world["queue"], self._address = self._queue.ctypes.data, self._world.ctypes.data
        self.record["stream"] = event_streams(self.seed, self.replicates)
        self._patch_trees = np.zeros((runs, len(plan.lifespans) + len(plan.seekers), 2 * size))
        if plan.lifespans:
            streams = event_streams(self.seed, self.replicates, LIFESPAN_STREAM)
            self.record["lifespan_stream"] = streams
            for place, ends in enumerate(self._first_ends(counts)):
                patch_trees.plant_ends(self._patch_trees[:, place], ends)

    def _ends(self, runs: Indices, lifespan: int) -> Floats:
        return self._patch_trees[runs, lifespan, self.habitat.size :]

    def _set_counts(self, runs: Indices, patches: Indices, counts: Floats) -> None:
        record, places = self.record, (runs[:, np.newaxis], patches)
        before, after = self._counts[places] @ self._by_species, counts @ self._by_species
        self._counts[places] = counts
        record["totals"][runs] += (after - before).sum(axis=1).astype(np.int64)
        record["lowest"][runs] = np.minimum(record["lowest"][runs], record["totals"][runs])
        if self.tracks_turnover:
            self._note_turnover(runs, patches, before)
        if len(patches):
            alone = (record["stale"][runs] == NO_PATCH) & (len(patches) == 1)
            self._redraw(runs, np.where(alone, patches[0], EVERY_PATCH))
            if self.habitat.table.lifespans:  # now, or a colony in its place would take its end
                self._renew(runs)

    def _note_turnover(self, runs: Indices, patches: Indices, before: Floats) -> None:
        """These patches held so many of each species `before`."""
        places = runs[:, np.newaxis], patches
        gained = 1 * (self._counts[places] @ self._by_species > 0) - (before > 0)
        self._turnover_records["time"][places] -= gained * self.time[runs, None, None]
        self._turnover_records["gains"][places] += gained > 0
        self._turnover_records["losses"][places] += gained < 0

    def _pulse(self, runs: Indices, which: int) -> dict[int, Fault]:
        if which not in self._pulses:
            self._pulses[which] = self._lay_out_pulse(which)
        call = self._pulses[which]
        before = self._counts[runs] @ self._by_species if self.tracks_turnover else None
        self._queue[: len(runs)], call.world["queued"] = runs, len(runs)
        call.kernel.run(call.world.ctypes.data)
        faults, checks = {}, self.habitat.table.pulses[which].checks
        for place in np.flatnonzero(self._faults["check"][: len(runs)] >= 0).tolist():
            number, patch, value = self._faults[place].tolist()
            check = checks[number]
            faults[int(runs[place])] = Fault(check.what, check.name, patch, value, check.remedy)
        if before is not None:
            self._note_turnover(runs, np.arange(self.habitat.size), before)
        self._redraw(runs, EVERY_PATCH)
        if self.habitat.table.lifespans:
            self._renew(runs)
        return faults

    def _lay_out_pulse(self, which: int) -> _Call:
        habitat, world = self.habitat, self._world.copy()
        plan = self._whole_habitat.derived(PulsePlan.of, which)
        by_patch, arrays = self._point_to_tables(world, plan.program, self.values())
        arounds = habitat.table.pulses[which].arounds.values()
        links = [weights(habitat.links[x.species], x.arrivals) for x in arounds]
        addresses = np.array(
            [(*(x.ctypes.data for x in each), len(each.everyone)) for each in links], WEIGHTS
        )
        if len(self._scratch) < plan.scratch * habitat.size:
            self._scratch = np.empty(plan.scratch * habitat.size)
        world["pulse"], world["weights"] = which, addresses.ctypes.data
        world["scratch"] = self._scratch.ctypes.data
        made = pulse_kernel(replace(plan, by_patch=by_patch), self.record.dtype)
        return _Call(made, world, (arrays, links, addresses, self._scratch))

    def _refresh(self, runs: Indices) -> None:
        self._forget_layout()
        self._redraw(runs, EVERY_PATCH)

    def _forget_layout(self) -> None:
        self._is_laid_out = False
        self._pulses: dict[int, _Call] = {}

    def _redraw(self, runs: Indices | slice, stale: Indices | int) -> None:
        record = self.record
        record["since"][runs], record["wait"][runs] = self.time[runs], 0.0
        record["stale"][runs], record["hopeful"][runs] = stale, 0

    def _inherit(self, parents: Indices) -> None:
        streams = {name: self.record[name].copy() for name in ("stream", "lifespan_stream")}
        records = self.record.view(np.uint8)
        copies = np.flatnonzero(parents != self._everyone)
        # Records go as bytes, since NumPy copies them field by field.
        for table in (
            records.reshape(len(self), -1),
            self._patches,
            self._trees,
            self._patch_trees,
        ):
            table[copies] = table[parents[copies]]
        if self.tracks_turnover:
            self._turnover_records[:] = self._turnover_records[parents]
        for name, own in streams.items():
            self.record[name] = own
        self._redraw(EVERY, self.record["stale"])

    def _lay_out(self, steps: Values | None = None) -> tuple[Floats, Floats]:
        """Work out the constants, and tell the kernels where everything is.

        Gives the tables of constants. They are for now, or else for these `steps` of the drivers.
        """
        habitat, world, values = self.habitat, self._world, {**self.values(), **(steps or {})}
        plan, scenario = self._whole_habitat.derived(Blueprint.of), habitat.scenario
        leaps = scenario.limits.tolerance, scenario.sample_every, 10.0 ** time_digits(scenario)
        values |= zip(LEAP_KEYS, leaps, strict=True)
        for place, season in enumerate(scenario.season):
            values |= {f"season.{place}.{key}": getattr(season, key) for key in SEASON_KEYS}
        values |= {f"shape.{each.species}": each.shape for each in habitat.table.lifespans}
        by_patch, constants = self._point_to_tables(world, plan.program, values)
        if plan.program is not self._plan.program or by_patch != self._plan.by_patch:
            self._plan = replace(plan, by_patch=by_patch, turnover=self.tracks_turnover)
            self._kernels = {}
        world["functions"] = self._whole_habitat.derived(_functions)[0].ctypes.data
        self._in_use, self._is_laid_out = constants, True
        return constants

    def _point_to_tables(
        self, world: NDArray[np.void], program: Program, values: Values
    ) -> tuple[tuple[bool, ...], tuple[Floats, Floats]]:
        """Gives which of the program's constants differ by patch, and their tables to keep."""
        constants = [np.array(x, copy=None, ndmin=3) for x in program.constants(values)]
        by_patch = tuple(constant.shape[-1] > 1 for constant in constants)
        shared = _side_by_side([x for x, own in zip(constants, by_patch, strict=True) if not own])
        varying = _side_by_side([x for x, own in zip(constants, by_patch, strict=True) if own])
        tables: tuple[NDArray[np.generic], ...] = (
            self.record,
            self._patches,
            self._trees,
            shared[0],
            varying[0],
            self._turnover_records,
            self._patch_trees,
        )
        for name, table in zip(TABLES, tables, strict=True):
            world[name] = table.ctypes.data, _stride(table)
        world["routes"] = self._whole_habitat.derived(_routes, self.habitat.links).ctypes.data
        return by_patch, (shared, varying)

    def _fire(self, runs: Indices, tries: int) -> None:
        if not (self.habitat.table.events or self.habitat.table.lifespans):
            self.record["time"][runs] = self.record["until"][runs]  # nothing happens between pulses
            self.record["stop"][runs] = Stop.REACHED
            return
        if not self._is_laid_out:
            self._lay_out()
        self.record["stop"][runs] = Stop.PAUSED
        is_slow = bool(self._plan.program.functions)
        self._world["tries"] = tries // (1 + len(self._plan.rows) // 16 + 9 * is_slow)
        going = runs
        while self._has_bounds and len(stale := going[self.record["stale"][going] != NO_PATCH]):
            self._call(self._kernel(bounds.renew, 1), stale)
            going = going[self.record["stop"][going] == Stop.PAUSED]
        self._call(self._stepper(runs), going)

    def _take_steps(self, runs: Indices, times: Floats) -> int:
        if not (self.habitat.table.events or self.habitat.table.lifespans):
            self.record["time"][runs] = times[-1]
            return len(times) - 1
        tables = self._lay_out(self._timeline.drivers_at(times[:-1]))
        renew = self._kernel(bounds.renew, 1).address if self._has_bounds else 0
        kernels = renew, self._stepper(runs).address
        steps = np.array(
            (times.ctypes.data, len(times) - 1, 0, *kernels, *map(_stride, tables)), drivers.STEPS
        )
        self._world["steps"] = steps.ctypes.data
        self._call(steps_kernel(self.record.dtype), runs)
        self._forget_layout()
        return int(steps["taken"])

    @property
    def _has_bounds(self) -> bool:
        return self.IS_EXACT and self._plan.levels > 0

    def _width(self, runs: Indices) -> int:
        """A Python function is called for one run at a time."""
        is_alone = len(runs) < FEWEST_IN_LANES and self._lingering <= 0
        return 1 if self._plan.program.functions or is_alone else LANES

    def _stepper(self, runs: Indices) -> Kernel:
        """The kernel that suits these runs."""
        plan, size, width = self._plan, self.habitat.size, self._width(runs)
        if not plan.levels:
            return self._kernel(exact.OnePatch.write, width)
        if self._draws_ahead:
            return self._kernel(picks.PickingAhead.write, 1)
        if plan.is_colonies:
            return self._kernel(colonies.Colonies.write, width)
        if width == 1 and size <= MOST_PATCHES_WITH_EDGES:
            if len(self._edges) < (room := size * lone_run.edges_in_a_patch(plan)):
                self._edges = _aligned((room,), float)
                self._world["edges"] = self._edges.ctypes.data
            return self._kernel(lone_run.LoneRun.write, 1)
        return self._kernel(exact.ManyPatches.write, 1 if size > MOST_PATCHES_IN_LANES else width)

    def _renew(self, runs: Indices) -> None:
        """Bring the trees up to date. The bounds stay stale, so that a bad rate is still found."""
        if not self._is_laid_out:
            self._lay_out()
        stale = self.record["stale"][runs]
        self._call(self._kernel(bounds.renew, 1), runs)
        self.record["stale"][runs] = np.where(
            self.record["stale"][runs] == NO_PATCH, stale, EVERY_PATCH
        )

    def _kernel(self, write: Callable[[Batch], None], width: int) -> Kernel:
        if (write, width) not in self._kernels:  # a blueprint is slow to look up
            self._kernels[write, width] = kernel(write, self._plan, self.record.dtype, width)
        return self._kernels[write, width]

    def _call(self, made: Kernel, runs: Indices) -> None:
        self._queue[: len(runs)], self._world["queued"] = runs, len(runs)
        allowed = int(self._world["tries"])
        made.run(self._address)
        if len(runs) < FEWEST_IN_LANES:
            self._lingering -= max(allowed - int(self._world["tries"]), 0)
        if self._plan.program.functions:
            raise_any_failure()


class LeapingRuns(LaneRuns):
    ENGINE = "leaping"
    IS_EXACT = False
    SLICE = 100_000
    POPULATION_LIMIT = MOST_ANIMALS = MAX_POPULATION
    EVENT_LIMIT = 10**18

    @classmethod
    def check(cls, habitat: Habitat) -> None:
        super().check(habitat)
        if curved := habitat.table.measures.with_curved_peaks():
            raise refused(
                f"measures.{curved[0]}",
                "within a leap, highest() and lowest() can be found only "
                f"of a total, or of a weighted sum of totals. Use {option('engine', 'compiled')}.",
            )

    def _populate(self, counts: Floats) -> None:
        super()._populate(counts)
        if self.record["peaks"].size:
            streams = event_streams(self.seed, self.replicates, LIFESPAN_STREAM)
            self.record["lifespan_stream"] = streams

    def _stepper(self, runs: Indices) -> Kernel:
        most = LANES if has_wide_vectors() else LEAPING_LANES_IF_NARROW
        return self._kernel(leaping.Leaping.write, min(self._width(runs), most))

    def _inherit(self, parents: Indices) -> None:
        super()._inherit(parents)
        self._patches[..., -1] = 0.0  # so that each draws its own waits


def _aligned(shape: tuple[int, ...], kind: type) -> NDArray[Any]:
    """Zeros that begin a cache line."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    room = np.zeros(size + CACHE_LINE, np.uint8)
    first = -room.ctypes.data % CACHE_LINE
    return room[first : first + size].view(kind).reshape(shape)


def _side_by_side(constants: list[Floats]) -> Floats:
    """By step, run, patch and constant, with one row where all agree."""
    if not constants:
        return np.empty((1, 1, 0))
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(*constants), axis=-1))


def _stride(table: NDArray[np.generic]) -> int:
    return table.strides[0] if len(table) > 1 else 0


def _functions(habitat: Habitat) -> tuple[NDArray[np.int64], object]:
    used = habitat.derived(Blueprint.of).program.functions
    made = {own: machine_code(own) for own in set(used) if isinstance(own, OwnFunction)}
    return np.array([made[own][0] for own in used if isinstance(own, OwnFunction)], np.int64), made


def _routes(_: Habitat, links: tuple[Links, ...]) -> NDArray[np.void]:
    rows = [
        (*(array.ctypes.data * bool(len(array)) for array in ways), len(ways.everyone) - 1)
        for ways in map(routes, links)
    ]
    return np.array(rows, ROUTES)
