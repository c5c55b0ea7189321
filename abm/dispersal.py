"""Dispersal rules, for both engines and the mean field.

A rule has two parts. The *urge* is the rate at which one animal sets out, given its own patch. It
then picks a link by weight, and the *choice* says whether it goes, given the patch at the far end.
So each rule holds link by link on any graph, and two sites give Jones (1975) exactly.

To add a rule, write its function and enter it in `RULES`. The functions run on Python floats, on
NumPy arrays and in Numba, so they use arithmetic where a branch would be natural. An urge must not
fall as `rate` rises, and a choice must not exceed 1.
"""

from typing import Any, NamedTuple

import numpy as np

Value = Any  # a float, or an array with one for each patch


def positive(x: Value) -> Value:
    return x * (x > 0.0)


# Urges. `own` and `other` are the densities of the animal's species and of the other one.


def proportional(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    """Jones's (7)."""
    return rate


def excess(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    """Jones's (8): only the part of the population above density 1 leaves."""
    return rate * positive(own - 1.0) / (own + (own == 0))


def saturating(rate: Value, density: Value) -> Value:
    """1 − (1 − rate)^density, kept precise at low density and finite at rate 1."""
    return -np.expm1(density * np.log1p(-rate * (1.0 - 1e-16)))


def rising_with_other(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    """Jones's (11a)."""
    return saturating(rate, other)


def falling_with_other(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    """Jones's (11b). A rate of 0 closes the gate, although 0^0 is 1."""
    return (rate > 0) * rate**other


def rising_with_own(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    """Jones's (12)."""
    return saturating(rate, own)


def linear_in_other(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    """Jones's (14), for prey."""
    return rate * other


def linear_in_own(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    """Jones's (15)."""
    return rate * own


def when_hungry(rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    return rate * hunger


# Choices. `here` and `there` are the other species' densities at the two ends of the link.


def always(here: Value, there: Value) -> Value:
    return 1.0


def pursue(here: Value, there: Value) -> Value:
    """Jones's (9). With no prey at either end the two sites are equal, so the share is a half."""
    neither = here + there == 0
    return (there + 0.5 * neither) / (here + there + neither)


def escape(here: Value, there: Value) -> Value:
    """Jones's (10)."""
    return pursue(there, here)


def linear_in_there(here: Value, there: Value) -> Value:
    """Jones's (14), for predators. The one choice that exceeds 1: see `Simulation.ceiling`."""
    return there


def is_better(gain: Value, width: float) -> Value:
    """Jones's class D switch: 1 for a gain, 0 otherwise, with a ramp of `width` between."""
    return 1.0 - positive(1.0 - positive(gain) / width)


class Part(NamedTuple):
    urge: Any
    choice: Any = always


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

# Compiled code refers to a function by its place in these. Place 0 is the plain case.
PARTS = [part for rule in RULES.values() for part in (rule.prey, rule.predator)]
URGES = tuple(dict.fromkeys(part.urge for part in PARTS))
CHOICES = tuple(dict.fromkeys(part.choice for part in PARTS))


def urge(which: int, rate: Value, own: Value, other: Value, hunger: Value) -> Value:
    return URGES[which](rate, own, other, hunger)


def choice(which: int, here: Value, there: Value) -> Value:
    return CHOICES[which](here, there)
