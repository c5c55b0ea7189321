"""What a landscape is like: its links, its components and its metapopulation capacity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.graph.landscape import Landscape, Links
from refugia.landscapes.graph.space import Space
from refugia.landscapes.inputs.arrays import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_FOR_DENSE = 200
TOLERANCE = 1e-6  # of the leading eigenvalue's residual, relative to the eigenvalue
RESTARTS = 300


@dataclass(frozen=True, eq=False)
class Connectivity:
    """Of one species' links, or of both together. Direction is ignored."""

    links: int  # pairs of patches that are joined
    components: int
    component: NDArray[np.int64]  # of each patch, from 1 for the largest
    neighbours: NDArray[np.int64]  # of each patch

    def counts(self) -> dict[str, int]:
        return {
            "links": self.links,
            "components": self.components,
            "largest_component": int((self.component == 1).sum()),
            "isolated": int((self.neighbours == 0).sum()),
        }


@dataclass(frozen=True, eq=False)
class Summary:
    links: dict[str, Links]  # by species
    either: Connectivity  # patches count as joined if either species moves between them
    species: dict[str, Connectivity]
    capacity: dict[str, float | None]
    spacing: Floats | None  # from each patch to its nearest, if they have real positions


def summarize(landscape: Landscape, species: Sequence[str] = ()) -> Summary:
    """For these species, or else for those that the landscape itself names."""
    by_species = {name: landscape.by_species[landscape.mover(name)] for name in species}
    by_species = by_species or landscape.in_use
    distinct = list(dict.fromkeys(by_species.values()))
    each = {links: connectivity(links) for links in distinct}
    capacities = {links: capacity(links, landscape.areas) for links in distinct}
    space = Space(landscape.positions, landscape.geographic)
    return Summary(
        by_species,
        connectivity(*distinct) if len(distinct) > 1 else each[distinct[0]],
        {name: each[links] for name, links in by_species.items()},
        {name: capacities[links] for name, links in by_species.items()},
        space.nearest() if landscape.located and landscape.size > 1 else None,
    )


def connectivity(*species: Links) -> Connectivity:
    """The graph in which two patches are joined if any of these links joins them."""
    from scipy.sparse.csgraph import connected_components

    first = species[0]
    if len(species) == 1 and first.everyone is not None:
        neighbours, labels = first.degree, np.arange(first.size)
        labels[first.everyone] = first.everyone[:1]
    else:
        joined = reduce(add, (_matrix(links.written_out(), 1.0) for links in species))
        joined = (joined + joined.T).tocsr()
        neighbours, labels = np.diff(joined.indptr), connected_components(joined)[1]
    _, label, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    return Connectivity(int(neighbours.sum()) // 2, len(sizes), rank[label] + 1, neighbours)


def capacity(links: Links, areas: Floats) -> float | None:
    """Metapopulation capacity (Hanski and Ovaskainen 2000), or None if it does not converge.

    It is the leading eigenvalue of the matrix of A_i A_j w_ij s_ij, for the areas A and the links'
    weights w and survival s. An exponential kernel gives their matrix exactly.
    """
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import LinearOperator

    if links.everyone is not None:
        area = areas[links.everyone]
        if len(area) <= MOST_FOR_DENSE:
            return capacity(links.written_out(), areas)
        product = lambda x: area * (area @ x - area * x)  # noqa: E731
        return _leading(LinearOperator((len(area),) * 2, product, dtype=float), symmetric=True)

    source, target = links.source, links.target
    flow = areas[source] * areas[target] * links.weight
    flow *= 1.0 if links.survival is None else links.survival
    # Links on no cycle add only zero eigenvalues, which iteration finds poorly.
    labels = connected_components(_matrix(links, flow), connection="strong")[1]
    matrix = _matrix(links, flow * (labels[source] == labels[target]))
    scale = matrix.max()
    if scale == 0:
        return 0.0
    if links.size <= MOST_FOR_DENSE:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())
    leading = _leading(matrix / scale, symmetric=abs(matrix - matrix.T).max() <= 1e-12 * scale)
    return None if leading is None else float(scale * leading)


def _matrix(links: Links, values: Floats | float) -> csr_array:
    from scipy.sparse import csr_array

    data = np.broadcast_to(values, links.target.shape)
    matrix = csr_array((data, links.target, links.start), (links.size,) * 2, copy=True)
    matrix.eliminate_zeros()
    return matrix


def _leading(matrix: csr_array, symmetric: bool) -> float | None:
    from scipy.sparse.linalg import ArpackError, eigs, eigsh

    solve, which = (eigsh, "LA") if symmetric else (eigs, "LR")
    start = np.ones(matrix.shape[0])
    try:
        values, _ = solve(matrix, 1, which=which, v0=start, tol=TOLERANCE, maxiter=RESTARTS)
    except ArpackError:
        return None
    return float(values[0].real)
