"""Finds one equilibrium from one guess.

This is pseudo-transient continuation: implicit Euler steps that lengthen until they are Newton's.
It works on per-capita rates, so that extinction, which always solves the equations, does not
attract it. Short first steps follow the dynamics; long ones reach saddles too.
"""

from __future__ import annotations

import warnings
from functools import partial
from statistics import median

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability.classify import Matrix, fastest_rate
from refugia.analysis.stability.dynamics import Averaged, Dynamics
from refugia.landscapes.inputs.arrays import Floats

WRITTEN_OUT_UP_TO = 3000  # unknowns, where each patch affects very many others
BOTH_SIDES_UP_TO = 100  # variables; beyond it, differences from one side halve a large cost
GONE = 1e-13  # relative to the variable's highest value


def find_equilibrium(
    system: Dynamics, guess: Floats, free: Mask, *, first_step: float, iterations: int
) -> Floats | None:
    """An equilibrium at which the variables that are not `free` are 0, or None if none is near.

    `first_step` is in units of the fastest rate's time.
    """
    y = guess * free[:, np.newaxis]
    first, present = y.max(axis=1, keepdims=True), system.means(y) > 0
    unknown, inert = np.repeat(free, y.shape[1]), system.inert.ravel()
    solve = _Solver(system, unknown)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for iteration in range(iterations):
            change, x = system.change(y).ravel(), y.ravel()
            per_capita = np.where((x > 0) & ~inert, change / x, 0.0)
            matrix, rate = _linearized(system, y, change, unknown)
            rate = max(rate, median(np.abs(per_capita[unknown]).tolist())) if free.any() else 1.0
            length = min(first_step * 2.0**iteration, 1e12)
            # The longest steps would let the Jacobian's error change a conserved total.
            shift = (rate or 1.0) / np.where(inert, min(length, 1e4), length) + per_capita
            step: Floats = np.zeros_like(x)
            step[unknown] = solve(y, matrix, shift[unknown], change[unknown])
            if not np.isfinite(step).all():
                return None
            step = step.reshape(y.shape)
            highest = y.max(axis=1, keepdims=True)
            if (np.abs(step) <= 1e-10 * highest).all():
                limit = 1e-7 * rate * np.maximum(highest, 1e-3 * highest.max())
                if (np.abs(change.reshape(y.shape)) <= limit).all():
                    return np.asarray(np.where(y + step > 1e-10 * highest, y + step, 0.0))
            y = _bounded_step(system, y, step)
            highest = y.max(axis=1, keepdims=True)
            y[(y < GONE * highest) | (highest < GONE * first)] = 0.0
            vanished = ((system.means(y) > 0) != present).any()
            if vanished or highest.max() > max(first.max(), 1.0) / GONE:
                return None
    return None


def _bounded_step(system: Dynamics, y: Floats, step: Floats) -> Floats:
    """Go most of the way to any bound that the step would cross."""
    inert = system.inert & (step < 0) & (y > 0)
    if inert.any():  # clipping these one by one would change a conserved total
        step = step * min(1.0, max(float((y[inert] / -step[inert]).min()), 0.05))
    highest = y.max(axis=1, keepdims=True)
    moved = np.clip(y + step, 0.1 * y * ~system.inert, 10 * highest + (highest == 0) * step.max())
    before, after = system.room(y), system.room(moved)
    if (after < 0).any():
        share = np.where(after < 0, 0.99 * before / (before - after), 1.0).min(axis=0)
        moved = y + np.maximum(share, 0.0) * (moved - y)
    return np.asarray(moved)


def _linearized(
    system: Dynamics, y: Floats, change: Floats, unknown: Mask
) -> tuple[Matrix | LinearOperator, float]:
    """The Jacobian among the unknowns, and the size of its rates."""
    if not unknown.any():
        return np.empty((0, 0)), 1.0
    if not system.crowded:
        is_only_a_guess = isinstance(system, Averaged)
        if y.size > 3 and (system.batched or is_only_a_guess):
            matrix: Matrix = _by_differences(system, y, change, unknown)
        else:
            matrix = system.jacobian(y)[unknown][:, unknown]
        return matrix, fastest_rate(matrix)

    size = np.repeat(y.max(axis=1), y.shape[1])[unknown] + 1e-300

    def times(vector: Floats) -> Floats:
        nudge = 1e-7 / (np.abs(vector / size).max() + 1e-100)
        x = y.ravel().copy()
        x[unknown] += nudge * vector
        return np.asarray((system.flat_change(x) - change)[unknown] / nudge)

    rough = size * np.random.default_rng(0).random(len(size))
    operator = LinearOperator((len(size), len(size)), times, dtype=float)
    return operator, float(np.abs(times(rough) / size).max())


def _by_differences(system: Dynamics, y: Floats, change: Floats, unknown: Mask) -> Floats:
    """Good enough for a step. If they are batched, it takes one call of the equations."""
    x = y.ravel()
    if len(x) > BOTH_SIDES_UP_TO or not system.batched:
        steps = np.where(x > 0, 1e-7 * x, 1e-9 * x.max())
        higher = system.changes(y + np.diag(steps)[:, unknown])[unknown]
        return np.asarray((higher - change[unknown, np.newaxis]) / steps[unknown])
    steps = np.where(x > 0, 1e-5 * x, 1e-9 * x.max())
    nudges = np.diag(steps)[:, unknown]
    above, below = y + nudges, np.maximum(y - nudges, 0.0)
    higher, lower = np.hsplit(system.changes(np.hstack([above, below]))[unknown], 2)
    return np.asarray((higher - lower) / (above - below).sum(axis=0))


class _Solver:
    """Finds the step s with (shift − Jacobian) s = change, which is not finite if there is none."""

    def __init__(self, system: Dynamics, unknown: Mask) -> None:
        self.system, self.unknown = system, unknown
        self.stale: Floats | None = None  # an earlier Jacobian, written out, to precondition with
        self.refreshes = 3 if unknown.sum() <= WRITTEN_OUT_UP_TO else 0

    def __call__(
        self, y: Floats, matrix: Matrix | LinearOperator, shift: Floats, change: Floats
    ) -> Floats:
        if sparse.issparse(matrix):
            return np.asarray(spsolve((sparse.diags_array(shift) - matrix).tocsc(), change))
        if not isinstance(matrix, LinearOperator):
            try:
                return np.asarray(np.linalg.solve(np.diag(shift) - matrix, change), float)
            except np.linalg.LinAlgError:
                return np.full_like(change, np.nan)

        shifted = LinearOperator(matrix.shape, lambda v: shift * v - matrix @ v, dtype=float)
        rough = None
        if self.stale is not None:
            factors = lu_factor(np.diag(shift) - self.stale, check_finite=False)
            inverse = partial(lu_solve, factors, check_finite=False)
            rough = LinearOperator(matrix.shape, inverse, dtype=float)
        step, failed = gmres(shifted, change, rtol=1e-4, restart=120, maxiter=1, M=rough)
        if (
            failed
            and self.refreshes
            and np.linalg.norm(shifted @ step - change) > 0.01 * np.linalg.norm(change)
        ):
            self.refreshes -= 1
            self.stale = sparse.csr_array(
                self.system.jacobian(y)[self.unknown][:, self.unknown]
            ).toarray()
            return self(y, self.stale, shift, change)
        return np.asarray(step)
