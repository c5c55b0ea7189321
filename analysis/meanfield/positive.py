"""Integrates densities, so that round-off can neither make a population nor end one.

An implicit solver's linear algebra leaks some 1e-31 into a variable that is 0, and that then grows
like any population. So a 0 is hidden from the equations until something arrives. And a trough below
the solver's tolerance is noise, which then sets the time of the recovery. So a positive density is
followed by its logarithm, which also cannot turn negative.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import LSODA, OdeSolver

from refugia.landscapes.inputs.arrays import Floats

Rhs = Callable[[float, Floats], ArrayLike]
Mask = NDArray[np.bool_]

LOG_FLOOR, LOG_CEILING = -650.0, 300.0  # a product of two densities stays finite
FILLED = 1e-3  # of the highest start: a patch that was empty is followed by logarithms from here
STALLED = 1e-12  # a step, relative to the time


def densities(values: ArrayLike) -> Floats:
    """The values as an array, if they can be densities."""
    x = np.array(values, float)
    if not (np.isfinite(x) & (x >= 0)).all():
        raise ValueError(f"densities must be finite and not negative, but one is {x.min():g}")
    return x


class PositiveSolver:
    """Steps dx/dt = rhs(t, x), as SciPy's solvers do.

    `atol` is for densities that are not followed by their logarithms: all of them without `logs`,
    and otherwise those on their way from or to 0.
    """

    def __init__(
        self,
        rhs: Rhs,
        time: float,
        start: ArrayLike,
        end: float,
        *,
        rtol: float = 1e-10,
        atol: float | None = None,
        logs: bool = True,
        method: Callable[..., OdeSolver] = LSODA,
    ) -> None:
        self.t, self.y, self.status, self.nfev = time, densities(start), "running", 0
        self._rhs, self._end, self._method, self._logs = rhs, end, method, logs
        self._scale = float(self.y.max(initial=0.0)) or 1.0
        self._rtol, self._atol = rtol, atol or 1e-20 * self._scale
        self._logged = (self.y > 0) & logs
        self._empty = self.y == 0  # and never yet above the tolerance
        self._restart(np.log(np.where(self._logged, self.y, 1.0)))

    def _restart(self, logarithms: Floats) -> None:
        self._held, self._rose = self._empty.copy(), np.zeros_like(self._empty)
        self._all_logged = bool(self._logged.all())
        self._next: tuple[Mask, Floats] | None = None
        self._u, self._since = np.where(self._logged, logarithms, self.y), self.t
        self._solver = self._method(
            self._slope,
            self.t,
            self._u,
            self._end,
            rtol=max(self._rtol / 10, 1e-13) if self._logs else self._rtol,
            atol=np.where(self._logged, self._rtol, self._atol),
        )

    def _density(self, u: Floats) -> Floats:
        if self._all_logged:
            return from_logarithms(u)
        return _mixed(u, self._logged, self._held)

    def _slope(self, time: float, u: Floats) -> Floats:
        self.nfev += 1
        x = self._density(u)
        change = np.asarray(self._rhs(time, x), float)
        if self._all_logged:
            return np.asarray(change / x)
        while (arriving := self._held & (change > 0)).any():
            self._held &= ~arriving
            self.nfev += 1
            x = self._density(u)
            change = np.asarray(self._rhs(time, x), float)
        return np.where(self._held, 0.0, change / np.where(self._logged, x, 1.0))

    def step(self) -> None:
        """A failure shows in `status`."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if self._next is not None:  # left until now, so that the last step could be read
                self._logged, logarithms = self._next
                self._restart(logarithms)
            solver, before, then = self._solver, self.y, self.t
            solver.step()
            failed = solver.status == "failed" or not np.isfinite(solver.y).all()
            self.status = "failed" if failed else solver.status
            if not failed:
                self.t, self._u = solver.t, solver.y
                self.y = self._density(self._u)
            if self._logs and (failed or self.t - then < STALLED * abs(then)):
                self._recover(failed)
            elif not self._all_logged:
                self._review(before)

    def _review(self, before: Floats) -> None:
        """Hold what is still empty, and take the logarithm of what has filled."""
        self._empty &= self.y <= self._atol
        self._held = self._empty & (self._arrivals() <= 0)
        self.y = np.where(self._held, 0.0, self.y)
        if not self._logs:
            return
        rising = self.y > before
        self._rose |= rising
        high = self.y > np.where(rising, FILLED * self._scale, 1e3 * self._atol)
        filled, gone = ~self._logged & self._rose & high, ~self._empty & (self.y == 0)
        if filled.any() or gone.any():
            self._empty |= gone
            self._next = self._logged | filled, np.where(filled, np.log(self.y), self._u)

    def _arrivals(self) -> Floats:
        if self._held[self._empty].all():  # none was seen during the step
            return np.zeros_like(self.y)
        return np.asarray(self._rhs(self.t, np.where(self._empty, 0.0, self.y)), float)

    def _recover(self, failed: bool) -> None:
        """Start afresh, where that may help."""
        abrupt = self._abrupt()
        overshot = failed and self.t - self._since > 1e-3 * abs(self.t)
        if (abrupt.any() or overshot) and self.status != "finished":
            self.status, self._next = "running", (self._logged & ~abrupt, self._u)

    def _abrupt(self) -> Mask:
        """The densities about to reach 0, or be refilled, which no logarithm can follow."""
        low = self._logged & (self.y < 1e-6 * self._scale)
        abrupt, moment = np.zeros_like(low), 1e-6 * abs(self.t)  # enough to cross a threshold
        lean = np.clip(self._slope(self.t, self._u) * moment, -1e-3, 1e-3)
        ahead = self.y * np.exp(lean * (self._logged & ~low))
        for which in np.flatnonzero(low):
            lower = ahead.copy()
            lower[which] /= 100
            here, below = (
                np.asarray(self._rhs(self.t + moment, x))[which] / x[which] for x in (ahead, lower)
            )
            abrupt[which] = abs(below) > 1.1 * abs(here) and abs(below * self.t) > 1e6
        return abrupt

    @property
    def submerged(self) -> Mask:
        """The densities that are climbing back from a trough too deep for a number to show."""
        return self._logged & (self._u < LOG_FLOOR) & (self._slope(self.t, self._u) > 0)

    def dense_output(self) -> Callable[[float], Floats]:
        """The densities within the last step."""
        within, logged, held = self._solver.dense_output(), self._logged, self._held.copy()
        return lambda time: _mixed(within(time), logged, held)


def from_logarithms(u: Floats) -> Floats:
    """A trial step may overshoot wildly. It must give numbers, for the solver to refuse it."""
    return np.exp(np.minimum(np.maximum(u, LOG_FLOOR), LOG_CEILING + 1))


def _mixed(u: Floats, logged: Mask, held: Mask) -> Floats:
    return np.where(logged, from_logarithms(u), np.where(held, 0.0, np.maximum(u, 0.0)))
