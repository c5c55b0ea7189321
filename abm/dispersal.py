"""Dispersal rules, as formulas.

A rule has two parts. The *urge* is the rate at which one animal sets out, given its own patch. It
then picks a link by weight, and the *choice* says whether it goes, given the patch at the far end.
So each rule holds link by link on any graph, and two sites give Jones (1975) exactly.

To add a rule, write its function and enter it in `RULES`. An urge must not fall as `rate` rises,
and a choice must not exceed 1.
"""

from collections.abc import Callable
from typing import NamedTuple

from refugia.abm.formulas.tree import ONE, Expr, apply, positive, where

# Urges. `own` is the density of the animal's species, and `other` that of its enemies or its prey.


def proportional(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    """Jones's (7)."""
    return rate


def excess(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    """Jones's (8): only the part of the population above density 1 leaves."""
    return rate * where(own > 1, 1 - 1 / own, 0)


def saturating(rate: Expr, density: Expr) -> Expr:
    """1 − (1 − rate)^density, kept precise at low density and finite at rate 1."""
    return -apply("expm1", density * apply("log1p", -apply("min", rate, 1 - 1e-16)))


def rising_with_other(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    """Jones's (11a)."""
    return saturating(rate, other)


def falling_with_other(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    """Jones's (11b). A rate of 0 closes the gate, although 0^0 is 1."""
    return where(rate > 0, rate**other, 0)


def rising_with_own(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    """Jones's (12)."""
    return saturating(rate, own)


def linear_in_other(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    """Jones's (14), for prey."""
    return rate * other


def linear_in_own(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    """Jones's (15)."""
    return rate * own


def when_hungry(rate: Expr, own: Expr, other: Expr, hunger: Expr) -> Expr:
    return rate * hunger


# Choices. `here` and `there` are the densities of its enemies or prey at the two ends of the link.


def always(here: Expr, there: Expr) -> Expr:
    return ONE


def pursue(here: Expr, there: Expr) -> Expr:
    """Jones's (9). With no prey at either end the two sites are equal, so the share is a half."""
    return where(here + there > 0, there / (here + there), 0.5)


def escape(here: Expr, there: Expr) -> Expr:
    """Jones's (10)."""
    return pursue(there, here)


def linear_in_there(here: Expr, there: Expr) -> Expr:
    """Jones's (14), for predators. The one choice that exceeds 1, so it is given a ceiling."""
    return there


def is_better(gain: Expr, width: Expr) -> Expr:
    """Jones's class D switch: 1 for a gain, 0 otherwise, with a ramp of `width` between."""
    return apply("min", positive(gain) / width, 1)


class Part(NamedTuple):
    urge: Callable[[Expr, Expr, Expr, Expr], Expr]
    choice: Callable[[Expr, Expr], Expr] = always


class Rule(NamedTuple):
    prey: Part
    predator: Part
    numeral: str = ""  # Jones's name for it
    rate_is_fraction: bool = False


RULES = {
    "proportional": Rule(Part(proportional), Part(proportional), "I"),
    "excess": Rule(Part(excess), Part(excess), "II"),
    "escape-pursuit": Rule(Part(proportional, escape), Part(proportional, pursue), "III"),
    "local-as-printed": Rule(Part(falling_with_other), Part(rising_with_other), "IV", True),
    "local-escape-pursuit": Rule(Part(rising_with_other), Part(falling_with_other), "IVx", True),
    "saturating-density": Rule(Part(rising_with_own), Part(rising_with_own), "V", True),
    "linear-escape-pursuit": Rule(Part(linear_in_other), Part(proportional, linear_in_there), "VI"),
    "density": Rule(Part(linear_in_own), Part(linear_in_own), "VII"),
    "hunger": Rule(Part(when_hungry), Part(when_hungry)),
}
