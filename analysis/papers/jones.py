"""Jones (1975): two Lotka-Volterra sites joined by dispersal.

The state is his (x1, x2, x3, x4): predators and prey of site 1, then of site 2.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from refugia.analysis.papers.ode import Equations
from refugia.landscapes.inputs.arrays import Floats

Four = tuple[float, float, float, float]

# IVx is type IV with (11a) and (11b) exchanged, so that it does what its name says.
TYPES = ("I", "II", "III", "IV", "IVx", "V", "VI", "VII")
CLASSES = ("", "R", "S", "A", "B", "C", "D")

K_SETS: dict[int, Four] = {  # Table II and section VI.1; set 0 is the reference of Figure 3
    0: (0.0, 0.0, 0.0, 0.0),
    1: (0.5, 0.5, 0.5, 0.5),
    2: (0.9, 0.0, 0.9, 0.0),
    3: (0.0, 0.9, 0.0, 0.9),
    4: (0.9, 0.1, 0.9, 0.1),
    5: (0.1, 0.9, 0.1, 0.9),
    9: (0.0, 0.0, 0.5, 0.5),
    10: (0.0, 0.5, 0.5, 0.0),
    11: (0.1, 0.1, 0.9, 0.9),
    12: (0.1, 0.9, 0.9, 0.1),
}
STARTS: dict[str, Four] = {
    "a": (0, 0, 4, 4),
    "b": (2, 2, 2, 2),
    "c": (4, 0, 0, 4),
    "r1": (2, 2, 0, 0),
    "r2": (2, 2, 2, 0),
    "r3": (2, 2, 0, 2),
    "r4": (2, 2, 2, 2),
}


@dataclass(frozen=True)
class TwoSites:
    """System (2), by default with the coefficients (3)."""

    type: str
    k: Four
    a: Four = (-1.0, 1.0, -1.0, 1.0)
    b: Four = (1.0, -1.0, 1.0, -1.0)
    switch: bool = False  # class D

    @classmethod
    def of_class(cls, type: str, letter: str, k: Four) -> Self:
        """Sections V.1 and VI.1. Class C is any `k` that differs between the sites."""
        a2 = {"A": 0.8, "B": 1.2}.get(letter, 1.0)
        lives, hunts = float(letter != "S"), float(letter not in ("R", "S"))
        return cls(type, k, (-1.0, a2, -lives, lives), (1.0, -1.0, hunts, -hunts), letter == "D")

    def __call__(self, time: float, x: Floats) -> Four:
        x1, x2, x3, x4 = state = x.tolist()
        (a1, a2, a3, a4), (b1, b2, b3, b4) = self.a, self.b
        d1, d2, d3, d4 = self.dispersal(state)
        # Net flows come first, as a diverging x4 would otherwise swamp the small terms.
        return (
            a1 * x1 + b1 * x1 * x2 + (d3 - d1),
            a2 * x2 + b2 * x2 * x1 + (d4 - d2),
            a3 * x3 + b3 * x3 * x4 + (d1 - d3),
            a4 * x4 + b4 * x4 * x3 + (d2 - d4),
        )

    def dispersal(self, x: list[float]) -> list[float]:
        """D1 to D4: how much of each population leaves its site in unit time."""
        leaving = [self._leaving(i, k, x) if k else 0.0 for i, k in enumerate(self.k)]
        if self.switch:
            better = (x[3] > x[1], x[2] < x[0], x[1] > x[3], x[0] < x[2])
            return [amount * goes for amount, goes in zip(leaving, better, strict=True)]
        return leaving

    def _leaving(self, i: int, k: float, x: list[float]) -> float:
        """Table I, whose index is cyclic. Here it starts from 0, so predators are even."""
        own, before, after = x[i], x[i - 1], x[(i + 1) % 4]
        is_predator = i % 2 == 0
        match self.type:
            case "I":  # (7)
                return k * own
            case "II":  # (8)
                return k * max(own - 1, 0.0)
            case "III":  # (9) and (10), which leave 0/0 open: two empty sites count as equal
                return k * own * (before / (before + after) if before + after else 0.5)
            case "IV" | "IVx":  # (11a) and (11b)
                other = max(after if is_predator else before, 0.0)
                rises = is_predator == (self.type == "IV")
                return own * (self.rising(k, other) if rises else math.pow(k, other))
            case "V":  # (12)
                return own * self.rising(k, max(own, 0.0))
            case "VI":  # (14)
                return k * before * own
            case "VII":  # (15)
                return k * own * own
        raise ValueError(f"Jones has no dispersal type {self.type!r}")

    @staticmethod
    def rising(k: float, x: float) -> float:
        """1 − (1 − k)^x. Written that way it is 0 below x = 1e-16, which changes Table III."""
        return -math.expm1(x * math.log1p(-k)) if k < 1 else float(x > 0)


@dataclass(frozen=True)
class JoinedSites:
    """Any two one-site models, joined by type I dispersal. Each site has its prey first."""

    sites: tuple[Equations, Equations]
    k: float

    def __call__(self, time: float, x: Floats) -> Floats:
        own = [site(time, state) for site, state in zip(self.sites, np.split(x, 2), strict=True)]
        return np.concatenate(own) + self.k * (np.roll(x, 2) - x)


def stepped_path(system: TwoSites, start: ArrayLike, t_end: float, step: float) -> Floats:
    """The state after each fixed step of Heun's method, which class D's switch cannot stall."""
    states = np.empty((round(t_end / step) + 1, 4))
    states[0] = x = np.array(start, float)
    for n in range(1, len(states)):
        slope = np.array(system(0.0, x))
        states[n] = x = x + step / 2 * (slope + system(0.0, x + step * slope))
    return states
