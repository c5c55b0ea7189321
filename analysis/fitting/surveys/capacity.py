"""The metapopulation capacity over its threshold (Ovaskainen and Hanski 2001), for any rates.

It is the leading eigenvalue of the colonies that a lone colony founds in its life, by patch. In
Hanski's model that is the capacity over e/c. The years are average, and hosts are everywhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from refugia.abm.formulas.program import evaluate
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.posterior import Posterior
from refugia.analysis.fitting.surveys.chain import histories
from refugia.analysis.fitting.surveys.history import CALL, WORK, History, Point
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.graph.measures import capacity
from refugia.landscapes.inputs.arrays import Floats

DRAWS, BLOCKS = 40, 4
NUDGE = 1e-7
PER_LINK = 150  # the work of finding an eigenvalue


def _spreading(history: History) -> list[int]:
    """The steps of the species that spread to their neighbours, if only noise moves the rates."""
    if not all(name.startswith("noise.") for name in history.plan.varying):
        return []
    steps = enumerate(history.plan.steps[: len(history.habitat.table.steps)])
    return [k for k, step in steps if step.is_local and not step.is_apart and k in history.which]


def _ratio(history: History, which: int, point: Point) -> float:
    habitat, pulse = history.habitat, history.habitat.table.pulses[which]
    (species,), ties, size = pulse.change, habitat.community.ties, habitat.size
    values = history.values | {key: point[key] for key in history.keys}
    sums = [history.sums_of(which, n) for n in range(len(pulse.arounds))]
    formulas = [pulse.chance, *(each.formula for each in pulse.arounds.values())]
    empty = np.zeros((max(pulse.arounds) + 1, size))
    empty[[s for s in ties.hosts_first if species in ties.lost_with(s)[1:]]] = 1.0

    def worked_out(state: Floats) -> Floats:
        return np.array([np.broadcast_to(x, size) for x in evaluate(formulas, values, [*state])])

    def with_more(place: int, amount: float) -> Floats:
        return worked_out(empty + amount * (np.arange(len(empty)) == place)[:, np.newaxis])

    for place, matrix, sent in zip(pulse.arounds, sums, worked_out(empty)[1:], strict=True):
        empty[place] = sent @ matrix
    gain, *without = worked_out(empty)
    loss, *alone = with_more(species, 1.0)
    if not np.all(loss > 0):
        return np.nan
    founded = csr_array((size, size))
    for place, matrix, more, less in zip(pulse.arounds, sums, alone, without, strict=True):
        slope = (with_more(place, NUDGE)[0] - gain) / NUDGE
        founded += matrix * ((more - less) / loss)[:, np.newaxis] * slope
    history.seconds += 100 * CALL + PER_LINK * WORK * founded.nnz
    if not np.all(founded.data >= 0):
        return np.nan
    found = capacity(Links(founded.indptr, founded.indices, founded.data), np.ones(size))
    return np.nan if found is None else round(found, 4)


@dataclass(frozen=True)
class Capacities:
    """A task: for each of a row's points, each spreading species' ratio."""

    particles: int = 1

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        history, found = histories(model)[0], []
        for places in rows[0].reshape(DRAWS // BLOCKS, len(model.ranges)):
            point = {x.key: x.at_one(p) for x, p in zip(model.ranges, places, strict=True)}
            history.take(point)
            found += [_ratio(history, which, point) for which in _spreading(history)]
        return np.array([[*found, history.seconds]])


def capacities(pool: SimulationPool, posterior: Posterior) -> pd.DataFrame | None:
    """In the first treatment's landscape, for the species for which it is defined."""
    history = histories(pool.model)[0]
    pulses = history.habitat.table.pulses
    names = [history.habitat.species[min(pulses[x].change)] for x in _spreading(history)]
    if not names:
        return None
    points = posterior.points[:DRAWS]
    found = pool.do(Capacities(), points.reshape(BLOCKS, points.size // BLOCKS), alone=True)
    by_species = pd.DataFrame(found[:, :-1].reshape(DRAWS, -1), columns=names).dropna(axis=1)
    return None if by_species.empty else by_species.melt(var_name="species", value_name="ratio")
