"""What eigenvalues say about an equilibrium."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from refugia.landscapes.inputs.arrays import Floats

Matrix: TypeAlias = Floats | sparse.csr_array
Stability = Literal["stable", "unstable", "neutral", "unknown"]

# Jacobians are good to about nine digits, so a real part below this share of the rates is zero.
ZERO = 3e-8


@dataclass(frozen=True)
class Verdict:
    """The fate of a small disturbance, from the eigenvalue with the largest real part."""

    stability: Stability
    leading: complex

    @property
    def growth(self) -> float:
        """The rate at which a disturbance grows; negative if it fades."""
        return self.leading.real

    @property
    def period(self) -> float | None:
        """Of small oscillations, if there are any."""
        return 2 * math.pi / self.leading.imag if self.leading.imag else None

    @property
    def damping_time(self) -> float | None:
        """The time in which a disturbance falls by a factor of e, if it fades."""
        return -1 / self.growth if self.stability == "stable" else None


UNKNOWN = Verdict("unknown", complex(math.nan, 0))


def classify(eigenvalues: ArrayLike, *, conserved: int = 0, scale: float | None = None) -> Verdict:
    """Stable if every real part is negative, unstable if one is positive, and otherwise neutral.

    Each of `conserved` quantities brings a zero eigenvalue, which is set aside. `scale` is the size
    of the system's rates; by default, that of the largest eigenvalue.
    """
    values = np.asarray(eigenvalues, complex).ravel()
    zero = ZERO * (np.abs(values).max(initial=0.0) if scale is None else scale)
    by_size = values[np.argsort(np.abs(values))]
    values = by_size[np.count_nonzero(np.abs(by_size[:conserved]) <= zero) :]
    if not len(values):
        return Verdict("neutral", 0j)
    growth = float(values.real.max())
    turning = float(np.abs(values[values.real >= growth - zero].imag).max())
    # Rounding splits a double real root into a complex pair, by the square root of its own size.
    if turning <= max(zero, 1e-4 * abs(growth)):
        turning = 0.0
    if abs(growth) <= zero:
        return Verdict("neutral", complex(0, turning))
    return Verdict("stable" if growth < 0 else "unstable", complex(growth, turning))


def jacobian(f: Callable[[Floats], ArrayLike], x: ArrayLike) -> Floats:
    """∂f/∂x by second-order differences. A variable at 0 is differentiated from above."""
    point = np.asarray(x, float)
    typical = np.abs(point).max() or 1.0

    def column(i: int) -> Floats:
        def at(offset: float) -> Floats:
            moved = point.copy()
            moved[i] += offset
            return np.asarray(f(moved), float)

        if abs(point[i]) > 1e-9 * typical:
            step = 1e-5 * abs(point[i])
            return np.asarray((at(step) - at(-step)) / (2 * step))
        step = 1e-7 * typical
        return np.asarray((4 * at(step) - at(2 * step) - 3 * at(0.0)) / (2 * step))

    return np.column_stack([column(i) for i in range(len(point))])


def fastest_rate(matrix: Matrix) -> float:
    """Of a Jacobian. Off the diagonal, only products of opposite entries are free of units."""
    return float(np.sqrt(abs(matrix * matrix.T).max()))


def classify_point(f: Callable[[Floats], ArrayLike], x: ArrayLike) -> Verdict:
    """The verdict on an equilibrium `x` of dx/dt = f(x)."""
    return classify(np.linalg.eigvals(jacobian(f, x)))
