"""A Gaussian mixture, fitted by expectation-maximization."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.linalg import solve_triangular
from scipy.special import softmax

from refugia.landscapes.inputs.arrays import Floats

ITERATIONS = 15
PRIOR_POINTS = 2  # each component has so many more, spread like them all, so that none collapses


def log_density(residuals: Floats, root: Floats, freedom: float) -> Floats:
    """Of Student's t with this Cholesky factor, by row of its standardized `residuals`."""
    if not len(root):
        return np.zeros(len(residuals))
    standard = scipy.stats.multivariate_t.logpdf(residuals, shape=np.eye(len(root)), df=freedom)
    return np.asarray(np.reshape(standard, len(residuals)) - np.log(np.diag(root)).sum())


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: Floats
    means: Floats
    roots: Floats  # the lower Cholesky factor of each covariance

    @classmethod
    def fit(
        cls, points: Floats, components: int, rng: np.random.Generator, ridge: Floats | float = 0.0
    ) -> Mixture:
        """`ridge` is a variance added along each axis."""
        count, axes = points.shape
        spread = np.atleast_2d(np.cov(points.T)) if count > 1 else np.zeros((axes, axes))
        floor = np.diag(ridge + 1e-6 * np.diag(spread) + 1e-12)
        scaled = points / np.sqrt(np.diag(spread + floor))
        nearest, _ = scipy.cluster.vq.vq(
            scaled, scaled[rng.choice(count, components, replace=False)]
        )
        membership = np.eye(components)[:, nearest]
        for _ in range(ITERATIONS if components > 1 else 1):
            sizes = membership.sum(axis=1)
            kept = sizes >= min(2 * axes + 2, sizes.max())
            membership, sizes = membership[kept], sizes[kept]
            means, roots = membership @ points / sizes[:, None], []
            for weights, mean, size in zip(membership, means, sizes, strict=True):
                centred = points - mean
                scatter = (centred.T * weights) @ centred + PRIOR_POINTS * spread
                roots.append(np.linalg.cholesky(scatter / (size + PRIOR_POINTS) + floor))
            mixture = cls(sizes / sizes.sum(), means, np.array(roots))
            membership = softmax(mixture.log_components(points), axis=0)
        return mixture

    def residuals(self, points: Floats) -> list[Floats]:
        """From each component's mean, along axes on which that component is a standard normal."""
        return [
            solve_triangular(root, (points - mean).T, lower=True, check_finite=False).T
            for mean, root in zip(self.means, self.roots, strict=True)
        ]

    def log_components(self, points: Floats, freedom: float = np.inf) -> Floats:
        """By component and point. A finite `freedom` gives each the tails of Student's t."""
        components = zip(self.residuals(points), self.roots, strict=True)
        return np.log(self.shares)[:, None] + [log_density(*each, freedom) for each in components]

    def draw(self, count: int, freedom: float, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        errors = rng.normal(size=(count, self.means.shape[1]))
        errors /= np.sqrt(rng.chisquare(freedom, (count, 1)) / freedom)
        return np.asarray(self.means[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], errors))
