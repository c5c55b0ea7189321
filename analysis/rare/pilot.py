"""A trial that learns how to split: how often, for how long, and which states are near extinction.

Predators and prey spiral on their way out, so neither total alone says how near it is. The trial
spreads runs over a grid of both totals, counts their moves between cells, and from that Markov
chain gets each cell's chance of extinction soon (after Aristoff and Zuckerman 2020).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse
from scipy.special import log_ndtr, logsumexp

from abm.habitat import Habitat
from analysis.rare.risk import species_at_risk
from analysis.rare.walkers import Integers, Step, Walkers
from landscapes.landscape import Floats

SCOUTS, SCOUT_STEPS = 32, 40
CELL = 0.5  # standard deviations of the square root of a total
MOST_CELLS = 40  # between the usual total and extinction, on each axis
STEPS_IN_SIGHT = 20  # extinction within about this many steps counts as soon
MOST_WORK = 4e8
MOST_STEPS = 2000
SPAN = 3  # steps within which weights are compared
ROUND, ROUNDS = 50, 4  # steps between improvements of the guide
LEVEL = 0.8  # runs whose log risk is within this of each other form a group
PER_LEVEL = 16
FEWEST_RUNS, MOST_RUNS = 200, 1500


class OutOfReach(Exception):
    """The trial saw no extinction, even by splitting."""


@dataclass(frozen=True)
class Grid:
    """Cells in the square roots of the totals, where births and deaths are about equally noisy."""

    width: Floats
    shape: tuple[int, int]

    def place(self, totals: Floats) -> Floats:
        return np.asarray(np.minimum(np.sqrt(totals) / self.width, np.array(self.shape) - 0.5))

    def cell(self, totals: Floats) -> Integers:
        return np.ravel_multi_index(tuple(self.place(totals).astype(np.intp).T), self.shape)  # type: ignore[return-value]


@dataclass(frozen=True)
class Guide:
    """What the trial learnt."""

    step: float  # the time between splittings
    settling: int  # steps until the runs have forgotten their start, and some have died out
    grid: Grid
    log_risk: Floats  # by cell
    cost: float  # the work of one run's step

    @property
    def runs(self) -> int:
        """How many it takes to span the way to extinction."""
        return int(np.clip(PER_LEVEL * np.ptp(self.log_risk) / LEVEL, FEWEST_RUNS, MOST_RUNS))

    def steer(self, walkers: Walkers, runs: int) -> None:
        """Split and thin the runs, so that about this many are spread evenly over the log risk."""
        places = self.grid.place(walkers.totals).T - 0.5
        nearness = ndimage.map_coordinates(self.log_risk, places, order=1, mode="nearest")
        walkers.resample(np.floor(nearness / LEVEL).astype(np.intp), runs, nearness)


def learn(habitat: Habitat, threshold: int, seed: int, calm: float) -> Guide:
    """`calm` is the time of the last scheduled release or loss."""
    walkers = Walkers(habitat, threshold, seed, 1, SCOUTS)
    step, roots = _find_step(walkers, habitat, calm)
    if not walkers.runs:  # it is not rare at all, so there is nothing to steer by
        return Guide(step, SCOUT_STEPS, Grid(np.ones(2), (1, 1)), np.zeros((1, 1)), 1000.0)
    grid = _grid(roots, threshold)
    settling = max(round(5 * _memory(roots)), 20)
    guide = Guide(step, settling, grid, _linear_log_risk(grid, roots, habitat, threshold), 0.0)

    steps: list[Step] = []
    before, deaths, arrival = walkers.work, 0, 0
    while walkers.runs and walkers.work < MOST_WORK and len(steps) < MOST_STEPS:
        guide.steer(walkers, guide.runs)
        walkers.weights /= walkers.weights.sum()
        steps.append(walkers.advance(step))
        deaths += int(steps[-1].died.sum())
        arrival = len(steps) if deaths < 5 else arrival
        if deaths >= 5 and (len(steps) - arrival) % ROUND == 0 and len(steps) > arrival:
            guide = replace(guide, log_risk=_log_risk(grid, steps))
            if len(steps) - arrival == ROUNDS * ROUND:
                break
    if not deaths:
        raise OutOfReach
    cost = (walkers.work - before) / sum(len(step.died) for step in steps)
    return Guide(step, max(settling, arrival), grid, _log_risk(grid, steps), cost)


def _linear_log_risk(grid: Grid, roots: Floats, habitat: Habitat, threshold: int) -> Floats:
    """A first guess, from the linear Gaussian process that fits the usual fluctuations."""
    before, after = roots.reshape(2, -1, 2)
    usual = after.mean(axis=0)
    slope = np.linalg.lstsq(before - usual, after - usual, rcond=1e-9)[0]
    slope /= max(np.abs(np.linalg.eigvals(slope)).max(), 1.0)
    noise = np.cov((after - usual - (before - usual) @ slope).T) + 1e-6 * np.eye(2)
    offset = (np.indices(grid.shape).reshape(2, -1).T + 0.5) * grid.width - usual
    spread, risks = np.zeros((2, 2)), []
    for ahead in range(3 * STEPS_IN_SIGHT):
        offset, spread = offset @ slope, slope.T @ spread @ slope + noise
        margin = (usual + offset - math.sqrt(threshold + 0.5)) / np.sqrt(np.diag(spread))
        risks.append(log_ndtr(-margin[:, species_at_risk(habitat)]) - ahead / STEPS_IN_SIGHT)
    return np.asarray(logsumexp(risks, axis=(0, 2)).reshape(grid.shape))


def _find_step(walkers: Walkers, habitat: Habitat, calm: float) -> tuple[float, Floats]:
    """A step in which totals move by about half their spread, and a stretch of their square roots.

    The stretch is by step, run and species.
    """
    step = _first_guess(walkers, habitat)
    roots = np.zeros((1, 1, 2))
    while walkers.runs and walkers.time < calm:
        walkers.resample(np.zeros(len(walkers.runs), np.intp), SCOUTS)
        walkers.advance(max(step, calm / 100))
    for attempt in range(40):
        moves = []
        while walkers.runs and len(moves) < SCOUT_STEPS:
            walkers.resample(np.zeros(len(walkers.runs), np.intp), SCOUTS)
            walkers.weights /= walkers.weights.sum()
            moves.append(walkers.advance(step))
            if walkers.work > MOST_WORK:
                raise OutOfReach
        if not walkers.runs:
            return step / 4, roots
        roots = np.sqrt([(move.before, move.after) for move in moves]).swapaxes(0, 1)
        change = max(1 / _memory(roots, 1), 5 * float(np.mean([move.lost for move in moves])))
        if attempt and (0.12 < change < 0.35 or (attempt > 20 and change)):
            return step, roots
        step *= min(max(0.2 / (change + 1e-9), 0.4), 2.0) ** 0.8
    raise OutOfReach


def _memory(roots: Floats, shortest: int = 0) -> float:
    """Variance over mean squared change: about half the steps in which a total forgets itself."""
    before, after = roots.reshape(2, -1, 2)
    variance = after.var(axis=0)
    # A species that is far safer than the other does not set the pace.
    danger = np.sqrt(variance) / (after.mean(axis=0) + 1e-9)
    counts = (danger > danger.max() / 3) & (variance > 1e-12)
    if not counts.any():
        return math.inf
    memory = variance[counts] / (np.square(after - before).mean(axis=0)[counts] + 1e-12)
    return float(memory.min() if shortest else memory.max())


def _first_guess(walkers: Walkers, habitat: Habitat) -> float:
    """About the time in which a tenth of the animals or colonies turn over."""
    probe = walkers.runs[0].fork(0)
    tries = max(sum(probe.totals()) // 10, 10)
    probe.advance_slice(habitat.scenario.t_end, tries)
    return probe.time or habitat.scenario.sample_every


def _grid(roots: Floats, threshold: int) -> Grid:
    usual, spread = roots.mean(axis=(0, 1, 2)), roots.std(axis=(0, 1, 2))
    gap = np.maximum(usual - math.sqrt(threshold), 0.0)
    width = np.maximum(np.maximum(CELL * spread, gap / MOST_CELLS), 0.1)
    # Outbreaks precede crashes, but one far larger than the way down to extinction is rarer still.
    varies = spread > 1e-6
    reach = float(np.min(gap[varies] / spread[varies])) + 1
    prey, predators = np.ceil((usual + reach * spread) / width).astype(int) + 1
    return Grid(width, (int(prey), int(predators)))


def _log_risk(grid: Grid, steps: list[Step]) -> Floats:
    size = grid.shape[0] * grid.shape[1]
    source = grid.cell(np.concatenate([step.before for step in steps]))
    target = grid.cell(np.concatenate([step.after for step in steps]))
    died = np.concatenate([step.died for step in steps])
    visits = np.bincount(source, minlength=size)
    # Splitting crowds the risky side of a cell. Weights undo that, but only among runs close in
    # time, as over longer spans a few heavy runs would stand for all the rest.
    weights = np.concatenate([step.weights for step in steps])
    when = np.repeat(np.arange(len(steps)) // SPAN, [len(step.died) for step in steps])
    _, peers, count = np.unique(when * size + source, return_inverse=True, return_counts=True)
    share = weights * (count / np.bincount(peers, weights))[peers] / visits[source]
    moves = sparse.csr_array((share * ~died, (source, target)), (size, size))
    fatal = np.bincount(source, share * died, size)
    risk = fatal
    for _ in range(10 * STEPS_IN_SIGHT):  # only sums of positive terms, so tiny risks are exact
        risk = fatal + (1 - 1 / STEPS_IN_SIGHT) * (moves @ risk)

    # Smooth it, trusting each cell by its visits, and extend it to the cells never visited.
    trust = (np.minimum(visits, 30) * (risk > 0)).reshape(grid.shape).astype(float)
    logs = np.log(np.where(risk > 0, risk, 1.0)).reshape(grid.shape)
    smooth = ndimage.gaussian_filter(logs * trust, 0.5) / (
        ndimage.gaussian_filter(trust, 0.5) + 1e-300
    )
    nearest = ndimage.distance_transform_edt(
        trust == 0, return_distances=False, return_indices=True
    )
    return np.asarray(smooth[tuple(nearest)])
