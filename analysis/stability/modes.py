"""Uneven disturbances of a landscape whose patches are alike.

One patch describes only the disturbances that are the same everywhere, and misses any pattern that
dispersal makes grow. But the whole Jacobian is then A + B·W + C·W², for small matrices A, B and C
and the matrix W of links. So the pattern with eigenvalue μ of W has the Jacobian A + Bμ + Cμ².
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from refugia.analysis.meanfield.transport import Transport
from refugia.analysis.stability.classify import fastest_rate
from refugia.analysis.stability.floquet import SCALE, Complexes, uneven_exponents
from refugia.analysis.stability.period_map import PeriodMap
from refugia.analysis.stability.spectrum import by_real_part, spectrum_of
from refugia.analysis.stability.system import System
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats

EVERY_PATTERN_UP_TO = 1500  # patches; beyond it, patterns are sampled across their range
SAMPLES = 200

_known: WeakKeyDictionary[Links, Complexes | None] = WeakKeyDictionary()


def uneven_spectrum(system: System, y: Floats) -> tuple[Complexes, float] | None:
    """A lumped system's eigenvalues and fastest rate. None where patterns do not separate."""
    if isinstance(system, PeriodMap):
        values = uneven_exponents(system, y)
        return None if values is None else (values, SCALE / system.length)
    whole, links = system.whole, system.habitat.links[0]
    if links not in _known:
        _known[links] = _patterns(links)
    patterns = _known[links]
    if patterns is None:
        return None

    spread = whole.field.transport[0].spread
    rough = np.random.default_rng(0).uniform(-1, 1, links.size)
    rough -= rough.mean()
    powers = np.column_stack([rough, spread(rough), spread(spread(rough))])
    state, coefficients = np.repeat(y, links.size, axis=1), []
    for variable in np.eye(len(y)):
        response = whole.along(state, np.outer(variable, rough)).T
        fitted = np.linalg.lstsq(powers, response, rcond=1e-9)[0]
        if np.abs(powers @ fitted - response).max() > 1e-5 * np.abs(response).max() + 1e-9:
            return None
        coefficients.append(fitted)

    if system.period and len(patterns) > 12:  # each now costs a larger matrix
        patterns = patterns[np.linspace(0, len(patterns) - 1, 12).round().astype(int)]
    matrices = np.einsum("pk,ckr->prc", np.vander(patterns, 3, increasing=True), coefficients)
    matrices = np.real_if_close(matrices)
    if system.period:
        values = np.concatenate([spectrum_of(system, matrix).values for matrix in matrices])
    else:
        values = np.linalg.eigvals(matrices[:, ~system.empty][..., ~system.empty])
    return by_real_part(values), max(map(fastest_rate, matrices[[0, -1]]))


def _patterns(links: Links) -> Complexes | None:
    """The eigenvalues of W, less the 1 of the even pattern."""
    if links.count == 0:
        return np.zeros(1, complex)
    if links.everyone is not None:
        return np.array([-1 / (links.size - 1)], complex)
    shares = sparse.csr_array((links.share, links.target, links.start), (links.size, links.size))
    symmetric = abs(shares - shares.T).max() < 1e-12
    if links.size <= EVERY_PATTERN_UP_TO:
        solve = np.linalg.eigvalsh if symmetric else np.linalg.eigvals
        return by_real_part(solve(shares.toarray()))[1:]
    return by_real_part(_lanczos(Transport(links), links.size)) if symmetric else None


def _lanczos(transport: Transport, size: int) -> Floats:
    """Values that span the eigenvalues, and lie closest together at both ends."""
    vector, last = np.random.default_rng(0).normal(size=size), np.zeros(size)
    diagonal, beside = [], []
    for _ in range(SAMPLES):
        vector -= vector.mean()
        if (length := float(np.linalg.norm(vector))) < 1e-9:
            break
        vector /= length
        ahead = transport.spread(vector)
        diagonal.append(ahead @ vector)
        beside.append(length)
        vector, last = ahead - diagonal[-1] * vector - length * last, vector
    return np.asarray(eigvalsh_tridiagonal(diagonal, beside[1:]))
