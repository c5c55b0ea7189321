"""A scenario's mean field as the search for equilibria needs it: constant in time, and small."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from refugia.abm.events.event import Event
from refugia.abm.events.faults import Fault
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.in_use import named_species
from refugia.analysis.meanfield.averages import changing_drivers, conditions
from refugia.analysis.meanfield.colonies import ColonyField
from refugia.analysis.meanfield.field import MeanField, PulseFault
from refugia.analysis.meanfield.individuals import IndividualField
from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.meanfield.transport import Transport
from refugia.analysis.stability.classify import Matrix
from refugia.analysis.stability.dynamics import Dynamics, Period, Present
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused

MANY_NEIGHBOURS = 40
MANY_VARIABLES = 50  # in a patch
SIDE_BY_SIDE = 30_000  # variables of all the states in one call, which then fits the cache
MOST_LINKS = 200_000  # times compartments; up to it, the exact Jacobian beats differences
MOST_EQUATIONS = 36_000
MOST_CONDITIONS = 200_000  # distinct values of the drivers, times unlike patches
FULL = 1e-4  # colonists that seek room have run out of it


def same_everywhere(habitat: Habitat, pulses: Sequence[int] = ()) -> bool:
    """Whether a state that is the same in every patch stays so, whatever the scenario's start."""
    if not habitat.uniform_with(pulses) or (
        not habitat.colonies and np.ptp(habitat.landscape.areas)
    ):
        return False
    ones = np.ones(habitat.size)
    return all(
        links.count == 0 or np.allclose(Transport(links).spread(ones), 1, rtol=0, atol=1e-12)
        for links in dict.fromkeys(habitat.links)
    )


def system_of(
    scenario: Habitat | Scenario | str, *, lump: bool | None = None, averaged: bool = True
) -> System:
    """The equations with each rate at its mean over time, and as one patch if all are alike.

    If not `averaged`, the field is also fit to be followed through time.
    """
    habitat = Habitat.of(scenario)
    lumped = same_everywhere(habitat) if lump is None else lump
    return (
        _Colonies(habitat, lumped, averaged) if habitat.colonies else _Individuals(habitat, lumped)
    )


