"""A scenario resolved into what the engines and the mean field read."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from abm.events.colonies import PREDATOR, PREY, ColonyRates
from abm.events.table import EventTable
from abm.formulas.program import Program, Values, evaluate
from abm.randomness import Random, draw, stream_of
from abm.scenario import Scenario
from abm.scenario.terms import Value
from landscapes.inputs.arrays import Floats

T = TypeVar("T")


class Habitat:
    """The table of events, its values, the links and the start. Replicates can share one.

    The `varied` keys stay symbols of the table, so that each run can have its own values of them.
    """

    def __init__(self, scenario: Scenario, varied: Collection[str] = ()) -> None:
        self.scenario, self.varied = scenario, tuple(varied)
        self.landscape, self.community = scenario.patches, scenario.community
        self.size = self.landscape.size
        self.species, self.columns = self.community.species, self.community.columns
        self.colonies = scenario.model != "individuals"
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
        """A colony model has no events in it, only its start, seasons and noise."""
        return EventTable.of(self.scenario, self.varied)

    @cached_property
    def rates(self) -> ColonyRates:
        """Of a colony model."""
        return ColonyRates.of(self.scenario)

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
        left = self.with_values({"open": np.where(lost, 0.0, 1.0)})
        remaining = {links: links.without(patches, pairs) for links in set(self.links)}
        left.lost, left.links = lost, tuple(remaining[links] for links in self.links)
        return left

    @property
    def uniform(self) -> bool:
        """Whether every patch has the same rates."""
        if self.colonies:
            return not any(map(np.ndim, self.rates.values))
        drivers = (driver.values[0] for driver in self.scenario.series.values())
        formulas = [event.rate for event in self.table.events]
        formulas += [event.young.mean for event in self.table.events if event.young]
        formulas += [event.move.willingness for event in self.table.events if event.move]
        return not any(map(np.ndim, [*Program(formulas).constants(self.values), *drivers]))

    def is_choosy(self, species: int) -> bool:
        """Whether the species' dispersal depends on the patch at the far end of a link."""
        moves = (event.move for event in self.table.events if event.move)
        return any(move.sees for move in moves if move.species == species)

    # Who can be here.

    @cached_property
    def immigrates(self) -> tuple[bool, ...]:
        """By species, whether it can arrive in an empty landscape."""
        return self.may_follow((False,) * len(self.species))

    @cached_property
    def prey_escape(self) -> bool:
        """Whether invaded patches can found prey colonies."""
        return self.colonies and bool(np.any(self.rates.escape * self.rates.prey_colonization))

    def may_follow(self, present: tuple[bool, ...]) -> tuple[bool, ...]:
        """By species, whether it is present or can come of those that are, or of nothing."""
        if self.colonies:  # prey that escape from invaded patches live on there
            return present[PREY] or (self.prey_escape and present[PREDATOR]), present[PREDATOR]
        while (more := self.derived(_add_products, present)) != present:
            present = more
        return present

    def may_follow_each(self, present: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The same for many rows, of which few differ."""
        packed = np.ascontiguousarray(np.packbits(present, axis=1))
        _, first, case = np.unique(packed.view(f"V{packed.shape[1]}"), True, True)
        found = [self.may_follow(tuple(row)) for row in present[first].tolist()]
        return np.asarray(np.array(found)[case.ravel()])

    # The start.

    def mean_start(self, values: Values | None = None) -> Floats:
        """The mean over replicates, by patch and compartment; by run first, if `values` are."""
        *found, _ = np.broadcast_arrays(
            *evaluate(self.table.starts, values or self.values), np.empty(self.size)
        )
        amounts = np.stack(found, axis=-1)
        if not self.colonies:
            whole = np.rint(amounts)  # so that 0.1 × 30 is 3
            return np.where(abs(amounts - whole) <= 1e-12 * whole, whole, amounts)
        if np.ptp(amounts, axis=0).any():
            return amounts
        prey, predators = np.floor(amounts[0] * self.size + 0.5)
        if self.rates.exclusive:
            prey = min(prey, self.size - predators)
        return np.broadcast_to(np.array([prey, predators]) / self.size, amounts.shape)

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
        means = self.mean_start(values)
        means = np.broadcast_to(means, (runs, *means.shape[-2:]))
        if self.colonies:
            streams = (stream_of(random, run) for run in range(runs))
            return np.array([*map(self._place_colonies, means, streams)])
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

    def _place_colonies(self, chances: Floats, rng: np.random.Generator) -> Floats:
        """At random, and in exact number if `initial` is even."""
        even = not np.ptp(chances, axis=0).any()

        def lots() -> Floats:
            return (rng.permutation(self.size) + 0.5) / self.size if even else rng.random(self.size)

        first = lots()
        second = 1 - first if self.rates.exclusive else lots()
        return np.less(np.column_stack([first, second]), chances).astype(float)

    def invasion_ends(
        self, patches: NDArray[np.intp], rng: np.random.Generator, rates: ColonyRates | None = None
    ) -> Floats:
        """When the invasions present at time 0 end, had invasions been steady until then."""
        rates = rates or self.rates
        shape, mean = rates.shape, np.broadcast_to(rates.period, self.size)[patches]
        # Longer invasions are likelier to be under way, which adds 1 to the gamma shape.
        length = mean if math.isinf(shape) else mean * rng.gamma(shape + 1, 1 / shape, len(patches))
        return np.asarray(length * (1 - rng.random(len(patches))))


def draw_remainders(rng: np.random.Generator, remainders: Floats) -> Floats:
    """For each run, one animal or none in each patch, with a total within 1 of their means' sum."""
    order = rng.permuted(np.broadcast_to(np.arange(remainders.shape[1]), remainders.shape), axis=1)
    sums = np.round(np.cumsum(np.take_along_axis(remainders, order, 1), axis=1), 9)
    passed, drawn = np.floor(sums + rng.random((len(sums), 1))), np.empty(remainders.shape)
    np.put_along_axis(drawn, order, np.diff(passed, prepend=0.0), 1)
    return drawn


def _add_products(habitat: Habitat, present: tuple[bool, ...]) -> tuple[bool, ...]:
    """These species, and those that some event can add while they alone are present.

    A formula can hide its zeros, as in 1 − exp(−x), so rates are tried on a spread of states.
    """
    community, table, found = habitat.community, habitat.table, list(present)
    owners = community.species_at
    gains = {
        place: absent
        for place, event in enumerate(table.events)
        if event.kind == "other"  # the rest are done by an animal, to its own species
        if (absent := {owners[k] for k, n in event.change.items() if n > 0 and k < len(owners)})
    }
    if not gains:
        return present
    tries, rng = 200, np.random.default_rng(0)
    sizes = np.rint(
        10 ** rng.uniform(-1, rng.uniform(0, 9, (tries, 1)), (len(table.starts), tries, 1))
    )
    counts = [size * (k >= len(owners) or present[owners[k]]) for k, size in enumerate(sizes)]
    values = dict(table.values)
    for name, driver in habitat.scenario.series.items():
        ranked = np.argsort(driver.values.reshape(len(driver.times), -1).sum(axis=1))
        rows = ranked[np.linspace(0, len(ranked) - 1, tries).astype(int)]
        values[f"drivers.{name}"] = driver.values[rows].reshape(tries, -1)
    values |= {key: np.maximum(values[key], 1e-9) for key in habitat.varied if key in values}
    rates = evaluate([table.events[place].rate for place in gains], values, counts)
    for rate, added in zip(rates, gains.values(), strict=True):
        for species in added if np.any(rate > 0) else ():
            found[species] = True
    return tuple(found)
