"""Distances between patches, in the plane or along great circles, and the pairs that are near."""

import math

import numpy as np

from refugia.landscapes.inputs.arrays import Floats, Indices
from refugia.landscapes.inputs.errors import check_limit

EARTH_RADIUS = 6_371_008.8  # mean, in metres
MAX_LINKS = 20_000_000  # counting each direction
SLACK = 1 + 1e-9  # rounding must not decide a tie, nor a pair exactly at the cut-off
SAMPLE = 500


class Space:
    """Patches in the plane, or on the globe by longitude and latitude, in metres."""

    def __init__(self, positions: Floats, geographic: bool) -> None:
        self.geographic = geographic
        # Chords through the globe rank pairs as great circles do, and a k-d tree takes them.
        self.points = EARTH_RADIUS * unit_vectors(positions) if geographic else positions

    def distance(self, source: Indices, target: Indices) -> Floats:
        chord = np.sqrt(sum((axis[source] - axis[target]) ** 2 for axis in self.points.T))
        if not self.geographic:
            return np.asarray(chord)
        return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1)))

    def nearest(self) -> Floats:
        """Each patch's distance to its nearest other."""
        from scipy.spatial import KDTree

        _, two_nearest = KDTree(self.points).query(self.points, 2)
        return self.distance(np.arange(len(self.points), dtype=np.int32), two_nearest[:, 1])

    def within(self, distance: float) -> tuple[Indices, Indices]:
        """Each pair no further apart than `distance`, once."""
        from scipy.spatial import KDTree

        tree, radius, size = KDTree(self.points), self._chord(distance), len(self.points)
        remedy = "Set a smaller max_distance, or set neighbours."
        # A sample refuses an absurd distance sooner than the exact count would.
        sample = self.points[np.random.default_rng(0).permutation(size)[:SAMPLE]]
        estimate = size * (tree.query_ball_point(sample, radius, return_length=True).mean() - 1)
        if estimate > 2 * MAX_LINKS:
            check_links(int(estimate), f"That is an estimate. {remedy}")
        check_links(int(tree.count_neighbors(tree, radius)) - size, remedy)
        source, target = tree.query_pairs(radius, output_type="ndarray").astype(np.int32).T
        return source, target

    def neighbours(self, count: int, distance: float) -> tuple[Indices, Indices]:
        """Each pair, once, in which one is among the other's nearest. All that tie are included."""
        from scipy.spatial import KDTree

        tree, radius, size = KDTree(self.points), self._chord(distance), len(self.points)
        count = min(count, size - 1)
        pairs, waiting, asked = [], np.arange(size), count + 2
        while len(waiting):
            check_links(len(waiting) * (asked - 2), "Set fewer neighbours.")
            lengths, found = tree.query(self.points[waiting], asked, distance_upper_bound=radius)
            near = (lengths <= lengths[:, [count]] * SLACK) & (found < size)
            tied = near[:, -1]  # more may lie at the same distance
            row, place = np.nonzero(near & ~tied[:, None])
            ends = waiting[row], found[row, place]
            pairs.append(np.minimum(*ends) * size + np.maximum(*ends))
            waiting, asked = waiting[tied], asked * 2
        source, target = np.divmod(np.unique(np.concatenate(pairs)), size)
        apart = source != target
        return source[apart].astype(np.int32), target[apart].astype(np.int32)

    def _chord(self, distance: float) -> float:
        """The straight line between two `points` that are this far apart, and a little more."""
        if self.geographic:
            distance = 2 * EARTH_RADIUS * math.sin(min(distance / EARTH_RADIUS, math.pi) / 2)
        return distance * SLACK


def unit_vectors(degrees: Floats) -> Floats:
    """The direction from the Earth's centre of each longitude and latitude."""
    longitude, latitude = np.radians(degrees).T
    x, y = np.cos(latitude) * [np.cos(longitude), np.sin(longitude)]
    return np.column_stack([x, y, np.sin(latitude)])


def check_links(count: int, remedy: str) -> None:
    check_limit("landscape", count, MAX_LINKS, "links, counting each direction", remedy)
