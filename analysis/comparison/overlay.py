"""Replicate runs beside the mean field, with the verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.runs import Cause
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.schedule import MAX_POPULATION
from refugia.abm.scenario.species import Species
from refugia.analysis.comparison.band import CONFIDENCE, Band, simultaneous_band
from refugia.analysis.comparison.effort import SECOND, Effort, part, pilot
from refugia.analysis.comparison.verdict import (
    FEWEST_TO_AGREE,
    TOLERANCE,
    Verdict,
    check_tolerance,
    judge,
)
from refugia.analysis.ensemble import Ensemble, Progress, check_ensemble, simulate
from refugia.analysis.meanfield import Trajectory, solve
from refugia.analysis.notes import Note, as_notes
from refugia.analysis.stability.changes import changes_in_time
from refugia.landscapes.inputs.arrays import Floats

BUDGET = 5 * SECOND
MOST_RUNS = 1000  # by default
MOST_SAMPLES, MOST_VALUES = 5000, 100_000  # of one run; a value is a sample of one column
RUNAWAY = 10  # times the mean field's peak
SMALL_CROWD = 20_000  # animals that are cheap to simulate whatever the mean field does


@dataclass(frozen=True, eq=False)
class Overlay:
    """Counts are by time and column, and `totals` by replicate first."""

    ensemble: Ensemble
    seed: int
    engine: str
    times: Floats
    totals: Floats
    alive: NDArray[np.bool_]  # by replicate and time: no species has died out yet
    band: Band
    mean_field: Floats
    verdict: Verdict
    notes: tuple[Note, ...]

    @property
    def habitat(self) -> Habitat:
        return self.ensemble.habitat

    @property
    def columns(self) -> tuple[str, ...]:
        """Each species, and then each stage."""
        return self.habitat.columns

    def effort(self, habitat: Habitat, factor: float) -> Effort:
        """The least for one run of a system like this one, but `factor` times its size."""
        events = float(np.mean([run.events for run in self.ensemble.runs]))
        animals = self.band.mean[:, : len(habitat.species)].mean(axis=0)
        return Effort.least(habitat, self.engine, factor * events, factor * animals)

    @property
    def replicates(self) -> int:
        return len(self.totals)

    @property
    def surviving_mean(self) -> Floats:
        return surviving_mean(self.totals, self.alive)

    def frame(self) -> pd.DataFrame:
        """A row for each species or stage, and time."""
        columns = {
            "mean_field": self.mean_field,
            "mean": self.band.mean,
            "low": self.band.low,
            "high": self.band.high,
            "surviving_mean": self.surviving_mean,
        }
        return pd.DataFrame(
            {
                "time": np.tile(self.times, len(self.columns)),
                "species": np.repeat(self.columns, len(self.times)),
                **{name: values.T.ravel() for name, values in columns.items()},
                "surviving_runs": np.tile(self.alive.sum(axis=0), len(self.columns)),
            }
        )


def overlay(
    scenario: Scenario,
    seed: int,
    *,
    engine: str = "compiled",
    replicates: int | None = None,
    tolerance: float = TOLERANCE,
    workers: int | None = None,
    budget: float = BUDGET,
    progress: Progress | None = None,
) -> Overlay:
    """With no number of `replicates`, as many as the `budget` allows, but enough for a verdict."""
    tolerance, notes = check_tolerance(tolerance), []
    samples = min(MOST_SAMPLES, MOST_VALUES // len(scenario.community.columns))
    if (stride := math.ceil(scenario.t_end / scenario.sample_every / samples)) > 1:
        scenario = scenario.set({"sample_every": stride * scenario.sample_every})
        text = f"The comparison is made every {scenario.sample_every:.4g} time units."
        notes.append(Note(text, "method", "sample_every"))
    whole = Habitat(scenario)
    check_ensemble(whole, engine, FEWEST_TO_AGREE if replicates is None else replicates)
    theory = solve(whole)
    habitat = _bounded(whole, engine, theory, notes)

    fewest = FEWEST_TO_AGREE
    if scenario.catastrophe:  # enough to have met any disaster that is common enough to matter
        fewest = max(fewest, math.ceil(-math.log(1 - CONFIDENCE) / tolerance))
    if replicates is None:
        effort = pilot(habitat, engine, seed, budget, progress)
        replicates = effort.affordable(budget, min(fewest, MOST_RUNS), MOST_RUNS)
    ensemble = simulate(
        habitat, engine, seed, replicates, workers=workers, progress=part(progress, 0.0, 0.98)
    )

    totals, open_above, open_below, stops = known_totals(ensemble)
    shared = min(totals.shape[1], len(theory.times))
    times, totals, expected = theory.times[:shared], totals[:, :shared], theory.totals[:shared]
    band = simultaneous_band(totals, np.random.default_rng(seed))
    band.high[open_above[:shared]], band.low[open_below[:shared]] = np.inf, 0.0
    complete = times[-1] == scenario.t_end
    verdict = judge(
        times,
        band,
        expected,
        habitat.columns,
        replicates,
        tolerance,
        fewest=fewest,
        complete=complete,
    )
    alive = still_alive(ensemble)[:, :shared]
    if progress:
        progress(1.0)
    return Overlay(
        ensemble, seed, engine, times, totals, alive, band, expected, verdict,
        (*notes, *stops, *as_notes(theory.notes, "mean_field")),
    )  # fmt: skip


def _unchecked(scenario: Scenario) -> list[str]:
    """The species that no capacity holds back, nor any food or prey that they need."""
    community = scenario.community
    grazer = community.grazer.species if community.grazer else None
    return [
        name
        for name, (*_, adults) in community.lives.items()
        if isinstance(table := adults.table, Species) and table.capacity is None
        if name != grazer and not table.breeds_on_prey
        if table.birth or not community.prey_of(name)
    ]


def _can_explode(scenario: Scenario) -> bool:
    is_free = not scenario.has_colonies and not scenario.limits.population
    return is_free and bool(_unchecked(scenario))


def capped(scenario: Scenario, usual: float) -> Scenario:
    """Following every replicate's exploding prey to the engine's own limit would take minutes."""
    if not _can_explode(scenario):
        return scenario
    most = min(max(RUNAWAY * usual, SMALL_CROWD), MAX_POPULATION)
    return scenario.set({"limits.population": math.ceil(most)})


def _bounded(habitat: Habitat, engine: str, theory: Trajectory, notes: list[Note]) -> Habitat:
    scenario, animals = habitat.scenario, theory.totals[:, : len(habitat.species)].sum(axis=1)
    if not _can_explode(scenario):
        return habitat
    limit = max(engine_class(engine, habitat).POPULATION_LIMIT, 4 * animals[0])
    if animals.max() > limit:
        last = max(int(np.argmax(animals > max(limit / 100, 3 * animals[0]))) - 1, 1)
        animals, scenario = animals[: last + 1], scenario.set({"t_end": float(theory.times[last])})
        text = (
            f"The mean field outgrows the limit of {limit:,.0f} animals, so the comparison "
            f"stops at time {scenario.t_end:.4g}. Set limits.population to go on."
        )
        notes.append(Note(text, "limit", "limits.population"))
    return Habitat(capped(scenario, animals.max()))


def still_alive(ensemble: Ensemble) -> NDArray[np.bool_]:
    """By replicate and sample: whether no species has died out yet."""
    ends = np.array([min(run.extinctions.values(), default=np.inf) for run in ensemble.runs])
    return ensemble.times < ends[:, np.newaxis]


def surviving_mean(totals: Floats, alive: NDArray[np.bool_]) -> Floats:
    """NaN once no run is left."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.einsum("rt,rts->ts", alive / alive.sum(axis=0), totals))


