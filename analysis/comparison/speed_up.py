"""Whether a job on an exact engine is long, and would be much shorter by leaping."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.effort import FIRST_PILOT, Effort
from refugia.landscapes.inputs.arrays import Floats

LONG = 60.0  # seconds
WORTHWHILE = 5  # times as quick
PLENTY = 1_000  # animals in a patch, with fewer than which leaps are short and errors matter
MOST_EVENTS = 60  # kinds; a larger model is slow to compile for leaps, and is judged by its start
MOST_CELLS, STEPS, MOST_SLICES = 3, 8, 16  # of the trial runs, which so take under a second


class Forecast(NamedTuple):
    """Seconds of one core."""

    exact: float
    leaping: float

    def favours_leaping(self, cores: int) -> bool:
        return self.exact / cores > LONG and self.exact > WORTHWHILE * self.leaping


def forecast(
    cells: Sequence[Scenario],
    engine: str,
    runs: float,
    watch: Collection[str] = (),
    threshold: int = 0,
) -> Forecast:
    """For so many runs in all, shared among the cells. A run ends with any species in `watch`."""
    tried = np.unique(np.linspace(0, len(cells) - 1, MOST_CELLS).astype(int))
    each = [_one_run(Habitat(cells[cell]), engine, watch, threshold) for cell in tried.tolist()]
    return Forecast(*(runs * np.mean(each, axis=0)).tolist())


def _one_run(habitat: Habitat, engine: str, watch: Collection[str], threshold: int) -> Forecast:
    if habitat.colonies:
        return Forecast(0.0, 0.0)
    if len(habitat.table.events) > MOST_EVENTS:
        events, totals = (
            Effort.at_rest(habitat, engine).events,
            habitat.expected_start.sum(axis=0)[None],
        )
    else:
        events, totals = _trial(habitat, engine, watch, threshold)
    usual = totals.mean(axis=0)
    exact, leaping = (Effort.of(habitat, name, events, usual).cost for name in (engine, "leaping"))
    return Forecast(exact, leaping if totals.max() >= PLENTY * habitat.size else exact)


def _trial(
    habitat: Habitat, engine: str, watch: Collection[str], threshold: int
) -> tuple[float, Floats]:
    """A whole run's events, and its totals by time and species, from the start of one by leaps."""
    watched = [place for place, name in enumerate(habitat.species) if name in watch]
    kind, end = engine_class("leaping", habitat), habitat.scenario.t_end
    run = kind(habitat, 0, [FIRST_PILOT], watch=watched, threshold=threshold)
    run.record["population_limit"] = np.minimum(
        run.record["population_limit"], _limit(habitat, engine)
    )
    animals, step = [run.totals[0].copy()], 1
    for _ in range(STEPS + MOST_SLICES):
        step += run.advance_slice(end * step / STEPS, kind.SLICE // 4)
        animals.append(run.totals[0].copy())
        if step > STEPS or not run.going[0]:
            break
    reached = float(run.time[0]) / end if run.going[0] else 1.0
    return float(run.record["events"][0]) / max(reached, 1e-6), np.array(animals, float)


def _limit(habitat: Habitat, engine: str) -> float:
    """Where an exact run would be stopped."""
    usual = max(engine_class(engine, habitat).POPULATION_LIMIT, 4 * habitat.expected_start.sum())
    return float(habitat.scenario.limits.population or usual)
