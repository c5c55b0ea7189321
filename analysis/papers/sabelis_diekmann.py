"""Sabelis and Diekmann (1988): prey patches x and predator patches y, among endless empty ones."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from refugia.landscapes.inputs.arrays import Floats

Roots = NDArray[np.complex128]


@dataclass(frozen=True)
class Invasions:
    """System (1), where an invasion's length is exponential, and system (3), where it is fixed."""

    a: float
    b: float
    d: float
    e: float

    def __call__(self, time: float, state: ArrayLike) -> tuple[float, float]:
        """(1)."""
        x, y = np.asarray(state).tolist()
        return self.a * (x + self.e * y) - self.b * x * y, self.b * x * y - self.d * y

    @property
    def equilibrium(self) -> tuple[float, float]:
        """(2). It is positive only if d > ea."""
        return self.d / self.b, self.a * self.d / (self.b * (self.d - self.e * self.a))

    @property
    def jacobian(self) -> Floats:
        """Appendix 1."""
        a, d, e = self.a, self.d, self.e
        return np.array([[-e * a**2 / (d - e * a), e * a - d], [a * d / (d - e * a), 0.0]])

    def fixed_period_path(
        self, start: tuple[float, float], periods: int, steps: int = 100
    ) -> tuple[Floats, Floats]:
        """Times and states of (3), by the trapezoid rule with `steps` in each period 1/d.

        The integral is kept as an integral, because its derivative has a false zero root. The
        patches that are invaded at the start were invaded at a steady rate.
        """
        h, (x, y) = 1 / (self.d * steps), start
        invaded = [y / steps] * steps  # in each step of the past
        states = [start]
        for n in range(periods * steps):
            lasting = math.fsum(invaded[n + 1 :])
            growth, invading = self(0.0, (x, y))[0], self.b * x * y
            new_x, new_y = x, y
            for _ in range(4):  # the rule is implicit, and each pass gains a power of h
                new = h / 2 * (invading + self.b * new_x * new_y)
                new_x, new_y = x + h / 2 * (growth + self(0.0, (new_x, new_y))[0]), lasting + new
            invaded.append(new)
            states.append((x := new_x, y := new_y))
        return np.linspace(0, periods / self.d, len(states)), np.array(states)

    def characteristic(self, z: Roots) -> Roots:
        """The left side of (6) at λ = z, with (7) and (8). Time is in units of 1/d."""
        ratio, e = self.a / self.d, self.e
        C, D = ratio * (1 - 2 * e * ratio) / (1 - e * ratio), e * ratio**2 / (1 - e * ratio)
        K = -np.expm1(-z) / z
        return np.asarray(z - z * K + C * K + D)

    def roots(self) -> Roots:
        """The roots of (6) nearest the imaginary axis, as rates: the eigenvalues of system (3)."""
        z = np.add.outer([-2.0, -0.3, 1.0], 1j * np.geomspace(0.05, 40, 60)).ravel()
        with np.errstate(all="ignore"):  # some of Newton's starts fly off, and are dropped
            for _ in range(60):
                slope = (self.characteristic(z + 1e-6) - self.characteristic(z - 1e-6)) / 2e-6
                z = z - self.characteristic(z) / slope
            z = z[np.abs(self.characteristic(z)) < 1e-10]
        z = z.real + 1j * np.abs(z.imag)
        distinct = np.unique(z.round(6), return_index=True)[1]
        return np.asarray(self.d * z[distinct][::-1])


@dataclass(frozen=True)
class HiddenPrey:
    """(1) with e = 0, where new prey colonies u are out of reach for a mean time `spell`.

    They are too small to find, or still on the way, and are lost meanwhile at the rate `loss`.
    The paper names both as future work, and gives no equation. The state is (x, y, u).
    """

    a: float
    b: float
    d: float
    spell: float
    loss: float = 0.0

    def __call__(self, time: float, state: ArrayLike) -> tuple[float, float, float]:
        x, y, u = np.asarray(state).tolist()
        arriving, invaded = u / self.spell, self.b * x * y
        return arriving - invaded, invaded - self.d * y, self.a * x - arriving - self.loss * u

    @property
    def equilibrium(self) -> tuple[float, float, float]:
        x, founding = self.d / self.b, self.a / (1 + self.loss * self.spell)
        return x, founding / self.b, founding * x * self.spell


@dataclass(frozen=True)
class TravellingPredators:
    """(1) with e = 0, where an invasion ends in a swarm v that invades for a mean time `spell`.

    The state is (x, y, v).
    """

    a: float
    b: float
    d: float
    spell: float

    def __call__(self, time: float, state: ArrayLike) -> tuple[float, float, float]:
        x, y, v = np.asarray(state).tolist()
        invaded = self.b * x * v
        return self.a * x - invaded, invaded - self.d * y, self.d * y - v / self.spell

    @property
    def equilibrium(self) -> tuple[float, float, float]:
        v = self.a / self.b
        return 1 / (self.b * self.spell), v / (self.d * self.spell), v


def boundary(w: float) -> tuple[float, float]:
    """(9) and (10): the a/d and e at which (6) has the root iw, for w between 0 and 2π."""
    C = w * (math.sin(w) - w) / (math.cos(w) - 1)
    D = (2 * math.cos(w) - 2 + w * math.sin(w)) / (math.cos(w) - 1)
    return C + D, D / (2 * D**2 + 3 * C * D + C**2)


def critical_escape(ratio: float) -> tuple[float, float]:
    """The e above which (3) is stable at this a/d, and the period of the cycle there in 1/d."""
    w = brentq(lambda w: boundary(w)[0] - ratio, 0.01, 2 * math.pi - 0.01, xtol=1e-13)
    return boundary(w)[1], 2 * math.pi / w
