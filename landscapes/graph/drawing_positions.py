"""Positions for drawing a graph that has none."""

import numpy as np

from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.graph.routes import Routes
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.schema import LARGEST

MOST_FOR_SPRINGS = 150  # a spring layout costs the square of the patches
MOST_FOR_SCALING = 1_000  # and this the cube
PIVOTS = 12


def arrange(*species: Links) -> Floats:
    """Repeatable positions, about one unit apart, that keep linked patches near each other."""
    size = species[0].size
    if size <= 2:
        return np.column_stack([np.arange(size), np.zeros(size)]).astype(float)
    source = np.concatenate([links.source for links in species])
    target = np.concatenate([links.target for links in species])
    positions = _by_pivots(size, source, target)
    if size <= MOST_FOR_SPRINGS:
        import networkx as nx

        graph = nx.empty_graph(size)
        graph.add_edges_from(zip(source.tolist(), target.tolist(), strict=True))
        start = dict(enumerate(positions))
        positions = np.array(list(nx.spring_layout(graph, pos=start, seed=0).values()))
    return np.asarray(positions / np.ptp(positions, axis=0).max() * np.sqrt(size))


def from_distances(size: int, routes: Routes | None) -> Floats | None:
    """The flat map that best fits the distances between all pairs, if they are all known."""
    if routes is None or "distance" not in routes.values or routes.directed:
        return None
    pairs = routes.between_patches()
    if not 2 < size <= MOST_FOR_SCALING or len(pairs.source) != size * (size - 1) // 2:
        return None
    distance = np.zeros((size, size))
    distance[pairs.source, pairs.target] = pairs.values["distance"]
    if not 0 < distance.max() <= LARGEST:
        return None
    values, axes = np.linalg.eigh(-_centred((distance + distance.T) ** 2) / 2)
    return np.asarray(axes[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0)))


def _centred(squares: Floats) -> Floats:
    squares = squares - squares.mean(axis=0)
    return np.asarray(squares - squares.mean(axis=1, keepdims=True))


def _by_pivots(size: int, source: np.ndarray, target: np.ndarray) -> Floats:
    """Scaling of the steps to a few far-apart patches (Brandes and Pich 2007), in linear time."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    graph = csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    graph = (graph + graph.T).tocsr()
    rows, nearest = [], np.full(size, np.inf)
    for _ in range(min(PIVOTS, size)):
        steps = dijkstra(graph, indices=int(nearest.argmax()), unweighted=True)
        nearest = np.minimum(nearest, steps)
        rows.append(steps)
    steps = np.transpose(rows)
    squares = _centred(np.minimum(steps, steps[np.isfinite(steps)].max() + 1) ** 2)
    axes = np.linalg.eigh(squares.T @ squares).eigenvectors[:, :-3:-1]
    positions = squares @ axes
    positions /= np.ptp(positions, axis=0).max() or 1
    # Patches with the same neighbours would otherwise coincide.
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, (size, 2)) / np.sqrt(size)
    return np.asarray(positions + jitter)
