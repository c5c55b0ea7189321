"""The mean field of a repeating world, as a map from the start of one period to that of the next.

A cycle that repeats with the world is a fixed point of that map, and so an equilibrium of
`PeriodMap.change`. A period starts just after the pulses at its first moment, as a sample does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from refugia.abm.events.faults import Fault
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield.field import MeanField, PulseFault
from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability.dynamics import Present
from refugia.analysis.stability.repeats import Repeats
from refugia.analysis.stability.search import search
from refugia.analysis.stability.system import System, same_everywhere, system_of
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

TOLERANCE = 1e-10
FEWEST_STEPS, MOST_STEPS = 200, 1500  # between two stops, before an orbit is given up as stiff
LARGEST = 1e100  # a density beyond it is not followed
MOST_WORK = 600_000  # in calls of small equations: about half a minute
FEWEST_PERIODS = 40  # that a search takes
CALL = 1000  # variables that double the cost of a call
PULSE = 3  # calls that cost as much as one pulse
CHEAP, DEAR = 50, 2000  # work for one period
WRITTEN_OUT_UP_TO = 12  # variables of unlike patches, for Newton's steps


class TooCostly(InputError):
    def __init__(self) -> None:
        super().__init__("the equations are too many or too stiff to follow from period to period")


class Stalled(TooCostly):
    """One orbit has used up its steps, as that from a wild guess may."""


@dataclass
class Budget:
    """Work is counted and not timed, so that every machine gives the same answer."""

    spent: float = 0.0

    def spend(self, calls: float, variables: int) -> None:
        self.spent += calls * (1 + variables / CALL)
        if self.spent > MOST_WORK:
            raise TooCostly


class Leg(NamedTuple):
    """The events act from `start` to `end`, and then the pulses."""

    start: float
    end: float
    field: MeanField
    pulses: list[Callable[[Floats], Floats]]


class Cycle(NamedTuple):
    """One period. The time of a pulse comes twice, for before and after it."""

    times: Floats
    amounts: Floats  # over the landscape, by time and column
    present: Mask  # by species, whether it is ever there, if only between two pulses

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @property
    def means(self) -> Floats:
        return np.asarray(np.trapezoid(self.amounts, self.times, axis=0) / self.period)

    def ranges(self, columns: Iterable[str]) -> dict[str, dict[str, float]]:
        return {
            name: {"low": float(own.min()), "mean": float(mean), "high": float(own.max())}
            for name, own, mean in zip(columns, self.amounts.T, self.means, strict=False)
        }


def dynamics_of(habitat: Habitat, repeats: Repeats) -> System:
    if repeats.period is None:
        return system_of(habitat)
    return PeriodMap(habitat, repeats, same_everywhere(habitat, repeats.pulses), Budget())


class PeriodMap(System):
    def __init__(self, habitat: Habitat, repeats: Repeats, lumped: bool, budget: Budget) -> None:
        assert repeats.period
        self.repeats, self.length, self.budget = repeats, repeats.period, budget
        self.between = system_of(habitat, lump=lumped, averaged=False)  # between the pulses
        self.fractions = self.between.fractions
        self.flows = bool(habitat.table.events or habitat.table.lifespans)
        self.most_steps = MOST_STEPS
        self.pulse_fault: PulseFault | None = None  # the first that any state has met
        super().__init__(self.between.field)

    @cached_property
    def legs(self) -> list[Leg]:
        stops, made, fields = self.repeats.stops(self.habitat), dict[bytes, MeanField](), []
        for stop in stops:
            key = b"".join(values.tobytes() for values in stop.drivers.values())
            if key and key not in made:
                made[key] = self.field.under(self.habitat.with_values(stop.drivers))
            fields.append(made.get(key, self.field))
        # At one moment a driver takes its step first, so a pulse meets the next leg's values.
        starts, ahead = [0.0, *(stop.time for stop in stops)], fields[1:] + fields[:1]
        return [
            Leg(start, end, field, [partial(self._pulsed, then, end, k) for k in pulses])
            for start, (end, _, pulses), field, then in zip(
                starts, stops, fields, ahead, strict=False
            )
        ]

    def clock(self, time: float) -> float | None:
        """Seasons and drivers are at their means unless all that changes is followed."""
        return None if self.repeats.others else time

    def _pulsed(self, field: MeanField, time: float, which: int, y: Floats) -> Floats:
        self.budget.spend(PULSE, y.size)
        try:
            return field.pulsed(self.clock(time), y, which)
        except PulseFault as fault:
            self.pulse_fault = self.pulse_fault or fault
            return np.full_like(y, np.nan)

    def derivative(self, leg: Leg, time: float, y: Floats) -> Floats:
        self.budget.spend(1, y.size)
        return leg.field.derivative(self.clock(time), y)

    # Through a period. States side by side take the same steps, so their differences are smooth.

    def advance(self, states: Floats) -> Floats:
        """States, along the first axis, one period later. NaN if they cannot be followed."""
        try:
            return self._advance(states)
        except Stalled:
            return states * np.nan

    def _advance(self, states: Floats) -> Floats:
        if (food := self.habitat.community.food) is not None:
            states = states.copy()
            states[:, food] = np.minimum(states[:, food], self.start[food])
        with np.errstate(all="ignore"):
            for leg in self.legs:
                states = self._flow(leg, leg.start, leg.end, states)
                for pulse in leg.pulses:
                    states = np.array([*map(pulse, states)])
        return states

    def _flow(self, leg: Leg, start: float, end: float, states: Floats) -> Floats:
        def slopes(time: float, these: Floats) -> Floats:
            if self.between.batched:
                return self.derivative(leg, time, these[..., 0].T).T
            return np.array([self.derivative(leg, time, y) for y in these])

        if not self.flows:
            return states
        return np.maximum(
            integrate(slopes, start, end, states, self.sizes, most_steps=self.most_steps), 0.0
        )

    def sizes(self, states: Floats) -> Floats:
        """For each variable, the most that its species has. So a trough is followed closely."""
        most = np.abs(states).max(axis=-1)
        return np.asarray((most[..., np.newaxis] * self._kin).max(axis=-2)[..., np.newaxis])

    @cached_property
    def _kin(self) -> Mask:
        """Whether two variables count the same species."""
        same = (self.readout.T[:, np.newaxis] == self.readout.T).all(axis=-1)
        return np.asarray(same)

    def cycle(self, y: Floats, points: int = 200) -> Cycle:
        times, states, passed = [0.0], [y], []
        for leg in self.legs:
            pieces = math.ceil(points * (leg.end - leg.start) / self.length) if self.flows else 1
            for time in np.linspace(leg.start, leg.end, pieces + 1)[1:].tolist():
                states.append(self._flow(leg, times[-1], time, states[-1][np.newaxis])[0])
                times.append(time)
            if leg.pulses:
                times.append(leg.end)
                states.append(states[-1])
            for pulse in leg.pulses:
                states[-1] = pulse(states[-1])
                passed.append(states[-1])
        totals = np.array([*map(self.field.totals, states)])
        present = (self.means(np.array(states + passed)) > 0).any(axis=0)
        return Cycle(np.array(times), totals / self.weight.sum(), np.asarray(present))

    def orbit(self, y: Floats) -> Iterator[Floats]:
        """The state at the start of each period, for as long as it can be followed."""
        while np.isfinite(y).all():
            yield y
            y = self.advance(y[np.newaxis])[0]

    @cached_property
    def cost(self) -> float:
        """The work of one period."""
        before = self.budget.spent
        self._advance(self.inside(self.typical)[np.newaxis] * np.ones(self.shape))
        cost = max(self.budget.spent - before, 1.0)
        if cost > MOST_WORK / FEWEST_PERIODS:
            raise TooCostly
        # A guess that takes a dozen times the steps of this orbit is not worth following.
        self.most_steps = int(np.clip(cost, FEWEST_STEPS, MOST_STEPS))
        return cost

    # As equations whose equilibria are the cycles.

    def change(self, y: Floats) -> Floats:
        return self.changes(y.reshape(-1, 1)).reshape(y.shape)

    def changes(self, states: Floats) -> Floats:
        """The gain in a period, put as a rate. Newton's method would crawl along an exponential."""
        before = states.T.reshape(-1, *self.shape)
        after = self.advance(before)
        with np.errstate(all="ignore"):
            old, new = (x.sum(axis=-1) @ self._kin for x in (before, after))
            ratio = np.where((old > 0) & (new > 0), new / old, 1.0)
            damping = np.where(ratio == 1, 1.0, np.log(ratio) / (ratio - 1))
            rates = (after - before) * damping[..., np.newaxis] / self.length
        return np.asarray(rates.reshape(len(before), -1).T)

    def jacobian(self, y: Floats) -> Floats:
        """Good enough for a step. The multipliers come from `floquet`."""
        x, live = y.ravel(), np.repeat(self.free(self.present(y)), y.shape[1])
        steps = 1e-7 * np.where(x > 0, x, x.max() or 1.0)
        nudged = x[:, np.newaxis] + np.diag(steps)[:, live]
        found, matrix = self.changes(np.column_stack([x, nudged])), np.zeros((x.size, x.size))
        matrix[:, live] = (found[:, 1:] - found[:, :1]) / steps[live]
        return matrix

    @cached_property
    def crowded(self) -> bool:  # type: ignore[override]
        return self.shape[1] > 1 and self.start.size > WRITTEN_OUT_UP_TO

    @cached_property
    def costliness(self) -> int:  # type: ignore[override]
        """Newton's method goes to and fro across a threshold until its steps run out."""
        if self.cost > DEAR or (self.repeats.has_thresholds and self.crowded):
            return 2
        return int(self.cost > CHEAP or self.start.size > 1)

    def guesses(self, present: Present) -> Iterator[Floats]:
        """Where these species get to by themselves, and the equilibria of the mean rates."""
        y = self.inside(self.typical) * np.ones(self.shape) * self.free(present)[:, np.newaxis]
        periods = int(np.clip(20 * CHEAP / self.cost, 3, 30))
        yield [*islice(self.orbit(np.where(self.inert, self.start, y)), periods)][-1]
        if self.flows and self.costliness < 2:
            yield from islice(search(self.between, present, quick=True), 3)

    def early_path(self) -> Floats:
        periods = int(np.clip(100 * CHEAP / self.cost, 4, 200))
        return np.array([*islice(self.orbit(self.start), periods)])

    @cached_property
    def empty(self) -> Mask:
        """Also a stage that the last pulses of a period leave empty, whatever they find."""
        empty = np.ones(self.shape[0], bool)
        if not self.legs[-1].pulses:
            return self.between.empty
        for level in (1e-3, 0.3) if self.fractions else (1e-3, 1.0, 1e3):
            y = self.inside(level * np.ones_like(self.typical)) * np.ones(self.shape)
            with np.errstate(all="ignore"):
                for pulse in self.legs[-1].pulses:
                    y = pulse(y)
            empty &= ~y.any(axis=1)
        return np.asarray(empty | self.between.empty)

    @cached_property
    def inert(self) -> Mask:
        inert = self.between.inert.copy()
        for which in self.repeats.pulses:
            pulse = self.habitat.table.pulses[which]
            changed = [*pulse.change, *pulse.young, *(pulse.actors if pulse.removes else ())]
            inert[self.field.readout[changed].any(axis=0) if self.fractions else changed] = False
        return inert

    def could_last(self, present: Present) -> bool:
        """Nor can a set without a species that every period brings in."""
        if not super().could_last(present):
            return False
        if all(present) or self.repeats.has_thresholds:
            return True
        y = self.inside(self.typical) * np.ones(self.shape) * self.free(present)[:, np.newaxis]
        return not (self.advance(y[np.newaxis])[0][~self.free(present)] > 0).any()

    def inside(self, amounts: Floats) -> Floats:
        return self.between.inside(amounts)

    def room(self, y: Floats) -> Floats:
        return self.between.room(y)

    def allows(self, y: Floats) -> bool:
        return self.between.allows(y)

    def fault(self, y: Floats, within: float) -> Fault | None:
        return self.legs[0].field.fault(self.clock(0.0), y, within)

    @cached_property
    def whole(self) -> PeriodMap:
        return PeriodMap(self.habitat, self.repeats, False, self.budget) if self.lumped else self


def integrate(
    slopes: Callable[[float, Floats], Floats],
    start: float,
    end: float,
    states: Floats,
    sizes: Callable[[Floats], Floats],
    tolerance: float = TOLERANCE,
    most_steps: int = MOST_STEPS,
) -> Floats:
    """With errors relative to the `sizes` as they then are. An explicit method holds a 0."""
    shape = states.shape
    if not np.isfinite(states).all():
        return states * np.nan

    def rhs(time: float, flat: Floats) -> Floats:
        return slopes(time, flat.reshape(shape)).ravel()

    solver = DOP853(rhs, start, states.ravel(), end, rtol=tolerance, first_step=end - start)
    for _ in range(most_steps):
        floor = 0.1 * tolerance * sizes(solver.y.reshape(shape)) + 1e-290
        solver.atol = np.broadcast_to(floor, shape).ravel()
        solver.step()
        if solver.status != "running" or solver.y.max() > LARGEST:
            return np.reshape(solver.y, shape) if solver.status == "finished" else states * np.nan
    raise Stalled
