"""A smooth curve through many outcomes of many inputs, by ridge regression on random features."""

from __future__ import annotations

import numpy as np

from refugia.landscapes.inputs.arrays import Floats

MOST_FEATURES, POINTS_FOR_A_FEATURE = 400, 8
PENALTIES = 10.0 ** np.arange(-2, 5)
LINEAR = 30.0  # scales the straight-line features, so that the penalty spares them


class Trend:
    """`residuals` are from fits that each left that point out, so they allow for its own error."""

    def __init__(self, points: Floats, outcomes: Floats, rng: np.random.Generator) -> None:
        count, axes = points.shape
        self.centre, self.scale = points.mean(axis=0), points.std(axis=0)
        size = min(count // POINTS_FOR_A_FEATURE, MOST_FEATURES, 30 * axes)
        # Bends matter most along the directions in which the outcomes change.
        straight = np.column_stack([(points - self.centre) / self.scale, np.ones(count)])
        slopes = np.linalg.lstsq(straight, outcomes)[0][:axes]
        ways = slopes @ rng.normal(size=(outcomes.shape[1], size))
        ways /= np.maximum(np.linalg.norm(ways, axis=0), 1e-300)  # perhaps none changes
        ways += 0.4 * rng.normal(size=ways.shape) / axes**0.5
        self.ways, self.offsets = ways * rng.uniform(0.5, 2, size), rng.normal(size=size)

        features = self._features(points)
        squares, turn = np.linalg.eigh(features.T @ features)
        turned = features @ turn
        squared = turned**2
        along, least = turned.T @ outcomes, np.full(outcomes.shape[1], np.inf)
        self.weights, self.residuals = np.zeros_like(along), np.zeros_like(outcomes)
        for penalty in PENALTIES:
            weights = along / (squares + penalty)[:, np.newaxis]
            leverage = squared @ (1 / (squares + penalty))
            residuals = (outcomes - turned @ weights) / (1 - leverage)[:, np.newaxis]
            better = (errors := (residuals**2).mean(axis=0)) < least
            least[better] = errors[better]
            self.weights[:, better] = turn @ weights[:, better]
            self.residuals[:, better] = residuals[:, better]

    def _features(self, points: Floats) -> Floats:
        scaled = (points - self.centre) / self.scale
        bends = np.tanh(scaled @ self.ways + self.offsets)
        return np.column_stack([LINEAR * scaled, np.full(len(points), LINEAR), bends])

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._features(points) @ self.weights)
