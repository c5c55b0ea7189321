"""How a single run's distance from the mean field falls as the system grows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.effort import SECOND, event_cost, part
from refugia.analysis.comparison.overlay import Overlay, overlay
from refugia.analysis.comparison.size import scaled, size_name, system_size
from refugia.analysis.ensemble import Progress
from refugia.analysis.meanfield.field import patches_are_alike
from refugia.analysis.persistence.intervals import UNKNOWN, Estimate, mean_of
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import refused

BUDGET = 15 * SECOND
STEPS, RATIO, RUNS = 5, 3.0, 40
MOST_SIZES = 20
MOST_ALIKE, MOST_UNLIKE = 250_000, 10_000  # patches, by default
SATURATED = 0.15  # an error this large cannot grow in proportion, so it would flatten the slope
CHANCE = -0.5  # the slope of every large system
LEVEL = -0.2  # a slope above this is no convergence


@dataclass(frozen=True, eq=False)
class Convergence:
    """An error is the root mean square gap over time, as a fraction of the mean field's peak."""

    measure: str  # "area" or "patches"
    table: pd.DataFrame  # size, error, low, high, error_of_mean, extinct, fitted
    slope: Estimate  # of log error on log size
    intercept: float
    accuracy: float
    needed: float  # the size at which the error is `accuracy`; NaN if it does not get there
    until: float | None  # when one of the sizes ran away, if any did


def at_sizes(scenario: Scenario, sizes: Sequence[float]) -> list[Scenario]:
    try:
        wanted = sorted(map(float, sizes))
    except (TypeError, ValueError):
        raise refused(
            "sizes", f"must be numbers such as 100,300,1000, not {sizes!r:.40}."
        ) from None
    if len(wanted) > MOST_SIZES or not all(0 < size < math.inf for size in wanted):
        raise refused("sizes", f"give up to {MOST_SIZES} finite numbers above 0.")
    resized = (scaled(scenario, size / system_size(scenario)) for size in wanted)
    distinct = {system_size(each): each for each in resized}
    if len(distinct) < 2:
        raise refused("sizes", "a slope needs at least two that differ, such as 100,300,1000.")
    return list(distinct.values())


def default_sizes(base: Overlay) -> list[float]:
    """The largest that time allows, since convergence is about large systems, and steps down."""
    habitat = base.habitat
    events = max(base.effort(habitat, 1).events, 1000, habitat.size)
    factor = BUDGET * (1 - 1 / RATIO) / (RUNS * events * event_cost(habitat, "compiled"))
    greatest = base.effort(habitat, RATIO ** (STEPS - 1))
    if greatest.engine == "leaping" and STEPS * RUNS * greatest.cost < BUDGET:
        factor = math.inf
    largest = system_size(habitat.scenario) * min(factor, RATIO ** (STEPS - 1))
    if habitat.colonies:
        most = MOST_ALIKE if patches_are_alike(habitat) else MOST_UNLIKE
        largest = np.clip(largest, 10 * RATIO ** (STEPS - 1), most)
    return [float(f"{largest / RATIO**step:.1g}") for step in reversed(range(STEPS))]


def convergence(
    scenarios: Sequence[Scenario],
    seed: int,
    accuracy: float,
    *,
    base: Overlay | None = None,
    replicates: int = RUNS,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """`scenarios` are one scenario at rising sizes. Each has its own random numbers.

    The `base`, at the scenario's own size, says whether they may leap.
    """
    sizes = np.array([system_size(each) for each in scenarios])
    done = np.append(0, np.cumsum(sizes)) / sizes.sum()
    ensembles = [
        overlay(
            scenario,
            seed ^ (step + 1) << 8,
            engine=_engine_at(scenario, base),
            replicates=replicates,
            workers=workers,
            progress=part(progress, done[step], done[step + 1]),
        )
        for step, scenario in enumerate(scenarios)
    ]
    times = min((runs.times for runs in ensembles), key=len)
    table = pd.DataFrame(
        [(size, *_errors(runs, len(times))) for size, runs in zip(sizes, ensembles, strict=True)],
        columns=["size", "error", "low", "high", "error_of_mean", "extinct"],
    )
    fitted = table["error"].between(0, SATURATED, inclusive="right")
    if fitted.sum() < 3:
        fitted = (table["error"] > 0) & (table.index >= len(table) - 3)
    table["fitted"] = fitted
    slope, intercept = _line(table[fitted])
    last, needed = _line(table[fitted].tail(2))[0], math.nan
    if slope.value < LEVEL and not last.low > LEVEL:
        needed = math.exp((math.log(accuracy) - intercept) / slope.value)
        largest = float(table[fitted]["size"].max())
        if needed > largest:  # a steeper slope is that of a bias, which fades before chance does
            needed = largest * (needed / largest) ** max(slope.value / CHANCE, 1.0)
    until = float(times[-1]) if times[-1] < scenarios[0].t_end else None
    return Convergence(size_name(scenarios[0]), table, slope, intercept, accuracy, needed, until)


def _engine_at(scenario: Scenario, base: Overlay | None) -> str:
    if base is None:
        return "compiled"
    factor = system_size(scenario) / system_size(base.habitat.scenario)
    return base.effort(Habitat(scenario), factor).engine


def _errors(runs: Overlay, samples: int) -> tuple[float, ...]:
    """Of a single run, with its interval; of the runs' mean; and the share that lost a species."""
    theory = runs.mean_field[:samples]
    gaps = (runs.totals[:, :samples] - theory) / np.maximum(theory.max(axis=0), 1)
    gaps = gaps[..., theory.any(axis=0)] if theory.any() else gaps
    single = mean_of(np.sqrt(np.mean(gaps**2, axis=(1, 2))))
    return *single, np.sqrt(np.mean(gaps.mean(axis=0) ** 2)), 1 - runs.alive[:, samples - 1].mean()


def _line(table: pd.DataFrame) -> tuple[Estimate, float]:
    """The least squares slope and intercept in logarithms. The interval is from the errors' own."""
    if len(table) < 2:
        return UNKNOWN, math.nan
    x, y = np.log(table[["size", "error"]].to_numpy()).T
    leverage: Floats = (x - x.mean()) / np.sum((x - x.mean()) ** 2)
    slope = float(leverage @ y)
    half = float(np.linalg.norm(leverage * (table["high"] / table["error"] - 1)))
    return Estimate(slope, slope - half, slope + half), float(y.mean() - slope * x.mean())
