"""Links as the kernels read them, and new weights for them as a dispersal kernel's keys move."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from refugia.abm.compiled.histories import REWEIGHING, reweigh
from refugia.abm.habitat import Habitat
from refugia.abm.routes import weights
from refugia.analysis.ranges import Range
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.graph.movement import Movement
from refugia.landscapes.graph.space import Space
from refugia.landscapes.inputs.arrays import Floats

Arrays = Sequence[NDArray[np.generic]]  # in the order of `abm.compiled.histories.LINKS`
KNOTS = 2048  # evenly spaced in the root of distance, which gives a weight to about 6 digits
AGREEMENT = 1e-3


def fixed(links: Links, arrivals: bool) -> Arrays:
    start, target, weight, _ = weights(links.written_out(), arrivals)
    return start, start[1:], target, weight, np.ones(links.size)


def is_of_a_kernel(key: str) -> bool:
    return key.startswith("landscape.") and key.endswith((".scale", ".shape"))


def rule_of(habitat: Habitat, species: int) -> Movement:
    return habitat.scenario.landscape.movements()[habitat.landscape.mover(habitat.species[species])]


class KernelLinks:
    """A species' links at the widest kernel that the ranges allow, with the weights of any other.

    Building a landscape for each value would take hundreds of times as long.
    """

    def __init__(self, habitat: Habitat, species: int, ranges: Sequence[Range]) -> None:
        self.mover = mover = habitat.landscape.mover(habitat.species[species])
        ends = {x.key: x.high if x.key.endswith("scale") else x.low for x in ranges}
        widest = habitat.scenario.set(ends)
        self.rule, rule = rule_of(habitat, species), widest.landscape.movements()[mover]
        names = {key: key.rpartition(".")[2] for key in ends}
        self.keys = {key: x for key, x in names.items() if getattr(rule, x) == ends[key]}
        landscape = widest.patches
        links = landscape.by_species[mover].written_out()
        source, space = links.source, Space(landscape.positions, landscape.geographic)
        distance = space.distance(source, links.target)
        self.longest = float(distance.max(initial=0.0)) or 1.0
        order = np.argsort(source + distance / (2 * self.longest), kind="stable")
        self.start, self.target = links.start.astype(np.int32), links.target[order]
        self.knot = KNOTS * np.sqrt(distance[order] / self.longest)
        self.distances = self.longest * (np.arange(KNOTS + 2) / KNOTS) ** 2
        self.end, self.weight = self.start[1:].copy(), np.empty(len(order))
        self.strength, self.shares = np.zeros((2, links.size))
        self.table, self.ones = np.empty(KNOTS + 2), np.ones(links.size)
        self._world = np.zeros(1, REWEIGHING)
        for name in ("start", "end", "knot", "table", "weight", "strength"):
            self._world[name] = getattr(self, name).ctypes.data
        self._world["size"] = links.size
        self._taken: dict[str, float] | None = None

    def take(self, values: Mapping[str, float]) -> int:
        """Gives how many links were weighed."""
        own = {name: values[key] for key, name in self.keys.items() if key in values}
        if own == self._taken:
            return 0
        rule, self._taken = self.rule.model_copy(update=own), own
        self.table[:] = rule.weight_at(self.distances)
        self._world["reach"] = KNOTS * np.sqrt(rule.cut_off / self.longest) * (1 + 1e-12)
        reweigh().run(self._world.ctypes.data)
        self.shares[:] = 1 / np.where(self.strength > 0, self.strength, np.inf)
        return int((self.end - self.start[:-1]).sum())

    def arrays(self, arrivals: bool) -> Arrays:
        return (
            self.start,
            self.end,
            self.target,
            self.weight,
            self.shares if arrivals else self.ones,
        )

    @property
    def values(self) -> dict[str, Floats]:
        return {f"sending.{self.mover}": self.strength} if self.rule.is_absolute else {}

    def agrees_with(self, habitat: Habitat) -> bool:
        """Not if the weights rest on more than the distance between positions.

        Nor if a loss changes them. That of a patch leaves absolute weights as they are.
        """
        self.take({})
        links, is_absolute = habitat.landscape.by_species[self.mover], self.rule.is_absolute
        return (
            all(is_absolute and not loss.links for loss in habitat.scenario.loss)
            and links.survival is None
            and "columns.neighbours" not in habitat.values
            and (is_absolute or self.mover not in habitat.landscape.sending)
            and np.allclose(self.strength, links.strength, rtol=AGREEMENT, atol=1e-30)
        )
