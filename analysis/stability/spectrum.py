"""The eigenvalues of a system's equations at an equilibrium."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, aslinearoperator, eigs

from refugia.abm.environment import Indices
from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability import floquet
from refugia.analysis.stability.classify import ZERO, Matrix, fastest_rate
from refugia.analysis.stability.dynamics import Dynamics, NoSlope, Present
from refugia.analysis.stability.floquet import Complexes
from refugia.analysis.stability.period_map import PeriodMap
from refugia.analysis.stability.periods import period_filter, with_period
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

ALL_UP_TO = 700  # variables in one block; beyond it, only the leading eigenvalues are sought
DENSE_UP_TO = 4000  # the same, if that search fails
LEADING = 6


class Spectrum(NamedTuple):
    values: Complexes  # the largest real part first
    scale: float  # the size of the rates, against which a real part counts as zero
    trace: float | None
    residents: Complexes  # the values for disturbances that bring in no absent species
    invasion: dict[int, float]  # each absent species' leading value


def by_real_part(values: ArrayLike) -> Complexes:
    values = np.asarray(values, complex).ravel()
    return np.asarray(values[np.lexsort((-values.imag, -values.real))])


def spectrum(system: Dynamics, y: Floats) -> Spectrum:
    """An absent species feels only itself, so the eigenvalues of its block are some of them all."""
    if isinstance(system, PeriodMap):
        return _of_cycle(system, y)
    present, patches = system.present(y), y.shape[1]
    blocks = {
        species: np.repeat(_invader(system, present, species), patches)
        for species in range(len(present))
        if not present[species]
    }
    residents = np.repeat(system.free(present), patches)
    if system.crowded and y.size > ALL_UP_TO and not system.period:
        try:
            return _matrix_free(system, y, residents, blocks)
        except ArpackError:
            _refuse_if_above_dense(y.size)
    with np.errstate(all="ignore"):
        matrix = system.jacobian(y)
    if not np.isfinite(matrix.sum()):
        raise NoSlope
    return spectrum_of(system, matrix, residents, blocks)


def _of_cycle(system: PeriodMap, y: Floats) -> Spectrum:
    """Its Floquet exponents: the logarithms of its multipliers, per unit time."""
    here, absent = floquet.parts(system, y)
    present = system.present(y)
    invaders = {
        species: _invader(system, present, species)
        for species in range(len(present))
        if absent[system.of_species(species)].all()
    }
    own = by_real_part(floquet.exponents(system, y, here, here))
    blocks = {s: floquet.exponents(system, y, rows, absent) for s, rows in invaders.items()}
    others = [*blocks.values()]
    if len(others) > 1:  # one may turn into another
        others = [floquet.exponents(system, y, absent, absent)]
    invasion = {species: _growth(by_real_part(block)) for species, block in blocks.items()}
    values = by_real_part(np.concatenate([own, *others]))
    return Spectrum(values, floquet.SCALE / system.length, None, own, invasion)


def _invader(system: Dynamics, present: Present, species: int) -> Mask:
    """An absent species' variables. One that needs an absent host can only come in with it."""
    own = system.of_species(species)
    alone = own & system.free((*present[:species], True, *present[species + 1 :]))
    return alone if alone.any() else own


