"""Solves the papers' differential equations."""

import numpy as np
from numpy.typing import ArrayLike

from refugia.analysis.meanfield.positive import PositiveSolver, Rhs
from refugia.landscapes.inputs.arrays import Floats

Equations = Rhs


def path(equations: Equations, start: ArrayLike, times: ArrayLike) -> Floats:
    """The densities at each time, by time and variable. `start` is the state at the first."""
    wanted = np.asarray(times, float)
    solver = PositiveSolver(equations, wanted[0], start, wanted[-1])
    states = [solver.y]
    while len(states) < len(wanted):
        solver.step()
        if solver.status == "failed":
            raise ArithmeticError(f"{equations} cannot be followed past time {solver.t:g}")
        if solver.t >= wanted[len(states)]:
            passed = wanted[len(states) : np.searchsorted(wanted, solver.t, side="right")]
            states += map(solver.dense_output(), passed)
    return np.array(states)
