"""The memory that colonies with a fixed period need.

In place of their patches y, the solver carries all their foundings so far, C. Then
y(t) = C(t) − C(t − period). Solving for y' instead would let errors add up for ever, through the
false zero root that differentiating the integral brings.
"""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from refugia.analysis.meanfield.field import Delay
from refugia.landscapes.inputs.arrays import Floats


class Foundings:
    """The past of C. Before time 0 foundings were steady, as the engines assume too."""

    def __init__(self, delay: Delay, y: Floats) -> None:
        self.variable, self.period = delay
        self.shortest = float(self.period.min())
        self._groups = [(float(p), self.period == p) for p in np.unique(self.period)]
        self._at_start = y[self.variable].copy()
        self._cancelled = np.zeros_like(self._at_start)  # C when the patch was last lost
        self._ends: list[float] = []
        self._pieces: list[Callable[[float], Floats]] = []

    def remember(self, end: float, piece: Callable[[float], Floats]) -> None:
        """Keep the solver's interpolant for the step that finished at `end`."""
        self._ends.append(end)
        self._pieces.append(piece)
        if len(self._ends) % 64 == 0:
            old = max(bisect_left(self._ends, end - 2 * self._groups[-1][0]) - 1, 0)
            del self._ends[:old], self._pieces[:old]

    def cancel(self, lost: Floats, carried: Floats) -> None:
        self._cancelled = np.where(lost, carried[self.variable], self._cancelled)

    def ended(self, time: float) -> Floats:
        """The colonies that are over by this time."""
        ended = np.empty_like(self._at_start)
        for period, patches in self._groups:
            if time <= period or not self._ends:
                ended[patches] = self._at_start[patches] * min(time / period, 1.0)
            else:
                piece = min(bisect_left(self._ends, time - period), len(self._ends) - 1)
                then = self._pieces[piece](time - period).reshape(-1, len(ended))
                ended[patches] = then[self.variable, patches]
        return np.asarray(np.maximum(ended, self._cancelled))
