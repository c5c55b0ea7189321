"""Distances between patches, in the plane or along great circles."""

import math

import numpy as np

from landscapes.inputs.arrays import Floats, Indices

EARTH_RADIUS = 6_371_008.8  # mean, in metres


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

    def nearest(self) -> Floats:
        """Each patch's distance to its nearest other."""
        from scipy.spatial import KDTree

        _, two_nearest = KDTree(self.points).query(self.points, 2)
        return self.distance(np.arange(len(self.points), dtype=np.int32), two_nearest[:, 1])

    def chord(self, distance: float) -> float:
        """The straight line between two `points` that are this far apart."""
        if self.geographic:
            distance = 2 * EARTH_RADIUS * math.sin(min(distance / EARTH_RADIUS, math.pi) / 2)
        return distance
