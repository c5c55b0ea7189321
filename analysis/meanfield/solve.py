"""Integrates the mean field through a scenario's pulses and losses."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import BDF, DOP853, LSODA, RK23, RK45, OdeSolver

from refugia.abm.environment import NewHabitat, PulseDue, Timeline
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.meanfield.build import mean_field
from refugia.analysis.meanfield.colonies import ColonyField
from refugia.analysis.meanfield.delay import Foundings
from refugia.analysis.meanfield.field import MeanField, PulseFault
from refugia.analysis.meanfield.long_stages import groups_with_long_stages
from refugia.analysis.meanfield.positive import PositiveSolver, Rhs
from refugia.landscapes.inputs.arrays import Floats

DENSE_UP_TO = 1000  # variables; LSODA copes with stiffness, but through a dense Jacobian
LOGS_UP_TO = 64  # variables; a trough sets a cycle's timing however deep it goes
ATOL = 1e-13  # where densities are not followed by their logarithms
STIFF_AFTER = 3000  # explicit steps, after which a sparse system goes to an implicit solver
JACOBIAN = 100  # evaluations that an exact one is as costly as
STALL = 500  # steps that together get no further than one of the next kind
EVEN_STEPS = 10_000  # in a whole run, once a formula's jump has stalled the solver
GROWTH_LIMIT = 1e9  # times the starting density
MAX_WORK = 3e8  # in evaluations × (variables + 1000): about half a minute
RESTART = 1000  # evaluations that each pulse or step of a driver adds to that
FEW_STRETCHES, FEW_STEPS = 100, 12  # past the first, a stretch is tried in so many explicit steps


@dataclass(frozen=True)
class Trajectory:
    """Expected counts over time. It stops short, with a note, if the solution cannot go on."""

    times: Floats
    totals: Floats  # by time and column
    patches: Floats | None  # by time, patch and column, if asked for
    final: Floats  # the state `y` at the last time
    columns: tuple[str, ...]  # the species, then the stages
    notes: tuple[str, ...] = ()
    complete: bool = True
    fault: PulseFault | None = None  # if that is what stopped it

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"time": self.times, **dict(zip(self.columns, self.totals.T, strict=True))}
        )


def solve(
    scenario: MeanField | Habitat | Scenario | str,
    times: ArrayLike | None = None,
    *,
    patches: bool = False,
    start: Floats | None = None,
    start_time: float = 0.0,
    rtol: float | None = None,
) -> Trajectory:
    """The mean field at `times`, by default the scenario's sample times.

    `start` is a state `y` of the given field at `start_time`, after any release at that moment.
    """
    field = (
        scenario if isinstance(scenario, MeanField) else mean_field(scenario, lump=start is None)
    )
    wanted = sample_times(field.habitat.scenario) if times is None else np.asarray(times, float)
    run = _Integration(field, start, start_time, rtol)
    totals, counts, y = [], [], run.state(start_time, run.carried)
    for y in run.sample(wanted):
        totals.append(field.totals(y))
        if patches:
            counts.append(field.counts(y))
    columns = field.habitat.columns
    return Trajectory(
        wanted[: len(totals)],
        np.reshape(totals, (-1, len(columns))),
        np.reshape(counts, (-1, field.habitat.size, len(columns))) if patches else None,
        y,
        columns,
        tuple(run.notes),
        len(totals) == len(wanted),
        run.fault,
    )


def _in_one_step(
    slope: Rhs, time: float, start: Floats, end: float, **tolerances: ArrayLike
) -> OdeSolver:
    """A solver that first tries to cross the whole stretch."""
    return DOP853(slope, time, start, end, first_step=(end - time) or None, **tolerances)


class _Integration:
    def __init__(
        self, field: MeanField, start: Floats | None, time: float, rtol: float | None
    ) -> None:
        self.field, self.time, self.origin = field, time, time
        self.carried = np.array(field.initial if start is None else start, float)
        scenario = field.habitat.scenario
        # Class D's switch chatters ever faster where two patches tie. A low-order method with a
        # modest tolerance rides over that, where a precise one would follow every swing.
        self.chatters = any(stage.table.selective for stage in field.habitat.community.stages)
        self.rtol = rtol or (1e-4 if self.chatters else 1e-10 if self.carried.size <= 20 else 1e-6)
        self.limit = GROWTH_LIMIT * max(self.carried.max(), 1.0)
        self.work, self.stiff, self.has_ended = 0.0, False, False
        self.stretches, self.are_brief = 0, True
        self.even_step, self.slides = scenario.t_end / EVEN_STEPS, False
        self._sound = np.zeros(self.carried.size)
        self.has_formulas = any(event.is_users for event in field.habitat.table.events)
        groups = groups_with_long_stages(field.habitat.community)
        self.has_long_stages = bool(groups) and self.carried.size > LOGS_UP_TO
        self.foundings = Foundings(field.delay, self.carried) if field.delay else None
        self.notes: dict[str, None] = {}
        self.fault: PulseFault | None = None
        if scenario.catastrophe or scenario.noise:
            chances = {"catastrophes": scenario.catastrophe, "noise": scenario.noise}
            left_out = [name for name, tables in chances.items() if tables]
            self.notes[f"The mean field leaves out the random {' and '.join(left_out)}."] = None
        self.timeline = Timeline(field.habitat)
        self._intervene(pulses=start is None)

    def state(self, time: float, carried: Floats) -> Floats:
        y = carried.reshape(self.carried.shape)
        if self.foundings:
            y = y.copy()
            y[self.foundings.variable] -= self.foundings.ended(time - self.origin)
        return np.maximum(y, 0.0)

    def sample(self, times: Floats) -> Iterator[Floats]:
        """The state at each of these times, until the solution ends."""
        upcoming = iter(times.tolist())
        wanted = next(upcoming, math.inf)
        while not self.has_ended:
            while wanted <= self.time:
                yield self.state(self.time, self.carried)
                wanted = next(upcoming, math.inf)
            if wanted == math.inf or self._is_at_fault():
                return
            end = min(self.timeline.next_time, float(times[-1]))
            if not (self.field.habitat.table.events or self.field.habitat.table.lifespans):
                while wanted < end:  # nothing happens between pulses
                    yield self.state(wanted, self.carried)
                    wanted = next(upcoming, math.inf)
                self.time = end
                self._intervene()
                continue
            if self.foundings:  # the method of steps: never look back into the step being taken
                step = self.time + self.foundings.shortest
                end = end if end <= step * (1 + 1e-12) else step  # and leave no sliver
            solver, steps, mark = self._solver(end), 0, self.time
            while solver.status == "running":
                before = self.time
                if not self._step(solver):
                    return
                if solver.status == "failed":
                    break
                faulty = self.has_formulas and self._has_fault(self.time, self.carried)
                if faulty:
                    self._go_back_to_fault(before, solver.dense_output())
                if self.foundings or wanted < self.time:
                    within = solver.dense_output()
                    if self.foundings:
                        shifted = lambda t, within=within: within(t + self.origin)  # noqa: E731
                        self.foundings.remember(self.time - self.origin, shifted)
                    while wanted < self.time:
                        yield self.state(wanted, within(wanted))
                        wanted = next(upcoming, math.inf)
                if faulty and self._is_at_fault():
                    return
                steps += 1
                if steps % STALL == 0:
                    if self.time < mark + self.even_step and self._starts_to_slide():
                        break
                    mark = self.time
                if isinstance(solver, RK45) and self._should_go_implicit(steps):
                    self.stiff = True
                    break
                if steps == FEW_STEPS and self._strides:
                    self.are_brief = False
                    break
            self.stretches += 1
            self.work = max(self.work - RESTART * (self.carried.size + 1000), 0.0)
            self._intervene()

    @property
    def _strides(self) -> bool:
        """LSODA starts every stretch with tiny steps, where one of high order may cross it."""
        return self.stretches >= FEW_STRETCHES and self.are_brief and not self.foundings

    def _starts_to_slide(self) -> bool:
        """A rate that jumps can hold a density at its threshold, as a harvest above a level does.

        No step is then accurate, but even ones that cross to and fro follow the right course.
        """
        if self.slides or not self.has_formulas:
            return False
        self.slides = True
        self.notes[
            f"From time {self.time:.4g} a jump in a rate holds the mean field at a threshold, so "
            f"it is followed only roughly, in steps of {self.even_step:.3g}."
        ] = None
        return True

    def _has_fault(self, time: float, carried: Floats) -> bool:
        return self.field.fault(time, self.state(time, carried), self._leeway) is not None

    @property
    def _leeway(self) -> float:
        """How far the solution may be from the true one, as a share of it."""
        return min(1000 * self.rtol, 1e-3)

    def _go_back_to_fault(self, sound: float, within: Callable[[float], Floats]) -> None:
        """To the moment in the last step at which a formula went wrong."""
        for _ in range(20):
            middle = (sound + self.time) / 2
            if self._has_fault(middle, within(middle)):
                self.time, self.carried = middle, within(middle).reshape(self.carried.shape)
            else:
                sound = middle

    def _is_at_fault(self) -> bool:
        """Whether a formula has gone wrong, which then gets its note."""
        fault = self.field.fault(self.time, self.state(self.time, self.carried), self._leeway)
        if fault:
            patch = self.field.habitat.landscape.ids[fault.patch]
            place = f" in patch '{patch}'" if self.field.size > 1 else ""
            wrong = "negative" if -math.inf < fault.value < 0 else "not finite"
            self.notes[
                f"The mean field stops at time {self.time:.4g}, where {fault.what.lower()} of "
                f"'{fault.event}' is {wrong}{place}."
            ] = None
        return fault is not None

    def _should_go_implicit(self, steps: int) -> bool:
        """A long stage is stiff, but explicit steps are the quicker until it has filled."""
        if steps != (len(self.carried) if self.has_long_stages else STIFF_AFTER):
            return False
        is_sparse = self.field.coupling is not None and self.field.size <= 20_000
        return self.carried.size <= DENSE_UP_TO or (is_sparse and not self.foundings)

    def _jacobian(self, time: float, carried: Floats) -> Floats | sparse.csr_array:
        """Differences would cost an evaluation for each step of a long stage."""
        self.work += JACOBIAN * (carried.size + 1000)
        y = np.maximum(self.state(time, carried), ATOL)  # a slope may be infinite at 0
        moving = sparse.diags_array(1.0 * (carried != 0))  # the solver holds the others
        matrix = moving @ self.field.jacobian(time, y) @ moving
        return matrix if carried.size > DENSE_UP_TO else matrix.toarray()

    def _derivative(self, time: float, carried: Floats) -> Floats:
        self.work += carried.size + 1000
        y = self.state(time, carried) if self.foundings else carried.reshape(self.carried.shape)
        change = self.field.derivative(time, y).ravel()
        if self.has_formulas:  # the solver must coast to where one fails, for it to be named
            change = self._sound = np.where(np.isfinite(change), change, self._sound)
        return change

    def _solver(self, end: float) -> OdeSolver | PositiveSolver:
        size, start = self.carried.size, np.maximum(self.carried.ravel(), 0.0)
        problem = self._derivative, self.time, start, end
        # An explicit method holds a 0 by itself.
        if self.slides:
            loose = 0.05 * max(start.max(), self.limit / GROWTH_LIMIT)
            return RK23(*problem, rtol=0.05, atol=loose, max_step=self.even_step)
        if self.chatters:
            return RK23(*problem, rtol=self.rtol, atol=1e-10)
        if (size > DENSE_UP_TO or self.has_long_stages) and not self.stiff:
            return RK45(*problem, rtol=self.rtol, atol=ATOL)
        method = _in_one_step if self._strides else LSODA
        if size <= LOGS_UP_TO and not self.field.habitat.colonies:
            return PositiveSolver(*problem, rtol=self.rtol, method=method)
        if self.has_long_stages:
            method = partial(BDF if size > DENSE_UP_TO else LSODA, jac=self._jacobian)
        elif size > DENSE_UP_TO:
            pattern = sparse.kron(np.ones((len(self.carried),) * 2), self.field.coupling)
            method = partial(BDF, jac_sparsity=pattern)
        return PositiveSolver(*problem, rtol=self.rtol, atol=ATOL, logs=False, method=method)

    def _step(self, solver: OdeSolver | PositiveSolver) -> bool:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            solver.step()  # a failure shows in its status, and becomes a note
        when = f"time {solver.t:.4g}"
        if solver.status == "failed" and self._strides:
            self.are_brief = False
            return True
        if solver.status == "failed" and self._starts_to_slide():
            return True
        if solver.status == "failed":
            self.notes[f"The mean field stops at {when}, where it gets too stiff to follow."] = None
            return False
        if self.work > MAX_WORK:
            self.notes[f"The mean field stops at {when}, as going on would take too long."] = None
            return False
        if not np.all(solver.y < self.limit):
            self.notes[f"The mean field grows without bound, so it stops at {when}."] = None
            return False
        self.time, self.carried = solver.t, solver.y.reshape(self.carried.shape)
        if isinstance(self.field, ColonyField) and self.field.habitat.table.seekers:
            room = self.field.least_room(self.state(self.time, self.carried))
            if room < self.field.last_room:
                self.notes["Empty patches run out, so colonists that seek one find none."] = None
        return True

    def _end(self, note: str) -> None:
        self.notes[note], self.has_ended = None, True

    def _intervene(self, pulses: bool = True) -> None:
        while self.timeline.next_time <= self.time:
            intervention = self.timeline.pop()
            if isinstance(intervention, PulseDue) and pulses:
                y = self.state(self.time, self.carried)
                try:
                    after = self.field.pulsed(self.time, y, intervention.which)
                except PulseFault as error:
                    self.fault = error
                    self._end(f"The mean field stops at time {self.time:.4g}: {error}")
                    return
                self.carried = after + (self.carried - y)
                if self.has_long_stages and (after[y == 0] > 0).any():
                    self.stiff = False  # another stage has to fill
                if not self.field.habitat.table.pulses[intervention.which].actors:
                    self.limit = max(self.limit, GROWTH_LIMIT * (after - y).max())
                elif not np.all(after < self.limit):
                    self._end(
                        f"The mean field grows without bound, so it stops at time {self.time:.4g}."
                    )
                    return
            elif isinstance(intervention, NewHabitat):
                self.field = self.field.under(intervention.habitat)
                animals = self.field.readout.sum(axis=0) > 0
                if self.foundings:
                    self.foundings.cancel(intervention.habitat.lost, self.carried)
                    animals[self.foundings.variable] = False
                if pulses:
                    self.carried = self.carried * ~np.outer(animals, ~self.field.open)
