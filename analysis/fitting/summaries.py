"""Numbers that describe a series of counts, whatever the phase of its cycles.

Runs drift out of step with each other, so their mean is a poor target. Their levels, variability,
autocorrelations and lags are not. Counts and runs are measured in exactly the same way.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refugia.analysis.comparison.rhythm import frequencies, sinusoids
from refugia.analysis.fitting.counts import TOTAL, Places, Series
from refugia.analysis.fitting.model import FitModel, Limits, MeteredRuns
from refugia.landscapes.inputs.arrays import Floats

FEWEST_FOR_RHYTHM = 8
FEWEST_FOR_DEVIATION = 5
LEVEL = "level"
# The sixteenths of the counted times at which stretches end, for many times and for few.
# Runs start in step, so the first stretches are the shortest.
STRETCHES, FEW_STRETCHES = (1, 2, 4, 6, 8, 11), (2, 6, 11)
LAGS = {"a quarter of a period": 0.25, "half a period": 0.5, "a period": 1.0}
FALSE_ALARM = 0.05  # the chance that noise alone passes for a cycle
CYCLIC = 0.3  # of the variance, explained by one sinusoid
FEWEST_CYCLES = 1.5

Summaries = dict[tuple[str, str], Floats]  # by species and name; each is by run


class Track(NamedTuple):
    """One species over time: the logarithm of its mean count, over any patches."""

    species: str
    times: Floats
    logs: Floats  # by run and time

    def at(self, times: Floats) -> Floats:
        """Less its mean, and in units of its deviation."""
        place = np.interp(times, self.times, np.arange(len(self.times)))
        below = np.minimum(place.astype(int), len(self.times) - 2)
        logs = self.logs[:, below] * (below + 1 - place) + self.logs[:, below + 1] * (place - below)
        centre, spread = self.logs.mean(axis=1), self.logs.std(axis=1)
        return np.asarray((logs - centre[:, None]) / (spread[:, None] + 1e-6))

    def periods(self) -> tuple[Floats, Floats]:
        """By run: that of the best sinusoid, and the share of the variance that it explains."""
        span = float(np.ptp(self.times))
        trials = frequencies(span, 2.5 * span / (len(self.times) - 1), span / 1.2)
        explained = sinusoids(self.times, self.logs, trials).explained
        return 1 / trials[explained.argmax(axis=1)], explained.max(axis=1)

    def is_cyclic(self) -> bool:
        """Whether its first row rises and falls in turn, and more regularly than noise would."""
        logs, count = self.logs[0], len(self.times)
        if count < FEWEST_FOR_RHYTHM:
            return False
        extremes = logs[abs(logs - logs.mean()) > logs.std() / 2]
        turns = np.count_nonzero(np.diff(extremes > logs.mean()))
        (period,), (explained,) = self._replace(logs=self.logs[:1]).periods()
        # Noise has about as many independent frequencies as counts (Cumming and others 1999).
        false_alarm = count * max(1 - explained, 0) ** ((count - 3) / 2)
        is_repeated = turns >= 2 and FEWEST_CYCLES * period < np.ptp(self.times)
        return bool(is_repeated and explained > CYCLIC and false_alarm < FALSE_ALARM)


def tracks(series: Series, counts: Floats) -> list[Track]:
    """`counts` is by run and count."""
    found = []
    for observer, places in series.by_species():
        times, firsts, sizes = np.unique(
            series.times[places], return_index=True, return_counts=True
        )
        means = np.add.reduceat(counts[:, places], firsts, axis=1) / sizes
        found.append(Track(observer.species, times, observer.logarithm(means)))
    return found


def summarize(
    series: Series, counts: Floats, stretches: Sequence[Floats], groups: Mapping[str, Places]
) -> Summaries:
    found: Summaries = {}
    own = tracks(series, counts)
    for track, (observer, places) in zip(own, series.by_species(), strict=True):
        measures = _levels(track, stretches)
        measures["share of zeros"] = (counts[:, places] <= 0).mean(axis=1)
        is_by_patch = len(np.unique(series.patches[places])) > 1
        if len(places) > len(track.times):
            step = np.searchsorted(track.times, series.times[places])
            gaps = observer.logarithm(counts[:, places]) - track.logs[:, step]
            spread = np.sqrt((gaps**2).mean(axis=1))
            if is_by_patch:
                measures["unevenness among patches"] = spread
                measures |= _by_patch(gaps, series.patches[places])
            else:
                measures["spread among repeated counts"] = spread
        measures |= _by_group(observer.logarithm(counts[:, places]), series.patches[places], groups)
        found |= {(track.species, name): value for name, value in measures.items()}

    long = [track for track in own if len(track.times) >= FEWEST_FOR_RHYTHM]
    if long:
        period = _period(series)
        for track in long:
            for name, lag in LAGS.items():
                found[track.species, f"autocorrelation at {name}"] = _correlation(
                    track, track, lag * period
                )
        for first, second in pairwise(long):
            pair = f"{first.species} and {second.species}"
            found[pair, "correlation"] = _correlation(first, second, 0.0)
            ahead, behind = (_correlation(first, second, lag * period) for lag in (0.2, -0.2))
            found[pair, "lag"] = ahead - behind
    return found


def _stretches(series: Sequence[Series]) -> list[Floats]:
    """The times in each. Replicates share them, so that like is averaged with like."""
    times = np.unique(np.concatenate([each.times for each in series]))
    ends = np.multiply(STRETCHES if len(times) >= 16 else FEW_STRETCHES, len(times) / 16)
    return np.split(times, np.ceil(ends).astype(int))


def _levels(track: Track, stretches: Sequence[Floats]) -> dict[str, Floats]:
    logs, count, found = track.logs, len(track.times), {}
    for times in stretches:
        if (within := np.isin(track.times, times)).any():
            when = f"from {times[0]:g} to {times[-1]:g}" if times[1:].size else f"at {times[0]:g}"
            found[f"{LEVEL} {when}"] = logs[:, within].mean(axis=1)
    if count >= FEWEST_FOR_DEVIATION:
        found["log of the standard deviation"] = np.log(logs.std(axis=1) + 0.01)
        found["log of the change between counts"] = np.log(
            abs(np.diff(logs, axis=1)).mean(axis=1) + 0.01
        )
    if count >= FEWEST_FOR_RHYTHM:
        found["90th percentile"] = np.quantile(logs, 0.9, axis=1)
        found["log of the change in slope"] = np.log(
            abs(np.diff(logs, 2, axis=1)).mean(axis=1) + 0.01
        )
    return found


def _by_patch(gaps: Floats, patches: Places) -> dict[str, Floats]:
    """Whether a patch that has more than its share still has at its next count."""
    order = np.argsort(patches, kind="stable")
    same = np.flatnonzero(np.diff(patches[order]) == 0)
    if not len(same):
        return {}
    change = gaps[:, order[same + 1]] - gaps[:, order[same]]
    return {"turnover among patches": np.sqrt((change**2).mean(axis=1))}


def _by_group(logs: Floats, patches: Places, groups: Mapping[str, Places]) -> dict[str, Floats]:
    """How far each group's level is above that of the other patches counted with it."""
    found = {}
    for name, members in groups.items():
        inside = np.isin(patches, members)
        outside = ~inside & (patches != TOTAL)
        if inside.any():
            others = logs[:, outside].mean(axis=1) if outside.any() else 0.0
            found[f"relative level in {name}"] = logs[:, inside].mean(axis=1) - others
    return found


