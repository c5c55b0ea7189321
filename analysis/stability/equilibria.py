"""The equilibria of a scenario's mean field, each with its verdict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from abm.habitat import Habitat
from abm.scenario import Scenario
from analysis.stability.classify import Verdict, classify
from analysis.stability.search import search
from analysis.stability.spectrum import Complexes, complete_graph_modes, has_kink, spectrum
from analysis.stability.system import System
from landscapes.landscape import Floats

KINDS = {
    (True, True): "coexistence",
    (True, False): "prey only",
    (False, True): "predator only",
    (False, False): "empty",
}


@dataclass(frozen=True)
class Equilibrium:
    kind: str  # one of `KINDS`
    prey: float  # over the whole landscape: a density, or a fraction of patches
    predator: float
    state: Floats  # by variable and patch; one column stands for all if patches are alike
    eigenvalues: Complexes  # the largest real part first; the leading ones only, if very many
    verdict: Verdict
    kink: bool = False  # the rates bend here, so the eigenvalues average its two sides
    conserved: int = 0  # zero eigenvalues that the verdict sets aside
    even: Verdict | None = None  # if patches are alike: for disturbances that are so too


@dataclass(frozen=True)
class Analysis:
    equilibria: tuple[Equilibrium, ...]
    notes: tuple[str, ...]
    variables: tuple[str, ...]

    @property
    def coexistence(self) -> Equilibrium | None:
        """The most stable equilibrium with both species."""
        both = [each for each in self.equilibria if each.kind == "coexistence"]
        return min(both, key=lambda each: each.verdict.growth, default=None)


def analyse(scenario: Habitat | Scenario | str) -> Analysis:
    """Every equilibrium that the search finds, with both species, one or neither."""
    system = System(scenario)
    system.refuse_if_huge()
    found = [judge(system, y) for present in KINDS for y in search(system, present)]
    return Analysis(tuple(found), (), system.field.variables)


def coexistence(
    scenario: Habitat | Scenario | str, guess: Equilibrium | Floats | None = None
) -> Equilibrium | None:
    """The first equilibrium found with both species: the quick call, for grids of parameters."""
    system = System(scenario)
    system.refuse_if_huge()
    state = guess.state if isinstance(guess, Equilibrium) else guess
    y = next(search(system, (True, True), guess=state, quick=True), None)
    return None if y is None else judge(system, y)


def judge(system: System, y: Floats) -> Equilibrium:
    prey, predator = system.means(y).tolist()
    found = spectrum(system, y)
    verdict = classify(found.values, conserved=system.conserved, scale=found.scale)
    kind = KINDS[prey > 0, predator > 0]
    return Equilibrium(
        kind, prey, predator, y, found.values, verdict, has_kink(system, y), system.conserved
    )
