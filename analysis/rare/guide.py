"""Which states are near extinction, and so which runs are worth splitting.

Predators and prey spiral on their way out, so a species' own total does not say how near it is. Nor
could a grid of all the totals be filled, in a web. So each species has a *view* with two axes: its
own total, and the mixture of the other totals that best foretells it. A view holds the chance that
its species dies out soon (after Aristoff and Zuckerman 2020), and the guide is their sum.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import sparse
from scipy.special import log_ndtr, logsumexp

from refugia.abm.environment import Indices
from refugia.analysis.rare.walkers import Flags, Step, Walkers
from refugia.landscapes.inputs.arrays import Floats

CELL = 0.5  # standard deviations
MOST_CELLS = 60  # between the usual total and extinction
FORESIGHT = 3  # steps ahead at which a view's second axis foretells its first
STEPS_IN_SIGHT = 20  # extinction within about this many steps counts as soon
SPAN = 3  # steps within which weights are compared
LEVEL = 0.8  # runs whose log risk is within this of each other form a group
PER_LEVEL = 32
FEWEST_RUNS, MOST_RUNS = 256, 2048
SAFE = -1000.0  # the log risk of a species that has already gone


@dataclass(frozen=True)
class Usual:
    """How some quantities fluctuate from step to step, as a Gaussian process."""

    mean: Floats
    spread: Floats
    slope: Floats  # the next offset from the mean is this one times `slope`, plus noise
    noise: Floats

    @classmethod
    def fit(cls, before: Floats, after: Floats) -> Usual:
        mean = after.mean(axis=0)
        # A ridge, or round-off in a quantity that never changes would pass for a long memory.
        ridge, offsets = 1e-4 * len(before) * np.eye(len(mean)), (before - mean).T
        slope = np.linalg.solve(offsets @ offsets.T + ridge, offsets @ (after - mean))
        slope /= max(np.abs(np.linalg.eigvals(slope)).max() / 0.995, 1.0)
        noise = np.cov((after - mean - (before - mean) @ slope).T) + 1e-3 * np.eye(len(mean))
        return cls(mean, np.maximum(after.std(axis=0), 0.2), slope, noise)

    @property
    def memory(self) -> float:
        """The steps in which an offset falls by a factor of e."""
        return -1 / math.log(max(np.abs(np.linalg.eigvals(self.slope)).max(), 0.5))


@dataclass(frozen=True)
class View:
    """One species' risk, on a grid."""

    species: int
    axes: Floats  # a run's `roots` times these, less `corner`, is its place in cells
    corner: Floats
    log_risk: Floats  # by cell
    usual: float  # the first guess at the log risk of the usual state

    @classmethod
    def guess(cls, species: int, threshold: int, before: Floats, after: Floats) -> View:
        """From usual steps, taking large fluctuations to behave like them."""
        axes = _axes(species, before, after)
        usual = Usual.fit(before @ axes, after @ axes)
        depth = max(usual.mean[0] - math.sqrt(threshold), 0.0) / usual.spread[0]
        width = usual.spread * max(CELL, depth / MOST_CELLS)
        # Outbreaks precede crashes, but one far larger than the way down is rarer still.
        reach = (depth + 3) * usual.spread * (1, axes[:, 1].any())
        corner = np.array([0, usual.mean[1] - reach[1] - width[1] / 2])
        shape = np.ceil((usual.mean + reach - corner) / width).astype(int)
        centres = corner + (np.indices(shape).reshape(2, -1).T + 0.5) * width

        offset, spread, risks = np.vstack([centres - usual.mean, (0, 0)]), np.zeros((2, 2)), []
        for ahead in range(3 * STEPS_IN_SIGHT):
            offset, spread = (
                offset @ usual.slope,
                usual.slope.T @ spread @ usual.slope + usual.noise,
            )
            margin = usual.mean[0] + offset[:, 0] - math.sqrt(threshold + 0.5)
            risks.append(log_ndtr(-margin / math.sqrt(spread[0, 0])) - ahead / STEPS_IN_SIGHT)
        logs = logsumexp(risks, axis=0)
        return cls(species, axes / width, corner / width, logs[:-1].reshape(shape), logs[-1])

    def nearness(self, roots: Floats) -> Floats:
        """The log risk of each run."""
        places = (roots @ self.axes - self.corner).T - 0.5
        return np.asarray(
            scipy.ndimage.map_coordinates(self.log_risk, places, order=1, mode="nearest")
        )

    def counted(self, steps: Sequence[Step]) -> View | None:
        """From the Markov chain of these steps' moves between cells, if any lost the species."""
        shape, size, own = self.log_risk.shape, self.log_risk.size, self.species
        there = ~np.concatenate([step.gone[:, own] for step in steps])
        lost = np.concatenate([step.losses[:, own] for step in steps])[there]
        if not lost.any():
            return None
        goes_on = ~(lost | np.concatenate([step.ended for step in steps])[there])
        source = self._cell(np.concatenate([step.before for step in steps])[there])
        target = self._cell(np.concatenate([step.after for step in steps])[there])
        visits = np.bincount(source, minlength=size)
        # Splitting crowds the risky side of a cell. Weights undo that, but only among runs close
        # in time, as over longer spans a few heavy runs would stand for all the rest.
        weights = np.concatenate([step.weights for step in steps])[there]
        when = np.repeat(np.arange(len(steps)) // SPAN, [len(x.ended) for x in steps])[there]
        _, peers, count = np.unique(when * size + source, return_inverse=True, return_counts=True)
        share = weights / np.bincount(peers, weights)[peers] * count[peers] / visits[source]
        moves = sparse.csr_array((share * goes_on, (source, target)), (size, size))
        risk = fatal = np.bincount(source, share * lost, size)
        for _ in range(10 * STEPS_IN_SIGHT):  # only sums of positive terms, so tiny risks are exact
            risk = fatal + (1 - 1 / STEPS_IN_SIGHT) * (moves @ risk)

        # Smooth it, trusting each cell by its visits, and extend it to the cells never visited.
        trust = (np.minimum(visits, 30) * (risk > 0)).reshape(shape).astype(float)
        logs = np.log(np.where(risk > 0, risk, 1.0)).reshape(shape)
        blur = scipy.ndimage.gaussian_filter
        smooth = blur(logs * trust, 0.5) / (blur(trust, 0.5) + 1e-300)
        nearest = scipy.ndimage.distance_transform_edt(trust == 0, None, False, return_indices=True)
        return replace(self, log_risk=smooth[tuple(nearest)])

    def _cell(self, roots: Floats) -> Indices:
        places = np.floor(roots @ self.axes - self.corner).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(places.T), self.log_risk.shape, "clip"))