def _period(series: Series) -> float:
    """Of the counts themselves, which sets the lags for them and for the runs."""
    seen = tracks(series, series.counts[np.newaxis])
    rhythms = [track.periods() for track in seen if len(track.times) >= FEWEST_FOR_RHYTHM]
    period = max(rhythms, key=lambda rhythm: rhythm[1][0])[0][0]
    return float(min(period, np.ptp(series.times) / 2))


def _correlation(first: Track, second: Track, lag: float) -> Floats:
    """The correlation of one with the other so much later."""
    inside = (second.times[0] <= first.times + lag) & (first.times + lag <= second.times[-1])
    if not inside.any():
        return np.zeros(len(first.logs))
    return np.asarray(
        (first.at(first.times[inside]) * second.at(first.times[inside] + lag)).mean(axis=1)
    )


def pooled(each: Sequence[Summaries]) -> Summaries:
    """The mean over a treatment's replicates, and how far apart their levels lie."""
    names = dict.fromkeys(name for summaries in each for name in summaries)
    values = {name: [x[name] for x in each if name in x] for name in names}
    found = {name: np.mean(own, axis=0) for name, own in values.items()}
    spreads: dict[str, list[Floats]] = {}
    for (species, name), own in values.items():
        if name.startswith(LEVEL) and len(own) > 1:
            spreads.setdefault(species, []).append(np.log(np.std(own, axis=0) + 0.05))
    for species, own in spreads.items():
        half = (len(own) + 1) // 2
        for when, part in (("early", own[:half]), ("late", own[half:])):
            if part:
                found[species, f"{when} spread among replicates"] = np.mean(part, axis=0)
    return found


def by_treatment(model: FitModel, counts: Sequence[Floats]) -> dict[int, Summaries]:
    """`counts` has an array by run and count for each of the model's series."""
    groups: dict[int, list[tuple[Series, Floats]]] = {}
    for series, own in zip(model.series, counts, strict=True):
        groups.setdefault(series.treatment, []).append((series, own))
    found = {}
    for treatment, replicates in groups.items():
        stretches = _stretches([series for series, _ in replicates])
        patches = model.patch_groups[treatment]
        found[treatment] = pooled([summarize(*each, stretches, patches) for each in replicates])
    return found


def observed(model: FitModel) -> dict[int, Summaries]:
    return by_treatment(model, [series.counts[np.newaxis] for series in model.series])


@dataclass(frozen=True)
class Summarizing:
    """A task: the experiment once for each point. Its summaries, then animals and events."""

    limits: Limits
    particles: int = 1

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        values, counts, used, seconds = model.values(rows), [], np.zeros((2, len(rows))), 0.0
        for series in model.series:
            meter = MeteredRuns(model, series, values, len(rows), self.limits, rng)
            counts.append(series.observe(meter.record(series), values, rng))
            used = np.maximum(used, [meter.peak, meter.runs.record["events"]])
            seconds += meter.seconds
        columns = [x for each in by_treatment(model, counts).values() for x in each.values()]
        return np.column_stack([*columns, *used, np.full(len(rows), seconds / len(rows))])
