"""How small disturbances fare along a cycle: its multipliers, as exponents per unit time.

Each disturbance follows the linearized equations through the period. It is kept at unit length and
its growth is added up instead, so neither a long summer nor a long winter takes it out of range.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability.dynamics import NoSlope, differences
from refugia.analysis.stability.period_map import Leg, PeriodMap, TooCostly, integrate
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats

Complexes = NDArray[np.complex128]

ALL_UP_TO = 40  # variables; beyond it only the leading multipliers are sought, unless cheap
CHEAP = 20_000  # work, for all of them
LEADING = 4
EXACT_UP_TO = 150  # variables, whose Jacobian is written out at every moment
PATTERNS_UP_TO = 1500  # alike patches
TOLERANCE = 1e-9
FAINT = 1e-7  # of the largest in its block: a smaller multiplier is lost in the errors
SCALE = 10  # per period: the size of rates against which an exponent counts as zero
SMOOTH = 1e-3  # how far two estimates of a slope may differ

_known: WeakKeyDictionary[Links, Floats | None] = WeakKeyDictionary()


def carry(
    system: PeriodMap, y: Floats, vectors: Floats, within: Mask
) -> tuple[Floats, Floats, Floats]:
    """After a period: the state, the vectors at unit length, and the logarithms of their growth.

    The vectors lie along the first axis, and keep `within` these variables.
    """
    keep, grown = within[:, np.newaxis], np.zeros(len(vectors))
    with np.errstate(all="ignore"):
        vectors, grown = _unit(vectors, grown)
        for leg in system.legs:
            if system.flows:
                y, vectors, gain = _through_events(system, leg, y, vectors, keep)
                grown = grown + gain
            for pulse in leg.pulses:
                after = pulse(y)
                moved = np.array([_through_pulse(pulse, y, after, x, keep) for x in vectors])
                y, (vectors, grown) = after, _unit(moved, grown)
    if not np.isfinite(vectors).all():
        raise NoSlope
    return y, vectors, grown


def _unit(vectors: Floats, grown: Floats) -> tuple[Floats, Floats]:
    lengths = np.sqrt((vectors**2).sum(axis=(1, 2)))
    return vectors / np.where(lengths > 0, lengths, 1.0)[:, None, None], grown + np.log(lengths)


def _through_pulse(
    pulse: Callable[[Floats], Floats], y: Floats, after: Floats, vector: Floats, keep: Mask
) -> Floats:
    if not vector.any():
        return vector
    slope, doubt, step = differences(pulse, y, vector)
    if np.abs(doubt).max() > SMOOTH * max(np.abs(slope).max(), 1.0):
        raise NoSlope  # as where the first newcomer sets off a release
    return np.asarray(np.where(np.abs(slope) * step < 1e-14 * after, 0.0, slope) * keep)


def _through_events(
    system: PeriodMap, leg: Leg, y: Floats, vectors: Floats, keep: Mask
) -> tuple[Floats, Floats, Floats]:
    count = len(vectors)

    def slopes(time: float, rows: Floats) -> Floats:
        y, vectors = np.maximum(rows[0], 0.0), rows[1 : count + 1]
        change = partial(system.derivative, leg, time)
        if system.fractions or y.size > EXACT_UP_TO:
            turning = np.array([differences(change, y, x)[0] for x in vectors])
        else:
            system.budget.spend(len(y), y.size)
            matrix = leg.field.dense_jacobian(system.clock(time), y)
            turning = (vectors.reshape(count, -1) @ matrix.T).reshape(vectors.shape)
        turning = turning * keep
        lengths = (vectors**2).sum(axis=(1, 2), keepdims=True) + 1e-300
        growth = (vectors * turning).sum(axis=(1, 2), keepdims=True) / lengths
        gains = np.broadcast_to(growth, vectors.shape)
        return np.concatenate([change(y)[np.newaxis], turning - growth * vectors, gains])

    def sizes(rows: Floats) -> Floats:
        return np.concatenate([system.sizes(rows[:1]), np.ones((2 * count, len(y), 1))])

    rows = np.concatenate([y[np.newaxis], vectors, np.zeros_like(vectors)])
    rows = integrate(slopes, leg.start, leg.end, rows, sizes, TOLERANCE)
    return np.maximum(rows[0], 0.0), rows[1 : count + 1], rows[count + 1 :, 0, 0]


def parts(system: PeriodMap, y: Floats) -> tuple[Mask, Mask]:
    """The variables of the species that are there at some time of the cycle, and of the others."""
    here = np.array(system.present(y))
    if not here.all() and system.repeats.pulses:
        here = system.cycle(y, points=1).present
    absent = system.readout[~here].any(axis=0)
    return ~absent, absent


def exponents(system: PeriodMap, y: Floats, members: Mask, within: Mask) -> Complexes:
    """Of disturbances to some variables, which may pass through others `within` the period."""
    rows = np.repeat(members & ~system.empty, y.shape[1])
    size = int(rows.sum())
    if not size:
        return np.empty(0, complex)

    def carried(vectors: Floats) -> tuple[Floats, Floats]:
        full = np.zeros((len(vectors), y.size))
        full[:, rows] = vectors
        _, after, grown = carry(system, y, full.reshape(-1, *y.shape), within)
        return after.reshape(len(vectors), -1)[:, rows], grown

    if size <= ALL_UP_TO or size * system.cost <= CHEAP / 4:
        return _of_matrix(*carried(np.eye(size)), system.length)
    start = np.random.default_rng(0).uniform(0.5, 1, size)
    usual = carried(start[np.newaxis] / np.linalg.norm(start))[1][0]
    if np.isinf(usual):
        return np.array([-np.inf], complex)

    def times(vector: Floats) -> Floats:
        after, grown = carried(vector.reshape(1, -1))
        return np.asarray(after[0] * np.exp(grown[0] - usual))

    operator = LinearOperator((size, size), times, dtype=float)
    try:
        found = eigs(operator, LEADING, v0=start, ncv=30, tol=1e-8, return_eigenvectors=False)
    except ArpackError:
        raise TooCostly from None
    return _logarithms(found, usual, system.length)


def _of_matrix(after: Floats, grown: Floats, period: float) -> Complexes:
    """The exponents, from what becomes of each variable's own disturbance. Block by block."""
    count, block = connected_components(sparse.csr_array(after != 0), connection="strong")
    found = []
    for label in range(count):
        own = block == label
        most = np.nan_to_num(grown[own].max(), neginf=0.0)
        matrix = after[own][:, own] * np.exp(grown[own] - most)[:, np.newaxis]
        found.append(_logarithms(np.linalg.eigvals(matrix), most, period))
    return np.concatenate(found)


