"""The linearized equations when a colony's lifespan is not exponential.

Its patches are the past foundings that have not ended: a linear filter of the rate of founding.
A gamma law's filter is its chain of stages. A fixed period's is an integral over a sliding window,
here expanded in Legendre polynomials of age. Working on the integral itself, and not on its
derivative, brings in no false zero root.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from refugia.analysis.meanfield.gamma_stages import gamma_stages
from refugia.analysis.meanfield.positive import Mask
from refugia.analysis.stability.classify import Matrix
from refugia.landscapes.inputs.arrays import Floats


class Filter(NamedTuple):
    """z' = ageing z / period + entry × foundings, and the occupied patches are readout · z."""

    ageing: Floats
    entry: Floats
    readout: Floats


def period_filter(shape: float, order: int) -> Filter:
    """A fixed period is exact for roots up to about `order` / period in size."""
    if math.isinf(shape):
        row, column = np.indices((order, order))
        signs = np.where(row < column, -1.0, -((-1.0) ** (row - column)))
        degree = np.arange(order)
        # Normalized polynomials keep the matrix well conditioned.
        norm = np.sqrt(2 * degree + 1.0)
        return Filter(signs * np.outer(norm, norm), norm * (-1.0) ** degree, np.eye(order)[0])
    stages = gamma_stages(shape)
    count = len(stages.rate)
    ageing = np.eye(count + 1, count) * -stages.rate
    ageing[stages.then, np.arange(count)] += stages.rate
    return Filter(ageing[:-1], stages.entry, np.ones(count))


def with_period(matrix: Matrix, timed: Mask, ending: Floats, law: Filter) -> Matrix:
    """From the Jacobian with an exponential period that ends at rate `ending` in each patch.

    The other variables come first, and then the filter that stands for the `timed` ones.
    """
    size, matrix = len(ending), sparse.csr_array(matrix)
    ends, patches = sparse.diags_array(ending), sparse.eye_array(size)
    enter = sparse.kron(law.entry[:, np.newaxis], patches, format="csr")
    read = sparse.kron(law.readout[np.newaxis], patches, format="csr")
    others, colonies = matrix[~timed], matrix[timed]
    founding = colonies[:, timed] + ends
    return sparse.block_array(
        [
            [others[:, ~timed], others[:, timed] @ read],
            [enter @ colonies[:, ~timed], sparse.kron(law.ageing, ends) + enter @ founding @ read],
        ],
        format="csr",
    )