class System(Dynamics):
    """What the models have in common."""

    def __init__(self, field: MeanField) -> None:
        self.field = field
        self.habitat, self.lumped = field.habitat, field.lumped
        species = named_species(self.habitat.scenario)
        readout = field.readout[: len(species)]
        super().__init__(species, field.variables, readout, self._start(), field.weight)

    def _start(self) -> Floats:
        """With each release made once, and each pulse that acts only once, in the order of time.

        Lumped patches start at their mean.
        """
        habitat, pulses = self.habitat, self.habitat.table.pulses
        once = [
            which
            for which, pulse in enumerate(pulses)
            if not (pulse.actors or pulse.is_step)
            or (not pulse.times.every and pulse.times.number_by(habitat.scenario.t_end) == 1)
        ]
        field = self.field.patch_by_patch() if once or not habitat.colonies else self.field
        y = field.initial
        for which in sorted(once, key=lambda which: min(pulses[which].times.firsts)):
            with suppress(PulseFault):  # it was not meant for this state
                y = field.pulsed(0.0, y, which)
        return y.mean(axis=1, keepdims=True) if self.lumped else y

    @cached_property
    def whole(self) -> System:
        """The same, patch by patch."""
        return system_of(self.habitat, lump=False) if self.lumped else self

    @cached_property
    def crowded(self) -> bool:  # type: ignore[override]
        if self.field.size <= MANY_NEIGHBOURS:
            return False
        pattern = self.field.coupling
        return pattern is None or bool(np.diff(pattern.indptr).max() > MANY_NEIGHBOURS)

    @property
    def weighs_every_link(self) -> bool:
        """Whether dispersers compare their patch with each other one of the complete graph."""
        return any(
            links.everyone is not None and self.habitat.is_choosy(species)
            for species, links in enumerate(self.habitat.links)
        )

    @property
    def most_patches(self) -> int:
        """How many can be solved one by one."""
        most = 200 if self.weighs_every_link else 1_500 if self.period else 12_000
        return min(most, MOST_EQUATIONS // self.shape[0])

    def refuse_if_huge(self) -> None:
        if self.field.size > self.most_patches:
            raise InputError(
                f"the {self.field.size:,} patches differ, in rates, areas or number of links, "
                f"and theory can solve this model on up to {self.most_patches:,} such patches. Use "
                "fewer, or patches that are alike, such as a ring or the complete graph."
            )
        over = self.habitat.derived(conditions)
        if over and len(over.shares) * self.field.size > MOST_CONDITIONS:
            raise refused(
                "drivers",
                f"{len(over.shares):,} distinct values in {self.field.size:,} unlike "
                f"patches are over theory's limit of {MOST_CONDITIONS:,} in all. Lower t_end.",
            )

    def change(self, y: Floats) -> Floats:
        return self.field.derivative(None, y)

    def could_last(self, present: Present) -> bool:
        return self.may_follow(present) == present

    def may_follow(self, present: Present) -> Present:
        unnamed = (False,) * (len(self.habitat.species) - len(present))
        return self.habitat.may_follow(present + unnamed)[: len(present)]

    def fault(self, y: Floats, within: float) -> Fault | None:
        return self.field.fault(None, y, within)

    @cached_property
    def empty(self) -> Mask:
        """The predator, in a scenario that speaks only of prey."""
        return np.asarray(
            self.field.readout[len(self.species) : len(self.habitat.species)].any(axis=0)
        )

    @cached_property
    def inert(self) -> Mask:
        inert = np.ones(self.shape, bool)
        for level in (0.3,) if self.fractions else (1e-3, 1.0, 1e6):  # past any refuge
            for flow in self.field.flows(None, self.inside(np.full((len(self.species), 1), level))):
                for variable, amount in enumerate(flow.change):
                    if isinstance(amount, np.ndarray) or amount:
                        inert[variable] &= flow.rate * amount == 0
        inert[self.empty] = False
        return inert

    @cached_property
    def conserved(self) -> int:
        return int(self.inert.sum())


class _Colonies(System):
    """Where a colony is never cut short, equilibria depend only on the mean of its lifespan.

    The equations then take that as exponential, and `period` keeps the true law for the spectrum.
    """

    fractions = True
    field: ColonyField

    def __init__(self, habitat: Habitat, lumped: bool, averaged: bool) -> None:
        if not averaged:
            super().__init__(ColonyField(habitat, lumped))
            return
        _refuse_two_drivers(habitat)
        field, lifespans = ColonyField(habitat, lumped, memoryless=True), habitat.table.lifespans
        variable = field.sole_variable(lifespans[0].species) if len(lifespans) == 1 else None
        if variable is not None:
            (ending,) = evaluate([lifespans[0].end.each], habitat.values)
            self.period = Period(variable, lifespans[0].shape, np.asarray(ending, float))
        elif lifespans:
            field = ColonyField(habitat, lumped)
        super().__init__(field)

    def inside(self, amounts: Floats) -> Floats:
        """The species are taken as independent, among the states that a patch can be in."""
        shares = np.zeros((len(self.habitat.species), self.field.size))
        shares[: len(self.species)] = np.minimum(amounts, 0.98)
        parts = []
        for group in self.field.groups:
            weights = ((shares / (1 - shares)) ** group.states.held[..., np.newaxis]).prod(axis=1)
            parts.append(group.in_steady_stages(weights / weights.sum(axis=0)))
        return np.vstack(parts)

    def jacobian(self, y: Floats) -> Matrix:
        return super().jacobian(y) if y.size <= 12 else self.field.jacobian(None, y)

    def room(self, y: Floats) -> Floats:
        return np.array([group.chances(y)[0] for group in self.field.groups])

    def allows(self, y: Floats) -> bool:
        return self.field.least_room(y) >= FULL


def _refuse_two_drivers(habitat: Habitat) -> None:
    """The mean of a rate times a chance of settling is not the product of their means."""
    changing = {f"drivers.{name}" for name in changing_drivers(habitat)}
    seasons = {f"season.{which}" for which in range(len(habitat.scenario.season))}
    for event in habitat.table.events:
        if event.founds is None:
            continue
        landing = habitat.table.settling[event.founds]
        in_chance, in_rate = ({*leaves([x], "symbol")} for x in (landing.chance, event.rate))
        if in_chance & changing and in_rate & (changing | seasons):
            raise InputError(
                f"{landing.name}: changes in time, and so does the rate of {event.name}. Theory "
                "can average only one of them."
            )


class _Individuals(System):
    def __init__(self, habitat: Habitat, lumped: bool) -> None:
        super().__init__(IndividualField(habitat, lumped))
        self.batched = lumped
        self.switches = not lumped and any(s.table.selective for s in habitat.community.stages)
        self._food = habitat.community.food

    def change(self, y: Floats) -> Floats:
        # Food never exceeds its fresh amount, so the slopes there are those from below.
        if self._food is None or not (over := y[self._food] > self.start[self._food]).any():
            return super().change(y)
        fresh, mirrored = y.copy(), y.copy()
        fresh[self._food] = np.where(over, self.start[self._food], y[self._food])
        mirrored[self._food] = np.maximum(2 * fresh[self._food] - y[self._food], 0.0)
        return 2 * super().change(fresh) - super().change(mirrored)

    def changes(self, states: Floats) -> Floats:
        if not self.batched:
            return super().changes(states)
        most = max(SIDE_BY_SIDE // len(states), 64)
        firsts = range(0, states.shape[1], most)
        return np.hstack([self.change(states[:, first : first + most]) for first in firsts])

    def jacobian(self, y: Floats) -> Matrix:
        return (self.field.dense_jacobian if y.size <= 150 else self.field.jacobian)(None, y)

    def inside(self, amounts: Floats) -> Floats:
        """Each stage gets a like share, or among hundreds of steps hardly any would be adults."""
        shares = np.ones((self.shape[0], 1))
        for stage in self.habitat.community.stages:
            shares[stage.compartments] = 1 / len(stage.compartments)
        own = self.readout * shares.T
        spread = (own / own.sum(axis=1, keepdims=True)).T @ amounts
        return np.where(own.sum(axis=0)[:, np.newaxis] > 0, spread, self.start / 2)

    def linearized(self, y: Floats) -> Callable[[Floats], Floats]:
        if self.field.size**2 * len(y) > MOST_LINKS:
            return super().linearized(y)
        matrix = self.jacobian(y)
        return lambda direction: (matrix @ direction.ravel()).reshape(y.shape)

    @cached_property
    def well_mixed(self) -> Dynamics | None:  # type: ignore[override]
        """Moves change no total, if all who set out arrive.

        With very many variables, a patch with the mean values is near enough for a guess.
        """
        habitat = self.habitat
        is_alike = habitat.uniform_with(()) and not np.ptp(habitat.landscape.areas)
        if is_alike and all(links.survival is None for links in habitat.links):
            return _Individuals(habitat, lumped=True)
        if self.shape[0] > MANY_VARIABLES:
            means = {name: float(np.mean(x)) for name, x in habitat.values.items() if np.ndim(x)}
            return _Individuals(habitat.with_values(means), lumped=True)
        return None

    def could_last(self, present: Present) -> bool:
        """Nor can a species that dies, if nothing that these species can do adds to it."""
        here, gaining, dying = self.free(present), set(), set()
        owners = self.habitat.community.species_at
        for event in self.habitat.table.events:
            if here[[*event.actors, *(k for k, added in event.change.items() if added < 0)]].all():
                gaining |= {owners[k] for k in _gains(event) if k < len(owners)}
                dying |= {owners[k] for k in event.actors if event.kind == "death"}
        mortal = {s for s in dying - gaining if not self.inert[self.of_species(s)].any()}
        return not mortal and super().could_last(present)

    @cached_property
    def conserved(self) -> int:
        pools = self.inert.sum(axis=1)
        for event in () if self.lumped else self.habitat.table.events:
            if event.move and pools[variable := event.actors[0]]:
                plenty = [1e6 * self.field.area] * self.shape[0], [self.field.area] * self.shape[0]
                rates = [evaluate([event.rate], self.habitat.values, n)[0] for n in plenty]
                moves = np.any(np.broadcast_to(rates, (2, self.shape[1])) > 0, axis=0)
                links = self.habitat.links[event.move.species]
                pools[variable] = _closed_pools(links, moves, self.inert[variable])
        return int(pools.sum())


def _gains(event: Event) -> list[int]:
    """The compartments that it adds to, other than by growing up."""
    added = [k for k, n in event.change.items() if n > 0 and event.kind != "maturation"]
    return added + ([event.young.compartment] if event.young else [])


def _closed_pools(links: Links, moves: Mask, inert: Mask) -> int:
    """How many groups of patches keep their total, where animals only move among them."""
    if links.everyone is not None:
        return int(inert.all() if moves.all() else (inert & ~moves).sum())
    used = moves[links.source]
    source, target = links.source[used], links.target[used]
    graph = sparse.csr_array((np.ones(len(source)), (source, target)), [links.size] * 2)
    count, group = connected_components(graph, connection="strong")
    leaks = group[source] != group[target]
    if links.survival is not None:
        leaks |= links.survival[used] < 1
    return int(count) - len({*group[~inert], *group[source[leaks]]})
