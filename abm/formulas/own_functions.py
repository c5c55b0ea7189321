"""A user's own functional response or dispersal rule, checked wherever it is called."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refugia.abm.formulas.elementary import Numbers
from refugia.landscapes.inputs.errors import refused


@dataclass(frozen=True, eq=False)
class OwnFunction:
    """Calls a plain Python function of densities on floats or on arrays, and vets its result."""

    function: Callable[..., float]
    key: str
    arguments: int

    @classmethod
    def of(cls, value: object, key: str, arguments: int) -> OwnFunction:
        if not callable(value):
            raise refused(
                key,
                f"was the Python function '{value}', which a file cannot hold. Pass it "
                f"again in Python: scenario.set({{'{key}': function}}).",
            )
        return cls(value, key, arguments)

    # By the function's identity, as a user's callable need not be hashable.

    def __hash__(self) -> int:
        return hash((id(self.function), self.key))

    def __eq__(self, other: object) -> bool:
        alike = isinstance(other, OwnFunction) and other.function is self.function
        return alike and hash(other) == hash(self)

    @property
    def most(self) -> float:
        return 1.0 if self.arguments == 4 else math.inf

    def __call__(self, *densities: Numbers) -> Numbers:
        if any(isinstance(density, np.ndarray) for density in densities):
            return np.vectorize(self.at, otypes=[float])(*densities)
        return self.at(*densities)

    def at(self, *densities: float) -> float:
        try:
            result = float(self.function(*densities))
        except (ArithmeticError, TypeError, ValueError) as error:
            raise refused(
                self.key,
                f"your function failed at {self._where(densities)}: {error}. It must "
                "give a number at any density, 0 included.",
            ) from error
        if not 0 <= result <= self.most or math.isinf(result):
            wanted = "a finite rate, 0 or more"
            if self.most == 1:
                wanted = "the chance of going, from 0 to 1; for faster moves raise 'dispersal'"
            raise refused(
                self.key,
                f"your function gave {result:g} at {self._where(densities)}. It must "
                f"give {wanted}.",
            )
        return result

    @staticmethod
    def _where(densities: tuple[float, ...]) -> str:
        return f"density {', '.join(f'{density:g}' for density in densities)}"
