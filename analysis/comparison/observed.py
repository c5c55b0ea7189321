"""A user's counts against the spread of the runs: period, amplitudes and lags.

Each run is read at the times of the observations, and measured exactly as they are.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.community import Community
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.analysis.comparison.count_file import read_count_file
from refugia.analysis.comparison.overlay import Overlay
from refugia.analysis.comparison.rhythm import frequencies, sinusoids
from refugia.analysis.notes import Note, as_notes
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.dates import date_text
from refugia.landscapes.inputs.errors import InputError

FEWEST_POINTS, MOST_POINTS = 6, 5000
FEWEST_RUNS, MOST_RUNS = 20, 2000
FEWEST_CYCLES = 1.5  # a longer period cannot be told from a trend
WEAK = 0.25  # of the variance, explained by the best sinusoid
UNLIKE = 10  # a ratio of mean counts that suggests different units
COLUMNS = ["statistic", "observed", "median", "low", "high", "percentile", "within"]


class Source(NamedTuple):
    """Where in the file a species' counts were read."""

    species: str
    counts: int
    column: str
    time_column: str


@dataclass(frozen=True, eq=False)
class Observed:
    counts: pd.DataFrame  # time, species, count: on the scenario's clock
    statistics: pd.DataFrame  # `COLUMNS`; low and high hold 95% of the runs
    sources: list[Source]
    runs: int  # with which the counts are compared
    unlike: dict[str, tuple[float, float]]  # mean counts, seen and run, that suggest other units
    notes: list[Note]


def read_observed(
    path: str | Path, options: Mapping[str, object], scenario: Scenario
) -> pd.DataFrame:
    """The counts at the run's times. `attrs["start"]` is the date of time 0, if they are dated."""
    file = read_count_file(path, options, scenario)
    series = file.on_clock()
    if not series["time"].between(0, scenario.t_end).any():
        raise file.out_of_reach()
    if (most := series["species"].value_counts().max()) > MOST_POINTS:
        raise InputError(
            f"{path}: {most:,} counts of one species is over the limit of {MOST_POINTS:,}. "
            "Keep fewer rows."
        )
    start = date_text(series["zero"].min()) if file.clock.is_dated else None
    series = series.drop(columns=["zero", "moment"])
    series.attrs = {"columns": file.columns, "notes": file.notes, "start": start}
    return series


def against_runs(series: pd.DataFrame, overlay: Overlay) -> Observed:
    columns, end = series.attrs["columns"], overlay.times[-1]
    notes = as_notes(series.attrs["notes"], "assumed", "observed")
    inside = series[series["time"].between(0, end)]
    if len(inside) < len(series):
        text = (
            f"{len(series) - len(inside)} observed count(s) lie outside times 0 to {end:g}, "
            "and are left out. Raise t_end for later ones."
        )
        notes.append(Note(text, "unused", "observed"))
    by_species = {str(name): rows for name, rows in series.groupby("species", sort=False)}
    sources = [
        Source(name, len(rows), columns[name], columns[f"{name}_time"])
        for name, rows in by_species.items()
    ]
    usable = {  # a run has one number for all the visits of one time
        s: rows[rows["time"].between(0, end)].groupby("time", as_index=False)["count"].mean()
        for s, rows in by_species.items()
    }
    usable = {
        s: rows
        for s, rows in usable.items()
        if len(rows) >= FEWEST_POINTS and rows["count"].nunique() > 1
    }
    if not usable:
        text = f"A period needs at least {FEWEST_POINTS} counts of a species, which must vary."
        notes.append(Note(text, "left_out", "observed"))
        return Observed(inside, pd.DataFrame(columns=COLUMNS), sources, 0, {}, notes)

    runs = _comparable_runs(overlay, inside["time"].max(), notes)[:MOST_RUNS]
    samples, unlike = {}, {}
    for species, rows in usable.items():
        times, counts = rows["time"].to_numpy(), rows["count"].to_numpy()
        own = runs[:, :, overlay.columns.index(species)]
        simulated = scipy.interpolate.make_interp_spline(overlay.times, own, k=1, axis=1)(times)
        samples[species] = times, np.vstack([counts, simulated])
        if (ratio := simulated.mean() / counts.mean()) and not 1 / UNLIKE < ratio < UNLIKE:
            unlike[species] = float(counts.mean()), float(simulated.mean())
    measured, explained = measure(samples, _leaders([*samples], overlay.habitat.community))
    if explained[0] < WEAK:
        text = (
            f"The best sinusoid explains only {explained[0]:.0%} of the observed variance, so "
            "its period and lag mean little."
        )
        notes.append(Note(text, "imprecise", "observed"))
    if measured["period"][0] > 0.99 * _span(samples) / FEWEST_CYCLES:
        text = "The counts span too few cycles to fix a period, which may be longer."
        notes.append(Note(text, "imprecise", "observed"))
    table = pd.DataFrame(
        [_placed(name, values) for name, values in measured.items()], columns=COLUMNS
    )
    if len(runs) < FEWEST_RUNS:  # so few say nothing of the range that holds 95%
        table = table[["statistic", "observed", "median"]]
    return Observed(inside, table, sources, len(runs), unlike, notes)


