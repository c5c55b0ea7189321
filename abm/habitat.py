"""A scenario resolved into what the engines and the mean field read."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from refugia.abm.events.inflow import Flags, Inflow
from refugia.abm.events.table import EventTable
from refugia.abm.formulas.intervals import Interval
from refugia.abm.formulas.program import Program, Values, evaluate
from refugia.abm.randomness import Random, draw, stream_of
from refugia.abm.routes import summed_around
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.colony_starts import Stretches, stretches
from refugia.abm.scenario.terms import Value
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

T = TypeVar("T")

MAX_COUNTS = 50_000_000  # in one array, which is then 400 MB; a run holds a few copies


class Habitat:
    """The table of events, its values, the links and the start. Replicates can share one.

    The `varied` keys stay symbols of the table, so that each run can have its own values of them.
    They may be mapped to the ranges of those values. Arrivals that would begin after `horizon`, by
    default `t_end`, are not waited for.
    """

    def __init__(
        self,
        scenario: Scenario,
        varied: Collection[str] | Mapping[str, Interval] = (),
        horizon: float | None = None,
    ) -> None:
        self.scenario, self.varied = scenario, tuple(varied)
        self.ranges = dict(varied) if isinstance(varied, Mapping) else {}
        self.horizon = horizon or scenario.t_end
        self.landscape, self.community = scenario.patches, scenario.community
        self.size = self.landscape.size
        self.species, self.columns = self.community.species, self.community.columns
        self.colonies = scenario.has_colonies
        movers = map(self.landscape.mover, self.species)
        self.links = tuple(self.landscape.by_species[name] for name in movers)  # by species
        self.lost = np.zeros(self.size, bool)
        self.values = self.table.values
        self._derived: dict[Hashable, object] = {}

    @classmethod
    def of(cls, scenario: Habitat | Scenario | str) -> Habitat:
        return scenario if isinstance(scenario, Habitat) else cls(Scenario.load(scenario))

    @cached_property
    def table(self) -> EventTable:
        return EventTable.of(self.scenario, self.varied)

    def __getstate__(self) -> dict[str, object]:
        """Without what is quick to make again, and may hold one process's own addresses."""
        return {key: v for key, v in vars(self).items() if key != "table"} | {"_derived": {}}

    def derived(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """`make(self, *arguments)`, computed once: where an engine keeps its own tables."""
        key = (make, *arguments)
        if key not in self._derived:
            self._derived[key] = make(self, *arguments)
        return cast(T, self._derived[key])

    def with_values(self, changes: Mapping[str, Value]) -> Habitat:
        """This habitat with other values for some of the table's symbols."""
        changed = copy.copy(self)  # by way of `__getstate__`, so with nothing derived
        changed.table, changed.values = self.table, self.values | dict(changes)
        return changed

    def without(self, patches: frozenset[int], pairs: frozenset[tuple[int, int]]) -> Habitat:
        """This habitat while some patches and links are lost."""
        lost = np.isin(np.arange(self.size), list(patches))
        landscape = self.landscape
        changes: dict[str, Value] = {"open": np.where(lost, 0.0, 1.0)}
        extents = np.ones(self.size) if self.colonies else landscape.areas
        changes["extent"] = float(extents[~lost].sum()) or 1.0  # of what `overall` takes in
        movers = dict(zip(self.links, map(landscape.mover, self.species), strict=True))
        remaining = {}
        for links, mover in movers.items():
            # With absolute weights, a link gains nothing from the loss of another.
            fatal = self.colonies and mover in landscape.absolute
            remaining[links] = links.without(patches, pairs, fatal=fatal)
        for mover in landscape.absolute:
            if (key := f"leaving.{mover}") in self.values:
                changes[key] = landscape.leaving_by(mover, remaining[landscape.by_species[mover]])
        left = self.with_values(changes)
        left.lost, left.links = lost, tuple(remaining[links] for links in self.links)
        return left

    @property
    def uniform(self) -> bool:
        """Whether every patch has the same rates and pulses."""
        return self.uniform_with(range(len(self.table.pulses)))

    def uniform_with(self, pulses: Iterable[int]) -> bool:
        """The same, counting only these of the table's pulses."""
        drivers = (driver.values[0] for driver in self.scenario.series.values())
        formulas = [event.rate for event in self.table.events]
        formulas += [event.young.mean for event in self.table.events if event.young]
        formulas += [event.move.willingness for event in self.table.events if event.move]
        formulas += [landing.chance for landing in self.table.settling]
        formulas += [lifespan.end.rate for lifespan in self.table.lifespans]
        for pulse in map(self.table.pulses.__getitem__, pulses):
            formulas += [*pulse.formulas, *(around.formula for around in pulse.arounds.values())]
            for _, species, arrivals in pulse.arounds.values():
                reach = summed_around(self.links[species], arrivals, np.ones(self.size))
                if np.ptp(reach) > 1e-12 * reach.max():
                    return False
        return not any(map(np.ndim, [*Program(formulas).constants(self.values), *drivers]))

    def is_choosy(self, species: int) -> bool:
        """Whether the species' dispersal depends on the patch at the far end of a link."""
        moves = (event.move for event in self.table.events if event.move)
        return any(move.sees for move in moves if move.species == species)

    # Who can be here.

    def inflow(self, own: Mapping[str, Interval], *, pulses: bool = True) -> Inflow:
        """With these values for some keys, which may be by run."""
        symbols = {key: Interval.point(value) for key, value in self.values.items()}
        table = self.table if pulses else replace(self.table, pulses=self.table.steps)
        return Inflow(self.scenario, table, symbols | dict(own), self.horizon)

    @property
    def immigrates(self) -> tuple[bool, ...]:
        """By species, whether it can arrive in an empty landscape."""
        return self.may_follow((False,) * len(self.species))

    @cached_property
    def may_appear(self) -> tuple[bool, ...]:
        """By species, whether it can ever be there: from the start, by a pulse or of others."""
        present, before_all = np.array([self.may_start]), np.array([-1.0])
        return tuple(
            self.inflow(self.ranges).may_follow(present, np.arange(1), before_all)[0].tolist()
        )

    def may_follow(self, present: tuple[bool, ...], since: float = 0.0) -> tuple[bool, ...]:
        """By species, whether it is present or can come of those that are, or of nothing.

        That is from time `since` on, at any values in the `ranges`, and with no release or pulse.
        """
        return tuple(self.may_follow_each(np.array([present]), since)[0].tolist())

    def may_follow_each(self, present: Flags, since: float = 0.0) -> Flags:
        """The same for many rows."""
        rows = np.arange(len(present))
        inflow = self.derived(_inflow_in_any_run)
        return inflow.may_follow(present, rows, np.full(len(rows), since))

    # The start.

    def mean_start(self, values: Values | None = None) -> Floats:
        """The mean over replicates, by patch and compartment; by run first, if `values` are."""
        if self.colonies:
            return self.colony_start(values).chances
        amounts = self._asked_start(values)
        whole = np.rint(amounts)  # so that 0.1 × 30 is 3
        return np.where(abs(amounts - whole) <= 1e-12 * whole, whole, amounts)

    def colony_start(self, values: Values | None = None) -> Stretches:
        return stretches(self.community, self._asked_start(values))

    def _asked_start(self, values: Values | None) -> Floats:
        if self.size * (steps := len(self.community.compartments)) > MAX_COUNTS:
            raise InputError(
                f"{self.size:,} patches × {steps:,} species and steps of stages is over the limit "
                f"of {MAX_COUNTS:,} counts. Use fewer patches, or lower 'shape'."
            )
        amounts = evaluate(self.table.starts, values or self.values)
        return np.stack(np.broadcast_arrays(*amounts, np.empty(self.size))[:-1], axis=-1)

    @cached_property
    def expected_start(self) -> Floats:
        """The same by patch and species."""
        return self.mean_start() @ self.community.readout[: len(self.species)].T

    @cached_property
    def may_start(self) -> list[bool]:
        """For each species, whether it is there at time 0 in any replicate."""
        return [bool(column.any()) for column in self.expected_start.T]

    def rounded_away(self) -> list[str]:
        """The species whose start is above 0, but rounds to no colonies."""
        amounts = [np.any(amount) for amount in evaluate(self.table.starts, self.values)]
        asked = self.community.readout @ amounts
        return [name for s, name in enumerate(self.species) if asked[s] and not self.may_start[s]]

    def start(self, runs: int, values: Values, random: Random) -> Floats:
        """Starting numbers by run, patch and compartment."""
        if self.colonies:
            law = self.colony_start(values)
            return np.array([law.draw(stream_of(random, run), run) for run in range(runs)])
        means = self.mean_start(values)
        means = np.broadcast_to(means, (runs, *means.shape[-2:]))
        counts = np.floor(means)
        steps = ((stage, k) for stage in self.community.stages for k in stage.compartments)
        for stage, k in steps:
            if not (mean := means[..., k]).any():
                continue
            whole = counts[..., k]
            if stage.table.start == "poisson":
                whole[:] = draw(random, np.arange(runs), np.random.Generator.poisson, mean)
            elif len(some := np.flatnonzero((mean > whole).any(axis=1))):
                whole[some] += draw(random, some, draw_remainders, (mean - whole)[some])
        return counts


def _inflow_in_any_run(habitat: Habitat) -> Inflow:
    return habitat.inflow(habitat.ranges, pulses=False)


def draw_remainders(rng: np.random.Generator, remainders: Floats) -> Floats:
    """For each run, one animal or none in each patch, with a total within 1 of their means' sum."""
    order = rng.permuted(np.broadcast_to(np.arange(remainders.shape[1]), remainders.shape), axis=1)
    sums = np.round(np.cumsum(np.take_along_axis(remainders, order, 1), axis=1), 9)
    passed, drawn = np.floor(sums + rng.random((len(sums), 1))), np.empty(remainders.shape)
    np.put_along_axis(drawn, order, np.diff(passed, prepend=0.0), 1)
    return drawn
