"""Hastings, Population Biology, chapter 8. The state is (H, P): prey, then predators."""

import math
from dataclasses import dataclass

from refugia.landscapes.inputs.arrays import Floats

Pair = tuple[float, float]


@dataclass(frozen=True)
class LotkaVolterra:
    """(8.3) and (8.4), by default with the rates of Figure 8.5."""

    r: float = 1.0
    b: float = 1.0
    c: float = 1.0
    k: float = 1.0

    def __call__(self, time: float, state: Floats) -> Pair:
        H, P = state
        return self.r * H - self.b * H * P, self.c * H * P - self.k * P

    @property
    def equilibrium(self) -> Pair:
        """(8.13)."""
        return self.k / self.c, self.r / self.b

    @property
    def period(self) -> float:
        """Of small cycles, from (8.19)."""
        return 2 * math.pi / math.sqrt(self.r * self.k)

    def conserved(self, H: float, P: float) -> float:
        """What stays the same along each closed curve."""
        return self.c * H - self.k * math.log(H) + self.b * P - self.r * math.log(P)


@dataclass(frozen=True)
class Logistic:
    """(8.22) and (8.23). `spray` is problem 3's pesticide, which kills both species alike."""

    r: float
    b: float
    c: float
    k: float
    K: float
    spray: float = 0.0

    def __call__(self, time: float, state: Floats) -> Pair:
        H, P = state
        return (
            self.r * H * (1 - H / self.K) - self.b * H * P - self.spray * H,
            self.c * H * P - self.k * P - self.spray * P,
        )


@dataclass(frozen=True)
class TypeII:
    """(8.28) and (8.29), with the functional response (8.32)."""

    r: float
    b: float
    c: float
    k: float
    K: float
    a: float
    d: float

    def __call__(self, time: float, state: Floats) -> Pair:
        H, P = state
        f = self.a * H / (1 + self.d * H)
        return self.r * H * (1 - H / self.K) - self.b * f * P, self.c * f * P - self.k * P

    def prey_isocline(self, H: float) -> float:
        """(8.38)."""
        return self.r * (1 - H / self.K) * (1 + self.d * H) / (self.a * self.b)

    @property
    def hump(self) -> float:
        return (self.K - 1 / self.d) / 2

    @property
    def equilibrium(self) -> Pair:
        """(8.36) and (8.38)."""
        H = self.k / (self.a * self.c - self.k * self.d)
        return H, self.prey_isocline(H)


@dataclass(frozen=True)
class AlternativePrey:
    """`TypeII` with a second prey A, which grows as the first does. The text gives no equation.

    The state is (H, P, A). The predator finds A at the rate `a`, and handles it as it does H.
    """

    first: TypeII
    K: float
    a: float

    def __call__(self, time: float, state: Floats) -> tuple[float, float, float]:
        (H, P, A), m = state, self.first
        searching = 1 / (1 + m.d * (H + self.a / m.a * A))
        f, g = m.a * H * searching, self.a * A * searching
        return (
            m.r * H * (1 - H / m.K) - m.b * f * P,
            m.c * (f + g) * P - m.k * P,
            m.r * A * (1 - A / self.K) - m.b * g * P,
        )


@dataclass(frozen=True)
class Interacting(LotkaVolterra):
    """Problem 1: predators that help each other, or hinder. The text leaves the form open."""

    help: float = 0.0
    hindrance: float = 0.0

    def __call__(self, time: float, state: Floats) -> Pair:
        H, P = state
        meetings = H * P * (1 + self.help * P) / (1 + self.hindrance * P)
        return self.r * H - self.b * meetings, self.c * meetings - self.k * P


@dataclass(frozen=True)
class Refuge(LotkaVolterra):
    """Problem 4: a `fraction`, or a fixed `number`, of the prey cannot be caught."""

    fraction: float = 0.0
    number: float = 0.0

    def __call__(self, time: float, state: Floats) -> Pair:
        H, P = state
        exposed = max((1 - self.fraction) * H - self.number, 0.0)
        return self.r * H - self.b * exposed * P, self.c * exposed * P - self.k * P


@dataclass(frozen=True)
class Patches:
    """(8.40) and (8.41). The state is the fractions of patches with prey only, and invaded."""

    m_h: float
    m_p: float
    e: float

    def __call__(self, time: float, state: Floats) -> Pair:
        p_h, p_p = state
        return (
            self.m_h * p_h * (1 - p_h - p_p) - self.m_p * p_h * p_p,
            self.m_p * p_h * p_p - self.e * p_p,
        )

    @property
    def equilibrium(self) -> Pair:
        """Problem 2."""
        p_h = self.e / self.m_p
        return p_h, self.m_h * (1 - p_h) / (self.m_h + self.m_p)
