"""Oaten and Murdoch's (1975) criterion and measures, for any functional response f.

Predation is stabilizing at H if f'(H) > f(H)/H, their (1): each prey's risk then rises with
density. H_m is the highest such density.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from refugia.abm.formulas.program import Program
from refugia.abm.formulas.tree import leaves
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.landscapes.inputs.errors import InputError

Response = Callable[[float], float]

HIGHEST, DECADES, POINTS = 1e9, 18, 721  # the densities that are searched
FLAT = 1e-6  # an excess elasticity that rounding could explain
THEIR_EVENTS = {"prey.birth", "prey.death", "predation", "predator.birth", "predator.death"}
OTHER_TERMS = ("predation.cooperation", "predation.interference", "predator.starvation")


@dataclass(frozen=True)
class Measures:
    h_m: float | None  # None if f is nowhere stabilizing; infinite if it never ceases to be
    f_h_m: float | None
    ranges: tuple[tuple[float, float], ...]  # of the densities at which (1) holds


def kills(f: Response, density: float) -> float:
    """NaN where f fails or is not positive, as a fitted curve may far from its data."""
    try:
        with np.errstate(all="ignore"):
            value = float(f(density))
    except (ArithmeticError, ValueError):
        return math.nan
    except TypeError as error:
        raise InputError(
            f"the response must take one prey density and give one number, but: {error}."
        ) from None
    return value if 0 < value < math.inf else math.nan


def elasticity(f: Response, density: float, step: float = 1e-5) -> float:
    """H f'(H)/f(H), which exceeds 1 where (1) holds. NaN where nothing is killed."""
    above, below = (kills(f, density * math.exp(side * step)) for side in (1, -1))
    return math.log(above / below) / (2 * step)


def is_stabilizing(f: Response, density: float) -> bool:
    """Criterion (1)."""
    return elasticity(f, density) > 1 + 1e-8


def measures(f: Response, up_to: float = HIGHEST) -> Measures:
    """H_m and f(H_m), from a scan of the densities below `up_to`."""
    grid = np.geomspace(up_to / 10**DECADES, up_to * 0.99, POINTS).tolist()
    excess = np.array([[elasticity(f, h, step) for step in (5e-4, 1.3e-3, 3e-3)] for h in grid]) - 1
    if np.isnan(excess).all():
        raise InputError(
            f"the response is not a positive number at any density up to {up_to:g}. It must give "
            "the kills per predator."
        )
    # Rounding, as in 1 − exp(−H) at tiny H, differs from one step size to the next.
    low, high = excess.min(axis=1), excess.max(axis=1)
    holds = (low > FLAT) & ((low > 0.9 * high) | (low > 0.01))
    holds &= np.convolve(holds, [1, 0, 1], "same").astype(bool) | (low > 0.01)
    known, falls = ~np.isnan(low), high < -1e-3

    def edge(inside: int, step: int) -> float:
        """Where the criterion ends, going this way from a point of the scan."""
        rest = slice(inside + 1, None) if step > 0 else slice(inside)
        fades = low[inside] < 10 * FLAT and not falls[rest].any()
        if fades or not 0 <= inside + step < POINTS or (step > 0 and not known[rest].any()):
            return math.inf if step > 0 else 0.0
        good, bad = float(grid[inside]), grid[min(max(inside + 2 * step, 0), POINTS - 1)]
        for _ in range(50):
            middle = math.sqrt(good * bad)
            good, bad = (middle, bad) if elasticity(f, middle) > 1 + 1e-10 else (good, middle)
        return good

    changes = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    ranges = tuple((edge(first, -1), edge(after - 1, 1)) for first, after in changes.tolist())
    if not ranges:
        return Measures(None, None, ())
    h_m = ranges[-1][1]
    return Measures(h_m, kills(f, h_m) if math.isfinite(h_m) else math.inf, ranges)


def response_of(habitat: Habitat) -> Response:
    """A lone predator's kills at each prey density, refuges included."""
    if habitat.colonies:
        raise InputError("a colony model has no functional response. Use model 'individuals'.")
    habitat.derived(_lone_hunter)
    return partial(_kills_of_one, habitat)  # a lambda would not pickle


def _kills_of_one(habitat: Habitat, density: float) -> float:
    return habitat.derived(_lone_hunter)(density)


def _lone_hunter(habitat: Habitat) -> Response:
    rows = [event for event in habitat.table.events if event.kind == "kill"]
    if not rows:
        raise InputError("there is no functional response, as predation.attack is 0.")
    if len(rows) > 1:
        raise InputError("there is no one functional response, with several links or stages.")
    (hunt,), compartments = rows, range(len(habitat.community.compartments))
    (prey,), program = hunt.change, Program([hunt.each])
    constants = program.constants(habitat.values | {"landscape.area": 1.0})
    drivers = [name for name in leaves([hunt.each], "symbol") if str(name).startswith("drivers.")]
    if drivers or {*leaves([hunt.each], "count")} - {prey, *hunt.actors}:
        raise InputError("the response depends on more than the prey, so it is not one curve.")
    if any(map(np.ndim, constants)):
        raise InputError("the response differs between patches. Give its rates one value each.")

    def kills_at(density: float) -> float:
        counts = [density * (k == prey) + (k == hunt.actors[0]) for k in compartments]
        return float(program.on_floats(counts, constants)[0])

    return kills_at


def papers_case(habitat: Habitat) -> str | None:
    """Which of their models a patch follows, if any. In these, (1) alone decides stability."""
    scenario, events = habitat.scenario, habitat.table.events
    names = {event.name for event in events if not event.move}
    if (
        tuple(stage.key for stage in habitat.community.stages) != CLASSIC
        or not habitat.uniform
        or not names <= THEIR_EVENTS
        or any(event.is_users for event in events)
        or any(scenario.get(key) for key in OTHER_TERMS)
    ):
        return None
    converts = any(event.young and scenario.predation.conversion for event in events)
    if "predator.birth" in names:
        return None if converts else "numerical response"
    if converts:
        return "constant conversion"
    return None if "predator.death" in names else "fixed predators"
