"""Runs from the posterior, set beside the counts: bands, scores and checks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from refugia.abm.runs import Cause
from refugia.analysis.fitting.counts import TOTAL, Places, Series
from refugia.analysis.fitting.model import FitModel, Limits, MeteredRuns
from refugia.analysis.fitting.particles import Filtering, Particles
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.posterior import Posterior
from refugia.analysis.fitting.scores import ranked_probability_score
from refugia.analysis.fitting.summaries import by_treatment, observed, tracks
from refugia.landscapes.inputs.arrays import Floats

RUNS, FEWEST_RUNS = 400, 100
MANY_COUNTS = 20_000
FORECAST_PARTICLES = 32, 256  # the fewest and the most
MOMENTS = 120  # at which a band is drawn
MOST_PATCHES = 6  # that get bands of their own
QUANTILES = {"low": 0.05, "lower": 0.25, "median": 0.5, "upper": 0.75, "high": 0.95}
ENDING = 3  # columns: when a run was given up, why, and its seconds
HEADROOM, RETRIES = 8, 2  # free runs stray further than fitted ones, so their limits are higher
NEGLIGIBLE = 0.01  # the share of unknown runs that a quantile can bear
SCORABLE = 0.05  # and a score, which a tail moves by the square of its share
CHECKS = ["treatment", "species", "statistic", "observed", "median", "low", "high", "beyond"]


@dataclass(frozen=True, eq=False)
class Prediction:
    counts: pd.DataFrame  # the model's table, with the 90% band and the scores of each count
    band: pd.DataFrame  # by treatment, replicate, patch, species and time
    checks: pd.DataFrame  # `CHECKS`: summaries of the counts, against 95% of the runs'
    stopped: float  # the share of runs that reached a limit, in the series that has most
    capacity: pd.DataFrame | None = None  # of surveys: by species and draw, its `ratio`


class Sample(NamedTuple):
    """What would be counted, by run and count. A run that was given up keeps its last numbers."""

    counts: Floats
    causes: Floats  # why a run had been given up by then, if it had

    @classmethod
    def of(cls, results: Floats, times: Floats) -> Sample:
        given_up_at, cause, _ = np.hsplit(results[:, -ENDING:], ENDING)
        return cls(results[:, :-ENDING], np.where(times > given_up_at, cause, Cause.NONE))

    def take(self, columns: slice) -> Sample:
        return Sample(self.counts[:, columns], self.causes[:, columns])

    def quantile(self, share: float) -> Floats:
        """Blank if it depends on runs that were given up. One far above it is taken to stay so."""
        found = np.quantile(self.counts, share, axis=0)
        is_above = (self.causes == Cause.POPULATION_LIMIT) & (self.counts > found)
        unknown = ((self.causes != Cause.NONE) & ~is_above).mean(axis=0)
        return np.where(unknown > NEGLIGIBLE, np.nan, found)


@dataclass(frozen=True)
class Replaying:
    """A task: for each point, a series' counts and then its band's, and then the `ENDING`.

    With several particles, a run follows the fitted counts first, and is a forecast from there.
    """

    series: int
    limits: Limits
    particles: int = 1

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        series, values = model.all_series[self.series], model.values(rows)
        wanted, order = _with_moments(series)
        if self.particles == 1:
            meter = MeteredRuns(model, series, values, len(rows), self.limits, rng)
            kept, later = np.arange(len(rows)), np.ones(len(wanted), bool)
        else:
            fitted = series.take(~model.table["held_out"].to_numpy()[series.rows])
            task = Filtering(self.particles, self.limits, lenient=True)
            particles = Particles(model, fitted, values, len(rows), task, rng)
            particles.follow()
            meter, kept = particles.meter, particles.keep_one_each()
            later = wanted.times > fitted.times[-1]
        animals = np.zeros((len(rows), len(wanted)))
        animals[:, later] = meter.record(wanted.take(later))[kept]
        behind_counts, behind_band = np.hsplit(animals[:, order], [len(series)])
        # Every moment of a band has the same errors of counting, so that its edges are smooth.
        moments, seed = _moments(series), rng.integers(2**63)
        places = moments.take(np.arange(len(moments)) < len(moments) // (MOMENTS + 1))
        counts = np.hstack(
            [series.observe(behind_counts, values, rng)]
            + [
                places.observe(moment, values, np.random.default_rng(seed))
                for moment in np.hsplit(behind_band, MOMENTS + 1)
            ]
        )
        counts[:, ~later[order]] = np.nan
        seconds = np.full(len(rows), meter.seconds / len(rows))
        cause = meter.runs.record["cause"][kept]
        given_up_at = np.where(cause == Cause.NONE, np.inf, meter.runs.time[kept])
        return np.column_stack([counts, given_up_at, cause, seconds])


def _moments(series: Series) -> Series:
    """Even times, for each species and place that was counted."""
    places = np.unique([series.columns, series.patches], axis=1)
    shown = np.unique(series.patches)[:MOST_PATCHES]
    columns, patches = np.tile(places[:, np.isin(places[1], shown)], MOMENTS + 1)
    times = np.linspace(0, series.times[-1], MOMENTS + 1).repeat(len(columns) // (MOMENTS + 1))
    blank = np.zeros(len(times))
    return replace(
        series,
        rows=blank.astype(np.intp),
        times=times,
        columns=columns,
        patches=patches,
        counts=blank,
    )


def _with_moments(series: Series) -> tuple[Series, Places]:
    """Both in order of time, and the order that puts the counts first again."""
    extra = _moments(series)
    both = replace(
        series,
        rows=np.append(series.rows, extra.rows),
        times=np.append(series.times, extra.times),
        columns=np.append(series.columns, extra.columns),
        patches=np.append(series.patches, extra.patches),
        counts=np.append(series.counts, extra.counts),
    )
    order = np.argsort(both.times, kind="stable")
    return both.take(order), np.argsort(order)


def predict(pool: SimulationPool, posterior: Posterior) -> Prediction:
    model, held = pool.model, pool.model.table["held_out"].to_numpy()
    is_dear = pool.left < -pool.budget / 10 or len(held) > MANY_COUNTS
    points = posterior.points[: FEWEST_RUNS if is_dear else RUNS]
    predicted = Sample(*np.empty((2, len(points), len(held))))
    free, bands, stopped = [], [], []
    for number, series in enumerate(model.all_series):
        times, fitted = np.append(series.times, _moments(series).times), ~held[series.rows]
        task, results = _replay(pool, number, posterior.limits, points)
        sample = Sample.of(results, times)
        if fitted.any():
            free.append(sample.counts[:, : len(series)][:, fitted])
        if posterior.particles and fitted.any() and not fitted.all():
            particles = int(np.clip(posterior.particles, *FORECAST_PARTICLES))
            forecast = Sample.of(pool.do(replace(task, particles=particles), points), times)
            sample = Sample(*np.where(np.isnan(forecast.counts), sample, forecast))
        stopped.append(sample.causes.any(axis=1).mean())
        for whole, part in zip(predicted, sample.take(slice(len(series))), strict=True):
            whole[:, series.rows] = part
        bands.append(_band(model, series, sample.take(slice(len(series), None))))
    return Prediction(
        _scored(model, predicted),
        pd.concat(bands, ignore_index=True),
        _checks(model, free),
        float(np.max(stopped)),
    )


def _replay(
    pool: SimulationPool, series: int, limits: Limits, points: Floats
) -> tuple[Replaying, Floats]:
    """Free runs, again with higher limits if some are given up and that costs little."""
    allowed = max(pool.budget / 10, 1) / len(pool.model.all_series)
    for _ in range(1 + RETRIES):
        limits = pool.model.capped(np.multiply(limits, HEADROOM))
        results = pool.do(task := Replaying(series, limits), points)
        _, cause, seconds = results[:, -ENDING:].T
        if np.mean(cause != Cause.NONE) <= NEGLIGIBLE or HEADROOM * seconds.sum() > allowed:
            break
    return task, results


def _band(model: FitModel, series: Series, sample: Sample) -> pd.DataFrame:
    moments, scenario = _moments(series), model.treatments[series.treatment].scenario
    ids, labels = scenario.patches.ids, model.table.iloc[series.rows[0]]
    return pd.DataFrame(
        {
            "treatment": labels["treatment"],
            "replicate": labels["replicate"],
            "patch": ["" if patch == TOTAL else ids[patch] for patch in moments.patches.tolist()],
            "time": moments.times,
            "species": np.array(scenario.community.columns)[moments.columns],
            **{name: sample.quantile(share) for name, share in QUANTILES.items()},
        }
    )


def _scored(model: FitModel, predicted: Sample) -> pd.DataFrame:
    table = model.table.copy()
    for name in ("low", "median", "high"):
        table[name] = predicted.quantile(QUANTILES[name])
    # On a scale that is the same for any fit of these counts, whatever it takes them to be.
    counts = table["count"].clip(lower=0)
    unit = counts.where(counts > 0).groupby(table["species"]).transform("min").fillna(1).to_numpy()
    logs = np.log(counts.to_numpy() + unit)
    scores = ranked_probability_score(np.log(np.maximum(predicted.counts, 0) + unit), logs)
    unknown = (predicted.causes != Cause.NONE).mean(axis=0)
    table["score"] = np.where(unknown > SCORABLE, np.nan, scores)
    table["baseline"] = _baseline(table.assign(log=logs))
    return table


def _baseline(table: pd.DataFrame) -> Floats:
    """The score of each held-out count, with fitted counts of its species as the forecast.

    They are its own earlier counts, or if it has none, each other series' nearest in time.
    """
    scores, track = np.full(len(table), np.nan), ["treatment", "replicate", "patch"]
    for _, rows in table.groupby("species"):
        fitted = dict(list(rows[~rows["held_out"]].groupby(track)))
        for name, held in rows[rows["held_out"]].groupby(track) if fitted else ():
            if name in fitted:
                forecast = fitted[name]["log"].to_numpy()[:, np.newaxis]
            else:
                gaps = (
                    np.subtract.outer(x["time"].to_numpy(), held["time"].to_numpy())
                    for x in fitted.values()
                )
                nearest = zip(
                    fitted.values(), (abs(gap).argmin(axis=0) for gap in gaps), strict=True
                )
                forecast = np.array([x["log"].to_numpy()[places] for x, places in nearest])
            scores[held.index] = ranked_probability_score(forecast, held["log"].to_numpy())
    return scores


def _checks(model: FitModel, runs: list[Floats]) -> pd.DataFrame:
    seen, simulated = observed(model), by_treatment(model, runs)
    periods: dict[tuple[int, str], list[Floats]] = {}
    for series, counts in zip(model.series, runs, strict=True):
        for track in tracks(series, np.vstack([series.counts, counts])):
            if track.is_cyclic():
                periods.setdefault((series.treatment, track.species), []).append(track.periods()[0])
    for (treatment, species), each in periods.items():
        mean = np.mean(each, axis=0)
        seen[treatment][species, "period"], simulated[treatment][species, "period"] = (
            mean[:1],
            mean[1:],
        )
    rows = []
    for treatment, summaries in seen.items():
        for (species, name), (value,) in summaries.items():
            own = simulated[treatment][species, name]
            beyond = min(np.mean(own <= value + 1e-9), np.mean(own >= value - 1e-9))
            ends = np.quantile(own, [0.5, 0.025, 0.975])
            rows.append((model.treatments[treatment].name, species, name, value, *ends, beyond))
    return pd.DataFrame(rows, columns=CHECKS)
