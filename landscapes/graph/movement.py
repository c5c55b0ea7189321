"""How distance links patches: the keys that each species may set, and the dispersal kernels."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from pydantic import field_validator

from refugia.landscapes.graph.spec_values import LinksOrFile, optional
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import suggest
from refugia.landscapes.inputs.schema import Count, NonNegative, Positive, Table

TAIL = 0.01  # the share of a kernel, over the plane, that lies past its default cut-off
DEFAULT_SHAPE = 2.0
FAINTEST = 1e-300  # a weight of 0 would remove a link that was asked for


class Kernel(NamedTuple):
    """Both functions measure distance in units of the kernel's scale."""

    weight: Callable[[Floats, float], Floats]  # of distance and shape
    reach: Callable[[float], float]  # of shape: the distance past which TAIL lies


KERNELS = {
    # (1 + r) exp(-r) = TAIL has no elementary solution.
    "exponential": Kernel(lambda r, _: np.exp(-r), lambda _: 6.638352067993812),
    "gaussian": Kernel(lambda r, _: np.exp(-(r**2) / 2), lambda _: math.sqrt(-2 * math.log(TAIL))),
    # The 2Dt kernel of Clark et al. (1999). Up to shape 1 its tail holds all of its mass.
    "fat-tailed": Kernel(
        lambda r, shape: (1 + r**2) ** -shape,
        lambda shape: math.sqrt(TAIL ** (1 / (1 - shape)) - 1) if shape > 1.01 else math.inf,
    ),
}


class Movement(Table):
    """The links of one species, or of both. A key that is None was left out."""

    links: LinksOrFile | None = optional(
        "A file of links, or a list of [from, to, weight, survival]."
    )
    max_distance: Positive | None = optional("Link patches up to this far apart.")
    neighbours: Count | None = optional("Link each patch to this many nearest.")
    kernel: str | None = optional(
        "How weight falls with distance: exponential, gaussian or fat-tailed."
    )
    scale: Positive | None = optional("The kernel's distance scale.")
    shape: Positive | None = optional("Of the fat-tailed kernel; smaller is fatter. 2 if left out.")
    weights: Literal["absolute", "shares"] | None = optional(
        "A link's weight multiplies the rate along it, or only shares the rate out. "
        '"absolute" with a kernel if left out, and otherwise "shares".'
    )
    transit_mortality: NonNegative | None = optional(
        "Death rate of dispersers for each unit of distance."
    )

    @field_validator("kernel")
    @classmethod
    def _known_kernel(cls, name: str | None) -> str | None:
        if name is not None and name.lower() not in KERNELS:
            raise ValueError(f"unknown kernel '{name}'. {suggest(name, KERNELS)}")
        return name and name.lower()

    @property
    def selects(self) -> bool:
        """Whether this says which pairs of patches are linked, given their distances."""
        return (self.max_distance, self.neighbours, self.kernel) != (None, None, None)

    @property
    def is_absolute(self) -> bool:
        return self.kernel is not None if self.weights is None else self.weights == "absolute"

    @property
    def needs_distance(self) -> bool:
        return self.selects or self.transit_mortality is not None

    @property
    def cut_off(self) -> float:
        """The longest link. A kernel with no other bound ends where little of it is left."""
        if self.max_distance is not None:
            return self.max_distance
        if self.kernel is None or self.scale is None or self.neighbours is not None:
            return math.inf
        return self.scale * KERNELS[self.kernel].reach(self.shape or DEFAULT_SHAPE)

    def weight_at(self, distance: Floats) -> Floats | float:
        if self.kernel is None or self.scale is None:
            return 1.0
        weight = KERNELS[self.kernel].weight(distance / self.scale, self.shape or DEFAULT_SHAPE)
        return np.maximum(weight, FAINTEST)

    def survival_over(self, distance: Floats) -> Floats | float:
        return np.exp(-self.transit_mortality * distance) if self.transit_mortality else 1.0
