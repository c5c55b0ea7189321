"""The fate of a whole orbit, for where eigenvalues cannot tell: kinks, cycles and divergence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from refugia.analysis.meanfield.positive import LOG_CEILING, PositiveSolver, Rhs, densities
from refugia.analysis.stability.trends import AT_REST, FAINT, Fate, classify_trajectory
from refugia.landscapes.inputs.arrays import Floats

MOST_CALLS = 1_000_000  # of the right-hand side
DOUBLINGS = 14  # past the time asked for, while the orbit only drifts and so costs little
CHEAP = 2_000  # calls, for a doubling
RUNAWAY = 1e12  # times the start; much beyond it, round-off swamps the smaller terms


def classify_orbit(
    rhs: Rhs,
    start: ArrayLike,
    *,
    watch: Sequence[int] | None = None,
    t_end: float = 2000.0,
    most_calls: int = MOST_CALLS,
) -> Fate:
    """The fate of the densities that follow dx/dt = rhs(t, x) from `start`.

    `t_end` should allow some hundreds of cycles. It stops sooner once the answer is plain, and goes
    on for far longer if the densities drift without swinging.
    """
    fate = follow(rhs, densities(start), watch, t_end, most_calls)
    if fate.kind != "sustained":
        return fate
    watched = slice(None) if watch is None else list(watch)
    nudged = fate.final.copy()
    nudged[list(fate.diverging)] = np.max(start)  # or it would soon leave the range of numbers
    nudged[watched] = 0.6 * nudged[watched] + 0.4 * fate.late.mean(axis=0)[watched]
    after = follow(rhs, nudged, watch, max(t_end, fate.time), most_calls)
    if after.kind == "sustained":
        apart = abs(math.log(after.amplitude / fate.amplitude))
        scatter = fate.scatter + after.scatter  # the steadier both are, the closer they must be
        if apart > min(1e-3 + 100 * scatter, 0.01) + 2 * scatter:
            return replace(fate, kind="neutral")
        closed = fate.closed
    else:  # it is on its way back, or has found another attractor
        closed = fate.closed and fate.scatter < 10 * FAINT
    return replace(fate, kind="cycle") if closed else fate


def follow(
    rhs: Rhs, start: Floats, watch: Sequence[int] | None, t_end: float, most_calls: int
) -> Fate:
    """The fate as far as one orbit shows it."""
    solver = PositiveSolver(rhs, 0.0, start, t_end * 2.0**DOUBLINGS, rtol=3e-10)
    times, states, going, ceiling = [0.0], [start], True, np.full(len(start), math.exp(LOG_CEILING))
    watched = list(range(len(start)) if watch is None else watch)
    ceiling[watched] = RUNAWAY * (start.max() or 1.0)
    for end in t_end * 2.0 ** np.arange(-3, DOUBLINGS + 1):
        before = solver.nfev
        allowed = most_calls if end <= t_end else min(most_calls, before + 4 * CHEAP)
        while going and solver.t < end:
            solver.step()
            going = solver.status != "failed" and bool((solver.y < ceiling).all())
            if going and solver.t - times[-1] > end / 64:  # too long a step to draw a curve over
                between = np.linspace(times[-1], solver.t, 33)[1:-1]
                times += between.tolist()
                states += map(solver.dense_output(), between)
            if going:
                times.append(solver.t)
                states.append(solver.y)
            going = going and solver.nfev < allowed
        fate = classify_trajectory(times, states, watch)
        if solver.submerged[watched].any():
            fate = replace(
                fate, kind=fate.kind if fate.kind == "unstable" else "undecided", vanishing=()
            )
        left = fate.final[[each for each in watched if each not in fate.vanishing]]
        at_rest = fate.kind == "stable" and fate.amplitude <= AT_REST * min(
            left[left > 0], default=start.max()
        )
        steady = fate.closed and fate.scatter < FAINT / 10
        if not going or at_rest or steady or (end >= t_end and solver.nfev - before > CHEAP):
            break
    if beyond := np.flatnonzero(solver.y >= ceiling).tolist():
        kind = "unstable" if {*beyond} & {*watched} else fate.kind
        fate = replace(fate, kind=kind, diverging=tuple(sorted({*fate.diverging, *beyond})))
    return fate
