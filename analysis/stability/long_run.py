"""Where a system goes from its start, and who could invade residents that never settle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability import exponents, iterated
from refugia.analysis.stability.communities import Equilibrium, most_stable
from refugia.analysis.stability.dynamics import Dynamics
from refugia.analysis.stability.orbits import classify_orbit, follow
from refugia.analysis.stability.period_map import PeriodMap
from refugia.analysis.stability.trends import FAINT, Fate, GrowthRate, LongRun
from refugia.landscapes.inputs.arrays import Floats

CYCLES, MOST_CALLS = 320, 25_000  # for which the orbit is followed
FEW_CALLS, MANY_CALLS = 5_000, 40_000  # for an exponent; the first if the orbit plainly repeats
ORBITS, MOST_VALUES = 48, 400  # side by side, where that costs little
MOST_INVASIONS = 6  # measured along swings


def long_run(system: Dynamics, found: Sequence[Equilibrium], horizon: float) -> LongRun:
    """`found` and `horizon` only suggest a scale of time."""
    best = most_stable(found)
    judged = [each.verdict for each in found if each.verdict.stability != "unknown"]
    rate = max((abs(verdict.leading) for verdict in judged), default=0.0)
    cycle = (best and best.verdict.period) or (2 * math.pi / rate if rate else horizon)
    fate = classify_orbit(
        lambda _, x: system.flat_change(x),
        system.start.ravel(),
        t_end=CYCLES * cycle,
        most_calls=MOST_CALLS,
    )
    kind, late, exponent = fate.kind, fate.late, None
    if not fate.diverging and (kind in ("neutral", "cycle", "sustained") or fate.erratic):
        starts = _on_the_way(system, fate)
        plain = (fate.closed and fate.scatter < 10 * FAINT) or system.switches
        growth = exponents.lyapunov(system.changes, starts, FEW_CALLS if plain else MANY_CALLS)
        exponent = growth.rate if math.isfinite(growth.rate.error) else None
        if growth.is_chaos:
            kind, late = "chaos", np.vstack([late, growth.visited])
    if (
        kind != "chaos"
        and not fate.closed
        and fate.time < CYCLES * cycle / 20
        and not fate.diverging
    ):
        kind = kind if fate.amplitude < 1e-3 * system.start.max() else "undecided"

    settled = kind == "stable" and fate.amplitude < 1e-3 * max(fate.final.max(), system.start.max())
    lost = _lost(system, fate)
    means = system.means((late[-1:] if settled else late).reshape(-1, *system.shape)) * ~lost
    places = [divmod(each, system.shape[1]) for each in fate.diverging]
    return LongRun(
        kind,
        settled,
        fate.time,
        fate.period if kind != "chaos" else None,
        {
            name: (float(amounts.min()), float(amounts.max()))
            for name, amounts in zip(system.species, means.T, strict=True)
        },
        tuple(name for name, gone in zip(system.species, lost, strict=True) if gone),
        tuple(
            dict.fromkeys(
                (system.species[species], patch if system.shape[1] > 1 else None)
                for variable, patch in places
                for species in np.flatnonzero(system.readout[:, variable])
            )
        ),
        exponent,
    )


def with_invasions_of_swings(
    system: Dynamics, found: Sequence[Equilibrium], most: int | None = None
) -> tuple[list[Equilibrium], int]:
    """Where residents spiral away from their equilibrium, an invader meets their swings instead.

    Also how many equilibria that was left out for. The fullest come first.
    """
    result, allowed, left_out = [], MOST_INVASIONS if most is None else most, 0
    for each in found:
        among, rates = each.among_residents, {}
        if each.invasion and among.stability == "unstable" and among.period:
            if allowed >= len(each.invasion):
                rates = _invasions_of_swings(system, each, CYCLES * among.period)
                allowed -= max(len(rates), 1)
            else:
                left_out += 1
        result.append(replace(each, invasion_of_swings=rates))
    return result, left_out


def _invasions_of_swings(system: Dynamics, at: Equilibrium, t_end: float) -> dict[str, GrowthRate]:
    if isinstance(system, PeriodMap):
        return iterated.invasions_of_swings(system, at)
    state = np.broadcast_to(at.state, system.shape).ravel()
    start = state * np.random.default_rng(0).uniform(0.9, 1.0, state.size)
    start = np.where(system.inert.ravel(), state, start)
    fate = follow(lambda _, x: system.flat_change(x), start, None, t_end, MOST_CALLS // 2)
    if _lost(system, fate).any() or not (fate.kind == "sustained" or fate.erratic):
        return {}
    starts, rates = _on_the_way(system, fate), {}
    for name in at.invasion:
        invader = np.repeat(system.of_species(system.species.index(name)), system.shape[1])
        rates[name] = exponents.invasion(system.changes, starts, invader, FEW_CALLS).rate
    return {name: rate for name, rate in rates.items() if math.isfinite(rate.error)}


def _on_the_way(system: Dynamics, fate: Fate) -> Floats:
    """Some late states, one to a column, without whatever is dying out."""
    rng, count = np.random.default_rng(0), MOST_VALUES // system.start.size if system.batched else 1
    states: Floats = fate.late[rng.integers(len(fate.late), size=np.clip(count, 1, ORBITS))].T
    # Points of one orbit would share its future, and so would not be independent.
    states *= 1 + 1e-3 * rng.uniform(-1, 1, states.shape) * ~system.inert.reshape(-1, 1)
    states[list(fate.vanishing)] = 0.0
    return states


def _lost(system: Dynamics, fate: Fate) -> Mask:
    """The species that were there, and are left nowhere."""
    left = fate.late.max(axis=0)
    left[list(fate.vanishing)] = 0.0
    dwindled = np.isin(np.arange(left.size), fate.vanishing).reshape(system.shape).astype(float)
    return np.asarray(
        (system.means(left.reshape(system.shape)) == 0) & (system.means(dwindled) > 0)
    )