def _axes(species: int, before: Floats, after: Floats) -> Floats:
    """The species' own total; and what the others add to its forecast, in standard deviations."""
    own = 1.0 * (np.arange(after.shape[1]) == species)
    others = np.linalg.matrix_power(Usual.fit(before, after).slope, FORESIGHT)[:, species] * (
        1 - own
    )
    offsets = after - after.mean(axis=0)
    others -= own * (offsets @ others @ offsets[:, species]) / ((offsets @ own) ** 2 + 1e-12).sum()
    spread = (offsets @ others).std()
    return np.column_stack([own, others / spread if spread > 1e-9 else 0 * own])


@dataclass(frozen=True)
class Guide:
    """While `exploring`, each view gets runs of its own, however unlikely its species' loss."""

    views: Sequence[View] = ()
    exploring: bool = False

    @property
    def runs(self) -> int:
        """How many it takes to span the way to extinction."""
        depths = [-view.usual if self.exploring else np.ptp(view.log_risk) for view in self.views]
        depth = sum(depths) if self.exploring else min(depths, default=0)
        return int(min(max(PER_LEVEL * depth / LEVEL, FEWEST_RUNS), MOST_RUNS))

    def nearness(self, roots: Floats, gone: Flags) -> Floats:
        """The log risk by view and run, below a first row that has none."""
        risks = (np.where(gone[:, x.species], SAFE, x.nearness(roots)) for x in self.views)
        return np.array([np.full(len(roots), SAFE), *risks])

    def steer(self, walkers: Walkers, runs: int) -> None:
        """Split and thin the runs, so that this many are spread evenly over the log risk."""
        by_view = self.nearness(walkers.roots, walkers.gone)
        kind = walkers.gone.sum(axis=1)  # a run that lost an unwatched species has another future
        if self.exploring:
            gains = by_view - np.array([0, *(view.usual for view in self.views)])[:, np.newaxis]
            nearness, kind = gains.max(axis=0), kind * len(gains) + gains.argmax(axis=0)
        else:
            nearness = np.logaddexp.reduce(by_view)
        levels = np.floor(np.clip(nearness, SAFE, -SAFE) / LEVEL).astype(np.intp)
        walkers.resample(kind * 10_000 + levels, runs, nearness)
