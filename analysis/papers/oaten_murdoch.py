"""Oaten and Murdoch (1975): Lotka-Volterra with any functional response f(H)."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

from refugia.landscapes.inputs.arrays import Floats

Response = Callable[[float], float]


@dataclass(frozen=True)
class Holling:
    """A response of type 1 with no handling, type 2 with it, and type 3 with a power above 1."""

    attack: float
    handling: float = 0.0
    power: float = 1.0

    def __call__(self, H: float) -> float:
        meetings = self.attack * float(max(H, 0.0) ** self.power)
        return meetings / (1 + self.handling * meetings)


@dataclass(frozen=True)
class Equations:
    """(3), or with a numerical response `g` of its own, (5). The state is (H, P)."""

    a: float
    c: float
    d: float
    f: Response
    g: Response | None = None

    def __call__(self, time: float, state: Floats) -> tuple[float, float]:
        H, P = state
        return self.a * H - P * self.f(H), -self.c * P + self.d * P * (self.g or self.f)(H)

    @property
    def equilibrium(self) -> tuple[float, float]:
        """H* = g⁻¹(c/d) and P* = aH*/f(H*), for a response that rises past c/d."""
        H = brentq(lambda H: (self.g or self.f)(H) - self.c / self.d, 0.0, 1e6, xtol=1e-14)
        return H, self.a * H / self.f(H)


@dataclass(frozen=True)
class FixedPredators:
    """Case (a). The state is H alone."""

    a: float
    P: float
    f: Response

    def __call__(self, time: float, state: Floats) -> tuple[float]:
        (H,) = state
        return (self.a * H - self.P * self.f(H),)


@dataclass(frozen=True)
class TwoPrey:
    """(11) with a second prey N3, and constant g's. The state is (N2, N1, N3): N1 is the predator.

    The paper leaves f(N2 | N3) open. In this one a `power` above 1 makes the predator switch.
    """

    g2: float
    g3: float
    death: float
    power: float

    def f(self, own: float, other: float) -> float:
        own, other = (float(max(N, 0.0) ** self.power) for N in (own, other))
        return own / (1 + own + other)

    def __call__(self, time: float, state: Floats) -> tuple[float, float, float]:
        N2, N1, N3 = state
        f2, f3 = self.f(N2, N3), self.f(N3, N2)
        return self.g2 * N2 - N1 * f2, N1 * (f2 + f3 - self.death), self.g3 * N3 - N1 * f3

    @property
    def equilibrium(self) -> tuple[float, float, float]:
        """There is none with both prey unless the predator switches."""
        ratio = (self.g3 / self.g2) ** (1 / (self.power - 1))
        N2 = (self.death / (1 - self.death) / (1 + ratio**self.power)) ** (1 / self.power)
        return N2, self.g2 * N2 / self.f(N2, ratio * N2), ratio * N2


@dataclass(frozen=True, eq=False)
class Community:
    """(11): predator N1 and prey N2 among other species.

    The paper leaves g1, g2 and the others' growth open. Here each is linear, with the coefficients
    `effects`, about the equilibrium `at`.
    """

    c: float
    f: Response
    at: Floats
    effects: Floats  # of each species on each; (11) has none of N1 or N2 on those two

    def __call__(self, time: float, N: Floats) -> Floats:
        g = self.effects @ (N - self.at)
        g[0] -= self.c * self.f(self.at[1])
        g[1] += self.at[0] * self.f(self.at[1]) / self.at[1]
        change: Floats = N * g
        change[0] += self.c * N[0] * self.f(N[1])
        change[1] -= N[0] * self.f(N[1])
        return change
