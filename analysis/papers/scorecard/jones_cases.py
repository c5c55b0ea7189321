"""One of Jones's cases: its fate, its equilibrium and its phase plot."""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import root

from refugia.analysis.papers.jones import K_SETS, STARTS, TwoSites, stepped_path
from refugia.analysis.papers.jones_diagnostics import of_equations
from refugia.analysis.papers.ode import path
from refugia.analysis.papers.scorecard.evidence import verdict
from refugia.analysis.papers.scorecard.plates import Curve, Mark, Panel
from refugia.analysis.stability import Fate, Verdict, classify_orbit
from refugia.landscapes.inputs.arrays import Floats

SITE_1 = (0, 1)
LETTERS = defaultdict(lambda: "?", stable="S", neutral="N", unstable="U", cycle="C")
SWITCH_STEP = 0.005  # class D's time step


class Case(NamedTuple):
    type: str
    letter: str  # the class
    k_set: int
    start: str

    def __str__(self) -> str:
        return f"Type {self.type}{self.letter} [{self.k_set}, {self.start}]"

    @property
    def system(self) -> TwoSites:
        return TwoSites.of_class(self.type, self.letter, K_SETS[self.k_set])

    @property
    def has_refuge(self) -> bool:
        return self.letter in ("R", "S")

    def fate(self) -> Fate:
        """With a refuge, his verdicts are on site 1 only."""
        return fate(self.system, self.start, SITE_1 if self.has_refuge else None)

    def solve(self, t_end: float, step: float = SWITCH_STEP) -> tuple[Floats, Floats]:
        if self.letter == "D":
            states = stepped_path(self.system, STARTS[self.start], t_end, step)
            return np.linspace(0, t_end, len(states)), states
        times = np.linspace(0, t_end, round(20 * t_end) + 1)
        return times, path(self.system, STARTS[self.start], times)

    def diagnostics(self, t_end: float) -> pd.DataFrame:
        return of_equations(self.system, *self.solve(t_end))

    def panel(self, t_end: float, *marks: Mark, title: str = "") -> Panel:
        x = self.solve(t_end)[1]
        Q, P = x[:, :2].T if self.has_refuge else (x[:, :2] + x[:, 2:]).T / 2
        orbit = Curve(P, Q, "Equations", look="line" if t_end <= 30 else "thin")
        start = Curve(P[:1], Q[:1], "Start", "other", "dots")
        return Panel(title or str(self), ("Prey, P", "Predators, Q"), [*marks, orbit, start])


@cache
def fate(system: TwoSites, start: str, watch: tuple[int, ...] | None = None) -> Fate:
    """The classifier's verdict. What is plain early is costly to follow on."""
    for t_end in (40, 100, 800):
        found = classify_orbit(system, STARTS[start], watch=watch, t_end=t_end)
        runs_away = (found.amplitude > 10 or found.time > 1e4) and set(found.diverging) & set(
            watch or range(4)
        )
        repeats = found.kind in ("neutral", "cycle") and found.scatter < 1e-5
        if runs_away or repeats or (found.kind == "stable" and found.amplitude < 1e-5):
            break
    return found


def equilibrium(system: TwoSites) -> tuple[Floats, Verdict]:
    """The equilibrium that the orbit from (1, 1, 1, 1) goes round, and its eigenvalues' verdict."""
    centre = path(system, np.ones(4), np.linspace(0, 60, 300))[100:].mean(axis=0)
    state = root(lambda x: system(0.0, x), centre, tol=1e-13).x
    return state, verdict(system, state)
