"""A scenario's mean field as the search for equilibria needs it: constant in time, and small."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from abm.habitat import Habitat
from abm.scenario import Scenario
from analysis.meanfield.colonies import ColonyField
from analysis.meanfield.field import MeanField
from analysis.meanfield.individuals import IndividualField
from analysis.meanfield.transport import Transport
from analysis.stability.classify import jacobian
from landscapes.errors import InputError
from landscapes.landscape import Floats

Mask = NDArray[np.bool_]

MAX_PATCHES = 12_000  # that are solved one by one
MAX_COMPLETE = 1_500  # the same, where dispersers weigh up each link of the complete graph
SMALL = 12  # variables, up to which plain dense differences are the quickest


def same_everywhere(habitat: Habitat) -> bool:
    """Whether a state that is the same in every patch stays so, whatever the scenario's start."""
    if not habitat.uniform or (not habitat.colonies and np.ptp(habitat.landscape.areas)):
        return False
    ones = np.ones(habitat.size)
    return all(
        links.count == 0 or np.allclose(Transport(links).spread(ones), 1, rtol=0, atol=1e-12)
        for links in dict.fromkeys(habitat.links)
    )


class System:
    """The equations without seasons or interventions, and as one patch if all are alike.

    Equilibria depend only on the mean length of an invasion, so here it is always exponential.
    `period_shape` keeps the true law for the spectrum.
    """

    def __init__(self, scenario: Habitat | Scenario | str, *, lump: bool = True) -> None:
        self.original = habitat = Habitat.of(scenario)
        self.period_shape = float(habitat.rates.shape) if habitat.colonies else 0.0
        if self.period_shape:
            habitat = Habitat(habitat.scenario.set({"predator.period": "exponential"}))
        self.habitat = habitat
        self.lumped = lump and same_everywhere(habitat)
        self.field: MeanField = (ColonyField if habitat.colonies else IndividualField)(
            habitat, self.lumped
        )
        self.shape = self.field.initial.shape

    @property
    def most_patches(self) -> int:
        weighs_all = any(
            links.everyone is not None and self.habitat.is_choosy(species)
            for species, links in enumerate(self.habitat.links)
        )
        return MAX_COMPLETE if weighs_all else MAX_PATCHES

    def refuse_if_huge(self) -> None:
        if self.field.size > self.most_patches:
            raise InputError(
                f"the {self.field.size:,} patches differ, in their rates, areas or number of links, "
                f"and theory can solve up to {self.most_patches:,} such patches. Use fewer, or a "
                "landscape whose patches are alike, such as a ring or the complete graph."
            )

    def change(self, y: Floats) -> Floats:
        return self.field.derivative(None, y)

    def flat_change(self, x: Floats) -> Floats:
        return self.change(x.reshape(self.shape)).ravel()

    def jacobian(self, y: Floats) -> Any:
        """Dense for a small system, and otherwise sparse."""
        if y.size <= SMALL:
            return jacobian(self.flat_change, y.ravel())
        return self.field.jacobian(None, y)

    def means(self, y: Floats) -> Floats:
        """Prey and predators over the whole landscape: densities, or fractions of patches."""
        return np.asarray(self.field.totals(y) / self.field.weight.sum())

    def of_species(self, species: int) -> Mask:
        """The variables that count this species."""
        return np.asarray(self.field.readout[species] > 0)

    def room(self, y: Floats) -> Floats:
        """What is left of each bound that fractions of patches must keep; none for densities."""
        if not isinstance(self.field, ColonyField):
            return np.empty((0, y.shape[1]))
        shared = self.field.joint or self.field.rates.exclusive
        return 1 - (y.sum(axis=0, keepdims=True) if shared else y)

    @cached_property
    def start(self) -> Floats:
        """The scenario's start, with each release added once."""
        habitat, counts = self.habitat, self.habitat.expected_start.T.copy()
        for release in habitat.scenario.release:
            ids = release.patches
            where = slice(None) if ids is None else [habitat.landscape.index(i) for i in ids]
            counts[int(release.species == "predator"), where] += release.count
        if self.lumped:
            counts = counts.mean(axis=1, keepdims=True)
        if habitat.colonies:
            return self.inside(np.minimum(counts, 1.0), margin=0.0)
        return np.vstack([counts / self.field.area, self.field.initial[2:]])

    def inside(self, amounts: Floats, margin: float = 0.02) -> Floats:
        """A state with about these prey and predators, in the variables of this model."""
        amounts = np.broadcast_to(amounts, (2, self.shape[1]))
        if not isinstance(self.field, ColonyField):
            return np.vstack([amounts, self.field.initial[2:] / 2])
        prey, predator = y = np.minimum(amounts, 1 - margin)
        if self.field.joint:
            return np.array([prey * (1 - predator), predator * (1 - prey), prey * predator])
        if self.field.rates.exclusive:
            return np.asarray(y / np.maximum(y.sum(axis=0) / (1 - margin), 1))
        return np.asarray(y)

    @cached_property
    def _pools(self) -> tuple[Mask, int]:
        """Where no event but movement changes a variable, and how many totals that conserves."""
        field, inert = self.field, np.ones(self.shape, bool)
        levels = (0.3,) if self.habitat.colonies else (1e-3, 1.0, 1e6)  # past any refuge
        for level in levels:
            for flow in field.flows(None, self.inside(np.full((2, 1), level))):
                for variable, amount in enumerate(flow.change):
                    inert[variable] &= flow.rate * amount == 0
        pools = int(inert[2:].sum())
        for species, name in enumerate(("prey", "predator")):
            moves = getattr(field.rates, f"{name}_dispersal", 0.0) * np.ones(field.size) > 0
            links = self.habitat.links[species]
            if self.lumped or not inert[species].any() or not moves.any():
                pools += int(inert[species].sum())
            elif links.everyone is not None:
                stay = inert[species] & ~moves
                pools += int(inert[species].all() if moves.all() else stay.sum())
            else:
                used = moves[links.source]
                source, target = links.source[used], links.target[used]
                graph = sparse.csr_array((np.ones(len(source)), (source, target)), [field.size] * 2)
                count, group = connected_components(graph, connection="strong")
                leaks = group[source] != group[target]
                if links.survival is not None:
                    leaks |= links.survival[used] < 1
                pools += count - len({*group[~inert[species]], *group[source[leaks]]})
        return inert, pools

    @property
    def inert(self) -> Mask:
        return self._pools[0]

    @property
    def conserved(self) -> int:
        """How many totals never change: fixed predators, say, or animals that only disperse."""
        return self._pools[1]