def spectrum_of(
    system: Dynamics,
    matrix: Matrix,
    residents: Mask | None = None,
    absent: dict[int, Mask] | None = None,
) -> Spectrum:
    """Of a Jacobian of this system, with the true law of a colony's lifespan."""
    size, rate = matrix.shape[0], fastest_rate(matrix)
    trace, farthest = None, math.inf
    origin = np.arange(size)  # the variable that each row stands for
    if period := system.period:
        patches = size // system.shape[0]
        ending = np.broadcast_to(period.ending, patches).astype(float)
        # Faster rates make faster cycles, which need more terms of a fixed period's expansion.
        order = 12 + 2 * math.ceil(min(rate / (ending.min() or math.inf), 40))
        order = order + 12 if patches == 1 else order if patches <= 40 else order // 2
        timed = origin // patches == period.variable
        matrix = with_period(matrix, timed, ending, period_filter(period.shape, order))
        stages = np.resize(origin[timed], matrix.shape[0] - size + patches)
        origin = np.append(origin[~timed], stages)
        if math.isinf(period.shape):
            farthest = order * ending.max()
    else:
        trace = float(matrix.diagonal().sum())
        trace = trace if abs(trace) > ZERO * rate else 0.0

    known: dict[bytes, Complexes] = {}  # by block, as the same ones come up in each set

    def among(members: Mask) -> Complexes:
        values = _eigenvalues(matrix, np.flatnonzero(members[origin]), known)
        far = np.abs(values) > farthest  # such roots belong to the expansion, not the equation
        far[:1] = False
        return values[~far]

    values = among(np.repeat(~system.empty, size // system.shape[0]))
    invasion = {species: _growth(among(rows)) for species, rows in (absent or {}).items()}
    own = values if residents is None or residents.all() else among(residents)
    return Spectrum(values, rate, trace, own, invasion)


def _growth(values: Complexes) -> float:
    """There are no values for a species that can be in no patch at all."""
    return float(values[0].real) if len(values) else math.nan


def has_kink(system: Dynamics, y: Floats) -> bool:
    """Whether the rates bend or jump at `y`, so that eigenvalues describe one side at best."""
    if isinstance(system, PeriodMap):
        return floquet.has_kink(system, y)
    size = 1e-2 if system.switches else 1e-5  # past the ramp that smooths a switch
    rough = np.random.default_rng(0).uniform(0.2, 1.0, y.shape)
    rough[:, 1::2] *= np.where(y[:, 1::2] > 0, -1, 1)
    rough[system.empty] = 0.0
    direction, centre = rough * np.where(y > 0, y, y.max() or 1.0), system.change(y)

    def bend(nudge: Floats) -> float:
        within = nudge * (y > 0)
        ahead = system.change(y + 2 * nudge) - 2 * system.change(y + nudge) + centre
        across = system.change(y + within) + system.change(y - within) - 2 * centre
        return float(np.abs([ahead, across]).max())

    # A tenth of the nudge leaves a hundredth of a smooth bend, but a tenth of a kink.
    large, small = bend(size * direction), bend(size / 10 * direction)
    rounding = 1e-5 * np.abs(system.change(y + size * direction) - centre).max()
    return bool(small > large / 20 and small > rounding + 1e-13 * y.max())


def _eigenvalues(whole: Matrix, rows: Indices, known: dict[bytes, Complexes]) -> Complexes:
    """Block by block, which is quicker, and exact where an absent species makes a rate jump."""
    if not len(rows):
        return np.empty(0, complex)
    matrix = whole[rows][:, rows]
    count, block = connected_components(sparse.csr_array(matrix != 0), connection="strong")
    sizes = np.bincount(block, minlength=count)
    values = [matrix.diagonal()[sizes[block] == 1]]
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(block == label)
        if (key := rows[members].tobytes()) not in known:
            known[key] = _block(matrix[members][:, members])
        values.append(known[key])
    return by_real_part(np.concatenate(values))


def _matrix_free(system: Dynamics, y: Floats, residents: Mask, absent: dict[int, Mask]) -> Spectrum:
    along = system.linearized(y)

    def times(vector: Floats, members: Mask) -> Floats:
        direction = np.zeros(y.size)
        direction[members] = vector.ravel()
        return along(direction.reshape(y.shape)).ravel()[members]

    size, every = np.repeat(y.max(axis=1), y.shape[1]), np.ones(y.size, bool)
    size = np.where(size > 0, size, size.max() or 1.0)
    rough = size * np.random.default_rng(0).choice([-1.0, 1.0], y.size)
    rate = float(np.median(np.abs(times(rough, every) / size))) or 1.0

    def among(members: Mask) -> Complexes:
        count = int(members.sum())
        operator = LinearOperator((count, count), partial(times, members=members), dtype=float)
        return by_real_part(_leading(operator, rate) if count else [])

    own, blocks = among(residents), {species: among(rows) for species, rows in absent.items()}
    values = by_real_part(np.concatenate([own, *blocks.values()]))
    invasion = {species: _growth(block) for species, block in blocks.items()}
    return Spectrum(values, 10 * rate, None, own, invasion)


def _leading(matrix: Matrix | LinearOperator, rate: float) -> Complexes:
    """The few eigenvalues with the largest real parts. ARPACK may fail to find them."""
    size = matrix.shape[0]
    # The shift makes the tolerance relative to the rates, not to an eigenvalue near 0.
    shifted = aslinearoperator(matrix) + aslinearoperator(3 * rate * sparse.eye_array(size))
    start = np.random.default_rng(0).random(size)
    found = eigs(
        shifted, LEADING, which="LR", v0=start, ncv=min(60, size), tol=1e-9, maxiter=150,
        return_eigenvectors=False,
    )  # fmt: skip
    return np.asarray(found - 3 * rate)


def _block(matrix: Matrix) -> Complexes:
    if matrix.shape[0] > ALL_UP_TO:
        with suppress(ArpackError):
            return _leading(matrix, fastest_rate(matrix))
    _refuse_if_above_dense(matrix.shape[0])
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return np.asarray(np.linalg.eigvals(dense), complex)


def _refuse_if_above_dense(size: int) -> None:
    if size > DENSE_UP_TO:
        raise InputError(
            f"the leading eigenvalues of these {size:,} equations lie too close together to be "
            "found. Use fewer patches."
        )
