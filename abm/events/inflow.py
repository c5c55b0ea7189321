"""Which species can still come of nothing, or of other species. The rest are proved unable to.

A species is gone for good when every event that adds it has a rate of 0 for all counts of the
species that remain, in all that is left of the drivers and the losses, in any season or weather.
Interval arithmetic bounds those rates, so a rate that is above 0 only in a narrow window is found.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from abm.events.table import EventTable
from abm.formulas.intervals import NOT_NEGATIVE, Interval, bounds
from abm.formulas.tree import Expr, leaves
from abm.scenario.tables import Tables, time_digits
from landscapes.inputs.arrays import Floats

Flags = NDArray[np.bool_]


def weather(scenario: Tables) -> dict[str, Interval]:
    """All that the symbols of the seasons and the noise can be."""
    seasons = {
        f"season.{which}": Interval(1 - season.amplitude, 1 + season.amplitude)
        for which, season in enumerate(scenario.season)
    }
    return seasons | {f"noise.{which}": NOT_NEGATIVE for which in range(len(scenario.noise))}


class Inflow:
    """`symbols` may be by run and patch. Nothing that starts at `horizon` or later is awaited."""

    def __init__(
        self, scenario: Tables, table: EventTable, symbols: Mapping[str, Interval], horizon: float
    ) -> None:
        self._scenario, self._compartments = scenario, len(table.starts)
        self._owners = owners = scenario.community.species_at
        # By species, each way to gain it: the formulas that must all be above 0, in some patch.
        self._gains: dict[int, list[list[Expr]]] = {}
        for event in table.events:
            if event.kind == "other":  # other animals add only to their own species
                added = {owners[k] for k, n in event.change.items() if n > 0 and k < len(owners)}
                for species in added:
                    self._gains.setdefault(species, []).append([event.rate])
            elif event.founds is not None and not event.actors:
                steps = [event.rate, table.settling[event.founds].chance]
                way = steps if event.kind == "colonist" else [steps[0] * steps[1]]
                self._gains.setdefault(event.founds, []).append(way)
        used = {*leaves((x for ways in self._gains.values() for w in ways for x in w), "symbol")}
        self._symbols = {name: x for name, x in symbols.items() if name in used} | weather(scenario)
        by_run = [len(x.low) for x in self._symbols.values() if np.ndim(x.low) == 2]
        self._runs = max(by_run, default=1)

        # Time is cut into periods, in each of which the drivers and the lost patches stay the same.
        self._drivers = {k: x for k, x in scenario.series.items() if f"drivers.{k}" in used}
        self._losses = [loss for loss in scenario.loss if "open" in used]
        changes = [time for driver in self._drivers.values() for time in driver.times.tolist()]
        changes += [time for loss in self._losses for time in (loss.time, loss.until or 0.0)]
        self._starts = sorted({0.0, *(time for time in changes if 0 < time < horizon)})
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
        counts = self._counts(present)
        ends = [*self._starts[1:], math.inf]
        spans = [(0, len(ends) - 1)]  # of periods. The latest is searched first, by halves.
        while spans and (unsettled := until == -math.inf).any():
            first, last = spans.pop()
            symbols = self._symbols | self._during(self._starts[first], self._starts[last])
            possible = np.zeros(self._runs, bool)
            for way in self._gains[species]:
                is_open = unsettled.copy()
                for step in bounds(way, symbols, counts):
                    is_open &= np.atleast_2d(step.high > 0).any(axis=1)
                possible |= is_open
            if first == last:
                until[possible] = ends[last]
            elif possible.any():
                middle = (first + last) // 2
                spans += [(first, middle), (middle + 1, last)]
        return until

    def _counts(self, present: tuple[bool, ...]) -> list[Interval]:
        """All that a formula can read in a patch, while only these species are left."""
        if self._scenario.community.colonies:  # a patch's own, and then the landscape's totals
            sizes = (1.0, float(self._scenario.patches.size))
            return [Interval(0.0, most * is_left) for most in sizes for is_left in present]
        counts = [NOT_NEGATIVE if present[s] else Interval.point(0.0) for s in self._owners]
        return counts + [NOT_NEGATIVE] * (self._compartments - len(counts))  # food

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
