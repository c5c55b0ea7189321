"""Which species can still come of nothing, or of other species. The rest are proved unable to.

A species is gone for good when every event or pulse that adds it has a rate of 0 for all counts of
those that remain, in all that is left of the drivers and the losses, in any season or weather.
Interval arithmetic bounds those rates, so a rate that is above 0 only in a narrow window is found.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.events.table import EventTable
from refugia.abm.formulas.intervals import NOT_NEGATIVE, Interval, bounds
from refugia.abm.formulas.tree import ZERO, Expr, leaves
from refugia.abm.scenario.pulses import Timetable
from refugia.abm.scenario.tables import Tables, time_digits
from refugia.landscapes.inputs.arrays import Floats

Flags = NDArray[np.bool_]


def weather(scenario: Tables) -> dict[str, Interval]:
    """All that the symbols of the seasons and the noise can be."""
    seasons = {
        f"season.{which}": Interval(1 - season.amplitude, 1 + season.amplitude)
        for which, season in enumerate(scenario.season)
    }
    return seasons | {f"noise.{which}": NOT_NEGATIVE for which in range(len(scenario.noise))}


class _Way(NamedTuple):
    """How a species can be gained."""

    steps: list[Expr]  # each must be above 0, in some patch
    times: Timetable | None  # if it is by a pulse


def _gains(scenario: Tables, table: EventTable) -> dict[int, list[_Way]]:
    """By species. What its own members do to add to it is left out."""
    owners, found = scenario.community.species_at, defaultdict(list)
    timed = [(event, pulse.times) for pulse in table.pulses for event in pulse.events]
    for event, times in [*((event, None) for event in table.events), *timed]:
        if event.kind == "other":
            for species in {
                owners[k] for k, n in event.change.items() if n > 0 and k < len(owners)
            }:
                found[species].append(_Way([event.rate], times))
        elif event.founds is not None and not event.actors:
            rate, chance = event.rate, table.settling[event.founds].chance
            steps = [rate, chance] if event.kind == "colonist" else [rate * chance]
            found[event.founds].append(_Way(steps, times))
    for pulse in (pulse for pulse in table.pulses if not pulse.is_step):
        for k, amount in pulse.gains():
            if k < len(owners):
                found[owners[k]].append(_Way([amount], pulse.times))
    return dict(found)


class Inflow:
    """`symbols` may be by run and patch. Nothing that starts at `horizon` or later is awaited."""

    def __init__(
        self, scenario: Tables, table: EventTable, symbols: Mapping[str, Interval], horizon: float
    ) -> None:
        self._scenario, self._compartments = scenario, len(table.starts)
        self._owners = scenario.community.species_at
        self._horizon, self._gains = horizon, _gains(scenario, table)
        self._arounds = {k: x.formula for pulse in table.pulses for k, x in pulse.arounds.items()}
        formulas = [x for ways in self._gains.values() for way in ways for x in way.steps]
        used = {*leaves([*formulas, *self._arounds.values()], "symbol")}
        self._symbols = {name: x for name, x in symbols.items() if name in used} | weather(scenario)
        by_run = [len(x.low) for x in self._symbols.values() if np.ndim(x.low) == 2]
        self._runs = max(by_run, default=1)

        # Time is cut into periods, in each of which the drivers and the lost patches stay the same.
        self._drivers = {k: x for k, x in scenario.series.items() if f"drivers.{k}" in used}
        self._losses = [loss for loss in scenario.loss if "open" in used]
        changes = [time for driver in self._drivers.values() for time in driver.times.tolist()]
        changes += [time for loss in self._losses for time in (loss.time, loss.until or 0.0)]
        self._starts = sorted({0.0, *(time for time in changes if 0 < time <= horizon)})
        self._slack = 0.5 / 10.0 ** time_digits(scenario)  # as a run meets rounded times
        self._until: dict[tuple[bool, ...], Floats] = {}

    def arriving(self, runs: NDArray[np.intp], now: Floats) -> Flags:
        """By run and species, whether it can still arrive in an empty landscape, unaided."""
        return self._arriving((False,) * len(self._scenario.community.species), runs, now)

    def may_follow(self, present: Flags, runs: NDArray[np.intp], now: Floats) -> Flags:
        """By run and species, whether it is present or can still come of those that are."""
        while self._gains:
            packed = np.ascontiguousarray(np.packbits(present, axis=1))
            _, first, case = np.unique(packed.view(f"V{packed.shape[1]}"), True, True)
            more = present.copy()
            for which, row in enumerate(present[first].tolist()):
                alike = case.ravel() == which
                more[alike] |= self._arriving(tuple(row), runs[alike], now[alike])
            if np.array_equal(more, present):
                break
            present = more
        return present

    def _arriving(self, present: tuple[bool, ...], runs: NDArray[np.intp], now: Floats) -> Flags:
        if present not in self._until:
            self._until[present] = np.column_stack(
                [self._last_chance(species, present) for species in range(len(present))]
            )
        return self._until[present][runs % self._runs] > now[:, np.newaxis] + self._slack

    def _last_chance(self, species: int, present: tuple[bool, ...]) -> Floats:
        """By run, the end of the last period in which these species can give rise to that one."""
        until = np.full(self._runs, -math.inf)
        if present[species] or species not in self._gains:
            return until
        ends = [*self._starts[1:], math.inf]
        spans = [(0, len(ends) - 1)]  # of periods. The latest is searched first, by halves.
        while spans and (unsettled := until == -math.inf).any():
            first, last = spans.pop()
            begin, end = self._starts[first], ends[last]
            symbols = self._symbols | self._during(begin, self._starts[last])
            counts, latest = self._counts(present, symbols), np.full(self._runs, -math.inf)
            for way in self._gains[species]:
                if way.times:
                    time = way.times.last_by(min(end - 1e4 * self._slack, self._horizon))
                    is_open = unsettled & (time >= begin - self._slack)
                else:
                    time, is_open = end, unsettled & (begin < self._horizon)
                for step in bounds(way.steps, symbols, counts) if is_open.any() else ():
                    is_open &= np.atleast_2d(step.high > 0).any(axis=1)
                latest[is_open] = np.maximum(latest[is_open], time)
            if first == last:
                until = np.maximum(until, latest)
            elif (latest > -math.inf).any():
                middle = (first + last) // 2
                spans += [(first, middle), (middle + 1, last)]
        return until

    def _counts(self, present: tuple[bool, ...], symbols: Mapping[str, Interval]) -> list[Interval]:
        """All that a formula can read in a patch, while only these species are left."""
        are_left = [present[species] for species in self._owners]
        are_left += [True] * (self._compartments - len(are_left))  # food
        most = NOT_NEGATIVE.high
        # A patch's own, and then the landscape's totals.
        sizes = (
            (1.0, float(self._scenario.patches.size))
            if self._scenario.has_colonies
            else (most, most)
        )
        counts = [Interval(0.0, size * is_left) for size in sizes for is_left in are_left]
        for place in range(len(counts), max(self._arounds, default=0) + 1):
            (each,) = bounds([self._arounds.get(place, ZERO)], symbols, counts)
            counts.append(Interval(-most * np.any(each.low < 0), most * np.any(each.high > 0)))
        return counts

    def _during(self, first: float, last: float) -> dict[str, Interval]:
        """What the drivers can be, and which patches can be open, from one time to another."""
        found = {}
        for name, driver in self._drivers.items():
            rows = np.maximum(np.searchsorted(driver.times, [first, last], "right") - 1, 0)
            values = driver.values[rows[0] : rows[1] + 1]
            found[f"drivers.{name}"] = Interval(values.min(axis=0), values.max(axis=0))
        if self._losses:
            landscape = self._scenario.patches
            is_open = np.ones(landscape.size)
            for loss in self._losses:
                if loss.time <= first and last < (loss.until or math.inf):
                    is_open[[*map(landscape.index, loss.patches)]] = 0.0
            found["open"] = Interval(0.0, is_open)
        return found
