"""The eigenvalues of a scenario's equations at an equilibrium."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs

from analysis.stability.periods import period_filter, with_period
from analysis.stability.system import System
from landscapes.errors import InputError
from landscapes.landscape import Floats

Complexes = NDArray[np.complex128]

ALL_UP_TO = 700  # variables in one block; beyond it, only the leading eigenvalues are sought
DENSE_UP_TO = 4000  # the same, if that search fails
LEADING = 8


class Spectrum(NamedTuple):
    values: Complexes  # the largest real part first
    scale: float  # the size of the rates, against which a real part counts as zero

    def joined(self, other: Spectrum) -> Spectrum:
        return Spectrum(_sorted(np.append(self.values, other.values)), max(self.scale, other.scale))


def spectrum(system: System, y: Floats, matrix: Any = None) -> Spectrum:
    """Of the Jacobian at `y`, or of `matrix` in its place, with the true law of the period."""
    matrix = system.jacobian(y) if matrix is None else matrix
    if not system.period_shape:
        return _eigenvalues(matrix, system.conserved)
    size = matrix.shape[0] // 2
    ending = np.broadcast_to(system.field.rates.predator_extinction, size).astype(float)
    order = 40 if size == 1 else 16 if size <= 40 else 8
    law = period_filter(system.period_shape, order)
    values = _eigenvalues(with_period(matrix, ending, law), system.conserved).values
    if math.isinf(system.period_shape):  # the far roots belong to the expansion, not the equation
        far = (np.abs(values.imag) > order * ending.max()) | (values.real < -12 * ending.max())
        values = values[~far | (values.imag == 0) & (values.real == values.real.max())]
    return Spectrum(values, _rate(matrix))


def complete_graph_modes(whole: System, y: Floats) -> Floats:
    """On the complete graph every uneven disturbance follows one small matrix. This is it."""

    def column(variable: int) -> Floats:
        def at(offset: float) -> Floats:
            moved = y.copy()
            moved[variable, 0] += offset
            change = whole.change(moved)
            return np.asarray(change[:, 0] - change[:, 1])

        if y[variable, 0] > 0:
            step = 1e-5 * y[variable, 0]
            return np.asarray((at(step) - at(-step)) / (2 * step))
        step = 1e-6 * (y.max() or 1.0)
        return np.asarray((4 * at(step) - at(2 * step)) / (2 * step))

    return np.column_stack([column(variable) for variable in range(len(y))])


def has_kink(system: System, y: Floats) -> bool:
    """Whether the rates bend or jump at `y`, so that eigenvalues describe one side at best."""
    rough = np.random.default_rng(0).uniform(0.2, 1.0, y.shape)
    if y.shape[1] > 1:
        rough[:, ::2] *= np.where(y[:, ::2] > 0, -1, 1)
    nudge = 1e-6 * rough * np.where(y > 0, y, y.max() or 1.0)
    centre = system.change(y)
    ahead = system.change(y + nudge) - centre
    bends = [system.change(y + 2 * nudge) - centre - 2 * ahead]
    if y.any():
        within = nudge * (y > 0)
        bends.append(system.change(y + within) + system.change(y - within) - 2 * centre)
    return bool(np.abs(bends).max() > 1e-3 * np.abs(ahead).max() + 1e-9 * np.abs(nudge).max())


def _rate(matrix: Any) -> float:
    return float(np.sqrt(abs(matrix * matrix.T).max()))


def _sorted(values: Any) -> Complexes:
    values = np.asarray(values, complex)
    return np.asarray(values[np.lexsort((-values.imag, -values.real))])


def _eigenvalues(matrix: Any, conserved: int) -> Spectrum:
    """Block by block, which is quicker, and exact where an absent species makes a rate jump."""
    count, block = connected_components(sparse.csr_array(matrix != 0), connection="strong")
    sizes = np.bincount(block, minlength=count)
    values = [matrix.diagonal()[sizes[block] == 1]]
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(block == label)
        values.append(_block_eigenvalues(matrix[members][:, members], conserved))
    found = _sorted(np.concatenate(values))
    return Spectrum(found, max(_rate(matrix), 0.0))


def _block_eigenvalues(block: Any, conserved: int) -> Any:
    size = block.shape[0]
    if size > ALL_UP_TO:
        start = np.random.default_rng(0).random(size)
        # The shift makes the tolerance relative to the rates, not to an eigenvalue near 0.
        shift = _rate(block)
        try:
            found = eigs(
                block + shift * sparse.eye_array(size),
                LEADING + min(conserved, 2),
                which="LR",
                v0=start,
                ncv=80,
                tol=1e-10,
                maxiter=min(1_500_000 // size, 400),
                return_eigenvectors=False,
            )
            return found - shift
        except ArpackError:
            if size > DENSE_UP_TO:
                raise InputError(
                    f"the leading eigenvalues of these {size:,} equations lie too close together "
                    "to be found. Use fewer patches."
                ) from None
    return np.linalg.eigvals(block.toarray() if sparse.issparse(block) else block)
