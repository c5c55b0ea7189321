"""Pairs of patches that animals may move between, and how a species' rule turns them into links."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.graph.movement import Movement
from refugia.landscapes.graph.space import SLACK, Space, check_links
from refugia.landscapes.inputs.arrays import Floats, Indices
from refugia.landscapes.inputs.errors import InputError, setting
from refugia.landscapes.inputs.schema import LARGEST

HIGHEST = {"distance": np.inf, "weight": LARGEST, "survival": 1.0}  # none is below 0


@dataclass(frozen=True, eq=False)
class Routes:
    """Parallel arrays with an entry for each pair, which may be a patch and itself."""

    source: Indices
    target: Indices
    values: Mapping[str, Floats] = field(default_factory=dict)  # those of HIGHEST that were given
    directed: bool = False
    every_pair: bool = False  # a matrix of distances, which says nothing of who moves where

    def take(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        values = {name: own[kept] for name, own in self.values.items()}
        return replace(self, source=self.source[kept], target=self.target[kept], values=values)

    def between_patches(self) -> Self:
        return self.take(self.source != self.target)

    def distinct(self, describe: Callable[[int], str]) -> Self:
        """These routes less repeats, which must agree."""
        ends = self.source.astype(np.int64), self.target.astype(np.int64)
        low, high = ends if self.directed else (np.minimum(*ends), np.maximum(*ends))
        _, firsts, pair = np.unique(low << 32 | high, return_index=True, return_inverse=True)
        loops, first = low == high, firsts[pair]
        for name, values in self.values.items():
            differs = ~loops & ~np.isclose(values, values[first], rtol=1e-6, atol=0)
            if differs.any():
                row = int(differs.argmax())
                reverse = self.source[row] != self.source[first[row]]
                remedy = f"If direction matters, use {setting('directed', True)}."
                raise InputError(
                    f"{describe(row)}: this link is given twice, with {name} "
                    f"{values[first[row]]:g} and {values[row]:g}. "
                    + (remedy if reverse else "Keep one.")
                )
        return self.take(first == np.arange(len(first)))


def connect(size: int, routes: Routes | None, space: Space | None, movement: Movement) -> Links:
    """A species' links: the given routes, or else pairs near in space, as its rule weights them."""
    if routes is None:
        assert space is not None
        reach, count = movement.cut_off, movement.neighbours
        routes = Routes(*(space.neighbours(count, reach) if count else space.within(reach)))
    elif movement.selects:
        routes = _select(size, _measured(routes, space), movement)

    check_links(len(routes.source) * (1 if routes.directed else 2), "Set a max_distance.")
    weight, survival = routes.values.get("weight", 1.0), routes.values.get("survival", 1.0)
    if movement.kernel is not None or movement.transit_mortality:
        distance = _measured(routes, space).values["distance"]
        weight = weight * movement.weight_at(distance)
        survival = survival * movement.survival_over(distance)
    risk = survival if np.any(survival < 1) else None
    return Links.between(
        size, routes.source, routes.target, weight, risk, both_ways=not routes.directed
    )


def _measured(routes: Routes, space: Space | None) -> Routes:
    if "distance" in routes.values:
        return routes
    if space is None:
        raise InputError(
            "max_distance, neighbours, kernel and transit_mortality need distances, and this "
            "landscape has none. Give the patches coordinates, name the links' column with "
            f"{setting('distance', 'length')}, or in kind 'graph' give each link a fifth entry."
        )
    distance = space.distance(routes.source, routes.target)
    return replace(routes, values={**routes.values, "distance": distance})


def _select(size: int, routes: Routes, movement: Movement) -> Routes:
    usable = routes.values["distance"] <= movement.cut_off * SLACK
    routes = routes.take(usable & (routes.values.get("weight", 1) > 0))
    if movement.neighbours is None:
        return routes
    distance = routes.values["distance"]
    ends = [routes.source] if routes.directed else [routes.source, routes.target]
    patch, length = np.concatenate(ends), np.tile(distance, len(ends))
    degree = np.bincount(patch, minlength=size)
    last = np.cumsum(degree) - degree + np.minimum(degree, min(movement.neighbours, size)) - 1
    ranked = length[np.lexsort((length, patch))]
    return routes.take(np.any([distance <= ranked[last[end]] * SLACK for end in ends], axis=0))
