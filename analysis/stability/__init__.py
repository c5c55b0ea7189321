"""Equilibria and their stability: for a scenario, and for any equations."""

from refugia.analysis.stability.classify import Verdict, classify, classify_point, jacobian
from refugia.analysis.stability.communities import Equilibrium
from refugia.analysis.stability.equilibria import Analysis, analyse, coexistence
from refugia.analysis.stability.isoclines import isoclines
from refugia.analysis.stability.orbits import classify_orbit
from refugia.analysis.stability.trends import Fate, classify_trajectory

__all__ = [
    "Analysis",
    "Equilibrium",
    "Fate",
    "Verdict",
    "analyse",
    "classify",
    "classify_orbit",
    "classify_point",
    "classify_trajectory",
    "coexistence",
    "isoclines",
    "jacobian",
]
