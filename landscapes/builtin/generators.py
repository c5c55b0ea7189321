"""Random landscapes. The same seed always gives the same one."""

from collections.abc import Iterable

import numpy as np

from refugia.landscapes.builtin.layouts import circle
from refugia.landscapes.graph.drawing_positions import arrange
from refugia.landscapes.graph.landscape import Landscape, Links
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import check_limit, refused

MAX_GROWN_LINKS = 1_000_000  # for the generators that add links one at a time


def scattered(patches: int, seed: int = 0) -> RawLandscape:
    """Patches placed uniformly in a square, one to a unit of area on average."""
    positions = np.random.default_rng(seed).uniform(0, np.sqrt(patches), (patches, 2))
    return RawLandscape(patches, positions=positions)


def small_world(patches: int, neighbours: int = 4, rewire: float = 0.1, seed: int = 0) -> Landscape:
    """A ring of patches, each linked to its nearest, with a share of the links moved at random
    (Watts and Strogatz 1998).
    """
    import networkx as nx

    if neighbours % 2 or neighbours >= patches:
        raise refused(
            "landscape.neighbours",
            f"must be even and less than the {patches} patches, not {neighbours}.",
        )
    check_limit("landscape.patches", patches * neighbours // 2, MAX_GROWN_LINKS, "grown links")
    links = _links(patches, nx.watts_strogatz_graph(patches, neighbours, rewire, seed).edges)
    return Landscape(circle(patches), links, links)


def scale_free(patches: int, attachments: int = 2, seed: int = 0) -> Landscape:
    """Each new patch links to earlier ones in proportion to their links (Barabási and Albert
    1999), so a few become hubs.
    """
    import networkx as nx

    if attachments >= patches:
        raise refused(
            "landscape.attachments", f"must be less than the {patches} patches, not {attachments}."
        )
    check_limit("landscape.patches", patches * attachments, MAX_GROWN_LINKS, "grown links")
    links = _links(patches, nx.barabasi_albert_graph(patches, attachments, seed).edges)
    return Landscape(arrange(links), links, links, located=False)


def river(
    patches: int, branching: float = 0.5, downstream: float = 0.5, seed: int = 0
) -> Landscape:
    """A tree grown upstream from its mouth, patch 0. Each patch has one patch above it or, with
    chance `branching`, two. A link weighs `downstream` going down and the rest of 1 going up.
    """
    check_limit("landscape.patches", patches, MAX_GROWN_LINKS, "grown links")
    forks = np.random.default_rng(seed).random(patches) < branching
    below = np.repeat(np.arange(patches), 1 + forks)[: patches - 1]
    above = np.arange(1, patches)
    weight = np.repeat([downstream, 1 - downstream], patches - 1)
    links = Links.between(patches, np.append(above, below), np.append(below, above), weight)
    positions, order = _tree_positions(below.tolist())
    return Landscape(positions, links, links, columns={"headwaters": order}, located=False)


def _tree_positions(below: list[int]) -> tuple[Floats, Floats]:
    """Positions with the mouth at the bottom and no links crossing, and each patch's headwaters."""
    size = len(below) + 1
    width = [0] * size
    for patch in range(size - 1, -1, -1):
        width[patch] = width[patch] or 1
        if patch:
            width[below[patch - 1]] += width[patch]
    left, used, height = [0] * size, [0] * size, [0] * size
    for patch, parent in enumerate(below, start=1):
        left[patch], height[patch] = left[parent] + used[parent], height[parent] + 1
        used[parent] += width[patch]
    headwaters = np.array(width, float)
    stretch = max(1, 0.6 * width[0] / max(height[-1], 1))
    return np.column_stack([left + headwaters / 2, np.multiply(height, stretch)]), headwaters


def _links(patches: int, edges: Iterable[tuple[int, int]]) -> Links:
    source, target = np.reshape(list(edges), (-1, 2)).T
    return Links.between(patches, source, target, both_ways=True)
