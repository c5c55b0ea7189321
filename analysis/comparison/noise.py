"""The fluctuations that agents sustain at an equilibrium, predicted and simulated."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from refugia.abm.habitat import Habitat
from refugia.analysis.comparison import controls
from refugia.analysis.comparison.effort import SECOND, Effort, event_cost
from refugia.analysis.comparison.linear_noise import LinearNoise, linear_noise, peak_of
from refugia.analysis.comparison.overlay import Overlay, still_alive
from refugia.analysis.comparison.size import scaled, system_size
from refugia.analysis.ensemble import Progress, simulate
from refugia.analysis.notes import Note
from refugia.analysis.persistence.intervals import UNKNOWN, Estimate, mean_of, student
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

BUDGET = 5 * SECOND
SETTLING, WATCHED = 4, 20  # a run's two parts, in damping times
PER_CYCLE, MOST_SAMPLES = 16, 20_000
FEWEST_RUNS, ENOUGH_RUNS, MOST_RUNS = 4, 50, 300
STILL_LINEAR = 0.08  # the coefficient of variation up to which a system may be shrunk
ORDER = 12  # of the autoregression that locates a simulated peak
ALL_PAIRS_UP_TO = 6  # species; with more, only a predator and its prey get a covariance


@dataclass(frozen=True, eq=False)
class Noise:
    """Both tables are of total counts. Simulated values are NaN where a note says why."""

    statistics: pd.DataFrame  # statistic, predicted, simulated, low, high
    spectrum: pd.DataFrame  # frequency, species, predicted, simulated
    means: dict[str, float]  # each species' total at the equilibrium
    shrunk_to: float | None  # the size that was simulated, if smaller than the scenario's
    notes: list[Note]


def noise(
    overlay: Overlay,
    *,
    workers: int | None = None,
    budget: float = BUDGET,
    progress: Progress | None = None,
) -> Noise:
    """Raises `DoesNotApply`. The runs start at the equilibrium, and last for many damping times."""
    theory = linear_noise(overlay.habitat, overlay.mean_field[-1])
    notes: list[Note] = []
    series, step, shrunk_to = _watch(overlay, theory, budget, workers, progress, notes)
    frequencies = np.linspace(0, 4 * theory.pace, 201)[1:]
    species, places = overlay.habitat.species, _moments(overlay.habitat)
    power = np.full((len(frequencies), len(species)), np.nan)
    moments, peaks = dict.fromkeys(places, UNKNOWN), [UNKNOWN] * len(species)
    if len(series):
        moments = {
            name: mean_of(np.mean(series[..., a] * series[..., b], axis=1))
            for name, (a, b) in places.items()
        }
        frequencies, power = _periodogram(series[..., : len(species)], step, frequencies[-1])
        peaks = [
            _peak_period(series[..., s], step) if peak > 0 else UNKNOWN
            for s, peak in enumerate(theory.peaks)
        ]

    rows = [(name, theory.covariance[place], *moments[name]) for name, place in places.items()]
    for name, predicted, found in zip(species, theory.peaks, peaks, strict=True):
        rows.append((f"{name} peak period", 1 / predicted, *found))
    statistics = pd.DataFrame(rows, columns=["statistic", "predicted", "simulated", "low", "high"])
    spectrum = pd.DataFrame(
        {
            "frequency": np.tile(frequencies, len(species)),
            "species": np.repeat(species, len(frequencies)),
            "predicted": theory.spectrum(frequencies).T.ravel(),
            "simulated": power.T.ravel(),
        }
    )
    means = dict(zip(species, theory.mean.tolist(), strict=False))
    return Noise(statistics, spectrum, means, shrunk_to, notes)


def _moments(habitat: Habitat) -> dict[str, tuple[int, int]]:
    """The variances and covariances that are reported, and the two columns of each."""
    names, eats = habitat.species, habitat.community.prey_of
    moments = {f"{name} variance": (k, k) for k, name in enumerate(habitat.columns)}
    for (a, first), (b, second) in combinations(enumerate(names), 2):
        if len(names) <= ALL_PAIRS_UP_TO or first in eats(second) or second in eats(first):
            moments[f"{first} and {second} covariance" if names[2:] else "covariance"] = a, b
    return moments


def _watch(
    overlay: Overlay,
    theory: LinearNoise,
    budget: float,
    workers: int | None,
    progress: Progress | None,
    notes: list[Note],
) -> tuple[Floats, float, float | None]:
    """Departures from the mean by run, sample and column, their spacing, and `shrunk_to`."""
    damping = -1 / theory.verdict.growth
    end = (SETTLING + WATCHED) * damping
    step = max(1 / (PER_CYCLE * theory.pace), end / MOST_SAMPLES)
    nothing = np.empty((0, 0, 0)), step, None
    try:
        scenario = controls.steady(overlay.habitat.scenario).set(
            {"t_end": step * math.ceil(end / step), "sample_every": step, "limits": None}
        )
        habitat = controls.starting_at(scenario, theory.field, theory.state)
    except InputError:
        text = "The noise is not simulated, as the equilibrium is beyond the limits of a run."
        notes.append(Note(text, "left_out"))
        return nothing
    full_size, engine = system_size(scenario), overlay.engine
    habitat = _affordable_size(habitat, engine, theory, budget)
    scenario = habitat.scenario
    shrunk = system_size(scenario) / full_size
    if (effort := Effort.at_rest(habitat, engine)).cost_of(FEWEST_RUNS) > 2 * budget:
        text = f"The noise is not simulated, as each run would need {effort.events:.2g} events."
        notes.append(Note(text, "left_out"))
        return nothing
    replicates = effort.affordable(budget, FEWEST_RUNS, MOST_RUNS)
    runs = simulate(
        habitat, effort.engine, overlay.seed ^ 2, replicates, workers=workers, progress=progress
    )
    totals = runs.totals_array()
    stopped, alive = np.isnan(totals[:, -1, 0]), still_alive(runs)[:, -1]
    lasted = alive & ~stopped
    # A run that was stopped with every species may have lasted, and would be the noisiest.
    if (alive & stopped).any() or lasted.sum() < max(FEWEST_RUNS, replicates / 2):
        text = (
            f"The noise is too strong to be linear: of {replicates} runs that began at the "
            f"equilibrium, {(~lasted).sum()} lost a species or ran away."
        )
        notes.append(Note(text, "left_out"))
        return nothing
    if not lasted.all():
        text = f"The noise is that of the {lasted.sum()} of {replicates} runs that survived."
        notes.append(Note(text, "method"))
    watched = totals[lasted][:, runs.times >= SETTLING * damping]
    departures = (watched - watched.mean(axis=(0, 1))) / math.sqrt(shrunk)
    return departures, step, system_size(scenario) if shrunk < 1 else None


def _affordable_size(habitat: Habitat, engine: str, theory: LinearNoise, budget: float) -> Habitat:
    """While it is linear, variance is proportional to size, so a smaller system tells as much."""
    effort = Effort.at_rest(habitat, engine)
    if ENOUGH_RUNS * effort.cost <= budget:
        return habitat
    wanted = budget / (
        ENOUGH_RUNS * max(effort.cost, effort.events * event_cost(habitat, "compiled"))
    )
    variation = np.max(np.diag(theory.covariance) / np.maximum(theory.mean, 1) ** 2)
    if not habitat.colonies:  # it is each patch that must stay large
        variation *= habitat.size
    factor = max(wanted, variation / STILL_LINEAR**2)
    if factor < 0.7:
        with suppress(InputError):
            smaller = scaled(habitat.scenario, float(f"{factor:.1g}"))
            return controls.starting_at(smaller, theory.field, theory.state)
    return habitat


def _periodogram(series: Floats, step: float, highest: float) -> tuple[Floats, Floats]:
    frequencies, power = scipy.signal.periodogram(
        series, 1 / step, ("tukey", 0.5), detrend=False, axis=1
    )
    shown = (frequencies > 0) & (frequencies <= highest)
    bins = max(shown.sum() // 200, 1)
    shown &= np.cumsum(shown) <= shown.sum() // bins * bins
    power = power.mean(axis=0)[shown].reshape(-1, bins, series.shape[2]).mean(axis=1)
    return frequencies[shown].reshape(-1, bins).mean(axis=1), power


def _peak_period(series: Floats, step: float) -> Estimate:
    """From an autoregression, whose spectrum is far less ragged than a periodogram.

    The interval is a jackknife's, leaving out each of ten groups of runs in turn.
    """
    groups = np.zeros((min(len(series), 10), ORDER + 1, ORDER + 1))
    for place, run in enumerate(series):
        windows = np.lib.stride_tricks.sliding_window_view(run, ORDER + 1)[:, ::-1]
        groups[place % len(groups)] += windows.T @ windows

    def period(products: Floats) -> float:
        weights = np.append(1.0, -np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0])
        return 1 / peak_of(
            lambda f: np.abs(np.polyval(weights, np.exp(2j * np.pi * f * step))) ** -2.0,
            np.linspace(0, 0.5 / step, 4000),
        )

    whole, count = groups.sum(axis=0), len(groups)
    half = student(count) * math.sqrt((count - 1) * np.var([period(whole - g) for g in groups]))
    return Estimate(best := period(whole), best - half, best + half)