def _logarithms(multipliers: Complexes | Floats, shift: float, period: float) -> Complexes:
    """Per unit time. A negative multiplier turns by π, and one of 0 gives −∞."""
    sizes = np.abs(multipliers)
    kept = multipliers[sizes >= FAINT * sizes.max()] + 0.0
    with np.errstate(divide="ignore"):
        return np.asarray((np.log(np.abs(kept)) + shift) / period + 1j * (np.angle(kept) / period))


def has_kink(system: PeriodMap, y: Floats) -> bool:
    """Whether a nudge to either side fares otherwise than the linearized equations say.

    That is so on a pulse's threshold, and where the cycle crosses a jump in a rate.
    """
    rough = np.random.default_rng(0).uniform(0.2, 1.0, y.shape)
    rough[:, 1::2] *= -1
    direction = y * rough * system.readout.max(axis=0)[:, np.newaxis]
    if not direction.any():
        return False
    try:
        _, (vector,), (grown,) = carry(system, y, direction[np.newaxis], parts(system, y)[0])
    except NoSlope:
        return True
    scale = system.sizes(y) + 1e-300
    expected = vector * np.exp(min(grown, 300)) / scale
    most = max(np.abs(expected).max(), 1.0)
    step = max(1e-6 / most, 1e-11)
    centre, *sides = system.advance(np.array([y + k * step * direction for k in (0, 1, -1)]))
    found = np.array([sides[0] - centre, centre - sides[1]]) / step / scale
    return not np.abs(found - expected).max() <= SMOOTH * most


def uneven_exponents(system: PeriodMap, y: Floats) -> Complexes | None:
    """Of disturbances that differ between alike patches. None if its patterns do not separate.

    Each eigenvector of the links keeps its shape, so their sum shows what becomes of them all.
    """
    links, *others = dict.fromkeys(system.habitat.links)
    if links not in _known:
        _known[links] = _patterns(links)
    if others or (patterns := _known[links]) is None:
        return None
    state, found = np.repeat(y, links.size, axis=1), [np.empty(0, complex)]
    for within in parts(system, y):
        if not (members := within & ~system.empty).any():
            continue
        vectors = np.eye(len(y))[members, :, np.newaxis] * patterns.sum(axis=1)
        _, after, grown = carry(system.whole, state, vectors, within)
        shares = after[:, members] @ patterns
        if np.abs(shares @ patterns.T - after[:, members]).max() > 1e-6:
            return None
        shares[np.abs(shares) < 1e-10] = 0.0
        found += [_of_matrix(matrix, grown, system.length) for matrix in shares.transpose(2, 0, 1)]
    return np.concatenate(found)


def _patterns(links: Links) -> Floats | None:
    """An eigenvector of the links for each distinct eigenvalue but the even pattern's."""
    if links.count == 0 or links.everyone is not None:
        rough = np.random.default_rng(0).uniform(-1, 1, (links.size, 1))
        return np.asarray((rough - rough.mean()) / np.linalg.norm(rough - rough.mean()))
    shares = sparse.csr_array((links.share, links.target, links.start), (links.size, links.size))
    if links.size > PATTERNS_UP_TO or abs(shares - shares.T).max() > 1e-12:
        return None
    values, vectors = np.linalg.eigh(shares.toarray() - 3 / links.size)  # the even one comes first
    return np.asarray(vectors[:, 1:][:, np.diff(values) > 1e-9])
