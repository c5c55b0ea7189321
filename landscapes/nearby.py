"""Distances between patches, and the pairs that are near each other, from a k-d tree."""

import math

import numpy as np
from numpy.typing import NDArray

from landscapes.errors import InputError
from landscapes.landscape import MAX_LINKS, Floats

EARTH_RADIUS = 6_371_008.8  # mean, in metres
SLACK = 1 + 1e-9  # rounding must not decide a tie, nor a pair exactly at the cut-off
SAMPLE = 500

Indices = NDArray[np.int32]


class Space:
    """Patches in the plane, or on the globe by longitude and latitude, in metres."""

    def __init__(self, positions: Floats, geographic: bool) -> None:
        self.geographic = geographic
        self.points = positions
        if geographic:
            # Chords through the globe rank pairs as great circles do, and a k-d tree takes them.
            longitude, latitude = np.radians(positions).T
            x, y = np.cos(latitude) * [np.cos(longitude), np.sin(longitude)]
            self.points = EARTH_RADIUS * np.column_stack([x, y, np.sin(latitude)])

    def distance(self, source: Indices, target: Indices) -> Floats:
        chord = np.sqrt(sum((axis[source] - axis[target]) ** 2 for axis in self.points.T))
        if not self.geographic:
            return np.asarray(chord)
        return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1)))

    def within(self, distance: float) -> tuple[Indices, Indices]:
        """Each pair no further apart than `distance`, once."""
        from scipy.spatial import KDTree

        tree, radius, size = KDTree(self.points), self._chord(distance), len(self.points)
        remedy = "Set a smaller max_distance, or set neighbours."
        # A sample refuses an absurd distance sooner than the exact count would.
        sample = self.points[np.random.default_rng(0).permutation(size)[:SAMPLE]]
        estimate = size * (tree.query_ball_point(sample, radius, return_length=True).mean() - 1)
        if estimate > 2 * MAX_LINKS:
            check_links(int(estimate), remedy)
        check_links(int(tree.count_neighbors(tree, radius)) - size, remedy)
        source, target = tree.query_pairs(radius, output_type="ndarray").astype(np.int32).T
        return source, target

    def nearest(self, neighbours: int, distance: float = math.inf) -> tuple[Indices, Indices]:
        """Each pair, once, in which one is among the other's nearest. All that tie are included."""
        from scipy.spatial import KDTree

        tree, radius, size = KDTree(self.points), self._chord(distance), len(self.points)
        neighbours = min(neighbours, size - 1)
        pairs, waiting, asked = [], np.arange(size), neighbours + 2
        while len(waiting):
            check_links(len(waiting) * (asked - 2), "Set fewer neighbours.")
            lengths, found = tree.query(self.points[waiting], asked, distance_upper_bound=radius)
            near = (lengths <= lengths[:, [neighbours]] * SLACK) & (found < size)
            tied = near[:, -1]  # more may lie at the same distance
            row, place = np.nonzero(near & ~tied[:, None])
            ends = waiting[row], found[row, place]
            pairs.append(np.minimum(*ends) * size + np.maximum(*ends))
            waiting, asked = waiting[tied], asked * 2
        source, target = np.divmod(np.unique(np.concatenate(pairs)), size)
        apart = source != target
        return source[apart].astype(np.int32), target[apart].astype(np.int32)

    def _chord(self, distance: float) -> float:
        if self.geographic:
            distance = 2 * EARTH_RADIUS * math.sin(min(distance / EARTH_RADIUS, math.pi) / 2)
        return distance * SLACK


def check_links(count: int, remedy: str) -> None:
    """Refuse this many one-way links before they are stored."""
    if count > MAX_LINKS:
        raise InputError(
            f"the landscape would have about {count:,} links, counting each direction, and the "
            f"limit is {MAX_LINKS:,}. {remedy}"
        )