class Known(NamedTuple):
    totals: Floats  # for as long as every run is known
    open_above: NDArray[np.bool_]  # by sample and column: the true mean may be any higher
    open_below: NDArray[np.bool_]  # or any lower
    notes: list[Note]


def known_totals(ensemble: Ensemble) -> Known:
    """A species that passes the limit with its enemies gone will only grow, so it is held there.

    Any others still alive in that run keep their last counts, which say nothing of their mean.
    """
    habitat, totals = ensemble.habitat, ensemble.totals_array()
    community, limit = habitat.community, habitat.scenario.limits.population
    known, unchecked = len(ensemble.times), _unchecked(habitat.scenario)
    if set(changes_in_time(habitat)) - {"release"}:  # a winter or a disaster may bring it down
        unchecked = []
    above, below = np.zeros((2, *totals.shape[1:]), bool)
    held, stopped, notes = [], [], []
    for row, run in zip(totals, ensemble.runs, strict=True):
        if not run.limit_reached:
            continue
        samples, last = len(run.totals), dict(zip(habitat.columns, run.totals[-1], strict=True))
        enemies = {name: set(community.enemies_of(name)) for name in unchecked}
        freed = [s for s in unchecked if enemies[s] and enemies[s] <= {*run.extinctions}]
        freed = [name for name in freed if name not in run.extinctions]
        if limit and freed and run.cause == Cause.POPULATION_LIMIT:
            name = max(freed, key=last.__getitem__)
            place = habitat.species.index(name)
            living = np.array([c.partition(".")[0] not in run.extinctions for c in habitat.columns])
            living[place] = False
            row[samples:] = row[samples - 1] * living
            row[samples:, place] = max(limit - row[-1, : len(habitat.species)].sum(), last[name])
            above[samples:, place] = True
            above[samples:, living] = below[samples:, living] = True
            held.append(name)
        else:
            known = min(known, samples)
            stopped.append((samples, run.limit_reached))
    runs = len(totals)
    if held:
        rest = " The rest keep their last counts there, and are not judged." if below.any() else ""
        text = (
            f"In {len(held):,} of {runs:,} runs the {' or '.join(dict.fromkeys(held))} passed "
            f"{limit:,} after their predators died out. They are counted as that many from "
            f"then on, so their mean is a lower bound.{rest}"
        )
        notes.append(Note(text, "limit", "limits.population"))
    if stopped:
        text = (
            f"{len(stopped):,} of {runs:,} runs stopped early, so the comparison ends at time "
            f"{ensemble.times[known - 1]:.4g}. {min(stopped)[1]}"
        )
        notes.append(Note(text, "limit", "limits"))
    return Known(totals[:, :known], above, below, notes)