def _comparable_runs(overlay: Overlay, until: float, notes: list[Note]) -> Floats:
    alive = overlay.alive[:, np.searchsorted(overlay.times, until, side="right") - 1]
    if alive.all():
        return overlay.totals
    enough = alive.sum() >= FEWEST_RUNS
    text = (
        f"{alive.sum():,} of {len(alive):,} runs keep every species until the last count, so "
        f"the counts are compared with {'those' if enough else 'all the runs'}."
    )
    notes.append(Note(text, "method", "observed"))
    return overlay.totals[alive] if enough else overlay.totals


def _span(samples: Mapping[str, tuple[Floats, Floats]]) -> float:
    return min(float(np.ptp(times)) for times, _ in samples.values())


def _leaders(names: Sequence[str], community: Community) -> dict[str, str]:
    """Whom each is timed against: one that it eats, or else the first of those that eat none."""
    species = {name: name.partition(".")[0] for name in names}
    eaten = {
        name: [x for x in names if x != name and species[x] in community.prey_of(species[name])]
        for name in names
    }
    first = min(names, key=lambda name: bool(eaten[name]))
    return {name: (eaten[name] or [first])[0] for name in names if name != first}


def measure(
    samples: Mapping[str, tuple[Floats, Floats]], leaders: Mapping[str, str]
) -> tuple[dict[str, Floats], Floats]:
    """Statistics for each row of each species' (times, counts), and the variance explained.

    The period is that of the sinusoids that best fit all species. A lag is from a peak of the
    leader to the follower's, between a quarter of a period before it and three quarters after.
    """
    span = _span(samples)
    spacing = max(float(np.median(np.diff(times))) for times, _ in samples.values())
    trials = frequencies(span, min(2.5 * spacing, span / 3), span / FEWEST_CYCLES)
    # Each is fitted twice, as the fits of many species at every frequency would fill the memory.
    explained = np.asarray(sum(sinusoids(*each, trials).explained for each in samples.values()))
    explained /= len(samples)
    best = explained.argmax(axis=1)
    rows = np.arange(len(best))
    period = np.where(explained[rows, best] > 0, 1 / trials[best], np.nan)
    phasors = {name: sinusoids(*each, trials).phasor[rows, best] for name, each in samples.items()}
    measured = {"period": period}
    for follower, leader in leaders.items():
        both = phasors[leader] * phasors[follower].conj()
        turn = (np.angle(both) / (2 * np.pi) + 0.25) % 1 - 0.25
        behind = "" if (leader, follower) == CLASSIC else f" behind {leader}"
        measured[f"{follower} lag{behind}"] = np.where(both != 0, turn * period, np.nan)
    for species, phasor in phasors.items():
        mean = samples[species][1].mean(axis=1)
        measured[f"{species} amplitude"] = np.abs(phasor)
        measured[f"{species} amplitude / mean"] = np.abs(phasor) / np.where(mean > 0, mean, np.nan)
    return measured, explained[rows, best]


def _placed(name: str, values: Floats) -> tuple[object, ...]:
    """The first value among the rest."""
    seen, runs = values[0], values[1:][~np.isnan(values[1:])]
    if not len(runs):
        return name, seen, np.nan, np.nan, np.nan, np.nan, False
    median, low, high = np.quantile(runs, [0.5, 0.025, 0.975])
    percentile = 50 * (np.mean(runs < seen) + np.mean(runs <= seen))
    return name, seen, median, low, high, percentile, bool(low <= seen <= high)
